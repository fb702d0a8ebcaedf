/** How large a computed value may grow. Functions check before they allocate. */
import { outOfRange } from '../../schema/values/errors.js';

/** As large as a stored cell. */
export const MAX_VALUE_BYTES = 10 * 1024 * 1024;
export const MAX_ARRAY_LENGTH = 1_000_000;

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

/** Counts the bytes of a result that is built piece by piece. */
export function sizeMeter(functionName: string): (addedBytes: number) => void {
  let totalBytes = 0;
  return (addedBytes) => {
    totalBytes += addedBytes;
    checkValueSize(functionName, totalBytes);
  };
}
