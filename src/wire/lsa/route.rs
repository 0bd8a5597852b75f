//! Summary, AS-external and NSSA LSAs of either version: routes that pced only ever shows
//! (RFC 2328 A.4.4, A.4.5; RFC 5340 A.4.5, A.4.7; RFC 8362 §3.4, §3.6).

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use super::prefix::{Prefix, address_in};
use super::{Function, Lsa, extended};
use crate::wire::ospf::Version;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::{DecodeError, Reader};

/// The E bit of each version: a type 2 metric.
const V2_TYPE_2: u8 = 0x80;
const V3_TYPE_2: u8 = 0x04;
/// The F and T bits: a forwarding address and a tag follow.
const V3_FORWARDING: u8 = 0x02;
const V3_TAG: u8 = 0x01;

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
    /// Reads the legacy LSA or the extended one.
    pub fn read(
        version: Version,
        family: AddressFamily,
        lsa: Lsa<'_>,
    ) -> Result<Self, DecodeError> {
        let function = lsa.header.id.function(version);
        let is_external = function.legacy() != Function::InterAreaPrefix;

        if version == Version::V2 {
            return Self::read_v2(lsa, is_external);
        }

        // An extended LSA's TLV starts with the legacy LSA's fields.
        let mut r = match function {
            Function::EInterAreaPrefix => extended::required(
                extended::INTER_AREA_PREFIX,
                lsa.body(),
                "Inter-Area-Prefix TLV",
            )?,
            Function::EExternal | Function::ENssa => {
                extended::required(extended::EXTERNAL_PREFIX, lsa.body(), "External-Prefix TLV")?
            }
            _ => lsa.body(),
        };
        let flags = r.u8("flags")?;
        let metric = r.u24("metric")?;
        let mut route = Self::summary(Prefix::decode(&mut r)?.network_in(family), metric);

        if is_external {
            route.metric_type = Some(metric_type(flags, V3_TYPE_2));
            if lsa.header.id.is_extended(version) {
                route.read_sub_tlvs(family, r)?;
            } else {
                route.read_optional_fields(family, flags, r)?;
            }
        }
        Ok(route)
    }

    fn summary(prefix: IpNet, metric: u32) -> Self {
        Self { prefix, metric, metric_type: None, forwarding_address: None, tag: None }
    }

    fn read_v2(lsa: Lsa<'_>, is_external: bool) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        let mask = r.ipv4("network mask")?;
        let flags = r.u8("flags")?;
        let metric = r.u24("metric")?;

        let network = Ipv4Net::with_netmask(lsa.header.id.id.into(), mask)
            .map_err(|_| lsa.body().error("network mask", "is not contiguous"))?;
        let mut route = Self::summary(network.trunc().into(), metric);

        if is_external {
            route.metric_type = Some(metric_type(flags, V2_TYPE_2));
            route.forwarding_address = Some(r.ipv4("forwarding address")?.into());
            route.tag = Some(r.u32("route tag")?);
        }
        Ok(route)
    }

    fn read_optional_fields(
        &mut self,
        family: AddressFamily,
        flags: u8,
        mut r: Reader<'_>,
    ) -> Result<(), DecodeError> {
        if flags & V3_FORWARDING != 0 {
            self.forwarding_address = Some(address_in(family, r.ipv6("forwarding address")?));
        }
        if flags & V3_TAG != 0 {
            self.tag = Some(r.u32("route tag")?);
        }
        Ok(())
    }

    fn read_sub_tlvs(&mut self, family: AddressFamily, r: Reader<'_>) -> Result<(), DecodeError> {
        if family.is_ipv4() {
            if let Some(mut value) = extended::first(extended::IPV4_FORWARDING_ADDRESS, r)? {
                self.forwarding_address = Some(value.ipv4("forwarding address")?.into());
            }
        } else if let Some(mut value) = extended::first(extended::IPV6_FORWARDING_ADDRESS, r)? {
            self.forwarding_address = Some(value.ipv6("forwarding address")?.into());
        }

        if let Some(mut value) = extended::first(extended::ROUTE_TAG, r)? {
            self.tag = Some(value.u32("route tag")?);
        }
        Ok(())
    }
}

fn metric_type(flags: u8, type_2: u8) -> u8 {
    if flags & type_2 == 0 { 1 } else { 2 }
}
