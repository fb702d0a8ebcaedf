// What the tests of the client and of the database/sql driver share.
package clients

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"cloud.google.com/go/spanner"
	database "cloud.google.com/go/spanner/admin/database/apiv1"
	"cloud.google.com/go/spanner/admin/database/apiv1/databasepb"
	"google.golang.org/grpc/codes"
)

const (
	instance  = "projects/default/instances/default"
	customers = 20
	workers   = 4
	rounds    = 5
)

// Several times what one streamed message holds.
var photo = bytes.Repeat([]byte{0, 1, 2, 253, 254, 255, 7}, 700_000)

// Each statement breaks one rule of the schema or of SQL.
var refusals = map[string]codes.Code{
	"INSERT Customers (Id, Email) VALUES (1, 'new@example.com')": codes.AlreadyExists,
	"INSERT Customers (Id, Email) VALUES (99, 'c1@example.com')": codes.AlreadyExists,
	"INSERT Orders (Id, Sku) VALUES (1, 'unknown')":              codes.FailedPrecondition,
	"INSERT Orders (Id, Sku) VALUES (99, 'tea')":                 codes.NotFound,
	"UPDATE Customers SET Credit = -1 WHERE Id = 1":              codes.OutOfRange,
	"UPDATE Nowhere SET Credit = 1 WHERE TRUE":                   codes.InvalidArgument,
}

// A panic fails the test, and its stack names the line.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// Compares printed forms, so that 1 equals int64(1).
func expect(t *testing.T, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func expectRefusals(t *testing.T, execute func(statement string) error) {
	for statement, want := range refusals {
		if err := execute(statement); spanner.ErrCode(err) != want {
			t.Errorf("%s: got %v, want %v", statement, err, want)
		}
	}
}

func statementsIn(file string) []string {
	text := strings.TrimSuffix(strings.TrimSpace(string(must(os.ReadFile(file)))), ";")
	return strings.Split(text, ";")
}

func createDatabase(t *testing.T, id string, statements []string) (*database.DatabaseAdminClient, string) {
	admin := must(database.NewDatabaseAdminClient(t.Context()))
	t.Cleanup(func() { admin.Close() })
	operation := must(admin.CreateDatabase(t.Context(), &databasepb.CreateDatabaseRequest{
		Parent: instance, CreateStatement: "CREATE DATABASE " + id, ExtraStatements: statements,
	}))
	return admin, must(operation.Wait(t.Context())).Name
}

func contend(t *testing.T, transaction func() error) {
	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for range rounds {
				if err := transaction(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
}
