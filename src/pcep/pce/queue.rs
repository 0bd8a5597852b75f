//! The jobs of one session that await their reply, by priority, by age and by request ID.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::job::{Job, JobReply};
use crate::compute::{self, Topology};
use crate::pcep::stateful::Grant;
use crate::wire::pcep::PlspId;

/// Enough jobs to make the hand-over to another thread cheap beside their computation.
const BATCH_LEN: usize = 128;

/// A job's place in the order of arrival.
type Arrival = u64;

/// A job stays here while it runs, so that it can be cancelled or expire all the same.
#[derive(Debug, Default)]
pub(super) struct JobQueue {
    jobs: BTreeMap<Arrival, (Arc<Job>, Instant)>,
    by_urgency: BTreeSet<(Reverse<u8>, Arrival)>,
    /// The jobs that are not in `by_urgency`, because they wait for the topology to change.
    parked: BTreeSet<(Reverse<u8>, Arrival)>,
    /// An ID may be here twice: a repeated request counts as a new one (RFC 5440 §7.4.1).
    by_id: BTreeSet<(u32, Arrival)>,
    next_key: Arrival,
}

impl JobQueue {
    /// The number of requests.
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn has_work(&self) -> bool {
        !self.by_urgency.is_empty()
    }

    /// Keeps a job out of the batches until `resume`. It can still be cancelled or expire.
    pub fn park(&mut self, key: Arrival) {
        if let Some((job, _)) = self.jobs.get(&key) {
            let place = (Reverse(job.urgency()), key);
            self.by_urgency.remove(&place);
            self.parked.insert(place);
        }
    }

    pub fn park_all(&mut self, must_wait: impl Fn(&Job) -> bool) {
        let ready = self.by_urgency.iter().map(|&(_, key)| key);
        let keys: Vec<_> = ready.filter(|key| must_wait(&self.jobs[key].0)).collect();
        for key in keys {
            self.park(key);
        }
    }

    pub fn resume(&mut self) {
        self.by_urgency.append(&mut self.parked);
    }

    pub fn push(&mut self, job: Job, deadline: Instant) {
        let key = self.next_key;
        self.next_key += 1;

        self.by_urgency.insert((Reverse(job.urgency()), key));
        self.by_id.extend(job.ids().map(|id| (id, key)));
        self.jobs.insert(key, (Arc::new(job), deadline));
    }

    /// Takes a job out, and stops it if it is running.
    pub fn remove(&mut self, key: Arrival) -> Option<Arc<Job>> {
        let (job, _) = self.jobs.remove(&key)?;

        let place = (Reverse(job.urgency()), key);
        self.by_urgency.remove(&place);
        self.parked.remove(&place);
        for id in job.ids() {
            self.by_id.remove(&(id, key));
        }

        job.cancel();
        Some(job)
    }

    /// Takes out a job that holds this request.
    pub fn remove_by_id(&mut self, id: u32) -> Option<Arc<Job>> {
        let &(_, key) = self.by_id.range((id, 0)..=(id, Arrival::MAX)).next()?;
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
        self.has_work().then(|| Batch { jobs: jobs.collect(), budget })
    }
}

impl Drop for JobQueue {
    fn drop(&mut self) {
        for (job, _) in self.jobs.values() {
            job.cancel();
        }
    }
}

/// The most urgent jobs of a session, to be computed on any thread.
#[derive(Debug)]
pub(crate) struct Batch {
    jobs: Vec<(Arrival, Arc<Job>)>,
    budget: Duration,
}

/// The replies to some of a batch, for its session to send.
#[derive(Debug)]
pub(crate) struct Computed(pub(super) Vec<(Arrival, JobReply)>);

/// The bookings that a stateful PCE's replies must respect, and add to.
pub(crate) trait Bookkeeper {
    /// The topology with all bookings taken off, but for those of these LSPs of the session.
    fn network(&mut self, plsp_ids: Vec<PlspId>) -> Topology;

    /// Books the paths of a reply. Gives false if their bandwidth has been taken in the meantime.
    fn hold(&mut self, grants: Vec<Grant>) -> bool;
}

impl Batch {
    /// Computes one job, and then more while `go_on` allows. The rest come in a later batch.
    pub fn run(self, topology: &Topology, go_on: impl FnMut() -> bool) -> Computed {
        self.run_each(go_on, |job| Some(job.run(topology, self.budget)))
    }

    /// The same for a stateful PCE. A job that loses a race for bandwidth also comes again later.
    pub fn run_booked(self, books: &mut impl Bookkeeper, go_on: impl FnMut() -> bool) -> Computed {
        self.run_each(go_on, |job| {
            let network = books.network(job.plsp_ids());
            let reply = job.run(&network, self.budget);

            let stands = !reply.found || books.hold(job.grants(&network, &reply));
            stands.then_some(reply)
        })
    }

    fn run_each(
        &self,
        mut go_on: impl FnMut() -> bool,
        mut compute: impl FnMut(&Job) -> Option<JobReply>,
    ) -> Computed {
        let mut replies = Vec::new();
        for (key, job) in &self.jobs {
            if let Some(reply) = compute(job) {
                replies.push((*key, reply));
            }
            if !go_on() {
                break;
            }
        }
        Computed(replies)
    }
}

impl Computed {
    /// Faults of the solver, which an operator should hear of.
    pub fn faults(&self) -> impl Iterator<Item = &compute::Error> {
        self.0.iter().filter_map(|(_, reply)| reply.fault.as_ref())
    }

    /// Why requests have no path.
    pub fn complaints(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|(_, reply)| reply.complaint.as_deref())
    }
}
