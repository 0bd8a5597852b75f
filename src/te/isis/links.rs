//! The two-way links of each level, and how a link that has both levels comes to count once.

use std::collections::BTreeMap;
use std::net::IpAddr;

use hashbrown::{HashMap, HashSet};

use super::RouterIds;
use super::level::{LevelLsps, NodeLsps};
use crate::compute::{Area, Carries, FarEnd, LanNumber, Link};
use crate::te::attributes;
use crate::te::parallel::{self, MAX_PARALLEL};
use crate::te::view::NetworkNumbers;
use crate::values::RouterId;
use crate::wire::isis::NodeId;
use crate::wire::isis::te::{TeContent, TeNeighbor};

/// The links of one level.
pub(super) struct LevelLinks {
    links: Vec<Link>,
    /// The number of each LAN, by its pseudonode.
    lans: BTreeMap<NodeId, LanNumber>,
}

impl LevelLinks {
    pub fn new(
        lsps: &LevelLsps,
        area: Area,
        ids: &RouterIds,
        numbers: &mut NetworkNumbers,
    ) -> Self {
        // Each pseudonode, with each node that it lists.
        let mut lan_members = HashSet::new();
        for (&lan, said) in lsps.nodes.iter().filter(|(id, _)| id.pseudonode != 0) {
            lan_members.extend(said.neighbors().iter().map(|member| (lan, member.node)));
        }

        let mut level = Self { links: Vec::new(), lans: BTreeMap::new() };
        for (system, said) in lsps.systems() {
            let Some(&from) = ids.get(&system) else { continue };
            let mut counts = HashMap::<NodeId, usize>::new();

            for (neighbor, carries) in adjacencies(said) {
                let count = counts.entry(neighbor.node).or_default();
                *count += 1;

                let to = if *count > MAX_PARALLEL {
                    None
                } else if neighbor.node.pseudonode == 0 {
                    ids.get(&neighbor.node.system).copied().map(FarEnd::Router)
                } else if lan_members.contains(&(neighbor.node, NodeId::router(system))) {
                    let number = level.lans.entry(neighbor.node).or_insert_with(|| numbers.take());
                    Some(FarEnd::Network(*number))
                } else {
                    None
                };

                if let Some(to) = to {
                    let mut link = Link { area, carries, ..Link::new(from, to, neighbor.metric) };
                    describe(&mut link, neighbor, &said.content, ids);
                    level.links.push(link);
                }
            }
        }

        parallel::keep_two_way(&mut level.links);
        level
    }

    /// The routers and interface addresses on each LAN.
    fn interfaces_by_lan(&self) -> BTreeMap<LanNumber, Vec<(RouterId, Option<IpAddr>)>> {
        let mut lans = BTreeMap::<_, Vec<_>>::new();
        for link in &self.links {
            if let FarEnd::Network(lan) = link.to {
                lans.entry(lan)
                    .or_default()
                    .push((link.from, link.local_addresses.first().copied()));
            }
        }
        lans
    }
}

/// A system's adjacencies, each with the address families that it is for (RFC 5120 §2).
fn adjacencies<'a>(said: &'a NodeLsps) -> Vec<(&'a TeNeighbor, Carries)> {
    let content = &said.content;
    let standard = said.neighbors();
    if standard.is_empty() {
        return content.ipv6_neighbors.iter().map(|neighbor| (neighbor, Carries::Both)).collect();
    }
    if !content.has_ipv6_topology {
        let carries =
            if content.supports_ipv6 == Some(false) { Carries::Ipv4 } else { Carries::Both };
        return standard.iter().map(|neighbor| (neighbor, carries)).collect();
    }

    // Of parallel links it is known that all have IPv6 only if both topologies list as many.
    let standard_counts = count_by_node(standard);
    let ipv6_counts = count_by_node(&content.ipv6_neighbors);
    let mut all = Vec::new();
    for neighbor in standard {
        let has_ipv6 = ipv6_counts.get(&neighbor.node) >= standard_counts.get(&neighbor.node);
        all.push((neighbor, if has_ipv6 { Carries::Both } else { Carries::Ipv4 }));
    }
    for neighbor in &content.ipv6_neighbors {
        if !standard_counts.contains_key(&neighbor.node) {
            all.push((neighbor, Carries::Ipv6));
        }
    }
    all
}

fn count_by_node(neighbors: &[TeNeighbor]) -> HashMap<NodeId, usize> {
    let mut counts = HashMap::new();
    for neighbor in neighbors {
        *counts.entry(neighbor.node).or_default() += 1;
    }
    counts
}

/// Gives a link its attributes, shared risks and adjacency SIDs.
fn describe(link: &mut Link, neighbor: &TeNeighbor, content: &TeContent, ids: &RouterIds) {
    attributes::apply(&neighbor.te, link);

    // Risks that do not surely belong to a parallel link may be this one's.
    for risks in content.risks.iter().filter(|risks| risks.node == neighbor.node) {
        let names_another = match (risks.local_address, risks.local_id) {
            (Some(address), _) => {
                let mut alike =
                    link.local_addresses.iter().filter(|a| a.is_ipv4() == address.is_ipv4());
                alike.next().is_some() && !link.local_addresses.contains(&address)
            }
            (None, id) => link.local_id.is_some() && link.local_id != id,
        };
        if !names_another {
            link.srlgs.extend(&risks.srlgs);
        }
        if link.srlgs.len() > attributes::MAX_SRLGS {
            link.carries = Carries::Neither;
            break;
        }
    }
    link.srlgs.sort_unstable();
    link.srlgs.dedup();

    // Unprotected labels sort first: they alone keep traffic on the computed path after a failure.
    let mut labels = neighbor.labels.clone();
    labels.sort_unstable();
    for sid in labels {
        let toward = match (link.to, sid.lan_neighbor) {
            (FarEnd::Router(router), None) => Some(router),
            (FarEnd::Network(_), Some(system)) => ids.get(&system).copied(),
            _ => None,
        };
        if let Some(toward) = toward {
            link.adjacency_sids.push((toward, sid.label));
        }
    }
}

/// The links of both levels.
pub(super) struct Joined {
    pub links: Vec<Link>,
    /// Whether some link has another metric at level 2. It has kept that of level 1.
    pub metrics_differ: bool,
}

/// Joins the levels. A link that has both is one link, with its bandwidth once.
pub(super) fn join(level_1: LevelLinks, mut level_2: LevelLinks) -> Joined {
    let same_lans = same_lans(&level_1, &level_2);
    for link in &mut level_2.links {
        if let FarEnd::Network(lan) = link.to
            && let Some(&same) = same_lans.get(&lan)
        {
            link.to = FarEnd::Network(same);
        }
    }

    let mut links = level_1.links;
    let mut level_1_only = HashMap::<_, Vec<usize>>::new();
    for (position, link) in links.iter().enumerate() {
        level_1_only.entry((link.from, link.to)).or_default().push(position);
    }

    let mut metrics_differ = false;
    for link in level_2.links {
        let parallel = level_1_only.entry((link.from, link.to)).or_default();
        let Some(found) = parallel.iter().position(|&other| may_be_one(&links[other], &link))
        else {
            links.push(link);
            continue;
        };

        let same = &mut links[parallel.remove(found)];
        if same.igp_metric != link.igp_metric {
            metrics_differ = true;
        }
        add_level_2(same, link);
    }
    Joined { links, metrics_differ }
}

/// Whether nothing tells two links between the same ends apart.
fn may_be_one(one: &Link, other: &Link) -> bool {
    may_agree(&one.local_addresses, &other.local_addresses)
        && may_agree(&one.remote_addresses, &other.remote_addresses)
        && may_agree(one.local_id.as_slice(), other.local_id.as_slice())
}

fn may_agree<T: PartialEq>(one: &[T], other: &[T]) -> bool {
    one.is_empty() || other.is_empty() || one.iter().any(|name| other.contains(name))
}

/// TE may be turned on for one level only, so the level that has the attributes gives them.
fn add_level_2(link: &mut Link, mut level_2: Link) {
    if link.bandwidth.is_none() && (level_2.bandwidth.is_some() || link.local_addresses.is_empty())
    {
        level_2.igp_metric = link.igp_metric;
        std::mem::swap(link, &mut level_2);
    }

    link.area = Area::BothLevels;
    link.adjacency_sids.append(&mut level_2.adjacency_sids);
}

/// For each LAN of level 2 that is also one of level 1, that one. It has the same pseudonode, an
/// interface address in common, or the same routers.
fn same_lans(level_1: &LevelLinks, level_2: &LevelLinks) -> HashMap<LanNumber, LanNumber> {
    let mut by_interface = HashMap::new();
    let mut by_members = HashMap::new();
    for (lan, interfaces) in level_1.interfaces_by_lan() {
        for &interface in interfaces.iter().filter(|(_, address)| address.is_some()) {
            by_interface.insert(interface, lan);
        }
        by_members.insert(interfaces, lan);
    }

    let interfaces = level_2.interfaces_by_lan();
    let mut taken = HashSet::new();
    let mut same = HashMap::new();
    for (pseudonode, lan) in &level_2.lans {
        let Some(interfaces) = interfaces.get(lan) else { continue };
        let found = (interfaces.iter().find_map(|interface| by_interface.get(interface)))
            .or_else(|| level_1.lans.get(pseudonode))
            .or_else(|| by_members.get(interfaces));

        if let Some(&found) = found
            && taken.insert(found)
        {
            same.insert(*lan, found);
        }
    }
    same
}
