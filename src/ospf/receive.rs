//! The checks that every packet passes before it is acted on (§8.2; RFC 5340 §4.2.2).

use std::net::IpAddr;

use super::context::Context;
use super::interface::Interface;
use super::network::AttachedNetwork;
use super::outbox::{Datagram, Reason, Refusal};
use super::process::Process;
use super::transitions::NeighborEvent;
use super::update::Sender;
use crate::values::RouterId;
use crate::wire::DecodeError;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{Description, Packet, PacketBody, PacketType, Version, auth};

impl Process {
    pub fn receive(&mut self, cx: &mut Context<'_>, datagram: &Datagram<&[u8]>) {
        let Some(index) = self.network_index(datagram.interface) else { return };
        let is_for_dr = datagram.destination == self.version.all_d_routers();
        if is_for_dr && !self.networks[index].interface.we_are_dr_or_backup() {
            return;
        }

        let Err(refusal) = self.check_and_dispatch(cx, index, datagram) else { return };

        // Adoption may have reopened the interface, which moves it in the list.
        let Some(index) = self.network_index(datagram.interface) else { return };
        let network = &mut self.networks[index];
        let name = network.interface.name();
        cx.outbox.dropped(cx.now, name, refusal.reason, || refusal.detail.clone());

        let explains_a_failure = match refusal.reason {
            // The first is routine, and the second is shown on the neighbor.
            Reason::NotAdjacent | Reason::Mtu => false,
            // Several instances may share a link.
            Reason::Instance => network.neighbors.is_empty(),
            _ => true,
        };
        if explains_a_failure {
            network.remember_refusal(cx.now, datagram.source, refusal);
        }
    }

    fn check_and_dispatch(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        datagram: &Datagram<&[u8]>,
    ) -> Result<(), Refusal> {
        let source = datagram.source;
        let packet = parse(self.version, datagram)?;
        let router = packet.header.router;

        // Another of our interfaces may be on the same link.
        if router == self.router && self.networks.iter().any(|n| n.interface.address() == source) {
            return Ok(());
        }

        // It is meant for this interface, and authentic.
        let network = &mut self.networks[index];
        network.interface.check_addresses(source, datagram.destination)?;
        network.interface.check_instance(source, packet.header.instance)?;
        let credentials = auth::credentials(&packet).map_err(|error| malformed(&error, source))?;
        let sequence = network.authenticate(cx.now, &packet, &credentials, source)?;
        if router == self.router {
            let detail = format!("duplicate router ID: {router} here, and from {source} too");
            return Err(Reason::DuplicateRouterId.because(detail));
        }

        // It may tell us settings that were left open.
        let body = packet.body().map_err(|error| malformed(&error, source))?;
        if let PacketBody::Hello(hello) = &body {
            self.adopt_from_hello(cx, index, source, packet.header.area, hello);
        }
        let Some(index) = self.network_index(datagram.interface) else { return Ok(()) };

        // It comes from a router that can be our neighbor.
        let network = &mut self.networks[index];
        network.interface.check_subnet(source)?;
        let ours = network.interface.parameters.area;
        if packet.header.area != ours {
            let detail = format!("area {ours} here, {} from {source}", packet.header.area);
            return Err(Reason::Area.because(detail));
        }
        if let Some(neighbor) = network.neighbor_index(router) {
            network.neighbors[neighbor].follow_to(cx.now, &mut network.interface, source, &body)?;
        }

        cx.outbox.counters.received[packet.kind.index()] += 1;
        let outcome = self.dispatch(cx, index, router, datagram, &body);

        let network = &mut self.networks[index];
        if let Some(neighbor) = network.neighbor_index(router) {
            network.neighbors[neighbor].sequence_numbers.record(packet.kind, sequence);
        }
        network.hold_election_if_due(cx);
        outcome
    }

    fn dispatch(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        router: RouterId,
        datagram: &Datagram<&[u8]>,
        body: &PacketBody<'_>,
    ) -> Result<(), Refusal> {
        let network = &mut self.networks[index];
        match body {
            PacketBody::Hello(hello) => {
                network.receive_hello(cx, router, datagram, hello)?;
                self.infer_network_type_from_hello(cx, index, router);
            }
            PacketBody::Description(description) => {
                let sender = network.sender_of(body, router, datagram.source)?;
                self.infer_network_type_from_description(cx, index, sender, datagram.destination);
                self.networks[index].receive_description(cx, sender, description)?;
            }
            PacketBody::Request(ids) => {
                let sender = network.sender_of(body, router, datagram.source)?;
                network.neighbors[sender].receive_request(cx, &mut network.interface, ids);
            }
            PacketBody::Update(lsas) => {
                let neighbor = network.sender_of(body, router, datagram.source)?;
                self.receive_update(cx, Sender { network: index, neighbor }, lsas);
            }
            PacketBody::Ack(headers) => {
                let sender = network.sender_of(body, router, datagram.source)?;
                network.neighbors[sender].receive_ack(cx, &network.interface, headers);
            }
        }
        Ok(())
    }
}

/// Reads a packet's header, and checks its version and its checksum.
fn parse<'a>(version: Version, datagram: &Datagram<&'a [u8]>) -> Result<Packet<'a>, Refusal> {
    let source = datagram.source;
    let packet = Packet::parse(datagram.payload).map_err(|error| malformed(&error, source))?;

    if packet.header.version != version {
        let detail = format!("{version} here, {} from {source}", packet.header.version);
        return Err(Reason::Version.because(detail));
    }
    if !packet.checksum_ok(source, datagram.destination) {
        let detail = format!("wrong checksum in a {} packet from {source}", packet.kind.name());
        return Err(Reason::Checksum.because(detail));
    }
    Ok(packet)
}

fn malformed(error: &DecodeError, source: IpAddr) -> Refusal {
    Reason::Malformed.because(format!("{error}, from {source}"))
}

impl AttachedNetwork {
    /// The neighbor that sent a packet other than a Hello, if it has come far enough to send it.
    fn sender_of(
        &self,
        body: &PacketBody<'_>,
        router: RouterId,
        source: IpAddr,
    ) -> Result<usize, Refusal> {
        let kind = body.kind();
        let sender = self.neighbor_index(router).filter(|&index| {
            kind == PacketType::Description || self.neighbors[index].takes_part_in_flooding()
        });

        sender.ok_or_else(|| {
            Reason::NotAdjacent
                .because(format!("{} from {source}, which is not adjacent", kind.name()))
        })
    }

    /// The start of §10.6.
    fn receive_description(
        &mut self,
        cx: &mut Context<'_>,
        sender: usize,
        packet: &Description,
    ) -> Result<(), Refusal> {
        // The neighbor would not send this packet if it did not hear us.
        self.neighbors[sender].handle(cx, &mut self.interface, NeighborEvent::TwoWayReceived);

        if self.neighbors[sender].mtu != Some(packet.mtu) {
            self.neighbors[sender].mtu = Some(packet.mtu);
            self.find_smallest_mtu();
        }

        // An MTU of zero, which virtual links and some tunnels send, always passes.
        let neighbor = &mut self.neighbors[sender];
        let ours = self.interface.link.mtu;
        if packet.mtu > ours && !self.interface.settings.mtu_ignore {
            let detail = format!("MTU {ours} here, {} from {}", packet.mtu, neighbor.address);
            return Err(Reason::Mtu.because(detail));
        }

        neighbor.receive_description(cx, &mut self.interface, packet);
        Ok(())
    }
}

impl Interface {
    /// Keeps out packets that were routed here from afar.
    fn check_addresses(&self, source: IpAddr, destination: IpAddr) -> Result<(), Refusal> {
        let ours = self.address();
        let version = self.version();

        if ![ours, version.all_spf_routers(), version.all_d_routers()].contains(&destination) {
            let detail = format!("address {ours} here, but {source} sends to {destination}");
            return Err(Reason::Address.because(detail));
        }
        if matches!(source, IpAddr::V6(source) if !source.is_unicast_link_local()) {
            return Err(Reason::Address.because(format!(
                "OSPFv3 packets come from link-local addresses, and {source} is not one"
            )));
        }
        Ok(())
    }

    fn check_instance(&self, source: IpAddr, theirs: u8) -> Result<(), Refusal> {
        let ours = self.settings.instance;
        if theirs == ours {
            return Ok(());
        }

        let mut detail = format!("instance-id {ours} here, {theirs} from {source}");
        let family = AddressFamily::of_instance(self.version(), theirs);
        if family != AddressFamily::Ipv6Unicast {
            detail += &format!(", which stands for {family} (RFC 5838)");
        }
        Err(Reason::Instance.because(detail))
    }

    /// On an OSPFv2 network with a Designated Router, all routers share one subnet.
    pub fn check_subnet(&self, source: IpAddr) -> Result<(), Refusal> {
        if self.network_type().elects() { self.require_subnet(source) } else { Ok(()) }
    }

    pub fn require_subnet(&self, source: IpAddr) -> Result<(), Refusal> {
        if self.shares_subnet_with(source) {
            return Ok(());
        }

        let subnet = self.link.address.trunc();
        Err(Reason::Subnet.because(format!("subnet {subnet} here, which does not hold {source}")))
    }

    /// OSPFv3 knows links and no subnets (RFC 5340 §2.1), so there it is always so.
    pub fn shares_subnet_with(&self, address: IpAddr) -> bool {
        address.is_ipv6() || self.link.address.contains(&address)
    }
}
