//! Disjoint association groups (RFC 8800): LSPs whose paths must have no link, router or shared risk
//! in common.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use super::lsp::{LspFault, Obstacle, TeLsp};
use super::repair::SEARCH_STEPS;
use super::route::NewPath;
use super::usage::Usage;
use super::{LspHandle, StatefulPce};
use crate::compute::{self, Budget, Diversity, LinkId, Request, RequestSet};
use crate::values::Objective;
use crate::wire::pcep::{Association, Disjointness, ErrorCode, ObjectBody, Tlv};

/// The most LSPs in one group.
pub(crate) const MAX_GROUP_MEMBERS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum GroupId {
    /// By its association parameters (RFC 8697 §6.1.4).
    Reported { id: u16, source: IpAddr, global_source: Option<u32>, extended_id: Option<Vec<u8>> },
    /// By its name in the configuration.
    Declared(Arc<str>),
}

impl GroupId {
    fn of(association: &Association) -> Self {
        let mut global_source = None;
        let mut extended_id = None;
        for tlv in &association.tlvs {
            match tlv {
                Tlv::GlobalAssociationSource { source } => global_source = Some(*source),
                Tlv::ExtendedAssociationId { value } => extended_id = Some(value.clone()),
                _ => {}
            }
        }

        let Association { association_id: id, source, .. } = *association;
        Self::Reported { id, source, global_source, extended_id }
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reported { id, source, .. } => write!(f, "{id}@{source}"),
            Self::Declared(name) => f.write_str(name),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Membership {
    pub group: GroupId,
    pub wanted: Disjointness,
}

impl Membership {
    /// A declared group is strict: the operator can see why a member is down, and relax it.
    pub fn declared((name, kind): (Arc<str>, Diversity)) -> Self {
        let wanted = Disjointness {
            link: true,
            node: kind == Diversity::Node,
            srlg: kind == Diversity::Srlg,
            strict: true,
            ..Disjointness::default()
        };
        Self { group: GroupId::Declared(name), wanted }
    }

    pub fn kinds(&self) -> Vec<Diversity> {
        let Disjointness { link, node, srlg, .. } = self.wanted;
        let kinds = [(link, Diversity::Link), (node, Diversity::Node), (srlg, Diversity::Srlg)];
        kinds.into_iter().filter(|&(is_wanted, _)| is_wanted).map(|(_, kind)| kind).collect()
    }

    /// Whether two members ask for the same. Only the P flag may differ (RFC 8800 §5.1).
    fn agrees_with(&self, other: &Self) -> bool {
        self.kinds() == other.kinds() && self.wanted.strict == other.wanted.strict
    }
}

impl TeLsp {
    /// The links that it is on, or is about to be on. It has none while its own path is faulty.
    fn coming_links(&self) -> &[LinkId] {
        match self.new_path() {
            Some(path) => &path.links,
            None if self.delegated && self.fault.is_some_and(|fault| !fault.is_contention()) => &[],
            None => &self.actual,
        }
    }
}

impl StatefulPce {
    /// An LSP stays in its group until a report says that it leaves (RFC 8697 §6.3.1).
    pub(super) fn record_associations(&mut self, key: LspHandle, associations: Vec<Association>) {
        for association in associations {
            if let Err(code) = self.associate(key, &association) {
                self.answer_with_error(key, code);
            }
        }
    }

    fn associate(&mut self, key: LspHandle, association: &Association) -> Result<(), ErrorCode> {
        if association.association_type != Association::DISJOINT {
            return Err(ErrorCode::UNSUPPORTED_ASSOCIATION);
        }

        let group = GroupId::of(association);
        let present = self.membership(key).map(|membership| membership.group == group);
        if association.remove {
            if present == Some(true) {
                self.retry_group_of(key);
                self.unlist_from_group(key);
                self.set_membership(key, None);
            }
            return Ok(());
        }

        let wanted = association.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::DisjointnessConfiguration(wanted) => Some(*wanted),
            _ => None,
        });
        let membership =
            Membership { group, wanted: wanted.ok_or(ErrorCode::DISJOINTNESS_MISSING)? };

        let members = self.groups.get(&membership.group).into_iter().flatten();
        let others: Vec<_> = members
            .filter(|&&other| other != key)
            .filter_map(|&other| self.membership(other))
            .collect();
        if present == Some(false) {
            return Err(ErrorCode::CANNOT_JOIN);
        }
        if others.len() >= MAX_GROUP_MEMBERS {
            return Err(ErrorCode::GROUP_FULL);
        }
        if others.iter().any(|other| !other.agrees_with(&membership)) {
            return Err(ErrorCode::ASSOCIATION_MISMATCH);
        }

        self.groups.entry(membership.group.clone()).or_default().insert(key);
        self.set_membership(key, Some(membership));
        Ok(())
    }

    fn membership(&self, key: LspHandle) -> Option<&Membership> {
        self.lsps.get(&key)?.membership.as_deref()
    }

    fn set_membership(&mut self, key: LspHandle, membership: Option<Membership>) {
        if let Some(lsp) = self.lsps.get_mut(&key) {
            lsp.membership = membership.map(Box::new);
        }
    }

    /// Takes an LSP off its group's list. The LSP itself still names the group.
    pub(super) fn unlist_from_group(&mut self, key: LspHandle) {
        let Some(membership) = self.lsps.get(&key).and_then(|lsp| lsp.membership.as_ref()) else {
            return;
        };
        let Some(members) = self.groups.get_mut(&membership.group) else { return };

        members.remove(&key);
        if members.is_empty() {
            self.groups.remove(&membership.group);
        }
    }

    /// The other members of an LSP's group.
    pub(super) fn fellows(&self, key: LspHandle) -> Vec<LspHandle> {
        let members =
            self.membership(key).and_then(|membership| self.groups.get(&membership.group));
        members.into_iter().flatten().copied().filter(|&other| other != key).collect()
    }

    /// Has the other members looked at again, since this one has changed.
    pub(super) fn retry_group_of(&mut self, key: LspHandle) {
        for fellow in self.fellows(key) {
            self.agenda.retry(fellow);
        }
    }

    /// Whether the LSP must avoid the others of a group. With the P flag, they avoid it instead.
    pub(super) fn must_give_way(&self, key: LspHandle) -> bool {
        self.membership(key).is_some_and(|membership| {
            !membership.wanted.shortest_first && !membership.kinds().is_empty()
        })
    }

    /// Whether the LSP would be as disjoint as it must be, if it were on `links`.
    pub(super) fn is_disjoint(&self, key: LspHandle, links: &[LinkId]) -> bool {
        let Some(membership) = self.membership(key).filter(|_| self.must_give_way(key)) else {
            return true;
        };
        membership.kinds().into_iter().all(|kind| self.is_disjoint_in(key, links, kind))
    }

    fn is_disjoint_in(&self, key: LspHandle, links: &[LinkId], kind: Diversity) -> bool {
        let own = Usage::new(self.ledger.network(), &self.lsps[&key].intent.request, links);
        self.fellows(key).into_iter().all(|fellow| own.is_disjoint_from(&self.usage(fellow), kind))
    }

    fn usage(&self, key: LspHandle) -> Usage {
        let lsp = &self.lsps[&key];
        Usage::new(self.ledger.network(), &lsp.intent.request, lsp.coming_links())
    }

    /// The LSP's request, made to avoid the paths of the members that are `fixed`.
    fn request_avoiding(&self, key: LspHandle, fixed: &[LspHandle]) -> Request {
        let kinds = self.membership(key).map(Membership::kinds).unwrap_or_default();
        let mut request = self.request_of(key);
        for &fellow in fixed {
            self.usage(fellow).exclude_from(self.ledger.network(), &mut request, &kinds);
        }
        request
    }

    /// A disjoint path for the LSP. The others of its group move only if there is no other way.
    pub(super) fn find_disjoint_paths(
        &mut self,
        key: LspHandle,
    ) -> Result<Vec<(LspHandle, NewPath)>, Obstacle> {
        let fellows = self.fellows(key);
        let around_all = self.search(key, self.request_avoiding(key, &fellows));
        if let Some(path) = around_all.ok().filter(|path| self.is_disjoint(key, &path.links)) {
            return Ok(vec![(key, path)]);
        }

        // If it has no path even alone, the group is not to blame.
        let alone = self.search(key, self.request_of(key))?;
        if let Some(paths) = self.place_together(key, fellows) {
            return Ok(paths);
        }

        // RFC 8800 §5.6: without the T flag, a path that is not disjoint is better than none.
        let is_strict = self.membership(key).is_some_and(|membership| membership.wanted.strict);
        if is_strict || self.lsps[&key].fault == Some(LspFault::NotDisjoint) {
            return Err(Obstacle::NoDisjointPath);
        }
        Ok(vec![(key, alone)])
    }

    fn place_together(
        &mut self,
        key: LspHandle,
        fellows: Vec<LspHandle>,
    ) -> Option<Vec<(LspHandle, NewPath)>> {
        let (mut movable, fixed): (Vec<_>, Vec<_>) = fellows.into_iter().partition(|&fellow| {
            let lsp = &self.lsps[&fellow];
            let is_awaited = lsp.order.as_ref().is_some_and(|order| order.srp_id.is_some());
            let is_stuck = lsp.obstacle.is_some() && lsp.coming_links().is_empty();

            self.controls(fellow, lsp)
                && self.must_give_way(fellow)
                && lsp.intent.unsupported.is_none()
                && !is_awaited
                && !is_stuck
        });
        if movable.is_empty() {
            return None;
        }
        movable.push(key);

        let requests = movable.iter().map(|&member| self.request_avoiding(member, &fixed));
        let mut set = RequestSet::new(requests.collect());
        for kind in self.membership(key)?.kinds() {
            set.diversify(kind, 0..movable.len());
        }

        let footprints: Vec<_> =
            movable.iter().map(|member| self.lsps[member].footprint()).collect();
        self.ledger.without(&footprints, |network| {
            let budget = Budget::work(SEARCH_STEPS);
            let solution = compute::solve(network, &set, Objective::MCC, &budget).ok()?;

            let placed = movable.iter().zip(&set.requests).zip(&solution.paths);
            placed
                .map(|((&member, request), path)| {
                    Some((member, NewPath::of(network, request, path)?))
                })
                .collect()
        })
    }

    /// RFC 8800 §5.6: a router that asked for strict disjointness hears that it cannot be had.
    pub(super) fn report_strict_failure(&mut self, key: LspHandle) {
        let is_due = self.membership(key).is_some_and(|membership| {
            membership.wanted.strict && matches!(membership.group, GroupId::Reported { .. })
        });
        if is_due {
            self.answer_with_error(key, ErrorCode::CANNOT_JOIN);
        }
    }

    /// The ASSOCIATION object for an update, which tells how disjoint the new path is.
    pub(super) fn association_for(&self, key: LspHandle) -> Option<ObjectBody> {
        let Membership { group, wanted } = self.membership(key)?;
        let GroupId::Reported { id, source, global_source, extended_id } = group else {
            return None;
        };
        let links = &self.lsps.get(&key)?.new_path()?.links;

        let achieved = Disjointness {
            link: wanted.link && self.is_disjoint_in(key, links, Diversity::Link),
            node: wanted.node && self.is_disjoint_in(key, links, Diversity::Node),
            srlg: wanted.srlg && self.is_disjoint_in(key, links, Diversity::Srlg),
            shortest_first: wanted.shortest_first,
            ..Disjointness::default()
        };

        let mut tlvs = Vec::new();
        if let Some(source) = *global_source {
            tlvs.push(Tlv::GlobalAssociationSource { source });
        }
        if let Some(value) = extended_id.clone() {
            tlvs.push(Tlv::ExtendedAssociationId { value });
        }
        tlvs.push(Tlv::DisjointnessConfiguration(Disjointness { other_flags: 0, ..*wanted }));
        tlvs.push(Tlv::DisjointnessStatus(achieved));

        Some(ObjectBody::Association(Association {
            association_type: Association::DISJOINT,
            association_id: *id,
            source: *source,
            remove: false,
            tlvs,
        }))
    }
}
