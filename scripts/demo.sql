-- What `make demo` runs: a dashboard's query, approximate and exact, beside a plain count of the rows.

\set ON_ERROR_STOP on
\set QUIET on

\echo Loading a week of page views, 3,000,000 rows...
CREATE UNLOGGED TABLE page_views AS
SELECT timestamptz '2026-01-05' + n * interval '0.2015 s' AS at,
       (ARRAY['view', 'view', 'view', 'click'])[1 + n % 4] AS kind,
       '/docs/' || hashint8extended(n, 1) % 5000 AS path,
       hashint8extended(n, 0) % 300000 AS user_id
FROM generate_series(1::bigint, 3000000) AS n;
VACUUM ANALYZE page_views;

CREATE VIEW approximate AS
SELECT at::date AS day, approx_count_distinct(user_id) AS visitors FROM page_views WHERE kind = 'view' GROUP BY 1;

CREATE VIEW exact AS
SELECT at::date AS day, count(DISTINCT user_id) AS visitors FROM page_views WHERE kind = 'view' GROUP BY 1;

-- The best of three runs, so that no query pays for a cold cache.
CREATE FUNCTION timed(query text, OUT ms numeric) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
BEGIN
    FOR run IN 1..3 LOOP
        started := clock_timestamp();
        EXECUTE query;
        ms := least(ms, 1000 * extract(epoch FROM clock_timestamp() - started));
    END LOOP;
END $$;

\echo
\echo 'SELECT at::date, approx_count_distinct(user_id) FROM page_views WHERE kind = ''view'' GROUP BY 1;'
EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) TABLE approximate;

\pset footer off
SELECT day, approximate.visitors AS approximate, exact.visitors AS exact,
       round(100.0 * (approximate.visitors - exact.visitors) / exact.visitors, 2) || '%' AS error
FROM approximate JOIN exact USING (day) ORDER BY day;

SELECT name AS query, round(timed(query)) || ' ms' AS time
FROM (VALUES ('visitors by day, approx_count_distinct', 'TABLE approximate'),
             ('visitors by day, count(DISTINCT)', 'TABLE exact'),
             ('count(*) of the table', 'SELECT count(*) FROM page_views')) AS queries (name, query);
