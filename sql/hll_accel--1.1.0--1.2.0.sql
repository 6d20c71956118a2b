\echo Use "ALTER EXTENSION hll_accel UPDATE" to load this file. \quit

-- New installations run this after the scripts of 1.0.0 and 1.1.0. It changes no object.

-- What an earlier release may have stored wrongly

DO $$
DECLARE
    sketch_type pg_catalog.oid := 'hll'::pg_catalog.regtype;
    old_path pg_catalog.text := pg_catalog.current_setting('search_path');
    is_upgrade boolean;
    keepers pg_catalog.text;
BEGIN
    -- Others may be able to create operators in the extension's schema.
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);

    -- A new installation has stored nothing.
    is_upgrade := (SELECT age(xmin) > 0 FROM pg_type WHERE oid = sketch_type)
        OR EXISTS (SELECT FROM pg_attribute WHERE atttypid = sketch_type);
    IF is_upgrade THEN
        RAISE WARNING 'results that the page scan of hll_accel 1.0.0 or 1.1.0 computed on a busy server may be wrong'
            USING DETAIL = 'On PostgreSQL 15 and 16 it could read another page in the place of one of its own, if the '
                'table had changed since its last VACUUM and other connections were evicting shared buffers at that '
                'moment. That touched every aggregate of the query, and not only the sketches.',
            HINT = 'Compute again the sketches, counts and sums that such queries stored in tables, materialized views '
                'or continuous aggregates. Results from PostgreSQL 17 and later, or with hll_accel.page_scan off, '
                'were not touched.';
    END IF;

    -- A view or a plain default is worked out anew, and keeps nothing.
    keepers := (
        SELECT string_agg(DISTINCT pg_describe_object(classid, objid, objsubid), ', ')
        FROM pg_depend JOIN pg_proc ON (refclassid, refobjid) = (pg_proc.tableoid, pg_proc.oid)
        WHERE prosrc IN (
                'hll_accel_intersection_cardinality', 'hll_accel_difference_cardinality', 'hll_accel_jaccard',
                'hll_accel_intersection_bounds', 'hll_accel_difference_bounds'
            )
          AND (classid IN ('pg_class'::regclass, 'pg_constraint'::regclass)
            OR (classid, objid) IN (
                SELECT d.tableoid, d.oid FROM pg_attrdef d JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
                WHERE attgenerated = 's'
                UNION ALL
                SELECT r.tableoid, r.oid FROM pg_rewrite r JOIN pg_class c ON c.oid = ev_class WHERE relkind = 'm'
            ))
    );
    IF keepers IS NOT NULL THEN
        RAISE WARNING 'stored intersections and differences of sketches may need computing again'
            USING DETAIL = format(
                'An estimate could exceed the set that holds it, and is now at most that. These keep or check such '
                'results: %s.', keepers
            ),
            HINT = 'Use REINDEX on an index, UPDATE on the rows of a generated column, and REFRESH on a materialized '
                'view. Check that the rows still meet a constraint or their partition''s bounds.';
    END IF;

    PERFORM set_config('search_path', old_path, true);
END $$;
