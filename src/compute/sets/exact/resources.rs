//! Everything that the demands of a set compete for, in one form: a *resource* has a limit, and
//! what the routes take of it must not exceed that.
//!
//! | resource | limit | a route takes |
//! |---|---|---|
//! | a link's bandwidth | what is unreserved | its demand's size |
//! | a bounded sum over the set | the bound | its share of the sum |
//! | a link, router or SRLG, for one diversity group | 1 | 1, if its demand is in the group |
//!
//! Resources of the last kind are made when a route of the group first touches that part.

use hashbrown::HashMap;

use crate::compute::problem::Problem;
use crate::compute::request::{Diversity, Metric};
use crate::compute::topology::{Edge, EdgeId, FarEnd, Node};

/// A position in [`Resources::limits`]. A link's resource has the link's own position.
pub(super) type Resource = usize;

/// How much of which resources a route takes.
pub(super) type Takes = Vec<(Resource, f64)>;

/// Something that diverse paths must not share. They are numbered without gaps: first the *spans*,
/// each of which is both directions of a link or a whole broadcast network, then routers, then SRLGs.
pub(super) type Part = usize;

/// A bounded sum over all routes.
#[derive(Clone, Copy)]
pub(super) enum BoundedSum {
    Bandwidth,
    Cost(Metric),
}

impl BoundedSum {
    /// What a demand of this size adds on `edge`.
    pub(super) fn of(self, edge: &Edge, size: f64) -> f64 {
        match self {
            Self::Bandwidth => size,
            Self::Cost(metric) => edge.cost(metric).into(),
        }
    }
}

/// Amounts are whole numbers, though they are held as floats. Bandwidth is counted in the problem's units.
pub(super) struct Resources<'a> {
    problem: &'a Problem<'a>,
    /// The bits per second in one unit.
    pub(super) unit: u64,
    /// Each demand's bandwidth.
    pub(super) sizes: Vec<f64>,
    pub(super) limits: Vec<f64>,
    /// What one demand typically takes of each resource, which puts them all on one scale.
    pub(super) scales: Vec<f64>,
    /// Whether a route takes a resource once however many of its edges touch it. Adding up prices
    /// along the route would overcharge for it, so a bound must leave it free.
    pub(super) is_repeatable: Vec<bool>,
    pub(super) sums: Vec<(Resource, BoundedSum)>,
    /// For each diversity group, the resources that it has so far.
    of_groups: Vec<Vec<(Part, Resource)>>,
    /// For each demand, the groups that it is in.
    memberships: Vec<Vec<usize>>,
    by_group_and_part: HashMap<(usize, Part), Resource>,
    /// The parts that are each link's SRLGs. Empty unless a group needs them.
    srlgs: Vec<Vec<Part>>,
    pub(super) part_count: usize,
}

impl<'a> Resources<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Self {
        let Problem { topology, demands, groups, .. } = problem;
        let unit = problem.unit();
        let mut resources = Self {
            problem,
            unit,
            sizes: demands.iter().map(|demand| (demand.bandwidth / unit) as f64).collect(),
            limits: Vec::new(),
            scales: Vec::new(),
            is_repeatable: Vec::new(),
            sums: Vec::new(),
            of_groups: vec![Vec::new(); groups.len()],
            memberships: vec![Vec::new(); demands.len()],
            by_group_and_part: HashMap::new(),
            srlgs: Vec::new(),
            part_count: topology.links.len() + topology.routers.len(),
        };

        let typical_size = mean(resources.sizes.iter().copied());
        for link in 0..topology.links.len() {
            resources.add((problem.available(link) / unit) as f64, typical_size, false);
        }
        resources.add_sums(typical_size);
        resources.add_groups();
        resources
    }

    fn add(&mut self, limit: f64, scale: f64, is_repeatable: bool) -> Resource {
        self.limits.push(limit);
        self.scales.push(scale);
        self.is_repeatable.push(is_repeatable);
        self.limits.len() - 1
    }

    fn add_sums(&mut self, typical_size: f64) {
        let Problem { topology, residual, bounds, .. } = self.problem;
        let addable = (bounds.bandwidth_consumption)
            .map(|most| most.bps().saturating_sub(residual.consumption) / self.unit);

        for (sum, most) in [
            (BoundedSum::Bandwidth, addable),
            (BoundedSum::Cost(Metric::Igp), bounds.igp_cost),
            (BoundedSum::Cost(Metric::Te), bounds.te_cost),
        ] {
            let Some(most) = most else { continue };
            let scale = mean(topology.edges.iter().map(|edge| sum.of(edge, typical_size)));
            let resource = self.add(most as f64, scale, false);
            self.sums.push((resource, sum));
        }
    }

    fn add_groups(&mut self) {
        let Problem { demands, groups, .. } = self.problem;
        if groups.iter().any(|group| group.kind == Diversity::Srlg) {
            self.number_srlgs();
        }

        for (index, group) in groups.iter().enumerate() {
            for &member in &group.members {
                self.memberships[member].push(index);

                // No route takes its own ends, and no other route may pass through them.
                if group.kind == Diversity::Node {
                    for end in [demands[member].source, demands[member].target] {
                        let resource = self.of_part(index, self.router(end));
                        self.limits[resource] = 0.0;
                    }
                }
            }
        }
    }

    fn number_srlgs(&mut self) {
        let mut parts = HashMap::new();
        for link in self.problem.topology.links.iter() {
            let mut of_link = Vec::new();
            for &srlg in &link.srlgs {
                let next = self.part_count + parts.len();
                of_link.push(*parts.entry(srlg).or_insert(next));
            }
            self.srlgs.push(of_link);
        }
        self.part_count += parts.len();
    }

    /// The resource that stands for `part` in `group`, made if it is new.
    fn of_part(&mut self, group: usize, part: Part) -> Resource {
        if let Some(&resource) = self.by_group_and_part.get(&(group, part)) {
            return resource;
        }

        // A route can touch a broadcast network or an SRLG more than once.
        let topology = self.problem.topology;
        let is_repeatable = match topology.links.get(part) {
            Some(link) => matches!(link.to, FarEnd::Network(_)),
            None => part >= topology.links.len() + topology.routers.len(),
        };

        let resource = self.add(1.0, 1.0, is_repeatable);
        self.by_group_and_part.insert((group, part), resource);
        self.of_groups[group].push((part, resource));
        resource
    }

    pub(super) fn len(&self) -> usize {
        self.limits.len()
    }

    pub(super) fn router(&self, node: Node) -> Part {
        self.problem.topology.links.len() + node as usize
    }

    pub(super) fn span(&self, edge: &Edge) -> Part {
        self.problem.topology.spans[edge.link as usize] as Part
    }

    pub(super) fn srlgs(&self, edge: &Edge) -> &[Part] {
        self.srlgs.get(edge.link as usize).map_or(&[], |parts| parts)
    }

    pub(super) fn is_diverse(&self, demand: usize) -> bool {
        !self.memberships[demand].is_empty()
    }

    /// The resources of the groups that `demand` is in.
    pub(super) fn of_groups(&self, demand: usize) -> impl Iterator<Item = (Part, Resource)> {
        self.memberships[demand].iter().flat_map(|&group| &self.of_groups[group]).copied()
    }

    /// What `demand` takes on these edges, with each resource listed once and in order.
    pub(super) fn takes(&mut self, demand: usize, route: &[EdgeId]) -> Takes {
        let topology = self.problem.topology;
        let size = self.sizes[demand];
        let edges = route.iter().map(|&id| topology.edge(id));

        let mut takes = Takes::new();
        if size > 0.0 {
            takes.extend(edges.clone().map(|edge| (edge.link as Resource, size)));
        }
        for &(resource, sum) in &self.sums {
            takes.push((resource, edges.clone().map(|edge| sum.of(edge, size)).sum()));
        }
        for membership in 0..self.memberships[demand].len() {
            let group = self.memberships[demand][membership];
            for part in self.parts(demand, self.problem.groups[group].kind, route) {
                takes.push((self.of_part(group, part), 1.0));
            }
        }

        takes.sort_unstable_by_key(|&(resource, _)| resource);
        takes
    }

    /// The parts that `demand` keeps from the others of a group of this kind.
    fn parts(&self, demand: usize, kind: Diversity, route: &[EdgeId]) -> Vec<Part> {
        let target = self.problem.demands[demand].target;
        let mut parts = Vec::new();
        for edge in route.iter().map(|&id| self.problem.topology.edge(id)) {
            parts.push(self.span(edge));
            match kind {
                Diversity::Node if edge.to != target => parts.push(self.router(edge.to)),
                Diversity::Srlg => parts.extend(self.srlgs(edge)),
                Diversity::Link | Diversity::Node => {}
            }
        }

        parts.sort_unstable();
        parts.dedup();
        parts
    }
}

/// At least 1, so that it can be divided by.
fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.sum::<f64>() / count).max(1.0)
}
