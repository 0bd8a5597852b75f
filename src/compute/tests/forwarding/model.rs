//! Routers that forward labelled packets, written without any of the solver's code.
//!
//! A router finds its routes by listing every loop-free walk, and reads each label on its own.

use fastrand::Rng;

use crate::compute::testing::{bandwidth, id};
use crate::compute::{Area, Builder, FarEnd, Forwarding, LabelRange, LanNumber, Link, Topology};
use crate::values::AreaId;

pub(super) struct ModelRouter {
    pub forwarding: Forwarding,
    /// The first label of its global block, if it speaks segment routing.
    pub block: Option<u32>,
    /// The areas of its loopback, if that has a node SID. The index is the router's number.
    pub loopback_areas: Option<Vec<Area>>,
}

/// One way from a router to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Wire {
    pub from: u8,
    pub to: u8,
    /// Unique in the network. The ways into a LAN from one router share it.
    pub interface: u32,
    pub is_lan: bool,
    pub area: Area,
    pub igp_metric: u32,
    pub te_metric: u32,
    pub free: u64,
    pub adjacency_label: Option<u32>,
}

pub(super) struct Network {
    pub routers: Vec<ModelRouter>,
    pub wires: Vec<Wire>,
}

impl Network {
    /// Four to six routers in two OSPF areas or both IS-IS levels. Costs are small, so many tie.
    pub fn random(rng: &mut Rng) -> Self {
        let (areas, link_areas) = if rng.bool() {
            let areas = [Area::BACKBONE, Area::Ospfv2(AreaId(1))];
            (areas, [areas[0], areas[0], areas[0], areas[1]])
        } else {
            let areas = [Area::Level2, Area::Level1];
            (areas, [areas[0], areas[0], areas[1], Area::BothLevels])
        };

        let count = rng.u8(4..=6);
        let routers = (0..count).map(|number| random_router(rng, number, areas)).collect();
        let mut network = Self { routers, wires: Vec::new() };

        for _ in 0..rng.u8(count..2 * count) {
            let one = rng.u8(..count);
            let other = (one + rng.u8(1..count)) % count;
            let area = link_areas[rng.usize(..4)];
            network.add_interface(rng, one, &[other], area);
            network.add_interface(rng, other, &[one], area);
        }
        if rng.u8(..3) == 0 {
            for (from, others) in [(1, [2, 3]), (2, [1, 3]), (3, [1, 2])] {
                network.add_interface(rng, from, &others, areas[0]);
            }
        }
        network
    }

    fn add_interface(&mut self, rng: &mut Rng, from: u8, neighbors: &[u8], area: Area) {
        let first = Wire {
            from,
            to: 0,
            interface: self.wires.len() as u32,
            is_lan: neighbors.len() > 1,
            area,
            igp_metric: rng.u32(1..=3),
            te_metric: rng.u32(1..=9),
            free: if rng.u8(..5) == 0 { 0 } else { 10 },
            adjacency_label: None,
        };

        let speaks_sr = self.routers[usize::from(from)].block.is_some();
        for &to in neighbors {
            let has_label = speaks_sr && rng.u8(..5) > 0;
            let adjacency_label = has_label.then_some(100 + self.wires.len() as u32);
            self.wires.push(Wire { to, adjacency_label, ..first });
        }
    }

    pub fn topology(&self) -> Topology {
        let mut builder = Builder::default();
        for (model, number) in self.routers.iter().zip(0..) {
            let router = builder.router(id(number));
            router.forwarding = model.forwarding;
            router.srgb = Vec::from_iter(model.block.map(|start| LabelRange { start, size: 10 }));
            if let Some(areas) = &model.loopback_areas {
                router.node_sid = Some(number.into());
                router.node_sid_areas.clone_from(areas);
            }
        }

        for wires in self.wires.chunk_by(|a, b| a.interface == b.interface) {
            let wire = wires[0];
            let to = if wire.is_lan {
                FarEnd::Network(LanNumber(0))
            } else {
                FarEnd::Router(id(wire.to))
            };
            let sids = wires.iter().filter_map(|wire| Some((id(wire.to), wire.adjacency_label?)));
            builder.link(Link {
                area: wire.area,
                te_metric: wire.te_metric,
                bandwidth: bandwidth(wire.free, 10),
                local_id: Some(wire.interface),
                adjacency_sids: sids.collect(),
                ..Link::new(id(wire.from), to, wire.igp_metric)
            });
        }
        builder.build().unwrap()
    }

    /// Every loop-free walk from one router to another.
    pub fn walks(&self, from: u8, to: u8) -> Vec<Vec<Wire>> {
        let mut finished = Vec::new();
        let mut unfinished = vec![Vec::<Wire>::new()];
        while let Some(walk) = unfinished.pop() {
            let here = walk.last().map_or(from, |wire| wire.to);
            if here == to {
                finished.push(walk);
                continue;
            }
            for wire in self.wires.iter().filter(|wire| wire.from == here) {
                if walk.iter().all(|earlier| earlier.from != wire.to) {
                    unfinished.push([&walk[..], &[*wire]].concat());
                }
            }
        }
        finished
    }

    /// What each router between the ends of a walk says of forwarding.
    pub fn transit<'a>(&'a self, walk: &'a [Wire]) -> impl Iterator<Item = Forwarding> + 'a {
        walk.iter().skip(1).map(|wire| self.routers[usize::from(wire.from)].forwarding)
    }

    /// The wires that carry a packet with this stack, if it goes one way only and is not dropped.
    pub fn forward(&self, source: u8, labels: &[u32]) -> Option<Vec<Wire>> {
        let mut taken: Vec<Wire> = Vec::new();
        for &label in labels {
            let here = taken.last().map_or(source, |wire| wire.to);
            taken.extend(self.pop(here, label)?);
        }
        Some(taken)
    }

    /// The wires that carry a packet until its top label is gone.
    fn pop(&self, mut here: u8, label: u32) -> Option<Vec<Wire>> {
        let mut own_wires = self.wires.iter().filter(|wire| wire.from == here);
        if let Some(wire) = own_wires.find(|wire| wire.adjacency_label == Some(label)) {
            return Some(vec![*wire]);
        }

        let block = self.routers[usize::from(here)].block?;
        let owner = u8::try_from(label.checked_sub(block)?).ok()?;
        let mut taken = Vec::new();
        while here != owner {
            self.routers[usize::from(here)].block?;
            let [wire] = self.next_hops(here, owner)[..] else { return None };
            taken.push(wire);
            here = wire.to;
        }
        Some(taken)
    }

    /// The routing table entry of `here` for the loopback of `owner`, if it is an intra-area route.
    fn next_hops(&self, here: u8, owner: u8) -> Vec<Wire> {
        let owner_areas =
            self.routers.get(usize::from(owner)).and_then(|r| r.loopback_areas.as_ref());

        let mut routes = Vec::new();
        for walk in self.walks(here, owner) {
            if self.transit(&walk).any(|forwarding| forwarding == Forwarding::Host) {
                continue;
            }
            for &area in owner_areas.into_iter().flatten() {
                if walk.iter().all(|wire| wire.area == area || wire.area == Area::BothLevels) {
                    let cost: u32 = walk.iter().map(|wire| wire.igp_metric).sum();
                    routes.push(((area == Area::Level2, cost), walk[0]));
                }
            }
        }

        let best = routes.iter().map(|(preference, _)| *preference).min();
        routes.retain(|(preference, _)| Some(*preference) == best);
        let is_used = |wire: &&Wire| routes.iter().any(|(_, first)| first == *wire);
        self.wires.iter().filter(is_used).copied().collect()
    }

    /// For each router, the wires of each label that it can send one way only.
    pub fn segments(&self) -> Vec<Vec<Vec<Wire>>> {
        let mut segments = Vec::new();
        for (router, here) in self.routers.iter().zip(0..) {
            let own_wires = self.wires.iter().filter(|wire| wire.from == here);
            let adjacency_labels = own_wires.filter_map(|wire| wire.adjacency_label);
            let node_labels = router.block.into_iter().flat_map(|start| start..start + 6);

            let all = adjacency_labels.chain(node_labels).filter_map(|label| self.pop(here, label));
            segments.push(all.filter(|wires| !wires.is_empty()).collect());
        }
        segments
    }
}

fn random_router(rng: &mut Rng, number: u8, areas: [Area; 2]) -> ModelRouter {
    let forwarding = match rng.u8(..14) {
        0 => Forwarding::Stub,
        1 => Forwarding::Host,
        _ => Forwarding::Transit,
    };
    let block = (rng.u8(..8) > 0).then_some(1000 * (1 + u32::from(number)));
    let loopback_areas = match rng.u8(..8) {
        0 => None,
        1 => Some(vec![areas[1]]),
        2 | 3 => Some(areas.to_vec()),
        _ => Some(vec![areas[0]]),
    };
    ModelRouter { forwarding, block, loopback_areas: loopback_areas.filter(|_| block.is_some()) }
}
