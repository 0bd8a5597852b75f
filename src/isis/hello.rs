//! Sending Hellos, and what a received one does to the adjacencies (§8.2, §8.4; RFC 5303; RFC 8706).

use std::time::Duration;

use super::adjacency::{Adjacency, AdjacencyEvent, RestartStage};
use super::circuit::{Circuit, LocalSystem};
use super::outbox::{PduFault, PduRejection};
use super::settings::CircuitKind;
use crate::values::Time;
use crate::wire::isis::NodeId;
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::header::{MAX_AREAS, PduType};
use crate::wire::isis::hello::{AdjacencyState, Iih, IihCircuit, RestartSignal, ThreeWay};
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::Level;
use crate::wire::isis::system::Dotted;
use crate::wire::pced::IsisArea;

/// The least time between two Hellos, however much news there is.
const MIN_HELLO_GAP: Duration = Duration::from_millis(50);
/// A neighbour's holding time is taken over only within these bounds, in seconds.
const ADOPTED_HOLDING_TIMES: (u16, u16) = (4, 120);
/// What a LAN Hello needs beside its list of neighbours, at most.
const HELLO_OVERHEAD: usize = 400;
/// A MAC address, and its share of the header of a TLV that holds 42.
const BYTES_PER_NEIGHBOR: f64 = 6.05;

/// The LAN ID of a system that knows of no DIS yet.
const NO_LAN_ID: NodeId = NodeId { system: [0; 6], pseudonode: 0 };

impl Circuit {
    /// Sends the next Hello as soon as may be, because it has news.
    pub fn hurry_hello(&mut self, now: Time) {
        let earliest = self.last_hello.map_or(now, |last| now.max(last + MIN_HELLO_GAP));
        self.hello_at = self.hello_at.min(earliest);
        self.hello_is_urgent = true;
    }

    pub fn send_due_hellos(&mut self, local: &mut LocalSystem) {
        if local.now < self.hello_at {
            return;
        }
        self.hello_is_urgent = false;
        self.hello_at = local.after_jittered(Duration::from_secs(self.hello_interval().into()));

        // A Hello must state an area, and so must wait for a router's.
        if local.areas.is_empty() {
            return;
        }
        self.last_hello = Some(local.now);

        for levels in self.levels_of_each_hello() {
            self.send_hello(local, levels);
        }

        // A Hello has room for one acknowledgment, and several systems may be restarting.
        if self.adjacencies.iter().any(|adjacency| adjacency.unacknowledged_restart.is_some()) {
            self.hurry_hello(local.now);
        }
    }

    /// A LAN has a Hello for each level, and a point-to-point circuit one for both.
    fn levels_of_each_hello(&self) -> Vec<Levels> {
        match self.kind {
            CircuitKind::PointToPoint => vec![self.levels],
            CircuitKind::Broadcast => self.levels.iter().map(Levels::from).collect(),
        }
    }

    fn send_hello(&mut self, local: &mut LocalSystem, levels: Levels) {
        let mut hello = self.hello(local, levels, &self.adjacencies);

        let addressed =
            self.adjacencies.iter_mut().filter(|it| it.levels.intersection(levels).is_some());
        if let Some(signal) = addressed.filter_map(|it| it.take_acknowledgment(local.now)).next() {
            hello.restart = Some(signal);
        }

        // Once a point-to-point adjacency is up, its MTU has been proved (§8.2.3).
        let is_proved =
            self.kind == CircuitKind::PointToPoint && self.adjacencies.iter().any(Adjacency::is_up);
        if self.settings.pads_hellos && !is_proved {
            hello.padded_len = Some(self.link.max_pdu_len());
        }

        self.transmit_hello(local, &hello);
    }

    /// Tells the neighbours that we no longer know them, so that they need not wait to find out.
    pub fn say_goodbye(&self, local: &mut LocalSystem) {
        if self.adjacencies.is_empty() {
            return;
        }

        for levels in self.levels_of_each_hello() {
            let hello = Iih { holding_time: 1, ..self.hello(local, levels, &[]) };
            self.transmit_hello(local, &hello);
        }
    }

    fn transmit_hello(&self, local: &mut LocalSystem, hello: &Iih) {
        let kind = match hello.circuit {
            IihCircuit::Lan { level, .. } => PduType::LanHello(level),
            IihCircuit::PointToPoint { .. } => PduType::PointToPointHello,
        };
        self.send(&mut local.outbox, kind, hello.encode(self.settings.keys.send.as_ref()));
    }

    /// Our Hello for `levels`, of which a LAN's has one. It shows that we hear `adjacencies`.
    fn hello(&self, local: &LocalSystem, levels: Levels, adjacencies: &[Adjacency]) -> Iih {
        let circuit = match self.kind {
            CircuitKind::Broadcast => {
                let level = if levels == Levels::One { Level::One } else { Level::Two };
                let heard = adjacencies.iter().filter(|adjacency| adjacency.levels == levels);
                IihCircuit::Lan {
                    level,
                    priority: self.settings.priority,
                    lan_id: self.lan_id[level].unwrap_or(NO_LAN_ID),
                    neighbors: heard.map(|adjacency| adjacency.mac).collect(),
                }
            }
            CircuitKind::PointToPoint => {
                let neighbor = adjacencies.first();
                let three_way = ThreeWay {
                    state: neighbor.map_or(AdjacencyState::Down, |neighbor| neighbor.state),
                    circuit_id: Some(self.link.id.0),
                    neighbor: neighbor.map(|neighbor| neighbor.system),
                    neighbor_circuit_id: neighbor.and_then(|neighbor| neighbor.facts.circuit_id),
                };
                IihCircuit::PointToPoint {
                    local_circuit_id: self.number,
                    three_way: Some(three_way),
                }
            }
        };

        let families = self.families();
        let ipv4 = self.link.ipv4.filter(|_| families.ipv4).map(|subnet| subnet.addr());
        Iih {
            source: local.system,
            circuit_type: self.levels,
            holding_time: self.holding_time(),
            circuit,
            areas: local.areas.clone(),
            families,
            has_ipv6_topology: self.has_ipv6_topology(),
            ipv4_addresses: Vec::from_iter(ipv4),
            ipv6_addresses: Vec::from_iter(self.link.ipv6.filter(|_| families.ipv6)),
            restart: self.settings.helps_restarts.then_some(RestartSignal::Idle),
            padded_len: None,
        }
    }

    /// Takes from an authentic Hello what the settings leave open. `may_take_areas` is for the
    /// caller to say, because the areas hold for all circuits.
    pub fn adopt(&mut self, local: &mut LocalSystem, hello: &Iih, may_take_areas: bool) {
        let before = (self.kind, self.levels, local.areas.clone());

        if may_take_areas {
            local.areas = hello.areas.iter().copied().take(MAX_AREAS).collect();
        }

        if self.adjacencies.is_empty() {
            let (least, most) = ADOPTED_HOLDING_TIMES;
            self.heard_holding_time = Some(hello.holding_time.clamp(least, most));
            self.kind = self.settings.kind.unwrap_or(kind_of(hello));
            self.levels = local.settings.levels.unwrap_or(hello.circuit_type);
        } else if local.settings.levels.is_none() && self.is_open_to_more_levels(hello) {
            self.levels = self.levels.union(hello.circuit_type);
        }

        if before == (self.kind, self.levels, local.areas.clone()) {
            return;
        }
        local.links_changed = true;
        if self.adjacencies.is_empty() {
            self.postpone_candidacy(local.now);
        }
        let news = format!(
            "after the Hello of {}: area {}, {}, {}",
            Dotted(hello.source),
            list_areas(&local.areas),
            self.levels,
            self.kind
        );
        local.outbox.report(local.now, &self.settings.name, news);
    }

    /// A LAN may have routers of either level. A point-to-point circuit follows its one neighbour.
    fn is_open_to_more_levels(&self, hello: &Iih) -> bool {
        self.kind == kind_of(hello)
            && (self.kind == CircuitKind::Broadcast
                || self.adjacencies.iter().any(|adjacency| adjacency.system == hello.source))
    }

    pub fn receive_hello(
        &mut self,
        local: &mut LocalSystem,
        source: MacAddress,
        hello: &Iih,
    ) -> Result<(), PduRejection> {
        let levels = self.shared_levels(local, hello)?;
        let event = self.event_of(local, source, hello)?;
        let index = self.adjacency_for(local, source, levels, hello)?;

        let adjacency = &mut self.adjacencies[index];
        let facts_before = adjacency.facts;
        let was_restarting = adjacency.restart.is_some();
        adjacency.hear(local.now, hello);

        if adjacency.facts != facts_before {
            local.links_changed = true;
        }
        if adjacency.restart.is_some() && !was_restarting {
            local.outbox.restarts_helped += 1;
            let news = format!("helping {} through its restart", Dotted(hello.source));
            local.outbox.report(local.now, &self.settings.name, news);
        }
        let needs_database = adjacency.restart == Some(RestartStage::UnderWay);

        // Answer a restart, or a neighbour whose idea of the adjacency is not ours, at once.
        let is_unknown = adjacency.state == AdjacencyState::Down;
        if adjacency.unacknowledged_restart.is_some() || is_unknown {
            self.hurry_hello(local.now);
        }

        self.apply(local, index, event);
        self.settle(local);
        if needs_database {
            self.help_restart(levels);
        }
        Ok(())
    }

    /// The levels at which a Hello can make an adjacency (§8.2.4.2, §8.4.1.1).
    fn shared_levels(&self, local: &LocalSystem, hello: &Iih) -> Result<Levels, PduRejection> {
        let sender = Dotted(hello.source);

        if kind_of(hello) != self.kind {
            let detail =
                format!("network type {} here, {} from {sender}", self.kind, kind_of(hello));
            return Err(PduFault::CircuitKind.because(detail));
        }
        let Some(mut shared) = self.levels.intersection(hello.circuit_type) else {
            let detail = format!("{} here, {} from {sender}", self.levels, hello.circuit_type);
            return Err(PduFault::Level.because(detail));
        };

        // Level 1 is for systems of one area.
        if !hello.areas.iter().any(|area| local.areas.contains(area)) {
            shared = shared.intersection(Levels::Two).ok_or_else(|| {
                let ours = list_areas(&local.areas);
                let theirs = list_areas(&hello.areas);
                PduFault::Area.because(format!("area {ours} here, {theirs} from {sender}"))
            })?;
        }

        match hello.circuit {
            IihCircuit::PointToPoint { .. } => Ok(shared),
            IihCircuit::Lan { level, .. } => shared.intersection(level.into()).ok_or_else(|| {
                PduFault::OtherLevel.because(format!("we share only {shared} with {sender}"))
            }),
        }
    }

    /// What a Hello says about whether its sender hears us.
    fn event_of(
        &self,
        local: &LocalSystem,
        source: MacAddress,
        hello: &Iih,
    ) -> Result<AdjacencyEvent, PduRejection> {
        let is_up = self.adjacencies.iter().any(|adjacency| {
            adjacency.is_up() && adjacency.system == hello.source && adjacency.mac == source
        });
        if is_up && matches!(hello.restart, Some(RestartSignal::Request { .. })) {
            return Ok(AdjacencyEvent::RestartRequest);
        }

        let three_way = match &hello.circuit {
            IihCircuit::Lan { neighbors, .. } if neighbors.contains(&self.link.mac) => {
                return Ok(AdjacencyEvent::TwoWayHello);
            }
            IihCircuit::Lan { .. } => return Ok(AdjacencyEvent::OneWayHello),
            IihCircuit::PointToPoint { three_way: None, .. } => {
                return Ok(AdjacencyEvent::TwoWayHello);
            }
            IihCircuit::PointToPoint { three_way: Some(three_way), .. } => three_way,
        };

        let addressee = three_way.neighbor.unwrap_or(local.system);
        let circuit_id = three_way.neighbor_circuit_id.unwrap_or(self.link.id.0);
        if addressee != local.system || circuit_id != self.link.id.0 {
            return Err(PduFault::ThirdSystem.because(format!(
                "system {} on circuit {} here, but {} talks to {} on circuit {circuit_id}",
                Dotted(local.system),
                self.link.id.0,
                Dotted(hello.source),
                Dotted(addressee),
            )));
        }

        Ok(match three_way.state {
            AdjacencyState::Down => AdjacencyEvent::OneWayHello,
            AdjacencyState::Initializing => AdjacencyEvent::TwoWayHello,
            AdjacencyState::Up => AdjacencyEvent::ThreeWayHello,
        })
    }

    /// Finds or creates the adjacency that a Hello belongs to, and ends one whose place it takes.
    fn adjacency_for(
        &mut self,
        local: &mut LocalSystem,
        source: MacAddress,
        levels: Levels,
        hello: &Iih,
    ) -> Result<usize, PduRejection> {
        let place = match self.kind {
            CircuitKind::Broadcast => {
                self.adjacencies.iter().position(|it| it.mac == source && it.levels == levels)
            }
            CircuitKind::PointToPoint => (!self.adjacencies.is_empty()).then_some(0),
        };

        if let Some(index) = place {
            let known = &mut self.adjacencies[index];
            if known.system == hello.source && known.levels == levels {
                known.mac = source;
                return Ok(index);
            }
            if known.is_up() && known.system != hello.source && known.mac != source {
                return Err(PduFault::ThirdSystem.because(format!(
                    "point-to-point with {} here, but {} is on the link too",
                    Dotted(known.system),
                    Dotted(hello.source)
                )));
            }
            self.apply(local, index, AdjacencyEvent::NeighborChanged);
            self.settle(local);
        }

        let limit = self.neighbor_limit(local);
        if self.adjacencies.iter().filter(|adjacency| adjacency.levels == levels).count() >= limit {
            let detail = format!("{} is over the limit of {limit} neighbors", Dotted(hello.source));
            return Err(PduFault::NeighborLimit.because(detail));
        }

        self.adjacencies.push(Adjacency::new(local.now, source, levels, hello));
        Ok(self.adjacencies.len() - 1)
    }

    /// A Hello cannot be split, so it bounds the neighbours too.
    fn neighbor_limit(&self, local: &LocalSystem) -> usize {
        let listable = (self.link.max_pdu_len() - HELLO_OVERHEAD) as f64 / BYTES_PER_NEIGHBOR;
        local.settings.limits.neighbors.min(listable as usize)
    }

    /// Sends the database to a restarting neighbour, unless a better placed system on the LAN
    /// will (RFC 8706 §3.2.1 c).
    fn help_restart(&mut self, levels: Levels) {
        for level in levels.iter() {
            let is_left_to_another = self.up_at(level).any(|other| {
                other.facts.can_help_restart
                    && other.restart != Some(RestartStage::UnderWay)
                    && other.rank() > self.rank()
            });

            if !is_left_to_another && let Some(queue) = &mut self.queues[level] {
                queue.synchronize();
            }
        }
    }
}

fn kind_of(hello: &Iih) -> CircuitKind {
    match hello.circuit {
        IihCircuit::Lan { .. } => CircuitKind::Broadcast,
        IihCircuit::PointToPoint { .. } => CircuitKind::PointToPoint,
    }
}

fn list_areas(areas: &[IsisArea]) -> String {
    let shown: Vec<_> = areas.iter().take(MAX_AREAS).map(IsisArea::to_string).collect();
    shown.join(" and ")
}
