//! What the LSPs of one emulated router say, and those of the LANs whose DIS it is.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

use crate::emulate::network::{
    EmulatedInterface, EmulatedNetwork, Node, NodeIndex, TeAttributes, TlvPlace,
};
use crate::isis::emulation::{IsisSite, LspConventions};
use crate::isis::origination::NodeContent;
use crate::ospf::emulation::ATTACHMENT_INTERFACE;
use crate::wire::isis::build::{
    self, IpReachability, IsNeighbor, LspFlags, MAX_USABLE_METRIC, MetricStyle,
};
use crate::wire::isis::header::{put_entries, put_tlv};
use crate::wire::isis::system::{self, Families, system_id_for};
use crate::wire::isis::te_encode::{self, LinkNames};
use crate::wire::isis::{NodeId, SystemId};
use crate::wire::pced::Flooding;
use crate::wire::router_info::decode::CapabilityTlv;

/// What a link's sub-TLVs may take.
const MAX_SUB_TLVS_LEN: usize = 242;

#[derive(Debug, Default)]
pub(super) struct RenderedLsps {
    pub nodes: Vec<(NodeId, NodeContent)>,
    /// What the router has, and IS-IS cannot say.
    pub omissions: Vec<&'static str>,
}

/// All that one router says at a site.
pub(super) fn render(
    network: &EmulatedNetwork,
    index: NodeIndex,
    site: IsisSite,
    conventions: &LspConventions,
) -> RenderedLsps {
    let node = network.node(index);
    let lsps = RenderedLsps::default();
    let mut writer = LspWriter { network, index, node, site, conventions, lsps };

    if node.details().is_in_other_area {
        writer.lsps.omissions.push("the routers of a capture that lie in other areas");
    } else {
        writer.add_system();
        writer.add_pseudonodes();
    }
    writer.lsps
}

/// The first router's link. By its identifiers a later run knows it.
pub(super) fn link_to_agent(agent: SystemId) -> IsNeighbor {
    let sub_tlvs = te_encode::identifiers(ATTACHMENT_INTERFACE, ATTACHMENT_INTERFACE);

    IsNeighbor { node: NodeId::router(agent), metric: 1, sub_tlvs }
}

struct LspWriter<'a> {
    network: &'a EmulatedNetwork,
    index: NodeIndex,
    node: &'a Node,
    site: IsisSite,
    conventions: &'a LspConventions,
    lsps: RenderedLsps,
}

impl LspWriter<'_> {
    fn add_system(&mut self) {
        let mut tlvs = Vec::with_capacity(256);

        self.put_identity(&mut tlvs);
        self.put_capabilities(&mut tlvs, Flooding::Area);
        self.put_capabilities(&mut tlvs, Flooding::Domain);
        self.put_links_and_prefixes(&mut tlvs);

        let tlvs = self.with_raw_tlvs(&tlvs, TlvPlace::Lsp).concat();
        let flags = LspFlags::new(self.site.level.into(), self.node.details().is_host);
        self.lsps.nodes.push((NodeId::router(self.node.system()), NodeContent { flags, tlvs }));
    }

    /// Who this is. All of it belongs in fragment zero.
    fn put_identity(&self, tlvs: &mut Vec<u8>) {
        let router_id = Ipv4Addr::from(self.node.id);

        system::put_areas(tlvs, &self.conventions.areas);
        system::put_families(tlvs, Families { ipv4: true, ipv6: true });
        if self.conventions.has_ipv6_topology {
            system::put_topologies(tlvs, self.node.details().is_host);
        }
        if let Some(name) = &self.node.name {
            build::put_hostname(tlvs, name);
        }
        system::put_addresses(tlvs, &[router_id], &[]);
        te_encode::put_router_id(tlvs, router_id);
    }

    /// The Router Capability TLVs of one scope, if the router has anything to say there.
    fn put_capabilities(&mut self, tlvs: &mut Vec<u8>, flooding: Flooding) {
        let router_id = Ipv4Addr::from(self.node.id);
        let pce = self.node.pce_in(flooding);
        if pce.is_some_and(|pce| pce.isis_tlv.is_empty()) {
            self.lsps.omissions.push("a captured PCED that breaks its rules");
        }

        let mut info = self.node.information_in(flooding).unwrap_or_default();
        let pced = pce.map(|pce| pce.isis_tlv.as_slice());
        let values = info.encode_isis(router_id, flooding, pced).or_else(|_| {
            self.lsps.omissions.push("a label block of more than 30 ranges");
            info.srgb.clear();
            info.encode_isis(router_id, flooding, pced)
        });

        let flags = if flooding == Flooding::Domain { CapabilityTlv::S_FLAG } else { 0 };
        let header = [&router_id.octets()[..], &[flags]].concat();
        let own: Vec<u8> =
            values.iter().flatten().flat_map(|value| &value[header.len()..]).copied().collect();

        let sub_tlvs = self.with_raw_tlvs(&own, TlvPlace::RouterCapability(flooding));
        put_entries(tlvs, CapabilityTlv::TYPE, &header, sub_tlvs);
    }

    /// Each of the router's own TLVs, but those of a type that it has a raw one for, and then these.
    fn with_raw_tlvs(&self, own: &[u8], place: TlvPlace) -> Vec<Vec<u8>> {
        let raw = self.node.details().raw_tlvs.iter().filter(|tlv| tlv.place == place);

        let mut tlvs = Vec::new();
        for tlv in build::fragments(own, 0) {
            if tlv.first().is_some_and(|&kind| raw.clone().all(|raw| raw.kind != u16::from(kind))) {
                tlvs.push(tlv.to_vec());
            }
        }

        for tlv in raw {
            let mut encoded = Vec::new();
            put_tlv(&mut encoded, tlv.kind as u8, &tlv.value);
            tlvs.push(encoded);
        }
        tlvs
    }

    fn put_links_and_prefixes(&mut self, tlvs: &mut Vec<u8>) {
        let network = self.network;
        let style = self.conventions.metric_style;
        let mut srlg_tlvs = Vec::new();

        let mut neighbors = Vec::new();
        if self.index == network.first {
            neighbors.push(link_to_agent(self.site.agent));
        }
        for interface in network.interfaces_of(self.index) {
            let Some(far) = network.adjacency(interface) else { continue };
            let to = self.node_behind(far);
            let mut neighbor = IsNeighbor::new(to, interface.metric.min(MAX_USABLE_METRIC));

            if let Some(te) = &interface.te {
                let names = link_names(interface, far);
                neighbor.sub_tlvs = self.te_sub_tlvs(interface, te, names);
                te_encode::put_srlgs(&mut srlg_tlvs, to, names, &te.srlgs);
            }
            neighbors.push(neighbor);
        }

        if style == MetricStyle::Narrow {
            self.lsps.omissions.push("metrics above 63 and TE, as metric-style is narrow");
        }
        let prefixes = self.prefixes();
        build::put_neighbors(tlvs, &neighbors, style);
        build::put_prefixes(tlvs, &prefixes, style);
        tlvs.append(&mut srlg_tlvs);

        if self.conventions.has_ipv6_topology {
            for neighbor in &mut neighbors {
                neighbor.sub_tlvs.clear();
            }
            build::put_ipv6_topology(tlvs, &neighbors, &prefixes);
        }
    }

    fn prefixes(&self) -> Vec<IpReachability> {
        let own_address = IpNet::from(IpAddr::V4(self.node.id.into()));
        let mut prefixes = Vec::new();

        for (prefix, metric) in self.network.prefixes(self.index) {
            let index = self.node.details().node_sid.filter(|_| prefix == own_address);
            let sub_tlvs = index.map(te_encode::node_sid).unwrap_or_default();
            prefixes.push(IpReachability { prefix, metric, sub_tlvs });
        }
        prefixes
    }

    /// The router of a far interface or, if that is a DIS's, the pseudonode. A router numbers its
    /// pseudonodes in the order of its interfaces.
    fn node_behind(&self, far: &EmulatedInterface) -> NodeId {
        let system = self.network.node(far.node).system();
        if !far.is_on_lan() {
            return NodeId::router(system);
        }

        let up_to_far = self.network.interfaces_of(far.node).take(far.number.into());
        let pseudonode = up_to_far.filter(|interface| interface.is_on_lan()).count();
        NodeId { system, pseudonode: pseudonode as u8 }
    }

    /// The most important come first, since not all may fit.
    fn te_sub_tlvs(
        &mut self,
        interface: &EmulatedInterface,
        te: &TeAttributes,
        names: LinkNames,
    ) -> Vec<u8> {
        let mut local = te.local_addresses.clone();
        let mut remote = te.remote_addresses.clone();
        let mut parts = Vec::new();

        if names.is_numbered {
            let own = IpAddr::V4(names.local.into());
            local.retain(|&address| address != own);
            parts.push(te_encode::local_address(own));
        } else {
            parts.push(te_encode::identifiers(names.local, names.remote));
        }
        if names.is_numbered && names.remote != 0 {
            let far = IpAddr::V4(names.remote.into());
            remote.retain(|&address| address != far);
            parts.push(te_encode::remote_address(far));
        }
        parts.push(te_encode::attributes(&te.link(interface.metric)));

        for (neighbor, label) in self.network.adjacency_sids(interface) {
            let lan_neighbor = interface.is_on_lan().then(|| system_id_for(neighbor.into()));
            parts.push(te_encode::adjacency_sid(lan_neighbor, label));
        }
        parts.extend(local.into_iter().map(te_encode::local_address));
        parts.extend(remote.into_iter().map(te_encode::remote_address));

        let mut sub_tlvs = Vec::new();
        for part in parts {
            if sub_tlvs.len() + part.len() > MAX_SUB_TLVS_LEN {
                self.lsps.omissions.push("a link's labels and addresses beyond 242 bytes");
                break;
            }
            sub_tlvs.extend(part);
        }
        sub_tlvs
    }

    /// The pseudonode of each LAN whose DIS this is.
    fn add_pseudonodes(&mut self) {
        let network = self.network;
        let levels = self.site.level.into();

        for interface in network.interfaces_of(self.index) {
            let Some(lan) = network.lan_led_by(interface) else { continue };

            let systems = network.active_members(lan).map(|it| network.node(it.node).system());
            let content = NodeContent::of_lan(systems, levels, self.conventions.metric_style);
            self.lsps.nodes.push((self.node_behind(interface), content));
        }
    }
}

/// The addresses of a link's two ends, or else their numbers. A LAN has no one far end.
fn link_names(near: &EmulatedInterface, far: &EmulatedInterface) -> LinkNames {
    let far = Some(far).filter(|_| !near.is_on_lan());

    match near.address {
        Some(address) => LinkNames {
            is_numbered: true,
            local: address.to_bits(),
            remote: far.and_then(|far| far.address).map_or(0, Ipv4Addr::to_bits),
        },
        None => LinkNames {
            is_numbered: false,
            local: near.number.into(),
            remote: far.map_or(0, |far| far.number.into()),
        },
    }
}
