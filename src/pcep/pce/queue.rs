//! The jobs of one session that await their reply, by priority, by age and by request ID.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::job::{Job, Reply};
use crate::compute::Topology;

/// Enough jobs to make the hand-over to another thread cheap beside their computation.
const BATCH_LEN: usize = 128;

/// A job's place in the order of arrival.
type Key = u64;

/// A job stays here while it runs, so that it can be cancelled or expire all the same.
#[derive(Debug, Default)]
pub(super) struct Queue {
    jobs: BTreeMap<Key, (Arc<Job>, Instant)>,
    by_urgency: BTreeSet<(Reverse<u8>, Key)>,
    /// An ID may be here twice: a repeated request counts as a new one (RFC 5440 §7.4.1).
    by_id: BTreeSet<(u32, Key)>,
    next_key: Key,
}

impl Queue {
    /// The number of requests.
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn push(&mut self, job: Job, deadline: Instant) {
        let key = self.next_key;
        self.next_key += 1;
        self.by_urgency.insert((Reverse(job.urgency()), key));
        self.by_id.extend(job.ids().map(|id| (id, key)));
        self.jobs.insert(key, (Arc::new(job), deadline));
    }

    /// Takes a job out, and stops it if it is running.
    pub fn remove(&mut self, key: Key) -> Option<Arc<Job>> {
        let (job, _) = self.jobs.remove(&key)?;
        self.by_urgency.remove(&(Reverse(job.urgency()), key));
        for id in job.ids() {
            self.by_id.remove(&(id, key));
        }
        job.cancel();
        Some(job)
    }

    /// Takes out a job that holds this request.
    pub fn remove_by_id(&mut self, id: u32) -> Option<Arc<Job>> {
        let &(_, key) = self.by_id.range((id, 0)..=(id, Key::MAX)).next()?;
        self.remove(key)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.jobs.values().next().map(|(_, deadline)| *deadline)
    }

    pub fn remove_expired(&mut self, now: Instant) -> Option<Arc<Job>> {
        let (&key, _) = self.jobs.first_key_value().filter(|(_, (_, at))| *at <= now)?;
        self.remove(key)
    }

    pub fn batch(&self, budget: Duration) -> Option<Batch> {
        let keys = self.by_urgency.iter().take(BATCH_LEN);
        let jobs = keys.filter_map(|(_, key)| Some((*key, self.jobs.get(key)?.0.clone())));
        (!self.jobs.is_empty()).then(|| Batch { jobs: jobs.collect(), budget })
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.jobs.values().for_each(|(job, _)| job.cancel());
    }
}

/// The most urgent jobs of a session, to be computed on any thread.
#[derive(Debug)]
pub(crate) struct Batch {
    jobs: Vec<(Key, Arc<Job>)>,
    budget: Duration,
}

/// The replies to some of a batch, for its session to send.
#[derive(Debug)]
pub(crate) struct Computed(pub(super) Vec<(Key, Reply)>);

impl Batch {
    /// Computes one job, and then more while `go_on` allows. The rest come in a later batch.
    pub fn run(self, topology: &Topology, mut go_on: impl FnMut() -> bool) -> Computed {
        let jobs = self.jobs.iter().enumerate().take_while(|(at, _)| *at == 0 || go_on());
        Computed(jobs.map(|(_, (key, job))| (*key, job.run(topology, self.budget))).collect())
    }
}

impl Computed {
    /// Faults of the solver, which an operator should hear of.
    pub fn faults(&self) -> impl Iterator<Item = &crate::compute::Error> {
        self.0.iter().filter_map(|(_, reply)| reply.fault.as_ref())
    }
}
