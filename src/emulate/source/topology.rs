//! A [`Topology`] as a network to emulate. A file and a capture both come this way.

use std::collections::BTreeMap;
use std::net::IpAddr;

use hashbrown::HashMap;
use ipnet::IpNet;

use super::builder::{LinkEnd, NetworkBuilder, Unfit};
use crate::compute::{FarEnd, Forwarding, Link, TeRouter, Topology};
use crate::emulate::network::{Addressing, Node, NodeIndex, TeAttributes};
use crate::values::RouterId;

/// MPLS labels have 20 bits, and the first 16 are reserved (RFC 3032 §2.1).
const LABELS: std::ops::RangeInclusive<u32> = 16..=0xF_FFFF;
const MAX_SRGB_RANGES: usize = 64;
const MAX_LINK_ADDRESSES: usize = 16;

/// A router of the topology with its name, addresses and SIDs.
pub(super) fn node(router: &TeRouter) -> Node {
    let mut node = Node::new(router.id, router.name.clone());

    let own = IpAddr::V4(router.id.into());
    for &address in router.addresses.iter().filter(|&&address| address != own) {
        node.details_mut().prefixes.push((IpNet::from(address), 0));
    }

    if router.forwarding == Forwarding::Host {
        node.details_mut().is_host = true;
    }
    if router.node_sid.is_some() || !router.srgb.is_empty() || router.max_sid_depth.is_some() {
        let details = node.details_mut();
        details.max_sid_depth = router.max_sid_depth;
        details.node_sid = router.node_sid;
        details.srgb = router.srgb.iter().copied().take(MAX_SRGB_RANGES).collect();
    }
    node
}

/// Refuses what a file can say and no LSA can.
pub(super) fn check(topology: &Topology) -> Result<(), Unfit> {
    for router in topology.routers() {
        check_router(router).map_err(|cause| Unfit { router: Some(router.id), cause })?;
    }
    for (_, link) in topology.links() {
        check_link(link).map_err(|cause| Unfit { router: Some(link.from), cause })?;
    }

    Ok(())
}

fn check_router(router: &TeRouter) -> Result<(), String> {
    if router.srgb.len() > MAX_SRGB_RANGES {
        return Err(format!("its srgb has more than {MAX_SRGB_RANGES} ranges"));
    }

    for range in &router.srgb {
        let last = range.start.saturating_add(range.size).saturating_sub(1);
        if range.size == 0 || !LABELS.contains(&range.start) || !LABELS.contains(&last) {
            return Err("its srgb is empty, or not within the labels 16 to 1048575".to_owned());
        }
    }
    Ok(())
}

fn check_link(link: &Link) -> Result<(), String> {
    if link.srlgs.len() > TeAttributes::MAX_SRLGS {
        return Err(format!("one of its links has more than {} SRLGs", TeAttributes::MAX_SRLGS));
    }
    if link.local_addresses.len().max(link.remote_addresses.len()) > MAX_LINK_ADDRESSES {
        return Err(format!("one of its links has more than {MAX_LINK_ADDRESSES} addresses"));
    }

    match link.adjacency_sids.iter().find(|(_, label)| !LABELS.contains(label)) {
        Some((_, label)) => Err(format!("its adjacency SID {label} is not from 16 to 1048575")),
        None => Ok(()),
    }
}

/// Adds the topology's links to `nodes`, which has each of its routers once. `lan_prefix_len`
/// gives the length of the subnet around an address on a broadcast network, if that is known.
pub(super) fn connect(
    topology: &Topology,
    nodes: Vec<Node>,
    addressing: Addressing,
    lan_prefix_len: impl Fn(IpAddr) -> Option<u8>,
) -> NetworkBuilder {
    let link_count = topology.links().len().div_ceil(2);
    let mut builder = NetworkBuilder::new(addressing, nodes.len(), link_count);
    let indices = nodes.into_iter().map(|node| (node.id, builder.add_node(node))).collect();
    let ends =
        LinkEnds { indices, has_te: topology.links().any(|(_, link)| has_te_attributes(link)) };

    // A span is the two directions of a link, or all the links into one broadcast network.
    let mut spans = BTreeMap::<_, Vec<&Link>>::new();
    for (id, link) in topology.links() {
        spans.entry(topology.span(id)).or_default().push(link);
    }

    for links in spans.into_values() {
        match (links[0].to, &links[..]) {
            (FarEnd::Router(_), &[link, back]) => {
                builder.add_link(ends.end(link, Some(back)), ends.end(back, Some(link)));
            }
            // Among parallel links that cannot be paired, each direction stands alone too.
            (FarEnd::Router(_), _) => {
                for link in links {
                    if let FarEnd::Router(far) = link.to {
                        builder.add_link(ends.end(link, None), ends.silent_end(far, link));
                    }
                }
            }
            (FarEnd::Network(_), _) => {
                let mut addresses = links.iter().flat_map(|link| &link.local_addresses).copied();
                let prefix_len = addresses.find_map(&lan_prefix_len);
                builder
                    .add_lan(links.iter().map(|link| ends.end(link, None)).collect(), prefix_len);
            }
        }
    }
    builder
}

/// Whether a router-LSA alone could not describe the link.
fn has_te_attributes(link: &Link) -> bool {
    link.te_metric != link.igp_metric
        || link.bandwidth.is_some()
        || link.delay.is_some()
        || link.admin_group != 0
        || !link.srlgs.is_empty()
        || !link.remote_addresses.is_empty()
        || !link.adjacency_sids.is_empty()
}

/// Turns a topology's links into the ends of emulated ones.
struct LinkEnds {
    indices: HashMap<RouterId, NodeIndex>,
    /// Some link has TE attributes. Then all are advertised for TE, so that none is missing from a
    /// router's TE database.
    has_te: bool,
}

impl LinkEnds {
    fn end(&self, link: &Link, back: Option<&Link>) -> LinkEnd {
        let as_far_end_sees_it = back.iter().flat_map(|back| &back.remote_addresses);
        let mut addresses = link.local_addresses.iter().chain(as_far_end_sees_it);

        LinkEnd {
            node: self.indices[&link.from],
            metric: link.igp_metric,
            address: addresses.find_map(|address| match address {
                IpAddr::V4(address) => Some(*address),
                IpAddr::V6(_) => None,
            }),
            is_down: false,
            te: self.has_te.then(|| Box::new(te_attributes(link))),
        }
    }

    /// The far end of a link that the topology has in one direction only.
    fn silent_end(&self, router: RouterId, link: &Link) -> LinkEnd {
        let back = Link::new(router, FarEnd::Router(link.from), link.igp_metric);

        LinkEnd { is_down: true, ..self.end(&back, Some(link)) }
    }
}

fn te_attributes(link: &Link) -> TeAttributes {
    TeAttributes {
        metric: Some(link.te_metric),
        bandwidth: link.bandwidth,
        delay: link.delay,
        admin_group: link.admin_group,
        srlgs: link.srlgs.iter().copied().take(TeAttributes::MAX_SRLGS).collect(),
        local_addresses: link.local_addresses.clone(),
        remote_addresses: link.remote_addresses.clone(),
        adjacency_sids: link.adjacency_sids.clone(),
    }
}
