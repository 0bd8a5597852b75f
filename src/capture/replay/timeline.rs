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

pub(super) const HOLD: Duration = Duration::from_secs(1);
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
    pub fn push(&mut self, now: Time, event: Event) {
        let Some(event) = self.settle_held(now, event) else { return };

        let is_held = event.kind == EventKind::Added && event.pce.status == Status::Unverified;
        if is_held {
            self.held.insert(event.pce.addresses.clone(), self.left + self.queue.len());
        }
        self.queue.push_back((if is_held { now + HOLD } else { now }, Some(event)));
    }

    /// Ends the hold of the PCE that `event` is about, if there is one. Returns what to queue.
    fn settle_held(&mut self, now: Time, mut event: Event) -> Option<Event> {
        if let Some(at) = self.held.remove(&event.pce.addresses)
            && let Some((until, held)) = self.queue.get_mut(at - self.left)
            && now < *until
            && let Some(added) = held.take()
        {
            *until = now;

            match (event.kind, event.pce.status) {
                // It was never usable, so neither event shows.
                (EventKind::Removed, Status::Unreachable) => return None,
                // It shows as added only now.
                (EventKind::Changed, Status::Usable) => {
                    event.kind = added.kind;
                    event.reason = added.reason;
                }
                _ => *held = Some(added),
            }
        }
        Some(event)
    }

    /// The next event that is due at `now`.
    #[inline]
    pub fn pop(&mut self, now: Time) -> Option<Event> {
        while self.queue.front().is_some_and(|(until, _)| *until <= now)
            || self.queue.len() > MAX_QUEUED
        {
            let position = self.left;
            let (_, event) = self.queue.pop_front()?;
            self.left += 1;

            let Some(event) = event else { continue };
            if self.held.get(&event.pce.addresses) == Some(&position) {
                self.held.remove(&event.pce.addresses);
            }
            return Some(event);
        }
        None
    }
}
