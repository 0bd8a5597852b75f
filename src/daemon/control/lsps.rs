//! Answers the control requests that concern the stateful PCE.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::compute::Budget;
use crate::control::MAX_OPTIMIZATION_TIME;
use crate::daemon::pcep::ServerError;
use crate::daemon::service::Service;
use crate::pcep::stateful::{LspRow, OptimizeError, Optimized, StatefulPce};
use crate::values::Objective;

#[derive(Debug, thiserror::Error)]
pub(super) enum LspRefusal {
    #[error("this host is not a stateful PCE: set `stateful = true` in [pcep]")]
    NotStateful,
    #[error(transparent)]
    Server(#[from] ServerError),
    #[error(transparent)]
    Optimize(OptimizeError),
}

pub(super) async fn rows(service: &Service) -> Result<Vec<LspRow>, LspRefusal> {
    let lsps = service.lsps().await.ok_or(LspRefusal::NotStateful)?;
    Ok(lsps.ask(StatefulPce::rows).await?)
}

/// The plan, or why there is no placement. Dropping the future stops the search, and sends nothing.
pub(super) async fn optimize(
    service: &Service,
    objective: Objective,
    time: Duration,
    apply: bool,
) -> Result<Result<Optimized, String>, LspRefusal> {
    let lsps = service.lsps().await.ok_or(LspRefusal::NotStateful)?;
    let search = CancelOnDrop::default();
    let budget = Budget::time(time.min(MAX_OPTIMIZATION_TIME)).cancelled_by(Arc::clone(&search.0));

    match lsps.optimize(objective, budget, apply).await? {
        Ok(plan) => Ok(Ok(plan)),
        Err(error @ (OptimizeError::Solver(_) | OptimizeError::CannotBeSetUp(_))) => {
            Ok(Err(error.to_string()))
        }
        Err(error) => Err(LspRefusal::Optimize(error)),
    }
}

/// Cancels a search when it is dropped.
#[derive(Default)]
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
