//! PCEP objects: their common header (RFC 5440 §7.2), and which contents each class has.

use bytes::BufMut;
use serde::Serialize;

use super::vendor::{InterLayer, SwitchLayer};
use super::{
    Association, CloseReason, EndPoints, ErrorCode, LspObject, Lspa, MetricObject,
    NotificationCode, Open, Rp, Srp, Subobject, Svec, Tlv, VendorInformation, Xro, as_bits, as_hex,
    flag, opaque, repeated, set_len,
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
const XRO: u8 = 17;
const OF: u8 = 21;
const LSP: u8 = 32;
const SRP: u8 = 33;
const VENDOR_INFORMATION: u8 = 34;
const INTER_LAYER: u8 = 36;
const SWITCH_LAYER: u8 = 37;
const ASSOCIATION: u8 = 40;

/// The type of BANDWIDTH object that Cisco's routers report beside the standard one.
const CISCO_BANDWIDTH: u8 = 5;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Object {
    #[serde(flatten)]
    pub body: ObjectBody,
    /// The P flag: the PCE must take this object into account.
    pub required: bool,
    /// The I flag: the PCE did not take this optional object into account.
    pub ignored: bool,
}

/// An object's contents. Bandwidths are the wire's bytes per second, and serialize as bits.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "object", rename_all = "kebab-case")]
pub(crate) enum ObjectBody {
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
    CiscoBandwidth {
        #[serde(serialize_with = "as_bits")]
        bandwidth: f32,
    },
    Metric(MetricObject),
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
    Xro(Xro),
    Svec(Svec),
    Notification {
        #[serde(flatten)]
        notice: NotificationCode,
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
    Lsp(LspObject),
    Srp(Srp),
    VendorInformation(VendorInformation),
    InterLayer(InterLayer),
    SwitchLayer {
        layers: Vec<SwitchLayer>,
    },
    Association(Association),
    Unknown {
        class: u8,
        #[serde(rename = "type")]
        kind: u8,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl From<ObjectBody> for Object {
    /// The object with both flags clear.
    fn from(body: ObjectBody) -> Self {
        Self { body, required: false, ignored: false }
    }
}

impl Object {
    /// The object with its P flag set.
    pub fn required(body: ObjectBody) -> Self {
        Self { required: true, ..body.into() }
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let framed = Framed::read(reader)?;
        Ok(framed.with_body(framed.body()?))
    }

    /// Fails only if the object's length is wrong. Wrong contents make it an unknown object.
    pub(super) fn decode_tolerantly(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let framed = Framed::read(reader)?;
        let body = framed.body().unwrap_or_else(|_| ObjectBody::Unknown {
            class: framed.class,
            kind: framed.kind(),
            value: framed.contents.rest().to_vec(),
        });
        Ok(framed.with_body(body))
    }

    /// Appends the object. One that is too long makes its message too long, and is caught there.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        let (class, kind) = self.body.class_and_type();
        let flags = kind << 4 | flag(self.required, 2) | flag(self.ignored, 1);

        out.put_slice(&[class, flags, 0, 0]);
        self.body.encode(out);
        set_len(out, start);
    }
}

/// An object whose header has been read, and whose contents have not.
struct Framed<'a> {
    class: u8,
    flags: u8,
    contents: Reader<'a>,
}

impl<'a> Framed<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let [class, flags] = reader.array("object header")?;

        let at_length = *reader;
        let len = usize::from(reader.u16("object length")?);
        if len < 4 || len % 4 != 0 {
            let reason = format!("{len} is not a positive multiple of 4");
            return Err(at_length.error("object length", reason));
        }

        Ok(Self { class, flags, contents: reader.sub(len - 4, "object")? })
    }

    fn kind(&self) -> u8 {
        self.flags >> 4
    }

    fn body(&self) -> Result<ObjectBody, DecodeError> {
        let mut contents = self.contents;
        let body = ObjectBody::decode(self.class, self.kind(), &mut contents)?;
        contents.expect_len(0, "rest of object")?;
        Ok(body)
    }

    fn with_body(&self, body: ObjectBody) -> Object {
        Object { body, required: self.flags & 2 != 0, ignored: self.flags & 1 != 0 }
    }
}

impl ObjectBody {
    /// Whether a path request can hold some type of this object's class.
    pub fn is_of_request_class(&self) -> bool {
        matches!(self.class_and_type().0, OPEN..=CLOSE | XRO | OF)
    }

    /// Whether this is an END-POINTS object of a type that is not understood here.
    pub fn is_other_end_points(&self) -> bool {
        matches!(self, Self::Unknown { class: END_POINTS, .. })
    }

    /// Whether this is an SRP object, readable or not.
    pub fn is_srp(&self) -> bool {
        self.class_and_type().0 == SRP
    }

    /// Whether this is an LSP object, readable or not.
    pub fn is_lsp(&self) -> bool {
        self.class_and_type().0 == LSP
    }

    /// Whether a tolerant decoding has found this object's contents wrong.
    pub fn is_malformed(&self) -> bool {
        match self {
            Self::Unknown { class, kind, value } => {
                Framed { class: *class, flags: kind << 4, contents: Reader::new(value) }
                    .body()
                    .is_err()
            }
            _ => false,
        }
    }

    fn decode(class: u8, kind: u8, r: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(match (class, kind) {
            (OPEN, 1) => Self::Open(Open::decode(r)?),
            (RP, 1) => Self::Rp(Rp::decode(r)?),
            (NO_PATH, 1) => {
                let [nature, flags, ..] = r.array::<4>("NO-PATH")?;
                let constraints_follow = flags & 0x80 != 0;
                Self::NoPath { nature, constraints_follow, tlvs: Tlv::decode_all(r)? }
            }
            (END_POINTS, 1 | 2) => Self::EndPoints(EndPoints::decode(r, kind == 2)?),
            (BANDWIDTH, 1 | 2) => {
                Self::Bandwidth { bandwidth: r.f32("BANDWIDTH")?, existing: kind == 2 }
            }
            (BANDWIDTH, CISCO_BANDWIDTH) if r.len() == 4 => {
                Self::CiscoBandwidth { bandwidth: r.f32("BANDWIDTH")? }
            }
            (METRIC, 1) => Self::Metric(MetricObject::decode(r)?),
            (ERO, 1) => Self::Ero { hops: repeated(r, Subobject::decode)? },
            (RRO, 1) => Self::Rro { hops: repeated(r, Subobject::decode)? },
            (IRO, 1) => Self::Iro { hops: repeated(r, Subobject::decode)? },
            (XRO, 1) => Self::Xro(Xro::decode(r)?),
            (LSPA, 1) => Self::Lspa(Lspa::decode(r)?),
            (SVEC, 1) => Self::Svec(Svec::decode(r)?),
            (NOTIFICATION, 1) => {
                let [.., kind, value] = r.array::<4>("NOTIFICATION")?;
                Self::Notification {
                    notice: NotificationCode { kind, value },
                    tlvs: Tlv::decode_all(r)?,
                }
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
            (LSP, 1) => Self::Lsp(LspObject::decode(r)?),
            (SRP, 1) => Self::Srp(Srp::decode(r)?),
            (VENDOR_INFORMATION, 1) => Self::VendorInformation(VendorInformation::decode(r)?),
            (INTER_LAYER, 1) if r.len() == 4 => Self::InterLayer(InterLayer::decode(r)?),
            (SWITCH_LAYER, 1) => Self::SwitchLayer { layers: repeated(r, SwitchLayer::decode)? },
            (ASSOCIATION, 1 | 2) => Self::Association(Association::decode(r, kind == 2)?),
            _ => Self::Unknown { class, kind, value: opaque(r) },
        })
    }

    fn class_and_type(&self) -> (u8, u8) {
        match self {
            Self::Open(_) => (OPEN, 1),
            Self::Rp(_) => (RP, 1),
            Self::NoPath { .. } => (NO_PATH, 1),
            Self::EndPoints(ends) if ends.source().is_ipv4() => (END_POINTS, 1),
            Self::EndPoints(_) => (END_POINTS, 2),
            Self::Bandwidth { existing: false, .. } => (BANDWIDTH, 1),
            Self::Bandwidth { existing: true, .. } => (BANDWIDTH, 2),
            Self::CiscoBandwidth { .. } => (BANDWIDTH, CISCO_BANDWIDTH),
            Self::Metric(_) => (METRIC, 1),
            Self::Ero { .. } => (ERO, 1),
            Self::Rro { .. } => (RRO, 1),
            Self::Lspa(_) => (LSPA, 1),
            Self::Iro { .. } => (IRO, 1),
            Self::Xro(_) => (XRO, 1),
            Self::Svec(_) => (SVEC, 1),
            Self::Notification { .. } => (NOTIFICATION, 1),
            Self::Error { .. } => (ERROR, 1),
            Self::LoadBalancing { .. } => (LOAD_BALANCING, 1),
            Self::Close { .. } => (CLOSE, 1),
            Self::Of { .. } => (OF, 1),
            Self::Lsp(_) => (LSP, 1),
            Self::Srp(_) => (SRP, 1),
            Self::VendorInformation(_) => (VENDOR_INFORMATION, 1),
            Self::InterLayer(_) => (INTER_LAYER, 1),
            Self::SwitchLayer { .. } => (SWITCH_LAYER, 1),
            Self::Association(association) if association.source.is_ipv4() => (ASSOCIATION, 1),
            Self::Association(_) => (ASSOCIATION, 2),
            Self::Unknown { class, kind, .. } => (*class, *kind),
        }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Open(open) => open.encode(out),
            Self::Rp(rp) => rp.encode(out),
            Self::NoPath { nature, constraints_follow, tlvs } => {
                put_word_and_tlvs(out, [*nature, flag(*constraints_follow, 0x80), 0, 0], tlvs);
            }
            Self::EndPoints(ends) => ends.encode(out),
            Self::Bandwidth { bandwidth, .. } | Self::CiscoBandwidth { bandwidth } => {
                out.put_f32(*bandwidth);
            }
            Self::Metric(metric) => metric.encode(out),
            Self::Ero { hops } | Self::Rro { hops } | Self::Iro { hops } => {
                for hop in hops {
                    hop.encode(out);
                }
            }
            Self::Lspa(lspa) => lspa.encode(out),
            Self::Xro(xro) => xro.encode(out),
            Self::Svec(svec) => svec.encode(out),
            Self::Notification { notice, tlvs } => {
                put_word_and_tlvs(out, [0, 0, notice.kind, notice.value], tlvs);
            }
            Self::Error { code, tlvs } => {
                put_word_and_tlvs(out, [0, 0, code.kind, code.value], tlvs);
            }
            Self::LoadBalancing { max_lsps, min_bandwidth } => {
                out.put_u32((*max_lsps).into());
                out.put_f32(*min_bandwidth);
            }
            Self::Close { reason, tlvs } => put_word_and_tlvs(out, [0, 0, 0, reason.0], tlvs),
            Self::Of { objective, tlvs } => {
                let [high, low] = objective.code().to_be_bytes();
                put_word_and_tlvs(out, [high, low, 0, 0], tlvs);
            }
            Self::Lsp(lsp) => lsp.encode(out),
            Self::Srp(srp) => srp.encode(out),
            Self::VendorInformation(information) => information.encode(out),
            Self::InterLayer(inter_layer) => inter_layer.encode(out),
            Self::SwitchLayer { layers } => {
                for layer in layers {
                    layer.encode(out);
                }
            }
            Self::Association(association) => association.encode(out),
            Self::Unknown { value, .. } => out.put_slice(value),
        }
    }
}

fn put_word_and_tlvs(out: &mut Vec<u8>, word: [u8; 4], tlvs: &[Tlv]) {
    out.put_slice(&word);
    Tlv::encode_all(tlvs, out);
}
