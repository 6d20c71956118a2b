//! The `xdma:` transport, for Xilinx's stock driver in AXI4-Stream mode.
//!
//! The driver dictates its shape. Buffers are page-aligned and whole beats long. A transfer is one
//! call, because a short count hides an error and an unknown part of the rest may have been sent.
//! A signal aborts a transfer, so this runs only on a thread that blocks them all.
//!
//! A read cannot be taken back. When one fails, the driver unpins its pages without waiting for the
//! DMA engine, which still fills its current descriptor with whatever the card sends next. So no read
//! is posted until the card shows a whole reply.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use std::{io, thread};

use super::{Driver, Limit, Link, Node, Upcoming};
use crate::Error;
use crate::pages::Pages;
use crate::protocol::Request;

/// A register of `rtl/pcie/pcie_registers.sv`: its name and its offset in the user BAR.
struct Register(&'static str, u64);

const MAGIC: Register = Register("magic", 0x00);
const VERSION: Register = Register("version", 0x04);
const LOG2M: Register = Register("log2m", 0x0c);
const RESET: Register = Register("reset", 0x10);
const FAULTS: Register = Register("faults", 0x14);
const STATUS: Register = Register("status", 0x18);
const FEATURES: Register = Register("features", 0x1c);
const CLEAN: Register = Register("clean", 0x20);

const PARTIAL_BEAT: u32 = 1;
const BAD_HEADER: u32 = 2;
const REPLY_READY: u32 = 1;
const REPLY_CUT: u32 = 2;
const HAS_STATUS: u32 = 1;
const IS_CLEAN: u32 = 1;

/// A working card has its reply within a microsecond, and sends all of it in ten. A look at a
/// register takes about one, so the thread sleeps only between the looks that follow these.
const EAGER_LOOKS: usize = 1000;
const NAP: Duration = Duration::from_millis(1);

const CARD_MAGIC: u32 = u32::from_le_bytes(*b"HLLA");

/// The kernel's private "restart this call", which drivers before 2025.2 report for a time-out.
const ERESTARTSYS: i32 = 512;

/// Reply buffers are reused and never freed. The driver gives up on a read without waiting for the
/// engine to go idle, and a late write must not land in memory that has a new owner.
static REPLY_BUFFERS: Mutex<Vec<Pages>> = Mutex::new(Vec::new());

/// Channel 0 of a card, locked and clean.
pub(super) struct Channel {
    // Fields close in this order: whoever gets the lock next must find the C2H node free.
    user: Box<dyn Node>,
    card_to_host: Box<dyn Node>,
    host_to_card: Box<dyn Node>,
    /// The bitstreams of release 1.0.0 have none, and can only be read on trust.
    has_status: bool,
}

impl Channel {
    pub(super) fn open(driver: &dyn Driver, prefix: &str) -> Result<Self, Error> {
        let open = |suffix| {
            let path = format!("{prefix}{suffix}");
            driver.open(&path).map_err(|cause| match cause.raw_os_error() {
                Some(libc::EBUSY) => Error::Busy,
                _ => Error::io(format!("open {path}"), cause),
            })
        };

        // The driver admits any number of writers, and its test for a second reader has a race.
        let mut host_to_card = open("_h2c_0")?;
        let locked = host_to_card.try_lock();
        if !locked.map_err(|cause| Error::io("lock the card", cause))? {
            return Err(Error::Busy);
        }
        let card_to_host = open("_c2h_0")?;
        let user = open("_user")?;
        let mut channel = Self { user, card_to_host, host_to_card, has_status: false };

        // Write nothing to a card that runs some other design.
        channel.expect(&MAGIC, CARD_MAGIC)?;
        channel.expect(&VERSION, crate::protocol::VERSION.into())?;
        // Closing a node flushes nothing, so the last owner may have left half a job or a reply.
        if !channel.is_clean()? {
            channel.reset()?;
        }
        channel.has_status = channel.get(&FEATURES)? & HAS_STATUS != 0;
        Ok(channel)
    }

    /// Whether the card holds no part of a job. An older one has no such register, and never says so.
    fn is_clean(&mut self) -> Result<bool, Error> {
        Ok(self.get(&CLEAN)? == IS_CLEAN)
    }

    fn reset(&mut self) -> Result<(), Error> {
        for level in [1u32, 0] {
            let written = self.user.write_word(level.to_le_bytes(), RESET.1);
            whole("register write", written, size_of::<u32>())?;
            // Writes are posted: only a read shows that one has arrived.
            self.expect(&RESET, level)?;
        }
        Ok(())
    }

    fn get(&mut self, register: &Register) -> Result<u32, Error> {
        let mut word = [0; 4];
        let read = self.user.read_word(&mut word, register.1);
        whole("register read", read, word.len())?;
        Ok(u32::from_le_bytes(word))
    }

    fn expect(&mut self, register: &Register, expected: u32) -> Result<(), Error> {
        let actual = self.get(register)?;
        if actual != expected {
            return Err(Error::Register { register: register.0, actual, expected });
        }
        Ok(())
    }

    fn await_reply(&mut self, limit: &Limit) -> Result<(), Error> {
        let mut eager_looks = 0..EAGER_LOOKS;
        loop {
            let problem = match self.get(&STATUS)? {
                REPLY_READY => return Ok(()),
                REPLY_CUT => {
                    self.outwait_descriptor();
                    Some("lost the start of its reply to an earlier read")
                }
                u32::MAX => Some("has dropped off the bus"),
                _ => match self.get(&FAULTS)? {
                    PARTIAL_BEAT => Some("was sent a partial beat"),
                    BAD_HEADER => Some("refused the request's header"),
                    _ if self.is_clean()? => Some("lost its whole reply to an earlier read"),
                    _ => None,
                },
            };
            if let Some(problem) = problem {
                return Err(Error::Card(problem));
            }
            limit.check()?;
            if eager_looks.next().is_none() {
                thread::sleep(NAP);
            }
        }
    }

    /// Lets a failed read's descriptor fill from this reply, or it would take the next owner's.
    ///
    /// An IOMMU merges pages, so its length is unknown, and a pause in the reply may be only the link's.
    /// Nothing but time tells that it is full, unless it has taken the reply's end.
    fn outwait_descriptor(&mut self) {
        for _ in 0..EAGER_LOOKS {
            if !matches!(self.is_clean(), Ok(false)) {
                return;
            }
        }
    }
}

impl Link for Channel {
    fn exchange(
        &mut self,
        request: &Request,
        message: &[u8],
        _: &mut dyn Upcoming,
        limit: &Limit,
    ) -> Result<Vec<u8>, Error> {
        // This says more than the card's refusal would.
        self.expect(&LOG2M, request.log2m.into())?;
        limit.check()?;
        whole("write", self.host_to_card.write(message), message.len())?;
        limit.check()?;
        if self.has_status {
            self.await_reply(limit)?;
        }

        let len = request.reply_len();
        let mut buffer = take_reply_buffer(len)?;
        let read = whole("read", self.card_to_host.read(buffer.bytes_mut()), len);
        if read.is_err() {
            self.outwait_descriptor();
        }
        let reply = read.map(|()| buffer.bytes().to_vec());
        reply_buffers().push(buffer);
        reply
    }

    fn abandon(&mut self) {
        // The first error says more, and the next owner resets a card that is not clean.
        let _ = self.reset();
    }

    fn is_exclusive(&self) -> bool {
        true
    }
}

/// Accepts the result of a call only if it moved every byte.
fn whole(call: &'static str, result: io::Result<usize>, expected: usize) -> Result<(), Error> {
    match result {
        Ok(moved) if moved == expected => Ok(()),
        Ok(moved) => Err(Error::Short { call, moved, expected }),
        Err(mut cause) => {
            if cause.raw_os_error() == Some(ERESTARTSYS) {
                cause = io::Error::from_raw_os_error(libc::ETIMEDOUT);
            }
            Err(Error::io(format!("finish a {call}"), cause))
        }
    }
}

fn reply_buffers() -> std::sync::MutexGuard<'static, Vec<Pages>> {
    REPLY_BUFFERS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn take_reply_buffer(len: usize) -> Result<Pages, Error> {
    let mut spare = reply_buffers();
    let mut buffer = match spare.iter().position(|buffer| buffer.capacity() >= len) {
        Some(index) => spare.swap_remove(index),
        None => Pages::with_capacity(len).ok_or_else(Error::out_of_memory)?,
    };
    buffer.resize(len);
    Ok(buffer)
}
