//! The built program on files and pipes. `tests/tests/server/cli/` holds it against a server and a device.

mod basics;
mod compressed;
mod csv;
mod groups;
mod jsonl;
mod preamble;
mod quotes;
mod sketches;
mod text;

use std::fs;
use std::io::Write;
use std::process::{Child, Command, Output, Stdio};

use sketch::{Keys, Params, Sketch, murmur3, wire};
use tempfile::TempDir;

const PROGRAM: &str = env!("CARGO_BIN_EXE_hll-sketch");

fn spawn(options: &str) -> Child {
    let mut command = Command::new(PROGRAM);
    command.args(options.split_whitespace()).stdin(Stdio::piped());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn run(options: &str, input: impl AsRef<[u8]>) -> Output {
    let mut child = spawn(options);
    // The program stops reading at the first error.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    child.wait_with_output().unwrap()
}

#[track_caller]
fn prints(options: &str, input: impl AsRef<[u8]>) -> String {
    let output = run(options, input);
    assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""));
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

#[track_caller]
fn fails(options: &str, input: impl AsRef<[u8]>, message: &str) {
    let output = run(options, input);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(stderr.contains(message), "{stderr}");
    assert!(matches!(output.status.code(), Some(1 | 2)) && output.stdout.is_empty(), "{output:?}");
}

fn sketch_of(keys: Keys<'_>) -> String {
    let mut sketch = Sketch::new(Params::DEFAULT);
    sketch.insert_keys(keys);
    format!("\\x{}", hex::encode(wire::encode(&sketch.snapshot(), None)))
}

fn sketch_of_lines<'a>(lines: impl IntoIterator<Item = &'a [u8]>) -> String {
    sketch_of(Keys::Hashed(&lines.into_iter().map(|line| murmur3::hash_bytes(line, 0)).collect::<Vec<_>>()))
}

fn numbered_lines(count: u32, pattern: &str) -> String {
    (0..count).map(|number| pattern.replace('#', &number.to_string())).collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// The output of a run that succeeds with exactly one warning.
#[track_caller]
fn warns(options: &str, input: impl AsRef<[u8]>, warning: &str) -> String {
    let output = run(options, input);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && stderr.contains(warning) && stderr.lines().count() == 1, "{stderr}");
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

fn sketch_of_texts(texts: &[&str]) -> String {
    sketch_of_lines(texts.iter().map(|text| text.as_bytes()))
}

struct Files(TempDir);

impl Files {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Returns the path.
    fn save(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        let path = self.0.path().join(name);
        fs::write(&path, bytes).unwrap();
        path.display().to_string()
    }
}

/// Pipes in `head` and then the same megabyte again and again.
#[cfg(target_os = "linux")]
#[track_caller]
fn assert_flat_memory(options: &str, head: &str, megabyte: &str, expected: &str) {
    let child = spawn(&format!("--threads 2 {options}"));
    let write = |text: &str| child.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
    let peak_kb_after = |megabytes| {
        (0..megabytes).for_each(|_| write(megabyte));
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap()
    };
    write(head);
    let (early, late) = (peak_kb_after(4), peak_kb_after(40));
    assert!(late < early + 4_000 && late < 50_000, "{early} kB, then {late} kB");
    assert_eq!(String::from_utf8_lossy(&child.wait_with_output().unwrap().stdout), expected);
}
