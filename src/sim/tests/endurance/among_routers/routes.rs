//! The routes that a router would compute from a set of LSAs (RFC 2328 §16.1), worked out from
//! their bytes with none of the product's code.

use std::collections::BTreeMap;

use crate::sim::tests::support::packets::word;
use crate::sim::tests::support::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Destination {
    Router(u32),
    /// By the Designated Router's address in OSPFv2, and by its router ID in OSPFv3.
    Lan(u32),
}

impl Destination {
    /// The IDs of the real routers fit in one byte.
    pub fn is_emulated(&self) -> bool {
        matches!(*self, Self::Router(id) if id > u8::MAX.into())
    }
}

/// The cost of each link, by its two ends.
pub struct RouteGraph(BTreeMap<[Destination; 2], u32>);

impl RouteGraph {
    pub fn new<'a>(lsas: impl Iterator<Item = &'a Lsa>) -> Self {
        let mut claimed = BTreeMap::new();
        for lsa in lsas.filter(|lsa| lsa.age() < 3600) {
            let [_, id, router] = lsa.key();
            match lsa.kind() {
                1 | 0x2001 => {
                    let from = Destination::Router(router);
                    claimed.extend(links_of(lsa).into_iter().map(|(to, cost)| ([from, to], cost)));
                }
                2 | 0x2002 => {
                    let from = Destination::Lan(pick(lsa.version, id, router));
                    let members = lsa.body()[4..].chunks(4).map(|member| word(member, 0));
                    claimed.extend(members.map(|to| ([from, Destination::Router(to)], 0)));
                }
                _ => {}
            }
        }

        // A link counts only if its far end has one back.
        let mut two_way = claimed.clone();
        two_way.retain(|&[from, to], _| claimed.contains_key(&[to, from]));
        Self(two_way)
    }

    /// By Bellman and Ford's method.
    pub fn costs_from(&self, router: u8) -> BTreeMap<Destination, u32> {
        let mut costs = BTreeMap::from([(Destination::Router(router.into()), 0)]);
        let mut has_improved = true;

        while std::mem::take(&mut has_improved) {
            for (&[from, to], metric) in &self.0 {
                let Some(cost) = costs.get(&from).map(|cost| cost + metric) else { continue };
                if costs.get(&to).is_none_or(|&known| cost < known) {
                    costs.insert(to, cost);
                    has_improved = true;
                }
            }
        }
        costs
    }
}

/// The point-to-point and transit links of a router-LSA, with their metrics.
pub fn links_of(lsa: &Lsa) -> Vec<(Destination, u32)> {
    let (link_len, type_at, far_end_at) = pick(lsa.version, (12, 8, 0), (16, 0, 12));

    let links = lsa.body()[4..].chunks(link_len).filter_map(|link| {
        let metric = word(link, type_at) & 0xFFFF;
        match link[type_at] {
            1 => Some((Destination::Router(word(link, far_end_at)), metric)),
            2 => Some((Destination::Lan(word(link, far_end_at)), metric)),
            _ => None,
        }
    });
    links.collect()
}
