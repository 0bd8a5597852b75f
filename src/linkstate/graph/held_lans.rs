//! Keeps the members of a LAN linked while the LAN is being described anew.
//!
//! A LAN is named after its DR or DIS. When that router goes, the members link to the new name one
//! by one, seconds apart, and in between the database shows them as cut off from each other. So
//! the first sign of such a change starts a hold: the routers that were on the LAN stay linked for
//! a bounded time. A member that withdraws, or that the new description leaves out, goes at once.

use std::collections::BTreeMap;

use super::LanAttachment;
use super::description::{AdvertisedEdge, UNUSABLE_METRIC, VertexDescription, VertexId};
use super::root::{Adjacencies, Root, RootLinks};
use super::vertices::{Described, Vertices};
use crate::values::Time;

/// More LANs than this in one area are not held at one time.
const MAX_HELD_LANS: usize = 1024;
/// A LAN is followed through this many names in one hold.
const MAX_SUCCESSORS: usize = 8;

/// The links as they are now: this host's by its adjacencies, and all others' as advertised.
#[derive(Clone, Copy)]
pub(super) struct Links<'a, V> {
    pub vertices: &'a Vertices<V>,
    /// Sorted.
    pub roots: &'a [Root<V>],
}

impl<'a, V: VertexId> Links<'a, V> {
    /// `None` unless the router is this host.
    pub fn adjacencies(self, router: V) -> Option<&'a Adjacencies<V>> {
        let at = self.roots.binary_search_by_key(&router, |root| root.router).ok()?;
        match &self.roots[at].links {
            RootLinks::Adjacencies(adjacencies) => Some(adjacencies),
            _ => None,
        }
    }

    pub fn description(self, vertex: V) -> Option<&'a Described<V>> {
        self.vertices.get(vertex).filter(|node| !node.is_withdrawn())
    }

    fn edge(self, router: V, lan: V) -> Option<AdvertisedEdge<V>> {
        let edge = match self.adjacencies(router) {
            Some(adjacencies) => adjacencies.edges.iter().copied().find(|edge| edge.to == lan),
            None => self.vertices.get(router)?.edge_to(lan),
        };
        edge.filter(|edge| edge.metric != UNUSABLE_METRIC)
    }

    /// Those of the routers that a LAN lists which link back to it.
    fn members(self, lan: V, listed: impl Iterator<Item = AdvertisedEdge<V>>) -> Vec<LanMember<V>> {
        listed.filter_map(|to| Some(LanMember::new(to.to, self.edge(to.to, lan)?))).collect()
    }
}

/// A router's links before and after a change.
pub(super) struct LinkChange<'a, V> {
    pub router: V,
    pub old: &'a [AdvertisedEdge<V>],
    pub new: &'a [AdvertisedEdge<V>],
    pub attachment: &'a dyn Fn(u32) -> LanAttachment,
}

#[derive(Debug)]
pub(super) struct LanMember<V> {
    pub router: V,
    /// Of its link to the LAN.
    pub metric: u32,
    interface: u32,
    /// It has linked to the LAN's new name.
    has_moved: bool,
}

impl<V> LanMember<V> {
    fn new(router: V, edge: AdvertisedEdge<V>) -> Self {
        Self { router, metric: edge.metric, interface: edge.interface, has_moved: false }
    }
}

#[derive(Debug)]
struct HeldLan<V> {
    until: Time,
    /// An earlier end, while the only sign is one router's dropped link, which may be a withdrawal.
    doubtful_until: Option<Time>,
    /// The DR or DIS of the old description.
    designated: V,
    /// Sorted by router.
    members: Vec<LanMember<V>>,
    /// The names that members have linked to since, the latest last.
    successors: Vec<V>,
    /// One of those has a description.
    is_superseded: bool,
}

#[derive(Debug)]
pub(super) struct HeldLans<V> {
    /// By their old names.
    lans: BTreeMap<V, HeldLan<V>>,
    deadline: Time,
}

impl<V: VertexId> HeldLans<V> {
    pub fn new() -> Self {
        Self { lans: BTreeMap::new(), deadline: Time::NEVER }
    }

    pub fn len(&self) -> usize {
        self.lans.len()
    }

    /// Each held LAN's members.
    pub fn members(&self) -> impl Iterator<Item = &[LanMember<V>]> {
        self.lans.values().map(|held| held.members.as_slice())
    }

    /// The old names of the held LANs.
    pub fn names(&self) -> impl Iterator<Item = V> {
        self.lans.keys().copied()
    }

    /// Those of them that had a description under a new name at the last review.
    pub fn superseded(&self) -> impl Iterator<Item = V> {
        self.lans.iter().filter(|(_, held)| held.is_superseded).map(|(name, _)| *name)
    }

    /// No hold ends before this.
    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Ends the holds whose time is up. Returns whether there were any.
    pub fn release(&mut self, now: Time) -> bool {
        if now < self.deadline {
            return false;
        }

        let before = self.len();
        self.lans.retain(|_, held| held.end() > now);
        self.deadline = self.lans.values().map(HeldLan::end).fold(Time::NEVER, Time::min);
        self.len() < before
    }

    /// Holds a LAN whose description `old`, by the router `designated`, has been withdrawn.
    pub fn lan_withdrawn(
        &mut self,
        links: Links<'_, V>,
        lan: V,
        designated: V,
        old: &VertexDescription<V>,
        until: Time,
    ) {
        self.confirm(lan);
        let members = links.members(lan, old.edges.iter().copied());

        // A DR also withdraws a LAN when its only neighbour there dies, and that must count at
        // once. If this host is a member, its own adjacency tells which case it is.
        let has_this_host = members.iter().any(|member| links.adjacencies(member.router).is_some());
        if members.len() > 2 || has_this_host {
            self.hold(lan, designated, members, until);
        }
    }

    /// Looks for a router's links to LANs that have changed their name, or lost their DR.
    pub fn links_changed(&mut self, links: Links<'_, V>, change: &LinkChange<'_, V>, until: Time) {
        let router = change.router;
        let gained = lans_only_in(change.new, change.old);

        for lost in lans_only_in(change.old, change.new) {
            let is_first_sign = !self.lans.contains_key(&lost.to);
            self.confirm(lost.to);

            if gained.iter().any(|edge| edge.interface == lost.interface) {
                self.hold_for(links, router, lost, until);
                continue;
            }

            match (change.attachment)(lost.interface) {
                LanAttachment::Attached => self.designated_router_lost(links, router, lost, until),
                LanAttachment::Detached => self.remove_member(lost.to, router),
                LanAttachment::Doubtful { until: briefly } if is_first_sign => {
                    self.designated_router_lost(links, router, lost, until);
                    self.doubt(lost.to, briefly);
                }
                LanAttachment::Doubtful { .. } | LanAttachment::Unknown => {}
            }
        }

        for edge in gained {
            for (&lan, held) in &mut self.lans {
                held.note_successor(links, lan, router, edge, until);
            }
        }
    }

    /// Cuts a hold short, unless a second sign comes before `until`.
    fn doubt(&mut self, lan: V, until: Time) {
        if let Some(held) = self.lans.get_mut(&lan) {
            held.doubtful_until = Some(until);
            self.deadline = self.deadline.min(until);
        }
    }

    /// Takes a further sign that a held LAN is being described anew.
    fn confirm(&mut self, lan: V) {
        if let Some(held) = self.lans.get_mut(&lan) {
            held.doubtful_until = None;
        }
    }

    /// `router` is still on the LAN, but is adjacent to no DR there.
    fn designated_router_lost(
        &mut self,
        links: Links<'_, V>,
        router: V,
        lost: AdvertisedEdge<V>,
        until: Time,
    ) {
        let Some(designated) = designated_router(links, lost.to) else { return };
        let is_this_host = links.adjacencies(router).is_some();

        // The DR has lost all its neighbours. If it is this host, which still hears some, it has
        // only been outranked, as a DIS can be.
        if designated == router && !is_this_host {
            return;
        }
        self.hold_for(links, router, lost, until);

        // A DR that has not withdrawn its description is probably dead. This host need not guess,
        // since it hears who is there.
        if !is_this_host {
            self.remove_member(lost.to, designated);
        }
    }

    /// Holds the LAN that `router` has just stopped linking to, with that router as a member.
    fn hold_for(&mut self, links: Links<'_, V>, router: V, lost: AdvertisedEdge<V>, until: Time) {
        let lan = lost.to;

        if !self.lans.contains_key(&lan)
            && lost.metric != UNUSABLE_METRIC
            && let Some(description) = links.description(lan)
            && description.links_to(router)
            && let Some(designated) = designated_router(links, lan)
        {
            let mut members = links.members(lan, description.edges());
            members.push(LanMember::new(router, lost));
            self.hold(lan, designated, members, until);
        }
    }

    /// A hold that has begun is left as it is.
    fn hold(&mut self, lan: V, designated: V, mut members: Vec<LanMember<V>>, until: Time) {
        if self.len() >= MAX_HELD_LANS {
            return;
        }
        members.sort_by_key(|member| member.router);
        members.dedup_by_key(|member| member.router);

        let held = HeldLan {
            until,
            doubtful_until: None,
            designated,
            members,
            successors: Vec::new(),
            is_superseded: false,
        };
        self.lans.entry(lan).or_insert(held);
        self.deadline = self.deadline.min(until);
    }

    fn remove_member(&mut self, lan: V, router: V) {
        if let Some(held) = self.lans.get_mut(&lan) {
            held.members.retain(|member| member.router != router);
        }
    }

    /// Drops the members that are known to be gone, and the holds that are of no more use.
    pub fn review(&mut self, links: Links<'_, V>) {
        self.lans.retain(|&lan, held| {
            held.review(links, lan);

            // While a member still links to the old name, the hold also keeps it from those who are gone.
            let hides_old_description = held.is_superseded
                && held.members.iter().any(|member| links.edge(member.router, lan).is_some());
            hides_old_description || (held.members.len() > 1 && !held.is_settled(links))
        });
    }
}

impl<V: VertexId> HeldLan<V> {
    fn end(&self) -> Time {
        self.until.min(self.doubtful_until.unwrap_or(Time::NEVER))
    }

    /// Takes a member's new link, on the interface that it had on the LAN, for the new name.
    fn note_successor(
        &mut self,
        links: Links<'_, V>,
        lan: V,
        router: V,
        edge: AdvertisedEdge<V>,
        until: Time,
    ) {
        let Ok(at) = self.members.binary_search_by_key(&router, |member| member.router) else {
            return;
        };

        if self.members[at].interface == edge.interface
            && links.edge(router, lan).is_none()
            && !self.successors.contains(&edge.to)
            && self.successors.len() < MAX_SUCCESSORS
        {
            // A DR that stops withdraws the LAN a dead interval before the others elect a new one.
            // So the first new name starts the time over, once.
            if self.successors.is_empty() {
                self.until = until;
            }
            self.successors.push(edge.to);
            self.doubtful_until = None;
        }
    }

    fn review(&mut self, links: Links<'_, V>, lan: V) {
        // The latest description has the say on who is there. This host knows where it is itself.
        let successor = self.successors.iter().rev().find_map(|&name| links.description(name));
        self.is_superseded = successor.is_some();
        if let Some(latest) = successor.or(links.description(lan)) {
            self.members.retain(|member| {
                latest.links_to(member.router) || links.adjacencies(member.router).is_some()
            });
        }

        // On its own LAN this host also hears who is left.
        let own_election = self.members.iter().find_map(|member| {
            Some((member.router, links.adjacencies(member.router)?.election(member.interface)?))
        });
        if let Some((host, election)) = own_election {
            self.members.retain(|member| {
                member.router == host || election.neighbors.contains(&member.router)
            });
        }

        // Last, each member's own word.
        self.members.retain_mut(|member| {
            let router = member.router;
            if let Some(edge) = self.successors.iter().find_map(|&name| links.edge(router, name)) {
                member.metric = edge.metric;
                member.has_moved = true;
                return true;
            }
            if links.edge(router, lan).is_some() {
                return true;
            }

            // It links to neither name. That is a withdrawal, unless it may be waiting for the
            // new DR, which the old DR and a router that has already moved have no need to.
            match links.adjacencies(router) {
                Some(adjacencies) => adjacencies.election(member.interface).is_some(),
                None => {
                    links.description(router).is_some()
                        && !member.has_moved
                        && router != self.designated
                }
            }
        });
    }

    /// Whether the members are all linked under the latest name, so that the hold adds nothing.
    fn is_settled(&self, links: Links<'_, V>) -> bool {
        let Some(&name) = self.successors.last() else { return false };
        let Some(description) = links.description(name) else { return false };

        self.members.iter().all(|member| {
            description.links_to(member.router) && links.edge(member.router, name).is_some()
        })
    }
}

/// `None` if the LAN has no description.
fn designated_router<V: VertexId>(links: Links<'_, V>, lan: V) -> Option<V> {
    Some(lan.designated_router(links.vertices.get(lan)?.first_part()?))
}

/// The edges to LANs that `edges` has and `others` lacks.
fn lans_only_in<V: VertexId>(
    edges: &[AdvertisedEdge<V>],
    others: &[AdvertisedEdge<V>],
) -> Vec<AdvertisedEdge<V>> {
    let mut other_lans: Vec<_> =
        others.iter().map(|edge| edge.to).filter(|to| to.is_lan()).collect();
    other_lans.sort_unstable();

    let to_lans = edges.iter().copied().filter(|edge| edge.to.is_lan());
    to_lans.filter(|edge| other_lans.binary_search(&edge.to).is_err()).collect()
}
