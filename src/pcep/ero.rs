//! A computed path as the subobjects of an ERO: strict hops for RSVP-TE, and labels for segment routing.

use crate::compute::{ExplicitHop, Path, Request, Signalling, Topology};
use crate::pcep::messages;
use crate::wire::pcep::{Hop, SegmentId, Subobject};

/// The most links in a path. No packet's TTL would last for more.
pub(super) const MAX_HOPS: usize = 255;

/// Why a path cannot be sent to a router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unsendable {
    /// It has more than [`MAX_HOPS`] links.
    TooLong,
    /// It has no links, or was computed for another kind of signalling.
    NoRoute,
}

/// The ERO of a path that was computed for `request` on `topology`.
pub(super) fn subobjects(
    topology: &Topology,
    request: &Request,
    path: &Path,
) -> Result<Vec<Subobject>, Unsendable> {
    // An empty ERO would read as a withdrawn path, and no LSP leads from a router to itself.
    if path.steps().is_empty() {
        return Err(Unsendable::NoRoute);
    }
    if path.steps().len() > MAX_HOPS {
        return Err(Unsendable::TooLong);
    }

    if let Signalling::SegmentRouting { .. } = request.signalling {
        let labels = topology.labels(path).ok_or(Unsendable::NoRoute)?;
        return Ok(labels.into_iter().map(segment).collect());
    }

    let is_ipv6 = request.destination.is_ipv6();
    let hops = topology.explicit_route(path, is_ipv6).ok_or(Unsendable::NoRoute)?;
    Ok(hops.into_iter().map(strict_hop).collect())
}

/// RFC 8664 §4.3.1.
pub(super) fn segment(label: u32) -> Subobject {
    Hop::Segment { sid: Some(SegmentId::Label(label)), nai: None }.into()
}

/// RFC 3209 §4.3.3, RFC 3477 §4.
pub(super) fn strict_hop(hop: ExplicitHop) -> Subobject {
    match hop {
        ExplicitHop::Address(address) => messages::host(address),
        ExplicitHop::Unnumbered { router, interface_id } => {
            Hop::Unnumbered { router: router.into(), interface_id, flags: 0 }.into()
        }
    }
}
