//! IS-IS Hellos, which the standards call IIHs (ISO 10589 §9.5 to §9.7), with the three-way
//! handshake (RFC 5303) and restart signalling (RFC 8706).

use std::net::{Ipv4Addr, Ipv6Addr};

use bytes::BufMut;

use super::frame::MacAddress;
use super::header::{CheckedPdu, PduType, PduWriter, put_entries, put_tlv};
use super::levels::Levels;
use super::lsp::Level;
use super::system::{self, Families};
use super::{NodeId, Pdu, SystemId, codes};
use crate::values::named_enum;
use crate::wire::ospf::auth::AuthKey;
use crate::wire::pced::IsisArea;
use crate::wire::{DecodeError, Reader};

/// A LAN Hello's priority has seven bits.
pub(crate) const MAX_PRIORITY: u8 = 127;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Iih {
    pub source: SystemId,
    /// The levels that the sender runs on the circuit.
    pub circuit_type: Levels,
    /// For how many seconds the receiver should wait for the next Hello.
    pub holding_time: u16,
    pub circuit: IihCircuit,
    pub areas: Vec<IsisArea>,
    pub families: Families,
    /// The sender routes IPv6 in a topology of its own (RFC 5120).
    pub has_ipv6_topology: bool,
    pub ipv4_addresses: Vec<Ipv4Addr>,
    /// Link-local ones (RFC 5308 §3).
    pub ipv6_addresses: Vec<Ipv6Addr>,
    /// `None` from a system that knows no restart signalling.
    pub restart: Option<RestartSignal>,
    /// The length of the PDU, if it is padded to show the sender's MTU.
    pub padded_len: Option<usize>,
}

/// The part of a Hello that depends on the kind of circuit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum IihCircuit {
    Lan {
        level: Level,
        priority: u8,
        /// The pseudonode of the system that the sender takes for the DIS.
        lan_id: NodeId,
        /// The systems whose Hellos the sender hears.
        neighbors: Vec<MacAddress>,
    },
    PointToPoint {
        local_circuit_id: u8,
        three_way: Option<ThreeWay>,
    },
}

named_enum! {
    /// The state of an adjacency.
    pub(crate) enum AdjacencyState: "an adjacency's state" {
        Down = "down",
        /// We hear the neighbour, and do not know that it hears us.
        Initializing = "initializing",
        Up = "up",
    }
}

/// The Point-to-Point Three-Way Adjacency TLV. Each field is present only if those before it are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ThreeWay {
    pub state: AdjacencyState,
    pub circuit_id: Option<u32>,
    pub neighbor: Option<SystemId>,
    pub neighbor_circuit_id: Option<u32>,
}

/// What the Restart TLV says. Its flags allow only these combinations (RFC 8706 §3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RestartSignal {
    /// No flag: the sender can help a neighbour restart.
    Idle,
    /// RR, with or without SA: keep the adjacency, and send the database.
    Request { suppress: bool },
    /// SA: do not advertise the adjacency yet.
    Suppress,
    /// PR: keep the adjacency for this many seconds.
    Planned { remaining: u16 },
    /// RA, or for a planned restart PA.
    Acknowledgment { is_planned: bool, remaining: u16, neighbor: Option<SystemId> },
}

impl Iih {
    pub fn decode(pdu: &CheckedPdu<'_>) -> Result<Self, DecodeError> {
        let mut hello = Self::decode_fixed_fields(pdu)?;

        for (kind, mut value) in pdu.tlvs() {
            match (kind, &mut hello.circuit) {
                (codes::AREA_ADDRESSES, _) => hello.areas.extend(system::decode_areas(value)?),
                (codes::PROTOCOLS_SUPPORTED, _) => hello.families.add_listed(value.rest()),
                (codes::MULTI_TOPOLOGY, _) if system::lists_ipv6_topology(value.rest()) => {
                    hello.has_ipv6_topology = true;
                }
                (codes::IP_INTERFACE_ADDRESSES, _) => {
                    hello.ipv4_addresses.extend(value.list(4, |r| r.ipv4("IPv4 address"))?);
                }
                (codes::IPV6_INTERFACE_ADDRESSES, _) => {
                    hello.ipv6_addresses.extend(value.list(16, |r| r.ipv6("IPv6 address"))?);
                }
                (codes::RESTART, _) => hello.restart = RestartSignal::decode(&mut value),
                (codes::PADDING, _) => hello.padded_len = Some(pdu.bytes().len()),
                (codes::LAN_NEIGHBORS, IihCircuit::Lan { neighbors, .. }) => {
                    neighbors.extend(value.list(6, |r| r.array("LAN address").map(MacAddress))?);
                }
                (codes::THREE_WAY_ADJACENCY, IihCircuit::PointToPoint { three_way, .. }) => {
                    *three_way = Some(ThreeWay::decode(value)?);
                }
                _ => {}
            }
        }

        if hello.areas.is_empty() {
            return Err(DecodeError::new("area addresses", pdu.kind.header_len(), "are missing"));
        }
        Ok(hello)
    }

    fn decode_fixed_fields(pdu: &CheckedPdu<'_>) -> Result<Self, DecodeError> {
        let start = pdu.fixed_fields();
        let mut fields = start;

        let circuit_type = Levels::from_bits(fields.u8("circuit type")?)
            .ok_or_else(|| start.error("circuit type", "names no level"))?;
        let source = fields.array("source ID")?;
        let holding_time = fields.u16("holding time")?;
        if holding_time == 0 {
            return Err(DecodeError::new("holding time", 15, "is zero"));
        }
        fields.u16("PDU length")?;

        let circuit = match pdu.kind {
            PduType::LanHello(level) if !circuit_type.contains(level) => {
                return Err(start.error("circuit type", "lacks the level of the Hello itself"));
            }
            PduType::LanHello(level) => IihCircuit::Lan {
                level,
                priority: fields.u8("priority")? & MAX_PRIORITY,
                lan_id: NodeId::decode(&mut fields)?,
                neighbors: Vec::new(),
            },
            _ => IihCircuit::PointToPoint {
                local_circuit_id: fields.u8("local circuit ID")?,
                three_way: None,
            },
        };

        Ok(Self {
            source,
            circuit_type,
            holding_time,
            circuit,
            areas: Vec::new(),
            families: Families::default(),
            has_ipv6_topology: false,
            ipv4_addresses: Vec::new(),
            ipv6_addresses: Vec::new(),
            restart: None,
            padded_len: None,
        })
    }

    pub fn encode(&self, key: Option<&AuthKey>) -> Vec<u8> {
        let (kind, fixed_fields) = self.encode_fixed_fields();
        let mut writer = PduWriter::new(kind, &fixed_fields, key);
        let out = &mut writer.bytes;

        system::put_areas(out, &self.areas);
        system::put_families(out, self.families);
        if self.has_ipv6_topology {
            system::put_topologies(out, false);
        }
        system::put_addresses(out, &self.ipv4_addresses, &self.ipv6_addresses);
        if let Some(restart) = self.restart {
            put_tlv(out, codes::RESTART, &restart.encode());
        }

        match &self.circuit {
            IihCircuit::Lan { neighbors, .. } => {
                let addresses = neighbors.iter().map(|neighbor| neighbor.0);
                put_entries(out, codes::LAN_NEIGHBORS, &[], addresses);
            }
            IihCircuit::PointToPoint { three_way: Some(three_way), .. } => {
                put_tlv(out, codes::THREE_WAY_ADJACENCY, &three_way.encode());
            }
            IihCircuit::PointToPoint { three_way: None, .. } => {}
        }

        if let Some(len) = self.padded_len {
            writer.pad_to(len);
        }
        writer.finish()
    }

    fn encode_fixed_fields(&self) -> (PduType, Vec<u8>) {
        let mut fields = vec![self.circuit_type.bits()];
        fields.put_slice(&self.source);
        fields.put_u16(self.holding_time);
        // The writer fills in the length.
        fields.put_u16(0);

        match self.circuit {
            IihCircuit::Lan { level, priority, lan_id, .. } => {
                fields.put_u8(priority);
                fields.put_slice(&lan_id.to_bytes());
                (PduType::LanHello(level), fields)
            }
            IihCircuit::PointToPoint { local_circuit_id, .. } => {
                fields.put_u8(local_circuit_id);
                (PduType::PointToPointHello, fields)
            }
        }
    }
}

impl Pdu<'_> {
    /// Whether this is a Hello which shows that its sender has no adjacency that is Up.
    pub fn shows_no_adjacency(&self) -> bool {
        let mut tlvs = self.tlvs().flatten();

        match self.pdu_type {
            PduType::LanHello(_) => {
                !tlvs.any(|(kind, value)| kind == codes::LAN_NEIGHBORS && !value.is_empty())
            }
            PduType::PointToPointHello => tlvs
                .find(|&(kind, _)| kind == codes::THREE_WAY_ADJACENCY)
                .and_then(|(_, value)| ThreeWay::decode(value).ok())
                .is_some_and(|three_way| three_way.state != AdjacencyState::Up),
            PduType::Lsp(_) | PduType::Csnp(_) | PduType::Psnp(_) => false,
        }
    }
}

impl ThreeWay {
    fn decode(mut value: Reader<'_>) -> Result<Self, DecodeError> {
        const FIELD: &str = "three-way state";

        let start = value;
        if ![1, 5, 11, 15].contains(&value.len()) {
            return Err(start.error(FIELD, format!("length {} is wrong", value.len())));
        }
        let state = match value.u8(FIELD)? {
            0 => AdjacencyState::Up,
            1 => AdjacencyState::Initializing,
            2 => AdjacencyState::Down,
            other => return Err(start.error(FIELD, format!("{other} is unknown"))),
        };

        Ok(Self {
            state,
            circuit_id: value.u32("extended circuit ID").ok(),
            neighbor: value.array("neighbor system ID").ok(),
            neighbor_circuit_id: value.u32("neighbor's extended circuit ID").ok(),
        })
    }

    fn encode(self) -> Vec<u8> {
        let mut value = vec![match self.state {
            AdjacencyState::Up => 0,
            AdjacencyState::Initializing => 1,
            AdjacencyState::Down => 2,
        }];

        let Some(circuit_id) = self.circuit_id else { return value };
        value.put_u32(circuit_id);

        let Some(neighbor) = self.neighbor else { return value };
        value.put_slice(&neighbor);

        if let Some(neighbor_circuit_id) = self.neighbor_circuit_id {
            value.put_u32(neighbor_circuit_id);
        }
        value
    }
}

impl RestartSignal {
    const RR: u8 = 0x01;
    const RA: u8 = 0x02;
    const SA: u8 = 0x04;
    const PR: u8 = 0x08;
    const PA: u8 = 0x10;
    const RR_AND_SA: u8 = Self::RR | Self::SA;

    /// `None` for a TLV that must be ignored.
    fn decode(value: &mut Reader<'_>) -> Option<Self> {
        let flags = value.u8("restart flags").ok()? & 0x1F;
        let remaining = value.u16("remaining time").ok();

        match flags {
            0 => Some(Self::Idle),
            Self::RR | Self::RR_AND_SA => Some(Self::Request { suppress: flags != Self::RR }),
            Self::SA => Some(Self::Suppress),
            Self::PR => Some(Self::Planned { remaining: remaining? }),
            Self::RA | Self::PA => Some(Self::Acknowledgment {
                is_planned: flags == Self::PA,
                remaining: remaining?,
                neighbor: value.array("restarting neighbor ID").ok(),
            }),
            _ => None,
        }
    }

    fn encode(self) -> Vec<u8> {
        match self {
            Self::Idle => vec![0],
            Self::Request { suppress: false } => vec![Self::RR],
            Self::Request { suppress: true } => vec![Self::RR_AND_SA],
            Self::Suppress => vec![Self::SA],
            Self::Planned { remaining } => [&[Self::PR][..], &remaining.to_be_bytes()].concat(),
            Self::Acknowledgment { is_planned, remaining, neighbor } => {
                let mut value = vec![if is_planned { Self::PA } else { Self::RA }];
                value.put_u16(remaining);
                if let Some(neighbor) = neighbor {
                    value.put_slice(&neighbor);
                }
                value
            }
        }
    }
}
