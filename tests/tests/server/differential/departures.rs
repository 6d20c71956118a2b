//! Where postgresql-hll is at fault, and we do not follow it.

use super::Both;
use crate::cases::{assert_rows, assert_true};

#[test]
fn six_bit_registers_have_an_estimate() {
    let both = Both::new();
    let estimate =
        "SELECT hll_cardinality(hll_add_agg(hll_hash_bigint(i), 14, 6)) FROM generate_series(1, 100000) i";
    assert!(both.theirs.value::<f64>(estimate).is_nan());
    assert!((both.ours.value::<f64>(estimate) / 1e5 - 1.0).abs() < 0.03);
}

/// It takes six bits of padding for an entry that clears register 0.
#[test]
fn short_sparse_entries_keep_the_first_register() {
    let both = Both::new();
    assert_rows(&both.ours, &[(r"hll_union('\x13044008c0', '\x110440')", r"\x13044008c0")]);
    assert_rows(&both.theirs, &[(r"hll_union('\x13044008c0', '\x110440')", r"\x13044018")]);
}

#[test]
fn hll_hash_any_reads_c_strings_and_short_values_behind_a_pointer() {
    assert_true(
        &Both::new().ours,
        &[
            "hll_hash_any('abc'::cstring) = hll_hash_text('abc')",
            r"hll_hash_any('01:02:03:04:05:06:07:08'::macaddr8) = hll_hash_bytea('\x0102030405060708')",
        ],
    );
}

#[test]
fn the_bytea_cast_is_checked() {
    let both = Both::new();
    let cast = r"SELECT '\xdeadbeef'::bytea::hll";
    both.theirs.run(cast);
    both.ours.fails(cast, "22P03", "unknown schema version");
}

/// Its `expthresh` is 1, and it has two hashes.
#[test]
fn the_union_of_one_oversized_exact_sketch_has_registers() {
    let both = Both::new();
    let form = r"hll_type(hll_union_agg('\x128b4100000000000010010000000000001002'::hll))";
    assert_rows(&both.theirs, &[(form, "2")]);
    assert_rows(&both.ours, &[(form, "3")]);
}
