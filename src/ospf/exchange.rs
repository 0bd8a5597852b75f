//! Database Description packets: who is master, and what each side holds (§10.6, §10.8).

use std::cmp::Ordering;

use super::NeighborState;
use super::neighbor::Neighbor;
use super::outbox::Reason;
use super::port::Port;
use super::speaker::Core;
use crate::linkstate::ospf::database::{Key, Slot};
use crate::values::Time;
use crate::wire::lsa::LsaHeader;
use crate::wire::ospf::{Body, Description, DescriptionFlags, Options, Version};

const OPENING: DescriptionFlags = DescriptionFlags { init: true, more: true, master: true };

fn is_opening(packet: &Description) -> bool {
    packet.flags == OPENING && packet.headers.is_empty()
}

#[derive(Debug)]
pub(super) struct Exchange {
    we_are_master: bool,
    sequence: u32,
    /// The Database summary list is the slots in this range. Whatever is installed later reaches
    /// the neighbour by flooding.
    next: Slot,
    end: Slot,
    last_received: Option<(DescriptionFlags, u32)>,
    last_sent: Option<Description>,
    /// When the master retransmits, or the slave gives up on it.
    repeat_at: Time,
}

impl Exchange {
    pub fn new(sequence: u32) -> Self {
        Self {
            we_are_master: true,
            sequence,
            next: Slot::default(),
            end: Slot::default(),
            last_received: None,
            last_sent: None,
            repeat_at: Time::NEVER,
        }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.sequence.wrapping_add(1));
    }

    pub fn deadline(&self) -> Time {
        self.repeat_at
    }

    /// A late copy of an earlier opening does not count. The master would not hear that we started
    /// over, and its next packet would seem to acknowledge an answer that it never took.
    fn is_reopened_by(&self, packet: &Description) -> bool {
        is_opening(packet) && packet.sequence.wrapping_sub(self.sequence).cast_signed() > 0
    }

    fn has_sent_all(&self) -> bool {
        self.last_sent.as_ref().is_some_and(|sent| !sent.flags.more)
    }
}

impl Neighbor {
    /// Enters ExStart: for a new adjacency, or on SeqNumberMismatch or BadLSReq.
    pub fn start_exchange(&mut self, port: &mut Port, core: &mut Core, cause: &'static str) {
        self.enter(port, core, NeighborState::ExStart, cause);
        self.describe(port, core, OPENING, Vec::new());
    }

    pub fn receive_description(&mut self, port: &mut Port, core: &mut Core, packet: &Description) {
        if self.floods() {
            if self.exchange.last_received == Some((packet.flags, packet.sequence)) {
                if !self.exchange.we_are_master {
                    self.send_last_description(port, core);
                }
                return;
            }
            match self.mismatch(port.version(), packet) {
                None => return self.accept(port, core, packet),
                // A master's opening is answered below, with no opening of ours. Two packets for
                // one would multiply without end on a link that reorders them.
                Some(cause)
                    if self.router > port.router && self.exchange.is_reopened_by(packet) =>
                {
                    self.enter(port, core, NeighborState::ExStart, cause);
                }
                Some(cause) => return self.start_exchange(port, core, cause),
            }
        }
        if self.state == NeighborState::ExStart {
            self.negotiate(port, core, packet);
        }
    }

    fn negotiate(&mut self, port: &mut Port, core: &mut Core, packet: &Description) {
        let exchange = &mut self.exchange;
        let is_opening = is_opening(packet);
        let is_answer =
            !packet.flags.init && !packet.flags.master && packet.sequence == exchange.sequence;
        if self.router > port.router && is_opening {
            exchange.we_are_master = false;
        } else if self.router > port.router || !is_answer {
            // It has only now begun, so it may have ignored our opening.
            let opening = Some((packet.flags, packet.sequence));
            if is_opening && std::mem::replace(&mut exchange.last_received, opening) != opening {
                self.send_last_description(port, core);
            }
            return;
        }
        exchange.end = core.db.end();
        self.options = packet.options;
        self.enter(port, core, NeighborState::Exchange, "master and slave are agreed");
        self.accept(port, core, packet);
    }

    /// Why a packet that is no duplicate is not the next in sequence.
    fn mismatch(&self, version: Version, packet: &Description) -> Option<&'static str> {
        let exchange = &self.exchange;
        let expected = exchange.sequence.wrapping_add(u32::from(!exchange.we_are_master));
        // These bits describe the packet, not the router.
        let lasting =
            |options: Options| options.without(Options::lls(version) | Options::V3_TRAILER);
        if packet.flags.init || self.state != NeighborState::Exchange {
            Some("it started the database exchange again")
        } else if packet.flags.master == exchange.we_are_master {
            Some("it disagrees on who is master")
        } else if lasting(packet.options) != lasting(self.options) {
            Some("its options changed")
        } else {
            (packet.sequence != expected).then_some("its DD sequence number is out of order")
        }
    }

    fn accept(&mut self, port: &mut Port, core: &mut Core, packet: &Description) {
        packet.headers.iter().for_each(|header| self.consider(port, core, header));
        let exchange = &mut self.exchange;
        exchange.last_received = Some((packet.flags, packet.sequence));
        exchange.sequence = packet.sequence.wrapping_add(exchange.we_are_master.into());
        let (is_master, had_sent_all) = (exchange.we_are_master, exchange.has_sent_all());
        if !is_master || !had_sent_all || packet.flags.more {
            self.describe_next(port, core);
        }
        // The slave is done on sending its last packet, and the master on the answer to its own.
        let has_sent_all = if is_master { had_sent_all } else { self.exchange.has_sent_all() };
        if has_sent_all && !packet.flags.more {
            self.exchange.repeat_at = Time::NEVER;
            self.enter(port, core, NeighborState::Loading, "the databases are described");
        }
        self.request(port, core);
    }

    /// Puts an LSA that the neighbour describes on the request list, if we lack that instance.
    fn consider(&mut self, port: &Port, core: &mut Core, theirs: &LsaHeader) {
        // §10.6 would start over, and so again on every attempt. Flooding would only drop it.
        let Some(key) = port.key(theirs.id) else {
            return core.drop_lsa(port, Reason::LsaType, theirs.id, self.address);
        };
        match core.db.lookup(key, core.now) {
            Some((_, ours)) if theirs.recency(&ours.header) != Ordering::Greater => {}
            None if !core.has_room(key, self.requests.len() + 1, theirs.len.into()) => {
                self.incomplete = true;
                core.drop_lsa(port, Reason::LsaLimit, theirs.id, self.address);
            }
            _ => self.requests.add(*theirs),
        }
    }

    fn describe_next(&mut self, port: &Port, core: &mut Core) {
        let capacity = port.capacity(Description::FIXED_LEN, LsaHeader::LEN);
        let Exchange { mut next, end, we_are_master, .. } = self.exchange;
        let mut headers = Vec::new();
        while next < end && headers.len() < capacity {
            if let Some((scope, lsa)) = core.db.get(next, core.now)
                && port.carries(Key { scope, id: lsa.header.id })
                && self.takes(lsa.header.id)
            {
                // §10.3: an LSA at MaxAge goes on the retransmission list instead.
                match lsa.header.age.is_max() {
                    true => self.retransmissions.add(next, core.now),
                    false => headers.push(lsa.header),
                }
            }
            next = next.next();
        }
        self.exchange.next = next;
        let flags = DescriptionFlags { init: false, more: next < end, master: we_are_master };
        self.describe(port, core, flags, headers);
    }

    fn describe(
        &mut self,
        port: &Port,
        core: &mut Core,
        flags: DescriptionFlags,
        headers: Vec<LsaHeader>,
    ) {
        let sequence = self.exchange.sequence;
        let description = Description { mtu: 0, options: Options::NONE, flags, sequence, headers };
        self.exchange.last_sent = Some(description);
        self.send_last_description(port, core);
    }

    pub fn repeat_description(&mut self, port: &mut Port, core: &mut Core) {
        match (self.exchange.repeat_at <= core.now, self.exchange.we_are_master) {
            (false, _) => {}
            (true, true) => self.send_last_description(port, core),
            // §10.8 gives the slave no timer. But a stale opening can draw it into an exchange
            // that the master knows nothing of, and it would stay there for good.
            (true, false) => self.start_exchange(port, core, "the master fell silent"),
        }
    }

    /// The MTU and options are filled in each time, since a reload may change them in between.
    fn send_last_description(&mut self, port: &Port, core: &mut Core) {
        let Some(last) = self.exchange.last_sent.clone() else { return };
        let opaque = if port.version() == Version::V2 { Options::V2_OPAQUE } else { Options::NONE };
        // Zero passes the other side's check too.
        let mtu = if port.settings.mtu_ignore { 0 } else { port.link.mtu };
        let body =
            Body::Description(Description { mtu, options: port.packet_options() | opaque, ..last });
        port.send(&mut core.outbox, port.toward(self.address), &body);
        let interval = port.settings.retransmit_interval;
        if self.exchange.we_are_master {
            self.exchange.repeat_at = core.now + interval;
        } else if self.state == NeighborState::Exchange {
            self.exchange.repeat_at = core.now + port.parameters.dead().max(4 * interval);
        }
    }
}
