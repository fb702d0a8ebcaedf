"""The shop, on Google's Python client. Steps run in the order of their numbers, and build on each other."""

import base64
import datetime
import decimal
import pathlib
import unittest
import uuid
from concurrent.futures import ThreadPoolExecutor

from google.api_core import exceptions
from google.api_core.datetime_helpers import DatetimeWithNanoseconds
from google.cloud import spanner, spanner_dbapi
from google.cloud.spanner_v1 import JsonObject, param_types

CUSTOMERS = 20
TIMEOUT_SECONDS = 120
EVERY_KEY = spanner.KeySet(all_=True)


def statements_in(file):
    return pathlib.Path(file).read_text().strip().removesuffix(";").split(";")


class Shop(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.instance = spanner.Client(project="acme").instance("shops", "projects/acme/instanceConfigs/local")
        cls.instance.create().result(TIMEOUT_SECONDS)
        cls.database = cls.instance.database("python", ddl_statements=statements_in("schema.sql"))
        cls.database.create().result(TIMEOUT_SECONDS)

    def query(self, sql, **bound):
        with self.database.snapshot(**bound) as snapshot:
            return list(snapshot.execute_sql(sql))

    def set_credit(self, customer, credit):
        with self.database.batch() as batch:
            batch.update("Customers", ["Id", "Credit"], [[customer, credit]])
        return batch.committed

    def test_01_mutations(self):
        rows = [[n, f"c{n}@example.com", spanner.COMMIT_TIMESTAMP] for n in range(CUSTOMERS + 1)]
        with self.database.batch() as batch:
            batch.insert("Customers", ["Id", "Email", "Updated"], rows)
            batch.insert_or_update("Products", ["Sku", "Price"], [["tea", decimal.Decimal("2.5")]])
            batch.delete("Customers", spanner.KeySet(keys=[[0]]))
        totals = self.query("SELECT Domain, Updated, SUM(Credit) FROM Customers GROUP BY 1, 2")
        self.assertEqual(totals, [["example.com", batch.committed, 100 * CUSTOMERS]])

    def test_02_migration(self):
        self.database.update_ddl(statements_in("migration.sql")).result(TIMEOUT_SECONDS)
        with self.database.snapshot() as snapshot:
            tiers = list(snapshot.read("Customers", ["Tier"], EVERY_KEY, index="CustomersByTier"))
        self.assertEqual(tiers, [["basic"]] * CUSTOMERS)
        doomed = self.database.update_ddl(["CREATE UNIQUE INDEX OnePerDomain ON Customers (Domain)"])
        self.assertRaises(exceptions.FailedPrecondition, doomed.result, TIMEOUT_SECONDS)

    def test_03_dml(self):
        def order(transaction):
            insert = "INSERT Orders (Id, Sku) VALUES (1, 'tea') THEN RETURN OrderId"
            [[order_id]] = transaction.execute_sql(insert)
            update = "UPDATE Orders SET Quantity = 3 WHERE OrderId = @id"
            status, counts = transaction.batch_update(
                [(update, {"id": order_id}, {"id": param_types.INT64}), "DELETE Orders WHERE Id = 2"]
            )
            return status.code, counts

        self.assertEqual(self.database.run_in_transaction(order), (0, [1, 0]))
        self.assertEqual(self.query("SELECT * FROM Spending"), [[1, decimal.Decimal("7.5")]])
        self.assertEqual(self.database.execute_partitioned_dml("UPDATE Customers SET Tier = 'gold' WHERE Id > 15"), 5)

    def test_04_types(self):
        sample = {
            "Id": 1,
            "Flag": False,
            "Whole": 2**63 - 1,
            "Single": 0.5,
            "Wide": float("inf"),
            "Amount": decimal.Decimal("99999999999999999999999999999.999999999"),
            "Words": "żółć 🍵",
            "Raw": base64.b64encode(b"\x00\xff"),
            "Birthday": datetime.date(9999, 12, 31),
            "Moment": DatetimeWithNanoseconds(1969, 7, 20, nanosecond=123456789, tzinfo=datetime.timezone.utc),
            "Document": JsonObject({"a": [1, None]}),
            "Token": uuid.uuid4(),
            "Tags": ["x", None],
        }
        rows = [list(sample.values()), [2] + [None] * (len(sample) - 1)]
        with self.database.batch() as batch:
            batch.insert("Samples", list(sample), rows)
        self.assertEqual(self.query("SELECT * FROM Samples ORDER BY Id"), rows)
        self.assertEqual(self.query("SELECT INTERVAL 14 MONTH")[0][0].months, 14)

    def test_05_contention(self):
        def add_one(transaction):
            [[credit]] = transaction.execute_sql("SELECT Credit FROM Customers WHERE Id = 3")
            transaction.update("Customers", ["Id", "Credit"], [[3, credit + 1]])
            return credit

        with ThreadPoolExecutor(4) as pool:
            seen = pool.map(self.database.run_in_transaction, [add_one] * 20)
        self.assertEqual(sorted(seen), list(range(100, 120)))

    def test_06_stale_reads(self):
        first, second = self.set_credit(4, 1), self.set_credit(4, 2)
        sql = "SELECT Credit FROM Customers WHERE Id = 4"
        self.assertEqual(self.query(sql, read_timestamp=first, multi_use=True), [[1]])
        self.assertEqual(self.query(sql, min_read_timestamp=second), [[2]])
        self.assertIn(self.query(sql, max_staleness=datetime.timedelta(milliseconds=10)), ([[1]], [[2]]))

    def test_07_large_value(self):
        photo = base64.b64encode(bytes(range(256)) * 20_000)
        with self.database.batch() as batch:
            batch.update("Products", ["Sku", "Photo"], [["tea", photo]])
        self.assertTrue(self.query("SELECT Photo, [Photo, NULL, b''] FROM Products") == [[photo, [photo, None, b""]]])

    def test_08_partitions(self):
        snapshot = self.database.batch_snapshot()
        batches = snapshot.generate_query_batches("SELECT Id FROM Customers")
        ids = [row[0] for batch in batches for row in snapshot.process(batch)]
        snapshot.close()
        self.assertEqual(sorted(ids), list(range(1, CUSTOMERS + 1)))

    def test_09_metadata(self):
        self.database.reload()
        self.assertIn("CREATE INDEX CustomersByTier", "\n".join(self.database.ddl_statements))
        self.assertEqual([database.name for database in self.instance.list_databases()], [self.database.name])
        self.assertLessEqual({"Customers", "Orders"}, {table.table_id for table in self.database.list_tables()})
        self.assertEqual([field.name for field in self.database.table("Products").schema], ["Sku", "Price", "Photo"])
        self.assertFalse(self.instance.database("absent").exists())

    def test_10_errors(self):
        for sql, error in [
            ("INSERT Customers (Id, Email) VALUES (99, 'c1@example.com')", exceptions.AlreadyExists),
            ("INSERT Orders (Id, Sku) VALUES (1, 'unknown')", exceptions.FailedPrecondition),
            ("INSERT Orders (Id, Sku) VALUES (99, 'tea')", exceptions.NotFound),
            ("UPDATE Customers SET Credit = -1 WHERE Id = 1", exceptions.OutOfRange),
            ("UPDATE Nowhere SET Credit = 1 WHERE TRUE", exceptions.InvalidArgument),
        ]:
            with self.subTest(sql), self.assertRaises(error):
                self.database.run_in_transaction(lambda transaction: transaction.execute_update(sql))

    def test_11_db_api(self):
        connection = spanner_dbapi.Connection(self.instance, self.database)
        cursor = connection.cursor()
        cursor.execute("DELETE FROM Customers WHERE Id = %s", [1])
        connection.commit()
        cursor.execute("SELECT COUNT(*) FROM Orders")
        self.assertEqual(list(cursor.fetchone()), [0])
        connection.rollback()


unittest.main()
