//! The agent as a PCC: it asks the PCEs of its directory, and only when a client wants it to.

use std::sync::Arc;

use futures_util::future::join_all;

use super::PceTarget;
use crate::control::PathReply;
use crate::daemon::igp::engine::{Engine, Stopped};
use crate::daemon::service::Service;
use crate::directory::{Filter, Pce};
use crate::pcep::{PceFailure, Query};
use crate::values::Objective;
use crate::wire::pced::Capability;

/// How many PCEs one request may lead us to connect to.
const MAX_ATTEMPTS: usize = 8;
/// How many of them are asked for their objective functions at once.
const PROBES_AT_ONCE: usize = 2;

fn target(filter: &Filter, pce: &Pce) -> Option<PceTarget> {
    let advertises_tls = Some(pce.capabilities.contains(Capability::TLS));
    Some(PceTarget { address: filter.address(pce)?, port: None, advertises_tls })
}

/// `None` while the PCE's functions are unknown.
fn supports(pce: &Pce, objective: Objective) -> Option<bool> {
    pce.objectives.as_ref().map(|known| known.contains(&objective))
}

impl Service {
    async fn ranked(&self, filter: &Filter) -> Result<Vec<Pce>, Stopped> {
        let pces = self.pces().await?;
        Ok(filter
            .rank(pces.iter().map(Arc::as_ref))
            .into_iter()
            .take(MAX_ATTEMPTS)
            .cloned()
            .collect())
    }

    /// An OF-List holds for its session. Once that is over, it must not keep a PCE out: the PCE may
    /// have closed the session to offer more.
    async fn forget_stale_refusals(&self, filter: &Filter) -> Result<(), Stopped> {
        let Some(objective) = filter.objective else { return Ok(()) };

        for pce in self.pces().await? {
            if supports(&pce, objective) == Some(false)
                && !pce.addresses.iter().any(|&address| self.pool.has_session(address))
            {
                let forget = move |engine: &mut Engine| {
                    pce.addresses.iter().for_each(|&at| engine.agent.learn_objectives(at, None));
                };
                self.engine.call(forget).await?;
            }
        }
        Ok(())
    }

    /// Opens a session if there is none, and notes the OF-List of its Open in the directory.
    async fn meet(&self, target: PceTarget) -> Result<Result<(), PceFailure>, Stopped> {
        let objectives = match self.pool.objectives(target).await {
            Ok(objectives) => objectives,
            Err(failure) => return Ok(Err(failure)),
        };
        self.engine
            .call(move |engine| engine.agent.learn_objectives(target.address, objectives))
            .await?;
        Ok(Ok(()))
    }

    /// Goes down the PCEs that would be chosen if all supported the filter's objective function,
    /// until one is known to.
    pub async fn learn_objectives(&self, filter: &Filter) -> Result<(), Stopped> {
        let Some(objective) = filter.objective else { return Ok(()) };
        self.forget_stale_refusals(filter).await?;

        let any_objective = Filter { objective: None, ..filter.clone() };
        let mut asked = Vec::new();
        while asked.len() < MAX_ATTEMPTS {
            let pces = self.pces().await?;
            let ranked = any_objective.rank(pces.iter().map(Arc::as_ref));

            let targets: Vec<_> = ranked
                .into_iter()
                .take_while(|pce| supports(pce, objective) != Some(true))
                .filter(|pce| pce.objectives.is_none())
                .filter_map(|pce| target(filter, pce))
                .filter(|target| !asked.contains(target))
                .take(PROBES_AT_ONCE)
                .collect();
            if targets.is_empty() {
                break;
            }

            // One that cannot be reached stays unknown.
            join_all(targets.iter().map(|&target| self.meet(target))).await;
            asked.extend(targets);
        }
        Ok(())
    }

    /// Asks in the order of selection, and moves on from a PCE that is down, overloaded or refuses.
    pub async fn path(&self, filter: &Filter, query: &Query) -> Result<PathReply, Stopped> {
        self.forget_stale_refusals(filter).await?;

        let mut reply = PathReply::default();
        for target in self.ranked(filter).await?.iter().filter_map(|pce| target(filter, pce)) {
            let outcome = match self.meet(target).await? {
                Ok(()) => self.pool.request(target, query).await,
                Err(failure) => Err(failure),
            };

            let failure = match outcome {
                Ok(answer) => {
                    return Ok(PathReply { answer: Some((target.address, answer)), ..reply });
                }
                Err(failure) => failure,
            };

            // A query that is at fault would fare no better at the next PCE.
            let is_final = matches!(failure, PceFailure::Invalid { .. });
            reply.failures.push((target.address, failure));
            if is_final {
                break;
            }
        }
        Ok(reply)
    }
}
