//! Counts what goes wrong on a protocol's sockets, and logs as much of it as the log may take.

use std::fmt::Display;
use std::io;

use crate::throttle::Throttle;
use crate::values::Time;

#[derive(Debug)]
pub(super) struct SocketFaults {
    /// What the protocol's messages are called in the log, such as "OSPF packets".
    messages: &'static str,
    send_errors: Throttle,
    receive_errors: Throttle,
    overflow_log: Throttle,
    overflows: u64,
}

impl SocketFaults {
    pub fn new(messages: &'static str) -> Self {
        Self {
            messages,
            send_errors: Throttle::default(),
            receive_errors: Throttle::default(),
            overflow_log: Throttle::default(),
            overflows: 0,
        }
    }

    pub fn send_failed(
        &mut self,
        now: Time,
        from: impl Display,
        to: impl Display,
        error: &io::Error,
    ) {
        if self.send_errors.add(now).is_some() {
            tracing::warn!("cannot send {} from {from} to {to}: {error}", self.messages);
        }
    }

    pub fn receive_failed(&mut self, now: Time, error: &io::Error) {
        if self.receive_errors.add(now).is_some() {
            tracing::warn!("cannot receive {}: {error}", self.messages);
        }
    }

    /// Notes how many messages found a socket's queue full.
    pub fn overflowed(&mut self, now: Time, lost: u64) {
        self.overflows += lost;

        if lost > 0 && self.overflow_log.add(now).is_some() {
            tracing::warn!(
                "the kernel dropped {lost} {} from a full queue; raise net.core.rmem_max",
                self.messages
            );
        }
    }

    pub fn error_counters(&self) -> [(&'static str, u64); 2] {
        [("send_errors", self.send_errors.count()), ("receive_errors", self.receive_errors.count())]
    }

    /// The same, for sockets whose overflows are noted.
    pub fn counters(&self) -> [(&'static str, u64); 3] {
        let [sent, received] = self.error_counters();
        [sent, received, ("dropped_queue_full", self.overflows)]
    }
}
