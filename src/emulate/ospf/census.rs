//! Tells the real routers in a database from the emulated ones, of this run or an earlier one.
//!
//! An emulated router has no link to a real one but the agent. So the real network is what can be
//! reached from the agent's neighbors without passing the agent, and any router that it lists as a
//! neighbor is real too, whoever wrote the LSA that the database has in that router's name.

use hashbrown::{HashMap, HashSet};

use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::ospf::emulation::ATTACHMENT_INTERFACE;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LS_INFINITY, LinkTarget, NetworkId, NetworkLsa, RouterLsa,
};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::Version;

/// Who lists whom, going by the LSAs that others have sent.
#[derive(Default)]
pub(super) struct Census {
    links: HashMap<(AreaId, RouterId), Vec<LinkTarget>>,
    members: HashMap<(AreaId, NetworkId), Vec<RouterId>>,
    /// The routers in other areas that each area border router says it reaches.
    beyond: HashMap<(AreaId, RouterId), Vec<RouterId>>,
    /// The routers by which an emulated network has hung off this agent.
    first_routers: Vec<(AreaId, RouterId)>,
    agent: RouterId,
}

impl Census {
    /// Whether a change of this LSA can change the result.
    pub fn depends_on(version: Version, key: LsaKey) -> bool {
        matches!(
            key.id.function(version),
            Function::Router | Function::Network | Function::InterAreaRouter
        )
    }

    pub fn take(db: &Database, agent: RouterId) -> Self {
        let mut census = Self { agent, ..Self::default() };

        for (slot, scope, lsa) in db.iter(Time::ZERO) {
            let key = LsaKey { scope, id: lsa.header.id };
            if let LsaScope::Area(area) = scope
                && !db.is_emulated(slot)
                && Self::depends_on(db.version(), key)
                && !lsa.header.age.is_max()
            {
                census.read(db.version(), area, lsa);
            }
        }
        census
    }

    /// An LSA that cannot be read lists nobody.
    fn read(&mut self, version: Version, area: AreaId, lsa: Lsa<'_>) {
        let id = lsa.header.id;

        match id.function(version) {
            Function::Router => {
                let links = RouterLsa::read(version, lsa).unwrap_or_default().links;
                for link in links {
                    let is_to_agent = router_behind(link.target) == Some(self.agent);
                    if is_to_agent && link.data == ATTACHMENT_INTERFACE {
                        self.first_routers.push((area, id.router));
                    } else if !matches!(link.target, LinkTarget::Stub { .. }) {
                        self.links.entry((area, id.router)).or_default().push(link.target);
                    }
                }
            }
            Function::Network => {
                if let Ok(network) = NetworkLsa::read(version, lsa) {
                    let key = (area, NetworkId::new(version, id.router, id.id));
                    self.members.entry(key).or_default().extend(network.routers);
                }
            }
            _ => {
                if let Ok(summary) = InterAreaRouterLsa::read(version, lsa)
                    && summary.metric != LS_INFINITY
                {
                    self.beyond.entry((area, id.router)).or_default().push(summary.router);
                }
            }
        }
    }

    /// The agent, and the routers that are alive, given its neighbors.
    pub fn real_routers(&self, neighbors: &[(AreaId, RouterId)]) -> HashSet<RouterId> {
        let mut real = self.search(neighbors.to_vec());

        real.insert(self.agent);
        real
    }

    /// The routers of an emulated network that an earlier run of this agent has left behind.
    pub fn abandoned_routers(&self) -> HashSet<RouterId> {
        self.search(self.first_routers.clone())
    }

    /// Every router that is listed by one that can be reached. The search goes on only through a
    /// router that lists the other in turn, as SPF does (RFC 2328 §16.1, step 2b).
    fn search(&self, mut waiting: Vec<(AreaId, RouterId)>) -> HashSet<RouterId> {
        let mut listed: HashSet<_> = waiting.iter().map(|&(_, router)| router).collect();
        let mut reached: HashSet<_> = waiting.iter().copied().collect();
        let mut crossed = HashSet::new();

        while let Some((area, router)) = waiting.pop() {
            listed.extend(self.beyond.get(&(area, router)).into_iter().flatten());

            for &target in self.links_of(area, router) {
                let neighbors = match target {
                    LinkTarget::Transit(network) if crossed.insert((area, network)) => {
                        self.members.get(&(area, network)).cloned().unwrap_or_default()
                    }
                    _ => Vec::from_iter(router_behind(target)),
                };

                for neighbor in neighbors.into_iter().filter(|&other| other != self.agent) {
                    listed.insert(neighbor);
                    if !reached.contains(&(area, neighbor))
                        && self.links_back(area, neighbor, router, target)
                    {
                        reached.insert((area, neighbor));
                        waiting.push((area, neighbor));
                    }
                }
            }
        }
        listed
    }

    fn links_of(&self, area: AreaId, router: RouterId) -> &[LinkTarget] {
        self.links.get(&(area, router)).map_or(&[], Vec::as_slice)
    }

    fn links_back(&self, area: AreaId, far: RouterId, near: RouterId, over: LinkTarget) -> bool {
        self.links_of(area, far).iter().any(|&back| match over {
            LinkTarget::Transit(_) => back == over,
            _ => router_behind(back) == Some(near),
        })
    }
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

fn router_behind(target: LinkTarget) -> Option<RouterId> {
    match target {
        LinkTarget::Router { router, .. } => Some(router),
        LinkTarget::Transit(_) | LinkTarget::Stub { .. } => None,
    }
}
