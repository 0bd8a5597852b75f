//! The things that go wrong, each done to both the network and its model.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use fastrand::Rng;

use super::model::{End, Model, Offer};
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::Datagram;
use crate::sim::HostId;
use crate::sim::tests::endurance::is_traced;
use crate::sim::tests::support::*;
use crate::wire::lsa::LsaHeader;
use crate::wire::ospf::{Description, PacketBody};

/// What the links do to packets, and what has passed over them.
#[derive(Debug, Default)]
pub struct Weather {
    /// In percent of packets.
    pub loss: u8,
    pub duplication: u8,
    pub delay: u8,
    /// Pairs of hosts, of which the second does not hear the first.
    pub deaf: BTreeSet<(HostId, HostId)>,
    cut: BTreeSet<InterfaceId>,
    /// Packets other than Hellos.
    pub talk: u64,
}

/// The two orders that a link keeps, because OSPF has no defence against their reversal: flooding
/// is not reordered across a flush, and is not overtaken by a later database exchange. A router
/// takes a stale LSA for news and does not flood it back, so the two would differ until a refresh.
#[derive(Debug, Default)]
struct Order {
    last_flooding: Time,
    last_flush: Time,
}

impl Order {
    fn arrival(&mut self, sent: &Sent, delay: Duration) -> Time {
        let at = sent.at + delay;
        match sent.kind() {
            DESCRIPTION => at.max(self.last_flooding),
            UPDATE | ACK if sent.lsas().iter().any(|lsa| lsa.age() >= 3600) => {
                self.last_flooding = at.max(self.last_flooding);
                self.last_flush = self.last_flooding;
                self.last_flush
            }
            UPDATE | ACK => {
                self.last_flooding = at.max(self.last_flooding);
                at.max(self.last_flush)
            }
            _ => at,
        }
    }
}

/// A packet in one line, with the headers of its LSAs.
fn describe(sent: &Sent) -> String {
    let packet = crate::wire::ospf::Packet::parse(&sent.bytes).unwrap();
    let headers = match packet.body().unwrap() {
        PacketBody::Update(lsas) => lsas.iter().map(|lsa| lsa.header).collect(),
        PacketBody::Ack(headers) | PacketBody::Description(Description { headers, .. }) => headers,
        PacketBody::Hello(_) | PacketBody::Request(_) => Vec::new(),
    };

    let header =
        |h: &LsaHeader| format!(" [{} {:#x} age {}]", h.id, h.sequence.bits(), h.age.seconds());
    let headers: String = headers.iter().map(header).collect();
    format!(
        "at {:.3?} on link {}, {}{headers}",
        sent.at.since_epoch(),
        sent.link,
        packet.kind.name()
    )
}

pub struct World {
    pub model: Model,
    pub net: Network,
    pub weather: Rc<RefCell<Weather>>,
    pub random: Rng,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let model = Model::random(&mut random);
        let (loss, duplication, delay) = (random.u8(..30), random.u8(..15), random.u8(..30));
        let weather = Weather { loss, duplication, delay, ..Weather::default() };
        let weather = Rc::new(RefCell::new(weather));
        let mut net = Network::new(seed);
        let (shared, mut dice) = (Rc::clone(&weather), random.fork());
        let mut orders = BTreeMap::new();
        let is_traced = is_traced();
        net.medium = Box::new(move |now, from, to, datagram| {
            let mut weather = shared.borrow_mut();
            weather.talk += u64::from(datagram.payload[1] != HELLO);
            let is_lost = weather.cut.contains(&datagram.interface)
                || weather.deaf.contains(&(from, to))
                || dice.u8(..100) < weather.loss;
            let copies =
                if is_lost { 0 } else { 1 + u8::from(dice.u8(..100) < weather.duplication) };
            let (link, destination) = (datagram.interface.0 as u8, datagram.destination);
            let sent = Sent { at: now, link, destination, bytes: datagram.payload.clone() };
            if is_traced && sent.kind() != HELLO {
                println!("{} copies from {from} to {to}: {}", copies, describe(&sent));
            }
            let order: &mut Order = orders.entry((from, to, link, datagram.source)).or_default();
            let delay = |_| {
                let is_late = dice.u8(..100) < weather.delay;
                order.arrival(&sent, millis(if is_late { dice.u64(..3000) } else { 0 })) - now
            };
            (0..copies).map(delay).collect()
        });
        (0..model.hosts.len()).for_each(|id| _ = net.add(model.settings(id)));
        Self { model, net, weather, random }
    }

    /// Does one thing at random, and returns its name unless it could not be done.
    pub fn strike(&mut self) -> Option<&'static str> {
        let Self { model, net, random, weather } = self;
        let (id, index) = (random.usize(..model.hosts.len()), random.usize(..model.links.len()));
        let (host, link) = (&mut model.hosts[id], &mut model.links[index]);
        let end = random.choice(link.ends.values_mut())?;
        let name = match random.u8(..15) {
            choice if !host.is_running || choice < 2 => {
                host.is_running = true;
                net.start(id);
                "restart"
            }
            2 => {
                host.is_running = false;
                net.kill(id);
                "crash"
            }
            3 => {
                host.is_running = false;
                net.leave(id);
                "leave"
            }
            4 => {
                link.is_cut ^= true;
                let (cut, id) = (&mut weather.borrow_mut().cut, InterfaceId(index as u32 + 1));
                _ = cut.remove(&id) || cut.insert(id);
                "link cut or mended"
            }
            5 => {
                let (inside, outside): (Vec<_>, Vec<_>) =
                    (0..net.hosts.len()).partition(|_| random.bool());
                let outward = inside.iter().flat_map(|&a| outside.iter().map(move |&b| (a, b)));
                let is_one_way = random.u8(..4) == 0;
                let inward = outward.clone().map(|(a, b)| (b, a)).filter(|_| !is_one_way);
                weather.borrow_mut().deaf = outward.chain(inward).collect();
                "partition"
            }
            6 => {
                end.is_up ^= true;
                "interface down or up"
            }
            7 => {
                *end = End::random(random);
                "reload of priority and cost"
            }
            8 => {
                host.pce = (random.u8(..5) > 0).then(|| Offer::random(random));
                "reload of the PCE"
            }
            9 => {
                host.pce.as_mut()?.is_withdrawn ^= true;
                "withdraw or advertise"
            }
            10 => {
                host.router = random.u32(1..1000) << 8 | id as u32;
                "reload of the router ID"
            }
            11 => {
                link.area = random.u32(..model.area_types.len() as u32);
                "reload of a link's area"
            }
            12 => {
                model.area_types[random.usize(1..3)] = *random.choice(AreaType::ALL)?;
                "reload of an area's type"
            }
            _ => return self.wrap(id),
        };

        for id in 0..model.hosts.len() {
            net.reload(id, |settings| *settings = model.settings(id));
        }
        Some(name)
    }

    /// Hands a host and a neighbour, as from each other, any router's LSA at or next to
    /// MaxSequenceNumber.
    fn wrap(&mut self, id: HostId) -> Option<&'static str> {
        let Self { model, net, random, .. } = self;
        let mut rows = net.agent(id).neighbor_rows(net.now);
        rows.retain(|row| row.state == Full);
        let row = random.choice(rows)?;
        let (version, link) =
            (row.protocol, row.interface.strip_prefix("eth")?.parse::<u8>().ok()?);
        let area = model.links[usize::from(link) - 1].area;
        let mut lsas = net.agent(id).lsas(version, net.now);
        lsas.retain(|&(scope, _)| {
            [LsaScope::Area(AreaId(area)), LsaScope::Domain].contains(&scope)
        });

        let lsa = random.choice(lsas)?.1.numbered(0x7FFF_FFFF - random.u32(..2));
        let update = Peer::update(&[lsa]);
        let other =
            (0..net.hosts.len()).find(|&n| address(version, link, n as u8 + 1) == row.address)?;

        // Both must get it: neither would flood it back to the one that it seems to come from.
        for (from, to) in [(other, id), (id, other)] {
            let mut sender = Peer::on(version, link, from as u8 + 1);
            (sender.router, sender.area) = (model.hosts[from].router, area);
            let (source, destination) = (sender.address, version.all_spf_routers());
            let payload = sender.packet(UPDATE, &update, destination);
            let interface = InterfaceId(link.into());
            net.deliver(to, &Datagram { interface, source, destination, payload });
        }
        Some("sequence wrap")
    }

    /// Ends loss and partitions. Hosts and links stay as they are.
    pub fn calm(&mut self) {
        let mut weather = self.weather.borrow_mut();
        *weather = Weather { cut: std::mem::take(&mut weather.cut), ..Weather::default() };
    }
}
