//! Sends pgrx's calls of `FlushErrorState` to `src/pg/guard.rs`, which says why.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=FlushErrorState");
}
