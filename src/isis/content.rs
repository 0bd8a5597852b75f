//! What this host's own LSPs say (§7.3.7 to §7.3.10; RFC 5089 §5; RFC 7981).
//!
//! The agent is a host. It sets the overload bit, so that routes end here and never lead through,
//! and it advertises no prefix but the PCE's addresses.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use super::circuit::Circuit;
use super::origination::NodeContent;
use super::speaker::IsisSpeaker;
use crate::linkstate::graph::description::AdvertisedEdge;
use crate::linkstate::graph::root::{Adjacencies, Election, RootLinks};
use crate::linkstate::isis::reachability::LevelStart;
use crate::ospf::emulation::ATTACHMENT_INTERFACE;
use crate::ospf::status::AnnouncementProgress;
use crate::values::Time;
use crate::wire::isis::NodeId;
use crate::wire::isis::build::{self, IpReachability, IsNeighbor, LspFlags, MAX_USABLE_METRIC};
use crate::wire::isis::header::{MAX_TLV_VALUE, put_tlv};
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::isis::lsp::Level;
use crate::wire::isis::system::{self, Families};
use crate::wire::pced::Flooding;
use crate::wire::router_info::RouterInfo;
use crate::wire::router_info::decode::CapabilityTlv;

/// A Router Capability TLV opens with a router ID and flags.
const CAPABILITY_HEADER_LEN: usize = 5;
const IPV6_ROUTER_ID: u8 = 12;

/// What the host's LSPs were last made from.
#[derive(Debug, Default)]
pub(super) struct HostLsps {
    /// The host's node and pseudonodes that were handed to origination.
    nodes: PerLevel<Vec<NodeId>>,
    /// The PCED and its scope. They trail the settings by up to the announce interval.
    announced: Option<(Vec<u8>, Flooding)>,
    next_announcement: Time,
}

impl IsisSpeaker {
    /// Where the search for reachable systems starts: at our adjacencies as they are now.
    pub fn starts(&self) -> Vec<LevelStart> {
        let levels = self.local.settings.possible_levels().into_iter().flat_map(Levels::iter);
        let system = self.local.system;

        levels.map(|level| LevelStart { level, system, links: self.root_links(level) }).collect()
    }

    fn root_links(&self, level: Level) -> RootLinks<NodeId> {
        let mut links = Adjacencies::default();

        for circuit in &self.circuits {
            let interface = circuit.link.id.0;
            let usable = circuit.adjacencies.iter().filter(|it| it.is_usable_at(level));
            let neighbors: Vec<_> = usable.map(|it| NodeId::router(it.system)).collect();

            if let Some(to) = circuit.far_end(level) {
                links.edges.push(AdvertisedEdge {
                    to,
                    metric: circuit.settings.cost.into(),
                    interface,
                });
            } else if !neighbors.is_empty() {
                links.elections.push(Election { interface, neighbors });
            }
        }
        if let Some(link) = self.emulated.link_at(level) {
            let interface = ATTACHMENT_INTERFACE;
            links.edges.push(AdvertisedEdge { to: link.to, metric: link.cost.into(), interface });
        }
        RootLinks::Adjacencies(links)
    }

    /// How far the last change of our announcement has come.
    pub fn announcement(&self) -> AnnouncementProgress {
        match self.announcement_deadline() {
            _ if self.circuits.is_empty() => AnnouncementProgress::NoArea,
            Time::NEVER => AnnouncementProgress::Current,
            until => AnnouncementProgress::Waiting { until },
        }
    }

    fn wanted_pced(&self) -> Option<(&[u8], Flooding)> {
        let pce = self.local.settings.pce.as_ref()?;
        Some((pce.pced.as_deref()?, pce.flooding))
    }

    /// When a changed PCED may go out.
    pub(super) fn announcement_deadline(&self) -> Time {
        let announced = self.host.announced.as_ref().map(|(pced, scope)| (&pced[..], *scope));
        if announced == self.wanted_pced() {
            return Time::NEVER;
        }

        let node = NodeId::router(self.local.system);
        let next_lsps = Level::ALL.map(|level| self.own.next_copy_from(level, node));
        next_lsps.into_iter().fold(self.host.next_announcement, Time::max)
    }

    pub(super) fn take_due_announcement(&mut self) {
        if self.local.now < self.announcement_deadline() {
            return;
        }

        self.host.announced = self.wanted_pced().map(|(pced, scope)| (pced.to_vec(), scope));
        self.local.links_changed = true;

        // What nobody hears sets no pace.
        if self.host.nodes.0.iter().any(|nodes| !nodes.is_empty()) {
            self.host.next_announcement = self.local.now + self.local.settings.announce_interval;
        }
        if !self.local.settings.circuits.is_empty() {
            self.local.outbox.announcements += 1;
        }
    }

    /// Hands origination what the host's LSPs should say now.
    pub(super) fn review_host_lsps(&mut self) {
        for level in Level::ALL {
            let wanted = self.wanted_nodes(level);
            let nodes: Vec<_> = wanted.iter().map(|(node, _)| *node).collect();

            for node in std::mem::take(&mut self.host.nodes[level]) {
                if !nodes.contains(&node) {
                    self.originate(level, node, None);
                }
            }
            for (node, content) in &wanted {
                self.originate(level, *node, Some(content));
            }
            self.host.nodes[level] = nodes;
        }
    }

    fn wanted_nodes(&self, level: Level) -> Vec<(NodeId, NodeContent)> {
        let is_run = self.local.settings.possible_levels().is_some_and(|it| it.contains(level));

        // The first LSP waits for the first neighbour, since there is nobody to tell before.
        let has_begun = !self.host.nodes[level].is_empty()
            || self.circuits.iter().any(|circuit| circuit.up_at(level).next().is_some());
        if !is_run || !has_begun {
            return Vec::new();
        }

        let mut nodes = vec![(NodeId::router(self.local.system), self.host_content(level))];
        for circuit in self.circuits.iter().filter(|circuit| circuit.is_dis(&self.local, level)) {
            let content = self.pseudonode_content(circuit, level);
            nodes.push((circuit.own_pseudonode(&self.local), content));
        }
        nodes
    }

    /// The levels that this system runs, on any circuit.
    pub fn levels(&self) -> Levels {
        let in_use = self.circuits.iter().map(|circuit| circuit.levels).reduce(Levels::union);
        self.local.settings.levels.or(in_use).unwrap_or(Levels::Both)
    }

    fn host_content(&self, level: Level) -> NodeContent {
        let settings = &self.local.settings;
        let has_ipv6_topology = self.circuits.iter().any(Circuit::has_ipv6_topology);
        let families = self.circuits.iter().map(Circuit::families);

        // Routes to an emulated network must lead through this host.
        let emulated_link = self.emulated.link_at(level);
        let is_overloaded = settings.is_overloaded && emulated_link.is_none();

        // Who this is. All of it belongs in fragment zero.
        let mut tlvs = Vec::new();
        system::put_areas(&mut tlvs, &self.local.areas);
        system::put_families(&mut tlvs, families.fold(Families::default(), Families::union));
        if has_ipv6_topology {
            system::put_topologies(&mut tlvs, is_overloaded);
        }
        if let Some(hostname) = &settings.hostname {
            build::put_hostname(&mut tlvs, hostname);
        }
        system::put_addresses(&mut tlvs, settings.router_id.as_slice(), &[]);

        for capability in self.router_capabilities().unwrap_or_default() {
            put_tlv(&mut tlvs, CapabilityTlv::TYPE, &capability);
        }

        // Where it leads. The metric keeps traffic away even from a router that ignores overload.
        let mut far_ends: Vec<_> =
            self.circuits.iter().filter_map(|circuit| circuit.advertised_end(level)).collect();

        // A LAN is listed once. Parallel links are each listed, or all but one would seem to be down.
        far_ends.sort_unstable();
        far_ends.dedup_by(|node, before| node == before && node.pseudonode != 0);

        let mut neighbors: Vec<_> =
            far_ends.into_iter().map(|node| IsNeighbor::new(node, MAX_USABLE_METRIC)).collect();
        neighbors.extend(emulated_link.map(|link| IsNeighbor::new(link.to, link.cost.into())));
        let prefixes: Vec<_> =
            self.pce_addresses().map(|address| IpReachability::new(address.into(), 0)).collect();

        build::put_neighbors(&mut tlvs, &neighbors, settings.metric_style);
        build::put_prefixes(&mut tlvs, &prefixes, settings.metric_style);
        if has_ipv6_topology {
            build::put_ipv6_topology(&mut tlvs, &neighbors, &prefixes);
        }

        NodeContent { flags: LspFlags::new(self.levels(), is_overloaded), tlvs }
    }

    fn pce_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.local.settings.pce.iter().flat_map(|pce| pce.local_addresses.iter().copied())
    }

    /// The values of our Router Capability TLVs, or why there can be none.
    pub(super) fn router_capabilities(&self) -> Result<Vec<Vec<u8>>, String> {
        let info = &self.local.settings.router_info;

        match &self.host.announced {
            None => self.encode_capabilities(info, Flooding::Area, None),
            Some((pced, Flooding::Area)) => {
                self.encode_capabilities(info, Flooding::Area, Some(pced))
            }

            // Each scope needs a TLV of its own. The tags travel with the PCED, so that clients in
            // other areas can select by them.
            Some((pced, Flooding::Domain)) => {
                let tags = RouterInfo { tags: info.tags.clone(), ..RouterInfo::default() };
                let in_domain = self.encode_capabilities(&tags, Flooding::Domain, Some(pced))?;
                Ok([in_domain, self.encode_capabilities(info, Flooding::Area, None)?].concat())
            }
        }
    }

    fn encode_capabilities(
        &self,
        info: &RouterInfo,
        flooding: Flooding,
        pced: Option<&[u8]>,
    ) -> Result<Vec<Vec<u8>>, String> {
        let router_id = self.local.settings.router_id;
        let mut values = info
            .encode_isis(router_id.unwrap_or(Ipv4Addr::UNSPECIFIED), flooding, pced)
            .map_err(|error| format!("no Router Capability TLV is sent: {error}"))?;
        if router_id.is_some() || values.is_empty() {
            return Ok(values);
        }

        // RFC 7981 §3: a system without IPv4 names itself by an IPv6 address, in each TLV.
        let problem = "no Router Capability TLV is sent for lack of a router ID; set router-id";
        let Some(IpAddr::V6(address)) = self.pce_addresses().find(IpAddr::is_ipv6) else {
            return Err(problem.to_owned());
        };
        let mut name = Vec::new();
        put_tlv(&mut name, IPV6_ROUTER_ID, &address.octets());

        for value in &mut values {
            let (header, sub_tlvs) = value.split_at(CAPABILITY_HEADER_LEN);
            *value = [header, &name, sub_tlvs].concat();
            if value.len() > MAX_TLV_VALUE {
                return Err(problem.to_owned());
            }
        }
        Ok(values)
    }

    fn pseudonode_content(&self, circuit: &Circuit, level: Level) -> NodeContent {
        let others = circuit.adjacencies.iter().filter(|adjacency| adjacency.is_usable_at(level));
        let mut systems: BTreeSet<_> = others.map(|adjacency| adjacency.system).collect();
        systems.insert(self.local.system);

        NodeContent::of_lan(systems, self.levels(), self.local.settings.metric_style)
    }
}
