//! The routers and LANs of one OSPF area or IS-IS level, and what it costs to reach each.
//!
//! This is the first stage of SPF and no more (RFC 2328 §16.1, ISO 10589 §7.2): there are no
//! prefixes, next hops or routes. The graph is kept up to date one LSA or LSP at a time, and is
//! searched only after its links have changed, and only where the change can matter.

pub(crate) mod description;
mod held_lans;
pub(crate) mod root;
mod search;
#[cfg(test)]
mod tests;
mod vertices;

use std::time::Duration;

use self::description::{AdvertisedEdge, PartId, VertexDescription, VertexId};
use self::held_lans::{HeldLans, LinkChange, Links};
use self::root::{Root, RootLinks};
use self::search::{PathTree, Trunk};
use self::vertices::{Replaced, Vertices};
use crate::values::Time;

/// How long a LAN that is being described anew keeps its members, unless configured.
pub(crate) const DEFAULT_LAN_HOLD: Duration = Duration::from_secs(10);

/// The better reach compares as the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    /// Reachable, at this cost.
    Cost(u32),
    /// A capture lacks the LSAs that would tell.
    Unverified,
    Unreachable,
}

/// How much of the network a database is known to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// It was synchronized with a neighbour: an LSA that is absent does not exist.
    Complete,
    /// It holds what passed a capture, so only a flush proves that an LSA is gone.
    Partial,
}

/// Whether a router that no longer links to a LAN still has its interface there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LanAttachment {
    /// It has only lost the Designated Router.
    Attached,
    Detached,
    /// OSPFv3's router-LSA does not tell. The LAN is held until then, and for longer only if it
    /// does turn out to be described anew.
    Doubtful {
        until: Time,
    },
    /// Nothing can be concluded, and the LAN is not held.
    Unknown,
}

/// A new state of one LSA or LSP.
pub(crate) struct Update<'a, V> {
    pub vertex: V,
    pub part: PartId,
    /// `None` if it is gone.
    pub description: Option<VertexDescription<V>>,
    /// If it shows that a LAN is being described anew, the LAN is held until then.
    pub hold_until: Option<Time>,
    /// Judges the interface of a link to a LAN that the router has dropped.
    pub attachment: &'a dyn Fn(u32) -> LanAttachment,
}

#[derive(Debug)]
pub(crate) struct Graph<V> {
    coverage: Coverage,
    vertices: Vertices<V>,
    /// Sorted by router.
    roots: Vec<Root<V>>,
    held_lans: HeldLans<V>,
    hosts: Vec<V>,
    tree: PathTree,
    is_stale: bool,
    /// The last search met a link to a vertex of which a capture has shown nothing.
    is_open: bool,
}

impl<V: VertexId> Graph<V> {
    pub fn new(coverage: Coverage) -> Self {
        Self {
            coverage,
            vertices: Vertices::new(coverage),
            roots: Vec::new(),
            held_lans: HeldLans::new(),
            hosts: Vec::new(),
            tree: PathTree::default(),
            is_stale: false,
            is_open: false,
        }
    }

    /// The number of routers and LANs.
    pub fn len(&self) -> usize {
        self.vertices.len()
    }

    pub fn is_unused(&self) -> bool {
        self.len() == 0 && self.roots.is_empty()
    }

    /// Whether the vertex is described or, in a capture, has been.
    pub fn knows(&self, vertex: V) -> bool {
        self.vertices.get(vertex).is_some()
    }

    /// Whether an answer may differ after [`Self::search`].
    pub fn is_stale(&self) -> bool {
        self.is_stale
    }

    pub fn update(&mut self, update: Update<'_, V>) {
        let Update { vertex, part, description, hold_until, attachment } = update;

        let Some(Replaced(old)) = self.vertices.set(vertex, part, description) else { return };
        self.is_stale = true;

        let (Some(old), Some(until)) = (old, hold_until) else { return };
        let links = Links { vertices: &self.vertices, roots: &self.roots };

        if vertex.is_lan() {
            if links.description(vertex).is_none() {
                self.held_lans.lan_withdrawn(
                    links,
                    vertex,
                    vertex.designated_router(part),
                    &old,
                    until,
                );
            }
        } else if let Some(new) = self.vertices.part(vertex, part)
            // This host's own LSA only trails its adjacencies.
            && links.adjacencies(vertex).is_none()
        {
            let change =
                LinkChange { router: vertex, old: &old.edges, new: &new.edges, attachment };
            self.held_lans.links_changed(links, &change, until);
        }
    }

    /// Says where the search starts. `hold_until` is as in an [`Update`].
    pub fn set_roots(&mut self, mut roots: Vec<Root<V>>, hold_until: Option<Time>) {
        roots.sort_by_key(|root| root.router);
        if roots == self.roots {
            return;
        }

        let old_roots = std::mem::replace(&mut self.roots, roots);
        self.is_stale = true;

        let Some(until) = hold_until else { return };
        let links = Links { vertices: &self.vertices, roots: &self.roots };

        for Root { router, links: old } in old_roots {
            if let RootLinks::Adjacencies(old) = old
                && let Some(new) = links.adjacencies(router)
            {
                let attachment = &|interface| new.attachment(interface);
                let change = LinkChange { router, old: &old.edges, new: &new.edges, attachment };
                self.held_lans.links_changed(links, &change, until);
            }
        }
    }

    /// No LAN's hold ends before this.
    pub fn deadline(&self) -> Time {
        self.held_lans.deadline()
    }

    /// Ends the holds whose time is up.
    pub fn release_lans(&mut self, now: Time) {
        if self.held_lans.release(now) {
            self.is_stale = true;
        }
    }

    /// Says which routers are hosts that no path may lead through, whatever their descriptions say.
    pub fn set_hosts(&mut self, hosts: Vec<V>) {
        if hosts != self.hosts {
            self.hosts = hosts;
            self.is_stale = true;
        }
    }

    /// The routers that are described.
    pub fn routers(&self) -> impl Iterator<Item = V> {
        self.vertices.described().filter(|vertex| !vertex.is_lan())
    }

    /// Finds the cost of every vertex, from all roots at once. Returns how many vertices that took
    /// a look at.
    pub fn search(&mut self) -> usize {
        self.is_stale = false;
        let changed = self.vertices.update_links();
        self.held_lans.review(Links { vertices: &self.vertices, roots: &self.roots });

        let first_hops: Vec<_> =
            self.roots.iter().map(|root| (root.router, root.edges(&self.vertices))).collect();
        let trunk = Trunk::new(&self.vertices, &first_hops, &self.hosts);
        let visits = self.tree.search(&self.vertices, changed, trunk, &self.held_lans, |router| {
            self.roots.binary_search_by_key(&router, |root| root.router).is_ok()
        });

        match self.coverage {
            Coverage::Complete => visits.min(self.len()),
            Coverage::Partial => {
                self.is_open = self.leads_to_unknown(&first_hops);
                self.len()
            }
        }
    }

    fn leads_to_unknown(&self, first_hops: &[(V, Vec<AdvertisedEdge<V>>)]) -> bool {
        let from_root = first_hops.iter().any(|(root, edges)| {
            !self.knows(*root) || edges.iter().any(|edge| !self.knows(edge.to))
        });

        let mut reached = self.vertices.iter().filter(|node| self.tree.cost(node.number).is_some());
        from_root || reached.any(|node| node.onward().any(|edge| !self.knows(edge.to)))
    }

    /// The answer of the last search.
    pub fn reach(&self, router: V) -> Reach {
        if self.roots.binary_search_by_key(&router, |root| root.router).is_ok() {
            return Reach::Cost(0);
        }
        if let Some(cost) = self.vertices.get(router).and_then(|node| self.tree.cost(node.number)) {
            return Reach::Cost(cost);
        }

        let may_be_hidden = self.roots.is_empty() || (self.is_open && !self.is_cut_off(router));
        if self.coverage == Coverage::Partial && may_be_hidden {
            Reach::Unverified
        } else {
            Reach::Unreachable
        }
    }

    /// Whether all that the router links to is known not to link back.
    fn is_cut_off(&self, router: V) -> bool {
        let Some(node) = self.vertices.get(router) else { return false };
        node.edges().all(|edge| self.vertices.get(edge.to).is_some_and(|far| !far.links_to(router)))
    }

    /// Whether the router's description has any of these flags.
    pub fn has_flag(&self, router: V, flag: u8) -> bool {
        self.vertices.get(router).is_some_and(|node| node.flags() & flag != 0)
    }

    /// Whether the last search reached a router that has any of these flags.
    pub fn reaches_flag(&self, flag: u8) -> bool {
        let mut flagged = self.vertices.iter().filter(|node| node.flags() & flag != 0);
        flagged.any(|node| self.tree.cost(node.number).is_some())
    }
}
