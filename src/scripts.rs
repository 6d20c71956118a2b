//! `cargo pgrx install` writes one script for the current version: the first, and then these.

pgrx::extension_sql_file!("../sql/hll_accel--1.0.0--1.1.0.sql", name = "to_1_1_0", requires = ["hll_accel"]);
pgrx::extension_sql_file!("../sql/hll_accel--1.1.0--1.2.0.sql", name = "to_1_2_0", requires = ["to_1_1_0"]);
