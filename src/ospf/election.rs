//! Electing the Designated Router and its backup (§9.4).

use super::context::Context;
use super::interface::{Identity, InterfaceState};
use super::network::AttachedNetwork;
use crate::values::RouterId;
use crate::wire::ospf::Hello;

/// What a router declares in its Hellos: its priority, and whom it takes for elected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Declaration {
    pub priority: u8,
    pub designated: Identity,
    pub backup: Identity,
}

impl Declaration {
    pub fn in_hello(hello: &Hello) -> Self {
        Self {
            priority: hello.priority,
            designated: Identity(hello.designated),
            backup: Identity(hello.backup),
        }
    }

    /// The role that this declaration gives a router.
    pub fn role_of(self, router: Identity) -> InterfaceState {
        if router == self.designated {
            InterfaceState::Dr
        } else if router == self.backup {
            InterfaceState::Backup
        } else {
            InterfaceState::DrOther
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Candidate {
    router: RouterId,
    identity: Identity,
    declaration: Declaration,
}

impl Candidate {
    /// The role that it declares for itself.
    fn role(&self) -> InterfaceState {
        self.declaration.role_of(self.identity)
    }

    /// The higher priority wins, and then the higher router ID.
    fn rank(&self) -> (u8, RouterId) {
        (self.declaration.priority, self.router)
    }
}

/// Steps 2 and 3. Returns our declaration as it is after them.
fn calculate(us: Candidate, neighbors: &[Candidate]) -> Declaration {
    let eligible = neighbors.iter().chain([&us]).filter(|c| c.declaration.priority > 0);

    // Step 2: the backup is the best of those that declare themselves backup, or else the best of
    // all. A router that declares itself Designated Router is left out.
    let backup = (eligible.clone())
        .filter(|candidate| candidate.role() != InterfaceState::Dr)
        .max_by_key(|candidate| (candidate.role() == InterfaceState::Backup, candidate.rank()));

    // Step 3: the Designated Router is the best of those that declare themselves so, or else the
    // new backup.
    let designated = eligible
        .filter(|candidate| candidate.role() == InterfaceState::Dr)
        .max_by_key(|candidate| candidate.rank())
        .or(backup);

    Declaration {
        priority: us.declaration.priority,
        designated: designated.map_or(Identity::NOBODY, |candidate| candidate.identity),
        backup: backup.map_or(Identity::NOBODY, |candidate| candidate.identity),
    }
}

fn elect(us: Candidate, neighbors: &[Candidate]) -> Declaration {
    let us_afterwards = Candidate { declaration: calculate(us, neighbors), ..us };

    // Step 4: if our own role has changed, calculate again, so that we never have both.
    if us_afterwards.role() == us.role() {
        us_afterwards.declaration
    } else {
        calculate(us_afterwards, neighbors)
    }
}

impl AttachedNetwork {
    /// Acts on the interface events WaitTimer, BackupSeen and NeighborChange (§9.3).
    pub fn hold_election_if_due(&mut self, cx: &mut Context<'_>) {
        let neighbor_change = std::mem::take(&mut self.interface.neighbor_change);
        let is_due = match self.interface.state {
            InterfaceState::Down | InterfaceState::PointToPoint => false,
            InterfaceState::Waiting => {
                self.wait_until <= cx.now || self.interface.settings.priority == 0
            }
            InterfaceState::DrOther | InterfaceState::Backup | InterfaceState::Dr => {
                neighbor_change
            }
        };

        if is_due {
            self.hold_election(cx);
        }
    }

    fn hold_election(&mut self, cx: &mut Context<'_>) {
        // Step 1: note the current result, and list the neighbors that hear us.
        let before = self.interface.declaration();
        let identity = self.interface.identity();
        let us = Candidate { router: self.interface.router, identity, declaration: before };
        let neighbors: Vec<_> = (self.neighbors.iter())
            .filter(|neighbor| neighbor.counts_as_two_way())
            .map(|neighbor| Candidate {
                router: neighbor.router,
                identity: neighbor.identity(),
                declaration: neighbor.standing_declaration(),
            })
            .collect();

        let after = elect(us, &neighbors);
        self.interface.designated = after.designated;
        self.interface.backup = after.backup;

        // Step 5: take on our role.
        self.enter(cx, after.role_of(identity));

        // Step 7: a new result decides anew with whom we are adjacent.
        if after != before {
            cx.shared.links_changed = true;
            self.hurry_hello(cx.now);
            self.review_adjacencies(cx);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn router(id: u32, priority: u8, designated: u32, backup: u32) -> Candidate {
        let declaration =
            Declaration { priority, designated: Identity(designated), backup: Identity(backup) };
        Candidate { router: RouterId(id), identity: Identity(id), declaration }
    }

    fn winners(us: Candidate, neighbors: &[Candidate]) -> (u32, u32) {
        let result = elect(us, neighbors);
        (result.designated.0, result.backup.0)
    }

    #[test]
    fn priority_counts_before_router_id() {
        assert_eq!(winners(router(1, 9, 0, 0), &[router(2, 1, 0, 0), router(3, 1, 0, 0)]), (1, 3));
    }

    #[test]
    fn a_better_newcomer_unseats_nobody() {
        assert_eq!(
            winners(router(9, 200, 0, 0), &[router(1, 1, 1, 2), router(2, 1, 1, 2)]),
            (1, 2)
        );
    }

    #[test]
    fn the_backup_succeeds_a_lost_designated_router() {
        assert_eq!(winners(router(2, 1, 1, 2), &[router(3, 5, 1, 2)]), (2, 3));
    }

    #[test]
    fn priority_zero_is_never_elected() {
        assert_eq!(winners(router(9, 0, 9, 0), &[router(8, 0, 0, 0)]), (0, 0));
    }
}
