//! Which demands diversity ties together (RFC 5440 §7.13).

use std::collections::BTreeMap;

use super::Diversity;
use super::problem::Problem;

/// Demands that diversity groups tie together, directly or through each other. No group reaches
/// outside of it, so bandwidth aside it can be solved alone.
pub(super) struct Cluster {
    /// Indices into the problem's demands, sorted.
    pub(super) members: Vec<usize>,
    /// Indices into the problem's groups, sorted.
    pub(super) groups: Vec<usize>,
    /// If the members are *twins*, the kind of disjoint routes that they need. Twins are copies of
    /// one demand that must all be diverse from each other, such as a path and its backup.
    pub(super) twins: Option<Diversity>,
}

impl Cluster {
    /// All clusters of `problem`, in the order of their first members.
    pub(super) fn all(problem: &Problem) -> Vec<Self> {
        let mut groups_of = BTreeMap::<usize, Vec<usize>>::new();
        for (index, group) in problem.groups.iter().enumerate() {
            for &member in &group.members {
                groups_of.entry(member).or_default().push(index);
            }
        }

        let mut is_visited = vec![false; problem.groups.len()];
        let mut clusters = Vec::new();
        while let Some((first, mut pending)) = groups_of.pop_first() {
            let mut members = vec![first];
            let mut groups = Vec::new();
            while let Some(group) = pending.pop() {
                if std::mem::replace(&mut is_visited[group], true) {
                    continue;
                }
                groups.push(group);
                for member in &problem.groups[group].members {
                    if let Some(more) = groups_of.remove(member) {
                        members.push(*member);
                        pending.extend(more);
                    }
                }
            }
            clusters.push(Self::new(problem, members, groups));
        }
        clusters
    }

    fn new(problem: &Problem, mut members: Vec<usize>, mut groups: Vec<usize>) -> Self {
        members.sort_unstable();
        groups.sort_unstable();

        let first = &problem.demands[members[0]];
        let are_copies = members.iter().all(|&member| problem.demands[member] == *first);

        // Of the groups that hold every member, take the one that asks the most of the routes.
        let twins = (groups.iter().map(|&group| &problem.groups[group]))
            .filter(|group| are_copies && group.members == members)
            .map(|group| group.kind)
            .max_by_key(|&kind| (kind == Diversity::Node, kind == Diversity::Srlg));
        Self { members, groups, twins }
    }
}
