//! The OSPFv3 LSAs that carry our addresses: link-LSAs (RFC 5340 §4.4.3.8) and
//! intra-area-prefix-LSAs (§4.4.3.9), for IPv6 or for IPv4 (RFC 5838).

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv6Net};

use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::ospf::interface::Interface;
use crate::ospf::network::AttachedNetwork;
use crate::ospf::process::Process;
use crate::ospf::settings::NetworkType;
use crate::wire::lsa::LsaId;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa, Prefix};
use crate::wire::lsa::topology::MAX_LINK_METRIC;
use crate::wire::ospf::Version;

/// More than these would not fit in the largest packet.
const MAX_PREFIXES: usize = 2000;

/// RFC 5838 §2.5: an IPv4 address takes the first 32 bits of a field that was made for IPv6.
fn in_first_word(address: Ipv4Addr) -> Ipv6Addr {
    Ipv6Addr::from_bits(u128::from(address.to_bits()) << 96)
}

/// A prefix of either family, as OSPFv3 encodes it.
fn encodable(prefix: IpNet) -> Ipv6Net {
    match prefix {
        IpNet::V4(v4) => Ipv6Net::new_assert(in_first_word(v4.network()), v4.prefix_len()),
        IpNet::V6(v6) => v6,
    }
}

impl Interface {
    /// The link's prefixes in the address family that we speak for.
    fn prefixes(&self) -> Vec<Ipv6Net> {
        if self.parameters.family.is_ipv4() {
            self.link.ipv4_address.map(|subnet| encodable(subnet.into())).into_iter().collect()
        } else {
            self.link.prefixes.iter().copied().take(MAX_PREFIXES).collect()
        }
    }

    /// Our link-LSA. OSPFv2 has none.
    pub(super) fn link_lsa(&self) -> Option<LinkLsa> {
        let IpAddr::V6(link_local) = self.address() else { return None };

        // Routers take this address as the next hop toward us.
        let address = if self.parameters.family.is_ipv4() {
            in_first_word(self.link.ipv4_address.map_or(Ipv4Addr::UNSPECIFIED, |ours| ours.addr()))
        } else {
            link_local
        };

        let prefixes = self.prefixes().into_iter();
        Some(LinkLsa {
            priority: self.settings.priority,
            options: self.lsa_options(),
            address,
            prefixes: prefixes.map(|network| Prefix { network, options: 0, metric: 0 }).collect(),
        })
    }
}

impl AttachedNetwork {
    /// Our own link-LSA, and those of the fully adjacent neighbors.
    pub(super) fn link_lsas(&self, db: &Database) -> Vec<LinkLsa> {
        let scope = LsaScope::Link(self.interface.id());
        let theirs = self.full_neighbors().filter_map(|neighbor| {
            let id = LsaId::link_lsa(neighbor.interface_id, neighbor.router);
            LinkLsa::decode(db.live(LsaKey { scope, id })?.body()).ok()
        });

        self.interface.link_lsa().into_iter().chain(theirs).collect()
    }
}

impl Process {
    /// What OSPFv2 has as stub links: the prefixes of links without a network-LSA, and the PCE's
    /// address. It is for the area of `interface`.
    pub(super) fn router_prefix_lsa(&self, interface: &Interface) -> Option<IntraAreaPrefixLsa> {
        if self.version == Version::V2 {
            return None;
        }
        let mut prefixes = BTreeSet::new();

        for attached in self.networks_in(interface.parameters.area) {
            let is_multipoint = attached.interface.network_type() == NetworkType::PointToMultipoint;
            if attached.is_stub() && !is_multipoint {
                for network in attached.interface.prefixes() {
                    prefixes.insert(Prefix { network, options: 0, metric: MAX_LINK_METRIC });
                }
            }
        }

        for address in self.local_pce_addresses() {
            if address.is_ipv4() == interface.parameters.family.is_ipv4() {
                let network = encodable(address.into());
                prefixes.insert(Prefix { network, options: Prefix::LOCAL_ADDRESS, metric: 0 });
            }
        }

        prefix_lsa(LsaId::router_lsa(Version::V3, self.router), prefixes)
    }
}

/// What a Designated Router advertises for its network: each prefix in the link-LSAs there that is
/// meant for routing.
pub(super) fn network_prefix_lsa(
    network_lsa: LsaId,
    link_lsas: &[LinkLsa],
) -> Option<IntraAreaPrefixLsa> {
    let mut options_by_prefix = BTreeMap::<Ipv6Net, u8>::new();
    for prefix in link_lsas.iter().flat_map(|lsa| &lsa.prefixes) {
        let is_routed = prefix.options & (Prefix::NO_UNICAST | Prefix::LOCAL_ADDRESS) == 0;
        if is_routed && !prefix.network.addr().is_unicast_link_local() {
            *options_by_prefix.entry(prefix.network).or_default() |= prefix.options;
        }
    }

    let prefixes = options_by_prefix.into_iter();
    prefix_lsa(
        network_lsa,
        prefixes.map(|(network, options)| Prefix { network, options, metric: 0 }),
    )
}

/// `None` if there is no prefix to advertise.
fn prefix_lsa(
    referenced: LsaId,
    prefixes: impl IntoIterator<Item = Prefix>,
) -> Option<IntraAreaPrefixLsa> {
    let prefixes: Vec<_> = prefixes.into_iter().take(MAX_PREFIXES).collect();
    (!prefixes.is_empty()).then_some(IntraAreaPrefixLsa { referenced, prefixes })
}
