//! A router of the TE network: its names, whether it forwards, and its part in segment routing.

use std::net::IpAddr;
use std::ops::Range;

use super::Area;
use crate::values::{RouterId, named_enum};

/// Labels are 20 bits wide, and the first 16 are reserved (RFC 3032 §2.1).
pub(crate) const LABELS: Range<u32> = 16..1 << 20;

/// A router, as given to the [`Builder`](super::Builder).
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TeRouter {
    pub(crate) id: RouterId,
    pub(crate) name: Option<String>,
    /// Its ID in IS-IS, as routers print it.
    pub(crate) system_id: Option<String>,
    /// What else names it. The local addresses of its links do so without being listed here.
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) position: Option<Position>,
    pub(crate) forwarding: Forwarding,
    /// Takes the place of `forwarding` for IPv6, if OSPFv3 says something else than OSPFv2.
    pub(crate) ipv6_forwarding: Option<Forwarding>,
    /// The index of its node SID.
    pub(crate) node_sid: Option<u32>,
    /// The areas that hold the prefix of its node SID. If this is empty, the prefix is taken to be
    /// in the backbone if the router is, and otherwise in each of the router's areas.
    pub(crate) node_sid_areas: Vec<Area>,
    /// Its segment routing global block, in the advertised order (RFC 8665 §3.2). It is empty if
    /// the router does not speak segment routing.
    pub(crate) srgb: Vec<LabelRange>,
    /// The most labels that it can push (RFC 8476 §2).
    pub(crate) max_sid_depth: Option<u8>,
}

/// Where a router is on the earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Position {
    pub(crate) longitude: f64,
    pub(crate) latitude: f64,
}

named_enum! {
    /// Whether a router carries other routers' traffic. Any router can start or end a path.
    #[derive(Default)]
    pub(crate) enum Forwarding: "a kind of forwarding" {
        /// It does.
        #[default]
        Transit = "transit",
        /// It asks to be spared, with MaxLinkMetric (RFC 6987) or the H bit (RFC 8770). No path is
        /// computed through it, though the IGP may still route through it.
        Stub = "stub",
        /// It does not: OSPFv3's R bit is clear, or the overload bit of IS-IS is set. The IGP never
        /// routes through it either.
        Host = "host",
    }
}

/// Consecutive MPLS labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct LabelRange {
    pub(crate) start: u32,
    pub(crate) size: u32,
}

impl TeRouter {
    /// Whether a path for this address family may pass through the router.
    pub(in crate::compute) fn is_transit(&self, for_ipv6: bool) -> bool {
        let forwarding = self.ipv6_forwarding.filter(|_| for_ipv6).unwrap_or(self.forwarding);
        forwarding == Forwarding::Transit
    }

    /// The label by which this router knows a SID index (RFC 8665 §3.2).
    pub(in crate::compute) fn label_of(&self, mut index: u32) -> Option<u32> {
        for range in &self.srgb {
            if index < range.size {
                return range.start.checked_add(index).filter(|label| LABELS.contains(label));
            }
            index -= range.size;
        }
        None
    }

    /// The SID index that this router reads from a label.
    pub(in crate::compute) fn index_of(&self, label: u32) -> Option<u32> {
        let mut skipped = 0u32;
        for range in &self.srgb {
            if let Some(offset) = label.checked_sub(range.start)
                && offset < range.size
            {
                return skipped.checked_add(offset);
            }
            skipped = skipped.checked_add(range.size)?;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_runs_on_into_the_next_range() {
        // The example of RFC 8665 §3.2.
        let srgb = [100, 1000, 500].map(|start| LabelRange { start, size: 100 }).to_vec();
        let router = TeRouter { srgb, ..TeRouter::default() };

        for (index, label) in [(0, 100), (99, 199), (100, 1000), (199, 1099), (200, 500)] {
            assert_eq!(router.label_of(index), Some(label));
            assert_eq!(router.index_of(label), Some(index));
        }
        assert_eq!(router.label_of(300), None);
        assert_eq!(router.index_of(200), None);
    }
}
