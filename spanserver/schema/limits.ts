/** Cloud Spanner's documented limits on schemas and data. */

const MIB = 1024 * 1024;

export const MAX_TABLES = 5_000;
export const MAX_VIEWS = 5_000;
export const MAX_INDEXES = 10_000;
export const MAX_INDEXES_PER_TABLE = 128;
export const MAX_COLUMNS_PER_TABLE = 1_024;
export const MAX_KEY_COLUMNS = 16;
export const MAX_INTERLEAVE_DEPTH = 7;
export const MAX_NAME_LENGTH = 128;

export const MAX_KEY_BYTES = 8 * 1024;
export const MAX_CELL_BYTES = 10 * MIB;
export const MAX_STRING_CHARACTERS = 2_621_440;

/** Per commit for mutations, per statement for DML. */
export const MAX_MUTATIONS = 80_000;
