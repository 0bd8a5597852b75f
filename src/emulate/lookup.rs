//! Finds an emulated router by what a user has typed.

use std::net::IpAddr;
use std::sync::OnceLock;

use super::network::{EmulatedNetwork, NodeIndex};
use crate::text;
use crate::values::{ParseError, RouterId};

/// The routers in the order of their folded names. It is built when a name is first looked up.
#[derive(Clone, Debug, Default, Eq)]
pub(super) struct NameIndex(OnceLock<Vec<(String, NodeIndex)>>);

/// It follows from the routers, so it makes no network differ from another.
impl PartialEq for NameIndex {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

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

        let mut found = self.named(typed);
        if found.is_empty()
            && let Ok(address) = typed.parse()
        {
            found = self.serving(address);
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

    /// The routers of just this name, or else those that spell it another way.
    fn named(&self, typed: &str) -> Vec<NodeIndex> {
        let by_name = self.by_name.0.get_or_init(|| self.folded_names());
        let folded = text::fold(typed);

        let from_first = &by_name[by_name.partition_point(|(name, _)| *name < folded)..];
        let alike = from_first.iter().take_while(|(name, _)| *name == folded);
        let (exact, others): (Vec<_>, Vec<_>) = alike
            .map(|&(_, index)| index)
            .partition(|&index| self.node(index).name.as_deref() == Some(typed));

        if exact.is_empty() { others } else { exact }
    }

    fn folded_names(&self) -> Vec<(String, NodeIndex)> {
        let mut names = Vec::with_capacity(self.nodes.len());

        for index in self.node_indices() {
            if let Some(name) = &self.node(index).name {
                names.push((text::fold(name), index));
            }
        }
        names.sort_unstable();
        names
    }

    /// The routers whose PCE has this address.
    fn serving(&self, address: IpAddr) -> Vec<NodeIndex> {
        let mut found: Vec<_> = self.node_indices().collect();

        found.retain(|&index| {
            let pce = self.node(index).details().pce.as_ref();
            pce.is_some_and(|pce| pce.pced.addresses().any(|own| own == address))
        });
        found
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
