//! The network as its routers know it. It forwards by its own rules, and shares no code with the PCE.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use crate::compute::{Builder, FarEnd, LabelRange, Link, LinkBandwidth, Topology};
use crate::values::{Bandwidth, RouterId};
use crate::wire::pcep::{Hop, SegmentId, Subobject};

/// One unit of bandwidth, in bits per second.
pub const UNIT: u64 = 100_000_000;
/// What each link offers, in units.
pub const CAPACITY: u64 = 10;

/// Plus a router's number: its node SID, and the adjacency SID toward it.
pub const NODE_LABELS: u32 = 16_000;
pub const ADJACENCY_LABELS: u32 = 24_000;

/// One direction of a link, by its routers.
pub type Leg = (u8, u8);
/// Units of bandwidth on each leg.
pub type LegLoads = BTreeMap<Leg, u64>;

#[derive(Clone, Debug, PartialEq)]
pub struct Cable {
    pub ends: Leg,
    pub igp_metric: u32,
    pub te_metric: u32,
    pub is_up: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fabric {
    pub cables: Vec<Cable>,
}

fn id(number: u8) -> RouterId {
    Ipv4Addr::new(192, 0, 2, number).into()
}

impl Fabric {
    /// Each link is given with its TE metric. All IGP metrics are 10.
    pub fn new(links: &[(u8, u8, u32)]) -> Self {
        let cables = links.iter().map(|&(a, b, te_metric)| Cable {
            ends: (a, b),
            igp_metric: 10,
            te_metric,
            is_up: true,
        });
        Self { cables: cables.collect() }
    }

    pub fn cable(&mut self, a: u8, b: u8) -> &mut Cable {
        self.cables.iter_mut().find(|cable| cable.ends == (a, b)).unwrap()
    }

    fn legs(&self) -> impl Iterator<Item = (Leg, &Cable)> {
        let live = self.cables.iter().filter(|cable| cable.is_up);
        live.flat_map(|cable| [(cable.ends, cable), ((cable.ends.1, cable.ends.0), cable)])
    }

    /// What the IGP floods while RSVP has `reserved` so much.
    pub fn topology(&self, reserved: &LegLoads) -> Topology {
        let mut builder = Builder::default();
        for number in self.cables.iter().flat_map(|cable| [cable.ends.0, cable.ends.1]) {
            let router = builder.router(id(number));
            router.node_sid = Some(number.into());
            router.srgb = vec![LabelRange { start: NODE_LABELS, size: 1_000 }];
        }

        for ((from, to), cable) in self.legs() {
            let free = CAPACITY - reserved.get(&(from, to)).unwrap_or(&0);
            builder.link(Link {
                te_metric: cable.te_metric,
                bandwidth: Some(LinkBandwidth {
                    max_reservable: Bandwidth::from_bps(CAPACITY * UNIT),
                    unreserved: [Bandwidth::from_bps(free * UNIT); 8],
                }),
                adjacency_sids: vec![(id(to), ADJACENCY_LABELS + u32::from(to))],
                ..Link::new(id(from), FarEnd::Router(id(to)), cable.igp_metric)
            });
        }
        builder.build().unwrap()
    }

    /// The router that an ERO leads to from `source`, and every leg that carries its traffic.
    pub fn forward(&self, source: u8, ero: &[Subobject]) -> Option<(u8, Vec<Leg>)> {
        let mut at = source;
        let mut legs = Vec::new();

        for subobject in ero {
            let (next, is_strict) = match subobject.hop {
                Hop::Prefix { address: IpAddr::V4(address), .. } => (address.octets()[3], true),
                Hop::Segment { sid: Some(SegmentId::Label(label)), .. } => {
                    ((label % 1_000) as u8, label >= ADJACENCY_LABELS)
                }
                _ => panic!("no router takes {subobject:?}"),
            };

            if is_strict {
                legs.push(self.legs().find(|&(leg, _)| leg == (at, next))?.0);
            } else {
                legs.extend(self.shortest_legs(at, next)?);
            }
            at = next;
        }
        Some((at, legs))
    }

    /// The legs of all the IGP's shortest paths between two routers.
    fn shortest_legs(&self, from: u8, to: u8) -> Option<Vec<Leg>> {
        let before = self.distances(from, |_| true);
        let after = self.distances(to, |_| true);
        let total = *before.get(&to)?;

        let on_the_way = self.legs().filter(|((a, b), cable)| {
            before.contains_key(a) && before[a] + cable.igp_metric + after[b] == total
        });
        Some(on_the_way.map(|(leg, _)| leg).collect())
    }

    /// Whether there is any path over legs that are `usable`.
    pub fn connects(&self, from: u8, to: u8, usable: impl Fn(Leg) -> bool) -> bool {
        self.distances(from, usable).contains_key(&to)
    }

    /// By Bellman and Ford.
    fn distances(&self, from: u8, usable: impl Fn(Leg) -> bool) -> BTreeMap<u8, u32> {
        let mut distances = BTreeMap::from([(from, 0)]);
        loop {
            let mut has_changed = false;
            for ((a, b), cable) in self.legs().filter(|&(leg, _)| usable(leg)) {
                let Some(distance) = distances.get(&a).map(|d| d + cable.igp_metric) else {
                    continue;
                };
                if distances.get(&b).is_none_or(|&known| distance < known) {
                    distances.insert(b, distance);
                    has_changed = true;
                }
            }
            if !has_changed {
                return distances;
            }
        }
    }
}
