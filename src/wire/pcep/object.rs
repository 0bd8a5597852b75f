//! PCEP objects (RFC 5440 §7, RFC 5541 §3.1).

use std::net::IpAddr;

use bytes::BufMut;
use serde::Serialize;

use super::route::{put_address, read_address};
use super::{
    CloseReason, ErrorCode, MetricType, Notice, SetupType, Subobject, Tlv, VERSION, as_bits,
    as_hex, flag, opaque, repeated, set_len,
};
use crate::values::Objective;
use crate::wire::{DecodeError, Reader};

const OPEN: u8 = 1;
const RP: u8 = 2;
const NO_PATH: u8 = 3;
const END_POINTS: u8 = 4;
const BANDWIDTH: u8 = 5;
const METRIC: u8 = 6;
const ERO: u8 = 7;
const RRO: u8 = 8;
const LSPA: u8 = 9;
const IRO: u8 = 10;
const SVEC: u8 = 11;
const NOTIFICATION: u8 = 12;
const ERROR: u8 = 13;
const LOAD_BALANCING: u8 = 14;
const CLOSE: u8 = 15;
const OF: u8 = 21;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Object {
    #[serde(flatten)]
    pub body: Body,
    /// The P flag: the PCE must take this object into account.
    pub required: bool,
    /// The I flag: the PCE did not take this optional object into account.
    pub ignored: bool,
}

/// An object's contents. Bandwidths are the wire's bytes per second, and serialize as bits.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "object", rename_all = "kebab-case")]
pub(crate) enum Body {
    Open(Open),
    Rp(Rp),
    NoPath {
        nature: u8,
        constraints_follow: bool,
        tlvs: Vec<Tlv>,
    },
    EndPoints(EndPoints),
    Bandwidth {
        #[serde(serialize_with = "as_bits")]
        bandwidth: f32,
        /// That of the LSP being reoptimized, not the one requested.
        existing: bool,
    },
    Metric(Metric),
    Ero {
        hops: Vec<Subobject>,
    },
    Rro {
        hops: Vec<Subobject>,
    },
    Lspa(Lspa),
    Iro {
        hops: Vec<Subobject>,
    },
    Svec(Svec),
    Notification {
        #[serde(flatten)]
        notice: Notice,
        tlvs: Vec<Tlv>,
    },
    Error {
        #[serde(flatten)]
        code: ErrorCode,
        tlvs: Vec<Tlv>,
    },
    LoadBalancing {
        max_lsps: u8,
        #[serde(serialize_with = "as_bits")]
        min_bandwidth: f32,
    },
    Close {
        reason: CloseReason,
        tlvs: Vec<Tlv>,
    },
    Of {
        objective: Objective,
        tlvs: Vec<Tlv>,
    },
    Unknown {
        class: u8,
        #[serde(rename = "type")]
        kind: u8,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

/// Session characteristics (RFC 5440 §7.3). The timers are in seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Open {
    pub keepalive: u8,
    pub dead_timer: u8,
    pub session_id: u8,
    pub tlvs: Vec<Tlv>,
}

/// Request parameters (RFC 5440 §7.4, RFC 5541 §3.3).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Rp {
    pub request_id: u32,
    pub priority: u8,
    pub reoptimization: bool,
    pub bidirectional: bool,
    pub loose: bool,
    pub supply_objective: bool,
    pub other_flags: u32,
    pub tlvs: Vec<Tlv>,
}

impl Rp {
    /// The first PATH-SETUP-TYPE TLV counts, and none means RSVP-TE (RFC 8408 §4).
    pub fn setup_type(&self) -> SetupType {
        let stated = self.tlvs.iter().find_map(|tlv| match tlv {
            Tlv::PathSetupType { setup_type } => Some(*setup_type),
            _ => None,
        });
        stated.unwrap_or(SetupType::RSVP_TE)
    }
}

/// A source and a destination of one address family (RFC 5440 §7.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct EndPoints {
    source: IpAddr,
    destination: IpAddr,
}

impl EndPoints {
    pub fn new(source: IpAddr, destination: IpAddr) -> Option<Self> {
        (source.is_ipv4() == destination.is_ipv4()).then_some(Self { source, destination })
    }

    pub fn source(self) -> IpAddr {
        self.source
    }

    pub fn destination(self) -> IpAddr {
        self.destination
    }
}

/// A metric to optimize, bound or report (RFC 5440 §7.8).
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Metric {
    #[serde(rename = "metric")]
    pub kind: MetricType,
    pub bound: bool,
    pub computed: bool,
    pub value: f32,
}

/// LSP attributes (RFC 5440 §7.11).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Lspa {
    pub exclude_any: u32,
    pub include_any: u32,
    pub include_all: u32,
    pub setup_priority: u8,
    pub holding_priority: u8,
    pub local_protection: bool,
    pub tlvs: Vec<Tlv>,
}

/// A set of requests to compute together (RFC 5440 §7.13).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Svec {
    pub link_diverse: bool,
    pub node_diverse: bool,
    pub srlg_diverse: bool,
    pub other_flags: u32,
    pub request_ids: Vec<u32>,
}

impl From<Body> for Object {
    /// The object with both flags clear.
    fn from(body: Body) -> Self {
        Self { body, required: false, ignored: false }
    }
}

impl Object {
    /// The object with its P flag set.
    pub fn required(body: Body) -> Self {
        Self { required: true, ..body.into() }
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let [class, flags] = reader.array("object header")?;
        let at_length = *reader;
        let len = usize::from(reader.u16("object length")?);
        if len < 4 || len % 4 != 0 {
            let reason = format!("{len} is not a positive multiple of 4");
            return Err(at_length.error("object length", reason));
        }
        let mut contents = reader.sub(len - 4, "object")?;
        let body = Body::decode(class, flags >> 4, &mut contents)?;
        contents.expect_len(0, "rest of object")?;
        Ok(Self { body, required: flags & 2 != 0, ignored: flags & 1 != 0 })
    }

    /// Appends the object. One that is too long makes its message too long, and is caught there.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.put_u32(0);
        let (class, kind) = self.body.encode(out);
        out[start] = class;
        out[start + 1] = kind << 4 | flag(self.required, 2) | flag(self.ignored, 1);
        set_len(out, start);
    }
}

impl Body {
    /// Whether some type of this object class is understood here.
    pub fn knows_class(class: u8) -> bool {
        matches!(class, OPEN..=CLOSE | OF)
    }

    /// Whether this is an END-POINTS object of a type that is not understood here.
    pub fn is_other_end_points(&self) -> bool {
        matches!(self, Self::Unknown { class: END_POINTS, .. })
    }

    fn decode(class: u8, kind: u8, r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(match (class, kind) {
            (OPEN, 1) => {
                let start = *r;
                let [version, keepalive, dead_timer, session_id] = r.array("OPEN")?;
                if version & 0xE0 != VERSION {
                    return Err(start.error("OPEN version", format!("is {}, not 1", version >> 5)));
                }
                Self::Open(Open { keepalive, dead_timer, session_id, tlvs: Tlv::decode_all(r)? })
            }
            (RP, 1) => {
                let flags = r.u32("RP flags")?;
                Self::Rp(Rp {
                    priority: flags as u8 & 7,
                    reoptimization: flags & 0x08 != 0,
                    bidirectional: flags & 0x10 != 0,
                    loose: flags & 0x20 != 0,
                    supply_objective: flags & 0x80 != 0,
                    other_flags: flags & !0xBF,
                    request_id: r.u32("request ID")?,
                    tlvs: Tlv::decode_all(r)?,
                })
            }
            (NO_PATH, 1) => {
                let [nature, flags, ..] = r.array::<4>("NO-PATH")?;
                let constraints_follow = flags & 0x80 != 0;
                Self::NoPath { nature, constraints_follow, tlvs: Tlv::decode_all(r)? }
            }
            (END_POINTS, 1 | 2) => Self::EndPoints(EndPoints {
                source: read_address(r, kind == 2, "source")?,
                destination: read_address(r, kind == 2, "destination")?,
            }),
            (BANDWIDTH, 1 | 2) => {
                Self::Bandwidth { bandwidth: r.f32("BANDWIDTH")?, existing: kind == 2 }
            }
            (METRIC, 1) => {
                let [.., flags, kind] = r.array::<4>("METRIC")?;
                Self::Metric(Metric {
                    kind: MetricType(kind),
                    bound: flags & 1 != 0,
                    computed: flags & 2 != 0,
                    value: r.f32("metric value")?,
                })
            }
            (ERO, 1) => Self::Ero { hops: repeated(r, Subobject::decode)? },
            (RRO, 1) => Self::Rro { hops: repeated(r, Subobject::decode)? },
            (IRO, 1) => Self::Iro { hops: repeated(r, Subobject::decode)? },
            (LSPA, 1) => Self::Lspa(Lspa {
                exclude_any: r.u32("exclude-any")?,
                include_any: r.u32("include-any")?,
                include_all: r.u32("include-all")?,
                setup_priority: r.u8("setup priority")?,
                holding_priority: r.u8("holding priority")?,
                local_protection: r.array::<2>("LSPA flags")?[0] & 1 != 0,
                tlvs: Tlv::decode_all(r)?,
            }),
            (SVEC, 1) => {
                let flags = r.u32("SVEC flags")?;
                Self::Svec(Svec {
                    link_diverse: flags & 1 != 0,
                    node_diverse: flags & 2 != 0,
                    srlg_diverse: flags & 4 != 0,
                    other_flags: flags & 0x00FF_FFF8,
                    request_ids: repeated(r, |r| r.u32("request ID"))?,
                })
            }
            (NOTIFICATION, 1) => {
                let [.., kind, value] = r.array::<4>("NOTIFICATION")?;
                Self::Notification { notice: Notice { kind, value }, tlvs: Tlv::decode_all(r)? }
            }
            (ERROR, 1) => {
                let [.., kind, value] = r.array::<4>("PCEP-ERROR")?;
                Self::Error { code: ErrorCode { kind, value }, tlvs: Tlv::decode_all(r)? }
            }
            (LOAD_BALANCING, 1) => Self::LoadBalancing {
                max_lsps: r.array::<4>("LOAD-BALANCING")?[3],
                min_bandwidth: r.f32("minimum bandwidth")?,
            },
            (CLOSE, 1) => Self::Close {
                reason: CloseReason(r.array::<4>("CLOSE")?[3]),
                tlvs: Tlv::decode_all(r)?,
            },
            (OF, 1) => Self::Of {
                objective: Objective::from_code((r.u32("OF code")? >> 16) as u16),
                tlvs: Tlv::decode_all(r)?,
            },
            _ => Self::Unknown { class, kind, value: opaque(r) },
        })
    }

    /// Appends the contents, and returns the object's class and type.
    fn encode(&self, out: &mut Vec<u8>) -> (u8, u8) {
        let word_and_tlvs = |out: &mut Vec<u8>, class, word: [u8; 4], tlvs| {
            out.put_slice(&word);
            Tlv::encode_all(tlvs, out);
            (class, 1)
        };
        let route = |out: &mut Vec<u8>, class, hops: &[Subobject]| {
            hops.iter().for_each(|hop| hop.encode(out));
            (class, 1)
        };
        match self {
            Self::Open(Open { keepalive, dead_timer, session_id, tlvs }) => {
                word_and_tlvs(out, OPEN, [VERSION, *keepalive, *dead_timer, *session_id], tlvs)
            }
            Self::Rp(rp) => {
                out.put_u32(
                    u32::from(rp.priority & 7)
                        | flag(rp.reoptimization, 0x08)
                        | flag(rp.bidirectional, 0x10)
                        | flag(rp.loose, 0x20)
                        | flag(rp.supply_objective, 0x80)
                        | rp.other_flags,
                );
                word_and_tlvs(out, RP, rp.request_id.to_be_bytes(), &rp.tlvs)
            }
            Self::NoPath { nature, constraints_follow, tlvs } => {
                word_and_tlvs(out, NO_PATH, [*nature, flag(*constraints_follow, 0x80), 0, 0], tlvs)
            }
            Self::EndPoints(ends) => {
                put_address(out, ends.source);
                put_address(out, ends.destination);
                (END_POINTS, 1 + u8::from(ends.source.is_ipv6()))
            }
            Self::Bandwidth { bandwidth, existing } => {
                out.put_f32(*bandwidth);
                (BANDWIDTH, 1 + u8::from(*existing))
            }
            Self::Metric(Metric { kind, bound, computed, value }) => {
                out.put_slice(&[0, 0, flag(*bound, 1) | flag(*computed, 2), kind.0]);
                out.put_f32(*value);
                (METRIC, 1)
            }
            Self::Ero { hops } => route(out, ERO, hops),
            Self::Rro { hops } => route(out, RRO, hops),
            Self::Iro { hops } => route(out, IRO, hops),
            Self::Lspa(lspa) => {
                out.put_u32(lspa.exclude_any);
                out.put_u32(lspa.include_any);
                out.put_u32(lspa.include_all);
                let flags = lspa.local_protection.into();
                let word = [lspa.setup_priority, lspa.holding_priority, flags, 0];
                word_and_tlvs(out, LSPA, word, &lspa.tlvs)
            }
            Self::Svec(svec) => {
                out.put_u32(
                    flag(svec.link_diverse, 1)
                        | flag(svec.node_diverse, 2)
                        | flag(svec.srlg_diverse, 4)
                        | svec.other_flags,
                );
                svec.request_ids.iter().for_each(|&id| out.put_u32(id));
                (SVEC, 1)
            }
            Self::Notification { notice, tlvs } => {
                word_and_tlvs(out, NOTIFICATION, [0, 0, notice.kind, notice.value], tlvs)
            }
            Self::Error { code, tlvs } => {
                word_and_tlvs(out, ERROR, [0, 0, code.kind, code.value], tlvs)
            }
            Self::LoadBalancing { max_lsps, min_bandwidth } => {
                out.put_u32((*max_lsps).into());
                out.put_f32(*min_bandwidth);
                (LOAD_BALANCING, 1)
            }
            Self::Close { reason, tlvs } => word_and_tlvs(out, CLOSE, [0, 0, 0, reason.0], tlvs),
            Self::Of { objective, tlvs } => {
                word_and_tlvs(out, OF, (u32::from(objective.code()) << 16).to_be_bytes(), tlvs)
            }
            Self::Unknown { class, kind, value } => {
                out.put_slice(value);
                (*class, *kind)
            }
        }
    }
}
