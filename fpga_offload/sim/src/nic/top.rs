//! The ports of the Verilated `hll_nic`.

use super::pins::{FromApp, FromStack};
use super::streams::Streams;
use crate::{Model, Port};

/// Any port that the stack accepts: the model's clients need not name it.
const TCP_PORT: u16 = 5017;

/// The top's status outputs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    /// Listening, with no job, no clearing and no notice queued.
    pub idle: bool,
    /// The engine is clearing after a failed job, and takes no new one.
    pub clearing: bool,
    /// A machine is waiting for its turn.
    pub contended: bool,
    /// The session that holds the card.
    pub owner: Option<u16>,
    /// The card is waiting for that session's client.
    pub waiting: bool,
    /// A beat has entered the engine.
    pub beat: bool,
    /// The last beat of a result has left.
    pub done: bool,
}

const STATUS_PORTS: [&str; 8] =
    ["idle", "clearing", "contended", "job_active", "job_session", "job_waiting", "job_beat", "job_done"];

pub struct Top {
    model: Model,
    streams: Streams,
    tick: Port,
    status: [Port; STATUS_PORTS.len()],
}

impl Top {
    /// Builds the named model and resets it.
    pub fn new(name: &str, timeout_ticks: u16) -> Self {
        let model = Model::new(name);
        let mut top = Self {
            streams: Streams::of(&model),
            tick: model.port("tick"),
            status: STATUS_PORTS.map(|name| model.port(name)),
            model,
        };
        top.set("tcp_port", TCP_PORT);
        top.set("timeout_ticks", timeout_ticks);
        top.set("rst", 1);
        top.cycle(&FromStack::default(), false);
        top.set("rst", 0);
        top
    }

    /// One cycle. Returns what the top drove before the clock edge.
    pub fn cycle(&mut self, pins: &FromStack, tick: bool) -> FromApp {
        self.model.set(self.tick, tick);
        self.streams.cycle(&mut self.model, pins)
    }

    pub fn status(&self) -> Status {
        let [idle, clearing, contended, active, session, waiting, beat, done] =
            self.status.map(|port| self.model.get(port));
        Status {
            idle: idle != 0,
            clearing: clearing != 0,
            contended: contended != 0,
            owner: (active != 0).then_some(session as u16),
            waiting: waiting != 0,
            beat: beat != 0,
            done: done != 0,
        }
    }

    fn set(&mut self, name: &str, value: u16) {
        let port = self.model.port(name);
        self.model.set(port, u64::from(value));
    }
}
