//! The descriptions of routers and LANs, and the two-way links between them.
//!
//! Vertices are numbered, and each keeps its links by number. Only the links around a changed
//! description are worked out again, so the search itself looks nothing up.

use hashbrown::{HashMap, HashSet};

use super::Coverage;
use super::description::{Description, Edge, PartId, UNUSABLE_METRIC, VertexId};

/// OSPFv3 lets a router split its links over several LSAs. This many are read.
const MAX_PARTS: usize = 256;

/// A link that both ends have, and that a path may take.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hop {
    /// The far end's number.
    pub to: u32,
    pub metric: u32,
}

/// A vertex, with all that describes it.
#[derive(Debug)]
pub(super) struct Described<V> {
    pub number: u32,
    /// Sorted. Empty if a capture showed its descriptions being withdrawn.
    parts: Vec<(PartId, Description<V>)>,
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
    fn descriptions(&self) -> impl Iterator<Item = &Description<V>> {
        let is_extended = self.first_part().is_some_and(|first| first.is_extended);
        let counted = self.parts.iter().take_while(move |(id, _)| id.is_extended == is_extended);
        counted.map(|(_, description)| description)
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge<V>> {
        self.descriptions().flat_map(|description| description.edges.iter().copied())
    }

    /// The edges that a path through this vertex may take.
    pub fn onward(&self) -> impl Iterator<Item = Edge<V>> {
        let is_transit = self.is_transit();
        self.edges().filter(move |edge| is_transit && edge.metric != UNUSABLE_METRIC)
    }

    pub fn edge_to(&self, vertex: V) -> Option<Edge<V>> {
        self.descriptions().find_map(|description| description.edge_to(vertex))
    }

    pub fn links_to(&self, vertex: V) -> bool {
        self.edge_to(vertex).is_some()
    }

    /// `None` if nothing has changed.
    fn set(&mut self, id: PartId, new: Option<Description<V>>) -> Option<Replaced<V>> {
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
pub(super) struct Replaced<V>(pub Option<Description<V>>);

#[derive(Debug)]
pub(super) struct Vertices<V> {
    coverage: Coverage,
    described: HashMap<V, Described<V>>,
    /// By vertex number.
    hops: Vec<Box<[Hop]>>,
    free_numbers: Vec<u32>,
    /// The vertices whose hops must be worked out before the next search.
    outdated: HashSet<V>,
}

impl<V: VertexId> Vertices<V> {
    pub fn new(coverage: Coverage) -> Self {
        Self {
            coverage,
            described: HashMap::new(),
            hops: Vec::new(),
            free_numbers: Vec::new(),
            outdated: HashSet::new(),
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

    pub fn part(&self, vertex: V, id: PartId) -> Option<&Description<V>> {
        let (_, description) = self.get(vertex)?.parts.iter().find(|(other, _)| *other == id)?;
        Some(description)
    }

    /// Each vertex's hops, by its number.
    pub fn hops(&self) -> &[Box<[Hop]>] {
        &self.hops
    }

    /// Puts a description in place, or takes it away. `None` if nothing has changed.
    pub fn set(
        &mut self,
        vertex: V,
        id: PartId,
        new: Option<Description<V>>,
    ) -> Option<Replaced<V>> {
        let is_unknown = !self.described.contains_key(&vertex);
        if is_unknown && new.is_none() && self.coverage == Coverage::Complete {
            return None;
        }

        let node = self.described.entry(vertex).or_insert_with(|| {
            let number = self.free_numbers.pop().unwrap_or_else(|| {
                self.hops.push(Box::default());
                self.hops.len() as u32 - 1
            });
            Described { number, parts: Vec::new() }
        });

        // In a capture even the flush of a vertex that was never seen is news.
        let replaced = node.set(id, new).or(is_unknown.then_some(Replaced(None)))?;

        if node.is_withdrawn() && self.coverage == Coverage::Complete {
            self.hops[node.number as usize] = Box::default();
            self.free_numbers.push(node.number);
            self.described.remove(&vertex);
            self.outdated.remove(&vertex);
        }
        self.mark_outdated(vertex, replaced.0.as_ref());
        Some(replaced)
    }

    /// A link that comes or goes decides whether the far end's link back counts.
    fn mark_outdated(&mut self, vertex: V, old: Option<&Description<V>>) {
        let parts = self.described.get(&vertex).map_or(&[][..], |node| &node.parts);
        let descriptions = parts.iter().map(|(_, description)| description).chain(old);
        let far_ends = descriptions.flat_map(|description| &description.edges).map(|edge| edge.to);

        let affected = far_ends.chain([vertex]);
        self.outdated.extend(affected.filter(|vertex| self.described.contains_key(vertex)));
    }

    pub fn update_hops(&mut self) {
        for vertex in std::mem::take(&mut self.outdated) {
            if let Some(node) = self.described.get(&vertex) {
                self.hops[node.number as usize] = self.two_way(vertex, node.onward()).collect();
            }
        }
    }

    /// A link counts only if the other end has it too (RFC 2328 §16.1, ISO 10589 §7.2.8.2).
    pub fn two_way(
        &self,
        from: V,
        edges: impl Iterator<Item = Edge<V>>,
    ) -> impl Iterator<Item = Hop> {
        edges.filter_map(move |edge| {
            let far = self.get(edge.to).filter(|far| far.links_to(from))?;
            Some(Hop { to: far.number, metric: edge.metric })
        })
    }
}
