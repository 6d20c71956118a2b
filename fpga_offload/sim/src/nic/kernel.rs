//! The EasyNet user kernel, `hll_krnl`, between the model of the stack and a host's register accesses.

use super::pins::FromStack;
use super::stack::{Conditions, Stack};
use super::streams::Streams;
use crate::{Model, Port};

/// The kernel answers every register access within this many cycles.
const PATIENCE_CYCLES: u32 = 10;

pub struct Kernel {
    pub stack: Stack,
    pub model: Model,
    streams: Streams,
}

impl Kernel {
    /// The named model of `hll_krnl`, just out of reset and not started.
    pub fn new(name: &str, conditions: Conditions) -> Self {
        let model = Model::new(name);
        let mut kernel = Self { stack: Stack::new(conditions), streams: Streams::of(&model), model };
        for signal in ["awvalid", "wvalid", "bready", "arvalid", "rready"] {
            kernel.set(signal, 0);
        }
        let reset = kernel.model.port("ap_rst_n");
        kernel.model.set(reset, false);
        // The stack is in reset too, and sees nothing.
        for _ in 0..16 {
            kernel.streams.cycle(&mut kernel.model, &FromStack::default());
        }
        kernel.model.set(reset, true);
        kernel.run(2);
        kernel
    }

    pub fn run(&mut self, cycles: u64) {
        for _ in 0..cycles {
            let outputs = self.streams.cycle(&mut self.model, &self.stack.drive());
            self.stack.sample(&outputs);
        }
    }

    /// Writes the bytes of `value` that `strobes` selects.
    pub fn write(&mut self, offset: u32, value: u32, strobes: u32) {
        self.set("awaddr", offset);
        self.set("wdata", value);
        self.set("wstrb", strobes);
        // The address comes first, and must wait for the data.
        self.set("awvalid", 1);
        self.model.eval();
        assert!(!self.model.is_high(self.control("awready")));
        self.run(1);
        self.handshake("wvalid", &["wready", "awready"]);
        self.set("awvalid", 0);
        self.run(2);
        self.handshake("bready", &["bvalid"]);
    }

    pub fn read(&mut self, offset: u32) -> u32 {
        self.set("araddr", offset);
        self.handshake("arvalid", &["arready"]);
        // The kernel must have latched what it needs.
        self.set("araddr", 0xffc);
        self.run(2);
        let value = self.model.get(self.control("rdata")) as u32;
        self.handshake("rready", &["rvalid"]);
        value
    }

    /// Holds `ours` high up to the edge at which all of `theirs` are.
    fn handshake(&mut self, ours: &str, theirs: &[&str]) {
        self.set(ours, 1);
        let is_taken = (0..PATIENCE_CYCLES).any(|_| {
            self.model.eval();
            let is_taken = theirs.iter().all(|signal| self.model.is_high(self.control(signal)));
            self.run(1);
            is_taken
        });
        assert!(is_taken, "no {theirs:?}, which would hang a host");
        self.set(ours, 0);
    }

    fn control(&self, signal: &str) -> Port {
        self.model.port(&format!("s_axi_control_{signal}"))
    }

    fn set(&mut self, signal: &str, value: u32) {
        self.model.set(self.control(signal), value);
    }
}
