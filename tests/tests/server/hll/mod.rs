//! The `hll` type and its functions.

mod batch;
mod comparison;
mod estimates;
mod fold;
mod intervals;
mod io;
mod malformed;
mod storage;
mod typmod;
mod union;

/// A sketch in each form: undefined, empty, explicit, sparse and full, short and long.
const EVERY_FORM: &str = r"
    CREATE TABLE forms AS
    SELECT row_number() OVER () AS id, h FROM unnest(ARRAY[
        '\x108b7f', hll_empty(), sketch(1, 3), sketch(1, 5000, 16), sketch(1, 2, 11, 5, 0), sketch(1, 9000, 16),
        sketch(1, 100, 4), sketch(1, 9000), sketch(1, 90000, 16)
    ]) h";
