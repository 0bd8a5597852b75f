//! Shares the computing threads fairly: first come, first served, and at most half to one peer.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// More threads than this would only take turns on the same cores.
const MOST: usize = 256;

/// The right to run computations, for the whole server.
pub(super) struct Workers {
    all: Arc<Semaphore>,
    count: usize,
}

impl Workers {
    pub fn new(count: usize) -> Self {
        let count = count.min(MOST);
        Self { all: Arc::new(Semaphore::new(count)), count }
    }

    /// Changes the total. A peer's share follows when its last session has ended.
    pub fn resize(&mut self, count: usize) {
        let count = count.min(MOST);
        self.all.add_permits(count.saturating_sub(self.count));
        // Those that are in use are retired as they come back.
        let surplus = self.count.saturating_sub(count) as u32;
        let retired = self.all.clone().acquire_many_owned(surplus);
        tokio::spawn(async { retired.await.map(OwnedSemaphorePermit::forget) });
        self.count = count;
    }

    pub fn share(&self) -> Share {
        Share { all: self.all.clone(), own: Arc::new(Semaphore::new((self.count / 2).max(1))) }
    }
}

/// What all sessions from one address draw on.
pub(super) struct Share {
    all: Arc<Semaphore>,
    own: Arc<Semaphore>,
}

impl Share {
    /// Waits for a turn, which lasts until the result is dropped.
    pub fn acquire(&self) -> impl Future<Output = impl Send + use<>> + use<> {
        let own = self.own.clone();
        let all = self.all.clone();
        // The semaphores are never closed, so both results are permits.
        async { (own.acquire_owned().await, all.acquire_owned().await) }
    }
}
