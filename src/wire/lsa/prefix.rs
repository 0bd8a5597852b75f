//! The LSA bodies that carry addresses: OSPFv3's link-LSA and intra-area-prefix-LSA (RFC 5340
//! A.4.9, A.4.10), and their extended forms (RFC 8362 §4.7, §4.8).
//!
//! An instance that routes IPv4 puts its addresses in the first four bytes of IPv6's fields
//! (RFC 5838 §2.3, §2.5).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use bytes::BufMut;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::{Lsa, LsaId, extended};
use crate::values::RouterId;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::{DecodeError, Reader};

/// The address that a field of 16 bytes holds in an instance of this family.
pub(crate) fn address_in(family: AddressFamily, field: Ipv6Addr) -> IpAddr {
    if family.is_ipv4() { first_four_bytes(field).into() } else { field.into() }
}

fn first_four_bytes(field: Ipv6Addr) -> Ipv4Addr {
    Ipv4Addr::from_bits((field.to_bits() >> 96) as u32)
}

/// RFC 5340 A.4.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Prefix {
    pub network: Ipv6Net,
    pub options: u8,
    /// Zero in a link-LSA.
    pub metric: u16,
}

impl Prefix {
    /// The NU bit: not for unicast routing.
    pub const NO_UNICAST: u8 = 0x01;
    /// The LA bit: an address of the advertising router.
    pub const LOCAL_ADDRESS: u8 = 0x02;

    /// The prefix as an instance of this family means it. One that is too long for IPv4 is IPv6.
    pub fn network_in(&self, family: AddressFamily) -> IpNet {
        match Ipv4Net::new(first_four_bytes(self.network.addr()), self.network.prefix_len()) {
            Ok(network) if family.is_ipv4() => network.into(),
            _ => self.network.into(),
        }
    }

    fn wire_len(prefix_len: u8) -> usize {
        4 * usize::from(prefix_len).div_ceil(32)
    }

    pub(super) fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = *r;
        let [len, options] = r.array("prefix length")?;
        let metric = r.u16("prefix metric")?;
        if len > 128 {
            return Err(start.error("prefix length", "is more than 128"));
        }

        let sent = r.take(Self::wire_len(len), "prefix")?;
        let mut octets = [0; 16];
        octets[..sent.len()].copy_from_slice(sent);
        Ok(Self { network: Ipv6Net::new_assert(octets.into(), len).trunc(), options, metric })
    }

    /// Reads the Intra-Area-Prefix TLVs of an extended LSA. Each has its metric before the prefix.
    fn decode_tlvs(tlvs: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        let mut prefixes = Vec::new();
        for mut value in extended::all(extended::INTRA_AREA_PREFIX, tlvs)? {
            value.u8("reserved byte")?;
            let metric = u16::try_from(value.u24("prefix metric")?).unwrap_or(u16::MAX);
            prefixes.push(Self { metric, ..Self::decode(&mut value)? });
        }
        Ok(prefixes)
    }

    fn decode_all(count: u32, mut r: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        (0..count).map(|_| Self::decode(&mut r)).collect()
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let len = self.network.prefix_len();
        out.put_slice(&[len, self.options]);
        out.put_u16(self.metric);
        out.put_slice(&self.network.network().octets()[..Self::wire_len(len)]);
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LinkLsa {
    pub priority: u8,
    pub options: OspfOptions,
    pub address: Ipv6Addr,
    pub prefixes: Vec<Prefix>,
}

impl LinkLsa {
    /// Reads a link-LSA or an E-Link-LSA.
    pub fn read(family: AddressFamily, lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        if !lsa.header.id.is_extended(Version::V3) {
            return Self::decode(r);
        }

        let priority = r.u8("priority")?;
        let options = OspfOptions(r.u24("options")?);

        const NAME: &str = "link-local address";
        let address = if family.is_ipv4() {
            let address =
                extended::required(extended::IPV4_LINK_LOCAL_ADDRESS, r, NAME)?.u32(NAME)?;
            Ipv6Addr::from_bits(u128::from(address) << 96)
        } else {
            extended::required(extended::IPV6_LINK_LOCAL_ADDRESS, r, NAME)?.ipv6(NAME)?
        };
        Ok(Self { priority, options, address, prefixes: Prefix::decode_tlvs(r)? })
    }

    pub fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            priority: r.u8("priority")?,
            options: OspfOptions(r.u24("options")?),
            address: r.ipv6("link-local address")?,
            prefixes: Prefix::decode_all(r.u32("number of prefixes")?, r)?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![self.priority];
        out.put_uint(self.options.0.into(), 3);
        out.put_slice(&self.address.octets());
        out.put_u32(self.prefixes.len() as u32);

        for prefix in &self.prefixes {
            prefix.encode(&mut out);
        }
        out
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IntraAreaPrefixLsa {
    /// The router-LSA or network-LSA that the prefixes belong to.
    pub referenced: LsaId,
    pub prefixes: Vec<Prefix>,
}

impl IntraAreaPrefixLsa {
    /// Reads an intra-area-prefix-LSA or an E-Intra-Area-Prefix-LSA.
    pub fn read(lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        if !lsa.header.id.is_extended(Version::V3) {
            return Self::decode(r);
        }

        r.u16("reserved bytes")?;
        let referenced = Self::decode_reference(&mut r)?;
        Ok(Self { referenced, prefixes: Prefix::decode_tlvs(r)? })
    }

    pub fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let count = r.u16("number of prefixes")?;
        let referenced = Self::decode_reference(&mut r)?;
        Ok(Self { referenced, prefixes: Prefix::decode_all(count.into(), r)? })
    }

    fn decode_reference(r: &mut Reader<'_>) -> Result<LsaId, DecodeError> {
        Ok(LsaId {
            kind: r.u16("referenced LS type")?,
            id: r.u32("referenced link state ID")?,
            router: RouterId(r.u32("referenced advertising router")?),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_u16(self.prefixes.len() as u16);
        out.put_u16(self.referenced.kind);
        out.put_u32(self.referenced.id);
        out.put_u32(self.referenced.router.0);

        for prefix in &self.prefixes {
            prefix.encode(&mut out);
        }
        out
    }
}
