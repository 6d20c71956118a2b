//! Verilates every model listed in `models/*.txt` and links them into this crate.
//!
//! A line there reads `NAME TOP DIRECTORIES [PARAMETER=VALUE ...]`. The model is made from `rtl/*.sv`
//! and the files of those directories under `rtl`, which commas separate. `Model::new(NAME)` then
//! gives access to its ports by name.

mod cache;
mod verilate;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};

use cache::Cache;
use verilate::{Spec, Verilator};

fn main() -> Result<()> {
    for input in ["../rtl", "cpp", "models"] {
        println!("cargo::rerun-if-changed={input}");
    }
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    let verilator = Verilator::find(Cache::beside(&out_dir)?)?;

    let mut objects = vec![verilator.runtime()?.join(verilate::OBJECT)];
    let mut table = String::from("&[\n");
    for directory in build_all(&verilator, read_specs()?)? {
        objects.push(directory.join(verilate::OBJECT));
        table += &fs::read_to_string(directory.join(verilate::TABLE_ENTRY))?;
    }
    fs::write(out_dir.join("models.rs"), table + "]\n")?;

    // `ar` adds to an archive that exists, which would keep the models of an earlier build.
    let archive = out_dir.join("libverilated_models.a");
    if archive.exists() {
        fs::remove_file(&archive)?;
    }
    run(Command::new("ar").arg("qcs").arg(&archive).args(objects))?;
    println!("cargo::rustc-link-search=native={}", out_dir.display());
    println!("cargo::rustc-link-lib=static=verilated_models");
    println!("cargo::rustc-link-lib=stdc++");
    Ok(())
}

fn read_specs() -> Result<Vec<Spec>> {
    let mut specs = Vec::new();
    for list in files_in(Path::new("models"), "txt")? {
        let text = fs::read_to_string(&list)?;
        for line in text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
            specs.push(Spec::parse(line).with_context(|| format!("in {}", list.display()))?);
        }
    }
    Ok(specs)
}

/// Builds as many models at a time as cargo allows jobs, and returns their directories.
fn build_all(verilator: &Verilator, specs: Vec<Spec>) -> Result<Vec<PathBuf>> {
    let queue = Mutex::new(specs);
    let next = || queue.lock().expect("popping cannot panic").pop();
    let work = || std::iter::from_fn(next).map(|spec| verilator.model(&spec)).collect::<Vec<_>>();
    let jobs: usize = env::var("NUM_JOBS")?.parse()?;

    let mut directories = thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs).map(|_| scope.spawn(work)).collect();
        let results = workers.into_iter().flat_map(|worker| worker.join().expect("build thread"));
        results.collect::<Result<Vec<_>>>()
    })?;
    directories.sort();
    Ok(directories)
}

/// The files of a directory that have this extension, sorted.
fn files_in(directory: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).with_context(|| directory.display().to_string())? {
        let path = entry?.path();
        if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

/// Runs a tool and returns what it printed.
fn run(command: &mut Command) -> Result<String> {
    let tool = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {tool}: is it installed?"))?;
    ensure!(output.status.success(), "{tool} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
