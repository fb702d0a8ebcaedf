import com.google.cloud.spanner.Mutation;
import com.google.cloud.spanner.Value;
import com.google.cloud.spanner.jdbc.CloudSpannerJdbcConnection;
import com.google.cloud.spanner.jdbc.JdbcSqlException;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.*;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;

/** The shop, on Spanner's JDBC driver. Each step builds on the ones before it. */
public class Shop {
  // With autoConfigEmulator the driver creates the instance and the database.
  static final String URL = "jdbc:cloudspanner://" + System.getenv("SPANNER_EMULATOR_HOST")
      + "/projects/acme/instances/java/databases/shop;autoConfigEmulator=true";
  static final int CUSTOMERS = 20;
  static Connection connection;

  public static void main(String[] arguments) {
    try (Connection opened = DriverManager.getConnection(URL)) {
      connection = opened;
      runDdl("schema.sql");
      load();
      runDdl("migration.sql");
      dml();
      types();
      contention();
      staleReads();
      largeValue();
      expect(column("RUN PARTITIONED QUERY SELECT Id FROM Customers").size(), CUSTOMERS);
      metadata();
      errors();
    } catch (Throwable failure) {
      failure.printStackTrace();
      System.exit(1);
    }
    System.out.println("All steps passed.");
    // The driver's threads would keep the process alive.
    System.exit(0);
  }

  static void expect(Object got, Object want) {
    if (!Objects.deepEquals(got, want)) throw new AssertionError("got " + got + ", want " + want);
  }

  static PreparedStatement prepare(Connection on, String sql, Object... values) throws SQLException {
    PreparedStatement statement = on.prepareStatement(sql);
    for (int i = 0; i < values.length; i++) {
      // setObject would send a Float as a FLOAT64.
      if (values[i] instanceof Float single) statement.setFloat(i + 1, single);
      else statement.setObject(i + 1, values[i]);
    }
    return statement;
  }

  static int execute(String sql, Object... values) throws SQLException {
    return prepare(connection, sql, values).executeUpdate();
  }

  static List<Object> column(String sql) throws SQLException {
    ResultSet rows = prepare(connection, sql).executeQuery();
    return column(rows, rows.getMetaData().getColumnName(1));
  }

  static List<Object> column(ResultSet rows, String name) throws SQLException {
    try (rows) {
      List<Object> values = new ArrayList<>();
      while (rows.next()) values.add(rows.getObject(name));
      return values;
    }
  }

  static void runDdl(String file) throws Exception {
    try (Statement batch = connection.createStatement()) {
      for (String statement : Files.readString(Path.of(file)).strip().split(";")) batch.addBatch(statement);
      batch.executeBatch();
    }
  }

  static void load() throws SQLException {
    connection.unwrap(CloudSpannerJdbcConnection.class)
        .write(Mutation.newInsertBuilder("Products").set("Sku").to("tea").set("Price").to("2.5").build());
    PreparedStatement insert = connection.prepareStatement("INSERT INTO Customers (Id, Email) VALUES (?, ?)");
    for (int id = 1; id <= CUSTOMERS; id++) {
      insert.setInt(1, id);
      insert.setString(2, "c" + id + "@example.com");
      insert.addBatch();
    }
    expect(Arrays.stream(insert.executeBatch()).sum(), CUSTOMERS);
  }

  static void dml() throws SQLException {
    connection.setAutoCommit(false);
    Statement insert = connection.createStatement();
    insert.executeUpdate("INSERT INTO Orders (Id, Sku) VALUES (1, 'tea')", Statement.RETURN_GENERATED_KEYS);
    expect(column(insert.getGeneratedKeys(), "OrderId"), column("SELECT OrderId FROM Orders"));
    expect(column("UPDATE Orders SET Quantity = Quantity + 2 WHERE TRUE THEN RETURN Quantity"), List.of(3L));
    connection.commit();
    execute("DELETE FROM Customers WHERE Id = 1");
    connection.rollback();
    connection.setAutoCommit(true);
    expect(column("SELECT Total FROM Spending"), List.of(new BigDecimal("7.5")));

    execute("SET AUTOCOMMIT_DML_MODE = 'PARTITIONED_NON_ATOMIC'");
    expect(execute("UPDATE Customers SET Tier = 'gold' WHERE Tier = 'basic' AND Id > ?", 15), 5);
    execute("SET AUTOCOMMIT_DML_MODE = 'TRANSACTIONAL'");
  }

  static void types() throws SQLException {
    Map<String, Object> samples = Map.of(
        "Flag", true, "Whole", Long.MIN_VALUE, "Single", 0.1f, "Wide", Double.NaN,
        "Amount", new BigDecimal("-12345.000000001"), "Words", "\u017c \ud83c\udf75", "Raw", new byte[] {0, -1},
        "Birthday", Date.valueOf("2024-02-29"), "Moment", Timestamp.valueOf("2024-02-29 01:02:03.456789012"),
        "Token", UUID.randomUUID());
    for (var sample : samples.entrySet()) {
      expect(roundTrip(sample.getKey(), sample.getValue()), sample.getValue());
      expect(roundTrip(sample.getKey(), null), null);
    }
    expect(roundTrip("Document", Value.json("{\"b\": 1, \"a\": null}")), "{\"a\":null,\"b\":1}");
    String[] tags = {"x", null};
    expect(((Array) roundTrip("Tags", connection.createArrayOf("STRING", tags))).getArray(), tags);
  }

  static Object roundTrip(String name, Object value) throws SQLException {
    execute("INSERT OR UPDATE INTO Samples (Id, " + name + ") VALUES (1, ?)", value);
    return column("SELECT " + name + " FROM Samples").get(0);
  }

  static Void addCredit() throws SQLException {
    try (Connection own = DriverManager.getConnection(URL)) {
      own.setAutoCommit(false);
      for (int added = 0; added < 5; ) {
        try {
          long credit = (long) column(prepare(own, "SELECT Credit FROM Customers WHERE Id = 3").executeQuery(), "Credit").get(0);
          prepare(own, "UPDATE Customers SET Credit = ? WHERE Id = 3", credit + 1).executeUpdate();
          own.commit();
          added++;
        } catch (SQLException error) {
          // The driver retries by itself, and gives up only when the retry reads other values.
          if (!codeOf(error).equals("ABORTED")) throw error;
          own.rollback();
        }
      }
    }
    return null;
  }

  static void contention() throws Exception {
    var pool = Executors.newFixedThreadPool(4);
    var outcomes = pool.invokeAll(Collections.<Callable<Void>>nCopies(4, Shop::addCredit));
    pool.shutdown();
    for (var outcome : outcomes) outcome.get();
    expect(column("SELECT Credit FROM Customers WHERE Id = 3"), List.of(120L));
  }

  static void staleReads() throws SQLException {
    execute("UPDATE Customers SET Credit = 1 WHERE Id = 4");
    Timestamp committed = connection.unwrap(CloudSpannerJdbcConnection.class).getCommitTimestamp();
    execute("UPDATE Customers SET Credit = 2 WHERE Id = 4");
    execute("SET READ_ONLY_STALENESS = 'READ_TIMESTAMP " + committed.toInstant() + "'");
    expect(column("SELECT Credit FROM Customers WHERE Id = 4"), List.of(1L));
    execute("SET READ_ONLY_STALENESS = 'STRONG'");
  }

  static void largeValue() throws SQLException {
    byte[] photo = new byte[5_000_000];
    new Random(1).nextBytes(photo);
    expect(roundTrip("Raw", photo), photo);
  }

  /** What ORMs and migration tools ask. The driver answers with its own queries on INFORMATION_SCHEMA. */
  static void metadata() throws SQLException {
    DatabaseMetaData schema = connection.getMetaData();
    expect(column(schema.getSchemas(), "TABLE_SCHEM").contains("INFORMATION_SCHEMA"), true);
    expect(column(schema.getTables("", "", "%", new String[] {"VIEW"}), "TABLE_NAME"), List.of("Spending"));
    expect(column(schema.getColumns("", "", "Products", "%"), "TYPE_NAME"), List.of("STRING(20)", "NUMERIC", "BYTES(MAX)"));
    expect(column(schema.getPrimaryKeys("", "", "Orders"), "COLUMN_NAME"), List.of("Id", "OrderId"));
    expect(column(schema.getIndexInfo("", "", "Customers", true, false), "INDEX_NAME").contains("CustomersByEmail"), true);
    expect(column(schema.getImportedKeys("", "", "Orders"), "PKTABLE_NAME"), List.of("Customers", "Products"));
    expect(column(schema.getExportedKeys("", "", "Products"), "FKTABLE_NAME"), List.of("Orders"));
    expect(column(schema.getCrossReference("", "", "Products", "", "", "Orders"), "FKCOLUMN_NAME"), List.of("Sku"));
    PreparedStatement update = connection.prepareStatement("UPDATE Products SET Price = ? WHERE Sku = ?");
    expect(update.getParameterMetaData().getParameterType(1), Types.NUMERIC);
    expect(connection.isValid(30), true);
  }

  static String codeOf(SQLException error) {
    return ((JdbcSqlException) error).getCode().name();
  }

  static void errors() {
    Map.of(
        "INSERT Customers (Id, Email) VALUES (99, 'c1@example.com')", "ALREADY_EXISTS",
        "INSERT Orders (Id, Sku) VALUES (1, 'unknown')", "FAILED_PRECONDITION",
        "INSERT Orders (Id, Sku) VALUES (99, 'tea')", "NOT_FOUND",
        "UPDATE Customers SET Credit = -1 WHERE Id = 1", "OUT_OF_RANGE",
        "UPDATE Nowhere SET Credit = 1 WHERE TRUE", "INVALID_ARGUMENT",
        "CREATE CHANGE STREAM Everything FOR ALL", "UNIMPLEMENTED"
    ).forEach((sql, code) -> {
      try {
        execute(sql);
        throw new AssertionError(sql + " succeeded");
      } catch (SQLException error) {
        expect(codeOf(error), code);
      }
    });
  }
}
