//! From what people call routers and links to the addresses that a request holds.

use std::net::{IpAddr, Ipv4Addr};

use crate::compute::files::{TopologyFile, quoted};
use crate::compute::{Exclusion, RequestSet, Topology};
use crate::values::RouterId;

/// What may stand between the two routers of a link, as in `Paris-Dijon`.
const LINK_SEPARATORS: [&str; 8] = ["<->", "<>", "->", "--", " to ", ">", "-", "–"];
/// Longer than any name of a router or a link. It bounds the work of trying each separator.
const MAX_LINK_NAME_LEN: usize = 256;

/// The names of a topology that another process holds.
pub(crate) trait RouterNames {
    /// The one router with this name.
    fn lookup(&self, name: &str) -> Option<RouterId>;

    /// The same, or else what to tell the person who typed it. This may take far longer.
    fn find(&self, name: &str) -> Result<RouterId, String>;
}

/// What is known of the routers that requests may name.
#[derive(Clone, Copy)]
pub(crate) enum Routers<'a> {
    /// Each must be in this topology.
    All(&'a Topology),
    /// The same, and a router may also be called by its `id` in the file.
    InFile(&'a TopologyFile),
    /// Names are those of this topology. A PCE may know addresses beyond it.
    Partly(&'a Topology),
    /// The same, with the topology out of reach.
    Elsewhere(&'a dyn RouterNames),
    Unknown,
}

impl<'a> Routers<'a> {
    pub(crate) fn topology(self) -> Option<&'a Topology> {
        match self {
            Self::All(topology) | Self::Partly(topology) => Some(topology),
            Self::InFile(file) => Some(&file.topology),
            Self::Elsewhere(_) | Self::Unknown => None,
        }
    }

    /// The topology, if the paths are computed on it and on nothing more.
    pub(super) fn whole_topology(self) -> Option<&'a Topology> {
        self.topology().filter(|_| !matches!(self, Self::Partly(_)))
    }

    /// The address to ask for, given a router ID, an address, a name or a file's `id`.
    pub(crate) fn resolve(self, typed: &str) -> Result<IpAddr, String> {
        if let Some(address) = self.lookup(typed) {
            return Ok(address);
        }
        if let Self::Elsewhere(names) = self {
            return Ok(Ipv4Addr::from(names.find(typed)?).into());
        }

        match self.topology() {
            Some(topology) => {
                let router = topology.find(typed).map_err(|error| error.to_string())?;
                Ok(Ipv4Addr::from(router).into())
            }
            None => {
                Err(format!("{} is not an address, and a name needs a topology", quoted(typed)))
            }
        }
    }

    /// As [`Self::resolve`], without the search for a near name that a message needs.
    pub(super) fn lookup(self, typed: &str) -> Option<IpAddr> {
        let typed = typed.trim();
        if let Ok(address) = typed.parse()
            && self.whole_topology().is_none_or(|topology| topology.router_at(address).is_some())
        {
            return Some(address);
        }

        if let Self::Elsewhere(names) = self {
            return Some(Ipv4Addr::from(names.lookup(typed)?).into());
        }

        match self.topology()?.named(typed)[..] {
            [router] => Some(Ipv4Addr::from(router).into()),
            _ => self.by_file_id(typed),
        }
    }

    /// The router that has this `id` in the topology's file.
    pub(super) fn by_file_id(self, id: &str) -> Option<IpAddr> {
        let Self::InFile(file) = self else { return None };
        file.ids.get(id).map(|&router| Ipv4Addr::from(router).into())
    }

    /// The router at this position in the topology's file, from 0.
    pub(super) fn by_position(self, position: usize) -> Option<IpAddr> {
        let router = match self {
            Self::InFile(file) => file.nodes.get(position)?.router,
            // The IDs that are assigned to a file's routers rise in its order.
            _ => self.topology()?.routers.get(position)?.id,
        };
        Some(Ipv4Addr::from(router).into())
    }

    /// Reads a router to avoid, or else a link such as `Paris-Dijon`.
    pub(crate) fn exclusion(self, typed: &str) -> Result<Exclusion, String> {
        match self.known_exclusion(typed)? {
            Some(exclusion) => Ok(exclusion),
            None => self.resolve(typed).map(Exclusion::Router),
        }
    }

    /// The same, with `None` for what is neither a router nor a pair of them.
    pub(super) fn known_exclusion(self, typed: &str) -> Result<Option<Exclusion>, String> {
        self.lookup_exclusion(typed).map(|exclusion| self.checked(exclusion, typed)).transpose()
    }

    /// Reads a link to avoid: its two routers, or the address of one of its interfaces.
    pub(crate) fn link_exclusion(self, typed: &str) -> Result<Exclusion, String> {
        let exclusion = typed.trim().parse().map(Exclusion::Interface).ok();
        let exclusion = exclusion.or_else(|| self.lookup_link(typed)).ok_or_else(|| {
            let hint = "write two routers like Paris-Dijon, or an interface's address";
            format!("{} is not a link; {hint}", quoted(typed))
        })?;
        self.checked(exclusion, typed)
    }

    /// Splits a list of routers and links, as far as one entry past the limit on exclusions.
    ///
    /// A name may have a comma or a space of its own, so the longest reading is tried first.
    pub(crate) fn split_exclusions(self, list: &str) -> Vec<&str> {
        const MAX_ENTRIES: usize = RequestSet::MAX_EXCLUSIONS + 1;
        if self.lookup_exclusion(list).is_some() {
            return vec![list];
        }

        let mut entries = Vec::new();
        for entry in list.split([',', ';', '|', '\n']).map(str::trim) {
            let words = entry.split_whitespace().take(MAX_ENTRIES);
            if self.lookup_exclusion(entry).is_none()
                && words.clone().all(|word| self.lookup_exclusion(word).is_some())
            {
                entries.extend(words);
            } else {
                entries.push(entry);
            }

            if entries.len() >= MAX_ENTRIES {
                break;
            }
        }
        entries
    }

    fn lookup_exclusion(self, typed: &str) -> Option<Exclusion> {
        self.lookup(typed).map(Exclusion::Router).or_else(|| self.lookup_link(typed))
    }

    /// Names may hold dashes themselves, so each place of each separator is tried.
    fn lookup_link(self, typed: &str) -> Option<Exclusion> {
        if typed.len() > MAX_LINK_NAME_LEN {
            return None;
        }

        for separator in LINK_SEPARATORS {
            for (at, _) in typed.match_indices(separator) {
                if let Some(one_end) = self.lookup(&typed[..at])
                    && let Some(other_end) = self.lookup(&typed[at + separator.len()..])
                {
                    return Some(Exclusion::Link(one_end, other_end));
                }
            }
        }
        None
    }

    /// Refuses a link that the topology does not have, since avoiding it would change nothing.
    fn checked(self, exclusion: Exclusion, typed: &str) -> Result<Exclusion, String> {
        let Some(topology) = self.whole_topology() else { return Ok(exclusion) };
        let exists = match exclusion {
            Exclusion::Link(one_end, other_end) => {
                is_linked(topology, one_end, other_end) || is_linked(topology, other_end, one_end)
            }
            Exclusion::Interface(address) => is_interface(topology, address),
            _ => true,
        };
        if exists {
            Ok(exclusion)
        } else {
            Err(format!("the topology has no link {}", quoted(typed)))
        }
    }
}

fn is_linked(topology: &Topology, from: IpAddr, to: IpAddr) -> bool {
    let Some((from, to)) = topology.node_at(from).zip(topology.node_at(to)) else { return false };
    topology.leaving(from).iter().any(|edge| edge.to == to)
}

fn is_interface(topology: &Topology, address: IpAddr) -> bool {
    let Some(node) = topology.node_at(address) else { return false };
    let mut edges = topology.leaving(node).iter().chain(topology.reaching(node));
    edges.any(|edge| {
        let link = topology.link_of(edge.id);
        link.local_addresses.contains(&address) || link.remote_addresses.contains(&address)
    })
}
