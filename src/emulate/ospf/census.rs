//! Tells the real routers in a database from the emulated ones, of this run or an earlier one.
//!
//! An emulated router has no link to a real one but the agent. So the real network is what can be
//! reached from the agent's neighbors without passing the agent, and any router that it lists as a
//! neighbor is real too, whoever wrote the LSA that the database has in that router's name.

use hashbrown::HashSet;

use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::linkstate::ospf::reachability::Vertex;
use crate::ospf::emulation::ATTACHMENT_INTERFACE;
use crate::values::listings::Listings;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LS_INFINITY, NetworkId, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::Version;

/// Who lists whom, going by the LSAs that others have sent.
pub(super) struct Census {
    /// Without the links that lead to the agent.
    links: Listings<(AreaId, Vertex)>,
    /// The routers by which an emulated network has hung off this agent.
    first_routers: Vec<(AreaId, RouterId)>,
    agent: RouterId,
}

impl Census {
    /// Whether a change of this LSA can change the result.
    pub fn depends_on(version: Version, key: LsaKey) -> bool {
        matches!(
            key.id.function(version).legacy(),
            Function::Router | Function::Network | Function::InterAreaRouter
        )
    }

    pub fn take(db: &Database, agent: RouterId) -> Self {
        let mut links = Vec::new();
        let mut first_routers = Vec::new();

        for (slot, scope, lsa) in db.iter(Time::ZERO) {
            let LsaScope::Area(area) = scope else { continue };
            if db.is_emulated(slot) || lsa.header.age.is_max() {
                continue;
            }
            let Some((near, listed)) = read(db.version(), lsa) else { continue };

            if listed.contains(&Vertex::Router(agent)) && is_attachment(db.version(), lsa, agent) {
                first_routers.push((area, lsa.header.id.router));
            }
            let others = listed.into_iter().filter(|&far| far != Vertex::Router(agent));
            links.extend(others.map(|far| ((area, near), (area, far))));
        }

        Self { links: Listings::new(links), first_routers, agent }
    }

    /// The agent, and the routers that are alive, given its neighbors.
    pub fn real_routers(&self, neighbors: &[(AreaId, RouterId)]) -> HashSet<RouterId> {
        let mut real = self.search(neighbors);

        real.insert(self.agent);
        real
    }

    /// The routers of an emulated network that an earlier run of this agent has left behind.
    pub fn abandoned_routers(&self) -> HashSet<RouterId> {
        self.search(&self.first_routers)
    }

    fn search(&self, starts: &[(AreaId, RouterId)]) -> HashSet<RouterId> {
        let starts = starts.iter().map(|&(area, router)| (area, Vertex::Router(router)));

        let mut routers = HashSet::new();
        for (_, vertex) in self.links.reachable_or_listed(starts) {
            if let Vertex::Router(router) = vertex {
                routers.insert(router);
            }
        }
        routers
    }
}

/// The vertex that an LSA describes, and those that it lists. An area border router also lists the
/// routers that it reaches in other areas. An LSA that cannot be read lists nobody.
fn read(version: Version, lsa: Lsa<'_>) -> Option<(Vertex, Vec<Vertex>)> {
    let id = lsa.header.id;

    match id.function(version).legacy() {
        Function::Router => {
            let links = RouterLsa::read(version, lsa).ok()?.links;
            let listed = links.iter().filter_map(|link| Vertex::behind(link.target));
            Some((Vertex::Router(id.router), listed.collect()))
        }
        Function::Network => {
            let network = NetworkId::new(version, id.router, id.id);
            let members = NetworkLsa::read(version, lsa).ok()?.routers;
            Some((Vertex::Network(network), members.into_iter().map(Vertex::Router).collect()))
        }
        Function::InterAreaRouter => {
            let summary = InterAreaRouterLsa::read(version, lsa).ok()?;
            (summary.metric != LS_INFINITY)
                .then(|| (Vertex::Router(id.router), vec![Vertex::Router(summary.router)]))
        }
        _ => None,
    }
}

/// Whether this is a router-LSA with the link by which an emulated network hangs off `agent`.
fn is_attachment(version: Version, lsa: Lsa<'_>, agent: RouterId) -> bool {
    if lsa.header.id.function(version) != Function::Router {
        return false;
    }
    let links = RouterLsa::read(version, lsa).unwrap_or_default().links;

    links.into_iter().any(|RouterLink { target, data, .. }| {
        data == ATTACHMENT_INTERFACE && Vertex::behind(target) == Some(Vertex::Router(agent))
    })
}

/// The host routes that real area border routers bring into an area, as router IDs. They are all
/// that OSPFv2 shows of most routers in other areas.
pub(super) fn summarized_hosts(
    db: &Database,
    area: AreaId,
    real: &HashSet<RouterId>,
) -> Vec<RouterId> {
    let mut hosts = Vec::new();
    if db.version() != Version::V2 {
        return hosts;
    }

    for (_, scope, lsa) in db.iter(Time::ZERO) {
        let id = lsa.header.id;
        let is_real_summary = scope == LsaScope::Area(area)
            && id.function(Version::V2) == Function::InterAreaPrefix
            && real.contains(&id.router);

        let mut body = lsa.body();
        if is_real_summary
            && !lsa.header.age.is_max()
            && body.u32("network mask") == Ok(u32::MAX)
            && body.u32("metric").is_ok_and(|metric| metric != LS_INFINITY)
        {
            hosts.push(RouterId(id.id));
        }
    }
    hosts
}
