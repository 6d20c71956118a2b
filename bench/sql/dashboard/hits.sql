-- A web-analytics table as applications really declare one: text dimensions, nullable columns, jsonb, rows in time order.
-- Users and pages are skewed, and a user keeps a country and a browser. The rows span 90 days.
WITH r AS (
  SELECT i, (hashint8extended(i, 1) & 1048575) / 1048576.0::float8 a, (hashint8extended(i, 2) & 1048575) / 1048576.0::float8 b,
         (hashint8extended(i, 3) & 1048575) / 1048576.0::float8 c FROM generate_series(1::bigint, :rows) i),
u AS (SELECT *, (a * a * 1500000)::bigint AS who FROM r)
SELECT md5('site' || (c * c * c * 40)::int)::uuid AS site_id,
       timestamptz '2026-01-01 00:00+00' + i * (interval '2160 h' / :rows) AS at,
       (ARRAY['view','view','view','view','view','view','click','click','signup','purchase'])[1 + abs(hashint8(i)) % 10] AS kind,
       '/docs/' || (b * b * b * 20000)::int || '/overview' AS path,
       CASE WHEN i % 3 = 0 THEN 'ref' || (c * c * 3000)::int || '.example.org' END AS referrer,
       who * 1000003 AS user_id,
       md5(who || '/' || i / 50000)::uuid AS session_id,
       chr(65 + (power((hashint8(who) & 65535) / 65536.0, 3) * 12)::int) || chr(65 + (who % 4)::int) AS country,
       (ARRAY['chrome','chrome','chrome','safari','safari','firefox','edge','opera'])[1 + who % 8]::varchar(20) AS browser,
       (b * 60000)::int AS millis,
       (who % 200)::int AS region_id,
       CASE WHEN i % 10 = 0 THEN (c * 500)::numeric(10, 2) END AS amount,
       jsonb_build_object('device', 'd' || who / 2, 'plan', (ARRAY['free','pro','team'])[1 + who % 3]) AS props
FROM u
