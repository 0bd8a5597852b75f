//! OSPFv3's extended LSAs (RFC 8362). Each says what a legacy LSA says, in TLVs that follow a few
//! fixed fields. The types of the legacy bodies read both forms.

use super::Function;
use crate::wire::{DecodeError, Reader, tlv};

pub(crate) const ROUTER_LINK: u16 = 1;
pub(crate) const ATTACHED_ROUTERS: u16 = 2;
pub(crate) const INTER_AREA_PREFIX: u16 = 3;
pub(crate) const INTER_AREA_ROUTER: u16 = 4;
pub(crate) const EXTERNAL_PREFIX: u16 = 5;
pub(crate) const INTRA_AREA_PREFIX: u16 = 6;
pub(crate) const IPV6_LINK_LOCAL_ADDRESS: u16 = 7;
pub(crate) const IPV4_LINK_LOCAL_ADDRESS: u16 = 8;

/// Sub-TLVs.
pub(crate) const IPV6_FORWARDING_ADDRESS: u16 = 1;
pub(crate) const IPV4_FORWARDING_ADDRESS: u16 = 2;
pub(crate) const ROUTE_TAG: u16 = 3;

/// The length of the fields before the TLVs (§4).
pub(crate) fn fixed_len(function: Function) -> usize {
    match function {
        Function::ERouter | Function::ENetwork | Function::ELink => 4,
        Function::EIntraAreaPrefix => 12,
        _ => 0,
    }
}

/// The values of the TLVs of one type. A wrong length in any TLV makes the LSA malformed (§5).
pub(super) fn all(kind: u16, tlvs: Reader<'_>) -> Result<Vec<Reader<'_>>, DecodeError> {
    let mut values = Vec::new();
    for item in tlv::iter(tlvs) {
        let (found, value) = item?;
        if found == kind {
            values.push(value);
        }
    }
    Ok(values)
}

/// The first TLV of a type, which is the one that counts.
pub(super) fn first(kind: u16, tlvs: Reader<'_>) -> Result<Option<Reader<'_>>, DecodeError> {
    Ok(all(kind, tlvs)?.first().copied())
}

/// The first TLV of a type that the LSA must have.
pub(super) fn required<'a>(
    kind: u16,
    tlvs: Reader<'a>,
    name: &'static str,
) -> Result<Reader<'a>, DecodeError> {
    first(kind, tlvs)?.ok_or_else(|| tlvs.error(name, "is missing"))
}
