//! Finds out whether another program on this host speaks OSPF on one of our links.
//!
//! A router knows a neighbor by its address. Two speakers at one address break each other's
//! adjacency, and the routes of the host's own router vanish from the network. So we give way.
//!
//! Every OSPF speaker has a raw socket, which the kernel lists (`tables`). While there is one that
//! is not ours, we overhear what the host sends on each link (`tap`). From that, `evidence` decides
//! whether we may speak.

mod evidence;
mod packets;
mod tables;
mod tap;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::task::{Context, Poll};
use std::time::Duration;

use self::evidence::{SpeakerEvidence, Verdict};
use self::packets::OwnPackets;
use self::tap::Tap;
use super::host::Host;
use super::plan::Plan;
use super::sockets::OspfSockets;
use crate::config::Config;
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;
use crate::values::Time;
use crate::wire::ospf::Version;

/// How often the kernel's tables are read. No notification tells of a new socket.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);
/// How many packets one tap may deliver before the rest of the thread has its turn.
const BATCH: usize = 64;

/// One version of OSPF on one interface.
#[derive(Debug)]
struct WatchedLink {
    name: String,
    /// The host's addresses there. A container may send through the interface from others.
    addresses: Vec<IpAddr>,
    /// Open while another program has a raw OSPF socket.
    tap: Option<Tap>,
    evidence: SpeakerEvidence,
    /// The verdict that the plan was last given.
    applied: Verdict,
}

#[derive(Debug, Default)]
pub(super) struct HostRouterWatch {
    links: BTreeMap<(Version, InterfaceId), WatchedLink>,
    own_packets: OwnPackets,
    next_look: Time,
    has_warned: bool,
}

impl HostRouterWatch {
    /// Watches the links of the plan, and takes out of it those on which we must be silent.
    pub fn screen(
        &mut self,
        now: Time,
        plan: &mut Plan,
        config: &Config,
        host: &Host,
        sockets: &OspfSockets,
    ) {
        self.follow(plan, config, host);
        self.look(now, sockets);

        for planned in &mut plan.links {
            let Some(link) = planned.key().and_then(|key| self.links.get_mut(&key)) else {
                continue;
            };
            link.applied = link.evidence.verdict(now);
            if link.applied != Verdict::Free {
                planned.outcome = Err(link.applied.to_string());
            }
        }

        self.screen_router_id(plan);
    }

    /// Under the router ID of the host's router, our LSAs would displace its own from any link.
    fn screen_router_id(&self, plan: &mut Plan) {
        let Some(router) = plan.router else { return };

        for (&(version, _), link) in &self.links {
            if link.applied != Verdict::Taken(Some(router)) {
                continue;
            }
            let problem = format!(
                "this host's router on {} has our router ID {router} too, so pced stays silent; \
                 set another router-id",
                link.name
            );
            for planned in &mut plan.links {
                if planned.version == version && planned.outcome.is_ok() {
                    planned.outcome = Err(problem.clone());
                }
            }
        }
    }

    /// Keeps what is known of the links that stay in the plan.
    fn follow(&mut self, plan: &Plan, config: &Config, host: &Host) {
        let mut earlier = std::mem::take(&mut self.links);
        for planned in &plan.links {
            let (Some(key), Some(interface), Some(device)) = (
                planned.key(),
                config.interface(planned.version, &planned.name),
                host.devices.get(&planned.name),
            ) else {
                continue;
            };

            let mut link = earlier.remove(&key).unwrap_or_else(|| WatchedLink {
                name: planned.name.clone(),
                addresses: Vec::new(),
                tap: None,
                evidence: SpeakerEvidence::default(),
                applied: Verdict::Free,
            });
            link.addresses = device.addresses.iter().map(|address| address.local).collect();
            link.evidence.configure(&interface.settings);
            self.links.insert(key, link);
        }
    }

    /// Reads the kernel's tables, and opens or closes the taps to match.
    fn look(&mut self, now: Time, sockets: &OspfSockets) {
        self.next_look = now + LOOK_INTERVAL;
        for version in Version::ALL {
            if let Err(error) = self.look_at_version(now, version, sockets)
                && !std::mem::replace(&mut self.has_warned, true)
            {
                tracing::warn!("cannot tell whether this host already speaks OSPF: {error}");
            }
        }
    }

    fn look_at_version(
        &mut self,
        now: Time,
        version: Version,
        sockets: &OspfSockets,
    ) -> std::io::Result<()> {
        let links = self.links.iter_mut().filter(|((its_version, _), _)| *its_version == version);
        let mut links = links.peekable();
        if links.peek().is_none() {
            return Ok(());
        }

        if tables::raw_sockets(version)? <= sockets.count(version) {
            for (_, link) in links {
                link.tap = None;
                link.evidence.note_no_other_socket();
            }
            return Ok(());
        }

        let members = tables::all_spf_routers_members(version)?;
        for (&(_, interface), link) in links {
            let own_members = usize::from(sockets.is_open(version, interface));
            let has_joined = members.get(&interface).is_some_and(|&count| count > own_members);

            if link.tap.is_none() {
                link.tap = Tap::open(version, interface, &link.name).ok();
            }
            if link.tap.is_some() {
                link.evidence.note_other_socket(now, has_joined);
            } else if has_joined {
                // We cannot hear whether the other program speaks, and must assume that it does.
                link.evidence.note_suspect(now);
            }
        }
        Ok(())
    }

    /// Whether we are silent on some link because another program speaks there.
    pub fn is_any_link_taken(&self) -> bool {
        self.links.values().any(|link| matches!(link.applied, Verdict::Taken(_)))
    }

    pub fn note_sent(&mut self, datagram: &Datagram) {
        self.own_packets.add(Version::of(datagram.source), &datagram.payload);
    }

    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<()> {
        let mut taps = self.links.values().filter_map(|link| link.tap.as_ref());
        if taps.any(|tap| tap.poll_readable(cx).is_ready()) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }

    /// Takes in what the taps have heard. Returns whether the plan must be screened again.
    pub fn advance(&mut self, now: Time, sockets: &OspfSockets) -> bool {
        if self.deadline() <= now {
            self.look(now, sockets);
        }

        for link in self.links.values_mut() {
            let Some(tap) = &link.tap else { continue };
            for packet in std::iter::from_fn(|| tap.receive()).take(BATCH) {
                if !packet.is_outgoing {
                    link.evidence.note_incoming(&packet.summary);
                } else if link.addresses.contains(&packet.source)
                    && !self.own_packets.contains(&packet.summary)
                {
                    link.evidence.note_outgoing(now, &packet.summary);
                }
            }
        }

        self.links.values_mut().any(|link| link.evidence.verdict(now) != link.applied)
    }

    /// When [`Self::advance`] must be called, if no tap has a packet first.
    pub fn deadline(&self) -> Time {
        if self.links.is_empty() { Time::NEVER } else { self.next_look }
    }
}
