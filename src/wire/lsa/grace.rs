//! The Grace-LSA, by which a router asks its neighbors to help it restart (RFC 3623 appendix A,
//! RFC 5187 §2.2).

use std::fmt;
use std::net::Ipv4Addr;

use crate::wire::{DecodeError, Reader, tlv};

const GRACE_PERIOD: u16 = 1;
const RESTART_REASON: u16 = 2;
const INTERFACE_ADDRESS: u16 = 3;

/// The code in the Graceful Restart Reason TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RestartReason(u8);

impl fmt::Display for RestartReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.write_str("unknown"),
            1 => f.write_str("software-restart"),
            2 => f.write_str("software-upgrade"),
            3 => f.write_str("switchover"),
            code => write!(f, "reason-{code}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct GraceLsa {
    /// In seconds, counted from when the LSA's age was zero.
    pub period: u32,
    pub reason: RestartReason,
    /// The restarting router's address on the link. Only OSPFv2 has it.
    pub address: Option<Ipv4Addr>,
    /// The type and value of each TLV that no RFC named here defines.
    pub unknown: Vec<(u16, Vec<u8>)>,
}

impl GraceLsa {
    /// The reason is mandatory too, but a restart can be helped without knowing it.
    pub fn decode(body: Reader<'_>) -> Result<Self, DecodeError> {
        let mut period = None;
        let mut reason = RestartReason::default();
        let mut address = None;
        let mut unknown = Vec::new();

        for item in tlv::iter(body) {
            let (kind, mut value) = item?;
            match kind {
                GRACE_PERIOD => period = Some(value.u32("grace period")?),
                RESTART_REASON => reason = RestartReason(value.u8("restart reason")?),
                INTERFACE_ADDRESS => address = Some(value.ipv4("interface address")?),
                _ => unknown.push((kind, value.rest().to_vec())),
            }
        }

        let period = period.ok_or_else(|| body.error("grace period", "is missing"))?;
        Ok(Self { period, reason, address, unknown })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    #[test]
    fn the_three_tlvs_of_rfc_3623_are_read_and_another_is_kept() {
        let body = hex("00010004 00000078 00020001 02000000 00030004 0a000109 7fff0001 aa000000");
        let grace = GraceLsa::decode(Reader::new(&body)).unwrap();

        assert_eq!(grace.period, 120);
        assert_eq!(grace.reason.to_string(), "software-upgrade");
        assert_eq!(grace.address, Some(Ipv4Addr::new(10, 0, 1, 9)));
        assert_eq!(grace.unknown, [(0x7FFF, vec![0xAA])]);
    }

    #[test]
    fn a_missing_or_short_grace_period_is_an_error() {
        for body in ["00020001 01000000", "00010002 00780000"] {
            let error = GraceLsa::decode(Reader::new(&hex(body))).unwrap_err();
            assert_eq!(error.field(), "grace period");
        }
    }
}
