//! The Database Exchange Process (§10.6, §10.8).
//!
//! Two routers that become adjacent describe their databases to each other in Database Description
//! packets, which hold LSA headers. In the ExStart state they agree that the one with the higher
//! router ID is master. In the Exchange state the master sends numbered packets, and the slave
//! answers each with one of its own under the same number. Each side puts the LSAs that it lacks on
//! its Link state request list, and `requests` fetches them.

use std::cmp::Ordering;

use super::context::Context;
use super::interface::Interface;
use super::neighbor::Neighbor;
use super::outbox::Reason;
use super::transitions::{NeighborEvent, NeighborState};
use crate::linkstate::ospf::database::{Database, LsaKey, Slot};
use crate::values::Time;
use crate::wire::lsa::LsaHeader;
use crate::wire::ospf::{Description, DescriptionFlags, OspfOptions, PacketBody, Version};

/// The I, M and MS bits of the empty packet by which a router in ExStart claims to be master.
const INITIAL: DescriptionFlags = DescriptionFlags { init: true, more: true, master: true };

fn is_initial(packet: &Description) -> bool {
    packet.flags == INITIAL && packet.headers.is_empty()
}

/// Our part in an exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ExchangeRole {
    Master,
    Slave,
}

/// The I, M and MS bits and the DD sequence number of a packet. A packet that has the same as the
/// one before it is a duplicate (§10.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct PacketIdentity {
    flags: DescriptionFlags,
    sequence: u32,
}

impl PacketIdentity {
    fn of(packet: &Description) -> Self {
        Self { flags: packet.flags, sequence: packet.sequence }
    }
}

/// The fields of the neighbor data structure that the exchange uses (§10).
#[derive(Debug)]
pub(super) struct Exchange {
    role: ExchangeRole,
    /// The DD sequence number.
    sequence: u32,
    /// The Database summary list: the slots of the database that are still to be described. An LSA
    /// that is installed later reaches the neighbor by flooding.
    summary_list: std::ops::Range<Slot>,
    last_received: Option<PacketIdentity>,
    last_sent: Option<Description>,
    /// When the master sends its last packet again, or the slave stops waiting for the next.
    timer: Time,
}

impl Exchange {
    pub fn new(sequence: u32) -> Self {
        Self {
            role: ExchangeRole::Master,
            sequence,
            summary_list: Slot::default()..Slot::default(),
            last_received: None,
            last_sent: None,
            timer: Time::NEVER,
        }
    }

    /// Forgets the last exchange. The next one gets a new DD sequence number.
    pub fn reset(&mut self) {
        *self = Self::new(self.sequence.wrapping_add(1));
    }

    /// On entering ExStart: claims to be master.
    ///
    /// The packet is scheduled, and not sent at once. We may be in ExStart because of the neighbor's
    /// own claim, and if that wins we send only our answer as slave. Were we to send both, each
    /// could restart the exchange on a link that reorders packets, and so cause two more.
    pub fn begin_as_master(&mut self, now: Time) {
        self.prepare(INITIAL, Vec::new());
        self.timer = now;
    }

    /// On entering Exchange: puts the whole database on the Database summary list.
    pub fn list_database(&mut self, db: &Database) {
        self.summary_list = Slot::default()..db.end();
    }

    /// On leaving Exchange. The last packet is kept, since a slave must answer duplicates with it.
    pub fn finish(&mut self) {
        self.timer = Time::NEVER;
    }

    pub fn deadline(&self) -> Time {
        self.timer
    }

    /// Makes the next packet. Its MTU and options are filled in each time that it is sent, since a
    /// reload may change them in between.
    fn prepare(&mut self, flags: DescriptionFlags, headers: Vec<LsaHeader>) {
        let sequence = self.sequence;
        self.last_sent =
            Some(Description { mtu: 0, options: OspfOptions::NONE, flags, sequence, headers });
    }

    /// Whether our last packet had the More bit clear.
    fn has_described_all(&self) -> bool {
        self.last_sent.as_ref().is_some_and(|packet| !packet.flags.more)
    }

    /// Whether a packet begins a new exchange. A delayed first packet of an old exchange does not,
    /// since its DD sequence number is not above ours.
    fn is_superseded_by(&self, packet: &Description) -> bool {
        is_initial(packet) && packet.sequence.wrapping_sub(self.sequence).cast_signed() > 0
    }
}

impl Neighbor {
    /// Receives a Database Description packet (§10.6).
    pub fn receive_description(
        &mut self,
        cx: &mut Context<'_>,
        interface: &mut Interface,
        packet: &Description,
    ) {
        match self.state {
            NeighborState::Down | NeighborState::Init | NeighborState::TwoWay => {}
            NeighborState::ExStart => self.negotiate(cx, interface, packet),
            NeighborState::Exchange | NeighborState::Loading | NeighborState::Full => {
                self.continue_exchange(cx, interface, packet);
            }
        }
    }

    /// In the ExStart state: finds out who is master.
    fn negotiate(&mut self, cx: &mut Context<'_>, interface: &mut Interface, packet: &Description) {
        let neighbor_is_master = self.router > interface.router;
        let answers_our_claim =
            !packet.flags.init && !packet.flags.master && packet.sequence == self.exchange.sequence;

        if neighbor_is_master && is_initial(packet) {
            self.exchange.role = ExchangeRole::Slave;
        } else if !neighbor_is_master && answers_our_claim {
            self.exchange.role = ExchangeRole::Master;
        } else {
            // If a neighbor with a lower router ID claims to be master, it has just entered ExStart,
            // and has ignored any claim that we sent earlier. Send ours again now.
            if is_initial(packet) && self.exchange.last_received != Some(PacketIdentity::of(packet))
            {
                self.exchange.last_received = Some(PacketIdentity::of(packet));
                self.send_last_description(cx, interface);
            }
            return;
        }

        self.options = packet.options;
        self.handle(cx, interface, NeighborEvent::NegotiationDone);
        self.accept_description(cx, interface, packet);
    }

    /// From the Exchange state on: a packet is a duplicate, the next in sequence, or an error.
    fn continue_exchange(
        &mut self,
        cx: &mut Context<'_>,
        interface: &mut Interface,
        packet: &Description,
    ) {
        // The master discards a duplicate, and the slave answers it again.
        if self.exchange.last_received == Some(PacketIdentity::of(packet)) {
            if self.exchange.role == ExchangeRole::Slave {
                self.send_last_description(cx, interface);
            }
            return;
        }

        let Some(cause) = self.sequence_mismatch(interface.version(), packet) else {
            return self.accept_description(cx, interface, packet);
        };

        // Any other packet takes the neighbor back to ExStart.
        let master_starts_over =
            self.router > interface.router && self.exchange.is_superseded_by(packet);
        self.handle(cx, interface, NeighborEvent::SeqNumberMismatch(cause));

        // The RFC would wait for the master to send this packet again. Answer it now instead.
        if master_starts_over {
            self.negotiate(cx, interface, packet);
        }
    }

    /// Why a packet that is no duplicate is not the next in sequence, or `None` if it is.
    fn sequence_mismatch(&self, version: Version, packet: &Description) -> Option<&'static str> {
        let we_are_master = self.exchange.role == ExchangeRole::Master;

        // The slave echoes the master's number, and the master counts up.
        let expected_sequence = match self.exchange.role {
            ExchangeRole::Master => self.exchange.sequence,
            ExchangeRole::Slave => self.exchange.sequence.wrapping_add(1),
        };

        // These bits describe one packet and not the router, so they may come and go.
        let per_packet = OspfOptions::lls(version) | OspfOptions::V3_TRAILER;

        if packet.flags.init || self.state != NeighborState::Exchange {
            Some("it started the database exchange again")
        } else if packet.flags.master == we_are_master {
            Some("it disagrees on who is master")
        } else if packet.options.without(per_packet) != self.options.without(per_packet) {
            Some("its options changed")
        } else if packet.sequence != expected_sequence {
            Some("its DD sequence number is out of order")
        } else {
            None
        }
    }

    /// Takes the next packet in sequence, and sends ours (the end of §10.6).
    fn accept_description(
        &mut self,
        cx: &mut Context<'_>,
        interface: &mut Interface,
        packet: &Description,
    ) {
        self.exchange.last_received = Some(PacketIdentity::of(packet));
        for header in &packet.headers {
            self.request_if_more_recent(cx, interface, header);
        }

        let is_done = match self.exchange.role {
            // The master is done when the answer to its own last packet is the slave's last too.
            ExchangeRole::Master => {
                self.exchange.sequence = packet.sequence.wrapping_add(1);
                let is_done = self.exchange.has_described_all() && !packet.flags.more;
                if !is_done {
                    self.send_next_description(cx, interface);
                }
                is_done
            }
            // The slave always answers. It is done when neither packet has the More bit.
            ExchangeRole::Slave => {
                self.exchange.sequence = packet.sequence;
                self.send_next_description(cx, interface);
                self.exchange.has_described_all() && !packet.flags.more
            }
        };

        if is_done {
            self.handle(cx, interface, NeighborEvent::ExchangeDone);
        }
        self.send_due_requests(cx, interface);
    }

    /// Puts an LSA that the neighbor describes on the request list, if ours is older or missing.
    fn request_if_more_recent(
        &mut self,
        cx: &mut Context<'_>,
        interface: &Interface,
        theirs: &LsaHeader,
    ) {
        // §10.6 raises SeqNumberMismatch for an LS type that the area forbids. But the next exchange
        // would list the same LSA, and the adjacency would never form. So only skip the LSA.
        let Some(key) = interface.key(theirs.id) else {
            return cx.drop_lsa(interface, Reason::LsaType, theirs.id, self.address);
        };

        match cx.db.lookup(key, cx.now) {
            Some((_, ours)) if theirs.recency(&ours.header) != Ordering::Greater => {}
            None if !cx.has_room(key, self.requests.len() + 1, theirs.len.into()) => {
                self.has_refused_lsas = true;
                cx.drop_lsa(interface, Reason::LsaLimit, theirs.id, self.address);
            }
            _ => self.requests.add(*theirs),
        }
    }

    /// Sends the next part of the Database summary list (§10.8).
    fn send_next_description(&mut self, cx: &mut Context<'_>, interface: &Interface) {
        let capacity = interface.entries_per_packet(Description::FIXED_LEN, LsaHeader::LEN);
        let mut headers = Vec::new();

        while !self.exchange.summary_list.is_empty() && headers.len() < capacity {
            let slot = self.exchange.summary_list.start;
            self.exchange.summary_list.start = slot.next();

            let Some((scope, lsa)) = cx.db.get(slot, cx.now) else { continue };
            let id = lsa.header.id;
            if !interface.carries(LsaKey { scope, id }) || !self.accepts(id) {
                continue;
            }

            // §10.3: an LSA at MaxAge is not described, but goes on the retransmission list.
            if lsa.header.age.is_max() {
                self.retransmissions.add(slot, cx.now);
            } else {
                headers.push(lsa.header);
            }
        }

        let flags = DescriptionFlags {
            init: false,
            more: !self.exchange.summary_list.is_empty(),
            master: self.exchange.role == ExchangeRole::Master,
        };
        self.exchange.prepare(flags, headers);
        self.send_last_description(cx, interface);
    }

    /// Acts on the exchange's timer.
    pub fn send_due_description(&mut self, cx: &mut Context<'_>, interface: &mut Interface) {
        if cx.now < self.exchange.timer {
            return;
        }

        // §10.8 gives the slave no timer. But a stale packet can draw it into an exchange that the
        // master knows nothing of, and it would wait there for ever.
        if self.exchange.role == ExchangeRole::Slave {
            self.handle(cx, interface, NeighborEvent::SeqNumberMismatch("the master fell silent"));
        }
        self.send_last_description(cx, interface);
    }

    fn send_last_description(&mut self, cx: &mut Context<'_>, interface: &Interface) {
        let Some(mut packet) = self.exchange.last_sent.clone() else { return };

        // With `mtu-ignore` we advertise an MTU of zero, which no neighbor rejects as too large.
        packet.mtu = if interface.settings.mtu_ignore { 0 } else { interface.link.mtu };
        packet.options = match interface.version() {
            Version::V2 => interface.packet_options() | OspfOptions::V2_OPAQUE,
            Version::V3 => interface.packet_options(),
        };
        let destination = interface.destination_for(self.address);
        interface.send(cx.outbox, destination, &PacketBody::Description(packet));

        // The master retransmits after RxmtInterval. The slave only limits its wait for the master.
        let interval = interface.settings.retransmit_interval;
        if self.exchange.role == ExchangeRole::Master {
            self.exchange.timer = cx.now + interval;
        } else if self.state == NeighborState::Exchange {
            self.exchange.timer = cx.now + interface.parameters.dead().max(4 * interval);
        }
    }
}
