//! Diversity over parallel links whose two directions cannot be matched.
//!
//! Two of them that run the same way are surely different links. Two that run opposite ways may be
//! the two directions of one, and then a single failure would cut both paths.

use hashbrown::{HashMap, HashSet};

use super::{FarEnd, Link, Topology};
use crate::compute::request::RequestSet;
use crate::compute::solution::Path;
use crate::values::RouterId;

/// The ends of a link whose other direction is unknown.
fn open_ends(link: &Link) -> Option<(RouterId, RouterId)> {
    match link.to {
        FarEnd::Router(to) if link.reverse_unknown => Some((link.from, to)),
        _ => None,
    }
}

impl Topology {
    /// Whether two paths that must be diverse could be using the two directions of one link.
    pub(in crate::compute) fn leaves_diversity_open(
        &self,
        set: &RequestSet,
        paths: &[Path],
    ) -> bool {
        set.groups.iter().any(|group| {
            let edges = group.members.iter().flat_map(|&member| &paths[member].route);
            let used: HashSet<_> =
                edges.filter_map(|&edge| open_ends(self.link_of(edge))).collect();
            used.iter().any(|&(from, to)| used.contains(&(to, from)))
        })
    }

    /// A clone in which all such links between two routers count as one for diversity.
    pub(in crate::compute) fn with_open_pairs_joined(&self) -> Self {
        let mut joined = HashMap::new();
        let mut spans = self.spans.to_vec();
        for (link, span) in self.links.iter().zip(&mut spans) {
            if let Some((from, to)) = open_ends(link) {
                *span = *joined.entry((from.min(to), from.max(to))).or_insert(*span);
            }
        }
        Self { spans: spans.into(), ..self.clone() }
    }
}
