//! Several machines that send jobs to one card, and what each of them gets.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::ops::Range;

use fpga_offload::protocol::{Refusal, ReplyError, room_ahead};

use super::{Card, Ending, Job};

/// Cycles between looks at the producers' sockets.
const STEP: u64 = 16;

/// A machine that sends the same job again and again, as `fpga_offload` would: it keeps its
/// connection after an answer, and resets it after "busy".
pub struct Producer {
    pub job: Job,
    /// Cycles from the card's last word until the producer has heard it and its next bytes arrive.
    pub round_trip: u64,
    /// Cycles from "busy" until it connects again.
    pub pause: u64,
    /// The jobs that it keeps outstanding on its connection.
    pub depth: usize,
}

/// What one producer got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub answers: u64,
    pub refusals: u64,
    /// The most cycles that passed without an answer, from the start of the race to its end.
    pub longest_wait: u64,
}

#[derive(Clone, Copy)]
enum Step {
    Connect,
    ReadHead(u16),
    /// With the bytes of the next job that have been written ahead.
    ReadRest(u16, usize),
    Reset(u16),
}

struct Runner<'a> {
    producer: &'a Producer,
    address: Ipv4Addr,
    sends_ahead: bool,
    next: Step,
    /// The parts of the job that it has written, and when each starts to reach the card.
    on_the_way: VecDeque<(u64, Range<usize>)>,
    not_before: u64,
    last_answer: u64,
    share: Share,
}

/// Lets the producers compete for `ticks` of the card's time base, and checks every answer.
///
/// Each starts a job only when a whole reply is in.
pub fn race(card: &mut Card, producers: &[Producer], ticks: u64, cycles_per_tick: u64) -> Vec<Share> {
    run(card, producers, ticks, cycles_per_tick, false)
}

/// The same, but on seeing a reply's head each sends as much of its next job as the card has room for.
pub fn race_sending_ahead(
    card: &mut Card,
    producers: &[Producer],
    ticks: u64,
    cycles_per_tick: u64,
) -> Vec<Share> {
    run(card, producers, ticks, cycles_per_tick, true)
}

fn run(
    card: &mut Card,
    producers: &[Producer],
    ticks: u64,
    cycles_per_tick: u64,
    sends_ahead: bool,
) -> Vec<Share> {
    let start = card.stack.now();
    let runner = |(host, producer)| Runner {
        producer,
        address: Ipv4Addr::new(10, 1, 212, host),
        sends_ahead,
        next: Step::Connect,
        on_the_way: VecDeque::new(),
        not_before: start,
        last_answer: start,
        share: Share::default(),
    };
    let mut runners: Vec<_> = (1..).zip(producers).map(runner).collect();
    for tick in 1..=ticks {
        while card.stack.now() < start + tick * cycles_per_tick {
            runners.iter_mut().for_each(|runner| runner.step(card));
            card.run(STEP);
        }
        card.elapse(1);
    }
    runners.iter().map(|runner| runner.share).collect()
}

impl Runner<'_> {
    fn step(&mut self, card: &mut Card) {
        let now = card.stack.now();
        let stack = &mut card.stack;
        let Producer { job, round_trip, pause, depth } = self.producer;
        self.share.longest_wait = self.share.longest_wait.max(now - self.last_answer);
        if let Step::ReadHead(session) | Step::ReadRest(session, _) | Step::Reset(session) = self.next {
            while let Some((_, part)) = self.on_the_way.front().filter(|(due, _)| *due <= now) {
                stack.write(session, &job.bytes[part.clone()]);
                self.on_the_way.pop_front();
            }
        }
        if now < self.not_before {
            return;
        }
        let (next, delay) = match self.next {
            Step::Connect => {
                let session = stack.connect_from(self.address).expect("a free session");
                (0..*depth).for_each(|_| stack.write(session, &job.bytes));
                (Step::ReadHead(session), 0)
            }
            Step::ReadHead(session) => {
                let Some(head) = stack.inbox(session).first_chunk() else { return };
                if job.request.check_head(head) == Err(ReplyError::Refused(Refusal::Busy)) {
                    self.share.refusals += 1;
                    (Step::Reset(session), *round_trip)
                } else {
                    let room = if self.sends_ahead { room_ahead(head) } else { 0 };
                    let ahead = room.min(job.bytes.len());
                    self.on_the_way.push_back((now + round_trip, 0..ahead));
                    (Step::ReadRest(session, ahead), 0)
                }
            }
            Step::ReadRest(session, ahead) => {
                let inbox = stack.inbox(session);
                let Some(reply) = inbox.get(..job.request.reply_len()) else { return };
                job.check(reply);
                inbox.drain(..job.request.reply_len());
                self.share.answers += 1;
                self.last_answer = now;
                self.on_the_way.push_back((now + round_trip, ahead..job.bytes.len()));
                (Step::ReadHead(session), 0)
            }
            Step::Reset(session) => {
                stack.end(session, Ending::Reset);
                self.on_the_way.clear();
                // The handshake takes a round trip too.
                (Step::Connect, pause + round_trip)
            }
        };
        self.next = next;
        self.not_before = now + delay;
    }
}
