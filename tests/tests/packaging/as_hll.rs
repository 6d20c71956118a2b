//! `make install AS_HLL=1`.

use std::fs;

use server_tests::{Db, Run, Server, repository};

use crate::{assert_counts, bare_server, extension_dir, make_into};

/// A server that has our extension under both names, in place of postgresql-hll.
fn server_with_ours_as_hll() -> Server {
    let server = bare_server();
    for name in extension_files(&server) {
        fs::remove_file(extension_dir(&server).join(name)).unwrap();
    }
    make_into(repository(), &server).args(["install", "AS_HLL=1"]).succeeds();
    server
}

/// The control files and scripts of both extensions.
fn extension_files(server: &Server) -> Vec<String> {
    let entries = fs::read_dir(extension_dir(server)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = names.filter(|name| name.starts_with("hll")).collect();
    names.sort();
    names
}

#[test]
fn both_names_work_and_are_reinstalled_and_removed_together() {
    let server = server_with_ours_as_hll();
    make_into(repository(), &server).args(["install", "AS_HLL=1"]).succeeds();
    assert_counts(&server, "hll");
    assert_counts(&server, "hll_accel");
    let old = Db::empty_on(&server);
    old.run("CREATE EXTENSION hll VERSION '1.0.0'");
    assert_eq!(old.text("ALTER EXTENSION hll UPDATE; SELECT approx_distinct(1)"), "1");

    make_into(repository(), &server).arg("uninstall").succeeds();
    assert_eq!(extension_files(&server), [""; 0]);
}

#[test]
fn postgresql_hll_is_never_overwritten_or_removed() {
    let server = bare_server();
    let control = extension_dir(&server).join("hll.control");
    let their_files = || (extension_files(&server), fs::read(&control).unwrap());
    let before = their_files();

    let error = make_into(repository(), &server).args(["install", "AS_HLL=1"]).fails();
    assert!(error.contains("refusing to overwrite postgresql-hll"), "{error}");
    assert_eq!(their_files(), before);

    make_into(repository(), &server).arg("install").succeeds();
    make_into(repository(), &server).arg("uninstall").succeeds();
    assert_eq!(their_files(), before);
}

#[test]
fn django_pg_hll_sees_no_difference() {
    let run_django = |server: Server, library: &str| {
        let db = Db::empty_on(&server);
        let mut python = db.command(repository().join("target/venv/bin/python"));
        let output = python.arg(repository().join("tests/tests/packaging/django_app.py")).succeeds();
        let used = db.text("SELECT probin FROM pg_proc WHERE proname = 'hll_in'");
        assert_eq!(used, library);
        output
    };
    let ours = run_django(server_with_ours_as_hll(), "$libdir/hll_accel");
    let theirs = run_django(bare_server(), "$libdir/hll");
    assert!(ours.contains("union: 9\nsum: 15\n"), "{ours}");
    assert_eq!(ours, theirs);
}
