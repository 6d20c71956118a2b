//! The event loop: real sockets on one side, the card on the other, and a clock that stops when
//! the card has nothing to do.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use fpga_offload::protocol::BEAT_BYTES;
use hll_fpga_sim::nic::{Card, Ending, JobCycles};
use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};

use crate::client::{Client, Traffic};

/// Clients' tokens are their session numbers.
const LISTENER: Token = Token(usize::MAX);

/// How far a socket is read ahead of the stack. Beyond that, TCP holds a fast client back.
const READ_AHEAD: usize = 32 << 10;

/// Cycles between looks at the sockets. A client's read-ahead lasts longer than this.
const CYCLES_PER_TURN: u64 = 128;

/// How long to sleep at a time while a job's time-out is running.
const NAP: Duration = Duration::from_millis(100);

/// A longer turn means that this process was stopped or starved, which is no client's fault.
const LONGEST_TURN: Duration = Duration::from_millis(200);

pub struct Server {
    card: Card,
    poll: Poll,
    events: Events,
    listener: TcpListener,
    /// The listener may have connections waiting.
    acceptable: bool,
    clients: BTreeMap<u16, Client>,
    /// The wall time up to which the card has had its ticks.
    ticked_until: Instant,
}

impl Server {
    pub fn new(listener: std::net::TcpListener, card: Card) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        let mut listener = TcpListener::from_std(listener);
        let poll = Poll::new()?;
        let registry = poll.registry();
        registry.register(&mut listener, LISTENER, Interest::READABLE)?;
        Ok(Self {
            card,
            poll,
            events: Events::with_capacity(256),
            listener,
            acceptable: true,
            clients: BTreeMap::new(),
            ticked_until: Instant::now(),
        })
    }

    /// Does a little work, and sleeps if there is no more.
    ///
    /// A job is reported before the end of its reply is written, so a client that has its answer
    /// can rely on the report.
    pub fn turn(&mut self, report: impl FnMut(JobCycles)) -> io::Result<()> {
        self.accept();
        self.card.run(CYCLES_PER_TURN);
        // A card has cleared before a client can come back, so none is to be refused for that here.
        while self.card.status().clearing {
            self.card.run(CYCLES_PER_TURN);
        }
        self.card.answered.drain(..).for_each(report);
        let moved = self.exchange();

        let sleep = if moved || !self.card.is_settled() {
            Some(Duration::ZERO)
        } else if self.card.status().contended {
            Some(Duration::from_millis(1))
        } else {
            self.card.status().waiting.then_some(NAP)
        };
        self.wait(sleep)?;
        self.pass_time();
        Ok(())
    }

    fn accept(&mut self) {
        while self.acceptable {
            match self.listener.accept() {
                // A connection that cannot be set up is dropped, as a full stack would drop it.
                Ok((socket, peer)) => self.adopt(socket, peer.ip()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.acceptable = false,
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                // Out of descriptors, most likely: try again when a client has left.
                Err(_) => break,
            }
        }
    }

    fn adopt(&mut self, mut socket: TcpStream, peer: IpAddr) {
        // The stack knows only IPv4, and the card looks only at the end of an address.
        let address = match peer {
            IpAddr::V4(address) => address,
            IpAddr::V6(address) => Ipv4Addr::from_bits(address.to_bits() as u32),
        };
        let Some(session) = self.card.stack.connect_from(address) else {
            return;
        };
        let interest = Interest::READABLE | Interest::WRITABLE;
        let registry = self.poll.registry();
        let registered = registry.register(&mut socket, Token(session.into()), interest);
        if registered.and_then(|()| socket.set_nodelay(true)).is_ok() {
            self.clients.insert(session, Client::new(socket, session));
        } else {
            self.card.stack.end(session, Ending::Reset);
        }
    }

    /// Returns whether anything happened.
    fn exchange(&mut self) -> bool {
        let owner = self.card.status().owner;
        let stack = &mut self.card.stack;
        let sender = owner.filter(|&owner| stack.unsent(owner) > 0);
        let mut moved = false;
        self.clients.retain(|&session, client| {
            // Refused clients can send far faster than the simulation drains. With equal shares of
            // the link they would starve the job, so they give way while its owner has bytes to send.
            let gives_way = sender.is_some_and(|sender| sender != session);
            let traffic = client.exchange(stack, if gives_way { BEAT_BYTES } else { READ_AHEAD });
            moved |= !matches!(traffic, Traffic::None);
            let Traffic::Ended(ending) = traffic else {
                return true;
            };
            // The stack has no half-close: it answers a FIN with its own.
            stack.end(session, ending);
            false
        });
        moved
    }

    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        match self.poll.poll(&mut self.events, timeout) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            other => other?,
        }
        for event in &self.events {
            let session = u16::try_from(event.token().0).ok();
            match session.and_then(|session| self.clients.get_mut(&session)) {
                Some(client) => client.note(event),
                None => self.acceptable = true,
            }
        }
        Ok(())
    }

    /// Gives the card a tick for each millisecond of wall time that is the owner's doing, or in
    /// which the card is kept free for a machine whose turn it is.
    ///
    /// The simulation is thousands of times slower than a card, so the time in which the owner's
    /// bytes only queue for the simulated link is not held against it.
    fn pass_time(&mut self) {
        let now = Instant::now();
        let elapsed = (now - self.ticked_until).min(LONGEST_TURN);
        let ticks = elapsed.as_millis() as u64;
        self.ticked_until = now - (elapsed - Duration::from_millis(ticks));

        let status = self.card.status();
        let stack = &self.card.stack;
        let is_kept_free = status.contended && status.owner.is_none();
        if is_kept_free || (status.waiting && status.owner.is_some_and(|id| stack.is_held_up_by(id))) {
            self.card.elapse(ticks);
        }
    }
}
