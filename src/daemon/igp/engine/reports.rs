//! What the protocol thread tells `pced show` and the metrics.

use std::collections::BTreeSet;

use super::Engine;
use crate::agent::Counters;
use crate::config::OwnPce;
use crate::control::AgentStatus;
use crate::control::rows::{InterfaceRows, NeighborRows};
use crate::daemon::bfd::BfdReport;
use crate::daemon::igp::bfd_client;
use crate::daemon::igp::own_pce::Audience;
use crate::daemon::listen;
use crate::ospf::settings::AreaType;
use crate::ospf::status::InterfaceRow;
use crate::wire::ospf::Version;
use crate::wire::pced::Flooding;

impl Engine {
    pub fn status(&self) -> AgentStatus {
        let isis = self.agent.isis();
        let of_isis = self.agent.circuit_rows(self.now()).into_iter().map(|row| row.adjacencies);
        let adjacencies =
            self.speakers_interface_rows().map(|row| row.adjacencies).chain(of_isis).sum();
        let progress = self.agent.announcement();
        let own_pce = self.intent.status(self.now(), progress, self.audience(adjacencies));
        let databases = Version::ALL.map(|version| self.agent.database(version));

        AgentStatus {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            pid: std::process::id(),
            uptime: self.epoch.elapsed().as_secs(),
            router_id: self.plan.router,
            pce: own_pce.as_ref().map(|pce| pce.state),
            pce_changes_in: own_pce.as_ref().and_then(|pce| pce.changes_in),
            pce_reason: own_pce.and_then(|pce| pce.reason),
            adjacencies,
            lsas: databases.iter().map(|database| database.len()).sum::<usize>()
                + isis.database.len(),
            database_bytes: databases.iter().map(|database| database.bytes()).sum::<usize>()
                + isis.database.bytes(),
            usable_pces: self.agent.tracker().selectable().count(),
            problems: self.problems(),
        }
    }

    fn audience(&self, adjacencies: usize) -> Audience {
        let in_use: Vec<_> =
            self.speakers_interface_rows().filter(|row| row.address.is_some()).collect();

        if let Some(problem) = self.agent.isis().speaker.duplicate_id_problem()
            && in_use.is_empty()
        {
            Audience::Barred(problem)
        } else if adjacencies == 0
            && let Some(problem) = self.duplicate_router_id_problem()
        {
            Audience::Barred(problem)
        } else if self.isis.outcomes.values().any(Result::is_ok) {
            // Every IS-IS level carries the announcement.
            if adjacencies == 0 { Audience::Absent } else { Audience::Present }
        } else if in_use.is_empty() && self.isis.has_rival() {
            Audience::Barred("another program on this host speaks IS-IS in our place".to_owned())
        } else if in_use.is_empty() && self.host_routers.is_any_link_taken() {
            Audience::Barred("another program on this host speaks OSPF in our place".to_owned())
        } else if let Some(pce) = &self.config.pce
            && !in_use.is_empty()
            && !in_use.iter().any(|interface| carries(interface, pce))
        {
            Audience::Barred(why_no_area_carries(&in_use, pce))
        } else if adjacencies == 0 {
            Audience::Absent
        } else {
            Audience::Present
        }
    }

    /// What the agent is waiting for: links that it cannot use, and addresses to listen on.
    fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for link in &self.plan.links {
            if let Err(reason) = &link.outcome {
                problems.push(format!("{} ({}): {reason}", link.name, link.version));
            }
        }

        for (name, outcome) in &self.isis.outcomes {
            if let Err(reason) = outcome {
                problems.push(format!("{name} (IS-IS): {reason}"));
            }
        }

        // An adjacency that is up would hide these, such as a wrong key for LSPs.
        for row in self.agent.circuit_rows(self.now()).iter().filter(|row| row.adjacencies > 0) {
            problems.extend(row.problems.iter().map(|it| format!("{} (IS-IS): {it}", row.name)));
        }
        problems.extend(self.duplicate_router_id_problem());
        problems.extend(self.agent.isis().speaker.duplicate_id_problem());
        problems.extend(self.agent.limit_problems());

        let names: BTreeSet<_> =
            self.config.interfaces.iter().map(|it| &it.settings.name).collect();
        for name in names {
            if let Some(problem) = self.other_protocol.problem(self.now(), name) {
                problems.push(format!("{name}: {problem}"));
            }
        }

        let pcep = self.config.pcep.as_ref().map(|pcep| pcep.settings.listen);
        for (service, address) in [("PCEP", pcep), ("metrics", self.config.metrics)] {
            if let Some(address) = address
                && listen::is_absent(address)
            {
                problems.push(format!("{service}: {}", listen::waiting_for(address)));
            }
        }
        problems
    }

    fn duplicate_router_id_problem(&self) -> Option<String> {
        self.agent.speakers().find_map(|speaker| speaker.duplicate_id_problem())
    }

    fn speakers_interface_rows(&self) -> impl Iterator<Item = InterfaceRow> {
        self.agent.speakers().flat_map(|speaker| speaker.interface_rows(self.now()))
    }

    pub fn interface_rows(&self, bfd: &BfdReport) -> InterfaceRows {
        let mut rows: Vec<_> = self.speakers_interface_rows().collect();
        for row in &mut rows {
            if let Some(Err(reason)) = self.plan.outcome(row.protocol, &row.name) {
                row.problems.push(reason.clone());
            }
            bfd_client::describe_interface(row, &self.plan, bfd);
            if let Some(problem) = self.other_protocol.problem(self.now(), &row.name) {
                row.problems.push(problem);
            }
        }

        let mut isis = self.agent.circuit_rows(self.now());
        for row in &mut isis {
            let other_protocol = self.other_protocol.problem(self.now(), &row.name);

            if let Some(Err(reason)) = self.isis.outcomes.get(&row.name) {
                // A closed circuit may be the very reason why no IS-IS is heard.
                row.problems.push(reason.clone());
                row.problems.extend(other_protocol);
            } else if let Some(problem) = other_protocol {
                // That explains the silence, so any guess at its cause can go.
                row.problems = vec![problem];
            }
        }
        InterfaceRows { ospf: rows, isis }
    }

    pub fn neighbor_rows(&self, bfd: &BfdReport) -> NeighborRows {
        let mut rows = self.agent.neighbor_rows(self.now());
        for row in &mut rows {
            bfd_client::describe_neighbor(row, &self.plan, bfd);
        }

        let mut isis = self.agent.adjacency_rows(self.now());
        for row in &mut isis {
            bfd_client::describe_adjacency(row, bfd);
        }
        NeighborRows { ospf: rows, isis }
    }

    pub fn counters(&self) -> Counters {
        let mut counters = self.agent.counters();
        let sockets = counters.entry("sockets".to_owned()).or_default();
        for (name, count) in [self.sockets.faults.counters(), self.isis.faults.counters()].concat()
        {
            *sockets.entry(name.to_owned()).or_default() += count;
        }
        counters
    }
}

/// Whether the announcement enters the area of this interface.
fn carries(interface: &InterfaceRow, pce: &OwnPce) -> bool {
    match pce.flooding {
        Flooding::Domain => interface.area_type == AreaType::Normal,
        Flooding::Area => pce.areas.as_ref().is_none_or(|areas| areas.contains(&interface.area)),
    }
}

fn why_no_area_carries(interfaces: &[InterfaceRow], pce: &OwnPce) -> String {
    let areas: BTreeSet<_> =
        interfaces.iter().map(|row| format!("{} ({})", row.area, row.area_type)).collect();
    let areas = Vec::from_iter(areas).join(", ");

    match pce.flooding {
        Flooding::Domain => format!(
            "a domain-wide announcement enters no stub area or NSSA, and this host is only in \
             {areas}; flood it in the area"
        ),
        Flooding::Area => {
            format!("\"areas\" lists none of the areas that this host is in: {areas}")
        }
    }
}
