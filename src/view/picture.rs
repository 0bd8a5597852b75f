//! The parts of the board that make up a picture of the network at one time.

use super::board::BoardPart;
use super::network::MapNetwork;
use super::paths::PathSet;
use super::pces::MapDirectory;
use crate::compute::Topology;
use crate::directory::{Directory, Filter, RouterEntry};

/// The paths name links by their place in the network, so these two are posted together.
pub(crate) fn network_parts(
    topology: &Topology,
    routers: &[RouterEntry],
    paths: &PathSet,
) -> [BoardPart; 2] {
    let network = MapNetwork::new(topology, routers, paths);
    [BoardPart::new("network", &network), BoardPart::new("paths", paths)]
}

pub(crate) fn directory_part(directory: &Directory, filter: &Filter) -> BoardPart {
    BoardPart::new("directory", &MapDirectory::new(directory, filter))
}
