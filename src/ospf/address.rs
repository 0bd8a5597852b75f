//! Telling a neighbor that has changed its address from a second router with the same router ID.
//!
//! Neighbors are known by their router ID, so both look alike at first: a packet from a new address.
//! The difference is that a neighbor which has moved falls silent at the old one. A router with two
//! IPv4 subnets on one link also speaks from two addresses, as two interfaces with their own states.

use std::net::IpAddr;

use super::interface::Interface;
use super::neighbor::Neighbor;
use super::outbox::{Reason, Refusal};
use super::settings::NetworkType;
use crate::values::Time;
use crate::wire::ospf::{PacketBody, Version};

/// A second address that has used a neighbor's router ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OtherAddress {
    /// The neighbor seems to have moved away from it, in the middle of an adjacency.
    Former(IpAddr),
    /// Its packets have been refused since this time.
    Rival(IpAddr, Time),
}

impl Neighbor {
    /// Decides whether a packet with this neighbor's router ID is this neighbor's, and if so
    /// follows the neighbor to `source`.
    pub fn follow_to(
        &mut self,
        now: Time,
        interface: &mut Interface,
        source: IpAddr,
        body: &PacketBody<'_>,
    ) -> Result<(), Refusal> {
        if source == self.address {
            return Ok(());
        }

        // Of a router's addresses, the one in our subnet is our neighbor.
        if interface.shares_subnet_with(source) != interface.shares_subnet_with(self.address) {
            interface.require_subnet(source)?;
            self.other_address = None;
            self.move_to(interface, source);
            return Ok(());
        }

        // The former address speaks again, so the newer one was a second router after all.
        if self.other_address == Some(OtherAddress::Former(source)) {
            self.other_address = Some(OtherAddress::Rival(self.address, now));
            self.move_to(interface, source);
            return Ok(());
        }

        let rival_since = match self.other_address {
            Some(OtherAddress::Rival(address, since)) if address == source => Some(since),
            _ => None,
        };
        if rival_since.is_none() && self.carries_on_with(interface, body) {
            self.other_address = Some(OtherAddress::Former(self.address));
            self.move_to(interface, source);
            return Ok(());
        }

        // The neighbor has said goodbye at the old address, or has missed a Hello there.
        let hello_period = interface.hello_period();
        if !self.is_two_way() || now - self.last_hello > hello_period + hello_period / 4 {
            self.other_address = None;
            self.move_to(interface, source);
            return Ok(());
        }

        let since = rival_since.unwrap_or(now);
        self.other_address = Some(OtherAddress::Rival(source, since));
        let Self { router, address, .. } = self;
        let doubt = if self.last_hello > since { "" } else { ", unless it has just moved" };
        Err(Reason::DuplicateRouterId.because(format!(
            "duplicate router ID: {router} from {address}, and from {source} too{doubt}"
        )))
    }

    /// Whether a packet goes on where the neighbor left off, which a newcomer's first one does not.
    ///
    /// An adjacency outlasts a change of address in OSPFv3 (RFC 5340 §2.11), but in OSPFv2 only on a
    /// point-to-point network (§10.5).
    fn carries_on_with(&self, interface: &Interface, body: &PacketBody<'_>) -> bool {
        let is_v2 = interface.version() == Version::V2;
        match body {
            _ if is_v2 && interface.network_type() != NetworkType::PointToPoint => false,
            PacketBody::Hello(hello) => {
                let is_same_interface = is_v2 || hello.link == self.interface_id;
                is_same_interface && hello.neighbors.contains(&interface.router)
            }
            PacketBody::Description(description) => !description.flags.init,
            PacketBody::Request(_) | PacketBody::Update(_) | PacketBody::Ack(_) => true,
        }
    }

    fn move_to(&mut self, interface: &mut Interface, address: IpAddr) {
        let old_identity = self.identity();
        self.address = address;

        if self.identity() != old_identity {
            interface.neighbor_change = true;
        }
    }
}
