//! A captured network as one to emulate, as it stood at the end of the capture.
//!
//! Its links come from its topology, so that they can be changed like any others. What the
//! topology leaves out is taken from the LSAs: prefixes, Router Information, and the routes from
//! other areas and other protocols.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv4Net};

use super::builder::{LinkEnd, MAX_TAGS, NetworkBuilder};
use super::topology;
use crate::capture::Summary;
use crate::compute::Topology;
use crate::directory::{Directory, Pce, Protocol, Router, RouterEntry, Status};
use crate::emulate::network::{
    Addressing, EmulatedNetwork, Node, NodeIndex, TlvPlace, VerbatimTlv,
};
use crate::emulate::pce::{self, EmulatedPce};
use crate::emulate::words::Invalid;
use crate::linkstate::ospf::database::{Database, LsaScope};
use crate::values::{RouterId, Time};
use crate::wire::lsa::prefix::IntraAreaPrefixLsa;
use crate::wire::lsa::topology::{LinkTarget, NetworkLsa, RouterLsa};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::Version;
use crate::wire::pced::writer::PcedWriter;
use crate::wire::pced::{Flooding, Pced};
use crate::wire::router_info::{Igp, InfoKind};
use crate::wire::{DecodeError, tlv};

pub(crate) fn network(summary: &Summary, writer: PcedWriter) -> Result<EmulatedNetwork, Invalid> {
    let topology = summary.topology().map_err(|error| Invalid(error.to_string()))?;
    let mut captured = Captured::new(&topology, summary.directory(), writer);

    for db in &summary.databases {
        captured.read_database(db);
    }
    captured.read_isis_pces(summary.directory());
    captured.read_tags(summary.routers());

    let unverified = std::mem::take(&mut captured.unverified);
    let subnets = std::mem::take(&mut captured.subnets);
    let nodes = captured.into_nodes(&topology);
    if nodes.is_empty() {
        let cause = "it shows no router's links; capture while an adjacency forms, so that the \
                     whole database passes";
        return Err(Invalid(cause.to_owned()));
    }

    let adrift = (0..).zip(&nodes).skip(1).filter(|(_, node)| unverified.contains(&node.id));
    let adrift: Vec<_> = adrift.map(|(position, _)| NodeIndex(position)).collect();

    let mut builder = topology::connect(&topology, nodes, Addressing::AsCaptured, |address| {
        subnets.get(&address).copied()
    });
    for node in adrift {
        link_to_first(&mut builder, node);
    }
    builder.build().map_err(|unfit| Invalid(unfit.cause))
}

/// A capture may show a PCE and not the way to it. Without a link, nobody would use it.
fn link_to_first(builder: &mut NetworkBuilder, node: NodeIndex) {
    let first = LinkEnd { node: NodeIndex(0), metric: 1, ..LinkEnd::default() };

    builder.add_link(first, LinkEnd { node, metric: 1, ..LinkEnd::default() });
}

/// The routers, as they are filled in.
struct Captured {
    nodes: BTreeMap<RouterId, Node>,
    /// The routers outside the topology whose PCE the capture could not judge.
    unverified: BTreeSet<RouterId>,
    /// The length of each broadcast network's subnet, by its designated router's address.
    subnets: BTreeMap<IpAddr, u8>,
    writer: PcedWriter,
}

impl Captured {
    /// Starts with the topology's routers, and those outside it that announce a PCE.
    fn new(topology: &Topology, directory: &Directory, writer: PcedWriter) -> Self {
        let routers = topology.routers().iter();
        let mut nodes: BTreeMap<_, _> = routers.map(|r| (r.id, topology::node(r))).collect();
        let mut unverified = BTreeSet::new();

        for pce in directory.pces().iter() {
            for source in &pce.sources {
                let Router::Ospf(id) = source.router else { continue };
                if nodes.contains_key(&id) {
                    continue;
                }

                let node = nodes.entry(id).or_insert(Node::new(id, pce.name.clone()));
                if source.cost.is_some() {
                    node.details_mut().is_in_other_area = true;
                } else if pce.status == Status::Unverified {
                    unverified.insert(id);
                }
            }
        }

        Self { nodes, unverified, subnets: BTreeMap::new(), writer }
    }

    fn read_database(&mut self, db: &Database) {
        // Sorted, so that the result does not depend on the order in which the LSAs arrived.
        let mut lsas: Vec<_> = db.iter(Time::ZERO).collect();
        lsas.retain(|(_, scope, lsa)| {
            !lsa.header.age.is_max() && !matches!(scope, LsaScope::Link(_))
        });
        lsas.sort_unstable_by_key(|(_, scope, lsa)| (lsa.header.id, *scope));

        for (_, scope, lsa) in lsas {
            // An LSA that cannot be read adds nothing more, and spoils no other.
            self.read_lsa(db.version(), scope, lsa).ok();
        }
    }

    fn read_lsa(
        &mut self,
        version: Version,
        scope: LsaScope,
        lsa: Lsa<'_>,
    ) -> Result<(), DecodeError> {
        let id = lsa.header.id;
        let function = id.function(version);

        // An AS boundary router in another area is known only by its routes.
        if function == Function::External && !self.nodes.contains_key(&id.router) {
            let node = self.nodes.entry(id.router).or_insert(Node::new(id.router, None));
            node.details_mut().is_in_other_area = true;
        }
        let Some(node) = self.nodes.get_mut(&id.router) else { return Ok(()) };

        match function {
            Function::Router => read_router_lsa(node, RouterLsa::read(version, lsa)?),
            Function::Network if version == Version::V2 => {
                let mask = NetworkLsa::read(version, lsa)?.mask_or_options;
                self.subnets.insert(Ipv4Addr::from_bits(id.id).into(), mask.leading_ones() as u8);
            }
            Function::IntraAreaPrefix => {
                for prefix in IntraAreaPrefixLsa::decode(lsa.body())?.prefixes {
                    add_prefix(node, prefix.network.into(), prefix.metric);
                }
            }
            Function::RouterInformation => {
                let is_domain_wide = scope == LsaScope::Domain;
                let flooding = if is_domain_wide { Flooding::Domain } else { Flooding::Area };
                read_router_information(node, flooding, lsa, self.writer)?;
            }
            Function::InterAreaPrefix
            | Function::InterAreaRouter
            | Function::External
            | Function::Nssa => {
                let body = lsa.body().rest().into();
                node.details_mut().raw_lsas.insert((id.kind, id.id), Some(body));
            }
            _ => {}
        }

        Ok(())
    }

    /// IS-IS names a router by its system ID. The topology knows it by its name or an address.
    fn read_isis_pces(&mut self, directory: &Directory) {
        for pce in directory.pces().iter().filter(|pce| pce.status != Status::Malformed) {
            let Some(source) = pce.sources.first().filter(|s| s.protocol == Protocol::Isis) else {
                continue;
            };
            let Some(id) = self.router_of(pce, source.router) else { continue };

            if !self.nodes.contains_key(&id) && pce.status.is_selectable() {
                self.unverified.insert(id);
            }
            let node = self.nodes.entry(id).or_insert(Node::new(id, pce.name.clone()));
            let heard =
                EmulatedPce::as_heard(described_by(pce), source.flooding, self.writer.codec);
            node.details_mut().pce.get_or_insert(heard);
        }
    }

    fn read_tags(&mut self, routers: Vec<RouterEntry>) {
        let named = self.nodes.values().filter_map(|node| Some((node.name.clone()?, node.id)));
        let by_name: BTreeMap<_, _> = named.collect();

        for RouterEntry { router, info, .. } in routers {
            let id = match router {
                Router::Ospf(id) => Some(id),
                _ => by_name.get(info.hostname.unwrap_or(router.to_string()).as_str()).copied(),
            };

            if let Some(node) = id.and_then(|id| self.nodes.get_mut(&id))
                && !info.tags.is_empty()
            {
                node.details_mut().tags = info.tags.into_iter().take(MAX_TAGS).collect();
            }
        }
    }

    fn router_of(&self, pce: &Pce, router: Router) -> Option<RouterId> {
        let name = pce.name.clone().unwrap_or_else(|| router.to_string());
        let named = self.nodes.values().find(|node| node.name.as_deref() == Some(&name));

        match (named, pce.addresses.first()) {
            (Some(node), _) => Some(node.id),
            (None, Some(&IpAddr::V4(address))) => Some(address.into()),
            (None, _) => None,
        }
    }

    /// In the order of their IDs, but that the first is one with a link.
    fn into_nodes(mut self, topology: &Topology) -> Vec<Node> {
        let first = topology.links().next().and_then(|(_, link)| self.nodes.remove(&link.from));
        let mut nodes: Vec<_> = first.into_iter().chain(self.nodes.into_values()).collect();

        // With no link in the capture, the first still needs a router-LSA to hang off the agent.
        if let Some(first) = nodes.first_mut().filter(|node| node.details().is_in_other_area) {
            first.details_mut().is_in_other_area = false;
        }
        nodes
    }
}

fn read_router_lsa(node: &mut Node, lsa: RouterLsa) {
    if lsa.flags & RouterLsa::BORDER != 0 {
        node.details_mut().is_area_border = true;
    }
    if lsa.flags & RouterLsa::BOUNDARY != 0 {
        node.details_mut().is_as_boundary = true;
    }

    for link in lsa.links {
        if let LinkTarget::Stub { network } = link.target
            && let Ok(subnet) = Ipv4Net::with_netmask(network.into(), link.data.into())
        {
            add_prefix(node, subnet.trunc().into(), link.metric);
        }
    }
}

fn add_prefix(node: &mut Node, prefix: IpNet, metric: u16) {
    let prefixes = &mut node.details_mut().prefixes;

    match prefixes.iter_mut().find(|(known, _)| *known == prefix) {
        Some((_, known_metric)) => *known_metric = metric,
        None => prefixes.push((prefix, metric)),
    }
}

/// The first PCED becomes the router's PCE. The other TLVs are kept as they are, once each: a
/// router repeats them in each of its areas, and in both versions.
fn read_router_information(
    node: &mut Node,
    flooding: Flooding,
    lsa: Lsa<'_>,
    writer: PcedWriter,
) -> Result<(), DecodeError> {
    for item in tlv::iter(lsa.body()) {
        let (kind, value) = item?;
        let raw = VerbatimTlv {
            place: TlvPlace::RouterInformation(flooding),
            kind,
            value: value.rest().to_vec(),
        };
        let meaning = InfoKind::from_code(Igp::Ospf, kind);
        let is_known_name = meaning == Some(InfoKind::Hostname) && node.name.is_some();
        let details = node.details_mut();

        if meaning == Some(InfoKind::Pced) {
            let mut ospf_tlv = Vec::new();
            tlv::put(&mut ospf_tlv, kind, |out| out.extend_from_slice(&raw.value));
            let pced = writer.codec.decode(&ospf_tlv).unwrap_or_default();

            let first =
                EmulatedPce { ospf_tlv, ..EmulatedPce::as_heard(pced, flooding, writer.codec) };
            if details.pce.get_or_insert(first).flooding == flooding {
                continue;
            }
        }

        let used: usize = details.raw_tlvs.iter().map(VerbatimTlv::encoded_len).sum();
        let fits = used + raw.encoded_len() <= VerbatimTlv::MAX_TOTAL_LEN;
        if fits && !is_known_name && !details.raw_tlvs.contains(&raw) {
            details.raw_tlvs.push(raw);
        }
    }

    Ok(())
}

fn described_by(pce: &Pce) -> Pced {
    let mut pced = Pced {
        scopes: pce.scopes,
        domains: pce.domains.clone(),
        neighbor_domains: pce.neighbor_domains.clone(),
        capabilities: pce.capabilities.clone(),
        objectives: pce.objectives.clone(),
        key_id: pce.key_id,
        key_chain: pce.key_chain.clone(),
        ..Pced::default()
    };

    pce::set_addresses(&mut pced, &pce.addresses);
    pced
}
