//! The set of raw sockets, kept in step with the plan, and their counters.

use std::task::{Context, Poll};

use super::plan::Plan;
use super::raw::{MAX_PACKET, RawSocket};
use crate::agent::Agent;
use crate::throttle::Throttle;
use crate::values::Time;
use crate::wire::ospf::Version;

/// How many packets one socket may deliver before timers and other sockets have their turn.
const BATCH: usize = 64;

#[derive(Debug)]
pub(crate) struct Sockets {
    open: Vec<RawSocket>,
    buffer: Box<[u8]>,
    send_errors: Throttle,
    receive_errors: Throttle,
    overflow_log: Throttle,
    overflows: u64,
}

impl Sockets {
    pub fn new() -> Self {
        Self {
            open: Vec::new(),
            buffer: vec![0; MAX_PACKET].into(),
            send_errors: Throttle::default(),
            receive_errors: Throttle::default(),
            overflow_log: Throttle::default(),
            overflows: 0,
        }
    }

    /// Opens a socket for each planned link, and takes the link out of the plan if that fails.
    /// Returns whether all are open.
    pub fn open_planned(&mut self, plan: &mut Plan) -> bool {
        let mut is_complete = true;
        for (version, name, outcome) in &mut plan.links {
            let Ok(link) = outcome else { continue };
            if self
                .open
                .iter()
                .any(|socket| (socket.version, socket.interface) == (*version, link.id))
            {
                continue;
            }
            match RawSocket::open(*version, link.id, name) {
                Ok(socket) => self.open.push(socket),
                Err(error) => {
                    (*outcome, is_complete) =
                        (Err(format!("cannot open its raw socket: {error}")), false)
                }
            }
        }
        is_complete
    }

    pub fn close_unplanned(&mut self, plan: &Plan) {
        let planned = || {
            plan.links
                .iter()
                .filter_map(|(version, _, link)| Some((*version, link.as_ref().ok()?.id)))
        };
        self.open.retain(|socket| planned().any(|link| link == (socket.version, socket.interface)));
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        match self.open.iter().any(|socket| socket.poll_readable(cx).is_ready()) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        }
    }

    /// Hands the agent what is waiting. Answers leave at once, which keeps an exchange moving.
    pub fn deliver(&mut self, now: Time, agent: &mut Agent) {
        for index in 0..self.open.len() {
            for _ in 0..BATCH {
                match self.open[index].receive(&mut self.buffer) {
                    Ok(Some(datagram)) => agent.receive(now, datagram),
                    Ok(None) => break,
                    Err(error) if self.receive_errors.add(now).is_some() => {
                        tracing::warn!("cannot receive an OSPF packet: {error}");
                    }
                    Err(_) => {}
                }
                self.transmit(now, agent);
            }
            let lost = self.open[index].take_overflows();
            self.overflows += lost;
            if lost > 0 && self.overflow_log.add(now).is_some() {
                tracing::warn!(
                    "the kernel dropped {lost} OSPF packets from a full queue; raise net.core.rmem_max"
                );
            }
        }
    }

    pub fn transmit(&mut self, now: Time, agent: &mut Agent) {
        while let Some(datagram) = agent.poll_transmit() {
            let link = (Version::of(datagram.source), datagram.interface);
            if let Some(socket) =
                self.open.iter().find(|socket| (socket.version, socket.interface) == link)
                && let Err(error) = socket.send(&datagram)
                && self.send_errors.add(now).is_some()
            {
                tracing::warn!(
                    "cannot send from {} to {}: {error}",
                    datagram.source,
                    datagram.destination
                );
            }
        }
    }

    pub fn counters(&self) -> [(&'static str, u64); 3] {
        [
            ("send_errors", self.send_errors.count()),
            ("receive_errors", self.receive_errors.count()),
            ("dropped_queue_full", self.overflows),
        ]
    }
}
