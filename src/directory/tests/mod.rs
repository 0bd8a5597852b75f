//! What the directory's tests share.

mod selection;
mod tracking;

use std::net::Ipv4Addr;

use super::tracker::{Announcement, Origin};
use super::{Protocol, Router};
use crate::values::{AreaId, RouterId};
use crate::wire::pced::{Flooding, Pced, Preference, Received, Scope};

fn origin(router: u32) -> Origin {
    Origin {
        router: Router::Ospf(RouterId(router)),
        protocol: Protocol::Ospfv2,
        flooding: Flooding::Area,
        area: Some(AreaId::BACKBONE),
        level: None,
        instance: 0,
    }
}

/// An intra-area PCE at 192.0.2.`host`.
fn pced(host: u8, preference: u8) -> Pced {
    let mut pced = Pced { ipv4: Some(Ipv4Addr::new(192, 0, 2, host)), ..Pced::default() };
    pced.scopes.offer(Scope::IntraArea, Preference::new(preference).unwrap());
    pced
}

fn well_formed(pced: Pced) -> Announcement {
    Ok(Received { pced, warnings: Vec::new() })
}

#[test]
fn a_system_id_is_three_groups_of_four_hexadecimal_digits() {
    assert_eq!(" 0000.00aB.0001".parse(), Ok(Router::Isis([0, 0, 0, 0xAB, 0, 1])));

    for typed in ["+000.0000.0001", "0000.0001", "0000.0000.0000.0001", "00.000000.0001"] {
        assert!(typed.parse::<Router>().is_err(), "{typed}");
    }
}
