/** How large a computed value may grow. Functions check before they allocate. */
import { outOfRange } from '../../schema/values/errors.js';

/** As large as a stored cell. */
const MAX_VALUE_BYTES = 10 * 1024 * 1024;
const MAX_ARRAY_LENGTH = 1_000_000;
const MAX_FORMAT_LENGTH = 65_536;

export function checkValueSize(functionName: string, bytes: number | bigint): void {
  if (bytes > MAX_VALUE_BYTES) {
    throw outOfRange(`The result of ${functionName} would exceed the limit of ${MAX_VALUE_BYTES} bytes`);
  }
}

export function checkArrayLength(functionName: string, length: number | bigint): void {
  if (length > MAX_ARRAY_LENGTH) {
    throw outOfRange(`The result of ${functionName} would exceed the limit of ${MAX_ARRAY_LENGTH} elements`);
  }
}

export function checkFormatLength(format: string): void {
  if (format.length > MAX_FORMAT_LENGTH)
    throw outOfRange(`A format exceeds the limit of ${MAX_FORMAT_LENGTH} characters`);
}

/** Counts the bytes of a result that is built piece by piece. */
export function sizeMeter(functionName: string): (addedBytes: number) => void {
  let totalBytes = 0;
  return (addedBytes) => {
    totalBytes += addedBytes;
    checkValueSize(functionName, totalBytes);
  };
}
