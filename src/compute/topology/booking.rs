//! Links by their lasting identity, and bandwidth that is booked on them.
//!
//! Routers advertise what RSVP has reserved, but know nothing of what a PCE has promised to a
//! segment routing path. A stateful PCE books that on its own clone of the topology.

use hashbrown::HashMap;

use super::{EdgeId, Link, LinkId, Topology};
use crate::compute::request::Priority;
use crate::compute::solution::Path;
use crate::values::Bandwidth;

/// Each link's identity, and the way back from it to the link's position.
#[derive(Debug, Default)]
pub(super) struct LinkIndex {
    ids: Vec<LinkId>,
    positions: HashMap<LinkId, usize>,
}

impl LinkIndex {
    fn new(links: &[Link]) -> Self {
        let mut index = Self::default();
        let mut repeats = HashMap::new();
        for (position, link) in links.iter().enumerate() {
            let mut id = LinkId::of(link);
            let earlier = repeats.entry(id).or_insert(0);
            id.repeat = *earlier;
            *earlier += 1;

            index.ids.push(id);
            index.positions.insert(id, position);
        }
        index
    }
}

impl Topology {
    /// Each direction of each link, as it is advertised.
    pub(crate) fn links(&self) -> impl ExactSizeIterator<Item = (LinkId, &Link)> {
        self.link_index().ids.iter().copied().zip(self.links.iter())
    }

    /// The link with this identity, if it is up.
    pub(crate) fn link(&self, id: LinkId) -> Option<&Link> {
        self.link_index().positions.get(&id).map(|&position| &self.links[position])
    }

    /// The links of a path that was computed on this topology or a clone, from the source on.
    pub(crate) fn links_on(&self, path: &Path) -> Vec<LinkId> {
        path.route.iter().map(|&edge| self.link_id(edge)).collect()
    }

    /// A number that a link shares with its other direction or with its network's other links. It
    /// means nothing in another topology.
    pub(crate) fn span(&self, link: LinkId) -> Option<u32> {
        self.link_index().positions.get(&link).map(|&position| self.spans[position])
    }

    /// Takes `bandwidth` off what a link offers at every priority. A link that is down is passed over.
    pub(crate) fn book(&mut self, link: LinkId, bandwidth: Bandwidth) {
        self.change_booking(link, i128::from(bandwidth.bps()));
    }

    /// Gives back what [`book`](Self::book) took, or what the routers advertise as reserved for a
    /// path that is being placed anew. No link offers more than its capacity.
    pub(crate) fn release(&mut self, link: LinkId, bandwidth: Bandwidth) {
        self.change_booking(link, -i128::from(bandwidth.bps()));
    }

    /// r(L) of RFC 5541 §4 for the link at this position: what is neither reserved nor booked.
    pub(in crate::compute) fn free(&self, link: usize, priority: Priority) -> u64 {
        let booked = self.booked.get(link).copied().unwrap_or(0);
        let link = &self.links[link];
        let free = i128::from(link.unreserved(priority)) - booked;
        free.clamp(0, link.capacity().into()) as u64
    }

    pub(in crate::compute) fn link_id(&self, edge: EdgeId) -> LinkId {
        self.link_index().ids[self.edge(edge).link as usize]
    }

    fn link_index(&self) -> &LinkIndex {
        self.caches.link_index.get_or_init(|| LinkIndex::new(&self.links))
    }

    /// Books so many bits per second on a link, or releases them if `change` is negative.
    pub(crate) fn change_booking(&mut self, link: LinkId, change: i128) {
        let Some(&position) = self.link_index().positions.get(&link) else { return };
        self.booked.resize(self.links.len(), 0);
        self.booked[position] += change;

        // Mend the tables that searches read, which is far quicker than making them again.
        for priority in Priority::all() {
            let level = usize::from(priority.level());
            if self.residuals[level].get().is_none() {
                continue;
            }

            let free = self.free(position, priority);
            if let Some(residual) = self.residuals[level].get_mut() {
                residual.set_free(position, free);
            }
        }
    }
}
