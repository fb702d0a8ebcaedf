/** The names in a store's folder. */

export const BALLAST_FILE = 'BALLAST';
export const PROGRESS_FILE = 'PROGRESS';
export const DAMAGED_FILE = 'DAMAGED';
/** Made by an administrator, to have one start take the store as it is. */
export const SALVAGE_FILE = 'SALVAGE';
export const SET_ASIDE_PREFIX = 'damaged-';

const ROCKSDB_FILE =
  /^(?:CURRENT|IDENTITY|LOCK|LOG(?:\.old\.\d+)?|(?:MANIFEST|OPTIONS)-[\d.a-z]+|\d+\.(?:log|sst|dbtmp))$/;

export const isStoreFile = (name: string): boolean => ROCKSDB_FILE.test(name) || name === PROGRESS_FILE;

export const isRecordLog = (name: string): boolean => /^(?:MANIFEST-\d+|\d+\.log)$/.test(name);

export const isTable = (name: string): boolean => /^\d+\.sst$/.test(name);

export const isSetAside = (name: string): boolean => new RegExp(`^${SET_ASIDE_PREFIX}\\d{8}T\\d{9}Z$`).test(name);

export const isOurs = (name: string): boolean =>
  isStoreFile(name) || isSetAside(name) || [BALLAST_FILE, DAMAGED_FILE, SALVAGE_FILE].includes(name);
