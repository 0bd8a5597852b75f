//! Our Router Information LSAs (RFC 7770): the PCED, the host name, our capabilities, and
//! whatever else is configured.

use std::net::IpAddr;
use std::time::Duration;

use crate::linkstate::ospf::database::{LsaKey, LsaScope};
use crate::ospf::process::Process;
use crate::ospf::settings::{AreaType, RestartHelper};
use crate::ospf::status::AnnouncementProgress;
use crate::values::AreaId;
use crate::wire::lsa::{FloodingScope, Function, LsaId};
use crate::wire::ospf::Version;
use crate::wire::pced::Flooding;
use crate::wire::router_info::{RouterCapability, RouterInfo};

/// How soon the first PCED may follow an instance without one: just outside the routers'
/// MinLSArrival.
const FIRST_ANNOUNCEMENT_PACE: Duration = Duration::from_millis(1100);

impl Process {
    /// The bodies of our Router Information LSAs for one area.
    ///
    /// The PCED and the host name share one LSA, of the PCED's scope wherever that can go.
    pub(super) fn router_information_lsas(
        &self,
        area: AreaId,
        area_type: AreaType,
    ) -> Vec<(LsaKey, Vec<u8>)> {
        let hostname = self.settings.hostname.as_deref();
        let pced = self.own_pced().filter(|_| self.announces_in(area, area_type));
        let capabilities = self.capabilities();
        let configured = &self.settings.router_info;
        let mut in_area = RouterInfo {
            hostname: hostname.map(str::to_owned),
            capabilities: [&capabilities[..], &configured.capabilities].concat(),
            ..configured.clone()
        };
        let mut pced_in_area = pced;

        // The tags travel with the PCED, so that clients in other areas can select by them.
        let mut lsas = Vec::new();
        if self.floods_in_domain(area_type) && (pced.is_some() || hostname.is_some()) {
            let in_domain = RouterInfo {
                hostname: in_area.hostname.take(),
                capabilities,
                tags: configured.tags.clone(),
                ..RouterInfo::default()
            };
            lsas = self.instances(LsaScope::Domain, &in_domain, pced_in_area.take());
        }

        // OSPFv2 routers look for our capabilities in area scope, even if we have nothing else to say.
        let has_more_to_say = pced_in_area.is_some()
            || in_area.hostname.is_some()
            || *configured != RouterInfo::default();
        if has_more_to_say || self.version == Version::V2 {
            lsas.extend(self.instances(LsaScope::Area(area), &in_area, pced_in_area));
        }
        lsas
    }

    /// As many instances as it takes to hold `info`.
    fn instances(
        &self,
        scope: LsaScope,
        info: &RouterInfo,
        pced: Option<&[u8]>,
    ) -> Vec<(LsaKey, Vec<u8>)> {
        let flooding =
            if scope == LsaScope::Domain { FloodingScope::Domain } else { FloodingScope::Area };
        let first = LsaId::router_information_lsa(self.version, flooding, self.router);

        let keys = (first.id..).map(|id| LsaKey { scope, id: LsaId { id, ..first } });
        keys.zip(info.encode_ospf(pced).unwrap_or_default()).collect()
    }

    fn capabilities(&self) -> Vec<RouterCapability> {
        let mut capabilities = vec![RouterCapability::STUB_ROUTER];
        if self.settings.interfaces.iter().any(|i| i.restart_helper != RestartHelper::Off) {
            capabilities.push(RouterCapability::GRACEFUL_RESTART_HELPER);
        }

        // An OSPFv2 area honours the H bit only while every router in it claims this (RFC 8770 §5).
        if self.version == Version::V2 {
            capabilities.push(RouterCapability::HOST_ROUTER);
        }
        capabilities
    }

    /// The encoded PCED, unless there is no PCE or it is withdrawn.
    pub(super) fn own_pced(&self) -> Option<&[u8]> {
        self.settings.announcement.as_ref()?.pced.as_deref()
    }

    pub(super) fn local_pce_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.settings.announcement.iter().flat_map(|pce| pce.local_addresses.iter().copied())
    }

    /// Whether our PCE is flooded in the whole domain, from an area of this type.
    pub(super) fn floods_in_domain(&self, area_type: AreaType) -> bool {
        let flooding = self.settings.announcement.as_ref().map(|pce| pce.flooding);
        flooding == Some(Flooding::Domain) && area_type == AreaType::Normal
    }

    /// Whether our PCED, when there is one, enters this area.
    fn announces_in(&self, area: AreaId, area_type: AreaType) -> bool {
        self.settings.announcement.as_ref().is_some_and(|pce| match pce.flooding {
            Flooding::Domain => area_type == AreaType::Normal,
            Flooding::Area => pce.areas.as_ref().is_none_or(|areas| areas.contains(&area)),
        })
    }

    /// Whether there is a PCE that has yet to pass its first health check.
    pub(super) fn awaits_first_announcement(&self) -> bool {
        self.settings.announcement.is_some() && !self.has_announced
    }

    /// The least time from a Router Information LSA that goes out now to its next instance.
    pub fn announcement_pace(&self) -> Duration {
        if self.awaits_first_announcement() {
            FIRST_ANNOUNCEMENT_PACE.min(self.settings.announce_interval)
        } else {
            self.settings.announce_interval
        }
    }

    pub fn announcement_progress(&self) -> AnnouncementProgress {
        let pending = (self.origination.keys())
            .filter(|key| key.id.router == self.router)
            .filter(|key| key.id.function(self.version) == Function::RouterInformation)
            .filter_map(|key| self.origination.pending_until(key));
        if let Some(until) = pending.max() {
            return AnnouncementProgress::Waiting { until };
        }

        let mut areas = self.attached_areas().into_iter();
        if areas.any(|(area, interface)| self.announces_in(area, interface.parameters.area_type)) {
            AnnouncementProgress::Current
        } else {
            AnnouncementProgress::NoArea
        }
    }
}
