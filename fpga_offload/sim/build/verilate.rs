//! From one line of a model list to an object file and its entry in the table of `src/model.rs`.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail};

use crate::cache::Cache;
use crate::{files_in, run};

pub const OBJECT: &str = "model.o";
pub const TABLE_ENTRY: &str = "entry.rs";

const VERILATOR_FLAGS: [&str; 7] =
    ["--cc", "-O3", "--assert", "--x-assign", "unique", "--x-initial", "unique"];
const CXX_FLAGS: [&str; 6] = ["-std=c++17", "-O1", "-fPIC", "-w", "-Icpp", "-c"];

/// What goes into every object besides its own sources.
const RECIPE: [&str; 2] = [include_str!("verilate.rs"), include_str!("../cpp/model.h")];

pub struct Spec {
    name: String,
    top: String,
    directories: String,
    parameters: Vec<String>,
}

impl Spec {
    pub fn parse(line: &str) -> Result<Self> {
        let mut words = line.split_whitespace().map(str::to_owned);
        let (Some(name), Some(top), Some(directories)) = (words.next(), words.next(), words.next()) else {
            bail!("expected NAME TOP DIRECTORIES [PARAMETER=VALUE ...], found {line:?}");
        };
        Ok(Self { name, top, directories, parameters: words.collect() })
    }

    fn sources(&self) -> Result<Vec<PathBuf>> {
        let rtl = Path::new("../rtl");
        let mut sources = files_in(rtl, "sv")?;
        for directory in self.directories.split(',').filter(|&directory| directory != ".") {
            sources.extend(files_in(&rtl.join(directory), "sv")?);
        }
        // A package must be read before the modules that use it.
        sources.sort_by_key(|path| !path.to_string_lossy().ends_with("_pkg.sv"));
        Ok(sources)
    }
}

struct Port {
    name: String,
    bits: u32,
    is_input: bool,
}

impl Port {
    /// Reads a declaration such as `VL_IN8(&clk,0,0);` in the header that Verilator wrote.
    fn parse(line: &str) -> Option<Self> {
        let (kind, arguments) = line.trim().strip_prefix("VL_")?.split_once("(&")?;
        let mut arguments = arguments.split([',', ')']);
        let name = arguments.next()?.to_owned();
        let high: u32 = arguments.next()?.parse().ok()?;
        let low: u32 = arguments.next()?.parse().ok()?;
        Some(Self { name, bits: high - low + 1, is_input: kind.starts_with("IN") })
    }
}

pub struct Verilator {
    cache: Cache,
    version: String,
    include: PathBuf,
    compiler: String,
}

impl Verilator {
    pub fn find(cache: Cache) -> Result<Self> {
        let root = run(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]))?;
        Ok(Self {
            cache,
            version: run(Command::new("verilator").arg("--version"))?,
            include: Path::new(root.trim()).join("include"),
            compiler: env::var("CXX").unwrap_or("c++".to_owned()),
        })
    }

    /// The directory with the `OBJECT` that all models share.
    pub fn runtime(&self) -> Result<PathBuf> {
        let source = Path::new("cpp/runtime.cpp");
        let inputs = (RECIPE, &self.version, &self.compiler, fs::read(source)?);
        self.cache.entry("runtime", inputs, |directory| self.compile(source, directory))
    }

    /// The directory with a model's `OBJECT` and `TABLE_ENTRY`.
    pub fn model(&self, spec: &Spec) -> Result<PathBuf> {
        let sources = spec.sources()?;
        let texts = sources.iter().map(fs::read).collect::<Result<Vec<_>, _>>()?;
        let inputs = (RECIPE, &self.version, &self.compiler, &spec.top, &spec.parameters, texts);

        self.cache.entry(&spec.name, inputs, |directory| {
            run(Command::new("verilator")
                .args(VERILATOR_FLAGS)
                .args(["--top-module", &spec.top, "--prefix", &format!("V{}", spec.name)])
                .args(spec.parameters.iter().map(|parameter| format!("-G{parameter}")))
                .arg("--Mdir")
                .arg(directory)
                .args(&sources))?;
            let header = fs::read_to_string(directory.join(format!("V{}.h", spec.name)))?;
            let ports: Vec<_> = header.lines().filter_map(Port::parse).collect();
            fs::write(directory.join(TABLE_ENTRY), table_entry(&spec.name, &ports)?)?;

            let source = directory.join("model.cc");
            fs::write(&source, shim(&spec.name, &ports, &files_in(directory, "cpp")?)?)?;
            self.compile(&source, directory)
        })
    }

    fn compile(&self, source: &Path, directory: &Path) -> Result<()> {
        run(Command::new(&self.compiler)
            .args(CXX_FLAGS)
            .arg(format!("-I{}", self.include.display()))
            .arg(format!("-I{}", self.include.join("vltstd").display()))
            .arg(source)
            .arg("-o")
            .arg(directory.join(OBJECT)))?;
        Ok(())
    }
}

/// The whole model as one translation unit, with a constructor that reports its ports' addresses.
fn shim(name: &str, ports: &[Port], generated: &[PathBuf]) -> Result<String> {
    let mut code = String::from("#include \"model.h\"\n");
    for path in generated {
        let file = path.file_name().context("a generated file has no name")?;
        writeln!(code, "#include \"{}\"", file.display())?;
    }
    writeln!(code, "extern \"C\" Model* hll_model_new_{name}(void** ports) {{")?;
    writeln!(code, "    auto* const model = new ModelOf<V{name}>;")?;
    for (index, port) in ports.iter().enumerate() {
        writeln!(code, "    ports[{index}] = &model->top.{};", port.name)?;
    }
    Ok(code + "    return model;\n}\n")
}

fn table_entry(name: &str, ports: &[Port]) -> Result<String> {
    let constructor = format!("hll_model_new_{name}");
    let mut code = format!("Design {{\n    name: {name:?},\n    construct: {{\n");
    writeln!(code, "        unsafe extern \"C\" {{")?;
    writeln!(code, "            fn {constructor}(ports: *mut *mut u8) -> *mut c_void;")?;
    writeln!(code, "        }}\n        {constructor}\n    }},\n    ports: &[")?;
    for Port { name, bits, is_input } in ports {
        // Verilator marks a name that C++ might reserve.
        let name = name.trim_start_matches("__SYM__");
        writeln!(code, "        Signal {{ name: {name:?}, bits: {bits}, is_input: {is_input} }},")?;
    }
    Ok(code + "    ],\n},\n")
}
