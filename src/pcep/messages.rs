//! Pieces of messages that both roles build or take apart.

use std::net::IpAddr;

use crate::compute::Request;
use crate::values::Objective;
use crate::wire::pcep::{
    ErrorCode, HEADER_LEN, Hop, LspObject, Lspa, MAX_LEN, Message, MessageType, MetricObject,
    MetricType, NotificationCode, Object, ObjectBody, PlspId, Rp, Subobject, Tlv,
};

/// How many requests one PCErr or PCNtf names. With `MAX_MISSING`, it keeps within a message.
const MAX_REFERENCES: usize = 4_000;
/// How many REQ-MISSING TLVs one error carries.
const MAX_MISSING: usize = 2_000;

/// RP objects that only name requests. Their P flag is clear (RFC 5440 §7.4).
fn references(ids: &[u32]) -> impl Iterator<Item = ObjectBody> {
    ids.iter().map(|&request_id| ObjectBody::Rp(Rp { request_id, ..Rp::default() }))
}

/// A PCErr about a few requests, or about none.
pub(crate) fn error(ids: &[u32], codes: impl IntoIterator<Item = ErrorCode>) -> Message {
    let errors = codes.into_iter().map(|code| ObjectBody::Error { code, tlvs: Vec::new() });
    Message::new(MessageType::ERROR, references(ids).chain(errors))
}

/// A PCErr about a state report. The LSP object follows the error (RFC 8231 §8.5).
pub(super) fn lsp_error(plsp_id: PlspId, code: ErrorCode) -> Message {
    let mut message = error(&[], [code]);
    message.objects.push(ObjectBody::Lsp(LspObject { plsp_id, ..LspObject::default() }).into());
    message
}

/// The PCErr messages that give any number of requests the same error.
pub(super) fn errors(ids: &[u32], code: ErrorCode) -> impl Iterator<Item = Message> {
    ids.chunks(MAX_REFERENCES).map(move |ids| error(ids, [code]))
}

/// The PCErr messages for a set whose SyncTimer has expired (RFC 5440 §7.15).
pub(super) fn incomplete_set(arrived: &[u32], missing: &[u32]) -> Vec<Message> {
    let (first, rest) = arrived.split_at(arrived.len().min(MAX_REFERENCES));
    let tlvs = missing.iter().take(MAX_MISSING).map(|&request_id| Tlv::ReqMissing { request_id });
    let error = ObjectBody::Error { code: ErrorCode::SYNC_MISSING, tlvs: tlvs.collect() };

    let first = Message::new(MessageType::ERROR, references(first).chain([error]));
    [first].into_iter().chain(errors(rest, ErrorCode::SYNC_MISSING)).collect()
}

/// A PCNtf about a few requests, or about none.
pub(super) fn notification(ids: &[u32], notice: NotificationCode) -> Message {
    let notification = ObjectBody::Notification { notice, tlvs: Vec::new() };
    Message::new(MessageType::NOTIFICATION, references(ids).chain([notification]))
}

/// The PCNtf messages that say the same of any number of requests.
pub(super) fn notifications(
    ids: &[u32],
    notice: NotificationCode,
) -> impl Iterator<Item = Message> {
    ids.chunks(MAX_REFERENCES).map(move |ids| notification(ids, notice))
}

/// Puts groups of objects into as few messages as hold them, in order and never cutting a group.
pub(super) fn pack(
    kind: MessageType,
    groups: impl IntoIterator<Item = Vec<Object>>,
) -> Vec<Message> {
    let mut groups = groups.into_iter().peekable();
    let Some(mut objects) = groups.next() else { return Vec::new() };

    // Measuring means encoding, which the usual lone group can do without.
    if groups.peek().is_none() {
        return vec![Message { kind, objects }];
    }

    let mut messages = Vec::new();
    let mut len = HEADER_LEN + encoded_len(&objects);
    for group in groups {
        let group_len = encoded_len(&group);
        if len + group_len > MAX_LEN {
            messages.push(Message { kind, objects: std::mem::take(&mut objects) });
            len = HEADER_LEN;
        }

        objects.extend(group);
        len += group_len;
    }

    messages.push(Message { kind, objects });
    messages
}

/// How many bytes these objects take in a message.
pub(super) fn encoded_len(objects: &[Object]) -> usize {
    let mut bytes = Vec::with_capacity(256);
    for object in objects {
        object.encode(&mut bytes);
    }
    bytes.len()
}

/// Cuts a PCReq or PCRep before each SVEC and RP, so that each has the objects that follow it.
pub(super) fn groups(objects: &[Object]) -> impl Iterator<Item = &[Object]> {
    objects.chunk_by(|_, next| !matches!(next.body, ObjectBody::Svec(_) | ObjectBody::Rp(_)))
}

/// Pairs the requests that a PCErr or PCNtf names with the objects that tell of them.
///
/// The RFC puts the RP objects first. FRR's pathd puts them last, so a list that nothing follows
/// takes what came before it.
pub(super) fn subjects(objects: &[Object]) -> Vec<(Vec<u32>, &[Object])> {
    let mut subjects: Vec<(Vec<u32>, &[Object])> = Vec::new();
    let mut ids = Vec::new();
    for run in objects.chunk_by(|a, b| request_id(a).is_some() == request_id(b).is_some()) {
        match request_id(&run[0]) {
            Some(_) => ids = run.iter().filter_map(request_id).collect(),
            None => subjects.push((std::mem::take(&mut ids), run)),
        }
    }

    if let Some((last, _)) = subjects.last_mut().filter(|(last, _)| last.is_empty()) {
        *last = ids;
    }
    subjects
}

fn request_id(object: &Object) -> Option<u32> {
    match &object.body {
        ObjectBody::Rp(rp) => Some(rp.request_id),
        _ => None,
    }
}

pub(super) fn first_error(objects: &[Object]) -> Option<ErrorCode> {
    objects.iter().find_map(|object| match object.body {
        ObjectBody::Error { code, .. } => Some(code),
        _ => None,
    })
}

pub(super) fn objective(objective: Objective) -> ObjectBody {
    ObjectBody::Of { objective, tlvs: Vec::new() }
}

/// The round figure that a float stands for: its shortest decimal, so 0.7 and not 0.699999988.
pub(super) fn meant(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}

/// In a request, a bound. In a reply, one that could not be met.
pub(super) fn bound(kind: MetricType, value: f32) -> ObjectBody {
    ObjectBody::Metric(MetricObject { kind, bound: true, computed: false, value })
}

pub(super) fn bandwidth(request: &Request) -> ObjectBody {
    ObjectBody::Bandwidth { bandwidth: request.bandwidth.to_wire(), existing: false }
}

pub(super) fn lspa(request: &Request) -> ObjectBody {
    ObjectBody::Lspa(Lspa {
        exclude_any: request.affinities.exclude_any,
        include_any: request.affinities.include_any,
        include_all: request.affinities.include_all,
        setup_priority: request.priority.level(),
        holding_priority: request.priority.level(),
        ..Lspa::default()
    })
}

pub(super) fn iro(request: &Request) -> ObjectBody {
    ObjectBody::Iro { hops: request.waypoints.iter().copied().map(host).collect() }
}

/// A strict hop to one address.
pub(super) fn host(address: IpAddr) -> Subobject {
    Hop::Prefix { address, prefix_length: host_length(address), flags: 0 }.into()
}

pub(super) fn host_length(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}
