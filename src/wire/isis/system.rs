//! How a system is named, and the TLVs in which both Hellos and LSPs describe it: its areas, its
//! protocols and its addresses (RFC 1195 §5, RFC 5308, RFC 5120 §7.1).

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use super::header::put_entries;
use super::{SystemId, codes};
use crate::values::ParseError;
use crate::wire::pced::IsisArea;
use crate::wire::{DecodeError, Reader};

const IPV4_NLPID: u8 = 0xCC;
pub(super) const IPV6_NLPID: u8 = 0x8E;

/// The ID of the IPv6 unicast topology (RFC 5120 §7.5).
pub(super) const IPV6_TOPOLOGY: u16 = 2;
const TOPOLOGY_ID_MASK: u16 = 0x0FFF;
const TOPOLOGY_OVERLOADED: u16 = 0x8000;

/// Shows a system ID as routers do: `0000.0000.0009`.
pub(crate) struct Dotted(pub SystemId);

impl fmt::Display for Dotted {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}{b:02x}.{c:02x}{d:02x}.{e:02x}{f:02x}")
    }
}

/// The customary system ID for an IPv4 address: 192.0.2.9 gives 1920.0000.2009.
pub(crate) fn system_id_for(address: Ipv4Addr) -> SystemId {
    let digits = address.octets().map(|octet| [octet / 100, octet / 10 % 10, octet % 10]);
    let digits = digits.as_flattened();
    std::array::from_fn(|index| digits[2 * index] << 4 | digits[2 * index + 1])
}

/// The address for which [`system_id_for`] gives this system ID, if there is one.
pub(crate) fn address_spelled_by(system: SystemId) -> Option<Ipv4Addr> {
    let digits = system.map(|byte| [byte >> 4, byte & 0x0F]);
    let (groups, _) = digits.as_flattened().as_chunks::<3>();
    let octets: [u8; 4] = std::array::from_fn(|index| {
        groups[index].iter().fold(0u8, |octet, &digit| octet.wrapping_mul(10).wrapping_add(digit))
    });

    Some(octets.into()).filter(|&address| system_id_for(address) == system)
}

/// A Network Entity Title: an area address, a system ID and a zero byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Net {
    pub area: IsisArea,
    pub system: SystemId,
}

impl FromStr for Net {
    type Err = ParseError;

    fn from_str(typed: &str) -> Result<Self, ParseError> {
        Self::parse(typed).map_err(|hint| ParseError::new(typed, "a NET", hint))
    }
}

impl Net {
    /// The error is a hint at what to write.
    fn parse(typed: &str) -> Result<Self, &'static str> {
        const SHAPE: &str = "write an area, a system ID and 00, like 49.0001.0000.0000.0009.00";

        let mut bytes = Vec::new();
        for group in typed.trim().split('.') {
            let octets = hex::decode(group).ok().filter(|octets| !octets.is_empty());
            bytes.extend(octets.ok_or(SHAPE)?);
        }

        let (&selector, address) = bytes.split_last().ok_or(SHAPE)?;
        let (area, &system) = address.split_last_chunk().ok_or(SHAPE)?;
        let area = IsisArea::new(area).ok_or(SHAPE)?;

        // Without this, a NET that lacks its selector would pass with all its bytes shifted.
        let last_group = typed.trim().rsplit_once('.').map(|(_, last)| last);
        if selector != 0 || last_group.is_some_and(|last| last != "00") {
            return Err("it must end in .00");
        }
        if system == [0; 6] {
            return Err("its system ID must not be all zeros");
        }
        Ok(Self { area, system })
    }
}

/// The IP versions that a system routes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Families {
    pub ipv4: bool,
    pub ipv6: bool,
}

impl Families {
    pub fn union(self, other: Self) -> Self {
        Self { ipv4: self.ipv4 || other.ipv4, ipv6: self.ipv6 || other.ipv6 }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self { ipv4: self.ipv4 && other.ipv4, ipv6: self.ipv6 && other.ipv6 }
    }

    pub fn is_empty(self) -> bool {
        !self.ipv4 && !self.ipv6
    }

    /// Adds those of a Protocols Supported TLV.
    pub(super) fn add_listed(&mut self, nlpids: &[u8]) {
        let listed =
            Self { ipv4: nlpids.contains(&IPV4_NLPID), ipv6: nlpids.contains(&IPV6_NLPID) };
        *self = self.union(listed);
    }
}

impl fmt::Display for Families {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match (self.ipv4, self.ipv6) {
            (true, true) => "IPv4 and IPv6",
            (true, false) => "IPv4",
            (false, true) => "IPv6",
            (false, false) => "no IP version",
        })
    }
}

pub(crate) fn put_families(out: &mut Vec<u8>, families: Families) {
    let nlpids = [families.ipv4.then_some([IPV4_NLPID]), families.ipv6.then_some([IPV6_NLPID])];
    put_entries(out, codes::PROTOCOLS_SUPPORTED, &[], nlpids.into_iter().flatten());
}

pub(super) fn decode_areas(mut value: Reader<'_>) -> Result<Vec<IsisArea>, DecodeError> {
    const FIELD: &str = "area address";

    let mut areas = Vec::new();
    while !value.is_empty() {
        let start = value;
        let len = value.u8(FIELD)?;
        let area = IsisArea::new(value.take(len.into(), FIELD)?);
        areas.push(area.ok_or_else(|| start.error(FIELD, "is not 1 to 13 bytes long"))?);
    }
    Ok(areas)
}

pub(crate) fn put_areas(out: &mut Vec<u8>, areas: &[IsisArea]) {
    let entries =
        areas.iter().map(IsisArea::as_bytes).map(|area| [&[area.len() as u8], area].concat());
    put_entries(out, codes::AREA_ADDRESSES, &[], entries);
}

pub(crate) fn put_addresses(out: &mut Vec<u8>, ipv4: &[Ipv4Addr], ipv6: &[Ipv6Addr]) {
    put_entries(out, codes::IP_INTERFACE_ADDRESSES, &[], ipv4.iter().map(Ipv4Addr::octets));
    put_entries(out, codes::IPV6_INTERFACE_ADDRESSES, &[], ipv6.iter().map(Ipv6Addr::octets));
}

/// Reads the field with which each multi-topology TLV opens.
pub(crate) fn topology_id(r: &mut Reader<'_>) -> Result<u16, DecodeError> {
    Ok(r.u16("topology ID")? & TOPOLOGY_ID_MASK)
}

pub(super) fn lists_ipv6_topology(value: &[u8]) -> bool {
    let (entries, _) = value.as_chunks();
    entries.iter().any(|&entry| u16::from_be_bytes(entry) & TOPOLOGY_ID_MASK == IPV6_TOPOLOGY)
}

/// Lists the standard topology and that of IPv6. The header's overload bit holds only for the first.
pub(crate) fn put_topologies(out: &mut Vec<u8>, overloaded: bool) {
    let ipv6 = if overloaded { IPV6_TOPOLOGY | TOPOLOGY_OVERLOADED } else { IPV6_TOPOLOGY };
    put_entries(out, codes::MULTI_TOPOLOGY, &[], [0, ipv6].map(u16::to_be_bytes));
}
