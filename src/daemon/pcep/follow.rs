//! Keeps the PCE's view of the network current, with at most a fifth of a core.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use crate::agent::convergence::ConvergenceWatch;
use crate::daemon::igp::engine::{Engine, EngineHandle};
use crate::pcep::view::{Convergence, NetworkView};
use crate::values::Time;

/// The least pause between two builds of the TE database.
const PAUSE: Duration = Duration::from_millis(20);

/// Builds a view at each of `changes`, until the engine stops.
pub(crate) async fn follow_igp(
    engine: EngineHandle,
    mut changes: watch::Receiver<()>,
    views: watch::Sender<NetworkView>,
) {
    let epoch = Instant::now();
    let mut convergence = ConvergenceWatch::default();

    loop {
        changes.mark_unchanged();
        let start = Instant::now();

        // Both are taken at one moment, or a lost adjacency could pass for a failed network.
        let taken = engine.call(|engine: &mut Engine| {
            let now = engine.now();
            (engine.agent.topology_snapshot(now), engine.agent.attachments(now))
        });
        let Ok((snapshot, attachments)) = taken.await else { return };

        match spawn_blocking(move || snapshot.topology()).await {
            Ok(Ok(topology)) => {
                let now = Time::ZERO + epoch.elapsed();
                convergence.observe(now, &attachments, topology.has_links());
                let convergence = convergence.verdict(now);
                publish(&views, NetworkView { topology: Arc::new(topology), convergence });
            }
            Ok(Err(error)) => {
                tracing::error!("paths are computed on an outdated topology: {error}")
            }
            Err(error) => tracing::error!("paths are computed on an outdated topology: {error}"),
        }
        sleep(PAUSE.max(4 * start.elapsed())).await;

        // Wait for the next change. A view that is settling becomes settled if none comes in time.
        while views.borrow().convergence == Convergence::Settling {
            let now = Time::ZERO + epoch.elapsed();
            let left = convergence.settles_at().unwrap_or(now) - now;
            if timeout(left, changes.changed()).await.is_ok() {
                changes.mark_changed();
                break;
            }

            let topology = Arc::clone(&views.borrow().topology);
            let convergence = convergence.verdict(Time::ZERO + epoch.elapsed());
            publish(&views, NetworkView { topology, convergence });
        }
        if changes.changed().await.is_err() {
            return;
        }
    }
}

fn publish(views: &watch::Sender<NetworkView>, view: NetworkView) {
    let convergence = view.convergence;
    if views.send_replace(view).convergence == convergence {
        return;
    }

    match convergence {
        Convergence::Unsynchronized => {
            tracing::warn!("PCEP: the IGP gives no topology, so requests wait and no LSP is moved");
        }
        Convergence::Partial => {
            tracing::warn!(
                "PCEP: an area has lost its adjacencies, so LSPs through it are not moved"
            );
        }
        Convergence::Settling => tracing::debug!("PCEP: waiting for the topology to settle"),
        Convergence::Converged => tracing::info!("PCEP: the topology has settled"),
    }
}
