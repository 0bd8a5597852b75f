//! The bodies of the five packet types.

use bytes::BufMut;

use super::{OspfOptions, PacketType, Version};
use crate::values::RouterId;
use crate::wire::lsa::{Lsa, LsaHeader, LsaId};
use crate::wire::{DecodeError, Reader};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PacketBody<'a> {
    Hello(Hello),
    Description(Description),
    Request(Vec<LsaId>),
    Update(Vec<Lsa<'a>>),
    Ack(Vec<LsaHeader>),
}

/// RFC 2328 A.3.2 and RFC 5340 A.3.2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hello {
    /// The network mask in OSPFv2, and the interface ID in OSPFv3.
    pub link: u32,
    pub options: OspfOptions,
    pub priority: u8,
    pub hello_interval: u16,
    pub dead_interval: u32,
    /// An interface address in OSPFv2 and a router ID in OSPFv3; zero for none.
    pub designated: u32,
    pub backup: u32,
    pub neighbors: Vec<RouterId>,
}

/// A Database Description packet: RFC 2328 A.3.3 and RFC 5340 A.3.3.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Description {
    pub mtu: u16,
    pub options: OspfOptions,
    pub flags: DescriptionFlags,
    pub sequence: u32,
    pub headers: Vec<LsaHeader>,
}

/// The I, M and MS bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DescriptionFlags {
    pub init: bool,
    pub more: bool,
    pub master: bool,
}

impl DescriptionFlags {
    const INIT: u8 = 4;
    const MORE: u8 = 2;
    const MASTER: u8 = 1;

    fn from_bits(bits: u8) -> Self {
        Self {
            init: bits & Self::INIT != 0,
            more: bits & Self::MORE != 0,
            master: bits & Self::MASTER != 0,
        }
    }

    fn bits(self) -> u8 {
        let flags = [(self.init, Self::INIT), (self.more, Self::MORE), (self.master, Self::MASTER)];
        flags.into_iter().filter_map(|(is_set, bit)| is_set.then_some(bit)).sum()
    }
}

impl Description {
    /// The most bytes that precede the LSA headers, in either version.
    pub const FIXED_LEN: usize = 12;
}

impl<'a> PacketBody<'a> {
    pub const REQUEST_LEN: usize = 12;
    pub const UPDATE_FIXED_LEN: usize = 4;

    pub fn kind(&self) -> PacketType {
        match self {
            Self::Hello(_) => PacketType::Hello,
            Self::Description(_) => PacketType::Description,
            Self::Request(_) => PacketType::Request,
            Self::Update(_) => PacketType::Update,
            Self::Ack(_) => PacketType::Ack,
        }
    }

    /// At least the encoded length, for reserving room.
    pub(super) fn len_hint(&self) -> usize {
        Hello::FIXED_LEN
            + match self {
                Self::Hello(hello) => 4 * hello.neighbors.len(),
                Self::Description(Description { headers, .. }) | Self::Ack(headers) => {
                    LsaHeader::LEN * headers.len()
                }
                Self::Request(ids) => Self::REQUEST_LEN * ids.len(),
                Self::Update(lsas) => lsas.iter().map(|lsa| lsa.bytes.len()).sum(),
            }
    }

    pub(super) fn decode(
        version: Version,
        kind: PacketType,
        r: Reader<'a>,
    ) -> Result<Self, DecodeError> {
        Ok(match kind {
            PacketType::Hello => Self::Hello(Hello::decode(version, r)?),
            PacketType::Description => Self::Description(Description::decode(version, r)?),
            PacketType::Request => Self::Request(r.list(Self::REQUEST_LEN, requested_lsa)?),
            PacketType::Update => Self::Update(update_lsas(version, r)?),
            PacketType::Ack => Self::Ack(headers(version, r)?),
        })
    }

    pub(super) fn encode(&self, version: Version, out: &mut Vec<u8>) {
        match self {
            Self::Hello(hello) => hello.encode(version, out),
            Self::Description(description) => description.encode(version, out),
            Self::Request(ids) => {
                for id in ids {
                    out.put_u32(id.kind.into());
                    out.put_u32(id.id);
                    out.put_u32(id.router.0);
                }
            }
            Self::Update(lsas) => {
                out.put_u32(lsas.len() as u32);
                lsas.iter().for_each(|lsa| lsa.encode(out));
            }
            Self::Ack(headers) => headers.iter().for_each(|header| header.encode(version, out)),
        }
    }
}

/// One entry of a Link State Request.
fn requested_lsa(r: &mut Reader<'_>) -> Result<LsaId, DecodeError> {
    // OSPFv2 gives the type 32 bits, but no type is above 255.
    let kind = r.u32("LS type")? as u16;
    let id = r.u32("link state ID")?;
    let router = RouterId(r.u32("advertising router")?);

    Ok(LsaId { kind, id, router })
}

fn update_lsas(version: Version, mut r: Reader<'_>) -> Result<Vec<Lsa<'_>>, DecodeError> {
    let count = r.u32("number of LSAs")? as usize;

    // The count comes from the network, so it reserves no more than the packet can hold.
    let mut lsas = Vec::with_capacity(count.min(r.len() / LsaHeader::LEN));
    for _ in 0..count {
        lsas.push(Lsa::decode(version, &mut r)?);
    }
    Ok(lsas)
}

fn headers(version: Version, r: Reader<'_>) -> Result<Vec<LsaHeader>, DecodeError> {
    Ok(r.arrays("LSA header")?.iter().map(|bytes| LsaHeader::from_bytes(version, bytes)).collect())
}

impl Hello {
    /// The bytes before the neighbors. No other body has a longer fixed part.
    const FIXED_LEN: usize = 20;

    fn decode(version: Version, mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let link = r.u32("network mask or interface ID")?;

        // The versions have the same fields here, in another order and width.
        let (options, priority, hello_interval, dead_interval);
        match version {
            Version::V2 => {
                hello_interval = r.u16("hello interval")?;
                options = r.u8("options")?.into();
                priority = r.u8("priority")?;
                dead_interval = r.u32("dead interval")?;
            }
            Version::V3 => {
                priority = r.u8("priority")?;
                options = r.u24("options")?;
                hello_interval = r.u16("hello interval")?;
                dead_interval = r.u16("dead interval")?.into();
            }
        }

        Ok(Self {
            link,
            options: OspfOptions(options),
            priority,
            hello_interval,
            dead_interval,
            designated: r.u32("designated router")?,
            backup: r.u32("backup designated router")?,
            neighbors: r.list(4, |r| r.u32("neighbor").map(RouterId))?,
        })
    }

    fn encode(&self, version: Version, out: &mut Vec<u8>) {
        out.put_u32(self.link);

        match version {
            Version::V2 => {
                out.put_u16(self.hello_interval);
                out.put_u8(self.options.0 as u8);
                out.put_u8(self.priority);
                out.put_u32(self.dead_interval);
            }
            Version::V3 => {
                out.put_u8(self.priority);
                out.put_uint(self.options.0.into(), 3);
                out.put_u16(self.hello_interval);
                out.put_u16(self.dead_interval as u16);
            }
        }

        out.put_u32(self.designated);
        out.put_u32(self.backup);
        self.neighbors.iter().for_each(|neighbor| out.put_u32(neighbor.0));
    }
}

impl Description {
    fn decode(version: Version, mut r: Reader<'_>) -> Result<Self, DecodeError> {
        let (mtu, options);
        match version {
            Version::V2 => {
                mtu = r.u16("interface MTU")?;
                options = r.u8("options")?.into();
            }
            Version::V3 => {
                options = r.u32("options")? & 0x00FF_FFFF;
                mtu = r.u16("interface MTU")?;
                r.u8("reserved")?;
            }
        }

        let flags = DescriptionFlags::from_bits(r.u8("flags")?);
        let sequence = r.u32("DD sequence number")?;
        Ok(Self {
            mtu,
            options: OspfOptions(options),
            flags,
            sequence,
            headers: headers(version, r)?,
        })
    }

    fn encode(&self, version: Version, out: &mut Vec<u8>) {
        match version {
            Version::V2 => {
                out.put_u16(self.mtu);
                out.put_u8(self.options.0 as u8);
            }
            Version::V3 => {
                out.put_u32(self.options.0);
                out.put_u16(self.mtu);
                out.put_u8(0);
            }
        }

        out.put_u8(self.flags.bits());
        out.put_u32(self.sequence);
        self.headers.iter().for_each(|header| header.encode(version, out));
    }
}
