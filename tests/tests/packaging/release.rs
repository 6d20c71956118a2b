//! A released SQL script never changes, since databases made with it would silently differ from new ones.

use std::fs;
use std::process::Command;

use server_tests::{Db, Run, repository};

use crate::{bare_server, extension_dir, make_into};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[test]
fn released_scripts_are_unchanged() {
    let mut check = Command::new("sha256sum");
    check.current_dir(repository()).args(["--check", "--strict", "packaging/released.sha256"]);
    let output = check.output().unwrap();
    assert!(
        output.status.success(),
        "{}A released script has changed. Restore it, put the change in sql/hll_accel--{VERSION}--NEW.sql \
         and raise the version, as docs/install.md describes.",
        String::from_utf8_lossy(&output.stdout)
    );
}

#[test]
fn every_version_upgrades_to_this_one() {
    let db = Db::empty_on_system();
    let default = db.text("SELECT default_version FROM pg_available_extensions WHERE name = 'hll_accel'");
    assert_eq!(default, VERSION);

    // This also finds an upgrade script that was added without raising the version.
    let stranded = db.rows(format!(
        "SELECT source FROM pg_extension_update_paths('hll_accel') WHERE target = '{VERSION}' AND path IS NULL"
    ));
    assert!(stranded.is_empty(), "no upgrade script leads from {stranded:?} to {VERSION}");

    for version in db.rows("SELECT version FROM pg_available_extension_versions WHERE name = 'hll_accel'") {
        db.run(format!("CREATE EXTENSION hll_accel VERSION '{version}'; ALTER EXTENSION hll_accel UPDATE"));
        assert_eq!(db.text("SELECT approx_count_distinct(n) FROM generate_series(1, 3) AS n"), "3");
        db.run("DROP EXTENSION hll_accel");
    }
}

#[test]
fn the_pgxn_metadata_describes_this_version() {
    let text = fs::read_to_string(repository().join("META.json")).unwrap();
    let meta: serde_json::Value = serde_json::from_str(&text).unwrap();
    let extension = &meta["provides"]["hll_accel"];
    assert_eq!(meta["version"], VERSION);
    assert_eq!(extension["version"], VERSION);
    for key in ["file", "docfile"] {
        assert!(repository().join(extension[key].as_str().unwrap()).is_file(), "{key}");
    }
}

/// `cargo pgrx install` joins the scripts that the source names into one.
#[test]
fn the_scripts_that_pgrx_joins_make_this_version() {
    let source = ["src/lib.rs", "src/scripts.rs"]
        .map(|file| fs::read_to_string(repository().join(file)).unwrap())
        .concat();
    let named = source.split("\"../sql/").skip(1).map(|rest| rest.split_once('"').unwrap().0);
    let joined: String =
        named.map(|name| fs::read_to_string(repository().join("sql").join(name)).unwrap()).collect();

    let server = bare_server();
    make_into(repository(), &server).arg("install").succeeds();
    let members = "CREATE EXTENSION hll_accel;
                   SELECT pg_describe_object(classid, objid, 0) FROM pg_depend JOIN pg_extension ON oid = refobjid
                   WHERE deptype = 'e' AND extname = 'hll_accel' ORDER BY 1";
    let expected = Db::empty_on(&server).rows(members);
    fs::write(extension_dir(&server).join(format!("hll_accel--{VERSION}.sql")), joined).unwrap();
    assert_eq!(Db::empty_on(&server).rows(members), expected);
}
