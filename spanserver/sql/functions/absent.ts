/** Functions that are known by name only. */
import { StatusError, unimplemented } from '../../runtime/status.js';

const names = (list: string): string[] => list.trim().split(/\s+/);

/** Spanner has these, and Truespan lacks the feature that they belong to. */
const FEATURES: Readonly<Record<string, readonly string[]>> = {
  search: names(`
    DEBUG_TOKENLIST SCORE SCORE_NGRAMS SEARCH SEARCH_NGRAMS SEARCH_SUBSTRING SNIPPET TOKEN TOKENIZE_BOOL
    TOKENIZE_FULLTEXT TOKENIZE_JSON TOKENIZE_NGRAMS TOKENIZE_NUMBER TOKENIZE_SUBSTRING TOKENLIST_CONCAT`),
  graph: names(`
    DESTINATION_NODE_ID EDGES ELEMENT_DEFINITION_NAME ELEMENT_ID IS_ACYCLIC IS_FIRST IS_SIMPLE IS_TRAIL LABELS NODES
    PATH PATH_FIRST PATH_LAST PATH_LENGTH PROPERTY_NAMES SOURCE_NODE_ID`),
  PROTO: names('REPLACE_FIELDS'),
  'machine learning': names('AI.CLASSIFY AI.IF AI.SCORE ML.PREDICT'),
  'vector search': names('APPROX_COSINE_DISTANCE APPROX_DOT_PRODUCT APPROX_EUCLIDEAN_DISTANCE'),
  compression: names('ZSTD_COMPRESS ZSTD_DECOMPRESS_TO_BYTES ZSTD_DECOMPRESS_TO_STRING'),
};

/** Other GoogleSQL products have these, and Spanner does not. */
const OUTSIDE_SPANNER = names(`
  APPROX_COUNT_DISTINCT APPROX_QUANTILES APPROX_TOP_COUNT APPROX_TOP_SUM ASCII CHR CORR COT COTH COVAR_POP COVAR_SAMP
  CSC CSCH EDIT_DISTANCE GENERATE_TIMESTAMP_ARRAY JSON_EXTRACT JSON_EXTRACT_ARRAY JSON_EXTRACT_SCALAR
  JSON_EXTRACT_STRING_ARRAY LEFT PARSE_NUMERIC RAND RANGE_BUCKET REGEXP_INSTR RIGHT SEC SECH SESSION_USER STDDEV_POP
  TIMESTAMP_FROM_UNIX_MICROS TIMESTAMP_FROM_UNIX_MILLIS TIMESTAMP_FROM_UNIX_SECONDS UNICODE VAR_POP`);

/** Throws UNIMPLEMENTED for a name, in upper case, that is one of these. */
export function refuseIfAbsent(name: string): void {
  for (const [feature, members] of Object.entries(FEATURES)) {
    if (members.includes(name)) throw unimplemented(`The ${feature} function ${name}`);
  }
  if (OUTSIDE_SPANNER.includes(name)) throw new StatusError('UNIMPLEMENTED', `Unsupported built-in function: ${name}`);
}
