//! How much a computation may spend, and the meter that holds it to that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Error;

/// The limits of one computation. It stops at the first that is reached. The default is one second.
#[derive(Clone, Debug)]
pub struct Budget {
    time: Duration,
    work: u64,
    cancel: Option<Arc<AtomicBool>>,
}

impl Budget {
    /// Stops after this much wall-clock time.
    pub fn time(time: Duration) -> Self {
        Self { time, work: u64::MAX, cancel: None }
    }

    /// Stops after this many steps, so that the same input always gives the same answer.
    /// A step is about one look at one link.
    pub fn work(steps: u64) -> Self {
        Self { time: Duration::MAX, work: steps, cancel: None }
    }

    /// Also stops when another thread sets `flag`.
    #[must_use]
    pub fn cancelled_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::time(Duration::from_secs(1))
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
    deadline: Option<Instant>,
    spent: u64,
    next_look: u64,
}

impl<'a> Meter<'a> {
    /// Steps between two looks at the clock and the flag: a fraction of a millisecond.
    const STRIDE: u64 = 8192;

    pub(super) fn start(budget: &'a Budget) -> Self {
        Self { budget, deadline: Instant::now().checked_add(budget.time), spent: 0, next_look: 0 }
    }

    pub(super) fn spent(&self) -> u64 {
        self.spent
    }

    /// Once this has failed, it always does.
    #[inline]
    pub(super) fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.spent += steps as u64;
        if self.spent < self.next_look { Ok(()) } else { self.look() }
    }

    #[cold]
    fn look(&mut self) -> Result<(), Stop> {
        if self.budget.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Stop::Cancelled);
        }
        if self.spent > self.budget.work || self.deadline.is_some_and(|end| Instant::now() >= end) {
            return Err(Stop::Spent);
        }
        self.next_look = (self.spent + Self::STRIDE).min(self.budget.work);
        Ok(())
    }
}
