//! What is read from an overheard packet, and how our own packets are told from another program's.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::values::RouterId;
use crate::wire::ospf::Version;

/// How many of our own Hellos and router IDs we remember.
const REMEMBERED_HELLOS: usize = 4096;
const REMEMBERED_ROUTERS: usize = 16;
/// How much of a packet is looked at: enough for the fixed part of a Hello, and for the first TLV
/// of an update's first LSA.
pub(super) const SUMMARY_LEN: usize = 56;

const HELLO_TYPE: u8 = 1;
const UPDATE_TYPE: u8 = 4;
/// The type and length of a Grace Period TLV (RFC 3623 appendix A).
const GRACE_PERIOD_TLV: u32 = 0x0001_0004;

/// The little that we need of an OSPF packet (RFC 2328 A.3, RFC 5340 A.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PacketSummary {
    pub router: RouterId,
    pub hello: Option<HelloSummary>,
    /// What is left of the grace period, if it is an update that starts with a Grace-LSA.
    pub grace: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct HelloSummary {
    pub hello_interval: Duration,
    pub dead_interval: Duration,
    /// Tells this Hello from another program's with the same router ID.
    digest: u64,
}

impl PacketSummary {
    /// Reads the start of a packet. The rest may be cut off.
    pub fn of(version: Version, packet: &[u8]) -> Option<Self> {
        let router = RouterId(number_at(packet, 4, 4)?);
        let mut summary = Self { router, hello: None, grace: None };

        match *packet.get(1)? {
            HELLO_TYPE => summary.hello = Some(HelloSummary::of(version, packet)?),
            UPDATE_TYPE => summary.grace = grace_left(version, packet),
            _ => {}
        }
        Some(summary)
    }
}

impl HelloSummary {
    fn of(version: Version, packet: &[u8]) -> Option<Self> {
        let (hello_interval, dead_interval) = match version {
            Version::V2 => (number_at(packet, 28, 2)?, number_at(packet, 32, 4)?),
            Version::V3 => (number_at(packet, 24, 2)?, number_at(packet, 26, 2)?),
        };
        let mut hasher = DefaultHasher::new();
        packet[..packet.len().min(SUMMARY_LEN)].hash(&mut hasher);

        Some(Self {
            hello_interval: Duration::from_secs(hello_interval.into()),
            dead_interval: Duration::from_secs(dead_interval.into()),
            digest: hasher.finish(),
        })
    }
}

/// A router sends its Grace-LSA alone, and with the period first. A flushed one has nothing left.
fn grace_left(version: Version, update: &[u8]) -> Option<Duration> {
    // OSPFv2's is LS type 9 with opaque type 3, and OSPFv3's has a type of its own (RFC 5187 §2.1).
    let (lsa, is_grace_lsa) = match version {
        Version::V2 => (update.get(28..)?, number_at(update, 31, 2)? == 0x0903),
        Version::V3 => (update.get(20..)?, number_at(update, 22, 2)? == 0x000B),
    };
    if !is_grace_lsa || number_at(lsa, 20, 4)? != GRACE_PERIOD_TLV {
        return None;
    }

    let age = number_at(lsa, 0, 2)?;
    let period = number_at(lsa, 24, 4)?;
    Some(Duration::from_secs(period.saturating_sub(age).into()))
}

/// The big-endian number of `len` bytes at `offset`.
fn number_at(bytes: &[u8], offset: usize, len: usize) -> Option<u32> {
    let field = bytes.get(offset..offset + len)?;
    Some(field.iter().fold(0, |number, &byte| number << 8 | u32::from(byte)))
}

/// Recognizes our own packets among those that leave the host.
///
/// The router ID is not enough, since the host's router may have chosen the same one.
#[derive(Debug, Default)]
pub(super) struct OwnPackets {
    routers: VecDeque<RouterId>,
    hellos: VecDeque<u64>,
}

impl OwnPackets {
    pub fn add(&mut self, version: Version, packet: &[u8]) {
        let Some(summary) = PacketSummary::of(version, packet) else { return };

        if !self.routers.contains(&summary.router) {
            self.routers.push_front(summary.router);
            self.routers.truncate(REMEMBERED_ROUTERS);
        }
        if let Some(hello) = summary.hello {
            self.hellos.push_front(hello.digest);
            self.hellos.truncate(REMEMBERED_HELLOS);
        }
    }

    pub fn contains(&self, packet: &PacketSummary) -> bool {
        self.routers.contains(&packet.router)
            && packet.hello.is_none_or(|hello| self.hellos.contains(&hello.digest))
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::wire::hex;

    /// From 192.0.2.1, with a HelloInterval of 10 s and a RouterDeadInterval of 40 s.
    pub const V2_HELLO: &str = "0201002c c0000201 00000000 00000000 00000000 00000000 \
                            ffffff00 000a0201 00000028 00000000 00000000";
    const V3_HELLO: &str = "03010024 c0000201 00000000 00000000 \
                            00000002 01000013 000a0028 00000000 00000000";
    pub const ROUTER: RouterId = RouterId(0xC000_0201);

    pub fn v2(packet: &str) -> PacketSummary {
        PacketSummary::of(Version::V2, &hex(packet)).unwrap()
    }

    #[test]
    fn the_intervals_of_a_hello_are_read_in_both_versions() {
        for (version, packet) in [(Version::V2, V2_HELLO), (Version::V3, V3_HELLO)] {
            let summary = PacketSummary::of(version, &hex(packet)).unwrap();
            assert_eq!(summary.router, ROUTER);
            assert_eq!(summary.hello.unwrap().hello_interval.as_secs(), 10);
            assert_eq!(summary.hello.unwrap().dead_interval.as_secs(), 40);
            assert_eq!(PacketSummary::of(version, &hex(packet)[..27]), None);
        }
    }

    #[test]
    fn a_hello_with_our_router_id_is_ours_only_if_we_sent_it() {
        let mut own = OwnPackets::default();
        own.add(Version::V2, &hex(V2_HELLO));

        assert!(own.contains(&v2(V2_HELLO)));
        assert!(own.contains(&v2("02040040 c0000201")));
        assert!(!own.contains(&v2("02040040 c0000202")));
        assert!(!own.contains(&v2(&V2_HELLO.replace("000a0201", "000a0200"))));
    }
}
