//! A clock that never goes back, made of timestamps that may.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::values::Time;

/// Frames of different interfaces or processors are written out of order by less than this.
const DISORDER: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct Clock {
    pub now: Time,
    pub steps_back: u64,
    /// The sum of the steps back: how far `now` is ahead of the timestamps.
    lead: Duration,
    start: Option<Duration>,
}

impl Clock {
    pub fn since_epoch(time: SystemTime) -> Duration {
        time.duration_since(UNIX_EPOCH).unwrap_or_default()
    }

    /// The first frame's timestamp, which is `wall` at the first call.
    #[inline]
    pub fn start(&mut self, wall: Duration) -> Duration {
        *self.start.get_or_insert(wall)
    }

    /// The time that a timestamp stands for. Mere disorder holds the clock, and after a real step
    /// it runs on from where it was.
    #[inline]
    pub fn read(&mut self, wall: Duration) -> Time {
        let time = Time::ZERO + wall.saturating_add(self.lead).min(Self::END);
        if time < self.now && self.now - time > DISORDER {
            self.lead = self.lead.saturating_add(self.now - time);
            self.steps_back += 1;
        }
        time.max(self.now)
    }

    /// However often a damaged file's clock jumps, deadlines stay short of [`Time::NEVER`].
    const END: Duration = Duration::from_micros(u64::MAX / 2);

    /// The present, as the capture's timestamps tell it.
    pub fn wall(&self) -> SystemTime {
        UNIX_EPOCH + self.now.since_epoch().saturating_sub(self.lead)
    }
}
