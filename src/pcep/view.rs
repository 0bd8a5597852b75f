//! What a PCE knows of the network, and how far it may rely on that.

use std::sync::Arc;

use crate::compute::Topology;

/// Whether the topology is the whole of what the IGP has to tell, whichever IGP that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Convergence {
    /// This host has no adjacency, or is still loading a database. The topology means nothing.
    Unsynchronized,
    /// The databases are loaded, but still change as they do after a start. A path that is found
    /// exists, but one that is not found may yet appear.
    Settling,
    /// This host has lost its adjacencies in some areas. A router that has vanished may be alive.
    Partial,
    /// It is complete. So is a topology from a file.
    #[default]
    Converged,
}

impl Convergence {
    /// Whether a path that is missing from the topology may be taken not to exist.
    pub fn is_settled(self) -> bool {
        matches!(self, Self::Partial | Self::Converged)
    }
}

/// The topology at one moment.
#[derive(Clone, Debug, Default)]
pub(crate) struct NetworkView {
    pub topology: Arc<Topology>,
    pub convergence: Convergence,
}

impl From<Arc<Topology>> for NetworkView {
    /// A topology that is known to be complete.
    fn from(topology: Arc<Topology>) -> Self {
        Self { topology, convergence: Convergence::Converged }
    }
}
