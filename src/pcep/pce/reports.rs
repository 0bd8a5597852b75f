//! A PCRpt, cut into its state reports and checked as far as each can be alone (RFC 8231 §6.1).

use std::net::Ipv4Addr;
use std::sync::Arc;

use super::parse::Asked;
use crate::pcep::stateful::{LspIntent, LspRoute, PccEvent, StateReport};
use crate::pcep::{Policy, messages};
use crate::wire::pcep::{
    EndPoints, ErrorCode, Hop, LspObject, Lspa, Object, ObjectBody, PlspId, Rp, SegmentId,
    SetupType, Srp, Subobject, Tlv,
};

/// The longest state report, in bytes. It bounds the memory that one LSP can take.
const MAX_REPORT_LEN: usize = 4096;
/// The longest symbolic path name, in bytes.
pub(crate) const MAX_NAME_LEN: usize = 255;

/// A report's error, and the LSP that it is about if that could be read.
pub(super) type Rejected = (Option<PlspId>, ErrorCode);

/// Cuts before each SRP object, and before each LSP object that does not follow one.
pub(super) fn split(objects: &[Object]) -> impl Iterator<Item = &[Object]> {
    objects.chunk_by(|previous, next| {
        let starts_report = next.body.is_srp() || (next.body.is_lsp() && !previous.body.is_srp());
        !starts_report
    })
}

pub(super) fn read(objects: &[Object], policy: &Policy) -> Result<PccEvent, Rejected> {
    let parts = ReportObjects::of(objects);
    let plsp_id = parts.lsp.map(|lsp| lsp.plsp_id);
    if objects.iter().any(|object| object.body.is_malformed()) {
        return Err((plsp_id, ErrorCode::MALFORMED_OBJECT));
    }

    let lsp = parts.lsp.ok_or((None, ErrorCode::LSP_MISSING))?;
    if lsp.plsp_id == PlspId::NONE && !lsp.sync {
        return Ok(PccEvent::EndOfSynchronization);
    }

    let has_reserved_id = [PlspId::NONE, PlspId::RESERVED].contains(&lsp.plsp_id);
    if has_reserved_id || messages::encoded_len(objects) > MAX_REPORT_LEN {
        return Err((plsp_id, ErrorCode::UNUSABLE_REPORT));
    }

    let report = parts.report(lsp, policy).map_err(|code| (plsp_id, code))?;
    Ok(PccEvent::Report(Box::new(report)))
}

/// The requests that a PCErr refuses. The RFC puts their SRP objects before the error, and FRR after.
pub(super) fn refusals(objects: &[Object]) -> Vec<PccEvent> {
    let mut refusals = Vec::new();
    let mut srp_ids = Vec::new();
    let mut last_error = None;

    for object in objects {
        match &object.body {
            ObjectBody::Srp(srp) => srp_ids.push(srp.srp_id),
            ObjectBody::Error { code, .. } => {
                refusals.extend(srp_ids.drain(..).map(|id| PccEvent::Refusal(id, *code)));
                last_error = Some(*code);
            }
            _ => {}
        }
    }

    // Those that no error follows take the one before them.
    if let Some(code) = last_error {
        refusals.extend(srp_ids.into_iter().map(|id| PccEvent::Refusal(id, code)));
    }
    refusals
}

/// The objects of one state report, by their role.
#[derive(Default)]
struct ReportObjects<'a> {
    srp: Option<&'a Srp>,
    lsp: Option<&'a LspObject>,
    ends: Option<EndPoints>,
    ero: Option<&'a [Subobject]>,
    rro: Option<&'a [Subobject]>,
    /// What was signalled. They come before the RRO.
    actual_attributes: Vec<&'a Object>,
    /// What the operator has asked for.
    intended_attributes: Vec<&'a Object>,
    all: &'a [Object],
}

impl<'a> ReportObjects<'a> {
    fn of(objects: &'a [Object]) -> Self {
        let mut parts = Self { all: objects, ..Self::default() };

        for object in objects {
            match &object.body {
                ObjectBody::Srp(srp) => parts.srp = Some(srp),
                ObjectBody::Lsp(lsp) => parts.lsp = Some(lsp),
                ObjectBody::EndPoints(ends) => parts.ends = Some(*ends),
                ObjectBody::Ero { hops } => parts.ero = parts.ero.or(Some(hops)),
                ObjectBody::Rro { hops } => {
                    parts.rro = Some(hops);
                    parts.actual_attributes.append(&mut parts.intended_attributes);
                }
                ObjectBody::Unknown { .. } | ObjectBody::CiscoBandwidth { .. } => {}
                body if body.is_of_request_class() => parts.intended_attributes.push(object),
                _ => {}
            }
        }
        parts
    }

    fn report(&self, lsp: &LspObject, policy: &Policy) -> Result<StateReport, ErrorCode> {
        let route = self.route(lsp)?;
        let setup = self.setup_type()?;

        let associations = self.all.iter().filter_map(|object| match &object.body {
            ObjectBody::Association(association) => Some(association.clone()),
            _ => None,
        });
        let mut report = StateReport {
            srp_id: self.srp.map(|srp| srp.srp_id).unwrap_or_default(),
            setup,
            object: LspObject { tlvs: Vec::new(), ..*lsp },
            name: None,
            lsp_id: None,
            ends: self.ends,
            error: None,
            route,
            intent: self.intent(policy)?,
            associations: associations.collect(),
        };

        for tlv in &lsp.tlvs {
            match tlv {
                Tlv::SymbolicPathName { name } => report.name = path_name(name)?,
                Tlv::LspIdentifiers(identifiers) => {
                    report.lsp_id = Some(identifiers.lsp_id);
                    if !identifiers.endpoint.is_unspecified() {
                        report.ends = EndPoints::new(identifiers.sender, identifiers.endpoint);
                    }
                }
                Tlv::LspErrorCode { lsp_error } => report.error = Some(*lsp_error),
                // RFC 8281 §5.3.2.
                Tlv::SpeakerEntityId { .. } if !lsp.create => {
                    return Err(ErrorCode::STRAY_SPEAKER_ID);
                }
                _ => {}
            }
        }
        Ok(report)
    }

    /// The intended route, or the recorded one where the intended one leaves the way open.
    fn route(&self, lsp: &LspObject) -> Result<LspRoute, ErrorCode> {
        let ero = match self.ero {
            Some(ero) => ero,
            None if lsp.remove => &[],
            None => return Err(ErrorCode::ERO_MISSING),
        };
        let rro = self.rro.unwrap_or_default();
        check_segments(ero, ErrorCode::MIXED_ERO, ErrorCode::EMPTY_ERO_SEGMENT)?;
        check_segments(rro, ErrorCode::MIXED_RRO, ErrorCode::EMPTY_RRO_SEGMENT)?;

        match LspRoute::read(ero) {
            LspRoute::Opaque | LspRoute::Empty if !rro.is_empty() => Ok(LspRoute::read(rro)),
            intended => Ok(intended),
        }
    }

    /// What the SRP object says. A report needs none, and then only SR subobjects tell.
    fn setup_type(&self) -> Result<Option<SetupType>, ErrorCode> {
        let stated = self.srp.map(Srp::setup_type);
        let has_segments = self.ero.and_then(<[_]>::first).map(is_segment);

        match (stated, has_segments) {
            (None | Some(SetupType::RSVP_TE), Some(true)) => Ok(Some(SetupType::SEGMENT_ROUTING)),
            (Some(SetupType::SEGMENT_ROUTING), Some(false)) => Err(ErrorCode::MIXED_ERO),
            (None | Some(SetupType::RSVP_TE | SetupType::SEGMENT_ROUTING), _) => Ok(stated),
            (Some(_), _) => Err(ErrorCode::UNSUPPORTED_SETUP),
        }
    }

    /// Reads the attributes as those of a path request. The stateful PCE fills in its ends.
    fn intent(&self, policy: &Policy) -> Result<Option<LspIntent>, ErrorCode> {
        let mut attributes = self.attributes();
        if attributes.is_empty() {
            return Ok(None);
        }

        if attributes.iter().any(has_impossible_bandwidth) {
            return Err(ErrorCode::UNUSABLE_REPORT);
        }

        let strict = as_request(&attributes, policy);
        let unsupported = strict.as_ref().err().copied();
        for object in &mut attributes {
            object.required = false;
        }

        // Its bandwidth counts even if no path can be found for it.
        let asked = strict.or_else(|_| as_request(&attributes, policy))?;

        // A metric's value is that of the present path, and an update is for another.
        attributes
            .retain(|object| !matches!(object.body, ObjectBody::Metric(metric) if !metric.bound));
        Ok(Some(LspIntent {
            objective: asked.goal.wish.map(|wish| wish.objective()),
            request: asked.request,
            attributes: attributes.into(),
            unsupported,
        }))
    }

    /// The intended attributes. The actual ones stand in for any kind that is not among those.
    fn attributes(&self) -> Vec<Object> {
        let stand_ins = self.actual_attributes.iter().filter(|actual| {
            let kind = std::mem::discriminant(&actual.body);
            self.intended_attributes.iter().all(|other| std::mem::discriminant(&other.body) != kind)
        });

        let mut chosen: Vec<&Object> =
            self.intended_attributes.iter().chain(stand_ins).copied().collect();

        // The bandwidth that the LSP has counts only if none is requested.
        if chosen
            .iter()
            .any(|object| matches!(object.body, ObjectBody::Bandwidth { existing: false, .. }))
        {
            chosen.retain(|object| {
                !matches!(object.body, ObjectBody::Bandwidth { existing: true, .. })
            });
        }
        chosen.into_iter().map(as_constraint).collect()
    }
}

/// Whether this is a BANDWIDTH object that is negative, infinite or not a number.
fn has_impossible_bandwidth(object: &Object) -> bool {
    let ObjectBody::Bandwidth { bandwidth, .. } = object.body else { return false };
    !(0.0..f32::INFINITY).contains(&bandwidth)
}

/// Some routers set the P flag on everything. It is kept only where it makes a constraint binding.
fn as_constraint(object: &Object) -> Object {
    match &object.body {
        ObjectBody::Bandwidth { bandwidth, .. } => {
            ObjectBody::Bandwidth { bandwidth: *bandwidth, existing: false }.into()
        }
        ObjectBody::Lspa(lspa) => ObjectBody::Lspa(Lspa { tlvs: Vec::new(), ..*lspa }).into(),
        ObjectBody::Metric(metric) if !metric.bound => object.body.clone().into(),
        _ => object.clone(),
    }
}

fn as_request(attributes: &[Object], policy: &Policy) -> Result<Asked, ErrorCode> {
    let nowhere = Ipv4Addr::UNSPECIFIED.into();
    let ends = EndPoints::new(nowhere, nowhere).map(ObjectBody::EndPoints).map(Object::required);
    let objects: Vec<_> = ends.into_iter().chain(attributes.iter().cloned()).collect();

    // Read as for segment routing, which has every constraint that RSVP-TE has.
    let setup = Tlv::PathSetupType { setup_type: SetupType::SEGMENT_ROUTING };
    Asked::parse(&Rp { tlvs: vec![setup], ..Rp::default() }, &objects, policy, None)
}

fn path_name(bytes: &[u8]) -> Result<Option<Arc<str>>, ErrorCode> {
    if bytes.len() > MAX_NAME_LEN {
        return Err(ErrorCode::UNUSABLE_REPORT);
    }

    let name = String::from_utf8_lossy(bytes);
    let name = name.trim_end_matches('\0');
    Ok((!name.is_empty()).then(|| name.into()))
}

fn is_segment(subobject: &Subobject) -> bool {
    matches!(subobject.hop, Hop::Segment { .. })
}

/// RFC 8664 §5.2.1 and §5.3: a route has only segments or none, and its segments are all of a kind.
fn check_segments(
    route: &[Subobject],
    mixed: ErrorCode,
    empty: ErrorCode,
) -> Result<(), ErrorCode> {
    if !route.iter().any(is_segment) {
        return Ok(());
    }

    let mut first_kind = None;
    for subobject in route {
        let is_label = match &subobject.hop {
            Hop::Segment { sid: None, nai: None } => return Err(empty),
            Hop::Segment { sid, .. } => sid.map(|sid| !matches!(sid, SegmentId::Index(_))),
            _ => return Err(mixed),
        };
        if *first_kind.get_or_insert(is_label) != is_label {
            return Err(ErrorCode::INCONSISTENT_SIDS);
        }
    }
    Ok(())
}
