//! `scripts/setup.sh` with the real apt and dpkg, on a root and an archive of the test's own.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use server_tests::{Run, repository};
use tempfile::{TempDir, tempdir};

/// Notes the programs that a package would control a service with, and runs none of them.
const POSTINST: &str = r#"#!/bin/sh
for program in invoke-rc.d deb-systemd-invoke service; do
    readlink -f "$(command -v $program)"
done >"$DPKG_ROOT/controls"
"#;

/// PostgreSQL is installed at version 1, and the archive has moved on to 2.
struct Machine(TempDir);

impl Machine {
    fn new() -> Self {
        let machine = Self(tempdir().unwrap());
        for folder in [
            "archive",
            "etc/apt/apt.conf.d",
            "etc/apt/preferences.d",
            "var/cache/apt/archives/partial",
            "var/lib/apt/lists/partial",
            "var/lib/dpkg/updates",
            "var/log/apt",
        ] {
            fs::create_dir_all(machine.path(folder)).unwrap();
        }
        let root = machine.0.path().display();
        machine.write("var/lib/dpkg/status", "");
        machine.write("etc/apt/sources.list", &format!("deb [trusted=yes] file:{root}/archive ./\n"));
        machine.write(
            "apt.conf",
            &format!(
                r#"Dir "{root}/"; Dir::State::status "{root}/var/lib/dpkg/status"; APT::Sandbox::User "root";
                   DPkg::Options {{ "--root={root}"; "--log={root}/var/log/dpkg.log"; "--force-not-root";
                                    "--force-script-chrootless"; }};"#
            ),
        );
        // The real one would drop the variables that keep apt inside this root.
        machine.write("bin/sudo", "#!/bin/sh\nexec \"$@\"\n");

        machine.publish_postgres(1);
        machine.command("apt-get").args(["update", "-qq"]).succeeds();
        machine.command("apt-get").args(["install", "-qq", "--yes", "postgresql-99", "libpq99"]).succeeds();
        machine.write("archive/Packages", "");
        machine.publish_postgres(2);
        machine
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }

    fn publish_postgres(&self, version: u32) {
        self.publish("postgresql-99", version, "");
        self.publish("libpq99", version, "Source: postgresql-99\n");
    }

    fn publish(&self, name: &str, version: u32, fields: &str) {
        let control = format!(
            "Package: {name}\nVersion: {version}\nArchitecture: all\nMaintainer: nobody\n{fields}Description: test\n"
        );
        self.write("stage/DEBIAN/control", &control);
        self.write("stage/DEBIAN/postinst", POSTINST);
        let file = format!("{name}_{version}.deb");
        let deb = self.path("archive").join(&file);
        Command::new("dpkg-deb").arg("--build").arg(self.path("stage")).arg(&deb).succeeds();
        let sum = Command::new("sha256sum").arg(&deb).succeeds();
        let size = deb.metadata().unwrap().len();
        let index = fs::read_to_string(self.path("archive/Packages")).unwrap_or_default();
        let entry = format!("{control}Filename: ./{file}\nSize: {size}\nSHA256: {}\n\n", &sum[..64]);
        self.write("archive/Packages", &(index + &entry));
    }

    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.env("APT_CONFIG", self.path("apt.conf")).env("DPKG_ADMINDIR", self.path("var/lib/dpkg"));
        command.env("PATH", format!("{}:/usr/sbin:/usr/bin:/sbin:/bin", self.path("bin").display()));
        command
    }

    fn setup(&self, package: &str) -> Command {
        let mut command = self.command(repository().join("scripts/setup.sh"));
        command.args(["apt", package]);
        command
    }

    fn installed(&self) -> String {
        self.command("dpkg-query").args(["-Wf", "${Package}=${Version} "]).succeeds()
    }
}

#[test]
fn a_package_that_needs_a_newer_postgresql_is_refused() {
    let machine = Machine::new();
    machine.publish("postgresql-99-hll", 1, "Depends: postgresql-99 (>= 2)\n");
    machine.publish("client", 1, "Depends: libpq99 (= 2)\n");
    machine.publish("rival", 1, "Breaks: postgresql-99 (<< 2)\n");
    machine.publish("indirect", 1, "Depends: client\n");
    for package in ["postgresql-99-hll", "client", "rival", "indirect"] {
        let error = machine.setup(package).fails();
        assert!(error.contains("leave PostgreSQL's packages as they are"), "{error}");
        assert_eq!(machine.installed(), "libpq99=1 postgresql-99=1 ", "{package}");
    }
    // Left to itself, apt does upgrade.
    machine.command("apt-get").args(["install", "-qq", "--yes", "--no-upgrade", "indirect"]).succeeds();
    assert!(machine.installed().contains("libpq99=2"));
}

#[test]
fn another_is_installed_and_cannot_reach_a_service() {
    let machine = Machine::new();
    machine.publish("postgresql-99-hll", 1, "Depends: postgresql-99, libpq99 (>= 2) | shim\n");
    machine.publish("shim", 1, "");
    let controls = || fs::read_to_string(machine.path("controls")).unwrap();
    let harmless = format!("{}\n", fs::canonicalize("/bin/true").unwrap().display()).repeat(3);
    assert_ne!(controls(), harmless);

    machine.setup("postgresql-99-hll").succeeds();
    assert_eq!(machine.installed(), "libpq99=1 postgresql-99=1 postgresql-99-hll=1 shim=1 ");
    assert_eq!(controls(), harmless);
    assert_eq!(machine.setup("postgresql-99-hll").succeeds(), "");
}
