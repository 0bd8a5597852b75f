//! Why an adjacency does not form, or is of no use, in words that an operator can act on.
//!
//! A refused packet explains itself (`receive`, `hello`). This module finds the problems that show
//! only in how a neighbor behaves.

use super::interface::{Identity, Interface, InterfaceState};
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::process::Process;
use super::settings::AreaType;
use super::transitions::NeighborState;
use crate::values::{AreaId, RouterId, Time};
use crate::wire::ospf::OspfOptions;
use crate::wire::pced::Flooding;

pub(super) fn duplicate_id_problem(router: RouterId) -> String {
    format!(
        "duplicate router ID: another router originates LSAs as {router}, so this host stays \
         silent for a while; set router-id"
    )
}

impl Process {
    /// A domain-wide PCE in an area that takes no AS-scoped LSAs. The configuration cannot be
    /// checked for this if the area's type is only learned from a Hello.
    pub fn announcement_problem(&self, area: AreaId, area_type: AreaType) -> Option<String> {
        let is_domain_wide = self.settings.announcement.as_ref()?.flooding == Flooding::Domain;
        (is_domain_wide && area_type != AreaType::Normal).then(|| {
            format!(
                "area {area} is of type {area_type}, so the PCE's domain-wide announcement \
                 cannot enter it"
            )
        })
    }
}

impl AttachedNetwork {
    pub fn problems(&self, now: Time) -> Vec<String> {
        let refused = self.refused_senders.iter().filter(|sender| now < sender.until);
        let mut problems: Vec<_> = refused.map(|sender| sender.refusal.detail.clone()).collect();

        for neighbor in &self.neighbors {
            problems.extend(neighbor.problems(&self.interface, now));
        }

        let family = self.interface.parameters.family;
        if family.is_ipv4() && self.interface.link.ipv4_address.is_none() {
            problems.push(format!(
                "OSPFv3 runs for {family} here, but the interface has no IPv4 address for routers \
                 to reach this host by"
            ));
        }
        problems
    }
}

impl Neighbor {
    pub fn problems(&self, interface: &Interface, now: Time) -> Vec<String> {
        // A restarting router is expected to be silent, and then to start from nothing.
        if self.is_being_helped() {
            return Vec::new();
        }

        let found = [
            self.one_way_problem(interface, now),
            self.exchange_problem(interface, now),
            self.election_problem(interface, now),
            self.opaque_problem(),
            self.limit_problem(),
        ];
        found.into_iter().flatten().collect()
    }

    fn one_way_problem(&self, interface: &Interface, now: Time) -> Option<String> {
        let is_overdue = now - self.since > 2 * interface.parameters.hello();
        if self.state != NeighborState::Init || !is_overdue {
            return None;
        }

        let address = self.address;
        let cause = if self.sends_unicast_hellos && interface.settings.neighbors.is_empty() {
            "it sends its own by unicast, and may take no multicast; set network to \
             \"non-broadcast\" or \"point-to-multipoint\", and list it in neighbors"
        } else {
            "it does not get ours, or refuses them"
        };
        Some(format!("{address} does not list us in its Hellos: {cause}"))
    }

    fn exchange_problem(&self, interface: &Interface, now: Time) -> Option<String> {
        let address = self.address;
        let ours = interface.link.mtu;
        let is_overdue =
            now - self.since > interface.parameters.dead() + interface.parameters.hello();

        match self.mtu {
            Some(theirs) if theirs != 0 && theirs != ours && !interface.settings.mtu_ignore => {
                Some(format!(
                    "MTU {ours} here, {theirs} from {address}; make them equal, or set mtu-ignore"
                ))
            }
            None if self.state == NeighborState::ExStart && is_overdue => Some(format!(
                "{address} does not answer in the database exchange; MTU {ours} and network type {} \
                 here",
                interface.network_type()
            )),
            _ => None,
        }
    }

    /// No packet states the network type, so a mismatch shows only in who declares a Designated
    /// Router.
    fn election_problem(&self, interface: &Interface, now: Time) -> Option<String> {
        let address = self.address;
        let network = interface.network_type();
        let declares_a_dr = self.declaration.designated != Identity::NOBODY;

        if !network.elects() {
            return declares_a_dr.then(|| {
                format!("network type {network} here, broadcast from {address}, which names a DR")
            });
        }
        if declares_a_dr || !self.is_two_way() || interface.state == InterfaceState::Waiting {
            return None;
        }

        // A router declares none while it waits for an election, and its Hellos trail the result.
        let hello = interface.parameters.hello();
        let we_have_a_dr = interface.designated != Identity::NOBODY;
        let patience = if we_have_a_dr { interface.parameters.dead() + hello } else { 2 * hello };
        let is_overdue =
            now - self.two_way_since > patience || (self.is_full() && now - self.since > hello);
        if !is_overdue {
            return None;
        }

        let wants_an_adjacency = self.mtu.is_some();
        if wants_an_adjacency || self.declaration.priority > 0 {
            Some(format!(
                "network type {network} here, point-to-point from {address}, which names no DR"
            ))
        } else if !we_have_a_dr {
            Some(format!("no router can be DR: priority 0 here, 0 from {address}"))
        } else {
            None
        }
    }

    pub fn opaque_problem(&self) -> Option<String> {
        let address = self.address;
        let lacks_the_o_bit = address.is_ipv4() && !self.options.has(OspfOptions::V2_OPAQUE);

        (self.takes_part_in_flooding() && lacks_the_o_bit).then(|| {
            format!(
                "{address} takes no opaque LSAs (no O bit), so PCE discovery cannot work through \
                 it; enable its opaque capability"
            )
        })
    }

    fn limit_problem(&self) -> Option<String> {
        let address = self.address;
        self.has_refused_lsas
            .then(|| format!("{address} has LSAs that were refused at the database's limit"))
    }
}
