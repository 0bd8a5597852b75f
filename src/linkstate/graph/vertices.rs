//! The descriptions of routers and LANs, and the two-way links between them.
//!
//! Vertices are numbered, and each keeps its links by number. Only the links around a changed
//! description are worked out again, so the search itself looks nothing up.

use hashbrown::{HashMap, HashSet};

use super::Coverage;
use super::description::{AdvertisedEdge, PartId, UNUSABLE_METRIC, VertexDescription, VertexId};

/// OSPFv3 lets a router split its links over several LSAs. This many are read.
const MAX_PARTS: usize = 256;

/// All the links between a vertex and one other, if both ends have one (RFC 2328 §16.1,
/// ISO 10589 §7.2.8.2).
#[derive(Clone, Copy, Debug)]
pub(super) struct TwoWayLink {
    /// The far end's number.
    pub to: u32,
    /// The least metric toward the far end, or [`UNUSABLE_METRIC`] if no path may go that way.
    pub outward: u32,
    /// The same, from the far end.
    pub inward: u32,
}

/// A vertex, with all that describes it.
#[derive(Debug)]
pub(super) struct Described<V> {
    pub number: u32,
    /// Sorted. Empty if a capture showed its descriptions being withdrawn.
    parts: Vec<(PartId, VertexDescription<V>)>,
}

impl<V: VertexId> Described<V> {
    pub fn first_part(&self) -> Option<PartId> {
        self.parts.first().map(|(id, _)| *id)
    }

    pub fn is_withdrawn(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn flags(&self) -> u8 {
        self.parts.first().map_or(0, |(_, first)| first.flags)
    }

    pub fn is_transit(&self) -> bool {
        self.parts.first().is_some_and(|(_, first)| first.is_transit)
    }

    /// The legacy descriptions or, if there are none, the extended ones.
    fn descriptions(&self) -> impl Iterator<Item = &VertexDescription<V>> {
        let is_extended = self.first_part().is_some_and(|first| first.is_extended);
        let counted = self.parts.iter().take_while(move |(id, _)| id.is_extended == is_extended);
        counted.map(|(_, description)| description)
    }

    pub fn edges(&self) -> impl Iterator<Item = AdvertisedEdge<V>> {
        self.descriptions().flat_map(|description| description.edges.iter().copied())
    }

    /// The edges that a path through this vertex may take.
    pub fn onward(&self) -> impl Iterator<Item = AdvertisedEdge<V>> {
        let is_transit = self.is_transit();
        self.edges().filter(move |edge| is_transit && edge.metric != UNUSABLE_METRIC)
    }

    pub fn edge_to(&self, vertex: V) -> Option<AdvertisedEdge<V>> {
        self.descriptions().find_map(|description| description.edge_to(vertex))
    }

    pub fn links_to(&self, vertex: V) -> bool {
        self.edge_to(vertex).is_some()
    }

    /// What it costs a path through this vertex to go on to `vertex`. `None` if there is no link.
    fn metric_to(&self, vertex: V) -> Option<u32> {
        let edges = self.descriptions().filter_map(|description| description.edge_to(vertex));
        let least = edges.map(|edge| edge.metric).min()?;
        Some(if self.is_transit() { least } else { UNUSABLE_METRIC })
    }

    /// `None` if nothing has changed.
    fn set(&mut self, id: PartId, new: Option<VertexDescription<V>>) -> Option<Replaced<V>> {
        let old = match (self.parts.binary_search_by_key(&id, |(id, _)| *id), new) {
            (Ok(at), Some(new)) if new == self.parts[at].1 => return None,
            (Ok(at), Some(new)) => Some(std::mem::replace(&mut self.parts[at].1, new)),
            (Ok(at), None) => Some(self.parts.remove(at).1),
            (Err(at), Some(new)) if self.parts.len() < MAX_PARTS => {
                self.parts.reserve_exact(1);
                self.parts.insert(at, (id, new));
                None
            }
            (Err(_), _) => return None,
        };
        Some(Replaced(old))
    }
}

/// A description has changed. This is what it was, if it was there at all.
pub(super) struct Replaced<V>(pub Option<VertexDescription<V>>);

#[derive(Debug)]
pub(super) struct Vertices<V> {
    coverage: Coverage,
    described: HashMap<V, Described<V>>,
    /// By vertex number.
    links: Vec<Box<[TwoWayLink]>>,
    free_numbers: Vec<u32>,
    /// Those of `described` whose links must be worked out before the next search.
    outdated: HashSet<V>,
    /// The numbers that were given up since the last search.
    vacated: HashSet<u32>,
}

impl<V: VertexId> Vertices<V> {
    pub fn new(coverage: Coverage) -> Self {
        Self {
            coverage,
            described: HashMap::new(),
            links: Vec::new(),
            free_numbers: Vec::new(),
            outdated: HashSet::new(),
            vacated: HashSet::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.described.len()
    }

    pub fn get(&self, vertex: V) -> Option<&Described<V>> {
        self.described.get(&vertex)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Described<V>> {
        self.described.values()
    }

    /// The vertices whose descriptions are not withdrawn.
    pub fn described(&self) -> impl Iterator<Item = V> {
        self.described.iter().filter(|(_, node)| !node.is_withdrawn()).map(|(vertex, _)| *vertex)
    }

    pub fn part(&self, vertex: V, id: PartId) -> Option<&VertexDescription<V>> {
        let (_, description) = self.get(vertex)?.parts.iter().find(|(other, _)| *other == id)?;
        Some(description)
    }

    /// Each vertex's links, by its number.
    pub fn links(&self) -> &[Box<[TwoWayLink]>] {
        &self.links
    }

    /// Puts a description in place, or takes it away. `None` if nothing has changed.
    pub fn set(
        &mut self,
        vertex: V,
        id: PartId,
        new: Option<VertexDescription<V>>,
    ) -> Option<Replaced<V>> {
        let is_unknown = !self.described.contains_key(&vertex);
        if is_unknown && new.is_none() && self.coverage == Coverage::Complete {
            return None;
        }

        let node = self.described.entry(vertex).or_insert_with(|| {
            let number = self.free_numbers.pop().unwrap_or_else(|| {
                self.links.push(Box::default());
                self.links.len() as u32 - 1
            });
            Described { number, parts: Vec::new() }
        });

        // In a capture even the flush of a vertex that was never seen is news.
        let replaced = node.set(id, new).or(is_unknown.then_some(Replaced(None)))?;

        if node.is_withdrawn() && self.coverage == Coverage::Complete {
            self.links[node.number as usize] = Box::default();
            self.free_numbers.push(node.number);
            self.vacated.insert(node.number);
            self.described.remove(&vertex);
            self.outdated.remove(&vertex);
        }
        self.mark_outdated(vertex, replaced.0.as_ref());
        Some(replaced)
    }

    /// A link that comes or goes decides whether the far end's link back counts.
    fn mark_outdated(&mut self, vertex: V, old: Option<&VertexDescription<V>>) {
        let node = self.described.get(&vertex);
        if node.is_some() {
            self.outdated.insert(vertex);
        }

        // Until the first search all vertices are outdated, so no far end needs looking up.
        if self.outdated.len() == self.described.len() {
            return;
        }

        let parts = node.map_or(&[][..], |node| &node.parts);
        let descriptions = parts.iter().map(|(_, description)| description).chain(old);
        let far_ends = descriptions.flat_map(|description| &description.edges).map(|edge| edge.to);

        self.outdated.extend(far_ends.filter(|far_end| self.described.contains_key(far_end)));
    }

    /// Works out the links that are outdated. Returns the numbers of the vertices at their ends.
    pub fn update_links(&mut self) -> Vec<u32> {
        let mut changed = Vec::from_iter(std::mem::take(&mut self.vacated));

        for vertex in std::mem::take(&mut self.outdated) {
            if let Some(node) = self.described.get(&vertex) {
                self.links[node.number as usize] = self.two_way_links(vertex, node);
                changed.push(node.number);
            }
        }
        changed
    }

    fn two_way_links(&self, vertex: V, node: &Described<V>) -> Box<[TwoWayLink]> {
        let mut far_ends: Vec<_> = node.edges().map(|edge| edge.to).collect();
        far_ends.dedup();

        let links = far_ends.into_iter().filter_map(|far_end| {
            let far = self.get(far_end)?;
            let inward = far.metric_to(vertex)?;
            Some(TwoWayLink { to: far.number, outward: node.metric_to(far_end)?, inward })
        });
        links.collect()
    }
}
