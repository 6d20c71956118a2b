//! HyperLogLog distinct counts for PostgreSQL.
//!
//! `sql/` declares the SQL objects by hand. One row travels from [`aggregate::transition`] through
//! [`hashing`] and [`aggregate::state`] into the `sketch` crate. The [`page_scan`] feeds the same states
//! a page at a time.

mod aggregate;
mod arguments;
mod defaults;
mod device;
mod error;
mod hashing;
mod hll;
mod page_scan;
mod pg;
mod rewrite;
mod scripts;
mod text;

use pgrx::prelude::*;

pg_module_magic!();

// `cargo pgrx install` takes the script from here.
extension_sql_file!("../sql/hll_accel--1.0.0.sql", name = "hll_accel");

pg::callback! {
    /// Runs when a backend first needs the library.
    #[unsafe(no_mangle)]
    fn _PG_init() {
        error::init();
        defaults::init();
        device::init();
        rewrite::init();
        page_scan::init();
        pg::reserve_setting_prefix(c"hll_accel");
    }
}
