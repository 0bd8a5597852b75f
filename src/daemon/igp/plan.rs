//! What the agent is to do, given the configuration and the host as it is now.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::SystemTime;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::host::{Address, Device, Host};
use super::isis::IsisLinks;
use crate::config::{Config, InterfaceConfig, MalformedPced, OwnPce};
use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::settings as ospf;
use crate::ospf::settings::{Announcement, InterfaceSettings, KernelLink};
use crate::values::RouterId;
use crate::wire::ospf::Version;
use crate::{agent, text};

/// What was chosen before stays chosen, so that a new address disturbs nothing.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// `None` until the host has an IPv4 address.
    pub router: Option<RouterId>,
    default_router: Option<RouterId>,
    pub links: Vec<PlannedLink>,
}

/// One version of OSPF on one configured interface.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PlannedLink {
    pub version: Version,
    pub name: String,
    /// The link to speak on, or why there is none.
    pub outcome: Result<KernelLink, String>,
}

impl PlannedLink {
    /// What its socket is known by, if it is to have one.
    pub fn key(&self) -> Option<(Version, InterfaceId)> {
        self.outcome.as_ref().ok().map(|link| (self.version, link.id))
    }
}

impl Plan {
    pub fn revise(&mut self, config: &Config, host: &Host) {
        self.default_router = self.default_router.or_else(|| default_router(config, host));
        self.router = config.router_id.or(self.default_router);

        let mut links = Vec::new();
        for interface in &config.interfaces {
            for &version in &interface.versions {
                let name = interface.settings.name.clone();
                let outcome = self.choose_link(interface, version, host);
                links.push(PlannedLink { version, name, outcome });
            }
        }
        self.links = links;
    }

    fn choose_link(
        &self,
        interface: &InterfaceConfig,
        version: Version,
        host: &Host,
    ) -> Result<KernelLink, String> {
        let name = &interface.settings.name;
        let device = find_device(host, name)?;
        let earlier = self.link(version, name).map(|link| link.address.addr());
        let source = choose_source(interface, version, device, earlier)?;

        if self.router.is_none() {
            let problem = "the host has no IPv4 address to take a router ID from; set router-id";
            return Err(problem.to_owned());
        }

        let mut link = KernelLink {
            id: device.id,
            address: source.with_subnet(),
            mtu: device.mtu,
            prefixes: Vec::new(),
            ipv4_address: None,
        };
        if version == Version::V3 {
            link.prefixes = ipv6_prefixes(device);
            link.ipv4_address = ipv4_address(device);
        }
        Ok(link)
    }

    pub fn outcome(&self, version: Version, name: &str) -> Option<&Result<KernelLink, String>> {
        let mut links = self.links.iter();
        links.find(|link| link.version == version && link.name == name).map(|link| &link.outcome)
    }

    pub fn link(&self, version: Version, name: &str) -> Option<&KernelLink> {
        self.outcome(version, name)?.as_ref().ok()
    }

    /// `now` chooses the authentication keys.
    pub fn settings(
        &self,
        config: &Config,
        host: &Host,
        isis: &mut IsisLinks,
        is_announced: bool,
        now: SystemTime,
    ) -> agent::AgentSettings {
        let hostname = config.hostname.clone().or_else(kernel_hostname);
        let hostname = hostname.filter(|name| !name.is_empty());
        let announcement = config.pce.as_ref().map(|pce| announcement(pce, host, is_announced));

        let ospf = Version::ALL.map(|version| ospf::OspfSettings {
            hostname: hostname.clone(),
            router_info: config.router_info.ospf.clone(),
            interfaces: self.interface_settings(config, version, now),
            area_types: config.area_types.clone(),
            announcement: announcement.clone(),
            announce_interval: config.announce_interval,
            discard_malformed: config.malformed == MalformedPced::Discard,
            limits: config.limits,
            ..ospf::OspfSettings::new(self.router.unwrap_or_default())
        });
        let selections = config.selections.iter().map(|selection| selection.settings.clone());

        agent::AgentSettings {
            isis: isis.settings(config, &ospf[0], now),
            ospf,
            directory: config.directory,
            codec: config.codec,
            lan_hold: config.lan_hold,
            emulation: config.emulate.clone(),
            selections: selections.collect(),
        }
    }

    fn interface_settings(
        &self,
        config: &Config,
        version: Version,
        now: SystemTime,
    ) -> Vec<InterfaceSettings> {
        let mut all = Vec::new();
        for interface in config.interfaces.iter().filter(|it| it.versions.contains(&version)) {
            let mut settings = interface.settings.clone();
            settings.link = self.link(version, &settings.name).cloned();
            settings.keys = interface.keys.in_force(version, now);
            settings.neighbors.retain(|&neighbor| Version::of(neighbor) == version);
            all.push(settings);
        }
        all
    }
}

fn announcement(pce: &OwnPce, host: &Host, is_announced: bool) -> Announcement {
    let local_addresses =
        host.addresses().filter(|address| pce.addresses.contains(address) && is_routable(*address));

    Announcement {
        pced: is_announced.then(|| pce.tlv.clone()),
        flooding: pce.flooding,
        areas: pce.areas.clone(),
        local_addresses: local_addresses.collect(),
    }
}

fn kernel_hostname() -> Option<String> {
    nix::unistd::gethostname().ok()?.into_string().ok().filter(|name| name.is_ascii())
}

fn is_routable(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => !v4.is_loopback() && !v4.is_link_local(),
        IpAddr::V6(v6) => !v6.is_loopback() && !v6.is_unicast_link_local(),
    }
}

/// An address on an OSPF interface comes first: it is unique in the network, which one on the
/// loopback (an anycast PCE address) or on a container bridge need not be.
fn default_router(config: &Config, host: &Host) -> Option<RouterId> {
    let names = config.interfaces.iter().map(|interface| &interface.settings.name);
    let mut devices: Vec<&Device> = names.filter_map(|name| host.devices.get(name)).collect();

    // With an OSPFv2 interface yet to get its address, any other would be a poor guess.
    if config.interfaces.iter().all(|interface| !interface.versions.contains(&Version::V2)) {
        devices.extend(host.devices.values().filter(|device| device.is_loopback));
        devices.extend(host.devices.values());
    }

    let mut addresses = devices.iter().flat_map(|device| &device.addresses);
    addresses.find_map(|address| match address.local {
        IpAddr::V4(v4) if !v4.is_loopback() => Some(v4.into()),
        _ => None,
    })
}

pub(super) fn find_device<'a>(host: &'a Host, name: &str) -> Result<&'a Device, String> {
    const ABSENT: &str = "there is no such interface yet";

    match host.devices.get(name) {
        Some(device) if device.is_running => Ok(device),
        Some(_) => Err("it is down or has no carrier".to_owned()),
        None => match text::nearest(name, host.devices.keys().map(String::as_str)) {
            Some(near) => Err(format!("{ABSENT} (did you mean \"{}\"?)", text::printable(near))),
            None => Err(ABSENT.to_owned()),
        },
    }
}

/// The address to send from: the configured one, else the one in use, else the likeliest.
pub(super) fn choose_source<'a>(
    interface: &InterfaceConfig,
    version: Version,
    device: &'a Device,
    earlier: Option<IpAddr>,
) -> Result<&'a Address, String> {
    let mut usable = device.addresses.iter().filter(|address| can_send(version, address.local));

    if let Some(&pinned) = interface.addresses.iter().find(|&&it| Version::of(it) == version) {
        let found = usable.find(|address| address.local == pinned);
        return found.ok_or_else(|| format!("it does not have the address {pinned}"));
    }

    let in_use = usable.clone().find(|address| Some(address.local) == earlier);
    let chosen = in_use.or_else(|| usable.min_by_key(|address| unlikeliness(address)));
    chosen.ok_or_else(|| match version {
        Version::V2 => "it has no IPv4 address".to_owned(),
        Version::V3 => "it has no usable IPv6 link-local address".to_owned(),
    })
}

fn can_send(version: Version, address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => version == Version::V2 && !v4.is_loopback(),
        IpAddr::V6(v6) => version == Version::V3 && v6.is_unicast_link_local(),
    }
}

/// Orders a link's addresses by how unlikely the routers are to expect them.
fn unlikeliness(address: &Address) -> u8 {
    let is_alone = address.prefix.prefix_len() == address.prefix.max_prefix_len();

    match address.local {
        // The host's own fallback, 169.254.0.0/16, which the kernel lists first.
        IpAddr::V4(v4) if v4.is_link_local() => 2,
        // A /32 without a peer is a service address, and not the link's.
        _ if is_alone && !address.has_peer() => 3,
        _ if is_alone => 1,
        _ => 0,
    }
}

/// The address for an OSPFv3 instance that routes IPv4 (RFC 5838 §2.5).
fn ipv4_address(device: &Device) -> Option<Ipv4Net> {
    let addresses = device.addresses.iter();
    let usable = addresses.filter(|address| address.local.is_ipv4() && is_routable(address.local));

    match usable.min_by_key(|address| unlikeliness(address))?.with_subnet() {
        IpNet::V4(address) => Some(address),
        IpNet::V6(_) => None,
    }
}

/// The global prefixes that are on the link (RFC 5340 §4.4.3.8).
fn ipv6_prefixes(device: &Device) -> Vec<Ipv6Net> {
    let mut prefixes = BTreeSet::new();
    for address in &device.addresses {
        if let IpNet::V6(subnet) = address.with_subnet()
            && subnet.prefix_len() < subnet.max_prefix_len()
            && is_routable(address.local)
        {
            prefixes.insert(subnet.trunc());
        }
    }
    prefixes.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The link that is planned for an interface with these addresses, written as for `ip address`.
    fn link_with(version: Version, addresses: &[&str]) -> KernelLink {
        let addresses = addresses.iter().map(|text| match text.split_once(" peer ") {
            Some((local, peer)) => Address::new(local.parse().unwrap(), peer.parse().unwrap()),
            None => {
                let prefix: IpNet = text.parse().unwrap();
                Address::new(prefix.addr(), prefix)
            }
        });
        let device = Device {
            id: InterfaceId(2),
            is_running: true,
            is_loopback: false,
            mtu: 1500,
            mac: None,
            addresses: addresses.collect(),
        };
        let host = Host { devices: [("eth0".to_owned(), device)].into() };
        let text = "router-id = '192.0.2.1'\n[[interface]]\nname = 'eth0'\nversions = [2, 3]";

        let mut plan = Plan::default();
        plan.revise(&Config::from_text(text).unwrap(), &host);
        plan.link(version, "eth0").unwrap().clone()
    }

    #[test]
    fn an_ipv4_address_has_a_subnet_only_if_that_is_on_the_link() {
        for (address, expected) in [
            ("10.0.9.2/24", "10.0.9.2/24"),
            ("10.0.9.2/31", "10.0.9.2/31"),
            ("10.0.9.2 peer 10.0.9.1/24", "10.0.9.2/24"),
            ("172.16.5.9 peer 10.0.9.0/24", "172.16.5.9/32"),
            ("172.16.5.9 peer 172.16.5.1/32", "172.16.5.9/32"),
            ("172.16.5.9/0", "172.16.5.9/32"),
        ] {
            assert_eq!(link_with(Version::V2, &[address]).address.to_string(), expected);
        }
    }

    #[test]
    fn an_ipv6_prefix_is_advertised_only_if_it_is_on_the_link() {
        let addresses = [
            "fe80::9/64",
            "2001:db8:1::9/64",
            "2001:db8:2::9 peer 2001:db8:2::1/64",
            "2001:db8:5::9 peer 2001:db8:9::/64",
            "2001:db8:6::9 peer 2001:db8:6::1/128",
            "2001:db8:7::9/0",
        ];
        let prefixes = link_with(Version::V3, &addresses).prefixes;

        assert_eq!(format!("{prefixes:?}"), "[2001:db8:1::/64, 2001:db8:2::/64]");
    }

    #[test]
    fn the_source_is_a_subnets_address_before_a_peers_a_fallback_or_a_service_address() {
        let addresses =
            ["192.0.2.1/32", "169.254.7.7/16", "172.16.5.9 peer 10.0.9.1/32", "10.0.1.9/24"];

        for (last, expected) in
            ["192.0.2.1", "169.254.7.7", "172.16.5.9", "10.0.1.9"].iter().enumerate()
        {
            let link = link_with(Version::V2, &addresses[..=last]);
            assert_eq!(link.address.addr().to_string(), *expected);
        }
    }
}
