//! The TLVs inside PCEP objects (RFC 5440 §7.1).

use bytes::BufMut;
use serde::Serialize;

use super::{
    Disjointness, LspError, LspIdentifiers, SetupType, StatefulCapability, VendorInformation,
    as_hex, as_text, flag, opaque, repeated,
};
use crate::values::Objective;
use crate::wire::{DecodeError, Reader, tlv};

const NO_PATH_VECTOR: u16 = 1;
const OVERLOADED_DURATION: u16 = 2;
const REQ_MISSING: u16 = 3;
const OF_LIST: u16 = 4;
const VENDOR_INFORMATION: u16 = 7;
const STATEFUL_CAPABILITY: u16 = 16;
const SYMBOLIC_PATH_NAME: u16 = 17;
const IPV4_LSP_IDENTIFIERS: u16 = 18;
const IPV6_LSP_IDENTIFIERS: u16 = 19;
const LSP_ERROR_CODE: u16 = 20;
const RSVP_ERROR_SPEC: u16 = 21;
const LSP_DB_VERSION: u16 = 23;
const SPEAKER_ENTITY_ID: u16 = 24;
const SR_CAPABILITY: u16 = 26;
const SETUP_TYPE: u16 = 28;
const ASSOCIATION_RANGES: u16 = 29;
const GLOBAL_ASSOCIATION_SOURCE: u16 = 30;
const EXTENDED_ASSOCIATION_ID: u16 = 31;
const SETUP_TYPES: u16 = 34;
const ASSOCIATION_TYPES: u16 = 35;
const DISJOINTNESS_CONFIGURATION: u16 = 46;
const DISJOINTNESS_STATUS: u16 = 47;
/// From the experimental range. Cisco's routers and FRR give a binding SID in it.
const BINDING_LABEL: u16 = 65_505;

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

/// The association IDs of one type that are left to the operator (RFC 8697 §5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct AssociationRange {
    pub association_type: u16,
    pub start: u16,
    pub count: u16,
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
    VendorInformation(VendorInformation),
    StatefulPceCapability(StatefulCapability),
    SymbolicPathName {
        #[serde(serialize_with = "as_text")]
        name: Vec<u8>,
    },
    LspIdentifiers(LspIdentifiers),
    LspErrorCode {
        lsp_error: LspError,
    },
    /// An RSVP ERROR_SPEC object, with its header.
    RsvpErrorSpec {
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
    LspDbVersion {
        version: u64,
    },
    SpeakerEntityId {
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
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
    OperatorConfiguredAssociationRange {
        ranges: Vec<AssociationRange>,
    },
    GlobalAssociationSource {
        source: u32,
    },
    ExtendedAssociationId {
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
    AssocTypeList {
        association_types: Vec<u16>,
    },
    DisjointnessConfiguration(Disjointness),
    DisjointnessStatus(Disjointness),
    BindingLabel {
        label: u32,
    },
    Unknown {
        #[serde(rename = "type")]
        kind: u16,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl Tlv {
    /// The first PATH-SETUP-TYPE TLV counts, and none means RSVP-TE (RFC 8408 §4).
    pub(super) fn setup_type(tlvs: &[Self]) -> SetupType {
        let stated = tlvs.iter().find_map(|tlv| match tlv {
            Self::PathSetupType { setup_type } => Some(*setup_type),
            _ => None,
        });
        stated.unwrap_or(SetupType::RSVP_TE)
    }

    /// Reads TLVs to the end of an object.
    pub(super) fn decode_all(reader: &mut Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        let mut tlvs = Vec::new();
        let mut has_setup_types = false;

        while !reader.is_empty() {
            let (kind, value) = tlv::next(reader)?;
            if kind != SETUP_TYPES {
                tlvs.push(Self::decode_leaf(kind, value)?);
                continue;
            }

            match Self::decode_setup_types(value) {
                Ok(capability) => tlvs.push(capability),
                // RFC 8408 §3: all but the first are ignored, whatever they hold.
                Err(_) if has_setup_types => tlvs.push(Self::decode_leaf(kind, value)?),
                Err(cause) => return Err(value.error(SETUP_TYPES_FIELD, cause.to_string())),
            }
            has_setup_types = true;
        }
        Ok(tlvs)
    }

    fn decode_setup_types(mut value: Reader<'_>) -> Result<Self, DecodeError> {
        let [.., count] = value.array::<4>("number of types")?.map(usize::from);
        if count == 0 {
            return Err(value.error("number of types", "is zero"));
        }

        let setup_types = value.take(count, "types")?.iter().copied().map(SetupType).collect();
        let padding = count.next_multiple_of(4) - count;
        value.take(padding.min(value.len()), "padding")?;

        // Sub-TLVs are leaves, so that input cannot choose the depth of recursion.
        let tlvs = tlv::iter(value)
            .map(|item| item.and_then(|(kind, value)| Self::decode_leaf(kind, value)))
            .collect::<Result<_, _>>()?;
        Ok(Self::PathSetupTypeCapability { setup_types, tlvs })
    }

    /// Reads a TLV that has no sub-TLVs.
    ///
    /// Drafts gave some of these codes other meanings. So a TLV that we only ever display counts as
    /// unknown if its length does not fit, and is no error.
    fn decode_leaf(kind: u16, mut value: Reader<'_>) -> Result<Self, DecodeError> {
        Ok(match kind {
            NO_PATH_VECTOR => {
                let flags = word(value, "NO-PATH-VECTOR")?;
                Self::NoPathVector {
                    unavailable: flags & 1 != 0,
                    unknown_destination: flags & 2 != 0,
                    unknown_source: flags & 4 != 0,
                    other_flags: flags & !7,
                }
            }
            OVERLOADED_DURATION => {
                Self::OverloadedDuration { seconds: word(value, "OVERLOADED-DURATION")? }
            }
            REQ_MISSING => Self::ReqMissing { request_id: word(value, "REQ-MISSING")? },
            OF_LIST => Self::OfList {
                objectives: repeated(&mut value, |r| r.u16("OF-List").map(Objective::from_code))?,
            },
            VENDOR_INFORMATION if value.len() >= 4 => {
                Self::VendorInformation(VendorInformation::decode(&mut value)?)
            }
            STATEFUL_CAPABILITY => {
                let flags = word(value, "STATEFUL-PCE-CAPABILITY")?;
                Self::StatefulPceCapability(StatefulCapability::from_flags(flags))
            }
            SYMBOLIC_PATH_NAME => Self::SymbolicPathName { name: opaque(&mut value) },
            IPV4_LSP_IDENTIFIERS | IPV6_LSP_IDENTIFIERS => {
                Self::LspIdentifiers(LspIdentifiers::decode(value, kind == IPV6_LSP_IDENTIFIERS)?)
            }
            LSP_ERROR_CODE => {
                Self::LspErrorCode { lsp_error: LspError(word(value, "LSP-ERROR-CODE")?) }
            }
            RSVP_ERROR_SPEC => Self::RsvpErrorSpec { value: opaque(&mut value) },
            LSP_DB_VERSION if value.len() == 8 => {
                Self::LspDbVersion { version: u64::from_be_bytes(value.array("LSP-DB-VERSION")?) }
            }
            SPEAKER_ENTITY_ID => Self::SpeakerEntityId { value: opaque(&mut value) },
            SR_CAPABILITY => {
                let [.., flags, max_depth] = word(value, "SR-PCE-CAPABILITY")?.to_be_bytes();
                Self::SrPceCapability(SrCapability {
                    resolves_nai: flags & 2 != 0,
                    unlimited_depth: flags & 1 != 0,
                    max_depth,
                })
            }
            SETUP_TYPE => {
                Self::PathSetupType { setup_type: SetupType(word(value, "PATH-SETUP-TYPE")? as u8) }
            }
            ASSOCIATION_RANGES if value.len().is_multiple_of(8) => {
                let ranges = repeated(&mut value, association_range)?;
                Self::OperatorConfiguredAssociationRange { ranges }
            }
            GLOBAL_ASSOCIATION_SOURCE if value.len() == 4 => {
                Self::GlobalAssociationSource { source: value.u32("global association source")? }
            }
            EXTENDED_ASSOCIATION_ID => Self::ExtendedAssociationId { value: opaque(&mut value) },
            ASSOCIATION_TYPES if value.len().is_multiple_of(2) => Self::AssocTypeList {
                association_types: repeated(&mut value, |r| r.u16("ASSOC-Type-List"))?,
            },
            DISJOINTNESS_CONFIGURATION => {
                let flags = word(value, "DISJOINTNESS-CONFIGURATION")?;
                Self::DisjointnessConfiguration(Disjointness::from_flags(flags))
            }
            DISJOINTNESS_STATUS => {
                let flags = word(value, "DISJOINTNESS-STATUS")?;
                Self::DisjointnessStatus(Disjointness::from_flags(flags))
            }
            BINDING_LABEL if value.len() == 6 && value.rest().starts_with(&[0, 0]) => {
                value.u16("binding type")?;
                Self::BindingLabel { label: value.u32("binding label")? >> 12 }
            }
            _ => Self::Unknown { kind, value: opaque(&mut value) },
        })
    }

    pub(super) fn encode_all(tlvs: &[Self], out: &mut Vec<u8>) {
        for one in tlvs {
            tlv::put(out, one.kind(), |out| one.encode_value(out));
        }
    }

    fn kind(&self) -> u16 {
        match self {
            Self::NoPathVector { .. } => NO_PATH_VECTOR,
            Self::OverloadedDuration { .. } => OVERLOADED_DURATION,
            Self::ReqMissing { .. } => REQ_MISSING,
            Self::OfList { .. } => OF_LIST,
            Self::VendorInformation(_) => VENDOR_INFORMATION,
            Self::StatefulPceCapability(_) => STATEFUL_CAPABILITY,
            Self::SymbolicPathName { .. } => SYMBOLIC_PATH_NAME,
            Self::LspIdentifiers(ids) if ids.sender.is_ipv4() => IPV4_LSP_IDENTIFIERS,
            Self::LspIdentifiers(_) => IPV6_LSP_IDENTIFIERS,
            Self::LspErrorCode { .. } => LSP_ERROR_CODE,
            Self::RsvpErrorSpec { .. } => RSVP_ERROR_SPEC,
            Self::LspDbVersion { .. } => LSP_DB_VERSION,
            Self::SpeakerEntityId { .. } => SPEAKER_ENTITY_ID,
            Self::SrPceCapability(_) => SR_CAPABILITY,
            Self::PathSetupType { .. } => SETUP_TYPE,
            Self::PathSetupTypeCapability { .. } => SETUP_TYPES,
            Self::OperatorConfiguredAssociationRange { .. } => ASSOCIATION_RANGES,
            Self::GlobalAssociationSource { .. } => GLOBAL_ASSOCIATION_SOURCE,
            Self::ExtendedAssociationId { .. } => EXTENDED_ASSOCIATION_ID,
            Self::AssocTypeList { .. } => ASSOCIATION_TYPES,
            Self::DisjointnessConfiguration(_) => DISJOINTNESS_CONFIGURATION,
            Self::DisjointnessStatus(_) => DISJOINTNESS_STATUS,
            Self::BindingLabel { .. } => BINDING_LABEL,
            Self::Unknown { kind, .. } => *kind,
        }
    }

    fn encode_value(&self, out: &mut Vec<u8>) {
        match self {
            Self::NoPathVector {
                unavailable,
                unknown_destination,
                unknown_source,
                other_flags,
            } => {
                let known = flag(*unavailable, 1)
                    | flag(*unknown_destination, 2)
                    | flag(*unknown_source, 4);
                out.put_u32(known | other_flags);
            }
            Self::OverloadedDuration { seconds } => out.put_u32(*seconds),
            Self::ReqMissing { request_id } => out.put_u32(*request_id),
            Self::OfList { objectives } => {
                for objective in objectives {
                    out.put_u16(objective.code());
                }
            }
            Self::VendorInformation(information) => information.encode(out),
            Self::StatefulPceCapability(capability) => out.put_u32(capability.flags()),
            Self::SymbolicPathName { name } => out.put_slice(name),
            Self::LspIdentifiers(identifiers) => identifiers.encode(out),
            Self::LspErrorCode { lsp_error } => out.put_u32(lsp_error.0),
            Self::LspDbVersion { version } => out.put_u64(*version),
            Self::SrPceCapability(sr) => {
                let flags = flag(sr.resolves_nai, 2) | flag(sr.unlimited_depth, 1);
                out.put_slice(&[0, 0, flags, sr.max_depth]);
            }
            Self::PathSetupType { setup_type } => out.put_u32(setup_type.0.into()),
            Self::PathSetupTypeCapability { setup_types, tlvs } => {
                let count = setup_types.len();
                out.put_u32(count as u32);
                out.extend(setup_types.iter().map(|setup| setup.0));

                // RFC 8408 §3: the length counts the list's padding only if sub-TLVs follow.
                if !tlvs.is_empty() {
                    out.put_bytes(0, count.next_multiple_of(4) - count);
                    Self::encode_all(tlvs, out);
                }
            }
            Self::OperatorConfiguredAssociationRange { ranges } => {
                for range in ranges {
                    out.put_u32(range.association_type.into());
                    out.put_u16(range.start);
                    out.put_u16(range.count);
                }
            }
            Self::GlobalAssociationSource { source } => out.put_u32(*source),
            Self::AssocTypeList { association_types } => {
                for &association_type in association_types {
                    out.put_u16(association_type);
                }
            }
            Self::DisjointnessConfiguration(disjointness)
            | Self::DisjointnessStatus(disjointness) => out.put_u32(disjointness.flags()),
            Self::BindingLabel { label } => {
                out.put_u16(0);
                out.put_u32(label << 12);
            }
            Self::RsvpErrorSpec { value }
            | Self::SpeakerEntityId { value }
            | Self::ExtendedAssociationId { value }
            | Self::Unknown { value, .. } => out.put_slice(value),
        }
    }
}

/// Reads a value that is exactly one 32-bit word.
fn word(mut value: Reader<'_>, field: &'static str) -> Result<u32, DecodeError> {
    value.expect_len(4, field)?;
    value.u32(field)
}

fn association_range(reader: &mut Reader<'_>) -> Result<AssociationRange, DecodeError> {
    reader.u16("reserved")?;

    Ok(AssociationRange {
        association_type: reader.u16("association type")?,
        start: reader.u16("first association ID")?,
        count: reader.u16("range")?,
    })
}
