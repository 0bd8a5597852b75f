//! The lab on the simulator, for a kernel that forbids user namespaces.

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, SystemTime};

use super::{DemoLab, PATIENCE, out_of_patience, plan};
use crate::agent::{AgentEvent, AgentSettings};
use crate::cli::output::{Failure, Outcome};
use crate::compute::{self, Budget, Request, RequestSet, Topology};
use crate::config::Config;
use crate::directory::{Directory, Filter};
use crate::ospf::settings::{Announcement, InterfaceSettings};
use crate::sim::{self, Network};
use crate::values::Objective;
use crate::view::paths::PathSet;
use crate::view::timeline::EventLog;
use crate::view::{Board, picture};
use crate::wire::ospf::Version;

pub(super) struct InMemory {
    /// The PCEs come first among its hosts, and then the client.
    network: Network,
    board: Option<Board>,
    events: EventLog,
}

impl InMemory {
    pub fn build() -> Result<Self, Failure> {
        let mut network = Network::new(0);
        for pce in 0..plan::PCES.len() {
            network.add(settings(&plan::pce_config(pce), 1, plan::link(pce))?);
        }
        network.add(settings(&plan::client_config(), 2, plan::link(0))?);
        Ok(Self { network, board: None, events: EventLog::default() })
    }

    /// Puts what the client knows now on the board, if there is one.
    fn post(&mut self) -> Outcome {
        let now = self.network.now;
        let Some((board, host)) = self.board.as_ref().zip(self.network.hosts.last_mut()) else {
            return Ok(());
        };
        let Some(client) = &mut host.agent else { return Ok(()) };

        // The simulated clock jumps, so all that has happened since the last post happened just now.
        for (_, event) in host.events.drain(..) {
            if let AgentEvent::Directory(change) = event {
                self.events.push(change.at(SystemTime::now()));
            }
        }

        let topology = client.topology_snapshot(now).topology().map_err(Failure::input)?;
        let known = client.routers();
        let routers = client.router_entries(now, &known);
        let directory = client.tracker().directory();

        board.post(picture::network_parts(&topology, &routers, &PathSet::default()));
        board.post([picture::directory_part(&directory, &Filter::default()), self.events.part()]);
        Ok(())
    }
}

/// The interfaces are host number `host` on the links from `first_link` on.
fn settings(config: &str, host: u8, first_link: u8) -> Result<AgentSettings, Failure> {
    let config = Config::from_text(config).map_err(Failure::input)?;
    let mut settings = AgentSettings::new(config.router_id.unwrap_or_default());
    let ospf = &mut settings.ospf[Version::V2.index()];
    ospf.hostname = config.hostname;

    for (interface, link) in config.interfaces.into_iter().zip(first_link..) {
        let link = sim::interface(Version::V2, link, host).link;
        ospf.interfaces.push(InterfaceSettings { link, ..interface.settings });
    }

    ospf.announcement = config.pce.map(|pce| Announcement {
        pced: Some(pce.tlv),
        flooding: pce.flooding,
        areas: pce.areas,
        local_addresses: pce.addresses,
    });
    Ok(settings)
}

fn clients_directory(network: &Network) -> Directory {
    let client = network.hosts.last().and_then(|host| host.agent.as_ref());
    client.map(|agent| agent.tracker().directory()).unwrap_or_default()
}

impl DemoLab for InMemory {
    fn wait_for(
        &mut self,
        is_ready: &dyn Fn(&Directory) -> bool,
    ) -> Result<(Directory, Duration), Failure> {
        let start = self.network.now;
        if !self.network.run_until(PATIENCE, |network| is_ready(&clients_directory(network))) {
            return Err(out_of_patience());
        }
        let took = self.network.now - start;

        // The map needs the routers' own LSAs too, which may trail the directory by MinLSInterval.
        if self.board.is_some() {
            self.network.run_until(PATIENCE, |_| false);
            self.post()?;
        }
        Ok((clients_directory(&self.network), took))
    }

    fn show_on(&mut self, board: Board) {
        self.board = Some(board);
    }

    fn kill(&mut self, pce: usize) -> Outcome {
        self.network.kill(pce);
        Ok(())
    }

    fn path(&mut self, request: &Request, objective: Objective) -> Result<Vec<IpAddr>, Failure> {
        let topology = Topology::from_json(&plan::topology()).map_err(Failure::input)?;
        let set = RequestSet::new(vec![request.clone()]);
        let solution = compute::solve(&topology, &set, objective, &Budget::default())
            .map_err(Failure::input)?;

        let hops = solution.paths.iter().flat_map(|path| path.hops());
        Ok(hops.map(|hop| Ipv4Addr::from(hop).into()).collect())
    }
}
