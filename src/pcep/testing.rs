//! What the tests of PCEP share: a small network, objects as bytes, and a speaker on a fake clock.

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use super::{Pcc, PceLimits, PceSession, PcepSpeaker, Policy, SessionStart, State};
use crate::compute::{Builder, FarEnd, LabelRange, Link, LinkBandwidth, Request, Topology};
use crate::values::{Bandwidth, RouterId};
use crate::wire::pcep::message_len;
pub(crate) use crate::wire::pcep::tests::{framed, hex};

pub(crate) const GIGA: u64 = 1_000_000_000;

pub(crate) fn router(number: u8) -> IpAddr {
    Ipv4Addr::new(192, 0, 2, number).into()
}

/// From router 1 to router 4 of the [`square`].
pub(crate) fn across(bits_per_second: u64) -> Request {
    Request {
        bandwidth: Bandwidth::from_bps(bits_per_second),
        ..Request::new(router(1), router(4))
    }
}

/// Routers 1 to 4, with 8 Gbit/s and an IGP metric of 10 on each link. From 1 to 4, the way via 2
/// has TE metric 20, 2 Gbit/s free (1 at priority 7) and group 1; via 3 it has 100, 6 and 2.
pub(crate) fn square() -> Topology {
    let id = |number| RouterId::from(Ipv4Addr::new(192, 0, 2, number));
    let mut builder = Builder::default();
    for number in 1..=4 {
        let router = builder.router(id(number));
        router.addresses.push(format!("2001:db8::{number}").parse().unwrap());
        router.node_sid = Some(number.into());
        router.srgb.push(LabelRange { start: 16_000, size: 1_000 });
    }

    for (via, te_metric, free, admin_group) in [(2, 10, 2, 1), (3, 50, 6, 2)] {
        let mut unreserved = [Bandwidth::from_bps(free * GIGA); 8];
        unreserved[7] = Bandwidth::from_bps((free - 1) * GIGA);
        let bandwidth =
            Some(LinkBandwidth { max_reservable: Bandwidth::from_bps(8 * GIGA), unreserved });
        for (from, to) in [(1, via), (via, 1), (via, 4), (4, via)] {
            let plain = Link::new(id(from), FarEnd::Router(id(to)), 10);
            builder.link(Link { te_metric, bandwidth, admin_group, ..plain });
        }
    }
    builder.build().unwrap()
}

pub(crate) const KEEPALIVE: [u8; 4] = [0x20, 2, 0, 4];
/// An OPEN object with a keepalive of 30 s, a dead timer of 120 s and no TLV.
pub(crate) const OPEN: &str = "01100008 201e7801";
/// END-POINTS from router 1 to router 4.
pub(crate) const ENDS: &str = "0412000c c0000201 c0000204";
pub(crate) const VIA_2: &str = "07100014 0108c0000202 2000 0108c0000204 2000";
pub(crate) const VIA_3: &str = "07100014 0108c0000203 2000 0108c0000204 2000";
pub(crate) const NO_PATH: &str = "03100008 00000000";

/// An RP object as in a PCReq or PCRep.
pub(crate) fn rp(id: u32, flags: u32) -> String {
    format!("0212000c {flags:08x} {id:08x}")
}

/// RP objects as in a PCErr or PCNtf.
pub(crate) fn naming(ids: &[u32]) -> String {
    ids.iter().map(|id| format!("0210000c 00000000 {id:08x}")).collect()
}

pub(crate) fn svec(flags: u32, ids: &[u32]) -> String {
    let list: String = ids.iter().map(|id| format!("{id:08x}")).collect();
    format!("0b10{:04x} {flags:08x} {list}", 8 + 4 * ids.len())
}

pub(crate) fn pc_req(objects: &[&str]) -> Vec<u8> {
    framed(3, &objects.concat())
}

pub(crate) fn pc_rep(objects: &[&str]) -> Vec<u8> {
    framed(4, &objects.concat())
}

pub(crate) fn pc_ntf(ids: &[u32], kind: u8, value: u8) -> Vec<u8> {
    framed(5, &format!("{} 0c100008 0000{kind:02x}{value:02x}", naming(ids)))
}

pub(crate) fn pc_err(ids: &[u32], kind: u8, value: u8) -> Vec<u8> {
    framed(6, &format!("{} 0d100008 0000{kind:02x}{value:02x}", naming(ids)))
}

pub(crate) fn close(reason: u8) -> Vec<u8> {
    framed(7, &format!("0f100008 000000{reason:02x}"))
}

/// Cuts a stream into its messages.
pub(crate) fn split(mut stream: &[u8]) -> Vec<Vec<u8>> {
    let next = || stream.split_off(..message_len(stream).unwrap()?).map(<[u8]>::to_vec);
    std::iter::from_fn(next).collect()
}

pub(crate) const NOTHING: [Vec<u8>; 0] = [];

/// A speaker whose peer and clock are the test.
pub(crate) struct Rig<S> {
    pub speaker: S,
    pub now: Instant,
}

impl<S: PcepSpeaker> Rig<S> {
    /// The messages sent since the last look.
    pub fn sent(&mut self) -> Vec<Vec<u8>> {
        split(&self.speaker.session().take_output())
    }

    pub fn tell(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        self.speaker.receive(bytes, self.now);
        self.sent()
    }

    /// Moves the clock on, waking the speaker only at the deadlines that it asks for.
    pub fn wait(&mut self, seconds: u64) -> Vec<Vec<u8>> {
        self.now += Duration::from_secs(seconds);
        while let Some(deadline) = self.speaker.deadline().filter(|&at| at <= self.now) {
            self.speaker.on_time(deadline);
        }
        self.sent()
    }

    pub fn state(&mut self) -> State {
        self.speaker.session().state()
    }

    /// Brings the session up with this OPEN object from the peer.
    pub fn opened_by(mut self, open: &str) -> Self {
        self.tell(&[framed(1, open), KEEPALIVE.into()].concat());
        assert_eq!(self.state(), State::Up);
        self
    }
}

impl Rig<PceSession> {
    pub fn pce(policy: Policy, limits: PceLimits) -> Self {
        let now = Instant::now();
        Self { speaker: PceSession::new(SessionStart::default(), policy, limits, now), now }
    }

    /// Does all the work that is queued, on the [`square`].
    pub fn compute(&mut self) -> Vec<Vec<u8>> {
        self.compute_on(&square())
    }

    pub fn compute_on(&mut self, topology: &Topology) -> Vec<Vec<u8>> {
        while let Some(batch) = self.speaker.batch() {
            self.speaker.complete(batch.run(topology, || true), self.now);
        }
        self.sent()
    }

    /// All that follows from a PCReq of these objects.
    pub fn ask(&mut self, objects: &[&str]) -> Vec<Vec<u8>> {
        self.speaker.receive(&pc_req(objects), self.now);
        self.compute()
    }
}

impl Rig<Pcc> {
    pub fn pcc() -> Self {
        let now = Instant::now();
        Self { speaker: Pcc::new(SessionStart::default(), now), now }
    }
}

/// A PCE with this policy and an established session.
pub(crate) fn pce_with(policy: Policy) -> Rig<PceSession> {
    Rig::pce(policy, PceLimits::default()).opened_by(OPEN)
}

pub(crate) fn pce() -> Rig<PceSession> {
    pce_with(Policy::default())
}
