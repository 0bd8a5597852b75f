//! The checks that every packet passes before it is acted on (§8.2, D.5; RFC 7166 §4.6).

use std::net::IpAddr;

use super::flooding::Sender;
use super::interface::Interface;
use super::outbox::{Datagram, Reason, Refusal};
use super::settings::NetworkType;
use super::speaker::Speaker;
use crate::values::Time;
use crate::wire::DecodeError;
use crate::wire::ospf::auth::{self, Algorithm, Credentials, Key};
use crate::wire::ospf::{Body, Header, Packet, PacketType, Version};

impl Speaker {
    /// Handles one packet. Call [`Self::advance`] after it, or after a batch of them.
    pub fn receive(&mut self, now: Time, datagram: Datagram<&[u8]>) {
        self.core.now = now;
        let Some(index) = self.position(datagram.interface) else { return };
        let port = &self.interfaces[index].port;
        let is_for_others = datagram.destination == self.version().all_d_routers()
            && !port.is_designated_or_backup();
        if is_for_others {
            return;
        }
        let Err(refusal) = self.handle(index, &datagram) else { return };
        // Adoption may have reopened the interface, which moves it.
        let Some(index) = self.position(datagram.interface) else { return };
        let interface = &mut self.interfaces[index];
        let name = interface.port.name();
        self.core.outbox.dropped(now, name, refusal.reason, || refusal.detail.clone());
        let explains_a_failure = match refusal.reason {
            // The first is routine, and the second is shown on the neighbour.
            Reason::NotAdjacent | Reason::Mtu => false,
            // Several instances may share a link.
            Reason::Instance => interface.neighbors.is_empty(),
            _ => true,
        };
        if explains_a_failure {
            interface.remember(now, datagram.source, refusal);
        }
    }

    fn handle(&mut self, mut index: usize, datagram: &Datagram<&[u8]>) -> Result<(), Refusal> {
        let &Datagram { source, destination, payload, .. } = datagram;
        let malformed =
            |error: DecodeError| Reason::Malformed.because(format!("{error}, from {source}"));
        let packet = Packet::parse(payload).map_err(malformed)?;
        let Header { version, router, area, instance } = packet.header;
        if version != self.version() {
            let detail = format!("{} here, {version} from {source}", self.version());
            return Err(Reason::Version.because(detail));
        }
        if !packet.checksum_ok(source, destination) {
            let detail = format!("wrong checksum in a {} packet from {source}", packet.kind.name());
            return Err(Reason::Checksum.because(detail));
        }
        // Another of our interfaces may be on the same link.
        if router == self.router && self.interfaces.iter().any(|i| i.port.address() == source) {
            return Ok(());
        }
        let interface = &self.interfaces[index];
        interface.check_addresses(source, destination)?;
        if instance != interface.port.settings.instance {
            let ours = interface.port.settings.instance;
            let detail = format!("instance-id {ours} here, {instance} from {source}");
            return Err(Reason::Instance.because(detail));
        }
        let credentials = auth::credentials(&packet).map_err(malformed)?;
        let sequence = interface.authenticate(&packet, &credentials, source)?;
        interface.check_sender(&packet, source)?;
        let body = packet.body().map_err(malformed)?;
        if let Body::Hello(hello) = &body
            && self.adopt(index, source, area, hello)
        {
            let Some(reopened) = self.position(datagram.interface) else { return Ok(()) };
            index = reopened;
        }
        let ours = self.interfaces[index].port.parameters.area;
        if area != ours {
            return Err(Reason::Area.because(format!("area {ours} here, {area} from {source}")));
        }
        self.core.outbox.counters.received[packet.kind.index()] += 1;
        let outcome = self.dispatch(index, &packet, source, &body);
        let interface = &mut self.interfaces[index];
        if let Some(neighbor) = interface.find(router) {
            interface.neighbors[neighbor].sequences[packet.kind.index()] = sequence;
        }
        interface.hold_election(&mut self.core);
        outcome
    }

    fn dispatch(
        &mut self,
        index: usize,
        packet: &Packet<'_>,
        source: IpAddr,
        body: &Body<'_>,
    ) -> Result<(), Refusal> {
        let (interface, core) = (&mut self.interfaces[index], &mut self.core);
        let router = packet.header.router;
        let is_ready =
            |&n: &usize| packet.kind == PacketType::Description || interface.neighbors[n].floods();
        let neighbor = match (body, interface.find(router).filter(is_ready)) {
            (Body::Hello(hello), _) => return interface.receive_hello(core, router, source, hello),
            (_, Some(neighbor)) => neighbor,
            // Routers that are adjacent to others multicast to all.
            (_, None) => {
                let detail = format!("{} from {source}, which is not adjacent", packet.kind.name());
                return Err(Reason::NotAdjacent.because(detail));
            }
        };
        if let Body::Description(description) = body {
            interface.neighbors[neighbor].hears_us(&mut interface.port, core);
            interface.check_mtu(neighbor, description.mtu)?;
        }
        let (port, sender) = (&mut interface.port, &mut interface.neighbors[neighbor]);
        match body {
            Body::Hello(_) => {}
            Body::Description(description) => sender.receive_description(port, core, description),
            Body::Request(ids) => sender.receive_request(port, core, ids),
            Body::Ack(headers) => sender.receive_ack(port, core, headers),
            Body::Update(lsas) => self.receive_update(Sender { interface: index, neighbor }, lsas),
        }
        Ok(())
    }
}

impl Interface {
    /// Keeps out packets that were routed here from afar.
    fn check_addresses(&self, source: IpAddr, destination: IpAddr) -> Result<(), Refusal> {
        let (version, ours) = (self.port.version(), self.port.address());
        let detail =
            if ![ours, version.all_spf_routers(), version.all_d_routers()].contains(&destination) {
                format!("address {ours} here, but {source} sends to {destination}")
            } else if matches!(source, IpAddr::V6(source) if !source.is_unicast_link_local()) {
                format!("OSPFv3 packets come from link-local addresses, and {source} is not one")
            } else {
                return Ok(());
            };
        Err(Reason::Address.because(detail))
    }

    /// Returns the packet's cryptographic sequence number, if it has one.
    fn authenticate(
        &self,
        packet: &Packet<'_>,
        credentials: &Credentials<'_>,
        source: IpAddr,
    ) -> Result<Option<u64>, Refusal> {
        let keys = &self.port.settings.keys;
        if keys.send.is_none() && matches!(credentials, Credentials::None) {
            return Ok(None);
        }
        if !keys.accept.iter().any(|key| key.verifies(credentials, source)) {
            if let Some(key) = keys.accept.iter().find(|key| key.is_named_by(credentials)) {
                let fault = match key.differs_in_hmac(credentials, source) {
                    true => format!("needs plain-hmac = {} here", !key.plain_hmac),
                    false => "has another secret than here".to_owned(),
                };
                let detail = format!("authentication: {credentials} from {source} {fault}");
                return Err(Reason::WrongKey.because(detail));
            }
            let ours = describe(&keys.accept);
            let detail = format!("authentication: {ours} here, {credentials} from {source}");
            return Err(Reason::KeyMismatch.because(detail));
        }
        let &Credentials::Digest { sequence, .. } = credentials else { return Ok(None) };
        let seen = self
            .find(packet.header.router)
            .map(|n| self.neighbors[n].sequences)
            .unwrap_or_default();
        // OSPFv2 lets a number repeat. OSPFv3 does not, but lets packet types overtake each other.
        let replayed = match self.port.version() {
            Version::V2 => seen.into_iter().max().flatten().filter(|&last| sequence < last),
            Version::V3 => seen[packet.kind.index()].filter(|&last| sequence <= last),
        };
        match replayed {
            None => Ok(Some(sequence)),
            Some(last) => Err(Reason::Replay.because(format!(
                "authentication: sequence number {sequence} from {source} after {last}; \
                 the packet is a replay, or the router restarted"
            ))),
        }
    }

    fn check_sender(&self, packet: &Packet<'_>, source: IpAddr) -> Result<(), Refusal> {
        let (port, router) = (&self.port, packet.header.router);
        if router == port.router {
            let detail = format!("duplicate router ID: {router} here, and from {source} too");
            return Err(Reason::DuplicateRouterId.because(detail));
        }
        if port.settings.network == NetworkType::PointToPoint {
            return Ok(());
        }
        if source.is_ipv4()
            && port.settings.network.elects()
            && !port.link.address.contains(&source)
        {
            let detail =
                format!("subnet {} here, which does not hold {source}", port.link.address.trunc());
            return Err(Reason::Subnet.because(detail));
        }
        // A neighbour that has said goodbye may come back from another address.
        let rival = self.find(router).map(|n| &self.neighbors[n]).filter(|n| n.is_two_way());
        match rival.map(|neighbor| neighbor.address).filter(|&known| known != source) {
            None => Ok(()),
            Some(known) => Err(Reason::DuplicateRouterId.because(format!(
                "duplicate router ID: {router} from {known}, and from {source} too"
            ))),
        }
    }

    /// §10.6. Zero, which virtual links and some tunnels send, always passes.
    fn check_mtu(&mut self, neighbor: usize, theirs: u16) -> Result<(), Refusal> {
        if self.neighbors[neighbor].mtu.replace(theirs) != Some(theirs) {
            self.find_smallest_mtu();
        }
        let (ours, source) = (self.port.link.mtu, self.neighbors[neighbor].address);
        match theirs > ours && !self.port.settings.mtu_ignore {
            true => Err(Reason::Mtu.because(format!("MTU {ours} here, {theirs} from {source}"))),
            false => Ok(()),
        }
    }
}

fn describe(keys: &[Key]) -> String {
    let describe = |key: &Key| match key.algorithm {
        Algorithm::Simple => "a simple password".to_owned(),
        algorithm => format!("key {} ({algorithm})", key.id),
    };
    match keys {
        [] => "none".to_owned(),
        keys => keys.iter().map(describe).collect::<Vec<_>>().join(" or "),
    }
}
