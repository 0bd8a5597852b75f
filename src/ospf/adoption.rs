//! Settings that the operator left open: their defaults, and taking them from a Hello.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::interface::Interface;
use super::outbox::Event;
use super::settings::{AreaType, InterfaceSettings, Parameters};
use super::speaker::Speaker;
use crate::values::AreaId;
use crate::wire::ospf::Hello;

/// What was last taken from a Hello, by interface name. It outlasts a link that goes down.
pub(super) type Adopted = BTreeMap<String, Parameters>;

impl Interface {
    /// Whether nothing would be lost by following a Hello that claims `priority`. Hosts that only
    /// hear each other must not keep one another from joining the routers.
    fn is_open_to(&self, priority: u8) -> bool {
        let is_idle = self.port.settings.network.elects()
            && self.port.settings.priority == 0
            && self.neighbors.iter().all(|neighbor| neighbor.claims.priority == 0);
        self.neighbors.is_empty() || (is_idle && priority > 0)
    }
}

impl Speaker {
    /// What is configured, or else adopted, or else the default.
    pub(super) fn parameters(&self, settings: &InterfaceSettings) -> Parameters {
        let adopted = self.adopted.get(&settings.name);
        let area = settings.area.or(adopted.map(|heard| heard.area)).unwrap_or_default();
        let heard_type =
            self.adopted.values().find(|heard| heard.area == area).map(|heard| heard.area_type);
        let hello_interval =
            (settings.hello_interval.or(adopted.map(|heard| heard.hello_interval)))
                .unwrap_or(Parameters::DEFAULT_HELLO_INTERVAL);
        let heard_dead =
            adopted.filter(|heard| heard.hello_interval == hello_interval).map(|h| h.dead_interval);
        Parameters {
            area,
            area_type: self
                .settings
                .area_types
                .get(&area)
                .copied()
                .or(heard_type)
                .unwrap_or_default(),
            hello_interval,
            dead_interval: (settings.dead_interval.map(u32::from).or(heard_dead))
                .unwrap_or(hello_interval.saturating_mul(4).into()),
        }
    }

    /// Takes the values of an authentic Hello, if they differ only where the settings are open.
    /// Returns whether it did.
    pub(super) fn adopt(
        &mut self,
        index: usize,
        from: IpAddr,
        area: AreaId,
        hello: &Hello,
    ) -> bool {
        let &Hello { hello_interval, dead_interval, priority, .. } = hello;
        let area_type = AreaType::from_options(hello.options);
        let heard = Parameters { area, area_type, hello_interval, dead_interval };
        let interface = &self.interfaces[index];
        if heard == interface.port.parameters
            || !interface.is_open_to(priority)
            || self.core.is_leaving
        {
            return false;
        }
        let settings = &interface.port.settings;
        let is_sane = hello_interval > 0
            && dead_interval > u32::from(hello_interval)
            && (area != AreaId::BACKBONE || area_type == AreaType::Normal);
        let suits_interface = settings.area.is_none_or(|ours| ours == area)
            && settings.hello_interval.is_none_or(|ours| ours == hello_interval)
            && settings.dead_interval.is_none_or(|ours| dead_interval == u32::from(ours));
        let suits_area = self.settings.area_types.get(&area).is_none_or(|&ours| ours == area_type)
            && (self.interfaces_in(area)).all(|other| {
                other.port.parameters.area_type == area_type || other.is_open_to(priority)
            });
        if !(is_sane && suits_interface && suits_area) {
            return false;
        }
        let interface = settings.name.clone();
        for other in self.adopted.values_mut().filter(|other| other.area == area) {
            other.area_type = area_type;
        }
        self.adopted.insert(interface.clone(), heard);
        self.core.outbox.events.push(Event::Adopted { interface, from, parameters: heard });
        self.core
            .outbox
            .events
            .extend(self.announcement_problem(area, area_type).map(Event::Warning));
        self.apply_settings();
        true
    }
}
