\echo Use "ALTER EXTENSION hll_accel UPDATE" to load this file. \quit

-- New installations run this after the script of 1.0.0.
--
-- Citus finds hll_add_agg, hll_union_agg and the hash functions by name and number of arguments alone, so only
-- the counts, which it knows by OID, have overloads of equal length.

-- Adding a batch

CREATE FUNCTION hll_of_array("values" anycompatiblearray, log2m integer DEFAULT 16) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_accel_of_array' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_of_array(anycompatiblearray, integer) IS 'sketch of the elements';

CREATE FUNCTION hll_would_change(sketch hll, batch hll) RETURNS boolean
    AS 'MODULE_PATHNAME', 'hll_accel_would_change' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_would_change(hll, hll) IS 'whether the second adds anything to the first';

-- Overlaps with bounds

CREATE FUNCTION hll_intersection_bounds(
    sketches hll[], confidence double precision DEFAULT 0.95,
    OUT estimate double precision, OUT lower double precision, OUT upper double precision
)
    AS 'MODULE_PATHNAME', 'hll_accel_intersection_bounds' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_intersection_bounds(hll[], double precision) IS 'number of values in all, with bounds';

CREATE FUNCTION hll_difference_bounds(
    a hll, b hll, confidence double precision DEFAULT 0.95,
    OUT estimate double precision, OUT lower double precision, OUT upper double precision
)
    AS 'MODULE_PATHNAME', 'hll_accel_difference_bounds' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_difference_bounds(hll, hll, double precision) IS 'number of values in the first alone, with bounds';

-- Support functions of the aggregates

CREATE FUNCTION hll_error_trans(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_error_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE
    SUPPORT hll_trans_support;

ALTER FUNCTION hll_union_trans(internal, hll) SUPPORT hll_trans_support;

-- Their support functions for a window frame that moves

CREATE FUNCTION hll_agg_moving_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_value_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION hll_agg_moving_inverse(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_agg_moving_trans(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_value_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION hll_agg_moving_inverse(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_error_moving_trans(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_error_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION hll_error_moving_inverse(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_hash_trans' LANGUAGE C STABLE PARALLEL SAFE;
CREATE FUNCTION hll_add_moving_inverse(internal, hll_hashval) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_hash_trans' LANGUAGE C STABLE PARALLEL SAFE;
CREATE FUNCTION hll_add_moving_inverse(internal, hll_hashval, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_hash_trans' LANGUAGE C STABLE PARALLEL SAFE;
CREATE FUNCTION hll_add_moving_inverse(internal, hll_hashval, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_hash_trans' LANGUAGE C STABLE PARALLEL SAFE;
CREATE FUNCTION hll_add_moving_inverse(internal, hll_hashval, integer, integer, bigint) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_trans(internal, hll_hashval, integer, integer, bigint, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_hash_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION hll_add_moving_inverse(internal, hll_hashval, integer, integer, bigint, integer) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_union_moving_trans(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_union_trans' LANGUAGE C IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION hll_union_moving_inverse(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME', 'hll_accel_moving_union_inverse' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_count_moving_final(internal) RETURNS bigint
    AS 'MODULE_PATHNAME', 'hll_accel_moving_count_final' LANGUAGE C IMMUTABLE PARALLEL SAFE;

CREATE FUNCTION hll_agg_moving_final(internal) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_accel_moving_agg_final' LANGUAGE C STABLE PARALLEL SAFE;

CREATE FUNCTION hll_add_moving_final(internal) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_accel_moving_pack' LANGUAGE C STABLE PARALLEL SAFE;

CREATE FUNCTION hll_union_moving_final(internal) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_accel_moving_union_final' LANGUAGE C STABLE PARALLEL SAFE;

-- The aggregates of 1.0.0 gain a moving mode. Replacing them keeps the views that use them, and their privileges.

CREATE OR REPLACE AGGREGATE approx_count_distinct(anycompatible) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);

CREATE OR REPLACE AGGREGATE approx_count_distinct(anycompatible, log2m integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);

CREATE OR REPLACE AGGREGATE hll_agg(anycompatible) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_agg_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_agg_moving_final
);

CREATE OR REPLACE AGGREGATE hll_agg(anycompatible, log2m integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_agg_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_agg_moving_final
);

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval) (
    SFUNC = hll_add_trans0, STYPE = internal, SSPACE = 384, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_add_moving_final
);

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, log2m integer) (
    SFUNC = hll_add_trans1, STYPE = internal, SSPACE = 384, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_add_moving_final
);

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, log2m integer, regwidth integer) (
    SFUNC = hll_add_trans2, STYPE = internal, SSPACE = 384, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_add_moving_final
);

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, log2m integer, regwidth integer, expthresh bigint) (
    SFUNC = hll_add_trans3, STYPE = internal, SSPACE = 384, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_add_moving_final
);

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, log2m integer, regwidth integer, expthresh bigint, sparseon integer) (
    SFUNC = hll_add_trans4, STYPE = internal, SSPACE = 384, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_add_moving_trans, MINVFUNC = hll_add_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_add_moving_final
);

CREATE OR REPLACE AGGREGATE hll_union_agg(hll) (
    SFUNC = hll_union_trans, STYPE = internal, SSPACE = 8192, FINALFUNC = hll_pack, PARALLEL = SAFE,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_union_moving_trans, MINVFUNC = hll_union_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_union_moving_final
);

-- Counts under the name that Presto, Trino and sqlglot use, and with a standard error

CREATE AGGREGATE approx_count_distinct(anycompatible, standard_error double precision) (
    SFUNC = hll_error_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_error_moving_trans, MINVFUNC = hll_error_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);
COMMENT ON AGGREGATE approx_count_distinct(anycompatible, double precision) IS 'number of distinct values';

CREATE AGGREGATE approx_distinct(anycompatible) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);
COMMENT ON AGGREGATE approx_distinct(anycompatible) IS 'number of distinct values';

CREATE AGGREGATE approx_distinct(anycompatible, log2m integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_moving_trans, MINVFUNC = hll_agg_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);
COMMENT ON AGGREGATE approx_distinct(anycompatible, integer) IS 'number of distinct values';

CREATE AGGREGATE approx_distinct(anycompatible, standard_error double precision) (
    SFUNC = hll_error_trans, STYPE = internal, SSPACE = 384, FINALFUNC = hll_count_final, PARALLEL = SAFE,
    COMBINEFUNC = hll_add_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_error_moving_trans, MINVFUNC = hll_error_moving_inverse, MSTYPE = internal, MFINALFUNC = hll_count_moving_final
);
COMMENT ON AGGREGATE approx_distinct(anycompatible, double precision) IS 'number of distinct values';

-- Warnings about what the database has already

DO $$
DECLARE
    sketch_type pg_catalog.oid := 'hll'::pg_catalog.regtype;
    old_path pg_catalog.text := pg_catalog.current_setting('search_path');
    clash record;
    collations pg_catalog.text;
    is_upgrade boolean;
BEGIN
    -- Others may be able to create operators in the extension's schema.
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);

    -- A function of ours that takes any type matches every call of a namesake, and often no rule chooses.
    FOR clash IN
        WITH members AS (
            SELECT member.objid AS oid, extname
            FROM pg_depend type
            JOIN pg_extension extension ON extension.oid = type.refobjid
            JOIN pg_depend member ON (member.refobjid, member.deptype) = (extension.oid, 'e')
            WHERE (type.classid, type.objid, type.deptype) = ('pg_type'::regclass, sketch_type, 'e')
              AND member.classid = 'pg_proc'::regclass
        )
        SELECT DISTINCT (pg_identify_object(theirs.tableoid, theirs.oid, 0)).identity, theirs.proname, extname
        FROM members
        JOIN pg_proc ours USING (oid)
        JOIN pg_proc theirs ON theirs.proname = ours.proname AND theirs.oid NOT IN (SELECT oid FROM members)
        WHERE ours.proargtypes[0] IN ('anycompatible'::regtype, 'anycompatiblearray'::regtype)
          AND theirs.prokind <> 'p'
          AND theirs.pronargs - theirs.pronargdefaults <= ours.pronargs
          AND (theirs.pronargs >= ours.pronargs - ours.pronargdefaults OR theirs.provariadic <> 0)
        ORDER BY 1
    LOOP
        RAISE WARNING '% clashes with the % of extension %', clash.identity, clash.proname, clash.extname
            USING ERRCODE = 'ambiguous_function',
            DETAIL = 'While both are on the search path, a call can fail as "not unique" or reach the wrong one.',
            HINT = format(
                'Use ALTER ROUTINE %s RENAME TO another name, or move ours with ALTER EXTENSION %I SET SCHEMA '
                'to a schema that is not on the search path, and qualify its calls.', clash.identity, clash.extname
            );
    END LOOP;

    collations := (SELECT string_agg(oid::regcollation::text, ', ') FROM pg_collation WHERE NOT collisdeterministic);
    -- A new installation has stored nothing.
    is_upgrade := (SELECT age(xmin) > 0 FROM pg_type WHERE oid = sketch_type)
        OR EXISTS (SELECT FROM pg_attribute WHERE atttypid = sketch_type);
    IF is_upgrade AND collations IS NOT NULL THEN
        RAISE WARNING 'sketches of char(n) values under a nondeterministic collation may need rebuilding'
            USING DETAIL = format(
                'On PostgreSQL 15, version 1.0.0 hashed the trailing spaces of such values, so equal ones could count '
                'twice. They are left out now. This database has these nondeterministic collations: %s.', collations
            ),
            HINT = 'Rebuild the sketches, stored hashes and indexes that hll_agg or hll_hash made on PostgreSQL 15 from '
                'padded char(n) values under those collations, alone or inside an array, row or range. Adding such a '
                'value to an old sketch counts it again. Every other hash is unchanged.';
    END IF;

    PERFORM set_config('search_path', old_path, true);
END $$;
