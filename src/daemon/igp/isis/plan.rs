//! What the IS-IS speaker is to do, given the configuration and the host as it is now.

use std::net::IpAddr;
use std::time::SystemTime;

use ipnet::IpNet;

use super::IsisLinks;
use crate::config::{Config, InterfaceConfig};
use crate::daemon::igp::host::Host;
use crate::daemon::igp::plan::{choose_source, find_device};
use crate::isis::settings::{CircuitKind, CircuitLink, CircuitSettings, IsisSettings, LocalPce};
use crate::ospf::settings::{NetworkType, OspfSettings, RestartHelper};
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::levels::PerLevel;
use crate::wire::isis::system::system_id_for;
use crate::wire::ospf::Version;

/// The interface as IS-IS sees it, or why it cannot run there. Addresses are chosen as for OSPF.
pub(super) fn choose_link(
    interface: &InterfaceConfig,
    host: &Host,
    earlier: Option<&CircuitLink>,
) -> Result<CircuitLink, String> {
    let device = find_device(host, &interface.settings.name)?;
    let mac = device.mac.ok_or("IS-IS needs an Ethernet interface, and this is none")?;
    if device.mtu < CircuitLink::MIN_MTU {
        return Err(format!("its MTU is {}, and IS-IS needs {}", device.mtu, CircuitLink::MIN_MTU));
    }

    let earlier_ipv4 = earlier.and_then(|link| link.ipv4).map(|subnet| subnet.addr().into());
    let earlier_ipv6 = earlier.and_then(|link| link.ipv6).map(IpAddr::V6);
    let mut link = CircuitLink {
        id: device.id,
        mac: MacAddress(mac),
        mtu: device.mtu,
        ipv4: None,
        ipv6: None,
    };

    for (version, in_use) in [(Version::V2, earlier_ipv4), (Version::V3, earlier_ipv6)] {
        let is_pinned = interface.addresses.iter().any(|&address| Version::of(address) == version);

        match choose_source(interface, version, device, in_use).map(|source| source.with_subnet()) {
            Ok(IpNet::V4(subnet)) => link.ipv4 = Some(subnet),
            Ok(IpNet::V6(subnet)) => link.ipv6 = Some(subnet.addr()),
            Err(reason) if is_pinned => return Err(reason),
            Err(_) => {}
        }
    }

    if link.ipv4.is_none() && link.ipv6.is_none() {
        return Err("it has no IPv4 address and no IPv6 link-local one".to_owned());
    }
    Ok(link)
}

impl IsisLinks {
    /// `ospf` has what the two protocols share: the host's router ID, its name and its PCE.
    /// `now` chooses the authentication keys.
    pub fn settings(
        &mut self,
        config: &Config,
        ospf: &OspfSettings,
        now: SystemTime,
    ) -> IsisSettings {
        let router_id = Some(ospf.router.0.into()).filter(|_| ospf.router.0 != 0);

        // A host without IPv4 is known by its first MAC address.
        if let Some(link) = self.outcomes.values().flatten().next() {
            self.default_system.get_or_insert(router_id.map_or(link.mac.0, system_id_for));
        }
        let from_router_id = config.router_id.map(|id| system_id_for(id.0.into()));
        let system = config.isis.system.or(from_router_id).or(self.default_system);

        let pce = config.pce.as_ref().zip(ospf.announcement.as_ref()).map(|(pce, announcement)| {
            LocalPce {
                pced: announcement.pced.is_some().then(|| pce.isis_tlv.clone()),
                flooding: pce.flooding,
                local_addresses: announcement.local_addresses.clone(),
            }
        });
        let interfaces = config.interfaces.iter().filter(|interface| interface.runs_isis);

        IsisSettings {
            areas: config.isis.areas.clone(),
            levels: config.isis.levels,
            router_id,
            hostname: ospf.hostname.clone(),
            circuits: interfaces.map(|interface| self.circuit(interface, now)).collect(),
            keys: PerLevel(config.isis.keys.0.each_ref().map(|chain| chain.in_force_for_isis(now))),
            require_signed_snps: config.isis.require_signed_snps,
            metric_style: config.isis.metric_style,
            pce: pce.filter(|_| !self.outcomes.is_empty()),
            router_info: config.router_info.isis.clone(),
            announce_interval: config.announce_interval,
            limits: config.limits,
            ..IsisSettings::new(system.unwrap_or_default())
        }
    }

    fn circuit(&self, interface: &InterfaceConfig, now: SystemTime) -> CircuitSettings {
        let shared = &interface.settings;
        let kind = shared.network.map(|network| match network {
            NetworkType::PointToPoint => CircuitKind::PointToPoint,
            _ => CircuitKind::Broadcast,
        });

        CircuitSettings {
            link: self.link(&shared.name).copied(),
            kind,
            hello_interval: shared.hello_interval,
            holding_time: shared.dead_interval,
            retransmit_interval: shared.retransmit_interval,
            priority: shared.priority,
            cost: shared.cost,
            pads_hellos: !shared.mtu_ignore,
            helps_restarts: shared.restart_helper != RestartHelper::Off,
            keys: interface.keys.in_force_for_isis(now),
            ..CircuitSettings::new(&shared.name)
        }
    }
}
