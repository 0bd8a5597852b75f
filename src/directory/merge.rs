//! Makes one entry of all the announcements of a PCE.

use std::collections::BTreeSet;

use super::tracker::{Announcement, Origin};
use super::{Pce, Protocol, Source, Status};
use crate::linkstate::graph::Reach;
use crate::wire::pced::{Domain, Flooding, Pced};
use crate::wire::router_info::Igp;

/// An announcement, with where it came from.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub origin: Origin,
    pub reach: Reach,
    pub announcement: &'a Announcement,
    pub tags: &'a [u32],
    pub isis_areas: &'a [Domain],
}

impl Member<'_> {
    fn status(&self) -> Status {
        match (self.announcement, self.reach) {
            (Err(_), _) => Status::Malformed,
            (Ok(_), Reach::Cost(_)) => Status::Usable,
            (Ok(_), Reach::Unverified) => Status::Unverified,
            (Ok(_), Reach::Unreachable) => Status::Unreachable,
        }
    }

    fn igp(&self) -> Igp {
        if self.origin.protocol == Protocol::Isis { Igp::Isis } else { Igp::Ospf }
    }

    fn source(&self) -> Source {
        let Origin { router, protocol, flooding, area, level, .. } = self.origin;
        let cost = match (self.announcement, self.reach) {
            (Ok(_), Reach::Cost(cost)) => Some(cost),
            _ => None,
        };
        Source {
            protocol,
            router,
            flooding,
            area,
            level,
            cost,
            isis_areas: self.isis_areas.to_vec(),
        }
    }

    fn reason(&self) -> Option<String> {
        let router = self.origin.router;
        Some(match (self.announcement, self.reach, self.origin.flooding) {
            (Err(malformed), ..) => malformed.error.to_string(),
            (_, Reach::Cost(_), _) => return None,
            (_, Reach::Unverified, _) => {
                format!("the capture lacks the topology to tell whether {router} is reachable")
            }
            (_, Reach::Unreachable, Flooding::Domain) if self.origin.level.is_none() => {
                format!("router {router} is not reachable as an AS boundary router")
            }
            (_, Reach::Unreachable, _) => format!("router {router} is not reachable"),
        })
    }
}

/// The values come from the member with the best status and then the lowest origin. Cost has no
/// say, so that every host makes the same choice and a topology change does not alter it.
pub(super) fn merge(mut members: Vec<Member<'_>>) -> Option<Pce> {
    members.sort_by_key(|member| (member.status(), member.origin));
    let (chosen, others) = members.split_first()?;
    let status = chosen.status();

    let mut pced = Pced::default();
    let mut warnings = Vec::new();
    if let Ok(received) = chosen.announcement {
        pced.clone_from(&received.pced);
        let violations = pced.violations(chosen.origin.flooding);
        warnings.extend(violations.map(|violation| violation.message(chosen.igp())));
        warnings.extend(received.warnings.iter().map(|&warning| warning.to_owned()));
    }
    if status == Status::Unverified {
        warnings.extend(chosen.reason());
    }

    // Gather the addresses before comparing, since the member that ties the two address families
    // together may come last.
    if status.is_selectable() {
        let mut peers = others.iter().filter(|other| other.status() == status);
        for received in peers.clone().flat_map(|peer| peer.announcement) {
            absorb(&mut pced, &received.pced);
        }

        // The areas of the other protocol can only come from a member in that protocol.
        if let Some(peer) = peers.find(|peer| peer.igp() != chosen.igp())
            && let Ok(received) = peer.announcement
        {
            add_foreign_areas(&mut pced, chosen.igp(), &received.pced);
        }

        warnings.extend(others.iter().filter_map(|other| disagreement(chosen, &pced, other)));
        warnings.dedup();
    }

    Some(Pce {
        addresses: match chosen.announcement {
            Ok(_) => pced.addresses().collect(),
            Err(malformed) => malformed.addresses.clone(),
        },
        name: None,
        status,
        reason: chosen.reason(),
        scopes: pced.scopes,
        domains: pced.domains,
        neighbor_domains: pced.neighbor_domains,
        capabilities: pced.capabilities,
        objectives: pced.objectives,
        key_id: pced.key_id,
        key_chain: pced.key_chain,
        tags: tags(&members, status),
        sources: members.iter().map(Member::source).collect(),
        warnings,
    })
}

/// A warning, if another member says anything but `pced`, which has the chosen one's values.
fn disagreement(chosen: &Member<'_>, pced: &Pced, other: &Member<'_>) -> Option<String> {
    let Origin { router, protocol, .. } = other.origin;
    let Origin { router: first, protocol: first_protocol, .. } = chosen.origin;

    match other.announcement {
        Err(_) => Some(format!("{router} announces it in {protocol} with a malformed PCED")),
        Ok(received)
            if other.status() == chosen.status() && !agrees(pced, &received.pced, other.igp()) =>
        {
            Some(format!(
                "sources disagree: {router} in {protocol} announces other values than \
                 {first} in {first_protocol}, whose values count"
            ))
        }
        Ok(_) => None,
    }
}

/// The tags of the members that have the entry's status. A router that is cut off has no say.
fn tags(members: &[Member<'_>], status: Status) -> Vec<u32> {
    let counted = members.iter().filter(|member| member.status() == status);
    let tags: BTreeSet<_> = counted.flat_map(|member| member.tags).copied().collect();
    tags.into_iter().collect()
}

/// Takes an address family that `pced` lacks from `other`, if they share an address.
fn absorb(pced: &mut Pced, other: &Pced) {
    if other.addresses().any(|address| pced.addresses().any(|ours| ours == address)) {
        pced.ipv4 = pced.ipv4.or(other.ipv4);
        pced.ipv6 = pced.ipv6.or(other.ipv6);
    }
}

/// Takes from `other` the areas that `pced`, which came in `igp`, could not list.
fn add_foreign_areas(pced: &mut Pced, igp: Igp, other: &Pced) {
    let is_foreign = |domain: &&Domain| !domain.can_be_listed_in(igp);

    pced.domains.extend(other.domains.iter().filter(is_foreign));
    pced.neighbor_domains.extend(other.neighbor_domains.iter().filter(is_foreign));
}

/// Whether `other`, which came in `igp`, says the same. It may lack an address family.
fn agrees(pced: &Pced, other: &Pced, igp: Igp) -> bool {
    let completed =
        Pced { ipv4: other.ipv4.or(pced.ipv4), ipv6: other.ipv6.or(pced.ipv6), ..other.clone() };

    comparable(pced.clone(), igp) == comparable(completed, igp)
}

/// `pced` with only the domains that `igp` can list, in a fixed order.
fn comparable(mut pced: Pced, igp: Igp) -> Pced {
    for domains in [&mut pced.domains, &mut pced.neighbor_domains] {
        domains.retain(|domain| domain.can_be_listed_in(igp));
        domains.sort_unstable();
    }
    pced
}
