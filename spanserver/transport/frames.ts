import { Packr } from 'msgpackr';
import type { ServerId } from '../paxos/configuration.js';
import type { StatusCode, StatusDetail } from '../runtime/status.js';

/** Raised by any change to frames or methods that an older release could not follow. */
export const PEER_FORMAT = 1;

export type PeerMessage =
  | readonly [kind: 'notify', method: string, request: unknown]
  | readonly [kind: 'call', id: number, method: string, request: unknown]
  | readonly [kind: 'reply', id: number, response: unknown]
  | readonly [kind: 'fail', id: number, code: StatusCode, message: string, detail: StatusDetail | undefined]
  | readonly [kind: 'cancel', id: number];

/** One run of a server's process. The number rises with every start. */
export type Process = readonly [server: ServerId, incarnation: number];

/** All that one server has for another at one moment, from every group. */
export type Frame = readonly [
  format: number,
  universe: string,
  from: Process,
  /** Null in a greeting to an address whose server is not known yet. */
  to: Process | null,
  /** How many frames with anything but notifications the sender has sent, this one included. */
  sequence: number,
  /** How many times the sender has missed such a frame from the receiver. */
  losses: number,
  messages: readonly PeerMessage[],
];

const packr = new Packr({ useRecords: false, mapsAsObjects: true, useBigIntExtension: true });

export function encodeFrame(frame: Frame): Uint8Array {
  return packr.pack(frame);
}

/** Undefined for bytes that are not a frame of this format. */
export function decodeFrame(bytes: Uint8Array): Frame | undefined {
  try {
    const frame = packr.unpack(bytes) as Frame;
    return frame[0] === PEER_FORMAT && Array.isArray(frame[2]) && Array.isArray(frame[6]) ? frame : undefined;
  } catch {
    return undefined;
  }
}

export const isNotification = (message: PeerMessage): boolean => message[0] === 'notify';
