-- Functions that give what TimescaleDB's do, behind the C names in time_bucket.c.

CREATE FUNCTION model(stride interval, at timestamp, origin timestamp) RETURNS timestamp LANGUAGE plpgsql AS $$
DECLARE
    months int := extract(year FROM stride) * 12 + extract(month FROM stride);
    since int := (extract(year FROM at) - extract(year FROM origin)) * 12
                 + extract(month FROM at) - extract(month FROM origin);
BEGIN
    IF months = 0 THEN
        RETURN date_bin(stride, at, origin);
    END IF;
    RETURN date_trunc('month', origin) + floor(since::float8 / months) * stride;
END $$;

CREATE FUNCTION model(stride interval, at timestamptz, origin timestamptz) RETURNS timestamptz
RETURN model(stride, at AT TIME ZONE 'UTC', origin AT TIME ZONE 'UTC') AT TIME ZONE 'UTC';

CREATE FUNCTION model(stride interval, at timestamptz, shift interval) RETURNS timestamptz
RETURN model(stride, at - shift, timestamptz '2000-01-03 00:00+00') + shift;

CREATE FUNCTION model(stride interval, at timestamptz, zone text, origin timestamptz, shift interval)
RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
    local_origin timestamp := coalesce(origin AT TIME ZONE zone, '2000-01-03');
    start timestamptz;
BEGIN
    shift := coalesce(shift, '0');
    IF current_setting('model.before_2_25', true) = 'on' THEN
        RETURN (model(stride, (at AT TIME ZONE zone) - shift, local_origin) + shift) AT TIME ZONE zone;
    END IF;
    start := model(stride, (at - shift) AT TIME ZONE zone, local_origin) AT TIME ZONE zone;
    WHILE start > at - shift LOOP
        start := start - stride;
    END LOOP;
    RETURN start + shift;
END $$;

CREATE FUNCTION model(stride interval, at timestamptz, start timestamptz, finish timestamptz) RETURNS timestamptz
RETURN model(stride, at, interval '0');

CREATE FUNCTION model(stride interval, at timestamptz, zone text, start timestamptz, finish timestamptz)
RETURNS timestamptz RETURN model(stride, at, zone, NULL, NULL::interval);

CREATE FUNCTION time_bucket(interval, timestamp, origin timestamp) RETURNS timestamp
AS 'MODULE', 'ts_timestamp_bucket' LANGUAGE C IMMUTABLE STRICT;

CREATE FUNCTION time_bucket(interval, timestamptz, origin timestamptz) RETURNS timestamptz
AS 'MODULE', 'ts_timestamptz_bucket' LANGUAGE C IMMUTABLE STRICT;

CREATE FUNCTION time_bucket(interval, timestamptz, "offset" interval) RETURNS timestamptz
AS 'MODULE', 'ts_timestamptz_offset_bucket' LANGUAGE C IMMUTABLE STRICT;

CREATE FUNCTION time_bucket(interval, timestamptz, text, origin timestamptz = NULL, "offset" interval = NULL)
RETURNS timestamptz AS 'MODULE', 'ts_timestamptz_timezone_bucket' LANGUAGE C IMMUTABLE;

CREATE FUNCTION time_bucket_gapfill(interval, timestamptz, start timestamptz = NULL, finish timestamptz = NULL)
RETURNS timestamptz AS 'MODULE', 'ts_gapfill_timestamptz_bucket' LANGUAGE C VOLATILE;

CREATE FUNCTION time_bucket_gapfill(interval, timestamptz, text, start timestamptz = NULL, finish timestamptz = NULL)
RETURNS timestamptz AS 'MODULE', 'ts_gapfill_timestamptz_timezone_bucket' LANGUAGE C VOLATILE;
