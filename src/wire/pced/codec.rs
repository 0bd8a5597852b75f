//! The PCED's bytes. OSPF and IS-IS carry the same sub-TLVs; IS-IS has narrower fields and no
//! padding.

use std::net::IpAddr;

use bytes::BufMut;

use super::{Capabilities, Capability, Domain, Flooding, IsisArea, Pced, Scopes, Violation};
use crate::values::{AreaId, Objective};
use crate::wire::router_info::{Igp, InfoKind};
use crate::wire::{DecodeError, Reader, tlv};

const ADDRESS: u16 = 1;
const PATH_SCOPE: u16 = 2;
const DOMAIN: u16 = 3;
const NEIGHBOR_DOMAIN: u16 = 4;
const CAPABILITY_FLAGS: u16 = 5;
/// KEY-ID with the TCP-AO capability, and otherwise the draft's OF-List.
const KEY_ID_OR_OF_LIST: u16 = 6;
const KEY_CHAIN_NAME: u16 = 7;

/// Address types.
const IPV4: u16 = 1;
const IPV6: u16 = 2;
/// Domain types.
const AREA: u16 = 1;
const AS: u16 = 2;

/// Converts between a [`Pced`] and its TLV in one routing protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codec {
    igp: Igp,
    draft_of_list: bool,
}

/// A PCED that can be used, and what was odd about its encoding.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Received {
    pub pced: Pced,
    pub warnings: Vec<&'static str>,
}

/// A PCED that cannot be used, and the addresses that were read before the fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Malformed {
    pub error: DecodeError,
    pub addresses: Vec<IpAddr>,
}

impl Codec {
    /// TLV 6 of the OSPF Router Information LSA (RFC 5088).
    pub const OSPF: Self = Self { igp: Igp::Ospf, draft_of_list: false };
    /// Sub-TLV 5 of the IS-IS Router Capability TLV (RFC 5089).
    pub const ISIS: Self = Self { igp: Igp::Isis, draft_of_list: false };

    /// Switches the OF-List sub-TLV of draft-leroux-pce-of-01 on or off. While it is off, as it
    /// is by default, [`Pced::objectives`] is neither written nor read.
    #[must_use]
    pub const fn with_draft_of_list(self, draft_of_list: bool) -> Self {
        Self { draft_of_list, ..self }
    }

    pub(crate) fn igp(self) -> Igp {
        self.igp
    }

    /// The codec of IS-IS, with the same options.
    pub(crate) const fn for_isis(self) -> Self {
        Self { igp: Igp::Isis, ..self }
    }

    /// The whole TLV, with its type and length.
    ///
    /// # Errors
    /// If the PCED breaks a rule that binds senders, or does not fit.
    pub fn encode(self, pced: &Pced) -> Result<Vec<u8>, Violation> {
        if let Some(violation) = pced.violations(Flooding::Area).next() {
            return Err(violation);
        }
        let value = self.encode_value(pced)?;
        let mut out = Vec::new();
        self.igp.put_tlv(&mut out, self.igp.pced_type(), &value)?;
        Ok(out)
    }

    /// Reads a whole TLV. It accepts a PCED that only breaks a rule for senders.
    ///
    /// # Errors
    /// If a length is wrong, or the address or the path scope is missing.
    pub fn decode(self, bytes: &[u8]) -> Result<Pced, DecodeError> {
        let (kind, value) = self.igp.next_tlv(&mut Reader::new(bytes))?;
        if kind != self.igp.pced_type() {
            return Err(DecodeError::new("TLV type", 0, format!("{kind} is not PCED")));
        }
        self.decode_value(value).map(|received| received.pced).map_err(|bad| bad.error)
    }

    fn encode_value(self, pced: &Pced) -> Result<Vec<u8>, Violation> {
        let igp = self.igp;
        let mut out = Vec::new();
        let mut put = |kind, value: &[u8]| igp.put_tlv(&mut out, kind, value);

        for address in pced.addresses() {
            let value = match address {
                IpAddr::V4(v4) => igp.typed(IPV4, &v4.octets()),
                IpAddr::V6(v6) => igp.typed(IPV6, &v6.octets()),
            };
            put(ADDRESS, &value)?;
        }

        let (flags, preferences) = pced.scopes.to_wire();
        let [high, low] = preferences.to_be_bytes();
        match igp {
            Igp::Ospf => put(PATH_SCOPE, &[flags, 0, high, low])?,
            Igp::Isis => put(PATH_SCOPE, &[flags, high, low])?,
        }

        for (kind, domains) in [(DOMAIN, &pced.domains), (NEIGHBOR_DOMAIN, &pced.neighbor_domains)]
        {
            for domain in domains {
                let value = match (domain, igp) {
                    (Domain::As(number), _) => igp.typed(AS, &number.to_be_bytes()),
                    (Domain::Area(area), Igp::Ospf) => igp.typed(AREA, &area.0.to_be_bytes()),
                    (Domain::IsisArea(area), Igp::Isis) => igp.typed(AREA, area.as_bytes()),
                    _ => return Err(Violation::ForeignArea),
                };
                put(kind, &value)?;
            }
        }

        if let words @ [_, ..] = pced.capabilities.words() {
            put(CAPABILITY_FLAGS, &words.iter().flat_map(|w| w.to_be_bytes()).collect::<Vec<_>>())?;
        }

        if let Some(objectives) = pced.objectives.as_ref().filter(|_| self.draft_of_list) {
            let codes: Vec<u8> = objectives.iter().flat_map(|o| o.code().to_be_bytes()).collect();
            put(KEY_ID_OR_OF_LIST, &codes)?;
        }

        if let Some(key_id) = pced.key_id {
            put(KEY_ID_OR_OF_LIST, &[key_id, 0, 0, 0][..igp.key_id_len()])?;
        }
        if let Some(name) = &pced.key_chain {
            put(KEY_CHAIN_NAME, name.as_bytes())?;
        }
        Ok(out)
    }

    /// Reads the sub-TLVs.
    pub(crate) fn decode_value(self, value: Reader<'_>) -> Result<Received, Malformed> {
        let mut received = Received::default();
        match self.read(value, &mut received) {
            Ok(()) => Ok(received),
            Err(error) => Err(Malformed { error, addresses: received.pced.addresses().collect() }),
        }
    }

    fn read(self, whole: Reader<'_>, out: &mut Received) -> Result<(), DecodeError> {
        // Sub-TLVs come in any order, and the capability flags decide what types 6 and 7 mean. So
        // read the addresses and domains now, and set aside those that may occur only once.
        let mut singles = [None; KEY_CHAIN_NAME as usize + 1];
        let mut r = whole;

        while !r.is_empty() {
            match self.igp.next_tlv(&mut r)? {
                (ADDRESS, value) => self.igp.read_address(value, out)?,
                (kind @ (DOMAIN | NEIGHBOR_DOMAIN), value) => match self.igp.read_domain(value)? {
                    Some(domain) if kind == DOMAIN => out.pced.domains.push(domain),
                    Some(domain) => out.pced.neighbor_domains.push(domain),
                    None => out.warn("a domain of unknown type is ignored"),
                },
                (kind @ PATH_SCOPE..=KEY_CHAIN_NAME, value) => match &mut singles[kind as usize] {
                    Some(_) => out.warn("a sub-TLV is repeated; the first one counts"),
                    first => *first = Some(value),
                },
                _ => {}
            }
        }

        let single = |kind: u16| singles[usize::from(kind)];

        // An address and the path scope are mandatory.
        if out.pced.addresses().next().is_none() {
            return Err(whole.error("PCE-ADDRESS", "is missing"));
        }

        let scope = single(PATH_SCOPE).ok_or_else(|| whole.error("PATH-SCOPE", "is missing"))?;
        self.igp.read_scope(scope, out)?;

        if let Some(flags) = single(CAPABILITY_FLAGS) {
            let words = flags.list(4, |r| r.u32("PCE-CAP-FLAGS"))?;
            out.pced.capabilities = Capabilities::from_words(words);
        }

        // Type 6 is the KEY-ID if the PCE offers TCP-AO, and otherwise the draft's OF-List.
        if out.pced.capabilities.contains(Capability::TCP_AO) {
            if let Some(mut key_id) = single(KEY_ID_OR_OF_LIST) {
                key_id.expect_len(self.igp.key_id_len(), "KEY-ID")?;
                out.pced.key_id = Some(key_id.u8("KEY-ID")?);
            }
            match single(KEY_CHAIN_NAME).map(|name| str::from_utf8(name.rest())) {
                Some(Ok(name)) if (1..=255).contains(&name.len()) => {
                    out.pced.key_chain = Some(name.to_owned());
                }
                Some(_) => out.warn("the key chain's name is not 1 to 255 bytes of UTF-8"),
                None => {}
            }
        } else if let Some(list) = single(KEY_ID_OR_OF_LIST).filter(|_| self.draft_of_list) {
            out.pced.objectives =
                Some(list.list(2, |r| r.u16("OF-List").map(Objective::from_code))?);
        }
        Ok(())
    }
}

impl Received {
    fn warn(&mut self, warning: &'static str) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

impl Igp {
    fn pced_type(self) -> u16 {
        InfoKind::Pced.code(self).unwrap_or_default()
    }

    fn key_id_len(self) -> usize {
        match self {
            Self::Ospf => 4,
            Self::Isis => 1,
        }
    }

    fn put_tlv(self, out: &mut Vec<u8>, kind: u16, value: &[u8]) -> Result<(), Violation> {
        match (self, value.len()) {
            // Half of the largest packet leaves room for any other TLV and any header.
            (Self::Ospf, ..=0x8000) => tlv::put(out, kind, |out| out.put_slice(value)),
            // The Router Capability TLV holds 255 bytes: 5 of its own, and this TLV's header.
            (Self::Isis, len @ ..=248) => out.extend([kind as u8, len as u8].iter().chain(value)),
            _ => return Err(Violation::TooLong),
        }
        Ok(())
    }

    /// An address or a domain: a type, and then what it announces.
    fn typed(self, kind: u16, value: &[u8]) -> Vec<u8> {
        match self {
            Self::Ospf => [&kind.to_be_bytes(), &[0, 0][..], value].concat(),
            Self::Isis => [&[kind as u8], value].concat(),
        }
    }

    fn read_type(self, r: &mut Reader<'_>, field: &'static str) -> Result<u16, DecodeError> {
        match self {
            Self::Ospf => r.u32(field).map(|word| (word >> 16) as u16),
            Self::Isis => r.u8(field).map(u16::from),
        }
    }

    fn read_address(self, mut r: Reader<'_>, out: &mut Received) -> Result<(), DecodeError> {
        const FIELD: &str = "PCE-ADDRESS";
        match self.read_type(&mut r, FIELD)? {
            IPV4 if out.pced.ipv4.is_none() => {
                r.expect_len(4, FIELD)?;
                out.pced.ipv4 = Some(r.ipv4(FIELD)?);
            }
            IPV6 if out.pced.ipv6.is_none() => {
                r.expect_len(16, FIELD)?;
                out.pced.ipv6 = Some(r.ipv6(FIELD)?);
            }
            IPV4 | IPV6 => out.warn("an address family is repeated; the first address counts"),
            _ => out.warn("an address of unknown type is ignored"),
        }
        Ok(())
    }

    fn read_domain(self, mut r: Reader<'_>) -> Result<Option<Domain>, DecodeError> {
        const FIELD: &str = "domain ID";
        let kind = self.read_type(&mut r, "domain type")?;
        if (kind, self) == (AREA, Self::Isis) {
            let area = IsisArea::new(r.rest());
            let area = area.ok_or_else(|| r.error(FIELD, "an area address is 1 to 13 bytes"))?;
            return Ok(Some(Domain::IsisArea(area)));
        }

        if kind != AREA && kind != AS {
            return Ok(None);
        }

        r.expect_len(4, FIELD)?;
        let id = r.u32(FIELD)?;
        Ok(Some(if kind == AREA { Domain::Area(AreaId(id)) } else { Domain::As(id) }))
    }

    fn read_scope(self, r: Reader<'_>, out: &mut Received) -> Result<(), DecodeError> {
        let (flags, high, low) = match (self, r.rest()) {
            (Self::Ospf, &[flags, _, high, low]) | (Self::Isis, &[flags, high, low]) => {
                (flags, high, low)
            }
            _ => return Err(r.error("PATH-SCOPE", format!("length {} is wrong", r.len()))),
        };
        out.pced.scopes = Scopes::from_wire(flags, u16::from_be_bytes([high, low]));
        if out.pced.scopes == Scopes::default() && low != 0 {
            out.warn("PATH-SCOPE has only low bits set; the sender may number bits from the right");
        }
        Ok(())
    }
}
