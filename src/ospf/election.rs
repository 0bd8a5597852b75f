//! Electing the designated router and its backup (§9.4).

use super::InterfaceState;
use super::interface::Interface;
use super::neighbor::Claims;
use super::speaker::Core;
use crate::values::RouterId;

#[derive(Clone, Copy, Debug)]
struct Candidate {
    router: RouterId,
    identity: u32,
    claims: Claims,
}

impl Candidate {
    fn claims_designated(&self) -> bool {
        self.claims.designated == self.identity
    }

    fn claims_backup(&self) -> bool {
        self.claims.backup == self.identity
    }
}

/// Steps 2 and 3: the designated router and the backup, or zero for none.
fn ballot(us: Candidate, others: &[Candidate]) -> (u32, u32) {
    let eligible = || others.iter().chain([&us]).filter(|c| c.claims.priority > 0);
    let backup = eligible()
        .filter(|c| !c.claims_designated())
        .max_by_key(|c| (c.claims_backup(), c.claims.priority, c.router));
    let designated = eligible()
        .filter(|c| c.claims_designated())
        .max_by_key(|c| (c.claims.priority, c.router))
        .or(backup);
    (designated.map_or(0, |c| c.identity), backup.map_or(0, |c| c.identity))
}

fn elect(us: Candidate, others: &[Candidate]) -> (u32, u32) {
    let (designated, backup) = ballot(us, others);
    let after = Candidate { claims: Claims { designated, backup, ..us.claims }, ..us };
    let role = |c: Candidate| (c.claims_designated(), c.claims_backup());
    // Step 4: with our own role changed, once more, so that we are never both.
    if role(after) == role(us) { (designated, backup) } else { ballot(after, others) }
}

impl Interface {
    /// Acts on the events WaitTimer, BackupSeen and NeighborChange.
    pub fn hold_election(&mut self, core: &mut Core) {
        let port = &mut self.port;
        let neighbor_change = std::mem::take(&mut port.election_due);
        let is_due = match port.state {
            InterfaceState::Down | InterfaceState::PointToPoint => false,
            InterfaceState::Waiting => self.wait_until <= core.now || port.settings.priority == 0,
            InterfaceState::DrOther | InterfaceState::Backup | InterfaceState::Dr => {
                neighbor_change
            }
        };
        if !is_due {
            return;
        }
        let claims = Claims {
            priority: port.settings.priority,
            designated: port.designated,
            backup: port.backup,
        };
        let us = Candidate { router: port.router, identity: port.own_identity(), claims };
        let others: Vec<_> = (self.neighbors.iter().filter(|neighbor| neighbor.is_two_way()))
            .map(|n| Candidate { router: n.router, identity: n.identity(), claims: n.claims })
            .collect();
        (port.designated, port.backup) = elect(us, &others);
        let has_changed = (port.designated, port.backup) != (claims.designated, claims.backup);
        let state = match us.identity {
            identity if identity == port.designated => InterfaceState::Dr,
            identity if identity == port.backup => InterfaceState::Backup,
            _ => InterfaceState::DrOther,
        };
        self.enter(core, state);
        if has_changed {
            core.links_changed = true;
            self.hurry_hello(core.now);
            for neighbor in &mut self.neighbors {
                neighbor.review_adjacency(&mut self.port, core);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn router(id: u32, priority: u8, designated: u32, backup: u32) -> Candidate {
        Candidate {
            router: RouterId(id),
            identity: id,
            claims: Claims { priority, designated, backup },
        }
    }

    #[test]
    fn priority_counts_before_router_id() {
        assert_eq!(elect(router(1, 9, 0, 0), &[router(2, 1, 0, 0), router(3, 1, 0, 0)]), (1, 3));
    }

    #[test]
    fn a_better_newcomer_unseats_nobody() {
        assert_eq!(elect(router(9, 200, 0, 0), &[router(1, 1, 1, 2), router(2, 1, 1, 2)]), (1, 2));
    }

    #[test]
    fn the_backup_succeeds_a_lost_designated_router() {
        assert_eq!(elect(router(2, 1, 1, 2), &[router(3, 5, 1, 2)]), (2, 3));
    }

    #[test]
    fn priority_zero_is_never_elected() {
        assert_eq!(elect(router(9, 0, 9, 0), &[router(8, 0, 0, 0)]), (0, 0));
    }
}
