//! The `tcp://` transport. The socket never blocks, so every wait is bounded and can be cut short.
//!
//! A reply takes several round trips. A device that has room is sent the start of the next request
//! meanwhile, so that the link stays busy.

use std::io::{self, ErrorKind, Read};
use std::net::{SocketAddr, ToSocketAddrs};
use std::ops::Range;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use socket2::{Domain, Socket, Type};

use super::{Limit, Link, Upcoming};
use crate::Error;
use crate::protocol::{BEAT_BYTES, Request, room_ahead};

/// How long the thread sleeps before it looks at its [`Limit`] again.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 10_000_000 };

pub(super) struct Connection {
    socket: Socket,
    /// The bytes of the next message that went out during the last reply.
    sent_ahead: usize,
}

impl Connection {
    /// Connects to the first of the host's addresses that answers.
    pub(super) fn open(host: &str, port: u16, limit: &Limit) -> Result<Self, Error> {
        let unresolved = |cause| Error::io("resolve the host name", cause);
        let targets = (host, port).to_socket_addrs().map_err(unresolved)?;
        let targets: Vec<_> = targets.collect();

        let mut outcome = Err(unresolved(ErrorKind::NotFound.into()));
        for (tried, &target) in targets.iter().enumerate() {
            limit.check()?;
            // A silent address must leave time for those after it.
            let remaining = limit.timeout.saturating_sub(limit.started.elapsed());
            let share = Limit {
                started: Instant::now(),
                timeout: remaining / (targets.len() - tried) as u32,
                stop: limit.stop,
            };
            outcome = Self::connect(target, &share);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    fn connect(target: SocketAddr, limit: &Limit) -> Result<Self, Error> {
        let failed = |cause| Error::io("connect", cause);
        let connection = Self { socket: start_connecting(target).map_err(failed)?, sent_ahead: 0 };
        match connection.wait_for(PollFlags::OUT, limit) {
            Err(Error::Timeout(_)) => return Err(failed(ErrorKind::TimedOut.into())),
            other => other?,
        };
        match connection.socket.take_error() {
            Ok(None) => Ok(connection),
            Ok(Some(cause)) | Err(cause) => Err(failed(cause)),
        }
    }

    /// Returns the events that happened, which may be an error or a hang-up as well.
    fn wait_for(&self, events: PollFlags, limit: &Limit) -> Result<PollFlags, Error> {
        loop {
            limit.check()?;
            let mut fds = [PollFd::new(&self.socket, events)];
            match poll(&mut fds, Some(&TICK)) {
                Ok(0) | Err(Errno::INTR) => {}
                Ok(_) => return Ok(fds[0].revents()),
                Err(errno) => return Err(Error::io("wait for the device", errno.into())),
            }
        }
    }

    /// Stops early, returning what is unsent, if the device speaks or hangs up first.
    fn send<'a>(&self, mut message: &'a [u8], limit: &Limit) -> Result<&'a [u8], Error> {
        while !message.is_empty() {
            let events = self.wait_for(PollFlags::IN | PollFlags::OUT, limit)?;
            if events.contains(PollFlags::IN) {
                break;
            }
            match self.socket.send(message) {
                Ok(sent) => message = &message[sent..],
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => {}
                Err(cause) => return Err(Error::io("send", cause)),
            }
        }
        Ok(message)
    }

    /// Fills `reply[range]`, and meanwhile sends up to `room` bytes of the upcoming message.
    fn receive(
        &mut self,
        reply: &mut [u8],
        range: Range<usize>,
        upcoming: &mut dyn Upcoming,
        mut room: usize,
        limit: &Limit,
    ) -> Result<(), Error> {
        let expected = reply.len();
        let mut received = range.start;
        while received < range.end {
            let mut events = PollFlags::IN;
            if self.sent_ahead < room
                && let Some(message) = upcoming.message()
            {
                room = room.min(message.len());
                match self.send_ahead(&message[..room]) {
                    Ok(()) => events.set(PollFlags::OUT, self.sent_ahead < room),
                    // This reply may still be whole. The next job will find the connection broken.
                    Err(_) => room = 0,
                }
            }
            self.wait_for(events, limit)?;
            match self.socket.read(&mut reply[received..range.end]) {
                Ok(0) => return Err(Error::Closed { received, expected }),
                Ok(count) => received += count,
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => {}
                Err(cause) => return Err(Error::io("receive", cause)),
            }
        }
        Ok(())
    }

    /// Sends as much more of `start` as the socket takes at once.
    fn send_ahead(&mut self, start: &[u8]) -> io::Result<()> {
        match self.socket.send(&start[self.sent_ahead..]) {
            Ok(sent) => self.sent_ahead += sent,
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => {}
            Err(cause) => return Err(cause),
        }
        Ok(())
    }
}

fn start_connecting(target: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(target), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    socket.set_tcp_nodelay(true)?;
    match socket.connect(&target.into()) {
        Err(cause) if cause.raw_os_error() != Some(libc::EINPROGRESS) => Err(cause),
        _ => Ok(socket),
    }
}

impl Link for Connection {
    fn exchange(
        &mut self,
        request: &Request,
        message: &[u8],
        upcoming: &mut dyn Upcoming,
        limit: &Limit,
    ) -> Result<Vec<u8>, Error> {
        let sent_ahead = std::mem::take(&mut self.sent_ahead);
        let unsent = self.send(&message[sent_ahead..], limit)?;

        let len = request.reply_len();
        let mut reply = vec![0; len];
        self.receive(&mut reply, 0..BEAT_BYTES, upcoming, 0, limit)?;
        let head = reply.first_chunk().expect("a reply has a head");
        request.check_head(head)?;
        // Only a refusal may come before the request's end.
        if !unsent.is_empty() {
            return Err(Error::Short {
                call: "send",
                moved: message.len() - unsent.len(),
                expected: message.len(),
            });
        }
        let room = room_ahead(head);
        self.receive(&mut reply, BEAT_BYTES..len, upcoming, room, limit)?;
        Ok(reply)
    }

    /// Closes with a reset, or the kernel would go on sending keys that the card must drain.
    fn abandon(&mut self) {
        let _ = self.socket.set_linger(Some(Duration::ZERO));
    }

    /// The card is held from a job's first byte to its reply's last, and not between jobs.
    fn is_exclusive(&self) -> bool {
        false
    }
}
