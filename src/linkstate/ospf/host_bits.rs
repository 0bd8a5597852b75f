//! OSPFv2's H bit (RFC 8770): a router that sets it carries no transit traffic, but only in an area
//! whose routers all say that they honour the bit.

use std::collections::BTreeSet;

use super::database::{Database, LsaKey};
use super::reachability::Vertex;
use crate::linkstate::graph::Graph;
use crate::values::{AreaId, RouterId};
use crate::wire::router_info::RouterCapability;
use crate::wire::router_info::decode::informational_capabilities;

#[derive(Debug, Default)]
pub(super) struct HostBits {
    /// The routers that set the H bit.
    hosts: BTreeSet<(AreaId, RouterId)>,
    /// The routers that have the Host Router capability.
    capable: BTreeSet<(AreaId, RouterId)>,
}

impl HostBits {
    pub fn set_host(&mut self, area: AreaId, router: RouterId, is_host: bool) {
        set(&mut self.hosts, (area, router), is_host);
    }

    /// Takes in a router's first Router Information LSA. Returns whether that may alter a path.
    pub fn update_capability(&mut self, database: &Database, area: AreaId, key: LsaKey) -> bool {
        let is_capable = database.live(key).is_some_and(|lsa| {
            informational_capabilities(lsa.body()).contains(&RouterCapability::HOST_ROUTER)
        });

        set(&mut self.capable, (area, key.id.router), is_capable) && !self.hosts.is_empty()
    }

    /// The routers of an area that no path may lead through (§5).
    pub fn of(&self, area: AreaId, graph: &Graph<Vertex>) -> Vec<Vertex> {
        let in_area = self.hosts.range((area, RouterId(0))..=(area, RouterId(u32::MAX)));
        let hosts: Vec<_> = in_area.map(|&(_, router)| Vertex::Router(router)).collect();

        let is_honoured = !hosts.is_empty() && graph.routers().all(|vertex| {
            matches!(vertex, Vertex::Router(router) if self.capable.contains(&(area, router)))
        });
        if is_honoured { hosts } else { Vec::new() }
    }
}

/// Returns whether the set has changed.
fn set<T: Ord>(members: &mut BTreeSet<T>, item: T, is_member: bool) -> bool {
    if is_member { members.insert(item) } else { members.remove(&item) }
}
