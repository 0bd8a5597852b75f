//! Traffic engineering LSAs (RFC 3630, RFC 5329, RFC 4203, RFC 7471) and the LSAs that carry segment
//! identifiers (RFC 7684, RFC 8665).

use std::net::{IpAddr, Ipv4Addr};

use super::lsa::topology::NetworkId;
use super::ospf::Version;
use super::{DecodeError, Reader, tlv};
use crate::values::{Bandwidth, RouterId};

/// The body of a TE LSA. RFC 3630 allows one TLV in each, but FRR sends two.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TeLsa {
    pub router_address: Option<IpAddr>,
    pub links: Vec<TeLink>,
}

/// A Link TLV. Of a repeated sub-TLV the first counts (RFC 5329 §4).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TeLink {
    pub multi_access: bool,
    /// The neighbour or designated router. Zero for a multi-access link in OSPFv2.
    pub router: RouterId,
    /// That router's interface ID in OSPFv3, and the designated router's address in OSPFv2.
    pub interface: u32,
    pub local_addresses: Vec<IpAddr>,
    pub remote_addresses: Vec<IpAddr>,
    /// The local identifier of an unnumbered link (RFC 4203 §1.1).
    pub local_id: Option<u32>,
    /// The neighbour's, if the router has learned it.
    pub remote_id: Option<u32>,
    pub metric: Option<u32>,
    /// The one-way delay in microseconds (RFC 7471 §4.1).
    pub delay: Option<u32>,
    pub max_bandwidth: Option<Bandwidth>,
    pub max_reservable: Option<Bandwidth>,
    pub unreserved: Option<[Bandwidth; 8]>,
    pub admin_group: Option<u32>,
    pub srlgs: Vec<u32>,
}

impl TeLsa {
    pub(super) const ROUTER_ADDRESS: u16 = 1;
    pub(super) const LINK: u16 = 2;
    pub(super) const ROUTER_IPV6_ADDRESS: u16 = 3;

    pub fn decode(version: Version, body: Reader<'_>) -> Result<Self, DecodeError> {
        let mut lsa = Self::default();
        for item in tlv::iter(body) {
            match item? {
                (Self::ROUTER_ADDRESS, mut r) => {
                    lsa.router_address = Some(r.ipv4("router address")?.into());
                }
                (Self::ROUTER_IPV6_ADDRESS, mut r) if version == Version::V3 => {
                    lsa.router_address = Some(r.ipv6("router IPv6 address")?.into());
                }
                (Self::LINK, r) => lsa.links.push(TeLink::decode(version, r)?),
                _ => {}
            }
        }
        Ok(lsa)
    }
}

impl TeLink {
    pub(super) const TYPE: u16 = 1;
    pub(super) const ID: u16 = 2;
    pub(super) const LOCAL_IPV4: u16 = 3;
    pub(super) const REMOTE_IPV4: u16 = 4;
    pub(super) const METRIC: u16 = 5;
    pub(super) const MAX_BANDWIDTH: u16 = 6;
    pub(super) const MAX_RESERVABLE: u16 = 7;
    pub(super) const UNRESERVED: u16 = 8;
    pub(super) const ADMIN_GROUP: u16 = 9;
    pub(super) const IDENTIFIERS: u16 = 11;
    pub(super) const SRLGS: u16 = 16;
    pub(super) const NEIGHBOR_ID: u16 = 18;
    pub(super) const LOCAL_IPV6: u16 = 19;
    pub(super) const REMOTE_IPV6: u16 = 20;
    pub(super) const DELAY: u16 = 27;

    /// The link types, which an Extended Link TLV has too.
    pub(super) const POINT_TO_POINT: u8 = 1;
    pub(super) const MULTI_ACCESS: u8 = 2;

    fn decode(version: Version, whole: Reader<'_>) -> Result<Self, DecodeError> {
        let subs = FirstSubTlvs::of(whole)?;
        let multi_access =
            subs.require(Self::TYPE, "link type")?.u8("link type")? == Self::MULTI_ACCESS;

        let mut link = Self {
            multi_access,
            local_addresses: subs.addresses(Self::LOCAL_IPV4, Self::LOCAL_IPV6)?,
            remote_addresses: subs.addresses(Self::REMOTE_IPV4, Self::REMOTE_IPV6)?,
            metric: subs.read(Self::METRIC, |mut r| r.u32("TE metric"))?,
            delay: subs.read(Self::DELAY, delay)?,
            max_bandwidth: subs.read(Self::MAX_BANDWIDTH, bandwidth)?,
            max_reservable: subs.read(Self::MAX_RESERVABLE, bandwidth)?,
            unreserved: subs.read(Self::UNRESERVED, by_priority)?,
            admin_group: subs.read(Self::ADMIN_GROUP, |mut r| r.u32("administrative group"))?,
            srlgs: subs.list(Self::SRLGS).list(4, |r| r.u32("SRLG"))?,
            ..Self::default()
        };
        (link.local_id, link.remote_id) =
            subs.read(Self::IDENTIFIERS, identifiers)?.unwrap_or_default();

        match version {
            Version::V2 => {
                let id = subs.require(Self::ID, "link ID")?.u32("link ID")?;
                if multi_access {
                    link.interface = id;
                } else {
                    link.router = RouterId(id);
                }
            }
            Version::V3 => {
                let mut r = subs.require(Self::NEIGHBOR_ID, "neighbor ID")?;
                link.interface = r.u32("neighbor interface ID")?;
                link.router = RouterId(r.u32("neighbor router ID")?);
            }
        }
        Ok(link)
    }

    /// The network that a multi-access link leads to.
    pub fn network(&self) -> Option<NetworkId> {
        self.multi_access.then_some(NetworkId { router: self.router, id: self.interface })
    }
}

/// The first sub-TLV of each type in a Link TLV.
struct FirstSubTlvs<'a> {
    whole: Reader<'a>,
    by_type: [Option<Reader<'a>>; TeLink::DELAY as usize + 1],
}

impl<'a> FirstSubTlvs<'a> {
    fn of(whole: Reader<'a>) -> Result<Self, DecodeError> {
        let mut by_type = [None; TeLink::DELAY as usize + 1];
        for item in tlv::iter(whole) {
            let (kind, value) = item?;
            if let Some(first) = by_type.get_mut(usize::from(kind)) {
                first.get_or_insert(value);
            }
        }
        Ok(Self { whole, by_type })
    }

    fn read<T>(
        &self,
        kind: u16,
        decode: impl FnOnce(Reader<'a>) -> Result<T, DecodeError>,
    ) -> Result<Option<T>, DecodeError> {
        self.by_type[usize::from(kind)].map(decode).transpose()
    }

    fn require(&self, kind: u16, field: &'static str) -> Result<Reader<'a>, DecodeError> {
        self.by_type[usize::from(kind)].ok_or_else(|| self.whole.error(field, "is missing"))
    }

    /// A sub-TLV that is absent reads as an empty list.
    fn list(&self, kind: u16) -> Reader<'a> {
        self.by_type[usize::from(kind)].unwrap_or(Reader::new(&[]))
    }

    fn addresses(&self, ipv4: u16, ipv6: u16) -> Result<Vec<IpAddr>, DecodeError> {
        let mut all = self.list(ipv4).list(4, |r| r.ipv4("interface address").map(IpAddr::V4))?;
        all.extend(self.list(ipv6).list(16, |r| r.ipv6("interface address").map(IpAddr::V6))?);

        // The remote address of a multi-access link may be given as zero.
        all.retain(|address| !address.is_unspecified());
        Ok(all)
    }
}

/// A negative rate or NaN promises nothing, so it counts as zero.
pub(super) fn bandwidth(mut r: Reader<'_>) -> Result<Bandwidth, DecodeError> {
    Ok(Bandwidth::from_wire(r.f32("bandwidth")?).unwrap_or_default())
}

pub(super) fn by_priority(mut r: Reader<'_>) -> Result<[Bandwidth; 8], DecodeError> {
    let mut rates = [Bandwidth::default(); 8];
    for rate in &mut rates {
        *rate = bandwidth(r.sub(4, "bandwidth")?)?;
    }
    Ok(rates)
}

/// Microseconds, after a byte of flags (RFC 7471 §4.1, RFC 8570 §4.1).
pub(crate) fn delay(mut r: Reader<'_>) -> Result<u32, DecodeError> {
    r.u8("delay flags")?;
    r.u24("delay")
}

/// The local and the remote identifier. A remote one of zero is not known (RFC 4203 §1.1).
pub(super) fn identifiers(mut r: Reader<'_>) -> Result<(Option<u32>, Option<u32>), DecodeError> {
    let local = r.u32("link local identifier")?;
    let remote = r.u32("link remote identifier").ok().filter(|&id| id != 0);
    Ok((Some(local), remote))
}

/// A segment identifier. Its length tells which kind it is (RFC 8665 §2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sid {
    Label(u32),
    Index(u32),
}

impl Sid {
    pub(super) fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        if r.len() == 3 {
            return Ok(Self::Label(r.u24("label")? & 0xF_FFFF));
        }
        r.expect_len(4, "SID")?;
        r.u32("SID").map(Self::Index)
    }
}

/// Reads each TLV of one type, and passes over the others.
fn each<'a, T>(
    wanted: u16,
    r: Reader<'a>,
    mut decode: impl FnMut(Reader<'a>) -> Result<T, DecodeError>,
) -> Result<Vec<T>, DecodeError> {
    let mut found = Vec::new();
    for item in tlv::iter(r) {
        let (kind, value) = item?;
        if kind == wanted {
            found.push(decode(value)?);
        }
    }
    Ok(found)
}

/// A Prefix-SID that steers along the shortest paths to one IPv4 address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HostSid {
    pub address: Ipv4Addr,
    pub index: u32,
    /// The N flag: the address identifies the router.
    pub is_node: bool,
}

/// An Extended Prefix TLV (RFC 7684 §2.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ExtendedPrefix {
    pub route_type: u8,
    pub address: Ipv4Addr,
    pub len: u8,
    pub flags: u8,
    pub sids: Vec<PrefixSid>,
}

/// RFC 8665 §5.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PrefixSid {
    pub flags: u8,
    pub topology: u8,
    pub algorithm: u8,
    pub sid: Sid,
}

impl ExtendedPrefix {
    pub(super) const TLV: u16 = 1;
    pub(super) const PREFIX_SID: u16 = 2;
    pub(super) const INTRA_AREA: u8 = 1;
    /// The N flag: the prefix identifies the router.
    pub(super) const NODE: u8 = 0x40;
    /// The M, V and L flags of a Prefix-SID. None is set on a router's own index.
    const MAPPED_OR_LOCAL: u8 = 0x2C;

    pub fn decode_all(body: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        each(Self::TLV, body, |mut r| {
            let [route_type, len, _family, flags] = r.array("extended prefix")?;
            let address = if len == 0 { Ipv4Addr::UNSPECIFIED } else { r.ipv4("prefix")? };
            let sids = each(Self::PREFIX_SID, r, |mut r| {
                let [flags, _, topology, algorithm] = r.array("prefix SID")?;
                Ok(PrefixSid { flags, topology, algorithm, sid: Sid::decode(r)? })
            })?;
            Ok(Self { route_type, address, len, flags, sids })
        })
    }

    /// The SID of a host route of the originator's own. A border router keeps the N flag on what it
    /// passes on from another area, so the route type matters.
    pub fn host_sid(&self) -> Option<HostSid> {
        if self.route_type > Self::INTRA_AREA || self.len != 32 {
            return None;
        }

        // RFC 8665 §5: of several SIDs for one topology and algorithm, all are to be ignored.
        let mut sids = self.sids.iter().filter(|sid| sid.topology == 0 && sid.algorithm == 0);
        let only = sids.next().filter(|_| sids.next().is_none())?;

        match only.sid {
            Sid::Index(index) if only.flags & Self::MAPPED_OR_LOCAL == 0 => Some(HostSid {
                address: self.address,
                index,
                is_node: self.flags & Self::NODE != 0,
            }),
            _ => None,
        }
    }
}

/// An Extended Link TLV, which names a link as the router-LSA does (RFC 7684 §3.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ExtendedLink {
    pub id: u32,
    pub data: u32,
    pub sids: Vec<AdjacencySid>,
}

/// RFC 8665 §6.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct AdjacencySid {
    /// `None` for the neighbour on a point-to-point link, or the designated router.
    pub neighbor: Option<RouterId>,
    /// The B flag: a failure may send the traffic another way.
    pub protected: bool,
    pub flags: u8,
    pub topology: u8,
    pub sid: Sid,
}

impl AdjacencySid {
    const BACKUP: u8 = 0x80;
    pub(super) const VALUE_AND_LOCAL: u8 = 0x60;
    const GROUP: u8 = 0x10;

    /// Its label, if it is a valid one for this adjacency alone in the default topology.
    pub fn own_label(&self) -> Option<u32> {
        let kind = self.flags & (Self::VALUE_AND_LOCAL | Self::GROUP);
        match self.sid {
            Sid::Label(label) if self.topology == 0 && kind == Self::VALUE_AND_LOCAL => Some(label),
            _ => None,
        }
    }

    fn decode(mut r: Reader<'_>, is_lan: bool) -> Result<Self, DecodeError> {
        let [flags, _, topology, _weight] = r.array("adjacency SID")?;
        let neighbor = if is_lan { Some(RouterId(r.u32("neighbor ID")?)) } else { None };

        let protected = flags & Self::BACKUP != 0;
        Ok(Self { neighbor, protected, flags, topology, sid: Sid::decode(r)? })
    }
}

impl ExtendedLink {
    pub(super) const TLV: u16 = 1;
    pub(super) const ADJACENCY_SID: u16 = 2;
    pub(super) const LAN_ADJACENCY_SID: u16 = 3;

    pub fn decode_all(body: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        each(Self::TLV, body, Self::decode)
    }

    fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        r.u32("link type")?;
        let id = r.u32("link ID")?;
        let data = r.u32("link data")?;

        let mut sids = Vec::new();
        for item in tlv::iter(r) {
            match item? {
                (Self::ADJACENCY_SID, value) => sids.push(AdjacencySid::decode(value, false)?),
                (Self::LAN_ADJACENCY_SID, value) => sids.push(AdjacencySid::decode(value, true)?),
                _ => {}
            }
        }
        Ok(Self { id, data, sids })
    }
}
