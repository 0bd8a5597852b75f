//! The network as one protocol describes it, and how several such views become one topology.
//!
//! A link that runs two protocols appears in both views, but has its bandwidth once and fails as
//! one. So one view leads, and the others add only what it lacks.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use crate::compute::{Builder, Carries, FarEnd, Forwarding, LanNumber, Link, TeRouter};
use crate::compute::{Topology, TopologyError};
use crate::values::RouterId;

/// Gives each broadcast network of any view a number of its own.
#[derive(Default)]
pub(super) struct NetworkNumbers(u64);

impl NetworkNumbers {
    pub fn take(&mut self) -> LanNumber {
        self.0 += 1;
        LanNumber(self.0)
    }
}

#[derive(Default)]
pub(super) struct View {
    pub routers: BTreeMap<RouterId, TeRouter>,
    /// The two-way links.
    pub links: Vec<Link>,
    /// Whether any link has TE attributes.
    pub has_te: bool,
}

/// Merges the views of all protocols. One with TE attributes leads, and otherwise the first.
pub(super) fn merge(ospfv2: View, ospfv3: View, isis: View) -> View {
    let ospf = dual_stack(ospfv2, ospfv3);
    if isis.richness() > ospf.richness() { isis.extended_by(ospf) } else { ospf.extended_by(isis) }
}

impl View {
    /// The router with this ID, added if it is new.
    pub fn router(&mut self, id: RouterId) -> &mut TeRouter {
        self.routers.entry(id).or_insert_with(|| TeRouter { id, ..TeRouter::default() })
    }

    pub fn into_topology(self) -> Result<Topology, TopologyError> {
        let mut builder = Builder::default();
        for (id, mut router) in self.routers {
            router.addresses.sort_unstable();
            router.addresses.dedup();
            *builder.router(id) = router;
        }
        for link in self.links {
            builder.link(link);
        }
        builder.build()
    }

    /// The more of these it has, the better it is to compute on: TE attributes, SIDs, and links.
    fn richness(&self) -> (bool, bool, bool) {
        let has_sids = self.routers.values().any(|router| !router.srgb.is_empty());
        (self.has_te, has_sids, !self.links.is_empty())
    }

    /// Adds the routers that only `other` has, with the links that lead to them.
    fn extended_by(mut self, mut other: Self) -> Self {
        let newcomers = other.ends_unknown_to(&self);
        other.links.retain(|link| touches(link, &newcomers));
        self.absorb(other);
        self
    }

    /// The routers to which `other` has no link, and the broadcast networks that they are on.
    fn ends_unknown_to(&self, other: &Self) -> BTreeSet<FarEnd> {
        let mut ends = BTreeSet::new();
        if self.links.is_empty() {
            return ends;
        }

        let known: BTreeSet<_> = other.links.iter().map(|link| link.from).collect();
        for link in self.links.iter().filter(|link| !known.contains(&link.from)) {
            ends.insert(FarEnd::Router(link.from));
            if let FarEnd::Network(_) = link.to {
                ends.insert(link.to);
            }
        }
        ends
    }

    /// Takes over the links and routers of `other`. Of a router that both have, this view's word
    /// holds.
    fn absorb(&mut self, other: Self) {
        // A node SID follows the shortest paths of its own protocol, and some of those links go.
        let keeps_node_sids = self.links.is_empty();

        for (id, mut theirs) in other.routers {
            if !keeps_node_sids {
                theirs.node_sid = None;
                theirs.node_sid_areas.clear();
            }

            match self.routers.get_mut(&id) {
                Some(ours) => {
                    ours.addresses.append(&mut theirs.addresses);
                    ours.name = ours.name.take().or(theirs.name);
                    ours.system_id = ours.system_id.take().or(theirs.system_id);
                }
                None => {
                    self.routers.insert(id, theirs);
                }
            }
        }

        self.links.extend(other.links);
        self.has_te = self.has_te || other.has_te;
    }
}

fn touches(link: &Link, ends: &BTreeSet<FarEnd>) -> bool {
    ends.contains(&FarEnd::Router(link.from)) || ends.contains(&link.to)
}

/// Merges the two versions of OSPF. A link that both surely have counts once, and any other carries
/// the address family of its version alone.
fn dual_stack(mut v2: View, mut v3: View) -> View {
    if v3.routers.is_empty() {
        return v2;
    }
    if v2.routers.is_empty() {
        return v3;
    }
    share_forwarding(&mut v2, &mut v3);

    let v2_only = v2.ends_unknown_to(&v3);
    let v3_only = v3.ends_unknown_to(&v2);
    let v2_places = Places::of(&v2.links, &v2_only);
    let v3_places = Places::of(&v3.links, &v3_only);
    let is_v3_leading = v3.has_te && !v2.has_te;

    v2.links.retain_mut(|link| {
        let is_shared = v2_places.is_also_in(&v3_places, link);
        if !is_shared {
            link.carries = Carries::Ipv4.within(link.carries);
        }
        !(is_shared && is_v3_leading) || touches(link, &v2_only)
    });

    // A router that speaks OSPFv3 alone is still named by its router ID, so links to it stay open.
    v3.links.retain_mut(|link| {
        let is_shared = v3_places.is_also_in(&v2_places, link);
        if touches(link, &v3_only) {
            return true;
        }
        if !is_shared {
            link.carries = Carries::Ipv6.within(link.carries);
        }
        !is_shared || is_v3_leading
    });

    let (mut leading, other) = if is_v3_leading { (v3, v2) } else { (v2, v3) };
    leading.absorb(other);
    leading
}

/// Lets each version decide whether a router forwards that version's address family.
fn share_forwarding(v2: &mut View, v3: &mut View) {
    for (id, in_v2) in &mut v2.routers {
        let Some(in_v3) = v3.routers.get_mut(id) else {
            in_v2.ipv6_forwarding = Some(Forwarding::Host);
            continue;
        };

        let for_ipv6 = in_v3.ipv6_forwarding.unwrap_or(in_v3.forwarding);
        in_v2.ipv6_forwarding = Some(for_ipv6).filter(|&for_ipv6| for_ipv6 != in_v2.forwarding);
        in_v3.ipv6_forwarding = in_v2.ipv6_forwarding;
        in_v3.forwarding = in_v2.forwarding;
    }
}

/// Where the links of one version run, in terms that the other version shares.
#[derive(Default)]
struct Places {
    /// How many point-to-point links lead from one router to another.
    point_to_point: HashMap<(RouterId, RouterId), usize>,
    /// The routers of each broadcast network that speak both versions, sorted.
    members: HashMap<LanNumber, Vec<RouterId>>,
    /// How many networks have each list of members.
    networks: HashMap<Vec<RouterId>, usize>,
}

impl Places {
    fn of(links: &[Link], single_stack: &BTreeSet<FarEnd>) -> Self {
        let mut places = Self::default();
        for link in links.iter().filter(|link| !single_stack.contains(&FarEnd::Router(link.from))) {
            match link.to {
                FarEnd::Router(to) => {
                    *places.point_to_point.entry((link.from, to)).or_default() += 1
                }
                FarEnd::Network(id) => places.members.entry(id).or_default().push(link.from),
            }
        }

        for members in places.members.values_mut() {
            members.sort_unstable();
            *places.networks.entry(members.clone()).or_default() += 1;
        }
        places
    }

    /// Whether `link` is the one link in its place in both versions. Nothing tells which of several
    /// parallel links of one version is which of the other.
    fn is_also_in(&self, other: &Self, link: &Link) -> bool {
        let counts = match link.to {
            FarEnd::Router(to) => [self, other].map(|p| p.point_to_point.get(&(link.from, to))),
            FarEnd::Network(id) => {
                let Some(members) = self.members.get(&id) else { return false };
                [self, other].map(|places| places.networks.get(members))
            }
        };
        counts == [Some(&1); 2]
    }
}
