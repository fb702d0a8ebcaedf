package clients

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"math"
	"math/big"
	"testing"
	"time"

	"cloud.google.com/go/civil"
	"cloud.google.com/go/spanner"
	"github.com/google/uuid"
	spannerdriver "github.com/googleapis/go-sql-spanner"
)

type driverShop struct {
	pool *sql.DB
	// Batches and settings belong to one connection.
	*sql.Conn
}

// Each step builds on the ones before it.
func TestDriver(t *testing.T) {
	_, name := createDatabase(t, "go_driver", nil)
	pool := must(sql.Open("spanner", name))
	defer pool.Close()
	shop := driverShop{pool, must(pool.Conn(t.Context()))}
	defer shop.Close()

	t.Run("schema", func(t *testing.T) { shop.runDdl(t, "schema.sql") })
	t.Run("mutations and batch DML", shop.load)
	t.Run("migration", func(t *testing.T) {
		shop.runDdl(t, "migration.sql")
		expect(t, shop.text(t, "SELECT COUNT(*) FROM Customers@{FORCE_INDEX=CustomersByTier} WHERE Tier = ?", "basic"), customers)
	})
	t.Run("DML", shop.dml)
	t.Run("types", shop.types)
	t.Run("contention", shop.contention)
	t.Run("stale reads", shop.staleReads)
	t.Run("large value", shop.largeValue)
	t.Run("partitions", shop.partitions)
	t.Run("metadata", shop.metadata)
	t.Run("errors", func(t *testing.T) {
		expectRefusals(t, func(statement string) error {
			_, err := shop.ExecContext(t.Context(), statement)
			return err
		})
	})
}

func (shop driverShop) exec(t *testing.T, statement string, arguments ...any) sql.Result {
	return must(shop.ExecContext(t.Context(), statement, arguments...))
}

func (shop driverShop) text(t *testing.T, query string, arguments ...any) (value string) {
	check(shop.QueryRowContext(t.Context(), query, arguments...).Scan(&value))
	return value
}

func (shop driverShop) runDdl(t *testing.T, file string) {
	shop.exec(t, "START BATCH DDL")
	for _, statement := range statementsIn(file) {
		shop.exec(t, statement)
	}
	shop.exec(t, "RUN BATCH")
}

func (shop driverShop) load(t *testing.T) {
	check(shop.Raw(func(connection any) error {
		tea := spanner.Insert("Products", []string{"Sku", "Price"}, []any{"tea", "2.5"})
		_, err := connection.(spannerdriver.SpannerConn).Apply(t.Context(), []*spanner.Mutation{tea})
		return err
	}))
	shop.exec(t, "START BATCH DML")
	for id := 1; id <= customers; id++ {
		insert := "INSERT INTO Customers (Id, Email, Updated) VALUES (?, ?, PENDING_COMMIT_TIMESTAMP())"
		shop.exec(t, insert, id, fmt.Sprintf("c%d@example.com", id))
	}
	expect(t, must(shop.exec(t, "RUN BATCH").RowsAffected()), customers)
}

func (shop driverShop) dml(t *testing.T) {
	expect(t, shop.text(t, "INSERT Orders (Id, Sku) VALUES (@id, 'tea') THEN RETURN Quantity", sql.Named("id", 1)), 1)
	tx := must(shop.BeginTx(t.Context(), nil))
	expect(t, must(must(tx.Exec("DELETE Customers WHERE Id = 1")).RowsAffected()), 1)
	check(tx.Rollback())
	expect(t, shop.text(t, "SELECT CAST(Total AS STRING) FROM Spending"), "2.5")

	shop.exec(t, "SET AUTOCOMMIT_DML_MODE = 'PARTITIONED_NON_ATOMIC'")
	defer shop.exec(t, "SET AUTOCOMMIT_DML_MODE = 'TRANSACTIONAL'")
	expect(t, must(shop.exec(t, "UPDATE Customers SET Tier = ? WHERE Id > 15", "gold").RowsAffected()), 5)
}

func (shop driverShop) types(t *testing.T) {
	token, moment := uuid.New(), time.Date(2024, 2, 29, 1, 2, 3, 456789012, time.UTC)
	// The driver sends strings and nil without a type, so the server must infer it.
	for _, sample := range []struct {
		column         string
		value, printed any
	}{
		{"Flag", true, true},
		{"Whole", int64(math.MaxInt64), int64(math.MaxInt64)},
		{"Whole", nil, nil},
		{"Single", float32(0.5), 0.5},
		{"Wide", math.NaN(), "NaN"},
		{"Amount", big.NewRat(1, 8), *big.NewRat(1, 8)},
		{"Amount", "0.125", *big.NewRat(1, 8)},
		{"Words", "żółć 🍵", "żółć 🍵"},
		{"Raw", []byte{0, 255}, "[0 255]"},
		{"Birthday", civil.DateOf(moment), "2024-02-29"},
		{"Birthday", "2024-02-29", "2024-02-29"},
		{"Moment", moment, moment},
		{"Document", `{"b": 1, "a": null}`, `{"a":null,"b":1}`},
		{"Token", token, token},
		{"Tags", []string{"x", "y"}, "[x y]"},
	} {
		shop.exec(t, "INSERT OR UPDATE Samples (Id, "+sample.column+") VALUES (1, ?)", sample.value)
		var stored any
		check(shop.QueryRowContext(t.Context(), "SELECT "+sample.column+" FROM Samples").Scan(&stored))
		expect(t, stored, sample.printed)
	}
}

func (shop driverShop) contention(t *testing.T) {
	contend(t, func() error {
		return spannerdriver.RunTransaction(t.Context(), shop.pool, nil, func(_ context.Context, tx *sql.Tx) error {
			var credit int64
			if err := tx.QueryRow("SELECT Credit FROM Customers WHERE Id = 3").Scan(&credit); err != nil {
				return err
			}
			_, err := tx.Exec("UPDATE Customers SET Credit = ? WHERE Id = 3", credit+1)
			return err
		})
	})
	expect(t, shop.text(t, "SELECT Credit FROM Customers WHERE Id = 3"), 100+workers*rounds)
}

func (shop driverShop) staleReads(t *testing.T) {
	shop.exec(t, "UPDATE Customers SET Credit = 1 WHERE Id = 4")
	committed := shop.text(t, "SHOW VARIABLE COMMIT_TIMESTAMP")
	shop.exec(t, "UPDATE Customers SET Credit = 2 WHERE Id = 4")
	shop.exec(t, "SET READ_ONLY_STALENESS = 'READ_TIMESTAMP "+committed+"'")
	defer shop.exec(t, "SET READ_ONLY_STALENESS = 'STRONG'")
	expect(t, shop.text(t, "SELECT Credit FROM Customers WHERE Id = 4"), 1)
}

func (shop driverShop) largeValue(t *testing.T) {
	shop.exec(t, "UPDATE Products SET Photo = ? WHERE TRUE", photo)
	expect(t, bytes.Equal([]byte(shop.text(t, "SELECT Photo FROM Products")), photo), true)
}

func (shop driverShop) partitions(t *testing.T) {
	tx := must(spannerdriver.BeginBatchReadOnlyTransaction(t.Context(), shop.pool, spannerdriver.BatchReadOnlyTransactionOptions{}))
	defer tx.Rollback()
	options := spannerdriver.ExecOptions{PartitionedQueryOptions: spannerdriver.PartitionedQueryOptions{AutoPartitionQuery: true}}
	rows, count := must(tx.Query("SELECT Id FROM Customers", options)), 0
	for rows.Next() {
		count++
	}
	check(rows.Err())
	expect(t, count, customers)
}

func (shop driverShop) metadata(t *testing.T) {
	query := "SELECT SPANNER_TYPE FROM INFORMATION_SCHEMA.COLUMNS WHERE TABLE_NAME = ? AND COLUMN_NAME = ?"
	expect(t, shop.text(t, query, "Samples", "Tags"), "ARRAY<STRING(MAX)>")
	rows := must(shop.QueryContext(t.Context(), "SELECT * FROM Products WHERE FALSE"))
	defer rows.Close()
	expect(t, must(rows.Columns()), "[Sku Price Photo]")
}
