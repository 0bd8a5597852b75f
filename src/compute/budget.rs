//! How much a computation may spend, and the meter that holds it to that.

use std::fmt;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::Error;

/// The limits of one computation. It stops at the first that is reached. The default is one second.
#[derive(Clone, Debug)]
pub struct Budget {
    time: Duration,
    work: u64,
    cancel: Option<Arc<AtomicBool>>,
    observer: Option<Arc<Observer>>,
}

impl Budget {
    /// Stops after this much wall-clock time.
    pub fn time(time: Duration) -> Self {
        Self { time, work: u64::MAX, cancel: None, observer: None }
    }

    /// Stops after this many steps, so that the same input always gives the same answer.
    /// A step is about one look at one link.
    pub fn work(steps: u64) -> Self {
        Self { time: Duration::MAX, work: steps, cancel: None, observer: None }
    }

    /// Also stops when another thread sets `flag`.
    #[must_use]
    pub fn cancelled_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Calls `observer` about ten times a second, on the thread that started the computation.
    /// A computation that ends within a tenth of a second never calls it.
    #[must_use]
    pub fn reporting_to(self, observer: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        let observer = Observer(AssertUnwindSafe(Box::new(observer)));
        Self { observer: Some(Arc::new(observer)), ..self }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::time(Duration::from_secs(1))
    }
}

/// How far a computation has come. Values are in the units of [`Solution::value`](super::Solution).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The time since it started.
    pub elapsed: Duration,
    /// The share of its budget that is spent, from 0 to 1.
    pub spent: f64,
    /// The value of the best placement so far, once there is one.
    pub value: Option<f64>,
    /// No placement has a better value than this.
    pub bound: Option<f64>,
}

/// A caller's function, wrapped so that a [`Budget`] can still be printed and cross `catch_unwind`.
struct Observer(AssertUnwindSafe<Box<Callback>>);

type Callback = dyn Fn(&Progress) + Send + Sync;

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// The search ended before it had an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Spent,
    Cancelled,
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Spent => Self::OutOfBudget,
            Stop::Cancelled => Self::Cancelled,
        }
    }
}

/// Counts work. The clock only ever stops a search and never steers it, which keeps it repeatable.
pub(super) struct Meter<'a> {
    budget: &'a Budget,
    started: Instant,
    spent: u64,
    /// The work at which the clock and the flag are next looked at.
    next_look: u64,
    /// The elapsed time at which the observer is next called.
    next_report: Duration,
    progress: Progress,
}

impl<'a> Meter<'a> {
    /// Steps between two looks at the clock and the flag: a fraction of a millisecond.
    const STRIDE: u64 = 8192;
    const REPORT_INTERVAL: Duration = Duration::from_millis(100);

    pub(super) fn start(budget: &'a Budget) -> Self {
        Self {
            budget,
            started: Instant::now(),
            spent: 0,
            next_look: 0,
            next_report: Self::REPORT_INTERVAL,
            progress: Progress::default(),
        }
    }

    pub(super) fn spent(&self) -> u64 {
        self.spent
    }

    /// Sets what the observer is told from now on.
    pub(super) fn note(&mut self, value: f64, bound: f64) {
        self.progress.value = Some(value);
        self.progress.bound = Some(bound);
    }

    /// Counts `steps`, and fails if the budget is spent. Once this has failed, it always does.
    #[inline]
    pub(super) fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.spent += steps as u64;
        if self.spent < self.next_look { Ok(()) } else { self.look() }
    }

    /// Runs `here` on this thread and `beside` on another, and counts the work of both.
    ///
    /// Each may spend all that is left, and neither sees the other's work until both have ended.
    /// So the outcome is the same however the threads are scheduled.
    pub(super) fn join<A, B: Send>(
        &mut self,
        here: impl FnOnce(&mut Self) -> Result<A, Stop>,
        beside: impl Fn(&mut Self) -> Result<B, Stop> + Sync,
    ) -> Result<(A, B), Stop> {
        let silent = Self { next_report: Duration::MAX, ..*self };
        let run_beside = || {
            let mut meter = Self { ..silent };
            (beside(&mut meter), meter.spent - silent.spent)
        };

        let (first, (second, work)) = thread::scope(|scope| {
            let thread = thread::Builder::new().spawn_scoped(scope, run_beside);
            let first = here(self);
            match thread {
                Ok(thread) => (first, thread.join().unwrap_or_else(|panic| resume_unwind(panic))),
                // The system has no thread to spare, which only costs time.
                Err(_) => (first, run_beside()),
            }
        });

        self.spent += work;
        Ok((first?, second?))
    }

    #[cold]
    fn look(&mut self) -> Result<(), Stop> {
        if self.budget.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Stop::Cancelled);
        }

        let elapsed = self.started.elapsed();
        if self.spent > self.budget.work || elapsed >= self.budget.time {
            return Err(Stop::Spent);
        }

        if elapsed >= self.next_report {
            self.report(elapsed);
        }
        self.next_look = (self.spent + Self::STRIDE).min(self.budget.work);
        Ok(())
    }

    fn report(&mut self, elapsed: Duration) {
        let Some(Observer(observer)) = self.budget.observer.as_deref() else { return };

        let share_of_time = elapsed.div_duration_f64(self.budget.time);
        let share_of_work = self.spent as f64 / self.budget.work as f64;
        (observer.0)(&Progress {
            elapsed,
            spent: share_of_time.max(share_of_work),
            ..self.progress
        });
        self.next_report = elapsed + Self::REPORT_INTERVAL;
    }
}
