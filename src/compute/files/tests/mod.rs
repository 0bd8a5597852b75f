//! Files from their bytes to topologies and requests.

mod generated;
mod own_formats;
mod requests;
mod topologies;

use std::net::Ipv4Addr;

use super::{FileContent, RequestFile, Routers, TopologyFile, TopologyOptions, samples};
use crate::compute::{FarEnd, Request, Topology};

fn topology_with(
    bytes: impl AsRef<[u8]>,
    options: &TopologyOptions<'_>,
) -> Result<TopologyFile, String> {
    let content = FileContent::from_bytes(bytes.as_ref().to_vec())?;
    TopologyFile::read(&content, options).map_err(|error| error.to_string())
}

fn topology(bytes: impl AsRef<[u8]>) -> Result<TopologyFile, String> {
    topology_with(bytes, &TopologyOptions::default())
}

fn requests_on(file: &TopologyFile, bytes: impl AsRef<[u8]>) -> Result<RequestFile, String> {
    let nowhere = Ipv4Addr::UNSPECIFIED.into();
    let content = FileContent::from_bytes(bytes.as_ref().to_vec())?;
    RequestFile::read(&content, Routers::InFile(file), &Request::new(nowhere, nowhere))
        .map_err(|error| error.to_string())
}

/// Each link as `from>to metric capacity`, with the routers' names.
fn links(topology: &Topology) -> Vec<String> {
    let mut links = Vec::new();
    for link in topology.links.iter() {
        let FarEnd::Router(to) = link.to else { continue };
        let [from, to] = [link.from, to].map(|router| topology.name(router).unwrap_or("?"));
        let capacity = link.bandwidth.map_or(0, |known| known.max_reservable.bps());
        links.push(format!("{from}>{to} {} {capacity}", link.te_metric));
    }
    links.sort();
    links
}

/// Each request as `from>to bandwidth`, with the routers' names.
fn demands(topology: &Topology, file: &RequestFile) -> Vec<String> {
    let mut demands = Vec::new();
    for request in &file.set.requests {
        let [from, to] = [request.source, request.destination]
            .map(|address| topology.router_at(address).unwrap().name.as_deref().unwrap());
        demands.push(format!("{from}>{to} {}", request.bandwidth.bps()));
    }
    demands
}
