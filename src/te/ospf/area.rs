//! One area's LSAs, sorted into what each router says about itself.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use hashbrown::{HashMap, HashSet};
use ipnet::Ipv4Net;

use crate::linkstate::ospf::reachability::Vertex;
use crate::te::parallel::MAX_PARALLEL;
use crate::values::RouterId;
use crate::wire::lsa::prefix::IntraAreaPrefixLsa;
use crate::wire::lsa::topology::{LinkTarget, NetworkId, NetworkLsa, RouterLink, RouterLsa};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::te::{AdjacencySid, ExtendedLink, ExtendedPrefix, HostSid, TeLink, TeLsa};
use crate::wire::{DecodeError, Reader};

/// All that one router says about itself in one area.
#[derive(Default)]
pub(super) struct RouterLsas<'a> {
    /// The flags and options of its first router-LSA. `None` if a capture lacks that.
    pub header: Option<(u8, OspfOptions)>,
    /// Its links to routers and transit networks.
    pub links: Vec<RouterLink>,
    pub has_virtual_link: bool,
    has_extended_lsas: bool,
    /// Its stub networks, each with its metric.
    pub stubs: Vec<(Ipv4Net, u16)>,
    /// Its Link TLVs, by their far end.
    pub te_links: BTreeMap<Vertex, Vec<TeLink>>,
    /// By link ID and link data.
    pub adjacency_sids: BTreeMap<(u32, u32), Vec<AdjacencySid>>,
    pub prefix_sids: Vec<HostSid>,
    /// Its TE router address and its IPv6 host addresses.
    pub addresses: Vec<IpAddr>,
    /// The bodies of its Router Information LSAs, by instance.
    pub information: Vec<Reader<'a>>,
}

/// A network-LSA.
pub(super) struct TransitNetwork {
    pub designated_router: RouterId,
    pub members: HashSet<RouterId>,
}

pub(super) struct AreaLsas<'a> {
    pub version: Version,
    pub routers: BTreeMap<RouterId, RouterLsas<'a>>,
    pub networks: HashMap<NetworkId, TransitNetwork>,
}

impl<'a> AreaLsas<'a> {
    /// `lsas` is sorted by LSA ID. One that cannot be read adds nothing, and spoils no other.
    pub fn read(version: Version, lsas: impl Iterator<Item = Lsa<'a>>) -> Self {
        let mut area = Self { version, routers: BTreeMap::new(), networks: HashMap::new() };
        for lsa in lsas {
            area.add(lsa).ok();
        }

        area.routers.retain(|_, router| router.header.is_some() || !router.te_links.is_empty());
        area
    }

    fn add(&mut self, lsa: Lsa<'a>) -> Result<(), DecodeError> {
        let version = self.version;
        let id = lsa.header.id;
        let body = lsa.body();
        let router = self.routers.entry(id.router).or_default();

        match id.function(version).legacy() {
            Function::Router if version == Version::V3 || id.id == id.router.0 => {
                // A router that is moving to extended LSAs says the same in both forms (RFC 8362 §6).
                let is_extended = id.is_extended(version);
                if router.header.is_none() || router.has_extended_lsas == is_extended {
                    router.add_router_lsa(RouterLsa::read(version, lsa)?);
                    router.has_extended_lsas = is_extended;
                }
            }
            Function::Network => {
                let members = NetworkLsa::read(version, lsa)?.routers.into_iter().collect();
                let network = TransitNetwork { designated_router: id.router, members };
                self.networks.insert(NetworkId::new(version, id.router, id.id), network);
            }
            Function::IntraAreaPrefix if !id.is_extended(version) => {
                router.add_prefixes(IntraAreaPrefixLsa::decode(body)?)
            }
            Function::TrafficEngineering => router.add_te_lsa(TeLsa::decode(version, body)?),
            Function::RouterInformation => router.information.push(body),
            Function::ExtendedPrefix => {
                let prefixes = ExtendedPrefix::decode_all(body)?;
                router.prefix_sids.extend(prefixes.iter().filter_map(ExtendedPrefix::host_sid));
            }
            Function::ExtendedLink => {
                for ExtendedLink { id, data, sids } in ExtendedLink::decode_all(body)? {
                    router.adjacency_sids.entry((id, data)).or_insert(sids);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl RouterLsas<'_> {
    /// Its routes to single IPv4 addresses, each with its metric.
    pub fn host_routes(&self) -> impl Iterator<Item = (Ipv4Addr, u16)> {
        let hosts = self.stubs.iter().filter(|(network, _)| network.prefix_len() == 32);
        hosts.map(|&(network, metric)| (network.addr(), metric))
    }

    fn add_router_lsa(&mut self, lsa: RouterLsa) {
        self.header.get_or_insert((lsa.flags, lsa.options));

        for link in lsa.links {
            match link.target {
                LinkTarget::Stub { network } => {
                    if let Ok(network) = Ipv4Net::with_netmask(network.into(), link.data.into()) {
                        self.stubs.push((network, link.metric));
                    }
                }
                LinkTarget::Router { is_virtual: true, .. } => self.has_virtual_link = true,
                LinkTarget::Router { .. } | LinkTarget::Transit(_) => self.links.push(link),
            }
        }
    }

    fn add_prefixes(&mut self, lsa: IntraAreaPrefixLsa) {
        if lsa.referenced.function(Version::V3).legacy() == Function::Router {
            let hosts = lsa.prefixes.iter().filter(|prefix| prefix.network.prefix_len() == 128);
            self.addresses.extend(hosts.map(|host| IpAddr::V6(host.network.addr())));
        }
    }

    fn add_te_lsa(&mut self, lsa: TeLsa) {
        if let Some(address) = lsa.router_address {
            self.addresses.push(address);
        }

        for link in lsa.links {
            let far_end = link.network().map_or(Vertex::Router(link.router), Vertex::Network);
            let parallel = self.te_links.entry(far_end).or_default();
            if parallel.len() < MAX_PARALLEL {
                parallel.push(link);
            }
        }
    }
}
