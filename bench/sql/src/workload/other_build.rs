//! A backend that runs another build of the library. It is on our server, and so reads the very same buffers.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use server_tests::Session;

use crate::race::{Plan, Rows};

pub struct OtherBuild {
    db: Session,
    /// The library in the server's private installation.
    installed: PathBuf,
}

impl OtherBuild {
    /// `db` is a new connection, which has not loaded the library.
    pub fn load(db: Session, library: &Path) -> Self {
        let directory = db.text("SELECT setting FROM pg_config WHERE name = 'PKGLIBDIR'");
        let installed = Path::new(&directory).join("hll_accel.so");
        let copy = installed.with_extension("other");
        fs::copy(library, &copy).unwrap_or_else(|error| panic!("cannot copy {}: {error}", library.display()));
        fs::set_permissions(&copy, Permissions::from_mode(0o755)).unwrap();
        let build = Self { db, installed };
        build.while_installed(|| build.db.run("LOAD '$libdir/hll_accel'"));
        build
    }

    pub fn run(&self, plan: &Plan, limit: Duration) -> Option<(Duration, Rows)> {
        self.while_installed(|| plan.run(&self.db, limit))
    }

    /// A backend keeps the library that it has loaded, but each of its workers loads the file anew.
    fn while_installed<T>(&self, action: impl FnOnce() -> T) -> T {
        let ours = self.installed.with_extension("ours");
        let other = self.installed.with_extension("other");
        fs::rename(&self.installed, &ours).unwrap();
        fs::rename(&other, &self.installed).unwrap();
        let result = action();
        fs::rename(&self.installed, &other).unwrap();
        fs::rename(&ours, &self.installed).unwrap();
        result
    }
}
