//! The tests that need a running PostgreSQL, one module a topic. `make test-server` runs them.

mod aggregate;
mod cases;
mod citus;
mod cli;
mod device;
mod differential;
mod docs;
mod durability;
mod errors;
mod extension;
mod fdw;
mod harness;
mod hashing;
mod hll;
mod manual;
mod migration;
mod moving;
mod page_scan;
mod precision;
mod recipes;
mod rewrite;
mod settings;
mod soak;
mod traps;
mod upgrade;
