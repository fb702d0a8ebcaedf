export { LocalTime, localTimeOffsetMicros } from './local-time.js';
export { type ConnectOptions, connectTrueTime, type TimeConnection } from './reference/connect.js';
export type { Secrets } from './reference/protocol.js';
export { type Clocks, systemClocks } from './system-clocks.js';
export { addMicros, type TimeInterval, type Timestamp, timestampOf } from './timestamp.js';
export { type IntervalSource, type NoBound, NoTimeError, TrueTime } from './truetime.js';
