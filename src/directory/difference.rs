//! Says how the directory's entries have changed, as the events that a client sees.

use std::sync::Arc;

use super::tracker::PceChange;
use super::{EventKind, Pce, Source, Status};

/// The reason of a change in which a PCE has only come nearer or moved further away.
pub(super) const ONLY_COST: &str = "cost";

/// Pairs the entries that were with the entries that are, by their addresses. `expired` says that
/// an announcement ran out of time, and was not withdrawn.
pub(super) fn compare(
    old: &[Arc<Pce>],
    new: &[Arc<Pce>],
    expired: bool,
    changes: &mut Vec<PceChange>,
) {
    let mut unpaired: Vec<_> = old.iter().filter(|pce| pce.status.is_selectable()).collect();

    for pce in new.iter().filter(|pce| pce.status.is_selectable()) {
        let earlier = unpaired.iter().position(|before| share_an_address(before, pce));

        let (kind, reason) = match earlier {
            Some(at) => (EventKind::Changed, difference(unpaired.swap_remove(at), pce)),
            None if was_cut_off(pce, old) => (EventKind::Added, Some("reachable")),
            None => (EventKind::Added, Some("announced")),
        };
        if let Some(reason) = reason {
            changes.push(PceChange { kind, reason, pce: Arc::clone(pce) });
        }
    }

    // What is left of the old entries can no longer be selected.
    for before in unpaired {
        let (reason, pce) = match new.iter().find(|pce| share_an_address(pce, before)) {
            Some(now) if now.status.is_selectable() => ("merged", before),
            Some(now) => (now.status.name(), now),
            None if expired => ("expired", before),
            None => ("withdrawn", before),
        };
        changes.push(PceChange { kind: EventKind::Removed, reason, pce: Arc::clone(pce) });
    }
}

pub(super) fn share_an_address(one: &Pce, other: &Pce) -> bool {
    one.addresses.iter().any(|address| other.addresses.contains(address))
}

fn was_cut_off(pce: &Pce, old: &[Arc<Pce>]) -> bool {
    old.iter().any(|before| before.status == Status::Unreachable && share_an_address(before, pce))
}

/// One word on the weightiest difference between two entries of a PCE.
fn difference(old: &Pce, new: &Pce) -> Option<&'static str> {
    if announced_values(old) != announced_values(new) {
        Some("updated")
    } else if old.status != new.status {
        Some(new.status.name())
    } else if old.objectives != new.objectives {
        Some("objectives")
    } else if sources_without_cost(old).ne(sources_without_cost(new)) {
        Some("sources")
    } else if old.sources != new.sources {
        Some(ONLY_COST)
    } else if old != new {
        Some("updated")
    } else {
        None
    }
}

fn announced_values(pce: &Pce) -> impl PartialEq {
    let Pce { addresses, scopes, domains, neighbor_domains, capabilities, .. } = pce;
    (addresses, scopes, domains, neighbor_domains, capabilities, pce.key_id, &pce.key_chain)
}

/// Each source, and whether it is reachable.
fn sources_without_cost(pce: &Pce) -> impl Iterator<Item = (Source, bool)> {
    pce.sources
        .iter()
        .map(|source| (Source { cost: None, ..source.clone() }, source.cost.is_some()))
}
