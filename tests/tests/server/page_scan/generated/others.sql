-- d repeats some keys and lacks others. u has each at most once. Neither has the key 0.
CREATE TABLE d AS SELECT nullif(k % 9, 0) AS id, 'd' || nullif(k % 4, 0) AS name, k AS weight
    FROM generate_series(1, 14) k WHERE k % 9 <> 3;
CREATE TABLE u AS SELECT k::bigint AS id, 'u' || k % 3 AS name, nullif(k % 5, 0) AS weight
    FROM generate_series(1, 30) k WHERE k % 7 <> 2;
ALTER TABLE u ADD PRIMARY KEY (id);
-- k has small keys in many types, with values that a narrower type would mistake for them.
CREATE TABLE k AS SELECT id, 'k' || n % 3 AS name, n % 5 AS weight,
        id::smallint AS small,
        id + 4294967296 * (n % 3 / 2) AS wide,
        CASE n WHEN 7 THEN 'NaN' ELSE round(id / 2.0, 1 + n % 3) END AS exact,
        (CASE n WHEN 0 THEN '-0' WHEN 7 THEN 'NaN' ELSE id::real / 2 END)::real AS single,
        CASE n WHEN 0 THEN '-0' WHEN 7 THEN 'NaN' ELSE id::float8 END AS double,
        id::text COLLATE "C" AS word,
        (id || repeat(' ', n % 3))::bpchar AS padded,
        md5(id::text)::uuid AS token,
        CASE n % 2 WHEN 0 THEN 'Key' ELSE 'kEY' END || id AS mixed,
        date '2026-01-01' + id AS day,
        id * interval '24 h' AS span
    FROM (SELECT n, nullif(n % 11, 5) AS id FROM generate_series(0, 14) n) s;
-- The twins have the columns of t: e a few of its rows, and f most, some of them twice.
CREATE TABLE e AS SELECT *, z AS id, 'e' || i % 3 AS name, i % 5 AS weight FROM t ORDER BY hashint4(i) LIMIT 9;
CREATE TABLE f AS SELECT t.*, nullif(i, 8) AS id, repeat('f', 300) || i % 4 AS name, (i + copy) % 5 AS weight
    FROM t, generate_series(1, CASE WHEN i % 11 = 0 THEN 2 ELSE 1 END) copy WHERE i % 3 > 0;
UPDATE f SET i = -i, id = -id WHERE i % 50 = 1;
ALTER TABLE d ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON d USING (weight <> 5);
ALTER TABLE f ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON f USING (weight::text <> current_setting('app.tenant'))
