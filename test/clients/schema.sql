CREATE SEQUENCE OrderIds OPTIONS (sequence_kind = 'bit_reversed_positive');

CREATE TABLE Customers (
  Id INT64 NOT NULL,
  Email STRING(100) NOT NULL,
  Domain STRING(100) AS (SPLIT(Email, '@')[SAFE_OFFSET(1)]) STORED,
  Credit INT64 NOT NULL DEFAULT (100),
  Updated TIMESTAMP OPTIONS (allow_commit_timestamp = true),
  CONSTRAINT NoDebt CHECK (Credit >= 0),
) PRIMARY KEY (Id);

CREATE UNIQUE INDEX CustomersByEmail ON Customers (Email);

CREATE TABLE Products (
  Sku STRING(20) NOT NULL,
  Price NUMERIC NOT NULL,
  Photo BYTES(MAX),
) PRIMARY KEY (Sku);

CREATE TABLE Orders (
  Id INT64 NOT NULL,
  OrderId INT64 NOT NULL DEFAULT (GET_NEXT_SEQUENCE_VALUE(SEQUENCE OrderIds)),
  Sku STRING(20) NOT NULL,
  Quantity INT64 NOT NULL DEFAULT (1),
  CONSTRAINT OrderedProduct FOREIGN KEY (Sku) REFERENCES Products (Sku),
) PRIMARY KEY (Id, OrderId), INTERLEAVE IN PARENT Customers ON DELETE CASCADE;

CREATE TABLE Samples (
  Id INT64 NOT NULL,
  Flag BOOL,
  Whole INT64,
  Single FLOAT32,
  Wide FLOAT64,
  Amount NUMERIC,
  Words STRING(MAX),
  Raw BYTES(MAX),
  Birthday DATE,
  Moment TIMESTAMP,
  Document JSON,
  Token UUID,
  Tags ARRAY<STRING(MAX)>,
) PRIMARY KEY (Id);
