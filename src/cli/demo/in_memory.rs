//! The lab on the simulator, for a kernel that forbids user namespaces.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use super::{DemoLab, PATIENCE, out_of_patience, plan};
use crate::agent::Settings;
use crate::cli::output::{Failure, Outcome};
use crate::compute::{self, Budget, Request, RequestSet, Topology};
use crate::config::Config;
use crate::directory::Directory;
use crate::ospf::settings::{Announcement, InterfaceSettings};
use crate::sim::{self, Network};
use crate::values::Objective;
use crate::wire::ospf::Version;

/// The PCEs come first among its hosts, and then the client.
pub(super) struct InMemory(Network);

impl InMemory {
    pub fn build() -> Result<Self, Failure> {
        let mut network = Network::new(0);
        for pce in 0..plan::PCES.len() {
            network.add(settings(&plan::pce_config(pce), 1, plan::link(pce))?);
        }
        network.add(settings(&plan::client_config(), 2, plan::link(0))?);
        Ok(Self(network))
    }
}

/// The interfaces are host number `host` on the links from `first_link` on.
fn settings(config: &str, host: u8, first_link: u8) -> Result<Settings, Failure> {
    let config = Config::from_text(config).map_err(Failure::input)?;
    let mut settings = Settings::new(config.router_id.unwrap_or_default());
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
        let start = self.0.now;
        if !self.0.run_until(PATIENCE, |network| is_ready(&clients_directory(network))) {
            return Err(out_of_patience());
        }
        Ok((clients_directory(&self.0), self.0.now - start))
    }

    fn kill(&mut self, pce: usize) -> Outcome {
        self.0.kill(pce);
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
