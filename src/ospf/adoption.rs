//! Settings that the operator left open: their defaults, and taking them from a router.
//!
//! A Hello states the area, its type, the timers and the address family. No packet states the
//! network type, so that is inferred from how the router behaves.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::context::Context;
use super::interface::Identity;
use super::network::AttachedNetwork;
use super::outbox::OspfEvent;
use super::process::Process;
use super::settings::{AreaType, InterfaceSettings, NetworkType, OspfSettings, Parameters};
use crate::values::{AreaId, RouterId};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{Hello, Version};

/// What was taken from routers. It outlasts a link that goes down.
#[derive(Debug, Default)]
pub(super) struct Adopted {
    /// By interface name.
    from_hellos: BTreeMap<String, Parameters>,
    network_types: BTreeMap<String, NetworkType>,
    /// The Instance IDs suggest another address family, but the routers do not know RFC 5838.
    is_plain_ipv6: bool,
}

impl Adopted {
    /// Forgets the interfaces that are no longer configured.
    pub fn retain_configured(&mut self, settings: &OspfSettings) {
        let names: Vec<_> = settings.interfaces.iter().map(|interface| &interface.name).collect();
        self.from_hellos.retain(|name, _| names.contains(&name));
        self.network_types.retain(|name, _| names.contains(&name));
    }
}

impl AttachedNetwork {
    /// Whether nothing would be lost by following a Hello that declares `priority`.
    ///
    /// Hosts that only hear each other must not keep one another from joining the routers.
    fn is_open_to(&self, priority: u8) -> bool {
        let nobody_can_be_dr = self.interface.network_type().elects()
            && self.interface.settings.priority == 0
            && self.neighbors.iter().all(|neighbor| neighbor.declaration.priority == 0);

        self.neighbors.is_empty() || (nobody_can_be_dr && priority > 0)
    }

    fn a_neighbor_declares_a_dr(&self) -> bool {
        self.neighbors.iter().any(|n| n.standing_declaration().designated != Identity::NOBODY)
    }
}

impl Process {
    /// For each parameter: what is configured, or else what was adopted, or else the default.
    pub fn parameters(&self, settings: &InterfaceSettings) -> Parameters {
        let heard = self.adopted.from_hellos.get(&settings.name);
        let area = settings.area.or(heard.map(|heard| heard.area)).unwrap_or_default();

        // An area has one type, on whichever interface that was heard.
        let configured_type = self.settings.area_types.get(&area).copied();
        let heard_in_area = self.adopted.from_hellos.values().find(|heard| heard.area == area);
        let area_type = configured_type.or(heard_in_area.map(|heard| heard.area_type));

        let inferred_network = self.adopted.network_types.get(&settings.name).copied();
        let (hello_interval, dead_interval) = timers(settings, heard);
        Parameters {
            area,
            area_type: area_type.unwrap_or_default(),
            network: settings.network.or(inferred_network).unwrap_or_default(),
            family: if self.adopted.is_plain_ipv6 {
                AddressFamily::Ipv6Unicast
            } else {
                self.family_of_instances()
            },
            hello_interval,
            dead_interval,
        }
    }

    /// The address family that the Instance IDs of all interfaces agree on, or else IPv6 unicast.
    fn family_of_instances(&self) -> AddressFamily {
        let mut families = (self.settings.interfaces.iter())
            .map(|interface| AddressFamily::of_instance(self.version, interface.instance));
        let first = families.next().unwrap_or_default();

        if families.all(|family| family == first) { first } else { AddressFamily::Ipv6Unicast }
    }

    /// Takes what an authentic Hello says, where the settings are open and nothing is lost by it.
    pub fn adopt_from_hello(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        source: IpAddr,
        area: AreaId,
        hello: &Hello,
    ) {
        let network = &self.networks[index];
        let interface = &network.interface;
        if cx.shared.is_leaving || !network.is_open_to(hello.priority) {
            return;
        }

        // An unnumbered link has no subnet to share, so it can only be point-to-point.
        let is_unnumbered = self.version == Version::V2
            && hello.designated == 0
            && (hello.link == 0 || hello.link == u32::MAX || interface.mask() == u32::MAX);
        if is_unnumbered && network.neighbors.is_empty() {
            self.adopt_network_type(cx, index, source, NetworkType::PointToPoint);
        }

        let interface = &self.networks[index].interface;
        let heard = Parameters {
            area,
            area_type: AreaType::from_options(hello.options),
            network: interface.network_type(),
            family: AddressFamily::of_hello(self.version, interface.settings.instance, hello),
            hello_interval: hello.hello_interval,
            dead_interval: hello.dead_interval,
        };
        if heard != interface.parameters
            && interface.check_subnet(source).is_ok()
            && self.may_adopt(index, heard, hello.priority)
        {
            self.adopt(cx, index, source, heard);
        }
    }

    /// Whether the parameters of a Hello can work, and differ only where our settings are open.
    fn may_adopt(&self, index: usize, heard: Parameters, priority: u8) -> bool {
        let interface = &self.networks[index].interface;
        let settings = &interface.settings;

        let timers_can_work = heard.has_fast_hellos()
            || (heard.hello_interval > 0 && heard.dead_interval > heard.hello_interval.into());
        let timers_suit =
            timers(settings, Some(&heard)) == (heard.hello_interval, heard.dead_interval);

        let area_can_work = heard.area != AreaId::BACKBONE || heard.area_type == AreaType::Normal;
        let area_suits = settings.area.is_none_or(|ours| ours == heard.area);

        // The area's type holds for all our interfaces in it.
        let configured_type = self.settings.area_types.get(&heard.area);
        let type_suits = configured_type.is_none_or(|&ours| ours == heard.area_type)
            && self.networks_in(heard.area).all(|other| {
                other.interface.parameters.area_type == heard.area_type
                    || other.is_open_to(priority)
            });

        // The address family holds for all our interfaces.
        let family_suits = heard.family == interface.parameters.family
            || (self.neighbors().next().is_none()
                && [AddressFamily::Ipv6Unicast, self.family_of_instances()]
                    .contains(&heard.family));

        timers_can_work && timers_suit && area_can_work && area_suits && type_suits && family_suits
    }

    fn adopt(&mut self, cx: &mut Context<'_>, index: usize, from: IpAddr, heard: Parameters) {
        let name = self.networks[index].interface.name().to_owned();

        // What we hold is of the other address family, and must not be flooded into this one.
        if heard.family != self.networks[index].interface.parameters.family {
            self.adopted.is_plain_ipv6 = heard.family == AddressFamily::Ipv6Unicast;
            self.forget_scopes(cx, |_| true);
        }

        for other in self.adopted.from_hellos.values_mut() {
            if other.area == heard.area {
                other.area_type = heard.area_type;
            }
        }
        self.adopted.from_hellos.insert(name.clone(), heard);

        cx.outbox.events.push(OspfEvent::Adopted { interface: name, from, parameters: heard });
        if let Some(problem) = self.announcement_problem(heard.area, heard.area_type) {
            cx.outbox.events.push(OspfEvent::Warning(problem));
        }
        self.apply_settings(cx);
    }

    /// Only on a point-to-point network do Database Description packets go to AllSPFRouters (§8.1).
    pub fn infer_network_type_from_description(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        sender: usize,
        destination: IpAddr,
    ) {
        let network = &mut self.networks[index];
        if !network.interface.network_type().elects() || network.a_neighbor_declares_a_dr() {
            return;
        }

        let neighbor = &mut network.neighbors[sender];
        neighbor.described_without_dr = true;
        if destination.is_multicast() {
            let source = neighbor.address;
            self.adopt_network_type(cx, index, source, NetworkType::PointToPoint);
        }
    }

    /// A Hello that declares a Designated Router shows a broadcast network. There a router forms
    /// adjacencies only after the election, so one that has begun to and still declares none is on
    /// a point-to-multipoint network.
    pub fn infer_network_type_from_hello(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        from: RouterId,
    ) {
        let network = &self.networks[index];
        let Some(sender) = network.neighbor_index(from) else { return };
        let neighbor = &network.neighbors[sender];

        let inferred =
            match (network.interface.network_type().elects(), network.a_neighbor_declares_a_dr()) {
                (false, true) => NetworkType::Broadcast,
                (true, false) if neighbor.described_without_dr => NetworkType::PointToMultipoint,
                _ => return,
            };
        self.adopt_network_type(cx, index, neighbor.address, inferred);
    }

    /// Changes the network type with the neighbors in place, unless it is configured.
    fn adopt_network_type(
        &mut self,
        cx: &mut Context<'_>,
        index: usize,
        from: IpAddr,
        network: NetworkType,
    ) {
        let interface = &self.networks[index].interface;
        if interface.settings.network.is_some() || interface.network_type() == network {
            return;
        }

        let name = interface.name().to_owned();
        self.adopted.network_types.insert(name.clone(), network);
        cx.outbox.events.push(OspfEvent::NetworkInferred { interface: name, from, network });

        let settings = interface.settings.clone();
        let link = interface.link.clone();
        let parameters = self.parameters(&settings);
        self.networks[index].update(cx, settings, link, parameters);
        cx.shared.links_changed = true;
    }
}

/// The HelloInterval and the RouterDeadInterval, given those of the last Hello that was adopted.
fn timers(settings: &InterfaceSettings, heard: Option<&Parameters>) -> (u16, u32) {
    if settings.hello_multiplier.is_some() {
        return Parameters::FAST_HELLOS;
    }

    // Fast Hellos go only with their own dead interval.
    let heard = heard.filter(|heard| !heard.has_fast_hellos() || settings.dead_interval.is_none());
    let hello = (settings.hello_interval)
        .or(heard.map(|heard| heard.hello_interval))
        .unwrap_or(Parameters::DEFAULT_HELLO_INTERVAL);

    let heard_with_it = heard.filter(|heard| heard.hello_interval == hello);
    let dead = (settings.dead_interval.map(u32::from))
        .or(heard_with_it.map(|heard| heard.dead_interval))
        .unwrap_or(hello.saturating_mul(4).into());
    (hello, dead)
}
