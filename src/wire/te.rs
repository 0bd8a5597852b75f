//! Traffic engineering LSAs (RFC 3630, RFC 5329, RFC 4203) and the LSAs that carry segment
//! identifiers (RFC 7684, RFC 8665). pced reads these and never originates them.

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
    pub metric: Option<u32>,
    pub max_bandwidth: Option<Bandwidth>,
    pub max_reservable: Option<Bandwidth>,
    pub unreserved: Option<[Bandwidth; 8]>,
    pub admin_group: Option<u32>,
    pub srlgs: Vec<u32>,
}

impl TeLsa {
    const ROUTER_ADDRESS: u16 = 1;
    const LINK: u16 = 2;
    const ROUTER_IPV6_ADDRESS: u16 = 3;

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
    const TYPE: u16 = 1;
    const ID: u16 = 2;
    const LOCAL_IPV4: u16 = 3;
    const REMOTE_IPV4: u16 = 4;
    const METRIC: u16 = 5;
    const MAX_BANDWIDTH: u16 = 6;
    const MAX_RESERVABLE: u16 = 7;
    const UNRESERVED: u16 = 8;
    const ADMIN_GROUP: u16 = 9;
    const IDENTIFIERS: u16 = 11;
    const SRLGS: u16 = 16;
    const NEIGHBOR_ID: u16 = 18;
    const LOCAL_IPV6: u16 = 19;
    const REMOTE_IPV6: u16 = 20;
    const MULTI_ACCESS: u8 = 2;

    fn decode(version: Version, whole: Reader<'_>) -> Result<Self, DecodeError> {
        let mut firsts = [None; Self::REMOTE_IPV6 as usize + 1];
        for item in tlv::iter(whole) {
            let (kind, value) = item?;
            if let Some(first) = firsts.get_mut(usize::from(kind)) {
                first.get_or_insert(value);
            }
        }
        let get = |kind: u16| firsts[usize::from(kind)];
        let need = |kind, field| get(kind).ok_or_else(|| whole.error(field, "is missing"));
        let list = |kind| get(kind).unwrap_or(Reader::new(&[]));
        let word = |kind, field| get(kind).map(|mut r| r.u32(field)).transpose();
        let rate = |kind| get(kind).map(|mut r| bandwidth(&mut r)).transpose();
        let addresses = |v4, v6| {
            let mut all = list(v4).list(4, |r| r.ipv4("interface address").map(IpAddr::V4))?;
            all.extend(list(v6).list(16, |r| r.ipv6("interface address").map(IpAddr::V6))?);
            // The remote address of a multi-access link may be given as zero.
            all.retain(|address| !address.is_unspecified());
            Ok::<_, DecodeError>(all)
        };

        let multi_access = need(Self::TYPE, "link type")?.u8("link type")? == Self::MULTI_ACCESS;
        let (interface, router) = match version {
            Version::V2 => {
                let id = need(Self::ID, "link ID")?.u32("link ID")?;
                if multi_access { (id, 0) } else { (0, id) }
            }
            Version::V3 => {
                let mut r = need(Self::NEIGHBOR_ID, "neighbor ID")?;
                (r.u32("neighbor interface ID")?, r.u32("neighbor router ID")?)
            }
        };
        Ok(Self {
            multi_access,
            router: RouterId(router),
            interface,
            local_addresses: addresses(Self::LOCAL_IPV4, Self::LOCAL_IPV6)?,
            remote_addresses: addresses(Self::REMOTE_IPV4, Self::REMOTE_IPV6)?,
            local_id: word(Self::IDENTIFIERS, "link local identifier")?,
            metric: word(Self::METRIC, "TE metric")?,
            max_bandwidth: rate(Self::MAX_BANDWIDTH)?,
            max_reservable: rate(Self::MAX_RESERVABLE)?,
            unreserved: get(Self::UNRESERVED).map(by_priority).transpose()?,
            admin_group: word(Self::ADMIN_GROUP, "administrative group")?,
            srlgs: list(Self::SRLGS).list(4, |r| r.u32("SRLG"))?,
        })
    }

    /// The network that a multi-access link leads to.
    pub fn network(&self) -> Option<NetworkId> {
        self.multi_access.then_some(NetworkId { router: self.router, id: self.interface })
    }
}

/// A negative rate or NaN promises nothing, so it counts as zero.
fn bandwidth(r: &mut Reader<'_>) -> Result<Bandwidth, DecodeError> {
    Ok(Bandwidth::from_wire(r.f32("bandwidth")?).unwrap_or_default())
}

fn by_priority(mut r: Reader<'_>) -> Result<[Bandwidth; 8], DecodeError> {
    let mut rates = [Bandwidth::default(); 8];
    for rate in &mut rates {
        *rate = bandwidth(&mut r)?;
    }
    Ok(rates)
}

/// A segment identifier. Its length tells which kind it is (RFC 8665 §2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sid {
    Label(u32),
    Index(u32),
}

impl Sid {
    fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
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
    let is_wanted = |item: &Result<_, _>| !matches!(item, Ok((kind, _)) if *kind != wanted);
    tlv::iter(r).filter(is_wanted).map(|item| decode(item?.1)).collect()
}

/// The segment routing global block in a Router Information LSA: each range's first label and
/// size (RFC 8665 §3.2).
pub(crate) fn label_ranges(body: Reader<'_>) -> Result<Vec<(u32, u32)>, DecodeError> {
    const RANGE: u16 = 9;
    const FIRST: u16 = 1;
    let ranges = each(RANGE, body, |mut r| {
        let size = r.u32("range size")? >> 8;
        // A range with several first labels must be ignored.
        Ok(match each(FIRST, r, Sid::decode)?[..] {
            [Sid::Label(first) | Sid::Index(first)] => Some((first, size)),
            _ => None,
        })
    })?;
    Ok(ranges.into_iter().flatten().collect())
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
    const TLV: u16 = 1;
    const PREFIX_SID: u16 = 2;
    const INTRA_AREA: u8 = 1;
    /// The N flag: the prefix identifies the router.
    const NODE: u8 = 0x40;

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

    /// The index that steers along shortest paths to the originator. A border router keeps the N
    /// flag on what it passes on from another area, so the route type matters.
    pub fn node_sid(&self) -> Option<u32> {
        let is_own = self.route_type <= Self::INTRA_AREA;
        let is_node = is_own && self.len == 32 && self.flags & Self::NODE != 0;
        self.sids.iter().filter(|_| is_node).find_map(|sid| match *sid {
            PrefixSid { topology: 0, algorithm: 0, sid: Sid::Index(index), .. } => Some(index),
            _ => None,
        })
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
    pub topology: u8,
    pub sid: Sid,
}

impl ExtendedLink {
    const TLV: u16 = 1;
    const ADJACENCY_SID: u16 = 2;
    const LAN_ADJACENCY_SID: u16 = 3;
    const BACKUP: u8 = 0x80;

    pub fn decode_all(body: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        each(Self::TLV, body, |mut r| {
            r.u32("link type")?;
            let (id, data) = (r.u32("link ID")?, r.u32("link data")?);
            let mut sids = Vec::new();
            for item in tlv::iter(r) {
                let (kind @ (Self::ADJACENCY_SID | Self::LAN_ADJACENCY_SID), mut r) = item? else {
                    continue;
                };
                let [flags, _, topology, _weight] = r.array("adjacency SID")?;
                let neighbor = (kind == Self::LAN_ADJACENCY_SID).then(|| r.u32("neighbor ID"));
                sids.push(AdjacencySid {
                    neighbor: neighbor.transpose()?.map(RouterId),
                    protected: flags & Self::BACKUP != 0,
                    topology,
                    sid: Sid::decode(r)?,
                });
            }
            Ok(Self { id, data, sids })
        })
    }
}
