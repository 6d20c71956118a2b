//! A stand-in for the XDMA driver, with the habits that make the real one hard to use.
//!
//! It cuts a buffer into descriptors of one or more of the pages that it really lies in, raises TLAST
//! in mid-message, aborts a transfer whose thread could catch a signal, admits one reader at a time,
//! and flushes nothing on close. A read that fails leaves its current descriptor with the engine,
//! to be filled by whatever the card sends next. A test can schedule further [`Fault`]s.

use std::ops::RangeInclusive;
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex, MutexGuard};
use std::{fs, io};

use fpga_offload::protocol::BEAT_BYTES;
use fpga_offload::{Driver, Node};
use libc::{EBUSY, EINVAL, ENOENT, EPROTO, ETIMEDOUT};

use super::bus::{Bus, Pace};
use crate::Model;

/// What the names of the card's nodes start with. No file is opened.
pub const PREFIX: &str = "/simulated/xdma0";

const PAGE_LEN: usize = 4096;

/// An IOMMU merges pages up to a PCI device's largest segment, which the driver leaves at 64 KiB.
const MOST_MERGED_PAGES: usize = 16;

const RESET_REGISTER: u64 = 0x10;

/// A call that moves data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Write,
    Read,
}

/// What goes wrong in a call.
#[derive(Debug)]
pub enum Fault {
    /// It ends with `errno` once `after` bytes have moved.
    Abort { after: usize, errno: i32 },
    /// It returns `reported`, though `after` bytes have moved.
    Short { after: usize, reported: usize },
    /// It blocks until the sender is dropped, and then times out.
    Hang(Receiver<()>),
    /// It succeeds, but a beat of zeros has reached the card before it.
    Garble,
}

struct State {
    bus: Bus,
    /// Each descriptor's pages are drawn from this range.
    descriptor_pages: RangeInclusive<usize>,
    fault: Option<(Call, Fault)>,
    resets: usize,
    open_nodes: usize,
    has_reader: bool,
    is_locked: bool,
    /// The registers from this offset up read as 0.
    registers_end: u64,
}

/// One simulated card. Clones are the same card, as different processes would see it.
#[derive(Clone)]
pub struct Card(Arc<Mutex<State>>);

impl Card {
    /// `model` is an `hll_pcie`.
    pub fn new(model: Model, pace: Pace, seed: u64) -> Self {
        let bus = Bus::new(model, pace, seed);
        let state = State {
            bus,
            descriptor_pages: 1..=MOST_MERGED_PAGES,
            fault: None,
            resets: 0,
            open_nodes: 0,
            has_reader: false,
            is_locked: false,
            registers_end: u64::MAX,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Gives every descriptor this many pages, as far as its buffer has them.
    pub fn merge_pages(&self, pages: usize) {
        self.state().descriptor_pages = pages..=pages;
    }

    /// Makes the next such call go wrong.
    pub fn fail_next(&self, call: Call, fault: Fault) {
        self.state().fault = Some((call, fault));
    }

    /// Whether the call that [`fail_next`](Self::fail_next) named is yet to come.
    pub fn has_fault_waiting(&self) -> bool {
        self.state().fault.is_some()
    }

    /// Sends `bytes` as a process would that died before it read. Returns whether a reply now waits.
    pub fn leave_behind(&self, bytes: &[u8]) -> bool {
        let mut state = self.state();
        send(&mut state, bytes).expect("the card takes the bytes");
        state.bus.comes_to_offer_a_beat()
    }

    /// Leaves the engine as a program would whose read timed out.
    pub fn leave_a_read_behind(&self) {
        let mut state = self.state();
        state.bus.abandoned_beats = state.descriptor_pages.end() * PAGE_LEN / BEAT_BYTES;
    }

    /// The bytes that were written to the host's memory after the read for it had returned.
    pub fn stray_bytes(&self) -> usize {
        self.state().bus.stray_bytes
    }

    /// Makes the card pass for an older one, whose registers end at `offset`.
    pub fn hide_registers_from(&self, offset: u64) {
        self.state().registers_end = offset;
    }

    /// How often the engine has been put in reset through its register.
    pub fn resets(&self) -> usize {
        self.state().resets
    }

    pub fn open_nodes(&self) -> usize {
        self.state().open_nodes
    }

    /// The clock runs only during a call, so this leaves out the host's own time.
    pub fn cycles(&self) -> u64 {
        self.state().bus.cycles()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("the card broke a rule of its bus")
    }

    /// Runs a call of `len` bytes. `transfer` moves as many as it is told to, and returns its count.
    fn call(
        &self,
        call: Call,
        len: usize,
        transfer: impl FnOnce(&mut State, usize) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let scheduled = self.state().fault.take_if(|(when, _)| *when == call);
        let signal = || can_catch_signals().then_some(Fault::Abort { after: len / 2, errno: ETIMEDOUT });
        let (after, result) = match scheduled.map(|(_, fault)| fault).or_else(signal) {
            None => return transfer(&mut self.state(), len),
            Some(Fault::Abort { after, errno }) => (after, error(errno)),
            Some(Fault::Short { after, reported }) => (after, Ok(reported)),
            Some(Fault::Hang(release)) => {
                let _ = release.recv();
                (0, error(ETIMEDOUT))
            }
            Some(Fault::Garble) => {
                assert!(self.state().bus.send_beat(&[0; BEAT_BYTES], false), "the card takes a header");
                (len, Ok(len))
            }
        };
        let mut state = self.state();
        transfer(&mut state, after.min(len) / BEAT_BYTES * BEAT_BYTES)?;
        // A full count, true or not, means that the engine has closed every descriptor.
        if call == Call::Read && result.as_ref().is_ok_and(|&count| count == len) {
            state.bus.abandoned_beats = 0;
        }
        result
    }
}

/// Whether the calling thread leaves any standard signal unblocked, but the two that none can block.
fn can_catch_signals() -> bool {
    let status = fs::read_to_string("/proc/thread-self/status").expect("/proc is mounted");
    let mask = status.lines().find_map(|line| line.strip_prefix("SigBlk:")).expect("a signal mask");
    let blocked = u64::from_str_radix(mask.trim(), 16).expect("a hexadecimal mask");
    (1..32)
        .any(|signal| ![libc::SIGKILL, libc::SIGSTOP].contains(&signal) && blocked >> (signal - 1) & 1 == 0)
}

fn error<T>(errno: i32) -> io::Result<T> {
    Err(io::Error::from_raw_os_error(errno))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    HostToCard,
    CardToHost,
    User,
}

struct OpenNode {
    card: Card,
    kind: Kind,
    holds_lock: bool,
}

impl Driver for Card {
    fn open(&self, path: &str) -> io::Result<Box<dyn Node>> {
        let kind = match path.strip_prefix(PREFIX) {
            Some("_h2c_0") => Kind::HostToCard,
            Some("_c2h_0") => Kind::CardToHost,
            Some("_user") => Kind::User,
            _ => return error(ENOENT),
        };
        let mut state = self.state();
        if kind == Kind::CardToHost && std::mem::replace(&mut state.has_reader, true) {
            return error(EBUSY);
        }
        state.open_nodes += 1;
        Ok(Box::new(OpenNode { card: self.clone(), kind, holds_lock: false }))
    }
}

impl Drop for OpenNode {
    fn drop(&mut self) {
        if let Ok(mut state) = self.card.0.lock() {
            state.open_nodes -= 1;
            state.has_reader &= self.kind != Kind::CardToHost;
            state.is_locked &= !self.holds_lock;
        }
    }
}

impl OpenNode {
    fn check_register(&self, offset: u64) -> io::Result<()> {
        assert!(offset < PAGE_LEN as u64, "the real driver would not have checked this offset");
        match self.kind {
            Kind::User if offset.is_multiple_of(4) => Ok(()),
            Kind::User => error(EPROTO),
            _ => error(EINVAL),
        }
    }
}

impl Node for OpenNode {
    fn try_lock(&mut self) -> io::Result<bool> {
        self.holds_lock |= !std::mem::replace(&mut self.card.state().is_locked, true);
        Ok(self.holds_lock)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.kind != Kind::HostToCard || bytes.is_empty() {
            return error(EINVAL);
        }
        self.card.call(Call::Write, bytes.len(), |state, len| send(state, &bytes[..len]))
    }

    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.kind != Kind::CardToHost || bytes.is_empty() {
            return error(EINVAL);
        }
        // The engine needs descriptors of whole beats. The real driver does not check that.
        if !(bytes.as_ptr() as usize | bytes.len()).is_multiple_of(BEAT_BYTES) {
            return error(libc::EIO);
        }
        self.card.call(Call::Read, bytes.len(), |state, len| receive(state, bytes, len))
    }

    fn write_word(&mut self, word: [u8; 4], offset: u64) -> io::Result<usize> {
        self.check_register(offset)?;
        let mut state = self.card.state();
        let value = u32::from_le_bytes(word);
        state.resets += usize::from(offset == RESET_REGISTER && value & 1 == 1);
        state.bus.write_register(offset, value);
        Ok(word.len())
    }

    fn read_word(&mut self, word: &mut [u8; 4], offset: u64) -> io::Result<usize> {
        self.check_register(offset)?;
        let mut state = self.card.state();
        let value = state.bus.read_register(offset);
        *word = if offset < state.registers_end { value } else { 0 }.to_le_bytes();
        Ok(word.len())
    }
}

/// The length of the first descriptor of `bytes`: as much as lies in its first few pages.
fn descriptor_len(state: &mut State, bytes: &[u8]) -> usize {
    let pages = state.bus.rng.usize(state.descriptor_pages.clone());
    bytes.len().min(pages * PAGE_LEN - bytes.as_ptr() as usize % PAGE_LEN)
}

/// Bytes are packed within a descriptor and never across two.
fn send(state: &mut State, bytes: &[u8]) -> io::Result<usize> {
    let mut rest = bytes;
    while !rest.is_empty() {
        let descriptor;
        (descriptor, rest) = rest.split_at(descriptor_len(state, rest));
        let bus = &mut state.bus;
        // A chain also ends wherever the driver's ring happens to wrap.
        let ends_chain = rest.is_empty() || bus.rng.u8(..4) == 0;
        let mut beats = descriptor.chunks(BEAT_BYTES).peekable();
        while let Some(beat) = beats.next() {
            if !bus.send_beat(beat, ends_chain && beats.peek().is_none()) {
                return error(ETIMEDOUT);
            }
        }
    }
    Ok(bytes.len())
}

/// TLAST closes a descriptor and leaves a gap, and the read ends only when all are closed.
///
/// It is cut off after `most` bytes. The driver then clears the engine's run bit, but does not wait
/// for it, and an engine that is told to stop still completes its current descriptor.
fn receive(state: &mut State, mut rest: &mut [u8], most: usize) -> io::Result<usize> {
    let mut count = 0;
    while !rest.is_empty() {
        let descriptor;
        (descriptor, rest) = rest.split_at_mut(descriptor_len(state, rest));
        let bus = &mut state.bus;
        let beats = descriptor.len() / BEAT_BYTES;
        for (filled, beat) in descriptor.chunks_mut(BEAT_BYTES).enumerate() {
            let Some(last) = (count < most).then(|| bus.receive_beat(beat)).flatten() else {
                bus.abandoned_beats = bus.abandoned_beats.max(beats - filled);
                return if count < most { error(ETIMEDOUT) } else { Ok(count) };
            };
            count += BEAT_BYTES;
            if last {
                break;
            }
        }
    }
    Ok(count)
}
