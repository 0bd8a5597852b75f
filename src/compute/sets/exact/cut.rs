//! Finds a narrow cut: links that much of the set must cross.
//!
//! A cut is usually what limits how well a set can fit. In a large network the climb takes hundreds
//! of rounds to price it, while one sweep here costs as much as routing a few demands.
//!
//! A *region* is a set of routers. Each demand from outside it to inside must take one of the links
//! that lead into it.

use std::collections::BTreeSet;

use super::packing::Packing;
use super::resources::Resource;
use crate::compute::budget::{Meter, Stop};
use crate::compute::demand::Demand;
use crate::compute::search::{Direction, distances};
use crate::compute::topology::{Edge, EdgeId, Node};

/// The most times that the routers on a region's border are each tried on the other side.
const MAX_TRIMS: usize = 6;

pub(super) struct Cut {
    /// Sorted.
    pub(super) links: Vec<Resource>,
    /// The units that every placement puts on these links, at the least.
    pub(super) traffic: f64,
    /// By how much that exceeds their limits, on average over the links.
    pub(super) excess: f64,
}

/// Which of the links into a region make the cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CutKind {
    All,
    /// Only one of some twins can take the widest link, so the others must fit on the rest.
    AllButWidest,
}

pub(super) struct CutFinder<'a> {
    packing: &'a Packing<'a>,
    /// For each router, the demands that start or end there.
    demands_at: Vec<Vec<usize>>,
}

impl<'a> CutFinder<'a> {
    pub(super) fn new(packing: &'a Packing<'a>) -> Self {
        let mut demands_at = vec![Vec::new(); packing.problem.topology.routers.len()];
        for (index, demand) in packing.problem.demands.iter().enumerate() {
            demands_at[demand.source as usize].push(index);
            demands_at[demand.target as usize].push(index);
        }
        Self { packing, demands_at }
    }

    /// The narrowest cut that is found around the target of `demand`, or around its source if
    /// `direction` is away. Links with little `slack` are the likeliest to be in it.
    pub(super) fn narrowest(
        &self,
        demand: &Demand,
        direction: Direction,
        kind: CutKind,
        slack: impl Fn(Resource) -> f64,
        meter: &mut Meter,
    ) -> Result<Option<Cut>, Stop> {
        let Packing { problem, resources, .. } = self.packing;
        meter.spend(4 * problem.topology.size() + 3 * problem.demands.len())?;

        // Order the routers by distance, where a fuller link is longer. The target's side is first.
        let root = if direction == Direction::Toward { demand.target } else { demand.source };
        let distances = distances(problem.topology, direction, root, |edge| {
            let link = edge.link as Resource;
            (1.0 + slack(link).max(0.0) / resources.scales[link]).powi(-2)
        });
        let mut order: Vec<_> = (0..distances.len() as Node).collect();
        order.sort_by(|&a, &b| distances[a as usize].total_cmp(&distances[b as usize]));
        if direction == Direction::Away {
            order.reverse();
        }

        // Let them join a region one by one, and note when the way in was tightest.
        let mut region = Region::of(self, kind, &[]);
        let mut highest = f64::MIN;
        let mut size = 0;
        for (position, &node) in order.iter().enumerate() {
            region.flip(node);
            let tightness = region.tightness();
            if tightness > highest {
                highest = tightness;
                size = position + 1;
            }
        }

        let mut region = Region::of(self, kind, &order[..size]);
        region.trim(meter)?;
        Ok(region.into_cut())
    }
}

/// A set of routers, with running totals of what enters it.
struct Region<'a> {
    finder: &'a CutFinder<'a>,
    kind: CutKind,
    is_inside: Vec<bool>,
    /// The edges that lead in, each after its link's limit, so that the widest is last.
    entrances: BTreeSet<(u64, EdgeId)>,
    /// Of those edges' links together.
    limit: f64,
    capacity: f64,
    traffic: f64,
}

impl<'a> Region<'a> {
    fn of(finder: &'a CutFinder<'a>, kind: CutKind, routers: &[Node]) -> Self {
        let problem = finder.packing.problem;
        let mut region = Self {
            finder,
            kind,
            is_inside: vec![false; problem.topology.routers.len()],
            entrances: BTreeSet::new(),
            limit: 0.0,
            capacity: 0.0,
            traffic: 0.0,
        };

        for &node in routers {
            region.is_inside[node as usize] = true;
        }
        for edge in problem.topology.edges.iter() {
            region.count_edge(edge, 1.0);
        }
        region.traffic = region.traffic_of(0..problem.demands.len());
        region
    }

    fn enters(&self, from: Node, to: Node) -> bool {
        !self.is_inside[from as usize] && self.is_inside[to as usize]
    }

    /// Moves a router in or out.
    fn flip(&mut self, node: Node) {
        self.count_router(node, -1.0);
        self.is_inside[node as usize] = !self.is_inside[node as usize];
        self.count_router(node, 1.0);
    }

    /// Adds all that touches a router to the totals, or with a negative sign takes it off.
    fn count_router(&mut self, node: Node, sign: f64) {
        let topology = self.finder.packing.problem.topology;
        for edge in topology.leaving(node).iter().chain(topology.reaching(node)) {
            self.count_edge(edge, sign);
        }
        let demands = &self.finder.demands_at[node as usize];
        self.traffic += sign * self.traffic_of(demands.iter().copied());
    }

    fn count_edge(&mut self, edge: &Edge, sign: f64) {
        let packing = self.finder.packing;
        let link = edge.link as Resource;
        if !self.enters(edge.from, edge.to) || packing.closed[link] {
            return;
        }

        let limit = packing.resources.limits[link];
        self.limit += sign * limit;
        self.capacity += sign * packing.problem.residual.capacity[link] as f64;
        if sign > 0.0 {
            self.entrances.insert((limit as u64, edge.id));
        } else {
            self.entrances.remove(&(limit as u64, edge.id));
        }
    }

    /// What these demands must put on the cut.
    fn traffic_of(&self, demands: impl Iterator<Item = usize>) -> f64 {
        let packing = self.finder.packing;
        let mut traffic = 0.0;
        for index in demands {
            let demand = &packing.problem.demands[index];
            if self.enters(demand.source, demand.target)
                && (self.kind == CutKind::All || packing.is_later_twin(index))
            {
                traffic += packing.resources.sizes[index];
            }
        }
        traffic
    }

    /// The link that leads in and is left out of the cut.
    fn spared_link(&self) -> Option<Resource> {
        let &(_, widest) = self.entrances.last().filter(|_| self.kind == CutKind::AllButWidest)?;
        Some(self.finder.packing.problem.topology.edge(widest).link as Resource)
    }

    /// By how much the traffic exceeds the cut's limits, in proportion to its capacity.
    fn tightness(&self) -> f64 {
        let Packing { problem, resources, .. } = self.finder.packing;
        let mut limit = self.limit;
        let mut capacity = self.capacity;
        if let Some(link) = self.spared_link() {
            limit -= resources.limits[link];
            capacity -= problem.residual.capacity[link] as f64;
        }

        let is_cut = self.traffic > 0.0 && capacity > 0.0;
        if is_cut { (self.traffic - limit) / capacity } else { f64::MIN }
    }

    /// Moves single routers across the border, for as long as that makes the way in tighter.
    fn trim(&mut self, meter: &mut Meter) -> Result<(), Stop> {
        let topology = self.finder.packing.problem.topology;

        for _ in 0..MAX_TRIMS {
            let entrances = self.entrances.iter().map(|&(_, id)| topology.edge(id));
            let border: BTreeSet<_> = entrances.flat_map(|edge| [edge.from, edge.to]).collect();

            let at_start = self.tightness();
            for node in border {
                let demands = self.finder.demands_at[node as usize].len();
                meter.spend(6 * topology.leaving(node).len() + 2 * demands)?;

                let before = self.tightness();
                self.flip(node);
                if self.tightness() <= before {
                    self.flip(node);
                }
            }
            if self.tightness() <= at_start {
                break;
            }
        }
        Ok(())
    }

    fn into_cut(self) -> Option<Cut> {
        let Packing { problem, resources, .. } = self.finder.packing;
        let entrances = self.entrances.iter().map(|&(_, id)| problem.topology.edge(id));
        let mut links: Vec<_> = entrances.map(|edge| edge.link as Resource).collect();
        links.retain(|&link| Some(link) != self.spared_link());
        links.sort_unstable();
        links.dedup();

        // A bound rests on the traffic, so it is added up afresh, without the totals' rounding.
        let traffic = self.traffic_of(0..problem.demands.len());
        let limit: f64 = links.iter().map(|&link| resources.limits[link]).sum();
        let excess = (traffic - limit) / links.len() as f64;
        (!links.is_empty()).then_some(Cut { links, traffic, excess })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::problem::Problem;
    use crate::compute::sets::exact::packing::Costs;
    use crate::compute::testing::{Sketch, bandwidth, sized};
    use crate::compute::{Budget, Diversity, RequestSet};

    /// The limits of a cut's links, and its traffic. Twins of 3 and a demand of 1 go from one wide
    /// triangle to another, and the two links between those have room for 4 and 9.
    fn narrowest(direction: Direction, kind: CutKind) -> (Vec<f64>, f64) {
        let ends = [(2, 4), (3, 5), (1, 2), (1, 3), (2, 3), (4, 5), (4, 6), (5, 6)];
        let mut sketch = Sketch::new(&ends.map(|(from, to)| (from, to, 1)));
        for (links, room) in sketch.links.chunks_mut(2).zip([4, 9, 50, 50, 50, 50, 50, 50]) {
            links.iter_mut().for_each(|link| link.bandwidth = bandwidth(room, room));
        }
        let topology = sketch.build();
        let mut set = RequestSet::new(vec![sized(1, 6, 3), sized(1, 6, 3), sized(1, 6, 1)]);
        set.diversify(Diversity::Link, [0, 1]);

        let problem = Problem::new(&topology, &set).unwrap();
        let packing = Packing::new(&problem, Costs::Irrelevant);
        let limit = |link: Resource| packing.resources.limits[link];
        let budget = Budget::work(100_000);
        let meter = &mut Meter::start(&budget);
        let finder = CutFinder::new(&packing);
        let cut = finder.narrowest(&problem.demands[0], direction, kind, limit, meter);

        let cut = cut.unwrap().unwrap();
        (cut.links.into_iter().map(limit).collect(), cut.traffic)
    }

    #[test]
    fn the_narrow_links_are_found_from_either_end() {
        for direction in [Direction::Toward, Direction::Away] {
            assert_eq!(narrowest(direction, CutKind::All), (vec![4.0, 9.0], 7.0));
        }
    }

    #[test]
    fn one_of_two_twins_must_take_the_narrower_link() {
        assert_eq!(narrowest(Direction::Toward, CutKind::AllButWidest), (vec![4.0], 3.0));
    }
}
