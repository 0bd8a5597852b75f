//! Sending and receiving Hellos (§9.5, §10.5; RFC 5340 §4.2.1.1, §4.2.2.1).

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use super::context::Context;
use super::election::Declaration;
use super::interface::{Identity, Interface};
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::outbox::{Datagram, Reason, Refusal};
use super::settings::{AreaType, NetworkType};
use super::transitions::{NeighborEvent, NeighborState};
use crate::values::{RouterId, Time};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{Hello, OspfOptions, PacketBody, Version};

/// The least time between two Hellos, when news brings one forward.
const MIN_HELLO_GAP: Duration = Duration::from_millis(100);

impl AttachedNetwork {
    /// Brings the next Hello forward, so that a neighbor need not wait an interval for news.
    pub fn hurry_hello(&mut self, now: Time) {
        let soonest = self.last_hello.map_or(now, |last| now.max(last + MIN_HELLO_GAP));
        self.hello_at = self.hello_at.min(soonest);
    }

    pub fn send_hello(&mut self, cx: &mut Context<'_>) {
        let heard = self.neighbors.iter().map(|neighbor| neighbor.router).collect();
        self.send_hello_with(cx, self.interface.declaration(), heard);

        self.last_hello = Some(cx.now);
        self.hello_at = cx.now + self.interface.hello_period();
    }

    /// Sends a Hello that lists nobody, which makes every neighbor drop the adjacency at once.
    pub fn say_goodbye(&self, cx: &mut Context<'_>) {
        self.send_hello_with(cx, Declaration::default(), Vec::new());
    }

    fn send_hello_with(
        &self,
        cx: &mut Context<'_>,
        declaration: Declaration,
        heard: Vec<RouterId>,
    ) {
        let interface = &self.interface;
        let body = PacketBody::Hello(Hello {
            link: match interface.version() {
                Version::V2 => interface.mask(),
                Version::V3 => interface.id().0,
            },
            options: interface.packet_options(),
            priority: declaration.priority,
            hello_interval: interface.parameters.hello_interval,
            dead_interval: interface.parameters.dead_interval,
            designated: declaration.designated.0,
            backup: declaration.backup.0,
            neighbors: heard,
        });

        for destination in self.hello_destinations() {
            interface.send(cx.outbox, destination, &body);
        }
    }

    /// AllSPFRouters or, on a link without multicast, each neighbor that is heard or configured.
    fn hello_destinations(&self) -> BTreeSet<IpAddr> {
        let configured = &self.interface.settings.neighbors;
        if configured.is_empty() && self.interface.network_type() != NetworkType::NonBroadcast {
            return BTreeSet::from([self.interface.version().all_spf_routers()]);
        }

        let heard = self.neighbors.iter().map(|neighbor| neighbor.address);
        heard.chain(configured.iter().copied()).collect()
    }

    /// §10.5.
    pub fn receive_hello(
        &mut self,
        cx: &mut Context<'_>,
        router: RouterId,
        datagram: &Datagram<&[u8]>,
        hello: &Hello,
    ) -> Result<(), Refusal> {
        let source = datagram.source;
        self.interface.check_hello(source, hello)?;
        let index = self.find_or_add_neighbor(cx, router, source)?;
        self.forget_refusal(source);

        // Note what the Hello says, and restart the Inactivity Timer.
        let interface = &mut self.interface;
        let neighbor = &mut self.neighbors[index];
        let old_state = neighbor.state;
        let old_declaration = neighbor.declaration;
        neighbor.note_hello(cx, interface, datagram, hello);
        neighbor.handle(cx, interface, NeighborEvent::HelloReceived);

        // If it does not list us, that is all that counts. It should hear from us soon.
        if !hello.neighbors.contains(&interface.router) {
            neighbor.handle(cx, interface, NeighborEvent::OneWayReceived);
            if old_state != NeighborState::Init {
                self.hurry_hello(cx.now);
            }
            return Ok(());
        }
        neighbor.handle(cx, interface, NeighborEvent::TwoWayReceived);

        // The event NeighborChange: its priority, or the role that it declares for itself, is new.
        let identity = neighbor.identity();
        let declaration = neighbor.declaration;
        if declaration.priority != old_declaration.priority
            || declaration.role_of(identity) != old_declaration.role_of(identity)
        {
            interface.neighbor_change = true;
        }

        // The event BackupSeen: the election has taken place, so there is no need to wait for it.
        let is_dr_without_backup =
            declaration.designated == identity && declaration.backup == Identity::NOBODY;
        if declaration.backup == identity || is_dr_without_backup {
            self.wait_until = self.wait_until.min(cx.now);
        }

        if old_state < NeighborState::TwoWay {
            self.hurry_hello(cx.now);
        }
        Ok(())
    }

    fn find_or_add_neighbor(
        &mut self,
        cx: &mut Context<'_>,
        router: RouterId,
        source: IpAddr,
    ) -> Result<usize, Refusal> {
        // Where an address stands for one router, a new router ID there replaces the old one.
        if source.is_ipv4() || self.interface.network_type() == NetworkType::PointToPoint {
            let event = NeighborEvent::KillNbr("its router ID changed");
            self.remove_neighbors(cx, event, |old| old.address == source && old.router != router);
        }
        if let Some(index) = self.neighbor_index(router) {
            return Ok(index);
        }

        let limit = cx.shared.limits.neighbors;
        if self.neighbors.len() >= limit {
            let detail = format!("{source} would be one more than the limit of {limit} neighbors");
            return Err(Reason::NeighborLimit.because(detail));
        }
        self.neighbors.push(Neighbor::new(cx, router, source));
        Ok(self.neighbors.len() - 1)
    }
}

impl Neighbor {
    fn note_hello(
        &mut self,
        cx: &mut Context<'_>,
        interface: &Interface,
        datagram: &Datagram<&[u8]>,
        hello: &Hello,
    ) {
        self.address = datagram.source;
        self.sends_unicast_hellos = !datagram.destination.is_multicast();
        self.last_hello = cx.now;
        self.dead_at = cx.now + interface.parameters.dead();

        self.declaration = Declaration::in_hello(hello);
        if self.declaration.designated != Identity::NOBODY {
            self.described_without_dr = false;
        }

        // Our OSPFv3 router-LSA names the neighbor's Interface ID.
        if interface.version() == Version::V3 && self.interface_id != hello.link {
            self.interface_id = hello.link;
            cx.shared.links_changed = true;
        }
    }
}

impl Interface {
    /// Checks the values that must be the same on both sides.
    fn check_hello(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        self.check_mask(source, hello)?;
        self.check_timers(source, hello)?;
        self.check_area_type(source, hello)?;
        self.check_address_family(source, hello)
    }

    fn check_mask(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        let is_compared = self.version() == Version::V2 && self.network_type().elects();
        if !is_compared || hello.link == self.mask() {
            return Ok(());
        }

        let ours = Ipv4Addr::from_bits(self.mask());
        let theirs = Ipv4Addr::from_bits(hello.link);
        let mut detail = format!("network mask {ours} here, {theirs} from {source}");
        if theirs.is_unspecified() {
            detail += "; network type: its side looks point-to-point";
        }
        Err(Reason::Mask.because(detail))
    }

    fn check_timers(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        let ours = self.parameters;
        let (reason, mut detail) = if hello.hello_interval != ours.hello_interval {
            let values = format!("{} here, {}", ours.hello_interval, hello.hello_interval);
            (Reason::HelloInterval, format!("hello-interval {values} from {source}"))
        } else if hello.dead_interval != ours.dead_interval {
            let values = format!("{} here, {}", ours.dead_interval, hello.dead_interval);
            (Reason::DeadInterval, format!("dead-interval {values} from {source}"))
        } else {
            return Ok(());
        };

        // Some values cannot simply be copied into our configuration.
        if hello.hello_interval == 0 && hello.dead_interval == 1 {
            detail += "; it sends several Hellos a second: set hello-multiplier = 4, in place of \
                       hello-interval and dead-interval";
        } else if hello.hello_interval == 0 || hello.dead_interval <= hello.hello_interval.into() {
            detail += "; no adjacency could last with its timers: change them on the router";
        } else if ours.has_fast_hellos() {
            detail += "; it sends no fast Hellos, as hello-multiplier asks";
        }
        Err(reason.because(detail))
    }

    fn check_area_type(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        let ours = self.parameters.area_type;
        let theirs = AreaType::from_options(hello.options);

        // RFC 3101 §2.1 forbids the two bits together.
        let detail = if hello.options.has(OspfOptions::EXTERNAL | OspfOptions::NSSA) {
            format!("area type {ours} here, both E and N bits from {source}")
        } else if theirs != ours {
            format!("area type {ours} here, {theirs} from {source}")
        } else {
            return Ok(());
        };
        Err(Reason::AreaType.because(detail))
    }

    /// RFC 5838 §2.4. The LSAs of one address family must never be flooded into another.
    fn check_address_family(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        let ours = self.parameters.family;
        let theirs = AddressFamily::of_hello(self.version(), self.settings.instance, hello);
        if theirs == ours {
            return Ok(());
        }

        Err(Reason::AddressFamily.because(format!(
            "address family {ours} here, {theirs} from {source}; one agent speaks OSPFv3 for one \
             address family (RFC 5838), on all its interfaces"
        )))
    }
}
