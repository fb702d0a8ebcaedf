/** The SETTINGS frames of both ends (RFC 9113, section 6.5). */
import { MAX_PAYLOAD_BYTES, ProtocolError } from './frames.js';
import { MAX_HEADERS_BYTES } from './hpack.js';
import { WINDOW_BYTES } from './receive-window.js';

export const MAX_STREAMS = 10_000;

const ID = { tableSize: 1, push: 2, maxStreams: 3, streamWindow: 4, maxFrame: 5, maxHeaders: 6 } as const;
const SETTING_BYTES = 6;
const LARGEST_MAX_FRAME = 2 ** 24 - 1;

export const SERVER_SETTINGS = Buffer.concat([
  setting(ID.maxStreams, MAX_STREAMS),
  setting(ID.streamWindow, WINDOW_BYTES),
  setting(ID.maxHeaders, MAX_HEADERS_BYTES),
]);

/** The rest do not matter to a server that never pushes and sends only the smallest frames. */
export interface ClientSettings {
  tableSize?: number;
  streamWindow?: number;
}

export function readSettings(payload: Buffer): ClientSettings {
  if (payload.length % SETTING_BYTES !== 0) throw new ProtocolError('FRAME_SIZE_ERROR', 'a setting is cut short');
  const settings: ClientSettings = {};
  for (let at = 0; at < payload.length; at += SETTING_BYTES) {
    const id = payload.readUInt16BE(at);
    const value = payload.readUInt32BE(at + 2);
    if (id === ID.tableSize) settings.tableSize = value;
    if (id === ID.streamWindow) settings.streamWindow = value;
    const isBadFrameSize = id === ID.maxFrame && (value < MAX_PAYLOAD_BYTES || value > LARGEST_MAX_FRAME);
    if (isBadFrameSize || (id === ID.push && value > 1)) {
      throw new ProtocolError('PROTOCOL_ERROR', `setting ${id} cannot be ${value}`);
    }
  }
  return settings;
}

function setting(id: number, value: number): Buffer {
  const bytes = Buffer.alloc(SETTING_BYTES);
  bytes.writeUInt16BE(id);
  bytes.writeUInt32BE(value, 2);
  return bytes;
}
