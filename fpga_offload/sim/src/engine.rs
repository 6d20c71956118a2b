//! The bare engine, `hll_engine`, driven through its two streams.

use fpga_offload::protocol::BEAT_BYTES;

use crate::{Model, Port};

/// The engine has hung if no beat moves for this long: twice its longest silence, a sweep.
const PATIENCE_CYCLES: u64 = 4600;

/// The engine's status outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Idle,
    Receiving,
    Failed,
    /// Clearing its buckets, or working on a reply.
    Working,
}

/// What moved on one clock edge.
pub struct Transfer {
    /// The engine took the beat that was offered.
    pub taken: bool,
    /// The beat that the engine sent, and its TLAST.
    pub sent: Option<([u8; BEAT_BYTES], bool)>,
}

/// A reply, and how long its job took.
pub struct Exchange {
    pub reply: Vec<u8>,
    /// From taking the header to taking the last beat of the request, both included.
    pub request_cycles: u64,
    /// From then until the last beat of the reply had left.
    pub readout_cycles: u64,
}

struct Stream {
    data: Port,
    valid: Port,
    ready: Port,
}

impl Stream {
    fn of(model: &Model, prefix: &str) -> Self {
        let port = |signal| model.port(&format!("{prefix}_{signal}"));
        Self { data: port("tdata"), valid: port("tvalid"), ready: port("tready") }
    }
}

pub struct Engine {
    model: Model,
    input: Stream,
    output: Stream,
    output_last: Port,
    reset: Port,
    phases: [(Port, Phase); 3],
}

impl Engine {
    /// An engine of `models/engine.txt`, just out of reset.
    pub fn new(lanes: u32, log2m: u8) -> Self {
        let model = Model::new(&format!("engine_{lanes}_p{log2m}"));
        let phases = [("idle", Phase::Idle), ("receiving", Phase::Receiving), ("failed", Phase::Failed)];
        let mut engine = Self {
            input: Stream::of(&model, "s_axis"),
            output: Stream::of(&model, "m_axis"),
            output_last: model.port("m_axis_tlast"),
            reset: model.port("rst"),
            phases: phases.map(|(name, phase)| (model.port(name), phase)),
            model,
        };
        engine.reset();
        engine
    }

    /// Raises `rst` for one cycle, and leaves the other inputs as they were.
    pub fn reset(&mut self) {
        self.model.set(self.reset, true);
        self.model.tick();
        self.model.set(self.reset, false);
    }

    pub fn phase(&self) -> Phase {
        let mut raised = self.phases.iter().filter(|(port, _)| self.model.is_high(*port));
        let phase = raised.next().map_or(Phase::Working, |&(_, phase)| phase);
        assert!(raised.next().is_none(), "two status outputs are high");
        phase
    }

    /// Runs one cycle, and panics if the engine withdraws or changes a beat that was not taken.
    pub fn step(&mut self, offer: Option<&[u8; BEAT_BYTES]>, ready: bool) -> Transfer {
        // With TVALID low the data lines carry junk, which must count for nothing.
        self.model.set_bytes(self.input.data, offer.unwrap_or(&[0xa5; BEAT_BYTES]));
        self.model.set(self.input.valid, offer.is_some());
        self.model.set(self.output.ready, ready);

        // Every output comes from a register, so none needs to settle first.
        let taken = offer.is_some() && self.model.is_high(self.input.ready);
        let offered = self.offered_beat();
        self.model.tick();
        if offered.is_some() && !ready {
            assert_eq!(self.offered_beat(), offered, "a beat changed under back-pressure");
        }
        Transfer { taken, sent: offered.filter(|_| ready) }
    }

    /// Sends a whole request and collects the reply, up to its TLAST.
    ///
    /// Each cycle, `pace` says whether to offer a new beat and whether to accept one.
    pub fn exchange(&mut self, request: &[u8], mut pace: impl FnMut() -> (bool, bool)) -> Exchange {
        let (mut beats, rest) = request.as_chunks::<BEAT_BYTES>();
        assert!(rest.is_empty(), "a request is a whole number of beats");
        let mut exchange = Exchange { reply: Vec::new(), request_cycles: 0, readout_cycles: 0 };
        let mut started = false;
        let mut offering = false;
        let mut replied = false;
        let mut last_progress = self.model.cycles();

        while !(replied && beats.is_empty()) {
            let (offer, accept) = pace();
            offering |= offer;
            let Transfer { taken, sent } = self.step(beats.first().filter(|_| offering), accept);
            started |= taken;
            exchange.request_cycles += u64::from(started && !beats.is_empty());
            exchange.readout_cycles += u64::from(beats.is_empty());
            if taken {
                beats = &beats[1..];
                offering = false;
            }
            if let Some((beat, last)) = sent {
                exchange.reply.extend(beat);
                replied = last;
            }
            if taken || sent.is_some() {
                last_progress = self.model.cycles();
            }
            assert!(self.model.cycles() - last_progress < PATIENCE_CYCLES, "the engine has hung");
        }
        exchange
    }

    fn offered_beat(&self) -> Option<([u8; BEAT_BYTES], bool)> {
        self.model.is_high(self.output.valid).then(|| {
            let beat = self.model.bytes(self.output.data).try_into().expect("a 512-bit port");
            (beat, self.model.is_high(self.output_last))
        })
    }
}
