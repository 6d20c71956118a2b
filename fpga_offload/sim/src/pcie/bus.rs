//! The XDMA core's side of `hll_pcie`: its two streams and its AXI-Lite master.

use fastrand::Rng;
use fpga_offload::protocol::BEAT_BYTES;

use crate::{Model, Port};

/// Stands for the driver's time-out. The longest honest wait is the engine's clearing sweep.
const PATIENCE_CYCLES: u32 = 30_000;

/// In which cycles the core offers or takes a beat.
#[derive(Clone, Copy, Debug)]
pub enum Pace {
    /// In this share of cycles, at random.
    Random(f64),
    /// In this share of cycles, evenly spread, as a link of limited bandwidth would.
    Even(f64),
}

struct Stream {
    data: Port,
    keep: Port,
    last: Port,
    valid: Port,
    ready: Port,
}

impl Stream {
    fn new(model: &Model, name: &str) -> Self {
        let port = |signal| model.port(&format!("{name}_{signal}"));
        Self {
            data: port("tdata"),
            keep: port("tkeep"),
            last: port("tlast"),
            valid: port("tvalid"),
            ready: port("tready"),
        }
    }
}

pub(super) struct Bus {
    model: Model,
    host_to_card: Stream,
    card_to_host: Stream,
    pace: Pace,
    /// The fraction of a beat that an even pace has saved up.
    credit: f64,
    /// The room left in a descriptor whose read has returned. The engine fills it when it can.
    pub(super) abandoned_beats: usize,
    /// That descriptor has taken a beat since its read returned.
    is_filling: bool,
    /// What such descriptors have taken.
    pub(super) stray_bytes: usize,
    pub(super) rng: Rng,
}

impl Bus {
    pub(super) fn new(model: Model, pace: Pace, seed: u64) -> Self {
        let mut bus = Self {
            host_to_card: Stream::new(&model, "s_axis_h2c"),
            card_to_host: Stream::new(&model, "m_axis_c2h"),
            model,
            pace,
            credit: 0.0,
            abandoned_beats: 0,
            is_filling: false,
            stray_bytes: 0,
            rng: Rng::with_seed(seed),
        };
        bus.model.set(bus.host_to_card.valid, false);
        bus.model.set(bus.card_to_host.ready, false);
        for signal in ["awvalid", "wvalid", "bready", "arvalid", "rready"] {
            bus.set_lite(signal, 0);
        }
        let rst = bus.model.port("rst");
        bus.model.set(rst, true);
        bus.idle(2);
        bus.model.set(rst, false);
        bus
    }

    pub(super) fn cycles(&self) -> u64 {
        self.model.cycles()
    }

    /// Sends up to 64 bytes as one beat, with junk in the lanes left over. False if it is not taken.
    pub(super) fn send_beat(&mut self, bytes: &[u8], last: bool) -> bool {
        let mut beat = [0xa5; BEAT_BYTES];
        beat[..bytes.len()].copy_from_slice(bytes);
        self.wait_for_link();

        let Stream { data, keep, valid, ready, .. } = self.host_to_card;
        self.model.set_bytes(data, &beat);
        self.model.set(keep, u64::MAX >> (BEAT_BYTES - bytes.len()));
        self.model.set(self.host_to_card.last, last);
        self.handshake(valid, ready, |_| ()).is_some()
    }

    /// Takes one beat and its TLAST, if one comes. TREADY is low while no descriptor waits.
    pub(super) fn receive_beat(&mut self, beat: &mut [u8]) -> Option<bool> {
        let mut patience = 0..PATIENCE_CYCLES;
        while self.abandoned_beats > 0 {
            patience.next()?;
            self.tick();
        }
        self.wait_for_link();
        let Stream { data, keep, last, valid, ready } = self.card_to_host;
        self.handshake(ready, valid, |model| {
            assert_eq!(model.get(keep), u64::MAX, "the card sent a partial beat");
            beat.copy_from_slice(model.bytes(data));
            model.is_high(last)
        })
    }

    /// Runs until the card has something to send, without taking it. False if it never has.
    pub(super) fn comes_to_offer_a_beat(&mut self) -> bool {
        (0..PATIENCE_CYCLES).any(|_| {
            self.tick();
            self.model.is_high(self.card_to_host.valid)
        })
    }

    pub(super) fn write_register(&mut self, offset: u64, value: u32) {
        self.set_lite("awaddr", offset);
        self.set_lite("wdata", value.into());
        self.set_lite("wstrb", 0xf);

        // AXI lets address and data come in either order, and be taken together or apart.
        let mut channels = [("awvalid", "awready"), ("wvalid", "wready")]
            .map(|(valid, ready)| (self.lite(valid), self.lite(ready), Some(self.rng.u32(..4))));
        for cycle in 0..PATIENCE_CYCLES {
            for &(valid, _, start) in &channels {
                self.model.set(valid, start.is_some_and(|start| cycle >= start));
            }
            if channels.iter().all(|(_, _, start)| start.is_none()) {
                break;
            }
            self.model.eval();
            for (_, ready, start) in &mut channels {
                start.take_if(|start| cycle >= *start && self.model.is_high(*ready));
            }
            self.tick();
        }
        self.lite_response("bready", "bvalid", "bresp");
    }

    pub(super) fn read_register(&mut self, offset: u64) -> u32 {
        self.set_lite("araddr", offset);
        let taken = self.handshake(self.lite("arvalid"), self.lite("arready"), |_| ());
        taken.expect("the card took no read address");
        // The card must have latched what it needs.
        self.set_lite("araddr", 0xffc);
        self.lite_response("rready", "rvalid", "rresp")
    }

    /// Takes a response, late at times, and returns the read data that came with it.
    fn lite_response(&mut self, ready: &str, valid: &str, response: &str) -> u32 {
        let delay = self.rng.u32(..4);
        self.idle(delay);
        let response = self.lite(response);
        let data = self.lite("rdata");
        let taken = self.handshake(self.lite(ready), self.lite(valid), |model| {
            assert_eq!(model.get(response), 0, "the card's response is not OKAY");
            model.get(data) as u32
        });
        taken.expect("the card gave no response, which would hang a host")
    }

    /// Holds `ours` high until `theirs` is too, and samples the model in that cycle.
    fn handshake<T>(&mut self, ours: Port, theirs: Port, sample: impl FnOnce(&Model) -> T) -> Option<T> {
        self.model.set(ours, true);
        self.model.eval();
        let mut waited = 0;
        while !self.model.is_high(theirs) && waited < PATIENCE_CYCLES {
            self.tick();
            self.model.eval();
            waited += 1;
        }
        let sampled = self.model.is_high(theirs).then(|| sample(&self.model));
        self.tick();
        self.model.set(ours, false);
        sampled
    }

    fn wait_for_link(&mut self) {
        match self.pace {
            Pace::Random(share) => {
                while self.rng.f64() >= share {
                    self.tick();
                }
            }
            Pace::Even(_) => {
                while self.credit < 1.0 {
                    self.tick();
                }
                self.credit -= 1.0;
            }
        }
    }

    fn idle(&mut self, cycles: u32) {
        (0..cycles).for_each(|_| self.tick());
    }

    fn tick(&mut self) {
        if self.abandoned_beats > 0 && !self.link_pauses() {
            self.tick_into_abandoned_descriptor();
        } else {
            self.model.tick();
        }
        if let Pace::Even(share) = self.pace {
            // Bandwidth that went unused is gone.
            self.credit = (self.credit + share).min(2.0);
        }
    }

    /// An abandoned descriptor takes its first beat at once. After that the link can hold it up.
    fn link_pauses(&mut self) -> bool {
        let (Pace::Random(share) | Pace::Even(share)) = self.pace;
        self.is_filling && self.rng.f64() >= share
    }

    fn tick_into_abandoned_descriptor(&mut self) {
        let Stream { last, valid, ready, .. } = self.card_to_host;
        if self.model.is_high(valid) {
            self.stray_bytes += BEAT_BYTES;
            self.abandoned_beats = if self.model.is_high(last) { 0 } else { self.abandoned_beats - 1 };
            self.is_filling = self.abandoned_beats > 0;
        }
        self.model.set(ready, true);
        self.model.tick();
        self.model.set(ready, false);
    }

    fn lite(&self, signal: &str) -> Port {
        self.model.port(&format!("s_axil_{signal}"))
    }

    fn set_lite(&mut self, signal: &str, value: u64) {
        self.model.set(self.lite(signal), value);
    }
}
