//! What stateful peers send beyond the stateful RFCs: vendors' own information (RFC 7470), and
//! the objects of inter-layer paths (RFC 8282).

use bytes::BufMut;
use serde::Serialize;

use super::{as_hex, flag, opaque};
use crate::wire::{DecodeError, Reader};

/// The contents of a VENDOR-INFORMATION object or TLV.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct VendorInformation {
    enterprise: u32,
    #[serde(serialize_with = "as_hex")]
    value: Vec<u8>,
    /// The colour of an SR policy, if `value` is just that.
    color: Option<u32>,
}

impl VendorInformation {
    const CISCO: u32 = 9;
    /// The type and length of the TLV in which Cisco, and FRR after it, carry a colour.
    const COLOR_HEADER: [u8; 4] = [0, 1, 0, 4];

    pub fn color(color: u32) -> Self {
        let value = [Self::COLOR_HEADER, color.to_be_bytes()].concat();
        Self { enterprise: Self::CISCO, value, color: Some(color) }
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let enterprise = reader.u32("enterprise number")?;
        let value = opaque(reader);

        let color = value
            .strip_prefix(&Self::COLOR_HEADER)
            .filter(|_| enterprise == Self::CISCO)
            .and_then(|rest| rest.try_into().ok())
            .map(u32::from_be_bytes);

        Ok(Self { enterprise, value, color })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32(self.enterprise);
        out.put_slice(&self.value);
    }
}

/// The INTER-LAYER object: whether a path may cross layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct InterLayer {
    inter_layer: bool,
    multi_layer: bool,
    triggered_signaling: bool,
    other_flags: u32,
}

impl InterLayer {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let flags = reader.u32("INTER-LAYER")?;

        Ok(Self {
            inter_layer: flags & 1 != 0,
            multi_layer: flags & 2 != 0,
            triggered_signaling: flags & 4 != 0,
            other_flags: flags & !7,
        })
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        out.put_u32(
            flag(self.inter_layer, 1)
                | flag(self.multi_layer, 2)
                | flag(self.triggered_signaling, 4)
                | self.other_flags,
        );
    }
}

/// One row of a SWITCH-LAYER object: a layer that a path must or must not use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct SwitchLayer {
    encoding_type: u8,
    switching_type: u8,
    include: bool,
    other_flags: u16,
}

impl SwitchLayer {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let [encoding_type, switching_type] = reader.array("SWITCH-LAYER")?;
        let flags = reader.u16("SWITCH-LAYER flags")?;

        Ok(Self { encoding_type, switching_type, include: flags & 1 != 0, other_flags: flags & !1 })
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        out.put_slice(&[self.encoding_type, self.switching_type]);
        out.put_u16(flag(self.include, 1) | self.other_flags);
    }
}
