//! One area's LSAs, read into routers and two-way links.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use hashbrown::{HashMap, HashSet};

use crate::compute::{self, Builder, LabelRange, Link, LinkBandwidth, Target};
use crate::linkstate::ospf::reachability::Vertex;
use crate::values::RouterId;
use crate::wire::DecodeError;
use crate::wire::lsa::prefix::IntraAreaPrefixLsa;
use crate::wire::lsa::topology::{LinkTarget, NetworkId, NetworkLsa, RouterLink, RouterLsa};
use crate::wire::lsa::{Function, Lsa};
use crate::wire::ospf::Version;
use crate::wire::pced::Codec;
use crate::wire::router_info::RouterInfo;
use crate::wire::te::{self, AdjacencySid, ExtendedLink, ExtendedPrefix, Sid, TeLink, TeLsa};

/// The most links from one router to one neighbour or network, and the most addresses at each end
/// of a link. They bound the work of matching links with each other.
const MAX_PARALLEL: usize = 256;
const MAX_ADDRESSES: usize = 16;

/// All that one router says about itself.
#[derive(Default)]
struct Router {
    /// `None` if a capture lacks its router-LSA.
    links: Option<Vec<RouterLink>>,
    /// By their far end.
    te_links: BTreeMap<Vertex, Vec<TeLink>>,
    /// By link ID and link data.
    adjacency_sids: BTreeMap<(u32, u32), Vec<AdjacencySid>>,
    addresses: Vec<IpAddr>,
    name: Option<String>,
    node_sid: Option<u32>,
    srgb: Vec<LabelRange>,
}

pub(super) struct Area {
    pub version: Version,
    routers: BTreeMap<RouterId, Router>,
    /// Each network's designated router, and its members.
    networks: HashMap<NetworkId, (RouterId, HashSet<RouterId>)>,
}

/// A link of a router-LSA, and the Link TLV that describes it.
#[derive(Clone, Copy)]
struct Paired<'a> {
    from: RouterId,
    to: Vertex,
    igp: RouterLink,
    te: Option<&'a TeLink>,
}

impl Area {
    pub fn new(version: Version) -> Self {
        Self { version, routers: BTreeMap::new(), networks: HashMap::new() }
    }

    pub fn has_te(&self) -> bool {
        self.routers.values().any(|router| !router.te_links.is_empty())
    }

    /// An LSA that cannot be read adds nothing, and spoils no other.
    pub fn read(&mut self, lsa: Lsa<'_>) {
        self.try_read(lsa).ok();
    }

    fn try_read(&mut self, lsa: Lsa<'_>) -> Result<(), DecodeError> {
        let (version, id, body) = (self.version, lsa.header.id, lsa.body());
        let router = self.routers.entry(id.router).or_default();
        match id.function(version) {
            Function::Router if version == Version::V3 || id.id == id.router.0 => {
                let links = router.links.get_or_insert_default();
                for link in RouterLsa::decode(version, body)?.links {
                    match link.target {
                        LinkTarget::Stub { network } if link.data == u32::MAX => {
                            router.addresses.push(Ipv4Addr::from_bits(network).into());
                        }
                        LinkTarget::Stub { .. } | LinkTarget::Router { is_virtual: true, .. } => {}
                        _ => links.push(link),
                    }
                }
            }
            Function::Network => {
                let members = NetworkLsa::decode(body)?.routers.into_iter().collect();
                let network = NetworkId::new(version, id.router, id.id);
                self.networks.insert(network, (id.router, members));
            }
            Function::IntraAreaPrefix => {
                let IntraAreaPrefixLsa { referenced, prefixes } = IntraAreaPrefixLsa::decode(body)?;
                if referenced.function(version) == Function::Router {
                    let hosts = prefixes.iter().filter(|p| p.network.prefix_len() == 128);
                    router.addresses.extend(hosts.map(|host| IpAddr::V6(host.network.addr())));
                }
            }
            Function::TrafficEngineering => {
                let TeLsa { router_address, links } = TeLsa::decode(version, body)?;
                router.addresses.extend(router_address);
                for mut link in links {
                    link.local_addresses.truncate(MAX_ADDRESSES);
                    link.remote_addresses.truncate(MAX_ADDRESSES);
                    let to = link.network().map_or(Vertex::Router(link.router), Vertex::Network);
                    let parallel = router.te_links.entry(to).or_default();
                    parallel.extend((parallel.len() < MAX_PARALLEL).then_some(link));
                }
            }
            Function::RouterInformation => {
                router.name = router.name.take().or(RouterInfo::decode(body, Codec::OSPF).hostname);
                if router.srgb.is_empty() {
                    let ranges = te::label_ranges(body)?.into_iter();
                    router.srgb = ranges.map(|(start, size)| LabelRange { start, size }).collect();
                }
            }
            Function::ExtendedPrefix => {
                let prefixes = ExtendedPrefix::decode_all(body)?;
                router.node_sid = router.node_sid.or(prefixes.iter().find_map(|p| p.node_sid()));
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

    /// The two-way links. `number` gives each network its number in the topology.
    pub fn links(&self, mut number: impl FnMut(NetworkId) -> compute::NetworkId) -> Vec<Link> {
        let all: Vec<_> = self.routers.iter().flat_map(|(&id, r)| self.pair(id, r)).collect();
        let mut between = HashMap::<_, Vec<_>>::new();
        all.iter().for_each(|link| between.entry((link.from, link.to)).or_default().push(link));
        let is_two_way = |link: &&Paired<'_>| match link.to {
            Vertex::Router(far) => (between.get(&(far, Vertex::Router(link.from))))
                .is_some_and(|back| back.iter().any(|back| self.may_answer(link, back))),
            Vertex::Network(network) => {
                self.networks.get(&network).is_some_and(|(_, members)| members.contains(&link.from))
            }
        };
        all.iter().filter(is_two_way).map(|link| self.link(link, &mut number)).collect()
    }

    fn pair<'a>(&self, from: RouterId, router: &'a Router) -> Vec<Paired<'a>> {
        let Some(links) = &router.links else {
            let te_links = router.te_links.iter();
            let each = te_links.flat_map(|(&to, links)| links.iter().map(move |te| (to, te)));
            return each
                .map(|(to, te)| Paired { from, to, igp: implied(te), te: Some(te) })
                .collect();
        };
        let mut toward = HashMap::new();
        let pair = |&igp: &RouterLink| {
            let to = Vertex::behind(igp.target)?;
            let candidates = || router.te_links.get(&to).into_iter().flatten().collect();
            let (count, unused) = toward.entry(to).or_insert_with(|| (0, candidates()));
            *count += 1;
            (*count <= MAX_PARALLEL).then(|| Paired { from, to, igp, te: self.claim(igp, unused) })
        };
        links.iter().filter_map(pair).collect()
    }

    /// Takes the Link TLV that is about a link from those toward its far end: the one that names
    /// it, or else one that could be about any.
    fn claim<'a>(&self, igp: RouterLink, unused: &mut Vec<&'a TeLink>) -> Option<&'a TeLink> {
        let address = self.address(igp);
        let names_it = |te: &&TeLink| match (self.version, igp.target, address) {
            (Version::V3, LinkTarget::Router { interface, .. }, _) => te.interface == interface,
            (_, _, Some(address)) => te.local_addresses.contains(&address),
            _ => te.local_id == Some(igp.data),
        };
        let names_none = |te: &&TeLink| {
            (self.version == Version::V2 || te.multi_access)
                && (te.local_addresses.is_empty() || address.is_none())
                && te.local_id.is_none()
        };
        let at = unused.iter().position(names_it).or_else(|| unused.iter().position(names_none))?;
        Some(unused.remove(at))
    }

    /// An unnumbered link has an interface index in place of its address (RFC 2328 §12.4.1.1).
    fn address(&self, link: RouterLink) -> Option<IpAddr> {
        let is_address = self.version == Version::V2 && link.data >> 24 != 0;
        is_address.then(|| Ipv4Addr::from_bits(link.data).into())
    }

    /// Of parallel links one may be up at one end only, which its addresses or IDs can show.
    fn may_answer(&self, link: &Paired<'_>, back: &Paired<'_>) -> bool {
        let remotes = link.te.map_or(&[][..], |te| &te.remote_addresses);
        match (self.version, link.igp.target, self.address(back.igp)) {
            (Version::V3, LinkTarget::Router { interface, .. }, _) => {
                back.igp.data == interface || back.igp.data == 0
            }
            (_, _, Some(address)) if !remotes.is_empty() => {
                let listed = |te: &TeLink| te.local_addresses.iter().any(|a| remotes.contains(a));
                remotes.contains(&address) || back.te.is_some_and(listed)
            }
            _ => true,
        }
    }

    fn link(
        &self,
        &Paired { from, to, igp, te }: &Paired<'_>,
        number: &mut impl FnMut(NetworkId) -> compute::NetworkId,
    ) -> Link {
        let (target, link_id, main_neighbor) = match to {
            Vertex::Router(far) => (Target::Router(far), far.0, far),
            Vertex::Network(id) => (Target::Network(number(id)), id.id, self.networks[&id].0),
        };
        let mut link = Link::new(from, target, igp.metric.into());
        if let Some(te) = te {
            link.te_metric = te.metric.unwrap_or(link.igp_metric);
            link.bandwidth = bandwidth(te);
            link.admin_group = te.admin_group.unwrap_or(0);
            link.srlgs.clone_from(&te.srlgs);
            link.local_addresses.clone_from(&te.local_addresses);
            link.remote_addresses.clone_from(&te.remote_addresses);
        }
        if link.local_addresses.is_empty() {
            link.local_addresses.extend(self.address(igp));
        }
        let sids = self.routers[&from].adjacency_sids.get(&(link_id, igp.data));
        let mut labels: Vec<_> = (sids.into_iter().flatten())
            .filter_map(|adjacency| match *adjacency {
                AdjacencySid { neighbor, protected, topology: 0, sid: Sid::Label(label) } => {
                    Some((neighbor.unwrap_or(main_neighbor), protected, label))
                }
                _ => None,
            })
            .collect();
        // An unprotected SID sorts first: it alone keeps traffic on the computed path.
        labels.sort_unstable();
        labels.dedup_by_key(|(neighbor, ..)| *neighbor);
        link.adjacency_sids = labels.into_iter().map(|(to, _, label)| (to, label)).collect();
        link
    }

    /// Adds the routers, with their names, addresses and SIDs.
    pub fn describe_routers(&self, links: &[Link], builder: &mut Builder) {
        // A host route may be the neighbour's end of a link (RFC 2328 §12.4.1.1, option 1).
        let ends: HashMap<_, _> = (links.iter())
            .flat_map(|link| link.local_addresses.iter().map(|address| (address, link.from)))
            .collect();
        let is_known = |router: &Router| router.links.is_some() || !router.te_links.is_empty();
        for (&id, said) in self.routers.iter().filter(|(_, router)| is_known(router)) {
            let router = builder.router(id);
            let is_own = |address: &&IpAddr| ends.get(*address).is_none_or(|&owner| owner == id);
            router.addresses.extend(said.addresses.iter().filter(is_own));
            router.addresses.sort_unstable();
            router.addresses.dedup();
            router.name = router.name.take().or_else(|| said.name.clone());
            router.node_sid = router.node_sid.or(said.node_sid);
            if router.srgb.is_empty() {
                router.srgb.clone_from(&said.srgb);
            }
        }
    }
}

/// The link that a router-LSA would hold, going by its Link TLV.
fn implied(te: &TeLink) -> RouterLink {
    let router =
        LinkTarget::Router { router: te.router, interface: te.interface, is_virtual: false };
    let metric = te.metric.map_or(1, |metric| u16::try_from(metric).unwrap_or(u16::MAX));
    RouterLink { target: te.network().map_or(router, LinkTarget::Transit), data: 0, metric }
}

/// RFC 3630 §2.5.7, §2.5.8: each value defaults to the one before it.
fn bandwidth(te: &TeLink) -> Option<LinkBandwidth> {
    let most_unreserved = te.unreserved.and_then(|rates| rates.into_iter().max());
    let max_reservable = te.max_reservable.or(te.max_bandwidth).or(most_unreserved)?;
    Some(LinkBandwidth { max_reservable, unreserved: te.unreserved.unwrap_or([max_reservable; 8]) })
}
