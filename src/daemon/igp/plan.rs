//! What the agent is to do, given the configuration and the host as it is now.

use std::net::IpAddr;
use std::time::SystemTime;

use ipnet::IpNet;

use super::host::Host;
use crate::config::{Config, Interface, MalformedPced};
use crate::ospf::settings as ospf;
use crate::ospf::settings::{Announcement, InterfaceSettings, Link};
use crate::values::RouterId;
use crate::wire::ospf::Version;
use crate::{agent, text};

/// What was chosen before stays chosen, so that a new address disturbs nothing.
#[derive(Debug, Default)]
pub(crate) struct Plan {
    /// `None` until the host has an IPv4 address.
    pub router: Option<RouterId>,
    default_router: Option<RouterId>,
    /// Each configured interface's link, or why it has none.
    pub links: Vec<(Version, String, Result<Link, String>)>,
}

impl Plan {
    pub fn revise(&mut self, config: &Config, host: &Host) {
        self.default_router = self.default_router.or_else(|| default_router(config, host));
        self.router = config.router_id.or(self.default_router);
        let link = |interface: &Interface, version| {
            let name = &interface.settings.name;
            let earlier = self.link(version, name).map(|link| link.address.addr());
            let link =
                find_link(interface, version, host, earlier).and_then(|link| match self.router {
                    Some(_) => Ok(link),
                    None => {
                        Err("the host has no IPv4 address to take a router ID from; set router-id"
                            .to_owned())
                    }
                });
            (version, name.clone(), link)
        };
        self.links = (config.interfaces.iter())
            .flat_map(|interface| {
                interface.versions.iter().map(move |&version| link(interface, version))
            })
            .collect();
    }

    pub fn outcome(&self, version: Version, name: &str) -> Option<&Result<Link, String>> {
        self.links
            .iter()
            .find(|(v, n, _)| (*v, n.as_str()) == (version, name))
            .map(|(.., link)| link)
    }

    fn link(&self, version: Version, name: &str) -> Option<&Link> {
        self.outcome(version, name)?.as_ref().ok()
    }

    pub fn settings(
        &self,
        config: &Config,
        host: &Host,
        is_announced: bool,
        now: SystemTime,
    ) -> agent::Settings {
        let announcement = config.pce.as_ref().map(|pce| Announcement {
            pced: is_announced.then(|| pce.tlv.clone()),
            flooding: pce.flooding,
            areas: pce.areas.clone(),
            local_addresses: host
                .addresses()
                .filter(|a| pce.addresses.contains(a) && is_routable(*a))
                .collect(),
        });
        let hostname =
            config.hostname.clone().or_else(kernel_hostname).filter(|name| !name.is_empty());
        let interface = |interface: &Interface, version| {
            let mut settings = InterfaceSettings {
                link: self.link(version, &interface.settings.name).cloned(),
                keys: interface.keys.in_force(version, now),
                ..interface.settings.clone()
            };
            settings.neighbors.retain(|&neighbor| Version::of(neighbor) == version);
            settings
        };
        let speaker = |version| ospf::Settings {
            hostname: hostname.clone(),
            interfaces: (config.interfaces.iter().filter(|i| i.versions.contains(&version)))
                .map(|i| interface(i, version))
                .collect(),
            area_types: config.area_types.clone(),
            announcement: announcement.clone(),
            announce_interval: config.announce_interval,
            discard_malformed: config.malformed == MalformedPced::Discard,
            limits: config.limits,
            ..ospf::Settings::new(self.router.unwrap_or_default())
        };
        agent::Settings {
            ospf: Version::ALL.map(speaker),
            directory: config.directory,
            codec: config.codec,
            selections: config
                .selections
                .iter()
                .map(|selection| selection.settings.clone())
                .collect(),
        }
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
    let configured = config.interfaces.iter().filter_map(|i| host.devices.get(&i.settings.name));
    let loopbacks = host.devices.values().filter(|device| device.is_loopback);
    // With an OSPFv2 interface yet to get its address, any other would be a poor guess.
    let has_v2 =
        config.interfaces.iter().any(|interface| interface.versions.contains(&Version::V2));
    let others = loopbacks.chain(host.devices.values()).filter(|_| !has_v2);
    configured.chain(others).flat_map(|device| &device.addresses).find_map(|address| match address
        .addr()
    {
        IpAddr::V4(v4) if !v4.is_loopback() => Some(v4.into()),
        _ => None,
    })
}

fn find_link(
    interface: &Interface,
    version: Version,
    host: &Host,
    earlier: Option<IpAddr>,
) -> Result<Link, String> {
    let name = &interface.settings.name;
    let device = host.devices.get(name).ok_or_else(|| {
        match text::nearest(name, host.devices.keys().map(String::as_str)) {
            Some(near) => format!(
                "there is no such interface yet (did you mean \"{}\"?)",
                text::printable(near)
            ),
            None => "there is no such interface yet".to_owned(),
        }
    })?;
    if !device.is_running {
        return Err("it is down or has no carrier".to_owned());
    }
    let can_send = |address: &&IpNet| match address {
        IpNet::V4(v4) => version == Version::V2 && !v4.addr().is_loopback(),
        IpNet::V6(v6) => version == Version::V3 && v6.addr().is_unicast_link_local(),
    };
    let usable = || device.addresses.iter().filter(can_send);
    let find = |wanted| usable().find(|address| address.addr() == wanted);
    let address = match interface.addresses.iter().find(|&&pinned| Version::of(pinned) == version) {
        Some(&pinned) => {
            find(pinned).ok_or_else(|| format!("it does not have the address {pinned}"))?
        }
        // A /32 beside a subnet is a service address, not the link's.
        None => (earlier.and_then(find))
            .or_else(|| {
                usable().min_by_key(|address| address.prefix_len() == address.max_prefix_len())
            })
            .ok_or(match version {
                Version::V2 => "it has no IPv4 address",
                Version::V3 => "it has no usable IPv6 link-local address",
            })?,
    };
    let mut prefixes: Vec<_> = (device.addresses.iter())
        .filter_map(|&address| match address {
            IpNet::V6(v6) if version == Version::V3 && is_routable(address.addr()) => {
                Some(v6.trunc())
            }
            _ => None,
        })
        .filter(|prefix| prefix.prefix_len() < prefix.max_prefix_len())
        .collect();
    prefixes.sort_unstable();
    prefixes.dedup();
    let ipv4_address = (device.addresses.iter())
        .filter_map(|&address| match address {
            IpNet::V4(v4) if version == Version::V3 && is_routable(address.addr()) => Some(v4),
            _ => None,
        })
        .min_by_key(|address| address.prefix_len() == address.max_prefix_len());
    Ok(Link { id: device.id, address: *address, mtu: device.mtu, prefixes, ipv4_address })
}
