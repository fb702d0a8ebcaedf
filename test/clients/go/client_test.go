package clients

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/civil"
	"cloud.google.com/go/spanner"
	"cloud.google.com/go/spanner/admin/database/apiv1/databasepb"
	"cloud.google.com/go/spanner/apiv1/spannerpb"
	"github.com/google/uuid"
	"google.golang.org/grpc/codes"
)

type transaction = *spanner.ReadWriteTransaction

type clientShop struct{ *spanner.Client }

// Each step builds on the ones before it.
func TestClient(t *testing.T) {
	admin, name := createDatabase(t, "go_client", statementsIn("schema.sql"))
	shop := clientShop{must(spanner.NewClient(t.Context(), name))}
	defer shop.Close()

	t.Run("mutations", shop.mutations)
	t.Run("migration", func(t *testing.T) {
		request := &databasepb.UpdateDatabaseDdlRequest{Database: name, Statements: statementsIn("migration.sql")}
		operation := must(admin.UpdateDatabaseDdl(t.Context(), request))
		check(operation.Wait(t.Context()))
		expect(t, len(must(operation.Metadata()).CommitTimestamps), 3)
		ddl := must(admin.GetDatabaseDdl(t.Context(), &databasepb.GetDatabaseDdlRequest{Database: name}))
		expect(t, strings.Contains(ddl.String(), "CREATE INDEX CustomersByTier"), true)
		rows := shop.Single().ReadUsingIndex(t.Context(), "Customers", "CustomersByTier", spanner.AllKeys(), []string{"Id"})
		expect(t, len(firstColumn[int64](rows)), customers)
	})
	t.Run("DML", shop.dml)
	t.Run("types", shop.types)
	t.Run("contention", shop.contention)
	t.Run("stale reads", shop.staleReads)
	t.Run("large value", shop.largeValue)
	t.Run("partitions", shop.partitions)
	t.Run("batch write", shop.batchWrite)
	t.Run("metadata", shop.metadata)
	t.Run("errors", shop.errors)
}

func firstColumn[T any](rows *spanner.RowIterator) (values []T) {
	check(rows.Do(func(row *spanner.Row) error {
		var value T
		err := row.Column(0, &value)
		values = append(values, value)
		return err
	}))
	return values
}

func (shop clientShop) query(t *testing.T, sql string) *spanner.RowIterator {
	return shop.Single().Query(t.Context(), spanner.NewStatement(sql))
}

func (shop clientShop) apply(t *testing.T, mutations ...*spanner.Mutation) time.Time {
	return must(shop.Apply(t.Context(), mutations))
}

func setCredit(id, credit int64) *spanner.Mutation {
	return spanner.Update("Customers", []string{"Id", "Credit"}, []any{id, credit})
}

func (shop clientShop) mutations(t *testing.T) {
	mutations := []*spanner.Mutation{spanner.Replace("Products", []string{"Sku", "Price"}, []any{"tea", big.NewRat(5, 2)})}
	for id := range customers + 1 {
		values := []any{id, fmt.Sprintf("c%d@example.com", id), spanner.CommitTimestamp}
		mutations = append(mutations, spanner.Insert("Customers", []string{"Id", "Email", "Updated"}, values))
	}
	committed := shop.apply(t, mutations...)
	shop.apply(t, spanner.Delete("Customers", spanner.Key{0}))
	expect(t, firstColumn[time.Time](shop.query(t, "SELECT DISTINCT Updated FROM Customers")), []any{committed.UTC()})
	expect(t, firstColumn[int64](shop.query(t, "SELECT SUM(Credit) FROM Customers WHERE Domain = 'example.com'")), "[2000]")
}

func (shop clientShop) dml(t *testing.T) {
	must(shop.ReadWriteTransaction(t.Context(), func(ctx context.Context, tx transaction) error {
		insert := spanner.NewStatement("INSERT Orders (Id, Sku) VALUES (1, 'tea'), (2, 'tea') THEN RETURN OrderId")
		ids := firstColumn[int64](tx.Query(ctx, insert))
		expect(t, ids[0] > 0 && ids[1] > 0 && ids[0] != ids[1], true)
		counts, err := tx.BatchUpdate(ctx, []spanner.Statement{
			{SQL: "UPDATE Orders SET Quantity = @quantity WHERE TRUE", Params: map[string]any{"quantity": 3}},
			{SQL: "DELETE Orders WHERE Id = 2"},
		})
		expect(t, counts, "[2 1]")
		return err
	}))
	expect(t, firstColumn[string](shop.query(t, "SELECT CAST(Total AS STRING) FROM Spending")), "[7.5]")
	promote := spanner.NewStatement("UPDATE Customers SET Tier = 'gold' WHERE Id > 15")
	expect(t, must(shop.PartitionedUpdate(t.Context(), promote)), 5)
}

func (shop clientShop) types(t *testing.T) {
	type sample struct {
		Id       int64
		Flag     bool
		Whole    int64
		Single   float32
		Wide     float64
		Amount   *big.Rat
		Words    string
		Raw      []byte
		Birthday civil.Date
		Moment   time.Time
		Document spanner.NullJSON
		Token    uuid.UUID
		Tags     []spanner.NullString
	}
	want := sample{
		1, true, math.MinInt64, 0.1, math.Inf(-1), big.NewRat(-1, 1e9), "żółć 🍵", []byte{0, 255},
		civil.Date{Year: 1, Month: 1, Day: 1}, time.Date(9999, 12, 31, 23, 59, 59, 999999999, time.UTC),
		spanner.NullJSON{Value: map[string]any{"a": []any{1, nil}}, Valid: true}, uuid.New(),
		[]spanner.NullString{{StringVal: "x", Valid: true}, {}},
	}
	shop.apply(t, must(spanner.InsertStruct("Samples", want)))
	var stored, echoed []sample
	check(spanner.SelectAll(shop.query(t, "SELECT * FROM Samples"), &stored))
	echo := spanner.Statement{SQL: "SELECT * FROM UNNEST(@samples)", Params: map[string]any{"samples": []sample{want}}}
	check(spanner.SelectAll(shop.Single().Query(t.Context(), echo), &echoed))
	expect(t, stored, []sample{want})
	expect(t, echoed, []sample{want})
	expect(t, firstColumn[spanner.Interval](shop.query(t, "SELECT INTERVAL 14 MONTH"))[0].Months, 14)
}

func (shop clientShop) contention(t *testing.T) {
	levels := []spannerpb.TransactionOptions_IsolationLevel{
		spannerpb.TransactionOptions_SERIALIZABLE, spannerpb.TransactionOptions_REPEATABLE_READ,
	}
	for _, level := range levels {
		shop.apply(t, setCredit(3, 0))
		contend(t, func() error {
			_, err := shop.ReadWriteTransactionWithOptions(t.Context(), func(ctx context.Context, tx transaction) error {
				row, err := tx.ReadRow(ctx, "Customers", spanner.Key{3}, []string{"Credit"})
				if err != nil {
					return err
				}
				var credit int64
				check(row.Column(0, &credit))
				return tx.BufferWrite([]*spanner.Mutation{setCredit(3, credit+1)})
			}, spanner.TransactionOptions{IsolationLevel: level})
			return err
		})
		expect(t, firstColumn[int64](shop.query(t, "SELECT Credit FROM Customers WHERE Id = 3"))[0], workers*rounds)
	}
}

func (shop clientShop) staleReads(t *testing.T) {
	first, second := shop.apply(t, setCredit(4, 1)), shop.apply(t, setCredit(4, 2))
	creditAt := func(bound spanner.TimestampBound) []int64 {
		reader := shop.Single().WithTimestampBound(bound)
		return firstColumn[int64](reader.Read(t.Context(), "Customers", spanner.Key{4}, []string{"Credit"}))
	}
	expect(t, creditAt(spanner.ReadTimestamp(first)), "[1]")
	expect(t, creditAt(spanner.MinReadTimestamp(second)), "[2]")
	expect(t, len(creditAt(spanner.ExactStaleness(time.Millisecond))), 1)
}

func (shop clientShop) largeValue(t *testing.T) {
	shop.apply(t, spanner.Update("Products", []string{"Sku", "Photo"}, []any{"tea", photo}))
	expect(t, bytes.Equal(firstColumn[[]byte](shop.query(t, "SELECT Photo FROM Products"))[0], photo), true)
	expect(t, len(firstColumn[[]int64](shop.query(t, "SELECT GENERATE_ARRAY(1, 200000)"))[0]), 200000)
}

func (shop clientShop) partitions(t *testing.T) {
	batch := must(shop.BatchReadOnlyTransaction(t.Context(), spanner.StrongRead()))
	defer batch.Cleanup(t.Context())
	options := spanner.PartitionOptions{}
	for _, partitions := range [][]*spanner.Partition{
		must(batch.PartitionQuery(t.Context(), spanner.NewStatement("SELECT Id FROM Customers"), options)),
		must(batch.PartitionRead(t.Context(), "Customers", spanner.AllKeys(), []string{"Id"}, options)),
	} {
		rows := 0
		for _, partition := range partitions {
			rows += len(firstColumn[int64](batch.Execute(t.Context(), partition)))
		}
		expect(t, rows, customers)
	}
}

func (shop clientShop) batchWrite(t *testing.T) {
	groups := []*spanner.MutationGroup{
		{Mutations: []*spanner.Mutation{setCredit(5, 1)}},
		{Mutations: []*spanner.Mutation{setCredit(99, 1)}},
	}
	outcomes := map[int32]codes.Code{}
	check(shop.BatchWrite(t.Context(), groups).Do(func(response *spannerpb.BatchWriteResponse) error {
		for _, index := range response.Indexes {
			outcomes[index] = codes.Code(response.Status.GetCode())
		}
		return nil
	}))
	expect(t, outcomes, "map[0:OK 1:NotFound]")
}

func (shop clientShop) metadata(t *testing.T) {
	parents := "SELECT PARENT_TABLE_NAME FROM INFORMATION_SCHEMA.TABLES WHERE TABLE_NAME = 'Orders'"
	expect(t, firstColumn[string](shop.query(t, parents)), "[Customers]")
	plan := must(shop.Single().AnalyzeQuery(t.Context(), spanner.NewStatement("SELECT Id FROM Customers WHERE Email = 'x'")))
	expect(t, strings.Contains(plan.String(), "CustomersByEmail"), true)
}

func (shop clientShop) errors(t *testing.T) {
	expectRefusals(t, func(statement string) error {
		_, err := shop.ReadWriteTransaction(t.Context(), func(ctx context.Context, tx transaction) error {
			_, err := tx.Update(ctx, spanner.NewStatement(statement))
			return err
		})
		return err
	})
}
