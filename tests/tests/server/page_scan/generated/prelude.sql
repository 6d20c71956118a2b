CREATE EXTENSION IF NOT EXISTS hll_accel;
CREATE TYPE mood AS ENUM ('sad', 'glad');
ALTER TYPE mood ADD VALUE 'ok' BEFORE 'glad';
CREATE TYPE pair AS (a integer, b text);
CREATE DOMAIN positive AS integer CHECK (VALUE > 0);
CREATE DOMAIN label AS varchar(30) COLLATE "C";
CREATE DOMAIN instant AS timestamptz;
CREATE ACCESS METHOD other_heap TYPE TABLE HANDLER heap_tableam_handler;
CREATE ROLE reader IN ROLE pg_read_all_data;
CREATE FUNCTION noise(n integer, bytes integer) RETURNS text IMMUTABLE
    RETURN (SELECT string_agg(md5(n || '/' || k), '') FROM generate_series(1, bytes / 32) k);
CREATE FUNCTION refuse(n integer) RETURNS integer IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql
    AS $$ BEGIN IF n = 0 THEN RAISE 'zero' USING ERRCODE = 'AB001'; END IF; RETURN n; END $$;
CREATE FUNCTION or_seven(n integer) RETURNS integer STABLE PARALLEL RESTRICTED LANGUAGE plpgsql COST 1
    AS $$ BEGIN RETURN coalesce(n, 7); END $$;
CREATE FUNCTION tick(integer) RETURNS integer VOLATILE LANGUAGE plpgsql
    AS $$ BEGIN RETURN set_config('app.ticks', (current_setting('app.ticks')::int + 1)::text, true); END $$;
-- It has the name of Timescale's function, and is no bucket at all.
CREATE FUNCTION time_bucket(interval, timestamptz) RETURNS timestamptz IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql
    AS $$ BEGIN RETURN to_timestamp(abs(timestamp_hash($2 AT TIME ZONE 'UTC') % 3)); END $$;
CREATE AGGREGATE total(integer) (SFUNC = int4pl, STYPE = integer, COMBINEFUNC = int4pl, INITCOND = 0, PARALLEL = SAFE);
CREATE AGGREGATE uncombined(integer) (SFUNC = int4larger, STYPE = integer);
-- Citus's list of its tables. Aggregates over those are respelled for it.
SET allow_system_table_mods = on;
CREATE TABLE pg_catalog.pg_dist_partition (logicalrelid regclass);
GRANT INSERT ON pg_dist_partition TO reader;
-- An equality that ignores case, as citext's does, and that only its own hash function agrees with.
CREATE FUNCTION same_letters(text, text) RETURNS bool IMMUTABLE STRICT PARALLEL SAFE LANGUAGE plpgsql COST 1
    AS $$ BEGIN RETURN lower($1) = lower($2); END $$;
CREATE FUNCTION hash_letters(text) RETURNS integer IMMUTABLE STRICT PARALLEL SAFE LANGUAGE plpgsql COST 1
    AS $$ BEGIN RETURN hashtext(lower($1 COLLATE "C")); END $$;
CREATE OPERATOR === (LEFTARG = text, RIGHTARG = text, FUNCTION = same_letters, COMMUTATOR = ===, HASHES,
    RESTRICT = eqsel, JOIN = eqjoinsel);
CREATE OPERATOR CLASS letter_ops FOR TYPE text USING hash AS OPERATOR 1 ===, FUNCTION 1 hash_letters(text);
