//! Builds captures for tests. Router `n` has the ID 192.0.2.`n`, or the system ID 0000.0000.000`n`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, UNIX_EPOCH};

use super::{Options, Replay, Summary};
use crate::values::{AreaId, RouterId};
use crate::wire::checksum;
use crate::wire::lsa::topology::{LinkTarget, RouterLink, RouterLsa};
use crate::wire::lsa::{Age, FloodingScope, Lsa, LsaBuf, LsaId, Sequence};
use crate::wire::ospf::{self, Header, Hello, PacketBody, Version, auth};
use crate::wire::pced::{Codec, Pced, Preference, Scope};

/// 2026-01-01T00:00:00Z.
pub(crate) const START: u64 = 1_767_225_600;

pub(crate) fn id(n: u8) -> RouterId {
    Ipv4Addr::new(192, 0, 2, n).into()
}

/// An intra-area PCE at router `n`'s ID.
pub(crate) fn pced(n: u8, preference: u8) -> Pced {
    let mut pced = Pced { ipv4: Some(id(n).into()), ..Pced::default() };
    pced.scopes.offer(Scope::IntraArea, Preference::new(preference).unwrap());
    pced
}

/// `sequence` counts from 1.
pub(crate) fn lsa(id: LsaId, sequence: u32, body: &[u8]) -> LsaBuf {
    LsaBuf::build(Version::V2, id, 0x42, Sequence::from_bits(0x8000_0000 + sequence), body)
}

/// Point-to-point links of cost 10.
pub(crate) fn router_lsa(n: u8, sequence: u32, neighbors: &[u8]) -> LsaBuf {
    let link = |&far: &u8| RouterLink {
        target: LinkTarget::Router { router: id(far), interface: 0, is_virtual: false },
        data: 0x0A00_0000 | u32::from(n),
        metric: 10,
    };
    let body = RouterLsa { links: neighbors.iter().map(link).collect(), ..RouterLsa::default() };
    lsa(LsaId::router_lsa(Version::V2, id(n)), sequence, &body.encode(Version::V2))
}

pub(crate) fn pced_lsa(n: u8, sequence: u32, pced: &Pced) -> LsaBuf {
    let tlv = Codec::OSPF.with_draft_of_list(true).encode(pced).unwrap();
    lsa(LsaId::router_information_lsa(Version::V2, FloodingScope::Area, id(n)), sequence, &tlv)
}

pub(crate) fn aged(lsa: &LsaBuf, age: u16) -> LsaBuf {
    lsa.as_lsa().with_age(Age::from_bits(age)).into()
}

fn addresses(version: Version, n: u8) -> (IpAddr, IpAddr) {
    let source = match version {
        Version::V2 => Ipv4Addr::new(10, 0, 0, n).into(),
        Version::V3 => Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, 0, n.into()).into(),
    };
    (source, version.all_spf_routers())
}

/// An OSPF packet from router `n` in the backbone.
pub(crate) fn ospf(version: Version, n: u8, instance: u8, body: &PacketBody<'_>) -> Vec<u8> {
    let mut packet =
        Header { version, router: id(n), area: AreaId::BACKBONE, instance }.encode(body);
    let (source, destination) = addresses(version, n);
    auth::seal(&mut packet, source, destination, None);
    packet
}

/// With a dead interval of 4 s.
pub(crate) fn hello(neighbors: &[u8]) -> PacketBody<'static> {
    PacketBody::Hello(Hello {
        link: 0xFFFF_FF00,
        options: ospf::OspfOptions::EXTERNAL,
        priority: 1,
        hello_interval: 1,
        dead_interval: 4,
        designated: 0,
        backup: 0,
        neighbors: neighbors.iter().copied().map(id).collect(),
    })
}

pub(crate) fn update(lsas: &[LsaBuf]) -> PacketBody<'_> {
    PacketBody::Update(lsas.iter().map(LsaBuf::as_lsa).collect::<Vec<Lsa<'_>>>())
}

/// An IP packet from router `n` to all routers, of the version that OSPF's `version` runs over.
pub(crate) fn ip(version: Version, n: u8, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let [high, low] = (payload.len() as u16).to_be_bytes();
    let header = match addresses(version, n) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let [high, low] = (payload.len() as u16 + 20).to_be_bytes();
            let fixed = [0x45, 0xC0, high, low, 0, 1, 0, 0, 1, protocol, 0, 0];
            let mut header = [&fixed[..], &from.octets(), &to.octets()].concat();
            let sum = checksum::internet(&[&header]);
            header[10..12].copy_from_slice(&sum.to_be_bytes());
            header
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            [&[0x60, 0, 0, 0, high, low, protocol, 1][..], &from.octets(), &to.octets()].concat()
        }
        _ => unreachable!("both addresses are of one version"),
    };
    [&header, payload].concat()
}

pub(crate) fn ethernet(ip: &[u8]) -> Vec<u8> {
    let ether_type = if ip[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xDD] };
    [&[1, 0, 0x5E, 0, 0, 5, 2, 0, 0, 0, 0, 1][..], &ether_type, ip].concat()
}

/// A point-to-point Hello for both levels, with a holding time of 30 s.
pub(crate) fn isis_hello(n: u8) -> Vec<u8> {
    vec![0x83, 20, 1, 0, 17, 1, 0, 0, 3, 0, 0, 0, 0, 0, n, 0, 30, 0, 20, 1]
}

/// An IS-IS LSP, which has a lifetime of 1,200 s at level 2 until it is changed.
#[derive(Clone)]
pub(crate) struct Lsp {
    pub level: u8,
    /// Router, pseudonode and fragment.
    pub id: [u8; 3],
    pub sequence: u8,
    pub lifetime: u16,
    pub overloaded: bool,
    pub tlvs: Vec<u8>,
}

impl Lsp {
    /// Links of metric 10 to other routers.
    pub fn new(n: u8, sequence: u8, neighbors: &[u8]) -> Self {
        let (id, tlvs) = ([n, 0, 0], Vec::new());
        let lsp = Self { level: 2, id, sequence, lifetime: 1200, overloaded: false, tlvs };
        neighbors.iter().fold(lsp, |lsp, &far| lsp.link([far, 0], 10))
    }

    pub fn tlv(mut self, kind: u8, value: &[u8]) -> Self {
        self.tlvs.extend([kind, value.len() as u8].iter().chain(value));
        self
    }

    pub fn link(self, [far, pseudonode]: [u8; 2], metric: u32) -> Self {
        let [_, high, middle, low] = metric.to_be_bytes();
        self.tlv(22, &[0, 0, 0, 0, 0, far, pseudonode, high, middle, low, 0])
    }

    /// A Router Capability TLV about the router at the PCE's address.
    pub fn pced(self, flags: u8, pced: &Pced) -> Self {
        let sub_tlv = Codec::ISIS.with_draft_of_list(true).encode(pced).unwrap();
        self.tlv(242, &[&pced.ipv4.unwrap().octets()[..], &[flags], &sub_tlv].concat())
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut pdu = vec![0x83, 27, 1, 0, 16 + 2 * self.level, 1, 0, 0];
        pdu.extend((27 + self.tlvs.len() as u16).to_be_bytes());
        pdu.extend(self.lifetime.to_be_bytes());
        pdu.extend([0; 5].iter().chain(&self.id));
        pdu.extend([0, 0, 0, self.sequence, 0, 0, 3 | u8::from(self.overloaded) << 2]);
        pdu.extend(&self.tlvs);
        checksum::fletcher_seal(&mut pdu[12..], 12);
        pdu
    }
}

/// Frames, each with its whole seconds after [`START`].
#[derive(Clone, Default)]
pub(crate) struct Script {
    pub frames: Vec<(i64, Vec<u8>)>,
    pub now: i64,
}

impl Script {
    pub fn at(mut self, seconds: i64) -> Self {
        self.now = seconds;
        self
    }

    pub fn frame(mut self, bytes: Vec<u8>) -> Self {
        self.frames.push((self.now, bytes));
        self
    }

    pub fn ospf(self, n: u8, body: &PacketBody<'_>) -> Self {
        let packet = ospf(Version::V2, n, 0, body);
        self.frame(ethernet(&ip(Version::V2, n, ospf::IP_PROTOCOL, &packet)))
    }

    pub fn update(self, n: u8, lsas: &[LsaBuf]) -> Self {
        self.ospf(n, &update(lsas))
    }

    /// A Hello from each of `routers`, in each of those seconds.
    pub fn hellos(self, seconds: std::ops::Range<i64>, routers: &[u8]) -> Self {
        let each = seconds.flat_map(|second| routers.iter().map(move |&n| (second, n)));
        each.fold(self, |script, (second, n)| {
            let others: Vec<_> = routers.iter().copied().filter(|&other| other != n).collect();
            script.at(second).ospf(n, &hello(&others))
        })
    }

    pub fn isis(self, pdu: &[u8]) -> Self {
        let len = (pdu.len() as u16 + 3).to_be_bytes();
        let addresses = [9, 0, 0x2B, 0, 0, 5, 2, 0, 0, 0, 0, 1];
        self.frame([&addresses[..], &len, &[0xFE, 0xFE, 3], pdu].concat())
    }

    pub fn lsps(self, lsps: &[Lsp]) -> Self {
        lsps.iter().fold(self, |script, lsp| script.isis(&lsp.bytes()))
    }

    /// A little-endian pcap file in microseconds.
    pub fn pcap_of(&self, link_type: u32) -> Vec<u8> {
        let mut file =
            [0xA1B2_C3D4, 4 << 16 | 2, 0, 0, 65_535, link_type].map(u32::to_le_bytes).concat();
        for (seconds, bytes) in &self.frames {
            let (time, len) = (START.saturating_add_signed(*seconds) as u32, bytes.len() as u32);
            file.extend([time, 0, len, len].map(u32::to_le_bytes).concat());
            file.extend(bytes);
        }
        file
    }

    pub fn pcap(&self) -> Vec<u8> {
        self.pcap_of(1)
    }

    pub fn replay(&self) -> (Vec<String>, Summary) {
        replay(&self.pcap(), &Options::default())
    }
}

/// Each event as its second, kind, PCE and reason, with `.3` for 192.0.2.3; and the end.
pub(crate) fn replay(file: &[u8], options: &Options) -> (Vec<String>, Summary) {
    let (mut replay, mut events) = (Replay::new(file, options).unwrap(), Vec::new());
    while let Some(event) = replay.next_event().unwrap() {
        let start = UNIX_EPOCH + Duration::from_secs(START);
        let second = match event.time.duration_since(start) {
            Ok(after) => after.as_secs() as i64,
            Err(before) => -(before.duration().as_secs() as i64),
        };
        let pce = event.pce.label().replace("192.0.2", "");
        events.push(format!("{second} {} {pce} {}", event.kind, event.reason));
    }
    (events, replay.finish().unwrap())
}

/// Each PCE as its address, status and cost.
pub(crate) fn pces(summary: &Summary) -> Vec<String> {
    let describe = |pce: &crate::directory::Pce| {
        let cost = pce.cost().map(|cost| format!(" {cost}")).unwrap_or_default();
        format!("{} {}{cost}", pce.label().replace("192.0.2", ""), pce.status)
    };
    summary.directory().pces().iter().map(describe).collect()
}
