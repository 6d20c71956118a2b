//! What is built from a clone works once the clone is gone.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use server_tests::{Db, Run, Server, repository};
use tempfile::tempdir;

use crate::{assert_counts, bare_server, make, make_into};

fn git_url() -> String {
    format!("file://{}", repository().display())
}

/// One test, because building the clone is the expensive part.
#[test]
fn a_clone_its_deb_and_its_tarball_work_with_the_checkout_gone() {
    let scratch = tempdir().unwrap();
    let (clone, packages) = (scratch.path().join("clone"), scratch.path().join("packages"));
    Command::new("git").args(["clone", "--quiet", &git_url()]).arg(&clone).succeeds();
    // Cargo reuses the dependencies, which take minutes, and compiles the clone's own crates afresh.
    fs::create_dir(clone.join("target")).unwrap();
    // The headers are there only if `make setup` had to unpack them.
    let reused = ["target/release", "target/headers"].map(|folder| repository().join(folder));
    Command::new("cp")
        .arg("-a")
        .args(reused.iter().filter(|folder| folder.exists()))
        .arg(clone.join("target"))
        .succeeds();

    make(&clone).succeeds();
    let from_source = bare_server();
    // As under sudo, whose PATH has no cargo.
    make_into(&clone, &from_source).arg("install").env("PATH", "/usr/bin:/bin").succeeds();
    make(&clone).arg("package").succeeds();
    fs::rename(clone.join("target/package"), &packages).unwrap();
    fs::remove_dir_all(&clone).unwrap();

    assert_counts(&from_source, "hll_accel");
    assert_deb_works(&only_file(&packages, ".deb"));
    assert_tarball_works(&only_file(&packages, ".tar.gz"));
}

fn assert_deb_works(deb: &Path) {
    let server = server_without_the_extension();
    let major = server.connect("postgres").major();
    let depends = Command::new("dpkg-deb").arg("--field").arg(deb).arg("Depends").succeeds();
    assert!(depends.starts_with(&format!("postgresql-{major}, libc6 (>= 2.")), "{depends}");

    Command::new("dpkg-deb").arg("--extract").arg(deb).arg(server.tree()).succeeds();
    assert_counts(&server, "hll_accel");
}

fn assert_tarball_works(tarball: &Path) {
    let server = server_without_the_extension();
    let unpacked = tempdir().unwrap();
    let mut tar = Command::new("tar");
    tar.current_dir(&unpacked).args(["--strip-components=1", "-xf"]).arg(tarball).succeeds();
    let mut install = Command::new(unpacked.path().join("install.sh"));
    install.env("PG_CONFIG", server.bin_dir().join("pg_config")).env_remove("DESTDIR").succeeds();
    drop(unpacked);

    assert_counts(&server, "hll_accel");
}

fn server_without_the_extension() -> Server {
    let server = bare_server();
    Db::empty_on(&server).fails("CREATE EXTENSION hll_accel", "0A000", "is not available");
    server
}

fn only_file(directory: &Path, ending: &str) -> PathBuf {
    let files = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let mut matching: Vec<_> = files.filter(|file| file.to_string_lossy().ends_with(ending)).collect();
    assert_eq!(matching.len(), 1, "{matching:?}");
    matching.remove(0)
}

#[test]
fn cargo_installs_the_command_line_tool_from_git() {
    let root = tempdir().unwrap();
    Command::new(env!("CARGO"))
        .args(["install", "--locked", "--debug", "--git", &git_url(), "hll-sketch"])
        .arg("--root")
        .arg(root.path())
        .args(["--target-dir", concat!(env!("CARGO_TARGET_TMPDIR"), "/install")])
        .succeeds();

    let count = Command::new(root.path().join("bin/hll-sketch")).succeeds_with("a\nb\na\n");
    assert_eq!(count.trim(), "2");
}
