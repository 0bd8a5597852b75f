//! Puts moves in an order in which each finds room on its new links while it still holds its old ones.

use hashbrown::{HashMap, HashSet};

use super::Optimization;
use super::loads::{Loads, Rerouting};
use crate::compute::LinkId;

/// Up to so many moves that compete for room are tried in every order.
const MAX_EXHAUSTIVE: usize = 18;
/// More than that are tried in so many orders, each taking whichever move fits.
const ATTEMPTS: u64 = 20;

/// One move, without the links that both of its paths use.
#[derive(Clone, Debug)]
struct Transfer {
    position: usize,
    bandwidth: i128,
    leaves: Vec<LinkId>,
    enters: Vec<LinkId>,
}

impl Transfer {
    fn fits(&self, loads: &Loads) -> bool {
        self.bandwidth == 0
            || self.enters.iter().all(|&link| loads.room(link, 1.0) >= self.bandwidth)
    }

    fn make(&self, loads: &mut Loads) {
        loads.shift(&self.leaves, &self.enters, self.bandwidth);
    }

    fn undo(&self, loads: &mut Loads) {
        loads.shift(&self.enters, &self.leaves, self.bandwidth);
    }
}

/// The positions of the candidates that move, in a safe order.
pub(super) fn find(problem: &Optimization, placement: &Rerouting) -> Option<Vec<usize>> {
    let candidates = &problem.candidates;
    let mut loads = problem.loads.with(candidates, &Rerouting::unchanged(candidates));

    let transfers = placement.moved().map(|position| {
        let old = &candidates[position].links;
        let new = placement.links(candidates, position);
        Transfer {
            position,
            bandwidth: candidates[position].bandwidth(),
            leaves: old.iter().copied().filter(|link| !new.contains(link)).collect(),
            enters: new.iter().copied().filter(|link| !old.contains(link)).collect(),
        }
    });
    let mut waiting: Vec<_> = transfers.collect();

    let mut sequence = make_harmless(&mut waiting, &mut loads);
    let rest = if waiting.len() <= MAX_EXHAUSTIVE {
        let mut reversed = every_order(&waiting, 0, &mut loads, &mut HashSet::new())?;
        reversed.reverse();
        reversed
    } else {
        (0..ATTEMPTS).find_map(|seed| greedily(waiting.clone(), loads.clone(), seed))?
    };
    sequence.extend(rest);
    Some(sequence)
}

/// Makes the moves that can block no other: those whose new links have room for all that will come.
fn make_harmless(waiting: &mut Vec<Transfer>, loads: &mut Loads) -> Vec<usize> {
    let mut sequence = Vec::new();
    loop {
        let mut arrivals = HashMap::<LinkId, i128>::new();
        for transfer in waiting.iter() {
            for &link in &transfer.enters {
                *arrivals.entry(link).or_default() += transfer.bandwidth;
            }
        }

        let harmless = waiting.extract_if(.., |transfer| {
            transfer.enters.iter().all(|link| loads.room(*link, 1.0) >= arrivals[link])
        });
        let harmless: Vec<_> = harmless.collect();
        if harmless.is_empty() {
            return sequence;
        }

        for transfer in harmless {
            transfer.make(loads);
            sequence.push(transfer.position);
        }
    }
}

/// An order, last move first, for the transfers whose bits are clear in `made`.
fn every_order(
    transfers: &[Transfer],
    made: u32,
    loads: &mut Loads,
    dead_ends: &mut HashSet<u32>,
) -> Option<Vec<usize>> {
    if made.count_ones() as usize == transfers.len() {
        return Some(Vec::new());
    }
    if !dead_ends.insert(made) {
        return None;
    }

    for (bit, transfer) in transfers.iter().enumerate() {
        if made & 1 << bit != 0 || !transfer.fits(loads) {
            continue;
        }

        transfer.make(loads);
        if let Some(mut rest) = every_order(transfers, made | 1 << bit, loads, dead_ends) {
            rest.push(transfer.position);
            return Some(rest);
        }
        transfer.undo(loads);
    }
    None
}

fn greedily(mut waiting: Vec<Transfer>, mut loads: Loads, seed: u64) -> Option<Vec<usize>> {
    fastrand::Rng::with_seed(seed).shuffle(&mut waiting);

    let mut sequence = Vec::new();
    while !waiting.is_empty() {
        let made_before = sequence.len();
        for transfer in std::mem::take(&mut waiting) {
            if transfer.fits(&loads) {
                transfer.make(&mut loads);
                sequence.push(transfer.position);
            } else {
                waiting.push(transfer);
            }
        }
        if sequence.len() == made_before {
            return None;
        }
    }
    Some(sequence)
}
