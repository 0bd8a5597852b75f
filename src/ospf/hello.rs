//! Sending and receiving Hellos (§9.5, §10.5; RFC 5340 §4.2.1.1, §4.2.2.1).

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use super::NeighborState;
use super::interface::Interface;
use super::neighbor::{Claims, Neighbor};
use super::outbox::{Reason, Refusal};
use super::settings::{AreaType, NetworkType};
use super::speaker::Core;
use crate::values::{RouterId, Time};
use crate::wire::ospf::{Body, Hello, Options, Version};

/// The least time between two Hellos, when news brings one forward.
const MIN_HELLO_GAP: Duration = Duration::from_millis(100);

impl Interface {
    /// Brings the next Hello forward, so that a neighbour need not wait an interval for news.
    pub fn hurry_hello(&mut self, now: Time) {
        let soonest = self.last_hello.map_or(now, |last| now.max(last + MIN_HELLO_GAP));
        self.hello_at = self.hello_at.min(soonest);
    }

    pub fn send_hello(&mut self, core: &mut Core) {
        let port = &self.port;
        let claims = Claims {
            priority: port.settings.priority,
            designated: port.designated,
            backup: port.backup,
        };
        self.greet(core, claims, self.neighbors.iter().map(|neighbor| neighbor.router).collect());
        self.last_hello = Some(core.now);
        self.hello_at = core.now + port.parameters.hello();
    }

    /// A Hello that lists nobody makes every neighbour drop the adjacency at once.
    pub fn say_goodbye(&self, core: &mut Core) {
        self.greet(core, Claims::default(), Vec::new());
    }

    fn greet(&self, core: &mut Core, claims: Claims, neighbors: Vec<RouterId>) {
        let port = &self.port;
        let body = Body::Hello(Hello {
            link: if port.version() == Version::V2 { port.mask() } else { port.id().0 },
            options: port.packet_options(),
            priority: claims.priority,
            hello_interval: port.parameters.hello_interval,
            dead_interval: port.parameters.dead_interval,
            designated: claims.designated,
            backup: claims.backup,
            neighbors,
        });
        let configured = &port.settings.neighbors;
        if configured.is_empty() && port.settings.network != NetworkType::NonBroadcast {
            return port.send(&mut core.outbox, port.version().all_spf_routers(), &body);
        }
        let heard = self.neighbors.iter().map(|neighbor| neighbor.address);
        for address in heard.chain(configured.iter().copied()).collect::<BTreeSet<_>>() {
            port.send(&mut core.outbox, address, &body);
        }
    }

    /// Checks the values that must be the same on both sides.
    fn check_hello(&self, source: IpAddr, hello: &Hello) -> Result<(), Refusal> {
        fn same<T: PartialEq + std::fmt::Display>(
            (reason, what): (Reason, &str),
            (ours, theirs): (T, T),
            source: IpAddr,
        ) -> Result<(), Refusal> {
            match ours == theirs {
                true => Ok(()),
                false => Err(reason.because(format!("{what} {ours} here, {theirs} from {source}"))),
            }
        }
        let (port, ours) = (&self.port, self.port.parameters);
        if port.version() == Version::V2 && port.settings.network.elects() {
            let masks = (Ipv4Addr::from_bits(port.mask()), Ipv4Addr::from_bits(hello.link));
            same((Reason::Mask, "network mask"), masks, source).map_err(|mut refusal| {
                if hello.link == 0 {
                    refusal.detail += "; network type: its side looks point-to-point";
                }
                refusal
            })?;
        }
        let intervals = (ours.hello_interval, hello.hello_interval);
        same((Reason::HelloInterval, "hello-interval"), intervals, source)?;
        let intervals = (ours.dead_interval, hello.dead_interval);
        same((Reason::DeadInterval, "dead-interval"), intervals, source)?;
        if hello.options.has(Options::EXTERNAL | Options::NSSA) {
            // RFC 3101 §2.1.
            let detail =
                format!("area type {} here, both E and N bits from {source}", ours.area_type);
            return Err(Reason::AreaType.because(detail));
        }
        let types = (ours.area_type, AreaType::from_options(hello.options));
        same((Reason::AreaType, "area type"), types, source)
    }

    /// Finds the sender among the neighbours, or adds it.
    fn admit(
        &mut self,
        core: &mut Core,
        router: RouterId,
        source: IpAddr,
    ) -> Result<usize, Refusal> {
        if source.is_ipv4() || self.port.settings.network == NetworkType::PointToPoint {
            let is_replaced = |n: &Neighbor| n.address == source && n.router != router;
            self.remove_neighbors(core, "its router ID changed", is_replaced);
        }
        if let Some(index) = self.find(router) {
            return Ok(index);
        }
        if self.neighbors.len() >= core.limits.neighbors {
            let limit = core.limits.neighbors;
            let detail = format!("{source} would be one more than the limit of {limit} neighbors");
            return Err(Reason::NeighborLimit.because(detail));
        }
        let mut neighbor = Neighbor::new(core, router, source);
        neighbor.enter(&mut self.port, core, NeighborState::Init, "a Hello arrived");
        self.neighbors.push(neighbor);
        Ok(self.neighbors.len() - 1)
    }

    pub fn receive_hello(
        &mut self,
        core: &mut Core,
        router: RouterId,
        source: IpAddr,
        hello: &Hello,
    ) -> Result<(), Refusal> {
        self.check_hello(source, hello)?;
        let index = self.admit(core, router, source)?;
        self.refused.retain(|refused| refused.source != source);
        let (port, neighbor) = (&mut self.port, &mut self.neighbors[index]);
        let is_new = neighbor.dead_at == Time::NEVER;
        neighbor.address = source;
        neighbor.dead_at = core.now + port.parameters.dead();
        if port.version() == Version::V3 {
            core.links_changed |=
                std::mem::replace(&mut neighbor.interface_id, hello.link) != hello.link;
        }
        let Hello { priority, designated, backup, .. } = *hello;
        let before =
            std::mem::replace(&mut neighbor.claims, Claims { priority, designated, backup });

        if !hello.neighbors.contains(&port.router) {
            let forgot_us = neighbor.is_two_way();
            if forgot_us {
                neighbor.enter(port, core, NeighborState::Init, "its Hello no longer lists us");
            }
            if is_new || forgot_us {
                self.hurry_hello(core.now);
            }
            return Ok(());
        }
        let was_one_way = !neighbor.is_two_way();
        neighbor.hears_us(port, core);
        let it = neighbor.identity();
        let role = |claims: Claims| (claims.priority, claims.designated == it, claims.backup == it);
        port.election_due |= role(before) != role(neighbor.claims);
        // The event BackupSeen ends the wait.
        if backup == it || (designated == it && backup == 0) {
            self.wait_until = self.wait_until.min(core.now);
        }
        if was_one_way {
            self.hurry_hello(core.now);
        }
        Ok(())
    }
}
