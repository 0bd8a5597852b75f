//! Where a search starts: at this host, or at the routers that a capture heard.

use super::LanAttachment;
use super::description::{AdvertisedEdge, UNUSABLE_METRIC, VertexId};
use super::vertices::Vertices;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Root<V> {
    pub router: V,
    pub links: RootLinks<V>,
}

/// The links by which the search leaves a root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum RootLinks<V> {
    /// This host's adjacencies as they are now. Its own LSA or LSP trails them by seconds.
    Adjacencies(Adjacencies<V>),
    /// Those that the router advertises.
    Advertised,
    /// Those that it advertises, less the captured ones. It has lost every neighbour on those, so
    /// it floods nothing there, and the capture never sees it withdraw them.
    Surviving(Silence<V>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Adjacencies<V> {
    /// One to each neighbour on a point-to-point link, and one to each LAN whose DR or DIS is
    /// known and adjacent. Each has the cost of its interface.
    pub edges: Vec<AdvertisedEdge<V>>,
    /// The LANs that have no edge for now, although neighbours are heard there.
    pub elections: Vec<Election<V>>,
}

/// A LAN on which this host waits for a DR or DIS, or for its adjacency with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Election<V> {
    /// As in the [`AdvertisedEdge`] that led to the LAN. It must differ from the host's other interfaces.
    pub interface: u32,
    /// The routers that hear this host there.
    pub neighbors: Vec<V>,
}

impl<V> Default for Adjacencies<V> {
    fn default() -> Self {
        Self { edges: Vec::new(), elections: Vec::new() }
    }
}

impl<V> Adjacencies<V> {
    pub(super) fn election(&self, interface: u32) -> Option<&Election<V>> {
        self.elections.iter().find(|election| election.interface == interface)
    }

    /// Judges an interface that has no edge.
    pub(super) fn attachment(&self, interface: u32) -> LanAttachment {
        if self.election(interface).is_some() {
            LanAttachment::Attached
        } else {
            LanAttachment::Detached
        }
    }
}

/// The neighbours that a router has lost on the captured links.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Silence<V> {
    /// Sorted.
    pub routers: Vec<V>,
    /// The survivor's interfaces on the captured links, as far as its packets name them.
    pub interfaces: Vec<u32>,
}

/// How sure it is that a link to a silent router is the one that was captured.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likelihood {
    /// A LAN with members that the capture never heard.
    Weak,
    /// All the routers on it were heard.
    SameRouters,
    SameInterface,
}

impl<V: VertexId> Root<V> {
    pub(super) fn edges(&self, vertices: &Vertices<V>) -> Vec<AdvertisedEdge<V>> {
        match &self.links {
            RootLinks::Adjacencies(adjacencies) => adjacencies.edges.clone(),
            RootLinks::Advertised => self.advertised(vertices),
            RootLinks::Surviving(silence) => self.surviving(silence, vertices),
        }
    }

    fn advertised(&self, vertices: &Vertices<V>) -> Vec<AdvertisedEdge<V>> {
        let Some(node) = vertices.get(self.router) else { return Vec::new() };

        let mut edges: Vec<_> =
            node.edges().filter(|edge| edge.metric != UNUSABLE_METRIC).collect();
        for edge in edges.iter_mut().filter(|edge| Some(edge.metric) == V::HOST_METRIC) {
            edge.metric = 0;
        }
        edges
    }

    /// Of the links to each silent router, those that most likely were captured are gone. The
    /// silence says nothing of the others.
    fn surviving(&self, silence: &Silence<V>, vertices: &Vertices<V>) -> Vec<AdvertisedEdge<V>> {
        let edges = self.advertised(vertices);
        let suspects: Vec<_> =
            edges.iter().map(|edge| self.silent_behind(edge, silence, vertices)).collect();

        let mut strongest = vec![Likelihood::Weak; silence.routers.len()];
        for (likelihood, silent) in &suspects {
            for &router in silent {
                strongest[router] = strongest[router].max(*likelihood);
            }
        }

        let kept = edges.into_iter().zip(suspects).filter(|(_, (likelihood, silent))| {
            silent.iter().all(|&router| *likelihood < strongest[router])
        });
        kept.map(|(edge, _)| edge).collect()
    }

    /// The silent routers that an edge leads to, by their places in `silence`.
    fn silent_behind(
        &self,
        edge: &AdvertisedEdge<V>,
        silence: &Silence<V>,
        vertices: &Vertices<V>,
    ) -> (Likelihood, Vec<usize>) {
        let neighbors: Vec<V> = match vertices.get(edge.to).filter(|_| edge.to.is_lan()) {
            Some(lan) => lan.edges().map(|edge| edge.to).filter(|&to| to != self.router).collect(),
            None => vec![edge.to],
        };
        let silent: Vec<_> =
            neighbors.iter().filter_map(|to| silence.routers.binary_search(to).ok()).collect();

        let likelihood = if silence.interfaces.contains(&edge.interface) {
            Likelihood::SameInterface
        } else if silent.len() == neighbors.len() {
            Likelihood::SameRouters
        } else {
            Likelihood::Weak
        };
        (likelihood, silent)
    }
}
