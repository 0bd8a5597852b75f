//! The LSA bodies that say who is connected to whom: router, network and inter-area router
//! (RFC 2328 A.4.2 to A.4.4, RFC 5340 A.4.3 to A.4.6).

use bytes::BufMut;

use super::{Lsa, extended};
use crate::values::RouterId;
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::{DecodeError, Reader};

/// MaxLinkMetric (RFC 6987): a link that traffic takes only as a last resort.
pub(crate) const MAX_LINK_METRIC: u16 = 0xFFFF;
/// LSInfinity: the destination of a summary is unreachable.
pub(crate) const LS_INFINITY: u32 = 0xFF_FFFF;

/// A transit network, as routers' links name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NetworkId {
    /// The designated router in OSPFv3. Zero in OSPFv2, where `id` is unique alone.
    pub router: RouterId,
    /// The network-LSA's link state ID.
    pub id: u32,
}

impl NetworkId {
    pub fn new(version: Version, designated: RouterId, id: u32) -> Self {
        Self { router: if version == Version::V3 { designated } else { RouterId(0) }, id }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkTarget {
    /// `interface` is the neighbour's interface ID in OSPFv3, and zero in OSPFv2.
    Router {
        router: RouterId,
        interface: u32,
        is_virtual: bool,
    },
    Transit(NetworkId),
    /// OSPFv2 only; the link's `data` is the mask.
    Stub {
        network: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RouterLink {
    pub target: LinkTarget,
    /// Link Data in OSPFv2, and the router's own interface ID in OSPFv3.
    pub data: u32,
    pub metric: u16,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RouterLsa {
    pub flags: u8,
    /// OSPFv3 only.
    pub options: OspfOptions,
    /// Links of unknown type are left out.
    pub links: Vec<RouterLink>,
}

impl RouterLsa {
    /// The B bit: an area border router.
    pub const BORDER: u8 = 0x01;
    /// The E bit: an AS boundary router.
    pub const BOUNDARY: u8 = 0x02;
    /// OSPFv2's H bit: a host, which carries no transit traffic (RFC 8770).
    pub const HOST: u8 = 0x80;

    /// Reads a router-LSA or an E-Router-LSA.
    pub fn read(version: Version, lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        if !lsa.header.id.is_extended(version) {
            return Self::decode(version, r);
        }

        let flags = r.u8("router flags")?;
        let options = OspfOptions(r.u24("options")?);

        let mut links = Vec::new();
        for mut value in extended::all(extended::ROUTER_LINK, r)? {
            if let Some(link) = RouterLink::decode_v3(&mut value)? {
                links.push(link);
            }
        }
        Ok(Self { flags, options, links })
    }

    pub fn decode(version: Version, mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let flags = r.u8("router flags")?;
        let options_or_count = r.u24("options or number of links")?;
        let mut links = Vec::with_capacity(r.len() / 12);

        if version == Version::V2 {
            for _ in 0..options_or_count as u16 {
                if let Some(link) = RouterLink::decode_v2(&mut r)? {
                    links.push(link);
                }
            }
            return Ok(Self { flags, options: OspfOptions::NONE, links });
        }

        while !r.is_empty() {
            if let Some(link) = RouterLink::decode_v3(&mut r)? {
                links.push(link);
            }
        }
        Ok(Self { flags, options: OspfOptions(options_or_count), links })
    }

    pub fn encode(&self, version: Version) -> Vec<u8> {
        const FIXED_LEN: usize = 4;
        const LONGEST_LINK: usize = 16;

        let mut out = Vec::with_capacity(FIXED_LEN + LONGEST_LINK * self.links.len());
        out.push(self.flags);
        match version {
            Version::V2 => out.put_uint(self.links.len() as u64, 3),
            Version::V3 => out.put_uint(self.options.0.into(), 3),
        }

        for link in &self.links {
            link.encode(version, &mut out);
        }
        out
    }
}

impl RouterLink {
    const POINT_TO_POINT: u8 = 1;
    const TRANSIT: u8 = 2;
    const STUB: u8 = 3;
    const VIRTUAL: u8 = 4;

    fn decode_v2(r: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        let id = r.u32("link ID")?;
        let data = r.u32("link data")?;
        let kind = r.u8("link type")?;
        let tos_count = usize::from(r.u8("number of TOS metrics")?);
        let metric = r.u16("metric")?;
        r.take(4 * tos_count, "TOS metrics")?;

        let target = match kind {
            Self::POINT_TO_POINT | Self::VIRTUAL => Self::router(kind, RouterId(id), 0),
            Self::TRANSIT => LinkTarget::Transit(NetworkId { router: RouterId(0), id }),
            Self::STUB => LinkTarget::Stub { network: id },
            _ => return Ok(None),
        };
        Ok(Some(Self { target, data, metric }))
    }

    fn decode_v3(r: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        let [kind, _] = r.array("link type")?;
        let metric = r.u16("metric")?;
        let data = r.u32("interface ID")?;
        let id = r.u32("neighbor interface ID")?;
        let router = RouterId(r.u32("neighbor router ID")?);

        let target = match kind {
            Self::POINT_TO_POINT | Self::VIRTUAL => Self::router(kind, router, id),
            Self::TRANSIT => LinkTarget::Transit(NetworkId { router, id }),
            _ => return Ok(None),
        };
        Ok(Some(Self { target, data, metric }))
    }

    fn router(kind: u8, router: RouterId, interface: u32) -> LinkTarget {
        LinkTarget::Router { router, interface, is_virtual: kind == Self::VIRTUAL }
    }

    fn encode(&self, version: Version, out: &mut Vec<u8>) {
        let (kind, v2_id, v3_interface, v3_router) = match self.target {
            LinkTarget::Router { router, interface, is_virtual } => {
                let kind = if is_virtual { Self::VIRTUAL } else { Self::POINT_TO_POINT };
                (kind, router.0, interface, router.0)
            }
            LinkTarget::Transit(NetworkId { router, id }) => (Self::TRANSIT, id, id, router.0),
            LinkTarget::Stub { network } => (Self::STUB, network, 0, 0),
        };

        let kind_and_metric = u32::from(kind) << 24 | u32::from(self.metric);
        let words: &[u32] = match version {
            Version::V2 => &[v2_id, self.data, kind_and_metric],
            Version::V3 => &[kind_and_metric, self.data, v3_interface, v3_router],
        };
        for &word in words {
            out.put_u32(word);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NetworkLsa {
    /// The network mask in OSPFv2, and the options in OSPFv3.
    pub mask_or_options: u32,
    pub routers: Vec<RouterId>,
}

impl NetworkLsa {
    /// Reads a network-LSA or an E-Network-LSA.
    pub fn read(version: Version, lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        if !lsa.header.id.is_extended(version) {
            return Self::decode(r);
        }

        let mask_or_options = r.u32("options")?;
        let routers = extended::required(extended::ATTACHED_ROUTERS, r, "Attached-Routers TLV")?;
        Ok(Self {
            mask_or_options,
            routers: routers.list(4, |r| r.u32("attached router").map(RouterId))?,
        })
    }

    pub fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            mask_or_options: r.u32("network mask or options")?,
            routers: r.list(4, |r| r.u32("attached router").map(RouterId))?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let words = std::iter::once(self.mask_or_options).chain(self.routers.iter().map(|r| r.0));
        words.flat_map(u32::to_be_bytes).collect()
    }
}

/// An area border router's word that it reaches an AS boundary router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InterAreaRouterLsa {
    pub router: RouterId,
    pub metric: u32,
}

impl InterAreaRouterLsa {
    /// Reads the legacy LSA or the extended one, whose TLV has the same fields.
    pub fn read(version: Version, lsa: Lsa<'_>) -> Result<Self, DecodeError> {
        let mut r = lsa.body();
        if lsa.header.id.is_extended(version) {
            r = extended::required(extended::INTER_AREA_ROUTER, r, "Inter-Area-Router TLV")?;
        }

        r.u32("network mask or options")?;
        let metric = r.u32("metric")? & LS_INFINITY;
        let router = match version {
            Version::V2 => lsa.header.id.id,
            Version::V3 => r.u32("destination router ID")?,
        };
        Ok(Self { router: RouterId(router), metric })
    }
}
