//! A device in software, whose behaviour for each job a test decides.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use fpga_offload::{Address, Device};
use sketch::{Contents, Keys, Params, Sketch};

#[derive(Clone, Copy, Debug)]
pub enum Act {
    Answer,
    /// Answers once the test has sent on [`Peer::release`].
    Hold,
    /// Refuses as soon as the header is in, and reads none of the keys.
    Busy,
    /// Closes the connection after this many bytes of the reply.
    CutAt(usize),
    /// Flips the lowest bit of this byte of the reply.
    Flip(usize),
    /// Takes the request and says nothing.
    Silence,
    /// Sends the reply a byte at a time, far too slowly.
    Trickle,
}

/// What the peer saw.
#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    Job { keys: usize },
    Closed,
}

pub struct Peer {
    pub address: Address,
    pub events: Receiver<Event>,
    pub release: Sender<()>,
}

impl Peer {
    /// Follows `script`, an act for each job, and then answers every job.
    pub fn start(script: &[Act]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("tcp://{}", listener.local_addr().unwrap()).parse().unwrap();
        let (log, events) = channel();
        let (release, released) = channel();
        let mut script = Vec::from(script).into_iter().inspect(move |act| {
            if let Act::Hold = act {
                let _ = released.recv();
            }
        });
        thread::spawn(move || {
            let mut unread = Vec::new();
            for mut stream in listener.incoming().flatten() {
                while let Ok(true) = serve(&mut stream, &mut script, &log, &mut unread) {}
                let _ = log.send(Event::Closed);
            }
        });
        Self { address, events, release }
    }

    pub fn device(&self, timeout: Duration) -> Device {
        Device::new(self.address.clone(), timeout)
    }
}

/// Serves one job, and says whether the connection can take another.
fn serve(
    stream: &mut TcpStream,
    script: &mut impl Iterator<Item = Act>,
    log: &Sender<Event>,
    unread: &mut Vec<TcpStream>,
) -> io::Result<bool> {
    let mut header = [0; 64];
    stream.read_exact(&mut header)?;
    let act = script.next().unwrap_or(Act::Answer);
    if let Act::Busy = act {
        let mut refusal = [0; 64];
        refusal[..8].copy_from_slice(b"HLLR\x01\x06\x00\x10");
        stream.write_all(&refusal)?;
        // Closing with keys unread would reset the connection and could take the refusal with it.
        unread.push(stream.try_clone()?);
        return Ok(false);
    }

    let mut reply = answer(&header, 0, stream, log)?;
    match act {
        Act::Answer | Act::Hold | Act::Busy => {}
        Act::CutAt(len) => return stream.write_all(&reply[..len]).map(|()| false),
        Act::Flip(offset) => reply[offset] ^= 1,
        Act::Silence => reply.clear(),
        Act::Trickle => {
            for byte in reply.drain(..) {
                stream.write_all(&[byte])?;
                thread::sleep(Duration::from_millis(2));
            }
        }
    }
    stream.write_all(&reply).map(|()| true)
}

/// Reads the keys and builds the reply of `docs/protocol.md`, which offers `room` units of 4 KiB.
pub fn answer(
    header: &[u8; 64],
    room: u8,
    stream: &mut impl Read,
    log: &Sender<Event>,
) -> io::Result<Vec<u8>> {
    let format = header[5];
    let count = u32::from_le_bytes(header[16..20].try_into().unwrap()) as usize;
    let key_bytes = if format < 2 { 4 } else { 8 };
    let mut words = vec![0u64; (count * key_bytes).next_multiple_of(64) / 8];
    stream.read_exact(bytemuck::cast_slice_mut(&mut words))?;
    let _ = log.send(Event::Job { keys: count });

    let mut sketch = Sketch::new(Params::new(16, 6, 0, 0).unwrap());
    sketch.insert_keys(match format {
        0 => Keys::U32(&bytemuck::cast_slice(&words)[..count]),
        1 => Keys::I32(&bytemuck::cast_slice(&words)[..count]),
        2 => Keys::U64(&words[..count]),
        _ => Keys::Hashed(&words[..count]),
    });
    let snapshot = sketch.snapshot();
    let Contents::Dense(registers) = snapshot.contents() else { panic!("an empty job") };
    let sum: u128 = registers.iter().map(|&rank| 1 << (64 - rank)).sum();
    let zeros = registers.iter().filter(|&&rank| rank == 0).count() as u32;

    let mut reply = header.to_vec();
    reply[..6].copy_from_slice(b"HLLR\x01\x00");
    reply[6] = room;
    reply.extend(registers);
    reply.extend(sum.to_le_bytes());
    reply.extend([0; 8]);
    reply.extend(zeros.to_le_bytes());
    reply.extend([0; 32]);
    reply.extend(crc32fast::hash(&reply).to_le_bytes());
    Ok(reply)
}
