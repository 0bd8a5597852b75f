//! The routers of a network, each with what it says of itself, as programs and JSON see them.

use serde::{Deserialize, Serialize};

use super::{Protocol, Router};
use crate::linkstate::graph::Reach;
use crate::wire::router_info::RouterInfo;

/// One router in one routing protocol.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouterEntry {
    /// The protocol in which it was heard.
    pub protocol: Protocol,
    /// Its ID there.
    pub router: Router,
    /// `None` if a capture lacks the topology to tell.
    pub reachable: Option<bool>,
    /// The IGP cost to it, if it is known to be reachable.
    pub cost: Option<u32>,
    /// What it says of itself. In JSON these fields stand beside the others.
    #[serde(flatten)]
    pub info: RouterInfo,
}

impl RouterEntry {
    pub(super) fn new(protocol: Protocol, router: Router, reach: Reach, info: RouterInfo) -> Self {
        let (reachable, cost) = match reach {
            Reach::Cost(cost) => (Some(true), Some(cost)),
            Reach::Unverified => (None, None),
            Reach::Unreachable => (Some(false), None),
        };
        Self { protocol, router, reachable, cost, info: RouterInfo { pced: None, ..info } }
    }
}
