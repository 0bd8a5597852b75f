//! The Extended Prefix Range TLV, in which a mapping server gives SIDs to a run of prefixes
//! (RFC 8665 §4). pced only ever shows it.

use std::net::Ipv4Addr;

use super::extended;
use crate::wire::te::{PrefixSid, Sid};
use crate::wire::{DecodeError, Reader};

const RANGE_TLV: u16 = 2;
const PREFIX_SID: u16 = 2;
const INTER_AREA_FLAG: u8 = 0x80;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PrefixRange {
    /// Of the first prefix.
    pub address: Ipv4Addr,
    pub len: u8,
    /// The number of prefixes.
    pub size: u16,
    pub is_inter_area: bool,
    /// Each is the first prefix's.
    pub sids: Vec<PrefixSid>,
}

impl PrefixRange {
    /// The ranges in the body of an Extended Prefix LSA.
    pub fn decode_all(body: Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        extended::all(RANGE_TLV, body)?.into_iter().map(Self::decode).collect()
    }

    fn decode(mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let [len, _family] = r.array("prefix length")?;
        let size = r.u16("range size")?;
        let [flags, ..] = r.array::<4>("range flags")?;
        let address = if len == 0 { Ipv4Addr::UNSPECIFIED } else { r.ipv4("prefix")? };

        let mut sids = Vec::new();
        for mut value in extended::all(PREFIX_SID, r)? {
            let [flags, _, topology, algorithm] = value.array("prefix SID")?;
            sids.push(PrefixSid { flags, topology, algorithm, sid: Sid::decode(value)? });
        }
        Ok(Self { address, len, size, is_inter_area: flags & INTER_AREA_FLAG != 0, sids })
    }
}
