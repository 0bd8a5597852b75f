//! The objects that carry the parameters of a session and of a path request (RFC 5440 §7).

use std::net::IpAddr;

use bytes::BufMut;
use serde::Serialize;

use super::route::{put_address, read_address};
use super::{MetricType, SetupType, Tlv, VERSION, flag, repeated};
use crate::wire::{DecodeError, Reader};

/// Session characteristics (RFC 5440 §7.3). The timers are in seconds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Open {
    pub keepalive: u8,
    pub dead_timer: u8,
    pub session_id: u8,
    pub tlvs: Vec<Tlv>,
}

impl Open {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = *reader;
        let [version, keepalive, dead_timer, session_id] = reader.array("OPEN")?;
        if version & 0xE0 != VERSION {
            return Err(start.error("OPEN version", format!("is {}, not 1", version >> 5)));
        }

        Ok(Self { keepalive, dead_timer, session_id, tlvs: Tlv::decode_all(reader)? })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_slice(&[VERSION, self.keepalive, self.dead_timer, self.session_id]);
        Tlv::encode_all(&self.tlvs, out);
    }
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
    const PRIORITY: u32 = 0x07;
    const REOPTIMIZATION: u32 = 0x08;
    const BIDIRECTIONAL: u32 = 0x10;
    const LOOSE: u32 = 0x20;
    const SUPPLY_OBJECTIVE: u32 = 0x80;
    const KNOWN: u32 = 0xBF;

    pub fn setup_type(&self) -> SetupType {
        Tlv::setup_type(&self.tlvs)
    }

    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let flags = reader.u32("RP flags")?;

        Ok(Self {
            priority: (flags & Self::PRIORITY) as u8,
            reoptimization: flags & Self::REOPTIMIZATION != 0,
            bidirectional: flags & Self::BIDIRECTIONAL != 0,
            loose: flags & Self::LOOSE != 0,
            supply_objective: flags & Self::SUPPLY_OBJECTIVE != 0,
            other_flags: flags & !Self::KNOWN,
            request_id: reader.u32("request ID")?,
            tlvs: Tlv::decode_all(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let flags = u32::from(self.priority) & Self::PRIORITY
            | flag(self.reoptimization, Self::REOPTIMIZATION)
            | flag(self.bidirectional, Self::BIDIRECTIONAL)
            | flag(self.loose, Self::LOOSE)
            | flag(self.supply_objective, Self::SUPPLY_OBJECTIVE)
            | self.other_flags;

        out.put_u32(flags);
        out.put_u32(self.request_id);
        Tlv::encode_all(&self.tlvs, out);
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

    pub(super) fn decode(reader: &mut Reader<'_>, ipv6: bool) -> Result<Self, DecodeError> {
        Ok(Self {
            source: read_address(reader, ipv6, "source")?,
            destination: read_address(reader, ipv6, "destination")?,
        })
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        put_address(out, self.source);
        put_address(out, self.destination);
    }
}

/// A metric to optimize, bound or report (RFC 5440 §7.8).
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct MetricObject {
    #[serde(rename = "metric")]
    pub kind: MetricType,
    pub bound: bool,
    pub computed: bool,
    pub value: f32,
}

impl MetricObject {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let [.., flags, kind] = reader.array::<4>("METRIC")?;

        Ok(Self {
            kind: MetricType(kind),
            bound: flags & 1 != 0,
            computed: flags & 2 != 0,
            value: reader.f32("metric value")?,
        })
    }

    pub(super) fn encode(self, out: &mut Vec<u8>) {
        out.put_slice(&[0, 0, flag(self.bound, 1) | flag(self.computed, 2), self.kind.0]);
        out.put_f32(self.value);
    }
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

impl Lspa {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            exclude_any: reader.u32("exclude-any")?,
            include_any: reader.u32("include-any")?,
            include_all: reader.u32("include-all")?,
            setup_priority: reader.u8("setup priority")?,
            holding_priority: reader.u8("holding priority")?,
            local_protection: reader.array::<2>("LSPA flags")?[0] & 1 != 0,
            tlvs: Tlv::decode_all(reader)?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let flags = self.local_protection.into();

        out.put_u32(self.exclude_any);
        out.put_u32(self.include_any);
        out.put_u32(self.include_all);
        out.put_slice(&[self.setup_priority, self.holding_priority, flags, 0]);
        Tlv::encode_all(&self.tlvs, out);
    }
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

impl Svec {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let flags = reader.u32("SVEC flags")?;

        Ok(Self {
            link_diverse: flags & 1 != 0,
            node_diverse: flags & 2 != 0,
            srlg_diverse: flags & 4 != 0,
            other_flags: flags & 0x00FF_FFF8,
            request_ids: repeated(reader, |reader| reader.u32("request ID"))?,
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let flags = flag(self.link_diverse, 1)
            | flag(self.node_diverse, 2)
            | flag(self.srlg_diverse, 4)
            | self.other_flags;

        out.put_u32(flags);
        for &id in &self.request_ids {
            out.put_u32(id);
        }
    }
}
