//! The LSA bodies that carry addresses: OSPFv3's link-LSA and intra-area-prefix-LSA (RFC 5340
//! A.4.9, A.4.10), and the routes of both versions.

use std::net::{IpAddr, Ipv6Addr};

use bytes::BufMut;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::{Function, Lsa, LsaId};
use crate::values::RouterId;
use crate::wire::ospf::{Options, Version};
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

/// A summary, AS-external or NSSA LSA of either version: a route that pced only ever shows
/// (RFC 2328 A.4.4, A.4.5; RFC 5340 A.4.5, A.4.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RouteLsa {
    pub prefix: IpNet,
    pub metric: u32,
    /// 1 or 2, or `None` in a summary.
    pub metric_type: Option<u8>,
    pub forwarding_address: Option<IpAddr>,
    pub tag: Option<u32>,
}

impl RouteLsa {
    pub fn decode(version: Version, lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        const V2_TYPE_2: u8 = 0x80;
        const V3_TYPE_2: u8 = 0x04;
        const V3_FORWARDING: u8 = 0x02;
        const V3_TAG: u8 = 0x01;
        let is_external = lsa.header.id.function(version) != Function::InterAreaPrefix;
        let mut r = lsa.body();
        let mask = (version == Version::V2).then(|| r.ipv4("network mask")).transpose()?;
        let (flags, metric) = (r.u8("flags")?, r.u24("metric")?);
        let has = |bit| is_external && (version == Version::V2 || flags & bit != 0);
        let (prefix, type_2, forwarding_address) = match mask {
            Some(mask) => {
                let network = Ipv4Net::with_netmask(lsa.header.id.id.into(), mask)
                    .map_err(|_| lsa.body().error("network mask", "is not contiguous"))?;
                let address = is_external.then(|| r.ipv4("forwarding address").map(IpAddr::V4));
                (network.trunc().into(), V2_TYPE_2, address)
            }
            None => {
                let network = Prefix::decode(&mut r)?.network;
                let address = has(V3_FORWARDING).then(|| r.ipv6("forwarding address"));
                (network.into(), V3_TYPE_2, address.map(|read| read.map(IpAddr::V6)))
            }
        };
        Ok(Self {
            prefix,
            metric,
            metric_type: is_external.then_some(1 + u8::from(flags & type_2 != 0)),
            forwarding_address: forwarding_address.transpose()?,
            tag: has(V3_TAG).then(|| r.u32("route tag")).transpose()?,
        })
    }
}
