//! Finds an emulated router by what a user has typed.

use std::net::IpAddr;

use super::network::{EmulatedNetwork, Node, NodeIndex};
use crate::text;
use crate::values::{ParseError, RouterId};

impl EmulatedNetwork {
    pub(super) fn index_of(&self, id: RouterId) -> Option<NodeIndex> {
        let position = self.by_id.binary_search_by_key(&id, |&index| self.node(index).id).ok()?;

        Some(self.by_id[position])
    }

    /// The router with this router ID or name, or whose PCE has this address.
    pub(super) fn find(&self, typed: &str) -> Result<NodeIndex, ParseError> {
        if let Some(index) = typed.parse().ok().and_then(|id| self.index_of(id)) {
            return Ok(index);
        }

        let mut found = self.matching(|node| node.name.as_deref() == Some(typed));
        if found.is_empty() {
            let folded = text::fold(typed);
            let address = typed.parse::<IpAddr>().ok();
            found = self.matching(|node| {
                let mut addresses = node.details().pce.iter().flat_map(|pce| pce.pced.addresses());
                node.name.as_deref().is_some_and(|name| text::fold(name) == folded)
                    || addresses.any(|own| Some(own) == address)
            });
        }

        let hint = match found[..] {
            [index] => return Ok(index),
            [one, other, ..] => {
                format!("it fits {} and {}", self.node(one).label(), self.node(other).label())
            }
            [] => self.suggest(typed),
        };
        Err(ParseError::new(typed, "one router of the emulated network", hint))
    }

    fn matching(&self, is_match: impl Fn(&Node) -> bool) -> Vec<NodeIndex> {
        self.node_indices().filter(|&index| is_match(self.node(index))).collect()
    }

    fn suggest(&self, typed: &str) -> String {
        // Comparing names is slow, and this may run between two Hellos.
        const MAX_COMPARED: usize = 5000;
        let names = self.nodes.iter().take(MAX_COMPARED).filter_map(|node| node.name.as_deref());

        match text::nearest(typed, names) {
            Some(near) => format!("did you mean \"{}\"?", text::printable(near)),
            None => "use its name or its router ID".to_owned(),
        }
    }
}
