//! Notices that the routers of a link speak only the protocol that we do not run there.
//!
//! An interface that runs one protocol is listened to until that protocol is heard, and again once
//! a neighbour is lost. So a working link has no extra socket, and nothing is ever sent.

use std::collections::BTreeMap;
use std::task::{Context, Poll};
use std::time::Duration;

use super::socket::{FrameFilter, PacketSocket};
use crate::config::{Config, RoutingProtocol};
use crate::daemon::igp::host::Host;
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::isis::frame;

/// For how long a frame counts as a sign of life: longer than anybody's default Hello interval.
const MEMORY: Duration = Duration::from_secs(45);
/// How many frames one socket may deliver before the rest of the thread has its turn.
const BATCH: usize = 64;
/// The Ethernet and LLC headers tell the protocols apart.
const SNAP_LEN: usize = 17;

#[derive(Debug)]
struct ProtocolWatch {
    interface: InterfaceId,
    /// The protocol that we run here.
    ours: RoutingProtocol,
    /// `None` once that protocol has been heard.
    socket: Option<PacketSocket>,
    /// Until when the other protocol counts as heard.
    heard_until: Time,
}

impl ProtocolWatch {
    /// This is only advice, so a socket that will not open is no fault.
    fn listen(&mut self) {
        if self.socket.is_none() {
            self.socket = PacketSocket::open(self.interface, FrameFilter::IsisAndOspf).ok();
        }
    }

    fn problem(&self) -> &'static str {
        match self.ours {
            RoutingProtocol::Ospf => {
                "IS-IS is heard here, and no OSPF; use --isis, or set protocols = [\"isis\"]"
            }
            RoutingProtocol::Isis => {
                "OSPF is heard here, and no IS-IS; leave out --isis, or set protocols = [\"ospf\"]"
            }
        }
    }

    fn receive(&mut self, now: Time, name: &str) {
        let mut buffer = [0; SNAP_LEN];

        for _ in 0..BATCH {
            let Some(socket) = &mut self.socket else { return };
            let captured = match socket.receive(&mut buffer) {
                Ok(Some(captured)) if !captured.is_outgoing => captured,
                Ok(None) => return,
                Ok(Some(_)) | Err(_) => continue,
            };

            let is_isis = frame::split(captured.bytes).is_some();
            if is_isis == (self.ours == RoutingProtocol::Isis) {
                self.socket = None;
                self.heard_until = Time::ZERO;
                return;
            }

            if self.heard_until <= now {
                tracing::warn!(interface = %name, "{}", self.problem());
            }
            self.heard_until = now + MEMORY;
        }
    }
}

/// By the interface's name.
#[derive(Debug, Default)]
pub(crate) struct OtherProtocol(BTreeMap<String, ProtocolWatch>);

impl OtherProtocol {
    /// Watches the Ethernet interfaces that are up and run one protocol.
    pub fn revise(&mut self, config: &Config, host: &Host) {
        let mut earlier = std::mem::take(&mut self.0);

        for name in config.interfaces.iter().map(|interface| &interface.settings.name) {
            let device = host.devices.get(name).filter(|it| it.is_running && it.mac.is_some());
            let (Some(device), Some(ours)) = (device, config.only_protocol_on(name)) else {
                continue;
            };
            if self.0.contains_key(name) {
                continue;
            }

            let watch = match earlier.remove(name) {
                Some(watch) if watch.interface == device.id && watch.ours == ours => watch,
                _ => {
                    let mut watch = ProtocolWatch {
                        interface: device.id,
                        ours,
                        socket: None,
                        heard_until: Time::ZERO,
                    };
                    watch.listen();
                    watch
                }
            };
            self.0.insert(name.clone(), watch);
        }
    }

    /// A router that has gone may come back with the other protocol.
    pub fn note_lost_neighbor(&mut self, name: &str) {
        if let Some(watch) = self.0.get_mut(name) {
            watch.listen();
        }
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        let mut sockets = self.0.values().filter_map(|watch| watch.socket.as_ref());
        let is_ready = sockets.any(|socket| socket.poll_readable(cx).is_ready());
        if is_ready { Poll::Ready(()) } else { Poll::Pending }
    }

    pub fn receive(&mut self, now: Time) {
        for (name, watch) in &mut self.0 {
            watch.receive(now, name);
        }
    }

    /// What to tell the operator about an interface, if only the other protocol is heard there.
    pub fn problem(&self, now: Time, name: &str) -> Option<String> {
        self.0.get(name).filter(|watch| now < watch.heard_until).map(|watch| watch.problem().into())
    }
}
