//! The stateful PCE among simulated routers, which speak PCEP to it and keep a model of their own.

mod booking;
mod declared;
mod disjoint;
mod endurance;
mod fabric;
mod head_end;
mod optimize;
mod repair;
mod reports;
mod scene;
mod vendors;

use self::fabric::Fabric;
use self::head_end::Tunnel;
use self::scene::Scene;
use super::rows::LspState;
use super::*;
use crate::pcep::testing::{KEEPALIVE, framed, hex, router};
use crate::wire::pcep::tests::encoded;

/// From router 1 to router 4, the way via 2 is the cheaper. The IGP balances over both.
fn square() -> Fabric {
    Fabric::new(&[(1, 2, 10), (2, 4, 10), (1, 3, 50), (3, 4, 50)])
}

/// The square with a third way, via 5, which is the dearest.
fn three_ways() -> Fabric {
    Fabric::new(&[(1, 2, 10), (2, 4, 10), (1, 3, 50), (3, 4, 50), (1, 5, 90), (5, 4, 90)])
}

/// A delegated SR path to router 4 that has no route yet. A link has ten units.
fn to_4(name: &str, units: u64) -> Tunnel {
    Tunnel::new(name, 4, units)
}
