//! Reaches the solver's value with fewer moves.
//!
//! The solver does not know where the LSPs are, so it moves many for nothing. Two placements are
//! tried: its own with every needless move taken back, and for MLL the present one with only the
//! overloaded links relieved.

use hashbrown::HashMap;

use super::loads::{Loads, Rerouting, is_no_worse};
use super::{Optimization, sequence};
use crate::compute::{LinkId, Topology};
use crate::pcep::stateful::repair;
use crate::values::{Bandwidth, Objective};

/// How often the moves are gone through for those that can be taken back.
const ROUNDS: usize = 10;
/// The most searches that relieving the present placement may take.
const MAX_SEARCHES: usize = 20_000;

/// A placement that is as good as `best`, and the order of its moves if there is a safe one.
pub(super) fn fewest(problem: &Optimization, best: Rerouting) -> (Rerouting, Option<Vec<usize>>) {
    let Optimization { objective, loads, candidates, .. } = problem;
    let target = loads.value(*objective, candidates, &best);

    // MLL's value limits each link. The other functions are limited by capacity alone.
    let max_load = if *objective == Objective::MLL { target } else { 1.0 };

    let unchanged = Rerouting::unchanged(candidates);
    let present = loads.with(candidates, &unchanged);
    let is_sound = candidates.iter().all(|candidate| {
        let fits = candidate.links.iter().all(|&link| present.room(link, 1.0) >= 0);
        candidate.may_stay && (fits || candidate.bandwidth() == 0)
    });
    if is_sound && is_no_worse(loads.value(*objective, candidates, &unchanged), target) {
        return (unchanged, Some(Vec::new()));
    }

    let mut chosen = finish(problem, match_twins(problem, best), max_load);
    if *objective == Objective::MLL
        && let Some(relieved) = relieve(problem, max_load)
    {
        let other = finish(problem, relieved, max_load);
        if rank(&other) <= rank(&chosen) {
            chosen = other;
        }
    }
    chosen
}

/// A placement that can be reached safely comes first, and then one with fewer moves.
fn rank((placement, sequence): &(Rerouting, Option<Vec<usize>>)) -> (bool, usize) {
    (sequence.is_none(), placement.moved().count())
}

fn finish(
    problem: &Optimization,
    mut placement: Rerouting,
    max_load: f64,
) -> (Rerouting, Option<Vec<usize>>) {
    take_back(problem, &mut placement, max_load);
    let sequence = sequence::find(problem, &placement);
    (placement, sequence)
}

/// Among LSPs that ask for just the same, gives each new path to one that is on it already.
fn match_twins(problem: &Optimization, mut placement: Rerouting) -> Rerouting {
    let candidates = &problem.candidates;
    let mut twins = HashMap::<_, Vec<usize>>::new();
    for (position, candidate) in candidates.iter().enumerate().filter(|(_, c)| c.group.is_none()) {
        let request = &candidate.request;
        twins
            .entry((request.source, request.destination, request.bandwidth))
            .or_default()
            .push(position);
    }

    for positions in twins.values() {
        for &taker in positions.iter().filter(|&&taker| candidates[taker].may_stay) {
            let wanted = &*candidates[taker].links;
            let giver = positions.iter().copied().find(|&giver| {
                let offered = placement.links(candidates, giver);
                let is_content = giver != taker && offered == &*candidates[giver].links;
                offered == wanted
                    && !is_content
                    && candidates[giver].request == candidates[taker].request
            });

            if let Some(giver) = giver.filter(|_| placement.links(candidates, taker) != wanted) {
                placement.0.swap(taker, giver);
            }
        }
    }
    placement
}

/// Lets every LSP stay that can, without making the value worse.
fn take_back(problem: &Optimization, placement: &mut Rerouting, max_load: f64) {
    let candidates = &problem.candidates;
    let mut loads = problem.loads.with(candidates, placement);
    let units = problem.units();

    for _ in 0..ROUNDS {
        let before = placement.moved().count();
        for members in &units {
            if try_to_stay(problem, members, placement, &mut loads, max_load) {
                for &member in members {
                    placement.0[member] = None;
                }
            }
        }
        if placement.moved().count() == before {
            break;
        }
    }

    // A member of a group that moves may have been given the path that it has.
    for (candidate, path) in candidates.iter().zip(&mut placement.0) {
        path.take_if(|path| candidate.may_stay && path.links == candidate.links);
    }
}

/// Puts `members` back on their present links in `loads`, if that does no harm.
fn try_to_stay(
    problem: &Optimization,
    members: &[usize],
    placement: &Rerouting,
    loads: &mut Loads,
    max_load: f64,
) -> bool {
    let Optimization { objective, candidates, .. } = problem;
    let all_stay = members.iter().all(|&member| placement.0[member].is_none());
    if all_stay || members.iter().any(|&member| !candidates[member].may_stay) {
        return false;
    }

    let mut saving = 0.0;
    for &member in members {
        let candidate = &candidates[member];
        let planned = placement.links(candidates, member);
        saving += loads.contribution(*objective, candidate, &candidate.links)
            - loads.contribution(*objective, candidate, planned);
        loads.shift(planned, &candidate.links, candidate.bandwidth());
    }

    let fits = members.iter().map(|&member| &candidates[member]).all(|candidate| {
        candidate.bandwidth() == 0
            || candidate.links.iter().all(|&link| loads.room(link, max_load) >= 0)
    });
    if fits && saving <= 0.0 {
        return true;
    }

    for &member in members {
        let candidate = &candidates[member];
        loads.shift(&candidate.links, placement.links(candidates, member), candidate.bandwidth());
    }
    false
}

/// From the present placement, moves LSPs off each link that is loaded beyond `max_load`.
fn relieve(problem: &Optimization, max_load: f64) -> Option<Rerouting> {
    let mut relief = Relief::new(problem, max_load);
    for (position, candidate) in problem.candidates.iter().enumerate() {
        if !candidate.may_stay && !relief.try_to_move(position) {
            return None;
        }
    }

    let mut users = HashMap::<LinkId, Vec<usize>>::new();
    for (position, candidate) in problem.candidates.iter().enumerate() {
        let is_worth_moving = candidate.group.is_none() && candidate.bandwidth() > 0;
        for &link in candidate.links.iter().filter(|_| is_worth_moving) {
            users.entry(link).or_default().push(position);
        }
    }

    let mut links: Vec<_> = relief.loads.links().map(|(link, _)| link).collect();
    links.sort_by_key(|&link| (relief.loads.room(link, max_load), link));
    for link in links {
        relief.unload(link, users.remove(&link).unwrap_or_default())?;
    }
    Some(relief.placement)
}

struct Relief<'a> {
    problem: &'a Optimization,
    max_load: f64,
    placement: Rerouting,
    loads: Loads,
    /// The network with all LSPs booked, and with all capacity beyond `max_load` too.
    network: Topology,
    searches: usize,
}

impl<'a> Relief<'a> {
    fn new(problem: &'a Optimization, max_load: f64) -> Self {
        let placement = Rerouting::unchanged(&problem.candidates);
        let loads = problem.loads.with(&problem.candidates, &placement);

        let mut network = problem.network.clone();
        for (link, link_use) in loads.links() {
            let beyond = link_use.capacity - link_use.ceiling(max_load);
            network.book(link, Bandwidth::from_bps(beyond as u64));
        }
        for candidate in &problem.candidates {
            for &link in candidate.links.iter() {
                network.book(link, candidate.request.bandwidth);
            }
        }
        Self { problem, max_load, placement, loads, network, searches: 0 }
    }

    /// Moves `users` away until the link is within the limit.
    fn unload(&mut self, link: LinkId, mut users: Vec<usize>) -> Option<()> {
        let candidates = &self.problem.candidates;
        users.retain(|&user| self.placement.0[user].is_none());
        users.sort_by_key(|&user| candidates[user].bandwidth());

        while let excess @ 1.. = -self.loads.room(link, self.max_load) {
            // The smallest LSP that is enough by itself, or else the largest.
            let enough = users.partition_point(|&user| candidates[user].bandwidth() < excess);
            let user = users.remove(enough.min(users.len().checked_sub(1)?));
            self.try_to_move(user);
        }
        Some(())
    }

    fn try_to_move(&mut self, position: usize) -> bool {
        self.searches += 1;
        if self.searches > MAX_SEARCHES {
            return false;
        }

        let candidate = &self.problem.candidates[position];
        let bandwidth = candidate.request.bandwidth;
        for &link in candidate.links.iter() {
            self.network.release(link, bandwidth);
        }

        let found =
            repair::best_path(&self.network, candidate.request.clone(), Objective::MCP).ok();
        let found = found.filter(|path| {
            // The search went by this LSP's own priority, at which a link may seem to have more room.
            let mut added = path.links.iter().filter(|link| !candidate.links.contains(link));
            bandwidth.bps() == 0
                || added.all(|&link| self.loads.room(link, self.max_load) >= candidate.bandwidth())
        });

        let links = found.as_ref().map_or(&candidate.links, |path| &path.links);
        for &link in links.iter() {
            self.network.book(link, bandwidth);
        }
        self.loads.shift(&candidate.links, links, candidate.bandwidth());
        self.placement.0[position] = found;
        self.placement.0[position].is_some()
    }
}
