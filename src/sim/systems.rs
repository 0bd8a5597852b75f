//! The names and circuits of simulated IS-IS systems, for the tests and the fuzz targets.

use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::Ipv4Net;

use crate::isis::settings::{CircuitKind, CircuitLink, CircuitSettings};
use crate::linkstate::ospf::database::InterfaceId;
use crate::wire::isis::SystemId;
use crate::wire::isis::frame::MacAddress;
use crate::wire::pced::IsisArea;

pub(crate) const MTU: u16 = 1500;

pub(crate) fn system(number: u8) -> SystemId {
    [0, 0, 0, 0, 0, number]
}

pub(crate) fn mac(link: u8, number: u8) -> MacAddress {
    MacAddress([2, 0, 0, 0, link, number])
}

pub(crate) fn area(number: u8) -> IsisArea {
    IsisArea::new(&[0x49, 0, number]).expect("three bytes are an area address")
}

/// The circuit of system number `number` on link number `link`.
pub(crate) fn circuit(link: u8, number: u8, kind: CircuitKind) -> CircuitSettings {
    let device = CircuitLink {
        id: InterfaceId(link.into()),
        mac: mac(link, number),
        mtu: MTU,
        ipv4: Some(Ipv4Net::new_assert(Ipv4Addr::new(10, 0, link, number), 24)),
        ipv6: Some(Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, 0, number.into())),
    };

    CircuitSettings {
        link: Some(device),
        kind: Some(kind),
        ..CircuitSettings::new(format!("eth{link}"))
    }
}
