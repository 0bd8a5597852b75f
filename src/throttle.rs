//! An allowance of log lines, so that no peer can fill a log.

use std::time::Duration;

use crate::values::Time;

/// Counts one kind of event, and admits the first few of each window to the log.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Throttle {
    count: u64,
    window_end: Time,
    logged_in_window: u32,
    unlogged: u64,
}

impl Throttle {
    const WINDOW: Duration = Duration::from_secs(10);
    const LINES_PER_WINDOW: u32 = 5;

    /// Counts one. If it may be logged, tells how many went unlogged before it.
    pub fn add(&mut self, now: Time) -> Option<u64> {
        self.count += 1;
        if now >= self.window_end {
            self.window_end = now + Self::WINDOW;
            self.logged_in_window = 0;
        }

        if self.logged_in_window == Self::LINES_PER_WINDOW {
            self.unlogged += 1;
            return None;
        }
        self.logged_in_window += 1;
        Some(std::mem::take(&mut self.unlogged))
    }

    pub fn count(&self) -> u64 {
        self.count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_storm_of_events_is_counted_whole_and_logged_in_part() {
        let mut throttle = Throttle::default();
        assert_eq!((0..1000).filter_map(|_| throttle.add(Time::ZERO)).count(), 5);
        assert_eq!(throttle.add(Time::ZERO + Throttle::WINDOW), Some(995));
        assert_eq!(throttle.count(), 1001);
    }
}
