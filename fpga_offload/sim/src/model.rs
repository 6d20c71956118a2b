//! Any Verilated top, with its ports reached by name.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::sync::{Mutex, PoisonError};
use std::{ptr, slice};

const _: () = assert!(cfg!(target_endian = "little"), "ports are read as little-endian bytes");

struct Signal {
    name: &'static str,
    bits: usize,
    is_input: bool,
}

struct Design {
    name: &'static str,
    /// Makes an instance, and stores the address of each of `ports` in the array that it is given.
    construct: unsafe extern "C" fn(*mut *mut u8) -> *mut c_void,
    ports: &'static [Signal],
}

static DESIGNS: &[Design] = include!(concat!(env!("OUT_DIR"), "/models.rs"));

/// Instances register with one shared Verilator context when they are made and freed.
static CONTEXT: Mutex<()> = Mutex::new(());

unsafe extern "C" {
    fn hll_model_eval(instance: *mut c_void);
    fn hll_model_delete(instance: *mut c_void);
}

/// A port of the model that gave it out.
#[derive(Clone, Copy, Debug)]
pub struct Port(usize);

/// A running instance of one line of `models/*.txt`.
///
/// Its registers, memories and inputs start as junk: drive every input, then reset it.
/// A misuse, such as a wrong name or a value too wide for its port, panics.
pub struct Model {
    design: &'static Design,
    instance: *mut c_void,
    addresses: Vec<*mut u8>,
    clock: Port,
    cycles: u64,
}

// SAFETY: the instance is reached only through this value and is tied to no thread.
unsafe impl Send for Model {}

impl Model {
    pub fn new(name: &str) -> Self {
        let design = DESIGNS.iter().find(|design| design.name == name);
        let design = design.unwrap_or_else(|| panic!("no model {name} in models/*.txt"));
        // Vitis dictates the name of a kernel's clock.
        let is_kernel = design.ports.iter().any(|signal| signal.name == "ap_clk");
        let clock = design.port(if is_kernel { "ap_clk" } else { "clk" });
        let mut addresses = vec![ptr::null_mut(); design.ports.len()];

        let _context = CONTEXT.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the constructor was generated from `design.ports`, and fills one slot for each.
        let instance = unsafe { (design.construct)(addresses.as_mut_ptr()) };
        let mut model = Self { design, instance, addresses, clock, cycles: 0 };
        model.set(clock, false);
        model
    }

    pub fn port(&self, name: &str) -> Port {
        self.design.port(name)
    }

    /// Drives an input, of any width, with a number.
    pub fn set(&mut self, port: Port, value: impl Into<u64>) {
        let value = value.into();
        let used_bytes = (u64::BITS - value.leading_zeros()).div_ceil(8) as usize;
        self.set_bytes(port, &value.to_le_bytes()[..used_bytes]);
    }

    /// Drives an input with little-endian bytes, and with zeros above them.
    pub fn set_bytes(&mut self, port: Port, bytes: &[u8]) {
        let Signal { name, bits, is_input } = self.design.ports[port.0];
        assert!(is_input, "{name} is an output");
        // Verilator's code assumes that the bits above a port's width are zero.
        let used_bits = bytes.last().map_or(0, |top| 8 * bytes.len() - top.leading_zeros() as usize);
        assert!(used_bits <= bits && bytes.len() <= bits.div_ceil(8), "{name} has only {bits} bits");

        // SAFETY: as in `bytes`, and `&mut self` makes this the only reference.
        let storage = unsafe { slice::from_raw_parts_mut(self.addresses[port.0], bits.div_ceil(8)) };
        let (low, high) = storage.split_at_mut(bytes.len());
        low.copy_from_slice(bytes);
        high.fill(0);
    }

    /// The value of a port as little-endian bytes.
    pub fn bytes(&self, port: Port) -> &[u8] {
        let length = self.design.ports[port.0].bits.div_ceil(8);
        // SAFETY: the address is of a field of the instance that has at least the port's width.
        // It lives as long as `self`, and changes only in methods that take `&mut self`.
        unsafe { slice::from_raw_parts(self.addresses[port.0], length) }
    }

    /// The value of a port of at most 64 bits.
    pub fn get(&self, port: Port) -> u64 {
        let bytes = self.bytes(port);
        assert!(bytes.len() <= 8, "{} has more than 64 bits", self.design.ports[port.0].name);
        bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    pub fn is_high(&self, port: Port) -> bool {
        self.get(port) != 0
    }

    /// Lets the outputs settle after a change of inputs, with no clock edge.
    pub fn eval(&mut self) {
        // SAFETY: the instance is live, and `&mut self` keeps every other user out.
        unsafe { hll_model_eval(self.instance) }
    }

    /// Gives the clock one rising edge with the present inputs, and lets the outputs settle.
    pub fn tick(&mut self) {
        for level in [false, true] {
            self.set(self.clock, level);
            self.eval();
        }
        self.cycles += 1;
    }

    /// The ticks so far.
    pub fn cycles(&self) -> u64 {
        self.cycles
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        let _context = CONTEXT.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the instance is live and is not used again.
        unsafe { hll_model_delete(self.instance) }
    }
}

impl Design {
    fn port(&self, name: &str) -> Port {
        let index = self.ports.iter().position(|signal| signal.name == name);
        Port(index.unwrap_or_else(|| panic!("model {} has no port {name}", self.name)))
    }
}
