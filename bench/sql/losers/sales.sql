-- A shop's sales in time order over 100 days, and tables of every size to join them to.
CREATE TABLE sales AS
SELECT n AS id,
       timestamptz '2026-01-01' + n * (interval '2400 h' / :rows) AS at,
       (hashint8extended(n, 1) & 2147483647) % (:rows / 4) AS customer,
       ((hashint8extended(n, 2) & 2147483647) % 1000)::int AS product,
       n % 20 AS shop,
       md5((n / 2)::text)::uuid AS basket,
       'code-' || (hashint8extended(n, 3) & 2147483647) % 5000 AS code,
       CASE WHEN n % 5 = 0 THEN 'coupon ' || n % 37 END AS coupon,
       md5(n::text) AS receipt,
       ((hashint8extended(n, 4) & 2147483647) % 50000 / 100.0)::numeric(7, 2) AS price
FROM generate_series(0, :rows - 1) n;
ALTER TABLE sales ADD PRIMARY KEY (id);
CREATE INDEX ON sales (customer);
CREATE INDEX ON sales (at);

-- The same rows, in a partition for each day.
CREATE TABLE sales_by_day (LIKE sales) PARTITION BY RANGE (at);
DO $$ BEGIN
    FOR day IN 0..99 LOOP
        EXECUTE format('CREATE TABLE sales_day_%s PARTITION OF sales_by_day FOR VALUES FROM (%L) TO (%L)',
                       day, date '2026-01-01' + day, date '2026-01-02' + day);
    END LOOP;
END $$;
INSERT INTO sales_by_day TABLE sales;
CREATE INDEX ON sales_by_day (customer);

CREATE TABLE few_sales AS SELECT * FROM sales WHERE id % (:rows / 10) = 0;
CREATE TABLE some_sales AS SELECT * FROM sales WHERE id % (:rows / 500) = 0;

-- The column "share" is spread evenly from 0 to 9999, so that a condition on it keeps a known part.
CREATE TABLE customers AS
SELECT n::bigint AS customer, 'land ' || n % 60 AS land, 'name ' || md5(n::text) AS name,
       (hashint4(n) & 2147483647) % 10000 AS share
FROM generate_series(0, :rows / 4 - 1) n WHERE n % 10 > 0;
ALTER TABLE customers ADD PRIMARY KEY (customer);

CREATE TABLE products AS
SELECT n AS product, 'kind ' || n % 12 AS kind, n * 7919 % 1000 * 10 AS share FROM generate_series(0, 999) n;
ALTER TABLE products ADD PRIMARY KEY (product);

-- Each code is here four times.
CREATE TABLE tags AS
SELECT 'code-' || n / 4 AS code, 'tag ' || n % 30 AS tag, n * 7919 % 10000 AS share FROM generate_series(0, 19999) n;

CREATE TABLE days AS
SELECT date '2025-12-25' + n AS day, n / 7 AS week FROM generate_series(0, 119) n;

CREATE TABLE bands AS SELECT n * 25.0 AS low, n * 25.0 + 25 AS high FROM generate_series(0, 19) n;

-- Each body is stored out of line.
CREATE TABLE documents (id integer, product integer, body jsonb);
ALTER TABLE documents ALTER body SET STORAGE EXTERNAL;
INSERT INTO documents
SELECT n, n % 1000, jsonb_build_object('author', n % 700, 'text', repeat(md5(n::text), 90))
FROM generate_series(1, :rows / 10) n;

VACUUM (FREEZE, ANALYZE) sales, sales_by_day, few_sales, some_sales, customers, products, tags, days, bands, documents;
