//! Everything that the demands of a set compete for, as rows of one form: what the routes take of a
//! row must not exceed its limit.
//!
//! There is a row for each link's bandwidth and for each bounded sum over the set. A diversity group
//! has a row of limit 1 for each part of the network that one of its routes has ever touched.

use hashbrown::HashMap;

use crate::compute::problem::Problem;
use crate::compute::topology::{Edge, EdgeId, Node};
use crate::compute::{Diversity, Metric, Target, Topology};

/// A position in [`Rows::limits`]. A link's row has the link's own position.
pub(super) type Row = usize;

/// How much of which rows a route takes.
pub(super) type Takes = Vec<(Row, f64)>;

/// Something that diverse paths must not share, numbered densely: spans, then routers, then SRLGs.
pub(super) type Part = usize;

/// A bounded sum over all routes.
#[derive(Clone, Copy)]
pub(super) enum Sum {
    Bandwidth,
    Cost(Metric),
}

struct Group {
    kind: Diversity,
    rows: Vec<(Part, Row)>,
}

/// Bandwidth is counted in `unit`s, the most that divides every demand's. Rounding a limit down to
/// whole units loses no placement and tightens the bounds. Amounts are whole numbers in floats.
pub(super) struct Rows<'a> {
    topology: &'a Topology,
    pub(super) unit: u64,
    /// Each demand's bandwidth.
    pub(super) sizes: Vec<f64>,
    pub(super) limits: Vec<f64>,
    /// What one demand typically takes of each row, which puts the rows on one scale.
    pub(super) scales: Vec<f64>,
    /// Whether a route takes a row once however many of its edges touch it. Adding up prices along
    /// the route would overcharge such a row, so a bound must leave it free.
    pub(super) is_repeatable: Vec<bool>,
    pub(super) sums: Vec<(Row, Sum)>,
    groups: Vec<Group>,
    memberships: Vec<Vec<usize>>,
    targets: Vec<Node>,
    by_part: HashMap<(usize, Part), Row>,
    /// The parts that are each link's SRLGs. Empty unless a group needs them.
    srlgs: Vec<Vec<Part>>,
    pub(super) part_count: usize,
}

impl<'a> Rows<'a> {
    pub(super) fn new(problem: &Problem<'a>) -> Self {
        let Problem { topology, residual, demands, groups, bounds, .. } = problem;
        let unit = problem.unit();
        let sizes: Vec<_> = demands.iter().map(|demand| (demand.bandwidth / unit) as f64).collect();
        let typical = mean(sizes.iter().copied());
        let mut rows = Self {
            topology,
            unit,
            sizes,
            limits: Vec::new(),
            scales: Vec::new(),
            is_repeatable: Vec::new(),
            sums: Vec::new(),
            groups: Vec::new(),
            memberships: vec![Vec::new(); demands.len()],
            targets: demands.iter().map(|demand| demand.target).collect(),
            by_part: HashMap::new(),
            srlgs: Vec::new(),
            part_count: topology.links.len() + topology.routers.len(),
        };
        for link in 0..topology.links.len() {
            rows.push((problem.available(link) / unit) as f64, typical, false);
        }
        let consumption = bounds.bandwidth_consumption;
        let addable =
            consumption.map(|most| most.bps().saturating_sub(residual.consumption) / unit);
        for (sum, most) in [
            (Sum::Bandwidth, addable),
            (Sum::Cost(Metric::Igp), bounds.igp_cost),
            (Sum::Cost(Metric::Te), bounds.te_cost),
        ] {
            let Some(most) = most else { continue };
            let scale = mean(topology.edges.iter().map(|edge| sum.of(edge, typical)));
            let row = rows.push(most as f64, scale, false);
            rows.sums.push((row, sum));
        }
        if groups.iter().any(|group| group.kind == Diversity::Srlg) {
            rows.number_srlgs();
        }
        for (at, group) in groups.iter().enumerate() {
            rows.groups.push(Group { kind: group.kind, rows: Vec::new() });
            for &member in &group.members {
                rows.memberships[member].push(at);
                if group.kind == Diversity::Node {
                    // No route takes its own ends, and no other may pass through them.
                    for end in [demands[member].source, demands[member].target] {
                        let row = rows.of_part(at, rows.router(end));
                        rows.limits[row] = 0.0;
                    }
                }
            }
        }
        rows
    }

    fn push(&mut self, limit: f64, scale: f64, is_repeatable: bool) -> Row {
        self.limits.push(limit);
        self.scales.push(scale);
        self.is_repeatable.push(is_repeatable);
        self.limits.len() - 1
    }

    fn number_srlgs(&mut self) {
        let mut parts = HashMap::new();
        for link in self.topology.links.iter() {
            let part = |&srlg: &u32| {
                let next = self.part_count + parts.len();
                *parts.entry(srlg).or_insert(next)
            };
            self.srlgs.push(link.srlgs.iter().map(part).collect());
        }
        self.part_count += parts.len();
    }

    fn of_part(&mut self, group: usize, part: Part) -> Row {
        if let Some(&row) = self.by_part.get(&(group, part)) {
            return row;
        }
        let is_repeatable = match self.topology.links.get(part) {
            Some(link) => matches!(link.to, Target::Network(_)),
            None => part >= self.topology.links.len() + self.topology.routers.len(),
        };
        let row = self.push(1.0, 1.0, is_repeatable);
        self.by_part.insert((group, part), row);
        self.groups[group].rows.push((part, row));
        row
    }

    pub(super) fn len(&self) -> usize {
        self.limits.len()
    }

    pub(super) fn router(&self, node: Node) -> Part {
        self.topology.links.len() + node as usize
    }

    pub(super) fn span(&self, edge: &Edge) -> Part {
        self.topology.spans[edge.link as usize] as Part
    }

    pub(super) fn srlgs(&self, edge: &Edge) -> &[Part] {
        self.srlgs.get(edge.link as usize).map_or(&[], |parts| parts)
    }

    pub(super) fn is_diverse(&self, demand: usize) -> bool {
        !self.memberships[demand].is_empty()
    }

    /// The rows of the groups that `demand` is in.
    pub(super) fn shared(&self, demand: usize) -> impl Iterator<Item = (Part, Row)> {
        self.memberships[demand].iter().flat_map(|&at| &self.groups[at].rows).copied()
    }

    /// What `demand` takes on `edges`, with each row listed once and in order.
    pub(super) fn takes(&mut self, demand: usize, edges: &[EdgeId]) -> Takes {
        let (topology, size) = (self.topology, self.sizes[demand]);
        let edges = || edges.iter().map(|&id| topology.edge(id));
        let mut takes = Takes::new();
        if size > 0.0 {
            takes.extend(edges().map(|edge| (edge.link as Row, size)));
        }
        for &(row, sum) in &self.sums {
            takes.push((row, edges().map(|edge| sum.of(edge, size)).sum()));
        }
        for at in 0..self.memberships[demand].len() {
            let group = self.memberships[demand][at];
            let mut parts: Vec<_> = edges().map(|edge| self.span(edge)).collect();
            match self.groups[group].kind {
                Diversity::Link => {}
                Diversity::Node => {
                    let transit = edges().filter(|edge| edge.to != self.targets[demand]);
                    parts.extend(transit.map(|edge| self.router(edge.to)));
                }
                Diversity::Srlg => parts.extend(edges().flat_map(|edge| self.srlgs(edge))),
            }
            parts.sort_unstable();
            parts.dedup();
            takes.extend(parts.into_iter().map(|part| (self.of_part(group, part), 1.0)));
        }
        takes.sort_unstable_by_key(|&(row, _)| row);
        takes
    }
}

impl Sum {
    /// What a demand of this size adds on `edge`.
    pub(super) fn of(self, edge: &Edge, size: f64) -> f64 {
        match self {
            Self::Bandwidth => size,
            Self::Cost(metric) => edge.cost(metric).into(),
        }
    }
}

/// At least 1, so that it can be divided by.
pub(super) fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.sum::<f64>() / count).max(1.0)
}
