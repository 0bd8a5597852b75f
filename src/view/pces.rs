//! The PCEs of the map, and their ranking in each scope.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::compute::{FileNode, TopologyFile};
use crate::directory::selection::PceStanding;
use crate::directory::{Directory, Filter, Pce, Protocol, Router, Source, Status};
use crate::emulate::source::file::pce_of;
use crate::emulate::words::Invalid;
use crate::wire::pced::Scope;

#[derive(Serialize)]
pub(super) struct MapDirectory<'a> {
    pces: &'a [Pce],
    rankings: Vec<ScopeRanking>,
}

/// What `pced select --all --scope` prints.
#[derive(Serialize)]
struct ScopeRanking {
    scope: Scope,
    standings: Vec<PceStanding>,
}

impl<'a> MapDirectory<'a> {
    /// All of `filter` but its scope holds in every ranking.
    pub fn new(directory: &'a Directory, filter: &Filter) -> Self {
        let pces = directory.pces();
        let rankings = Scope::ALL.iter().map(|&scope| {
            let filter = Filter { scope: Some(scope), ..filter.clone() };
            ScopeRanking { scope, standings: filter.standings(pces) }
        });

        Self { pces, rankings: rankings.collect() }
    }
}

/// The PCEs that the nodes of a topology file have.
pub(crate) struct FilePces {
    pub directory: Directory,
    /// Why the first `pce` that cannot be read is left out.
    pub note: Option<String>,
}

impl FilePces {
    /// The fields of a node that must be kept when the file is read.
    pub const NODE_FIELDS: &[&str] = &["pce", "tags"];

    pub fn of(file: &TopologyFile) -> Self {
        let mut by_addresses = BTreeMap::<_, Pce>::new();
        let mut note = None;

        for node in &file.nodes {
            match file_entry(file, node) {
                Ok(None) => {}
                // Several routers may announce one PCE. The values of the first count.
                Ok(Some(pce)) => match by_addresses.get_mut(&pce.addresses) {
                    Some(first) => first.sources.extend(pce.sources),
                    None => _ = by_addresses.insert(pce.addresses.clone(), pce),
                },
                Err(cause) => {
                    note.get_or_insert(format!("line {}: a PCE is not shown: {cause}", node.line));
                }
            }
        }
        Self { directory: by_addresses.into_values().collect(), note }
    }
}

fn file_entry(file: &TopologyFile, node: &FileNode) -> Result<Option<Pce>, Invalid> {
    let Some((pced, flooding, mut tags)) = pce_of(node)? else { return Ok(None) };
    tags.sort_unstable();
    tags.dedup();

    // The source puts the PCE on its router. The page shows no more of it for a file.
    let source = Source {
        protocol: Protocol::Ospfv2,
        router: Router::Ospf(node.router),
        flooding,
        area: None,
        level: None,
        cost: None,
        isis_areas: Vec::new(),
    };
    Ok(Some(Pce {
        addresses: pced.addresses().collect(),
        name: file.topology.name(node.router).map(str::to_owned),
        status: Status::Unverified,
        reason: Some("a file has no client, so its reachability and cost are not known".to_owned()),
        scopes: pced.scopes,
        domains: pced.domains,
        neighbor_domains: pced.neighbor_domains,
        capabilities: pced.capabilities,
        objectives: pced.objectives,
        key_id: pced.key_id,
        key_chain: pced.key_chain,
        tags,
        sources: vec![source],
        warnings: Vec::new(),
    }))
}
