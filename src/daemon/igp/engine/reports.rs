//! What the protocol thread tells `pced show` and the metrics.

use std::collections::BTreeSet;

use super::Engine;
use crate::agent::Counters;
use crate::config::OwnPce;
use crate::control::AgentStatus;
use crate::daemon::bfd::Report;
use crate::daemon::igp::bfd_client;
use crate::daemon::igp::own_pce::Audience;
use crate::daemon::listen;
use crate::ospf::settings::AreaType;
use crate::ospf::status::{InterfaceRow, NeighborRow};
use crate::wire::ospf::Version;
use crate::wire::pced::Flooding;

impl Engine {
    pub fn status(&self) -> AgentStatus {
        let adjacencies = self.speakers_interface_rows().map(|row| row.adjacencies).sum();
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
            lsas: databases.iter().map(|database| database.len()).sum(),
            database_bytes: databases.iter().map(|database| database.bytes()).sum(),
            usable_pces: self.agent.tracker().selectable().count(),
            problems: self.problems(),
        }
    }

    fn audience(&self, adjacencies: usize) -> Audience {
        let in_use: Vec<_> =
            self.speakers_interface_rows().filter(|row| row.address.is_some()).collect();

        if in_use.is_empty() && self.host_routers.is_any_link_taken() {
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

        let pcep = self.config.pcep.as_ref().map(|pcep| pcep.settings.listen);
        for (service, address) in [("PCEP", pcep), ("metrics", self.config.metrics)] {
            if let Some(address) = address
                && !self.host.receives_on(address.ip())
            {
                problems.push(format!("{service}: {}", listen::waiting_for(address)));
            }
        }
        problems
    }

    fn speakers_interface_rows(&self) -> impl Iterator<Item = InterfaceRow> {
        self.agent.speakers().flat_map(|speaker| speaker.interface_rows(self.now()))
    }

    pub fn interface_rows(&self, bfd: &Report) -> Vec<InterfaceRow> {
        let mut rows: Vec<_> = self.speakers_interface_rows().collect();
        for row in &mut rows {
            if let Some(Err(reason)) = self.plan.outcome(row.protocol, &row.name) {
                row.problems.push(reason.clone());
            }
            bfd_client::describe_interface(row, &self.plan, bfd);
        }
        rows
    }

    pub fn neighbor_rows(&self, bfd: &Report) -> Vec<NeighborRow> {
        let mut rows = self.agent.neighbor_rows(self.now());
        for row in &mut rows {
            bfd_client::describe_neighbor(row, &self.plan, bfd);
        }
        rows
    }

    pub fn counters(&self) -> Counters {
        let mut counters = self.agent.counters();
        let sockets = self.sockets.counters().map(|(name, count)| (name.to_owned(), count));
        counters.insert("sockets".to_owned(), sockets.into());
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
