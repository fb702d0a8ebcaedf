/** NET functions: IP addresses as 4 or 16 bytes, and the host names in URLs. */
import { createRequire } from 'node:module';
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import ipaddr from 'ipaddr.js';
import { asBuffer } from '../../schema/values/bytes.js';
import { outOfRange, quoted } from '../../schema/values/errors.js';
import { nullOnError } from './evaluator.js';
import { bytes, type FunctionTable, int64, overload, string } from './signature.js';

const IPV4_BYTES = 4;
const IPV6_BYTES = 16;
const MAX_HOST_LENGTH = 1024;
const AUTHORITY = /^(?:(?:[A-Za-z][A-Za-z0-9+.-]*:)?\/\/)?([^/?#]*)/;

const requireModule = createRequire(import.meta.url);

function parseAddress(text: string): Uint8Array {
  if (isIP(text) === 0 || text.includes('%')) throw outOfRange(`Invalid IP address: ${quoted(text)}`);
  // The library would read `::1.2.3.4` as `::ffff:1.2.3.4`.
  return Buffer.from(ipaddr.parse(text.replace(/^::(?=\d+\.)/, '::0:')).toByteArray());
}

function checkAddressLength(length: number | bigint): void {
  if (Number(length) !== IPV4_BYTES && Number(length) !== IPV6_BYTES) {
    throw outOfRange(`An IP address has ${IPV4_BYTES} or ${IPV6_BYTES} bytes, not ${length}`);
  }
}

function formatAddress(value: Uint8Array): string {
  checkAddressLength(value.length);
  const address = ipaddr.fromByteArray([...value]);
  if (!(address instanceof ipaddr.IPv6)) return address.toString();
  const ipv4 = value.subarray(-IPV4_BYTES).join('.');
  if (address.isIPv4MappedAddress()) return `::ffff:${ipv4}`;
  const isIpv4Compatible = address.parts.findIndex((part) => part !== 0) === 6;
  return isIpv4Compatible ? `::${ipv4}` : address.toRFC5952String();
}

function networkMask(length: bigint, prefixBits: bigint): Uint8Array {
  checkAddressLength(length);
  if (prefixBits < 0n || prefixBits > length * 8n) {
    throw outOfRange(`The prefix length ${prefixBits} is not between 0 and ${length * 8n}`);
  }
  return Buffer.alloc(Number(length)).map((_, i) => 0xff00 >> Math.min(Math.max(Number(prefixBits) - i * 8, 0), 8));
}

function ipv4FromInteger(value: bigint): Uint8Array {
  if (value < -(2n ** 31n) || value >= 2n ** 32n) throw outOfRange(`${value} is out of range for an IPv4 address`);
  const address = Buffer.alloc(IPV4_BYTES);
  address.writeUInt32BE(Number(BigInt.asUintN(32, value)));
  return address;
}

function ipv4ToInteger(address: Uint8Array): bigint {
  if (address.length !== IPV4_BYTES) throw outOfRange(`An IPv4 address has ${IPV4_BYTES} bytes, not ${address.length}`);
  return BigInt(asBuffer(address).readUInt32BE());
}

function hostOf(url: string): string | null {
  const authority = AUTHORITY.exec(url.trim())?.[1] ?? '';
  const hostAndPort = authority.slice(authority.lastIndexOf('@') + 1);
  return /^(?:\[[^\]]*\]|[^:]*)/.exec(hostAndPort)?.[0] || null;
}

/** Loaded at first use, because it would add a tenth of a second to every server's start. */
function publicSuffixList(): typeof import('tldts') {
  return requireModule('tldts');
}

/** The host's public suffix as it was written, with `extraLabels` more labels before it. */
function suffixOf(url: string, extraLabels: number): string | null {
  const host = hostOf(url);
  if (host === null || host.length > MAX_HOST_LENGTH) return null;
  const finalDot = host.endsWith('.') ? '.' : '';
  const labels = host.replace(/^\.|\.$/g, '').split('.');
  if (labels.includes('')) return null;
  const normalized = labels.map((label) => (/^[ -~]*$/.test(label) ? label.toLowerCase() : domainToASCII(label)));
  const { publicSuffix, isIcann } = publicSuffixList().parse(normalized.join('.'), { extractHostname: false });
  if (publicSuffix === null || !isIcann) return null;
  const count = publicSuffix.split('.').length + extraLabels;
  return count > labels.length ? null : labels.slice(-count).join('.') + finalDot;
}

export const NET_FUNCTIONS: FunctionTable = {
  'NET.HOST': [overload([string], string, hostOf)],
  'NET.IP_FROM_STRING': [overload([string], bytes, parseAddress)],
  'NET.IP_NET_MASK': [overload([int64, int64], bytes, networkMask)],
  'NET.IP_TO_STRING': [overload([bytes], string, formatAddress)],
  'NET.IP_TRUNC': [
    overload([bytes, int64], bytes, (address, prefixBits) =>
      networkMask(BigInt(address.length), prefixBits).map((mask, i) => mask & (address[i] as number)),
    ),
  ],
  'NET.IPV4_FROM_INT64': [overload([int64], bytes, ipv4FromInteger)],
  'NET.IPV4_TO_INT64': [overload([bytes], int64, ipv4ToInteger)],
  'NET.PUBLIC_SUFFIX': [overload([string], string, (url) => suffixOf(url, 0))],
  'NET.REG_DOMAIN': [overload([string], string, (url) => suffixOf(url, 1))],
  'NET.SAFE_IP_FROM_STRING': [overload([string], bytes, nullOnError(parseAddress))],
};
