import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { Issuer } from '../../operator/security/issuer.js';
import { fileIn } from '../../operator/security/secrets.js';
import { certificatesIn, expiryMs } from '../../spanserver/security/pem.js';
import { NOW_MS, universeOf } from './world.js';

const DAY_MS = 86_400_000;

function secretsOf(spec = {}) {
  const universe = universeOf(spec);
  const secrets = new Map();
  const store = {
    list: () => [...secrets.values()],
    ensure: async (secret) => secrets.set(secret.metadata.name, secret),
    record: async () => {},
    api: { get: async () => undefined },
  };
  const issuerAt = (day) => new Issuer(store, universe, NOW_MS + day * DAY_MS);
  return {
    universe,
    secrets,
    issuerAt,
    /** What a pod that mounts the Secret would have after a pass on that day. */
    async pass(day, isLoaded = true) {
      await issuerAt(day).issue();
      await issuerAt(day).rotate(async () => isLoaded);
      const peer = secrets.get('prod-peer');
      return { own: new X509Certificate(fileIn(peer, 'tls.crt')), trusted: certificatesIn(fileIn(peer, 'ca.crt')) };
    },
  };
}

const accepts = ({ trusted }, { own }) => trusted.some(({ publicKey }) => own.verify(publicKey));

test('hazard: certificates never expire, and in twelve years no renewal leaves two pods at odds', async () => {
  const { pass } = secretsOf({ security: { certificateLifetime: '17520h' } });
  let earlier = await pass(0);
  const first = earlier;
  for (let day = 240; day < 12 * 365; day += 240) {
    expect(expiryMs(earlier.own)).toBeGreaterThan(NOW_MS + day * DAY_MS);
    const later = await pass(day);
    expect([accepts(earlier, later), accepts(later, earlier)]).toEqual([true, true]);
    earlier = later;
  }
  expect(earlier.trusted).toHaveLength(1);
  expect(accepts(earlier, first)).toBe(false);
});

test('each stage of a rotation waits for the pods and for the overlap', async () => {
  const { pass, universe } = secretsOf();
  const before = await pass(0);
  universe.spec.security.authorityGeneration = 2;
  expect((await pass(1)).trusted).toHaveLength(2);
  expect(accepts(before, await pass(30))).toBe(true);
  expect(accepts(before, await pass(31, false))).toBe(true);
  expect(accepts(before, await pass(32))).toBe(false);
  expect(accepts(await pass(63, false), before)).toBe(true);
  expect(accepts(await pass(64), before)).toBe(false);
});

test('a certificate is kept until it is due, damaged, or has to name another host', async () => {
  const { pass, universe, secrets } = secretsOf();
  const { own } = await pass(0);
  expect((await pass(59)).own.fingerprint256).toBe(own.fingerprint256);
  secrets.get('prod-peer').data['tls.key'] = btoa('damaged');
  expect((await pass(59)).own.fingerprint256).not.toBe(own.fingerprint256);
  universe.spec.security.hosts = ['db.example.com'];
  expect((await pass(59)).own.checkHost('db.example.com')).toBeDefined();
});

test("with another issuer's Secrets it makes none, and names the one that is missing", async () => {
  const { issuerAt, secrets } = secretsOf({ security: { secrets: { peer: 'theirs', admin: 'theirs-too' } } });
  await issuerAt(0).issue();
  expect(secrets.size).toBe(0);
  await expect(issuerAt(0).finding()).rejects.toThrow('The Secret theirs is missing');
});
