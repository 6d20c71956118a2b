//! Several machines that send jobs to one card, and what each of them gets.

use std::net::Ipv4Addr;

use fpga_offload::protocol::{Refusal, ReplyError};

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
    Send(u16),
    Read(u16),
    Reset(u16),
}

struct Runner<'a> {
    producer: &'a Producer,
    address: Ipv4Addr,
    next: Step,
    not_before: u64,
    last_answer: u64,
    share: Share,
}

/// Lets the producers compete for `ticks` of the card's time base, and checks every answer.
pub fn race(card: &mut Card, producers: &[Producer], ticks: u64, cycles_per_tick: u64) -> Vec<Share> {
    let start = card.stack.now();
    let runner = |(host, producer)| Runner {
        producer,
        address: Ipv4Addr::new(10, 1, 212, host),
        next: Step::Connect,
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
        let (now, stack) = (card.stack.now(), &mut card.stack);
        let Producer { job, round_trip, pause, depth } = self.producer;
        self.share.longest_wait = self.share.longest_wait.max(now - self.last_answer);
        if now < self.not_before {
            return;
        }
        let (next, delay) = match self.next {
            Step::Connect => {
                let session = stack.connect_from(self.address).expect("a free session");
                (1..*depth).for_each(|_| stack.write(session, &job.bytes));
                (Step::Send(session), 0)
            }
            Step::Send(session) => {
                stack.write(session, &job.bytes);
                (Step::Read(session), 0)
            }
            Step::Read(session) => {
                let inbox = stack.inbox(session);
                let Some(head) = inbox.first_chunk() else { return };
                if job.request.check_head(head) == Err(ReplyError::Refused(Refusal::Busy)) {
                    self.share.refusals += 1;
                    (Step::Reset(session), *round_trip)
                } else {
                    let Some(reply) = inbox.get(..job.request.reply_len()) else { return };
                    job.check(reply);
                    inbox.drain(..job.request.reply_len());
                    self.share.answers += 1;
                    self.last_answer = now;
                    (Step::Send(session), *round_trip)
                }
            }
            Step::Reset(session) => {
                stack.end(session, Ending::Reset);
                // The handshake takes a round trip too.
                (Step::Connect, pause + round_trip)
            }
        };
        (self.next, self.not_before) = (next, now + delay);
    }
}
