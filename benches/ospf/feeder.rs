//! A router that speaks just enough OSPFv2 to hand an agent a database of any size, on a
//! point-to-point link that loses nothing. It is the master of the exchange, and asks for nothing.

use std::collections::HashMap;
use std::io::{ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use socket2::{Domain, Socket, Type};

use crate::harness::{Agent, Node, link, wait_until};
use crate::lsa::{HEADER_LEN, Lsa, OPTIONS, headers, words};

pub const FEEDER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 200);
pub const AGENT: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const ALL_SPF_ROUTERS: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 5);
const HELLO_INTERVAL: Duration = Duration::from_secs(1);
/// What is left of an MTU of 1500 after the IP and OSPF headers.
const MAX_BODY: usize = 1456;
const HEADERS_PER_PACKET: usize = (MAX_BODY - 8) / HEADER_LEN;

const HELLO: u8 = 1;
pub const DESCRIPTION: u8 = 2;
const REQUEST: u8 = 3;
pub const UPDATE: u8 = 4;
const ACK: u8 = 5;

/// OSPFv2 alone, with 1 s Hellos.
pub const AGENT_CONFIG: &str = "[[interface]]\nname = 'eth1'\narea = 0\nnetwork = 'point-to-point'\n\
                                hello-interval = 1\ndead-interval = 4\n";

pub struct Feeder {
    socket: Socket,
    is_done: AtomicBool,
    longest_silence_us: AtomicU64,
}

/// Ends the feeder's thread, even if the measurement panics.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Links a feeder that holds `database` to the agent's `eth1`, and calls `measure` once the two
/// are Full.
pub fn feed<T>(agent: &Agent<'_>, database: &[Lsa], measure: impl FnOnce(&Feeder) -> T) -> T {
    // The type, ID and router, as they stand in a request.
    let by_name: HashMap<_, _> = database.iter().map(|lsa| (&lsa[3..12], lsa)).collect();

    let node = Node::new(FEEDER.octets()[3]);
    link(1, agent.node, &node);
    let feeder = node.enter(Feeder::open);

    std::thread::scope(|scope| {
        let _stop = Stop(&feeder.is_done);
        scope.spawn(|| feeder.serve(database, &by_name));

        // Asking the agent would add to what is measured.
        wait_until("the agent is Full", || {
            let log = agent.process.log();
            log.lines().any(|line| line.contains("to full") && line.contains("eth1"))
        });
        let result = measure(&feeder);

        let held = agent.json("show status")["lsas"].as_u64().unwrap();
        assert!(held > database.len() as u64, "the agent holds only {held} LSAs");
        result
    })
}

impl Feeder {
    fn open() -> Self {
        let own = Ipv4Addr::new(10, 0, 1, FEEDER.octets()[3]);
        let socket = Socket::new(Domain::IPV4, Type::RAW, Some(89.into())).unwrap();
        socket.set_multicast_if_v4(&own).unwrap();
        socket.set_multicast_loop_v4(false).unwrap();
        socket.join_multicast_v4(&ALL_SPF_ROUTERS, &own).unwrap();
        socket.set_read_timeout(Some(HELLO_INTERVAL / 20)).unwrap();
        Self { socket, is_done: AtomicBool::new(false), longest_silence_us: AtomicU64::new(0) }
    }

    /// The longest time between two of the agent's Hellos.
    pub fn longest_silence(&self) -> Duration {
        Duration::from_micros(self.longest_silence_us.load(Ordering::Relaxed))
    }

    pub fn flood(&self, lsas: &[&Lsa]) {
        let longest = lsas.iter().map(|lsa| lsa.len()).max().unwrap_or(HEADER_LEN);
        for some in lsas.chunks((MAX_BODY - 4) / longest) {
            let mut body = words(&[some.len() as u32]);
            some.iter().for_each(|lsa| body.extend_from_slice(lsa));
            self.send(UPDATE, &body);
        }
    }

    fn send(&self, kind: u8, body: &[u8]) {
        let first = u32::from_be_bytes([2, kind, 0, 0]) + 24 + body.len() as u32;
        let mut packet = [&words(&[first, FEEDER.to_bits(), 0, 0, 0, 0]), body].concat();
        let halves = packet.as_chunks().0.iter().map(|&half| u32::from(u16::from_be_bytes(half)));
        let checksum = 0xFFFF - halves.sum::<u32>() % 0xFFFF;
        packet[12..14].copy_from_slice(&(checksum as u16).to_be_bytes());
        self.socket.send_to(&packet, &SocketAddrV4::new(ALL_SPF_ROUTERS, 0).into()).unwrap();
    }

    /// Sends the description with this sequence number, if there is one. Number 0 opens the exchange.
    fn describe(&self, database: &[Lsa], sequence: u32) {
        let (flags, lsas) = match (sequence as usize).checked_sub(1) {
            None => (0b111, &[][..]),
            Some(page) => {
                let mut pages = database.chunks(HEADERS_PER_PACKET);
                let Some(lsas) = pages.nth(page) else { return };
                (if pages.len() > 0 { 0b011 } else { 0b001 }, lsas)
            }
        };
        let mut body = words(&[1500 << 16 | u32::from(OPTIONS) << 8 | flags, sequence]);
        lsas.iter().for_each(|lsa| body.extend_from_slice(&lsa[..HEADER_LEN]));
        self.send(DESCRIPTION, &body);
    }

    fn serve(&self, database: &[Lsa], by_name: &HashMap<&[u8], &Lsa>) {
        let hello = words(&[0, 1 << 16 | 0x02 << 8, 4, 0, 0, AGENT.to_bits()]);
        let mut hello_at = Instant::now();
        let mut heard_at = None;
        let mut sequence = 0;
        let mut buffer = vec![0; 1 << 16];

        while !self.is_done.load(Ordering::Relaxed) {
            if hello_at <= Instant::now() {
                self.send(HELLO, &hello);
                hello_at += HELLO_INTERVAL;
            }

            let len = match (&self.socket).read(&mut buffer) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    continue;
                }
                result => result.unwrap(),
            };
            let (header, body) = buffer[20..len].split_at(24);

            match header[1] {
                HELLO => {
                    let silence = heard_at.replace(Instant::now()).map(|at| at.elapsed());
                    let micros = silence.unwrap_or_default().as_micros() as u64;
                    self.longest_silence_us.fetch_max(micros, Ordering::Relaxed);
                }
                // The agent's own opening starts the exchange.
                DESCRIPTION if body[3] & 0b100 != 0 => {
                    sequence = 0;
                    self.describe(database, sequence);
                }
                DESCRIPTION if body[4..8] == sequence.to_be_bytes() => {
                    sequence += 1;
                    self.describe(database, sequence);
                }
                REQUEST => self.flood(&Vec::from_iter(body.chunks(12).map(|r| by_name[&r[3..]]))),
                UPDATE => self.send(ACK, &Vec::from_iter(headers(body)).concat()),
                _ => {}
            }
        }
    }
}
