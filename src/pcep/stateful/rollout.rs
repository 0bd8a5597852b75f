//! Carries out the moves of an optimization in their order. Each is sent only once its new links have
//! room, which is when the routers have confirmed the moves that make that room.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::agenda::Alarm;
use super::lsp::{MoveReason, OrderKind};
use super::optimize::{OptimizeError, Optimized};
use super::route::{LspRoute, NewPath};
use super::{LspEvent, LspHandle, StatefulPce};
use crate::text::counted;

/// How long a move waits for room. RSVP's room shows only when the IGP has flooded it.
const PATIENCE: Duration = Duration::from_secs(30);

/// One LSP's part in an optimization.
#[derive(Clone, Debug)]
pub(super) struct PlannedMove {
    pub key: LspHandle,
    /// The route that the plan found it on.
    pub from: LspRoute,
    pub to: NewPath,
}

#[derive(Debug)]
pub(super) struct Rollout {
    moves: VecDeque<PlannedMove>,
    total: usize,
    /// When the first of `moves` has waited long enough.
    deadline: Instant,
}

impl Rollout {
    /// Such as "3 moves".
    fn size(&self) -> String {
        counted(self.total as u64, "move")
    }
}

enum Readiness {
    Ready,
    Blocked,
    Void(&'static str),
}

impl StatefulPce {
    /// Starts to send the moves of a plan that has an order, and is still up to date.
    pub fn apply(&mut self, plan: &Optimized, now: Instant) -> Result<(), OptimizeError> {
        self.check_ready_to_optimize()?;
        self.finish_inspections();

        let moves = plan.steps.clone().ok_or(OptimizeError::NoOrder)?;
        if moves.iter().any(|step| matches!(self.readiness(step), Readiness::Void(_))) {
            return Err(OptimizeError::Outdated);
        }

        if !moves.is_empty() {
            let total = moves.len();
            self.rollout = Some(Rollout { moves: moves.into(), total, deadline: now + PATIENCE });
        }
        Ok(())
    }

    pub(super) fn advance_rollout(&mut self, now: Instant) {
        let Some(mut rollout) = self.rollout.take() else { return };

        while let Some(step) = rollout.moves.pop_front() {
            let key = step.key;
            let why = match self.readiness(&step) {
                Readiness::Ready => {
                    self.order(key, OrderKind::Move(step.to, MoveReason::Optimization), now);
                    rollout.deadline = now + PATIENCE;
                    if rollout.moves.is_empty() {
                        let text = format!("the optimization has ordered its {}", rollout.size());
                        self.log(LspEvent::Optimized, key.pcc, text);
                    }
                    continue;
                }
                Readiness::Blocked if now < rollout.deadline => {
                    self.agenda.set_alarm(rollout.deadline, Alarm::Rollout);
                    rollout.moves.push_front(step);
                    self.rollout = Some(rollout);
                    return;
                }
                Readiness::Blocked => "no room was made for the next one",
                Readiness::Void(why) => why,
            };

            let done = rollout.total - rollout.moves.len() - 1;
            let text = format!("the optimization stops after {done} of {}: {why}", rollout.size());
            self.log(LspEvent::OptimizationAbandoned, key.pcc, text);
            break;
        }

        // Repairs of disjointness have waited for this.
        for key in self.agenda.faulty.clone() {
            self.agenda.retry(key);
        }
    }

    fn readiness(&self, step: &PlannedMove) -> Readiness {
        let Some(lsp) = self.lsps.get(&step.key).filter(|lsp| self.controls(step.key, lsp)) else {
            return Readiness::Void("an LSP is no longer delegated");
        };
        if lsp.current.route != step.from || lsp.order.is_some() {
            return Readiness::Void("an LSP has changed");
        }

        let request = &lsp.intent.request;
        if !self.convergence.is_settled()
            || !step.to.holds_in(self.ledger.network(), request.source)
        {
            return Readiness::Void("the network has changed");
        }

        let needed = i128::from(request.bandwidth.bps());
        let own = lsp.footprint().links;
        let has_room = step.to.links.iter().all(|link| {
            needed == 0 || own.contains(link) || self.ledger.room(*link, request.priority) >= needed
        });
        if has_room { Readiness::Ready } else { Readiness::Blocked }
    }
}
