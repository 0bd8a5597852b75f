//! The protocol thread's side of IS-IS: which interfaces it runs on, and their packet sockets.

pub(super) mod other_protocol;
mod plan;
mod rival;
pub(crate) mod socket;

use std::collections::BTreeMap;
use std::task::{Context, Poll};

use self::rival::Rival;
use self::socket::{FrameFilter, PacketSocket};
use super::host::Host;
use super::raw::MAX_PACKET;
use crate::agent::Agent;
use crate::config::Config;
use crate::daemon::socket_faults::SocketFaults;
use crate::isis::outbox::IsisFrame;
use crate::isis::settings::CircuitLink;
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::isis::SystemId;
use crate::wire::isis::frame::{self, MacAddress};

/// How many frames one socket may deliver before timers and other sockets have their turn.
const BATCH: usize = 256;

/// An interface with its socket. The socket stays open while we are silent for a rival.
#[derive(Debug)]
struct OpenLink {
    socket: PacketSocket,
    mac: MacAddress,
    rival: Rival,
    is_wanted: bool,
}

#[derive(Debug)]
pub(super) struct IsisLinks {
    /// Each configured interface's link, or why it has none.
    pub outcomes: BTreeMap<String, Result<CircuitLink, String>>,
    /// The system ID for a configuration that has none. Once chosen it stays.
    default_system: Option<SystemId>,
    open: BTreeMap<InterfaceId, OpenLink>,
    /// Allocated with the first socket.
    buffer: Vec<u8>,
    pub faults: SocketFaults,
}

impl IsisLinks {
    pub fn new() -> Self {
        Self {
            outcomes: BTreeMap::new(),
            default_system: None,
            open: BTreeMap::new(),
            buffer: Vec::new(),
            faults: SocketFaults::new("IS-IS frames"),
        }
    }

    /// Chooses the links, and opens their sockets. Returns whether all of those opened.
    pub fn revise(&mut self, now: Time, config: &Config, host: &Host) -> bool {
        let earlier = std::mem::take(&mut self.outcomes);
        let mut are_all_open = true;
        for link in self.open.values_mut() {
            link.is_wanted = false;
        }

        for interface in config.interfaces.iter().filter(|interface| interface.runs_isis) {
            let name = &interface.settings.name;
            let link_before = earlier.get(name).and_then(|outcome| outcome.as_ref().ok());

            let outcome = plan::choose_link(interface, host, link_before).and_then(|link| {
                let open = self.open(now, link).inspect_err(|_| are_all_open = false)?;
                open.rival.objection(now).map_or(Ok(link), Err)
            });

            if let Err(reason) = &outcome
                && earlier.get(name) != Some(&outcome)
            {
                tracing::warn!(protocol = %"isis", interface = %name, "waiting for the interface: {reason}");
            }
            self.outcomes.insert(name.clone(), outcome);
        }
        are_all_open
    }

    fn open(&mut self, now: Time, link: CircuitLink) -> Result<&mut OpenLink, String> {
        let mut open = match self.open.remove(&link.id) {
            Some(open) => open,
            None => {
                let rival = Rival::look_for(now, link.id);
                let socket = PacketSocket::open(link.id, FrameFilter::Isis)
                    .map_err(|error| format!("cannot open its packet socket: {error}"))?;
                OpenLink { socket, mac: link.mac, rival, is_wanted: true }
            }
        };
        open.mac = link.mac;
        open.is_wanted = true;

        self.buffer.resize(MAX_PACKET, 0);
        Ok(self.open.entry(link.id).or_insert(open))
    }

    pub fn close_unplanned(&mut self) {
        self.open.retain(|_, link| link.is_wanted);
    }

    pub fn link(&self, name: &str) -> Option<&CircuitLink> {
        self.outcomes.get(name)?.as_ref().ok()
    }

    pub fn has_rival(&self) -> bool {
        self.open.values().any(|link| matches!(link.rival, Rival::Heard { .. }))
    }

    /// When [`Self::revise`] must be called, because our silence on a link may end.
    pub fn deadline(&self) -> Time {
        self.open.values().map(|link| link.rival.deadline()).fold(Time::NEVER, Time::min)
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        let is_ready = self.open.values().any(|link| link.socket.poll_readable(cx).is_ready());
        if is_ready { Poll::Ready(()) } else { Poll::Pending }
    }

    /// Hands the agent what is waiting. Returns whether a rival has begun to speak.
    pub fn deliver(&mut self, now: Time, agent: &mut Agent) -> bool {
        let mut has_new_rival = false;

        for (&interface, link) in &mut self.open {
            for _ in 0..BATCH {
                let captured = match link.socket.receive(&mut self.buffer) {
                    Ok(Some(captured)) => captured,
                    Ok(None) => break,
                    Err(error) => {
                        self.faults.receive_failed(now, &error);
                        continue;
                    }
                };
                let Some((destination, source, pdu)) = frame::split(captured.bytes) else {
                    continue;
                };

                // What leaves from another address is a container's, which is a system of its own.
                if !captured.is_outgoing {
                    agent.receive_frame(now, &IsisFrame { interface, source, destination, pdu });
                } else if source == link.mac && link.rival.overhear(now, pdu) {
                    has_new_rival = true;
                }
            }

            self.faults.overflowed(now, link.socket.take_overflows());
        }
        has_new_rival
    }

    pub fn transmit(&mut self, now: Time, agent: &mut Agent) {
        while let Some(outgoing) = agent.poll_frame() {
            if let Some(link) = self.open.get(&outgoing.interface)
                && let Err(error) = link.socket.send(&outgoing)
            {
                self.faults.send_failed(now, outgoing.source, outgoing.destination, &error);
            }
        }
    }
}
