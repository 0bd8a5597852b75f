//! The TLVs inside PCEP objects (RFC 5440 §7.1).

use bytes::BufMut;
use serde::Serialize;

use super::{SetupType, as_hex, flag, opaque, repeated};
use crate::values::Objective;
use crate::wire::{DecodeError, Reader, tlv};

const NO_PATH_VECTOR: u16 = 1;
const OVERLOADED_DURATION: u16 = 2;
const REQ_MISSING: u16 = 3;
const OF_LIST: u16 = 4;
const SR_CAPABILITY: u16 = 26;
const SETUP_TYPE: u16 = 28;
const SETUP_TYPES: u16 = 34;

/// The field named by every error in a PATH-SETUP-TYPE-CAPABILITY TLV, for which RFC 8408 §3
/// has a PCErr of its own.
pub(crate) const SETUP_TYPES_FIELD: &str = "PATH-SETUP-TYPE-CAPABILITY";

/// What a speaker can do with segment routing (RFC 8664 §4.1.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct SrCapability {
    pub resolves_nai: bool,
    pub unlimited_depth: bool,
    pub max_depth: u8,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "tlv", rename_all = "kebab-case")]
pub(crate) enum Tlv {
    NoPathVector {
        unavailable: bool,
        unknown_destination: bool,
        unknown_source: bool,
        other_flags: u32,
    },
    OverloadedDuration {
        seconds: u32,
    },
    ReqMissing {
        request_id: u32,
    },
    OfList {
        objectives: Vec<Objective>,
    },
    /// A sub-TLV of the capability below. Drafts of RFC 8664 put it directly in the OPEN object.
    SrPceCapability(SrCapability),
    PathSetupType {
        setup_type: SetupType,
    },
    PathSetupTypeCapability {
        setup_types: Vec<SetupType>,
        tlvs: Vec<Tlv>,
    },
    Unknown {
        #[serde(rename = "type")]
        kind: u16,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl Tlv {
    /// Reads TLVs to the end of an object.
    pub(super) fn decode_all(reader: &mut Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        let mut has_setup_types = false;
        repeated(reader, |reader| match tlv::next(reader)? {
            (SETUP_TYPES, value) => {
                let is_repeat = std::mem::replace(&mut has_setup_types, true);
                Self::decode_setup_types(value).or_else(|cause| match is_repeat {
                    // RFC 8408 §3: all but the first are ignored, whatever they hold.
                    true => Self::decode_leaf(SETUP_TYPES, value),
                    false => Err(value.error(SETUP_TYPES_FIELD, cause.to_string())),
                })
            }
            (kind, value) => Self::decode_leaf(kind, value),
        })
    }

    fn decode_setup_types(mut value: Reader<'_>) -> Result<Self, DecodeError> {
        let [.., count] = value.array::<4>("number of types")?.map(usize::from);
        if count == 0 {
            return Err(value.error("number of types", "is zero"));
        }
        let setup_types = value.take(count, "types")?.iter().copied().map(SetupType).collect();
        value.take((count.next_multiple_of(4) - count).min(value.len()), "padding")?;
        // Sub-TLVs are leaves, so that input cannot choose the depth of recursion.
        let tlvs = tlv::iter(value)
            .map(|item| item.and_then(|(kind, value)| Self::decode_leaf(kind, value)))
            .collect::<Result<_, _>>()?;
        Ok(Self::PathSetupTypeCapability { setup_types, tlvs })
    }

    fn decode_leaf(kind: u16, mut value: Reader<'_>) -> Result<Self, DecodeError> {
        let mut word = |field| value.expect_len(4, field).and_then(|()| value.u32(field));
        Ok(match kind {
            NO_PATH_VECTOR => {
                let flags = word("NO-PATH-VECTOR")?;
                Self::NoPathVector {
                    unavailable: flags & 1 != 0,
                    unknown_destination: flags & 2 != 0,
                    unknown_source: flags & 4 != 0,
                    other_flags: flags & !7,
                }
            }
            OVERLOADED_DURATION => {
                Self::OverloadedDuration { seconds: word("OVERLOADED-DURATION")? }
            }
            REQ_MISSING => Self::ReqMissing { request_id: word("REQ-MISSING")? },
            SETUP_TYPE => {
                Self::PathSetupType { setup_type: SetupType(word("PATH-SETUP-TYPE")? as u8) }
            }
            SR_CAPABILITY => {
                let [.., flags, max_depth] = word("SR-PCE-CAPABILITY")?.to_be_bytes();
                Self::SrPceCapability(SrCapability {
                    resolves_nai: flags & 2 != 0,
                    unlimited_depth: flags & 1 != 0,
                    max_depth,
                })
            }
            OF_LIST => Self::OfList {
                objectives: repeated(&mut value, |r| r.u16("OF-List").map(Objective::from_code))?,
            },
            _ => Self::Unknown { kind, value: opaque(&mut value) },
        })
    }

    pub(super) fn encode_all(tlvs: &[Self], out: &mut Vec<u8>) {
        tlvs.iter().for_each(|tlv| tlv.encode(out));
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let mut word = |kind, word: u32| tlv::put(out, kind, |out| out.put_u32(word));
        match self {
            &Self::NoPathVector {
                unavailable,
                unknown_destination,
                unknown_source,
                other_flags,
            } => {
                let known =
                    flag(unavailable, 1) | flag(unknown_destination, 2) | flag(unknown_source, 4);
                word(NO_PATH_VECTOR, known | other_flags);
            }
            Self::OverloadedDuration { seconds } => word(OVERLOADED_DURATION, *seconds),
            Self::ReqMissing { request_id } => word(REQ_MISSING, *request_id),
            Self::PathSetupType { setup_type } => word(SETUP_TYPE, setup_type.0.into()),
            Self::SrPceCapability(sr) => {
                let flags = flag(sr.resolves_nai, 2) | flag(sr.unlimited_depth, 1);
                word(SR_CAPABILITY, u32::from_be_bytes([0, 0, flags, sr.max_depth]));
            }
            Self::OfList { objectives } => tlv::put(out, OF_LIST, |out| {
                objectives.iter().for_each(|objective| out.put_u16(objective.code()));
            }),
            Self::PathSetupTypeCapability { setup_types, tlvs } => {
                tlv::put(out, SETUP_TYPES, |out| {
                    let count = setup_types.len();
                    out.put_u32(count as u32);
                    out.extend(setup_types.iter().map(|setup| setup.0));
                    // RFC 8408 §3: the length counts the list's padding only if sub-TLVs follow.
                    if !tlvs.is_empty() {
                        out.put_bytes(0, count.next_multiple_of(4) - count);
                        Self::encode_all(tlvs, out);
                    }
                })
            }
            Self::Unknown { kind, value } => tlv::put(out, *kind, |out| out.put_slice(value)),
        }
    }
}
