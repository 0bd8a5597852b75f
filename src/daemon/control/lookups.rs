//! Answers questions about single routers and paths, so that a client need not fetch the topology.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{Mutex, watch};

use crate::compute::Topology;
use crate::values::RouterId;

/// The topology that was last built for such questions.
pub(crate) struct RecentTopology(Mutex<Recent>);

struct Recent {
    changes: watch::Receiver<()>,
    /// With the time until which it is used even if the network has changed.
    built: Option<(Arc<Topology>, Instant)>,
}

impl RecentTopology {
    pub fn new(changes: watch::Receiver<()>) -> Self {
        Self(Mutex::new(Recent { changes, built: None }))
    }

    /// Runs `build` only after a change, and for at most a fifth of the time however often that is.
    pub async fn get<E>(
        &self,
        build: impl Future<Output = Result<Arc<Topology>, E>>,
    ) -> Result<Arc<Topology>, E> {
        let mut recent = self.0.lock().await;
        let has_changed = recent.changes.has_changed().unwrap_or(true);
        if let Some((topology, good_until)) = &recent.built
            && (!has_changed || Instant::now() < *good_until)
        {
            return Ok(Arc::clone(topology));
        }

        // If the build fails or is abandoned, the next question starts another.
        recent.built = None;
        recent.changes.mark_unchanged();

        let start = Instant::now();
        let topology = build.await?;
        recent.built = Some((Arc::clone(&topology), Instant::now() + 4 * start.elapsed()));
        Ok(topology)
    }
}

/// The one router with this name. Saying why there is none takes a look at every name.
pub(super) fn find_router(
    topology: &Topology,
    name: &str,
    explain: bool,
) -> Result<RouterId, String> {
    match topology.named(name)[..] {
        [router] => Ok(router),
        _ if explain => topology.find(name).map_err(|error| error.to_string()),
        _ => Err(String::new()),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    async fn get(recent: &RecentTopology) -> Arc<Topology> {
        recent.get(async { Ok::<_, ()>(Arc::default()) }).await.unwrap()
    }

    #[tokio::test]
    async fn the_topology_is_built_again_only_after_a_change() {
        let (changes, receiver) = watch::channel(());
        let recent = RecentTopology::new(receiver);

        let first = get(&recent).await;
        assert_eq!(
            recent.get(async { Err(()) }).await.map(|it| Arc::ptr_eq(&it, &first)),
            Ok(true)
        );

        changes.send_replace(());
        let deadline = Instant::now() + Duration::from_secs(20);
        while Arc::ptr_eq(&get(&recent).await, &first) {
            assert!(Instant::now() < deadline, "the change was never taken up");
        }
    }
}
