//! Small C modules, for tests that must stand in for another extension.

use std::process::Command;

use crate::{Run, Server, repository};

impl Server {
    /// Compiles `source` into this server's installation, and returns the name to load it by.
    /// The server is of the chosen major version.
    pub fn compile_module(&self, name: &str, source: &str) -> String {
        // The server's own copy of the installation has no headers.
        let ask = r#"source scripts/lib.sh; find_postgres; headers_of "$pg_config""#;
        let headers = Command::new("bash").args(["-c", ask]).current_dir(repository()).succeeds();
        let libraries = self.command("pg_config").arg("--pkglibdir").succeeds();
        Command::new("cc")
            .args(["-shared", "-fPIC", "-Wall", "-Werror", "-D_GNU_SOURCE", "-isystem", headers.trim()])
            .args(["-o", &format!("{}/{name}.so", libraries.trim()), "-x", "c", "-"])
            .succeeds_with(source);
        format!("$libdir/{name}")
    }
}
