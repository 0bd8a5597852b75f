//! The events of a replay, in order, without those that only the order of packets made up.
//!
//! When a capture starts with a database exchange, a PCED can arrive a moment before the LSAs that
//! place its router. The live agent shows nothing in that moment. So an unverified PCE is held
//! back, and if its status is settled meanwhile, only the outcome shows.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use hashbrown::HashMap;

use crate::directory::{Event, EventKind, Status};
use crate::values::Time;

const HOLD: Duration = Duration::from_secs(1);
/// A capture whose clock stands still must not queue its events without end.
const MAX_QUEUED: usize = 20_000;

#[derive(Default)]
pub(super) struct Timeline {
    /// Each with the time from which it may leave. `None` for one that was taken back.
    queue: VecDeque<(Time, Option<Event>)>,
    /// How many have left the queue.
    left: usize,
    /// The position of each held event, counting those that have left, by its PCE's addresses.
    held: HashMap<Vec<IpAddr>, usize>,
}

impl Timeline {
    pub fn push(&mut self, now: Time, mut event: Event) {
        if let Some(at) = self.held.remove(&event.pce.addresses)
            && let Some((until, held)) = self.queue.get_mut(at - self.left)
            && now < *until
            && let Some(added) = held.take()
        {
            *until = now;
            if event.kind == EventKind::Removed && event.pce.status == Status::Unreachable {
                return;
            } else if event.kind == EventKind::Changed && event.pce.status == Status::Usable {
                (event.kind, event.reason) = (added.kind, added.reason);
            } else {
                *held = Some(added);
            }
        }
        let is_held = event.kind == EventKind::Added && event.pce.status == Status::Unverified;
        if is_held {
            self.held.insert(event.pce.addresses.clone(), self.left + self.queue.len());
        }
        self.queue.push_back((if is_held { now + HOLD } else { now }, Some(event)));
    }

    /// The next event that is due at `now`.
    #[inline]
    pub fn pop(&mut self, now: Time) -> Option<Event> {
        while self.queue.front().is_some_and(|(until, _)| *until <= now)
            || self.queue.len() > MAX_QUEUED
        {
            let (_, event) = self.queue.pop_front()?;
            self.left += 1;
            if let Some(event) = event {
                if self.held.get(&event.pce.addresses) == Some(&(self.left - 1)) {
                    self.held.remove(&event.pce.addresses);
                }
                return Some(event);
            }
        }
        None
    }
}
