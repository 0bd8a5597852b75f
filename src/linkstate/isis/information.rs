//! What an IS-IS router says in its LSPs of itself, and of the routers whose Router Capability
//! TLVs it passes on from the other level (RFC 7981 §3).

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::database::{LspDatabase, LspKey};
use crate::wire::isis::codes::{HOSTNAME, IP_INTERFACE_ADDRESSES, IPV6_TE_ROUTER_ID, TE_ROUTER_ID};
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::{NodeId, SystemId};
use crate::wire::pced::{Codec, Flooding};
use crate::wire::router_info::decode::CapabilityTlv;
use crate::wire::router_info::{self, RouterInfo};

/// A Router Capability TLV that may be used.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FoundCapability<'a> {
    pub lsp: LspKey,
    /// The router that it is about.
    pub subject: IpAddr,
    pub tlv: CapabilityTlv<'a>,
}

/// What one router's LSPs hold about routers, by level and then by fragment.
#[derive(Debug, Default)]
pub(crate) struct SystemInformation<'a> {
    pub hostname: Option<String>,
    pub capabilities: Vec<FoundCapability<'a>>,
    /// The addresses and router IDs by which the router calls itself.
    own_ids: Vec<IpAddr>,
}

impl<'a> SystemInformation<'a> {
    pub fn read(database: &'a LspDatabase, system: SystemId) -> Self {
        Self::of(Level::ALL.into_iter().flat_map(|level| {
            database.fragments(level, NodeId::router(system)).map(move |lsp| (level, lsp))
        }))
    }

    /// The same from one router's LSPs, given by level and then by fragment.
    pub fn of(lsps: impl Iterator<Item = (Level, Lsp<'a>)>) -> Self {
        let mut information = Self::default();
        for (level, lsp) in lsps {
            information.add(level, lsp);
        }
        information.own_ids.sort_unstable();
        information
    }

    fn add(&mut self, level: Level, lsp: Lsp<'a>) {
        for (kind, mut value) in lsp.tlvs().flatten() {
            match kind {
                HOSTNAME if self.hostname.is_none() => {
                    self.hostname = router_info::hostname(value.rest());
                }
                IP_INTERFACE_ADDRESSES | TE_ROUTER_ID => {
                    let (addresses, _) = value.rest().as_chunks::<4>();
                    self.own_ids.extend(addresses.iter().copied().map(IpAddr::from));
                }
                IPV6_TE_ROUTER_ID => {
                    if let Ok(address) = value.ipv6("TE router ID") {
                        self.own_ids.push(address.into());
                    }
                }
                CapabilityTlv::TYPE => {
                    let Ok(tlv) = CapabilityTlv::decode(value) else { continue };
                    let Some(subject) = tlv.subject() else { continue };

                    // Without the S flag a TLV never leaves its level, so it is the router's own.
                    if tlv.flooding == Flooding::Area {
                        self.own_ids.push(subject);
                    }
                    let lsp = LspKey { level, id: lsp.header.id() };
                    self.capabilities.push(FoundCapability { lsp, subject, tlv });
                }
                _ => {}
            }
        }
    }

    /// What the router says of itself.
    pub fn own(&self) -> RouterInfo {
        let own = self.capabilities.iter().filter(|found| self.is_own(found));

        // A level 1-2 router sends the same TLV at both levels.
        let mut seen = BTreeSet::new();
        let bodies = own.map(|found| found.tlv.sub_tlvs).filter(|body| seen.insert(body.rest()));

        let info = RouterInfo::from_instances(bodies, Codec::ISIS);
        RouterInfo { hostname: self.hostname.clone(), ..info }
    }

    /// What is passed down into level 1 has the D flag. What is passed up has no mark, and is
    /// known only by its router ID.
    fn is_own(&self, found: &FoundCapability<'_>) -> bool {
        let may_be_passed_up = found.lsp.level == Level::Two && !self.own_ids.is_empty();
        self.own_ids.binary_search(&found.subject).is_ok()
            || (!found.tlv.is_leaked_down && !may_be_passed_up)
    }
}
