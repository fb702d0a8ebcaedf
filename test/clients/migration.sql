ALTER TABLE Customers ADD COLUMN Tier STRING(10) NOT NULL DEFAULT ('basic');

CREATE INDEX CustomersByTier ON Customers (Tier, Credit DESC) STORING (Email);

CREATE VIEW Spending SQL SECURITY INVOKER AS
  SELECT o.Id, SUM(p.Price * o.Quantity) AS Total FROM Orders o JOIN Products p ON p.Sku = o.Sku GROUP BY o.Id;
