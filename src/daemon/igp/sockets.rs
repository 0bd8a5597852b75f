//! The set of raw sockets, kept in step with the plan, and their counters.

use std::task::{Context, Poll};

use super::host_router::HostRouterWatch;
use super::plan::Plan;
use super::raw::{MAX_PACKET, RawSocket};
use crate::agent::Agent;
use crate::daemon::socket_faults::SocketFaults;
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::ospf::Version;

/// How many packets one socket may deliver before timers and other sockets have their turn.
const BATCH: usize = 64;

#[derive(Debug)]
pub(super) struct OspfSockets {
    open: Vec<RawSocket>,
    buffer: Box<[u8]>,
    pub faults: SocketFaults,
}

impl OspfSockets {
    pub fn new() -> Self {
        Self {
            open: Vec::new(),
            buffer: vec![0; MAX_PACKET].into(),
            faults: SocketFaults::new("OSPF packets"),
        }
    }

    fn find(&self, version: Version, interface: InterfaceId) -> Option<&RawSocket> {
        self.open.iter().find(|socket| socket.version == version && socket.interface == interface)
    }

    pub fn is_open(&self, version: Version, interface: InterfaceId) -> bool {
        self.find(version, interface).is_some()
    }

    pub fn count(&self, version: Version) -> usize {
        self.open.iter().filter(|socket| socket.version == version).count()
    }

    /// Opens a socket for each planned link, and takes the link out of the plan if that fails.
    /// Returns whether all are open.
    pub fn open_planned(&mut self, plan: &mut Plan) -> bool {
        let mut is_complete = true;
        for planned in &mut plan.links {
            let Some((version, interface)) = planned.key() else { continue };
            if self.is_open(version, interface) {
                continue;
            }

            match RawSocket::open(version, interface, &planned.name) {
                Ok(socket) => self.open.push(socket),
                Err(error) => {
                    planned.outcome = Err(format!("cannot open its raw socket: {error}"));
                    is_complete = false;
                }
            }
        }
        is_complete
    }

    pub fn close_unplanned(&mut self, plan: &Plan) {
        self.open.retain(|socket| {
            let key = (socket.version, socket.interface);
            plan.links.iter().any(|planned| planned.key() == Some(key))
        });
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        if self.open.iter().any(|socket| socket.poll_readable(cx).is_ready()) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }

    /// Hands the agent what is waiting. Answers leave at once, which keeps an exchange moving.
    pub fn deliver(&mut self, now: Time, agent: &mut Agent, host_routers: &mut HostRouterWatch) {
        for index in 0..self.open.len() {
            for _ in 0..BATCH {
                match self.open[index].receive(&mut self.buffer) {
                    Ok(Some(datagram)) => agent.receive(now, datagram),
                    Ok(None) => break,
                    Err(error) => self.faults.receive_failed(now, &error),
                }
                self.transmit(now, agent, host_routers);
            }

            self.faults.overflowed(now, self.open[index].take_overflows());
        }
    }

    /// Sends what the agent has to send. `host_routers` learns that these packets are ours.
    pub fn transmit(&mut self, now: Time, agent: &mut Agent, host_routers: &mut HostRouterWatch) {
        while let Some(datagram) = agent.poll_transmit() {
            let Some(socket) = self.find(Version::of(datagram.source), datagram.interface) else {
                continue;
            };
            host_routers.note_sent(&datagram);

            if let Err(error) = socket.send(&datagram) {
                self.faults.send_failed(now, datagram.source, datagram.destination, &error);
            }
        }
    }
}
