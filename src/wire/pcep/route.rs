//! The subobjects of ERO, RRO and IRO (RFC 3209 §4.3.3, RFC 3477 §4, RFC 8664 §4.3).

use std::net::{IpAddr, Ipv4Addr};

use bytes::BufMut;
use serde::Serialize;

use super::{as_hex, flag, opaque};
use crate::wire::{DecodeError, Reader};

const IPV4: u8 = 1;
const IPV6: u8 = 2;
const UNNUMBERED: u8 = 4;
const AS_NUMBER: u8 = 32;
const SEGMENT: u8 = 36;
const LOOSE: u8 = 0x80;

const NO_NAI: u16 = 8;
const NO_SID: u16 = 4;
const WHOLE_ENTRY: u16 = 2;
const MPLS: u16 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Subobject {
    #[serde(flatten)]
    pub hop: Hop,
    pub loose: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "subobject", rename_all = "kebab-case")]
pub(crate) enum Hop {
    /// `flags` has a meaning only in an RRO.
    Prefix {
        address: IpAddr,
        prefix_length: u8,
        flags: u8,
    },
    Unnumbered {
        router: Ipv4Addr,
        interface_id: u32,
        flags: u8,
    },
    AsNumber {
        number: u16,
    },
    Segment {
        sid: Option<SegmentId>,
        nai: Option<Nai>,
    },
    Unknown {
        #[serde(rename = "type")]
        kind: u8,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

/// A segment identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SegmentId {
    Index(u32),
    /// A 20-bit MPLS label.
    Label(u32),
    /// A whole label stack entry, with traffic class and TTL.
    StackEntry(u32),
}

/// The node or adjacency that a segment stands for (RFC 8664 §4.3.2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub(crate) enum Nai {
    Node {
        node: IpAddr,
    },
    /// Both addresses are of one family.
    Adjacency {
        local: IpAddr,
        remote: IpAddr,
    },
    Other {
        #[serde(rename = "type")]
        kind: u8,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl From<Hop> for Subobject {
    /// A strict hop.
    fn from(hop: Hop) -> Self {
        Self { hop, loose: false }
    }
}

impl Subobject {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (first, mut body) = frame_subobject(reader)?;
        let hop = match first & !LOOSE {
            kind @ (IPV4 | IPV6) => Hop::Prefix {
                address: read_address(&mut body, kind == IPV6, "hop address")?,
                prefix_length: body.u8("prefix length")?,
                flags: body.u8("hop flags")?,
            },
            UNNUMBERED => Hop::Unnumbered {
                flags: body.array::<2>("hop flags")?[0],
                router: body.ipv4("router ID")?,
                interface_id: body.u32("interface ID")?,
            },
            AS_NUMBER => Hop::AsNumber { number: body.u16("AS number")? },
            SEGMENT => decode_segment(&mut body)?,
            kind => Hop::Unknown { kind, value: opaque(&mut body) },
        };
        body.expect_len(0, "rest of subobject")?;

        Ok(Self { hop, loose: first & LOOSE != 0 })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.put_u16(0);

        let kind = match &self.hop {
            Hop::Prefix { address, prefix_length, flags } => {
                put_address(out, *address);
                out.put_slice(&[*prefix_length, *flags]);
                if address.is_ipv4() { IPV4 } else { IPV6 }
            }
            Hop::Unnumbered { router, interface_id, flags } => {
                out.put_slice(&[*flags, 0]);
                out.put_u32(router.to_bits());
                out.put_u32(*interface_id);
                UNNUMBERED
            }
            Hop::AsNumber { number } => {
                out.put_u16(*number);
                AS_NUMBER
            }
            Hop::Segment { sid, nai } => {
                encode_segment(*sid, nai.as_ref(), out);
                SEGMENT
            }
            Hop::Unknown { kind, value } => {
                out.put_slice(value);
                *kind
            }
        };

        out[start] = kind | flag(self.loose, LOOSE);
        out[start + 1] = (out.len() - start) as u8;
    }
}

/// Reads a subobject's header. Gives its first byte, which has a flag and the type, and its contents.
pub(super) fn frame_subobject<'a>(
    reader: &mut Reader<'a>,
) -> Result<(u8, Reader<'a>), DecodeError> {
    let first = reader.u8("subobject type")?;

    let at_length = *reader;
    let len = usize::from(reader.u8("subobject length")?);
    if len < 4 || len % 4 != 0 {
        let reason = format!("{len} is not a positive multiple of 4");
        return Err(at_length.error("subobject length", reason));
    }

    Ok((first, reader.sub(len - 2, "subobject")?))
}

fn decode_segment(body: &mut Reader<'_>) -> Result<Hop, DecodeError> {
    let flags = body.u16("segment flags")?;

    let sid = if flags & NO_SID == 0 {
        let bits = body.u32("SID")?;
        Some(if flags & MPLS == 0 {
            SegmentId::Index(bits)
        } else if flags & WHOLE_ENTRY == 0 {
            SegmentId::Label(bits >> 12)
        } else {
            SegmentId::StackEntry(bits)
        })
    } else {
        None
    };

    let nai = match (flags >> 12) as u8 {
        _ if flags & NO_NAI != 0 => None,
        kind @ (1 | 2) => Some(Nai::Node { node: read_address(body, kind == 2, "node")? }),
        kind @ (3 | 4) => Some(Nai::Adjacency {
            local: read_address(body, kind == 4, "local address")?,
            remote: read_address(body, kind == 4, "remote address")?,
        }),
        kind => Some(Nai::Other { kind, value: opaque(body) }),
    };

    Ok(Hop::Segment { sid, nai })
}

fn encode_segment(sid: Option<SegmentId>, nai: Option<&Nai>, out: &mut Vec<u8>) {
    let (sid_flags, bits) = match sid {
        None => (NO_SID, None),
        Some(SegmentId::Index(index)) => (0, Some(index)),
        Some(SegmentId::Label(label)) => (MPLS, Some(label << 12)),
        Some(SegmentId::StackEntry(entry)) => (MPLS | WHOLE_ENTRY, Some(entry)),
    };
    let kind = match nai {
        None => 0,
        Some(Nai::Node { node }) => 1 + u8::from(node.is_ipv6()),
        Some(Nai::Adjacency { local, .. }) => 3 + u8::from(local.is_ipv6()),
        Some(Nai::Other { kind, .. }) => *kind,
    };

    out.put_u16(u16::from(kind) << 12 | flag(nai.is_none(), NO_NAI) | sid_flags);
    if let Some(bits) = bits {
        out.put_u32(bits);
    }

    match nai {
        None => {}
        Some(Nai::Node { node }) => put_address(out, *node),
        Some(Nai::Adjacency { local, remote }) => {
            put_address(out, *local);
            put_address(out, *remote);
        }
        Some(Nai::Other { value, .. }) => out.put_slice(value),
    }
}

pub(super) fn read_address(
    reader: &mut Reader<'_>,
    ipv6: bool,
    field: &'static str,
) -> Result<IpAddr, DecodeError> {
    if ipv6 { reader.ipv6(field).map(IpAddr::V6) } else { reader.ipv4(field).map(IpAddr::V4) }
}

pub(super) fn put_address(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => out.put_slice(&address.octets()),
        IpAddr::V6(address) => out.put_slice(&address.octets()),
    }
}
