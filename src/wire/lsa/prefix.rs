//! OSPFv3's link-LSA and intra-area-prefix-LSA, which carry its addresses (RFC 5340 A.4.9, A.4.10).

use std::net::Ipv6Addr;

use bytes::BufMut;
use ipnet::Ipv6Net;

use super::LsaId;
use crate::values::RouterId;
use crate::wire::ospf::Options;
use crate::wire::{DecodeError, Reader};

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

    fn wire_len(prefix_len: u8) -> usize {
        4 * usize::from(prefix_len).div_ceil(32)
    }

    fn decode(r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = *r;
        let too_long = || start.error("prefix length", "is more than 128");
        let [len, options] = r.array("prefix length")?;
        let metric = r.u16("prefix metric")?;
        let mut octets = [0; 16];
        let present = octets.get_mut(..Self::wire_len(len)).ok_or_else(too_long)?;
        present.copy_from_slice(r.take(present.len(), "prefix")?);
        let network = Ipv6Net::new(octets.into(), len).map_err(|_| too_long())?.trunc();
        Ok(Self { network, options, metric })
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
    pub options: Options,
    pub address: Ipv6Addr,
    pub prefixes: Vec<Prefix>,
}

impl LinkLsa {
    pub fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            priority: r.u8("priority")?,
            options: Options(r.u24("options")?),
            address: r.ipv6("link-local address")?,
            prefixes: Prefix::decode_all(r.u32("number of prefixes")?, r)?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![self.priority];
        out.put_uint(self.options.0.into(), 3);
        out.put_slice(&self.address.octets());
        out.put_u32(self.prefixes.len() as u32);
        self.prefixes.iter().for_each(|prefix| prefix.encode(&mut out));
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
    pub fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let count = r.u16("number of prefixes")?;
        let referenced = LsaId {
            kind: r.u16("referenced LS type")?,
            id: r.u32("referenced link state ID")?,
            router: RouterId(r.u32("referenced advertising router")?),
        };
        Ok(Self { referenced, prefixes: Prefix::decode_all(count.into(), r)? })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_u16(self.prefixes.len() as u16);
        out.put_u16(self.referenced.kind);
        out.put_u32(self.referenced.id);
        out.put_u32(self.referenced.router.0);
        self.prefixes.iter().for_each(|prefix| prefix.encode(&mut out));
        out
    }
}
