//! Captures from their bytes to the directory.

mod constructed;
mod files;
mod isis;
mod layers;
mod link_state;
mod ospf;
mod tcp;

use super::testing::*;
use super::{Error, Options, Replay};

/// Routers 1 and 2 share the captured link, and the PCE 3 is behind 2.
fn chain() -> Script {
    let lsas = [
        router_lsa(1, 1, &[2]),
        router_lsa(2, 1, &[1, 3]),
        router_lsa(3, 1, &[2]),
        pced_lsa(3, 1, &pced(3, 7)),
    ];
    Script::default().hellos(0..1, &[1, 2]).at(1).update(2, &lsas)
}

fn error(file: &[u8], options: &Options) -> Error {
    Replay::new(file, options).and_then(Replay::finish).unwrap_err()
}

fn warnings(file: &[u8]) -> Vec<String> {
    replay(file, &Options::default()).1.warnings().to_vec()
}
