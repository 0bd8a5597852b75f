//! Between the exclusions of a request and the subobjects of an XRO (RFC 5521 §2.1).

use std::net::Ipv4Addr;

use super::messages::host_length;
use crate::compute::{Exclusion, Request};
use crate::wire::pcep::{ObjectBody, Xro, XroAttribute, XroResource, XroSubobject};

/// The most subobjects in an XRO. It bounds the memory of the requests that wait at a PCE.
pub(super) const MAX_SUBOBJECTS: usize = 255;

/// Gives `request` the exclusions of an XRO. Gives `None` and changes nothing if one that is
/// mandatory cannot be honoured. A desired one that cannot is passed over.
pub(super) fn honour(xro: &Xro, request: &mut Request) -> Option<()> {
    if xro.exclusions.len() > MAX_SUBOBJECTS {
        return None;
    }

    let mut mandatory = Vec::new();
    let mut desired = Vec::new();
    for subobject in &xro.exclusions {
        let exclusion = exclusion_of(&subobject.resource);
        if subobject.desired {
            desired.extend(exclusion);
        } else {
            mandatory.push(exclusion?);
        }
    }

    request.exclusions = mandatory;
    request.desired_exclusions = desired;
    Some(())
}

/// The XRO that makes these exclusions mandatory, or `None` if one names a link by its routers.
pub(super) fn xro(exclusions: &[Exclusion]) -> Option<ObjectBody> {
    let mut subobjects = Vec::with_capacity(exclusions.len());
    for &exclusion in exclusions {
        subobjects.push(XroSubobject { resource: resource_of(exclusion)?, desired: false });
    }
    Some(ObjectBody::Xro(Xro { failed: false, exclusions: subobjects }))
}

/// The topology does not say which AS a router is in, so an AS number has none.
fn exclusion_of(resource: &XroResource) -> Option<Exclusion> {
    match *resource {
        XroResource::Prefix { address, prefix_length, attribute } => {
            let is_host = prefix_length == host_length(address);
            match attribute {
                _ if prefix_length > host_length(address) => None,
                XroAttribute::INTERFACE if is_host => Some(Exclusion::Interface(address)),
                XroAttribute::INTERFACE => Some(Exclusion::InterfacesIn(address, prefix_length)),
                XroAttribute::NODE if is_host => Some(Exclusion::Router(address)),
                XroAttribute::NODE => Some(Exclusion::RoutersIn(address, prefix_length)),
                XroAttribute::SRLG => Some(Exclusion::RisksOf(address, prefix_length)),
                _ => None,
            }
        }
        XroResource::Unnumbered { router, interface_id, attribute } => match attribute {
            XroAttribute::INTERFACE => Some(Exclusion::Unnumbered(router.into(), interface_id)),
            XroAttribute::NODE => Some(Exclusion::Router(router.into())),
            XroAttribute::SRLG => Some(Exclusion::RisksOfUnnumbered(router.into(), interface_id)),
            _ => None,
        },
        XroResource::Srlg { srlg } => Some(Exclusion::Srlg(srlg)),
        XroResource::AsNumber { .. } | XroResource::Unknown { .. } => None,
    }
}

fn resource_of(exclusion: Exclusion) -> Option<XroResource> {
    let (address, prefix_length, attribute) = match exclusion {
        Exclusion::Router(address) => (address, host_length(address), XroAttribute::NODE),
        Exclusion::Interface(address) => (address, host_length(address), XroAttribute::INTERFACE),
        Exclusion::RoutersIn(address, length) => (address, length, XroAttribute::NODE),
        Exclusion::InterfacesIn(address, length) => (address, length, XroAttribute::INTERFACE),
        Exclusion::RisksOf(address, length) => (address, length, XroAttribute::SRLG),
        Exclusion::Unnumbered(router, id) => {
            return Some(unnumbered(router.into(), id, XroAttribute::INTERFACE));
        }
        Exclusion::RisksOfUnnumbered(router, id) => {
            return Some(unnumbered(router.into(), id, XroAttribute::SRLG));
        }
        Exclusion::Srlg(srlg) => return Some(XroResource::Srlg { srlg }),
        Exclusion::Link(..) => return None,
    };
    Some(XroResource::Prefix { address, prefix_length, attribute })
}

fn unnumbered(router: Ipv4Addr, interface_id: u32, attribute: XroAttribute) -> XroResource {
    XroResource::Unnumbered { router, interface_id, attribute }
}
