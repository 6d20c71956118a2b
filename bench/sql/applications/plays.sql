-- A radio service: plays in time order over 60 days, by a sixth as many listeners, who each stay a short while.
-- Deterministic; needs no extension. The queries' limits are for 3 million rows: psql --set rows=3000000.
SET timezone = 'UTC';
SET maintenance_work_mem = '256MB';

-- A number in [0, 1) for each n and salt.
CREATE OR REPLACE FUNCTION pg_temp.dice(n bigint, salt int) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN (hashint8extended(n, salt) & 4294967295)::float8 / 4294967296;
-- A rank from 1 to top - 1, the low ones far more often.
CREATE OR REPLACE FUNCTION pg_temp.rank_of(n bigint, salt int, top int) RETURNS int LANGUAGE sql IMMUTABLE
RETURN floor(exp(pg_temp.dice(n, salt) * ln(top::float8)));
CREATE OR REPLACE FUNCTION pg_temp.token(n bigint, salt int) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN encode(int8send(hashint8extended(n, salt)) || int8send(n), 'hex')::uuid;

CREATE TABLE listeners AS
SELECT pg_temp.token(n, 1) AS listener,
       CASE WHEN pg_temp.dice(n, 2) < 0.7 THEN 1 ELSE 1 + pg_temp.rank_of(n, 3, 10) END AS station,
       ('player ' || pg_temp.rank_of(n, 4, 9))::varchar(20) AS player,
       ('land ' || pg_temp.rank_of(n, 5, 150))::varchar(20) AS land,
       ('town ' || pg_temp.rank_of(n, 5, 12000))::varchar(50) AS town
FROM generate_series(0, :rows / 6 + :rows / 300 - 1) n;

CREATE TABLE tracks AS
SELECT n AS track, 'genre ' || n % 150 AS genre, 'label ' || hashint4(n) % 13 AS label, 1975 + abs(hashint4(-n) % 50) AS issued,
       (n % 500)::numeric(8, 2) AS fee
FROM generate_series(1, :rows / 30) n;

CREATE TABLE calendar AS
SELECT d AS day, (d::date - date '2026-01-01') / 10 AS period
FROM generate_series(timestamp '2026-01-01', '2026-03-01', '1 day') d;

CREATE TABLE plays AS
SELECT CASE WHEN pg_temp.dice(who, 2) < 0.7 THEN 1 ELSE 1 + pg_temp.rank_of(who, 3, 10) END AS station,
       pg_temp.token(who, 1) AS listener,
       pg_temp.token(who * 100 + n / (:rows / 75), 6) AS sitting,
       timestamptz '2026-01-01' + n * (interval '1440 h' / :rows) AS heard_at,
       timestamp '2026-01-01' + n * (interval '1440 h' / :rows) AS logged_at,
       date '2026-01-01' + n / (:rows / 60) AS heard_on,
       floor(:rows / 15 * pg_temp.dice(who, 7) ^ 2)::bigint AS account,
       1 + floor(:rows / 30 * pg_temp.dice(n, 8) ^ 3)::int AS track,
       ('/shows/episode-' || pg_temp.rank_of(n, 9, 20000))::varchar(200) AS show,
       (CASE WHEN n % 3 = 0 THEN 'from' || pg_temp.rank_of(n, 10, 3000) || '.example' ELSE 'radio.example' END)::varchar(200) AS came_from,
       'm.radio.example'::varchar(100) AS served_by,
       (CASE WHEN n % 8 = 0 THEN 'promo-' || pg_temp.rank_of(n, 11, 40) END)::varchar(50) AS campaign,
       pg_temp.rank_of(n, 12, 8) AS action,
       (n % 19997 / 100.0)::numeric(7, 2) AS royalty
FROM (SELECT n, n / 6 + floor(:rows / 300 * pg_temp.dice(n / 2, 13) ^ 6)::int AS who FROM generate_series(0, :rows - 1) n) g;

ALTER TABLE listeners ADD PRIMARY KEY (listener);
ALTER TABLE tracks ADD PRIMARY KEY (track);
CREATE INDEX ON plays (station, heard_at);
CREATE INDEX ON plays (listener);
CREATE INDEX ON plays (account);
CREATE INDEX ON plays (heard_on);
VACUUM (FREEZE, ANALYZE) plays, listeners, tracks, calendar;
