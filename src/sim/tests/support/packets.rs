//! Packets and LSAs by their offsets in RFC 2328 A and RFC 5340 A, without the product's codec.

use super::{IpAddr, Time, V2, V3, Version};

pub const HELLO: u8 = 1;
pub const DESCRIPTION: u8 = 2;
pub const REQUEST: u8 = 3;
pub const UPDATE: u8 = 4;
pub const ACK: u8 = 5;

/// InitialSequenceNumber.
pub const FIRST: u32 = 0x8000_0001;

/// The value for one version or the other.
pub fn pick<T>(version: Version, v2: T, v3: T) -> T {
    if version == V2 { v2 } else { v3 }
}

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(bytes[at..at + 4].try_into().unwrap())
}

/// An LSA, or only its header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lsa {
    pub version: Version,
    pub bytes: Vec<u8>,
}

impl Lsa {
    /// The first instance, one second old.
    pub fn new(version: Version, kind: u16, id: u32, router: u32, body: &[u8]) -> Self {
        let age_and_type = 1 << 16 | pick(version, 0x0200, 0) | u32::from(kind);
        let header = words(&[age_and_type, id, router, 0, 20 + body.len() as u32]);
        Self { version, bytes: [&header, body].concat() }.numbered(FIRST)
    }

    pub fn external(version: Version, id: u32, router: u32) -> Self {
        let body = pick(version, words(&[u32::MAX, 1, 0, 0]), words(&[1, 32 << 24, id]));
        Self::new(version, pick(version, 5, 0x4005), id, router, &body)
    }

    /// A router-LSA with a point-to-point link of metric 10 to each of `neighbors`.
    pub fn router(version: Version, router: u32, flags: u8, neighbors: &[u32]) -> Self {
        let mut body = vec![u32::from(flags) << 24 | pick(version, neighbors.len() as u32, 0x13)];
        for &to in neighbors {
            body.extend(pick(version, vec![to, 1, 0x0100_000A], vec![0x0100_000A, 1, 1, to]));
        }
        let (kind, id) = pick(version, (1, router), (0x2001, 0));
        Self::new(version, kind, id, router, &words(&body))
    }

    /// An area's Router Information LSA.
    pub fn information(version: Version, router: u32, tlvs: &[u8]) -> Self {
        let (kind, id) = pick(version, (10, 4 << 24), (0xA00C, 0));
        Self::new(version, kind, id, router, tlvs)
    }

    /// The same LSA with domain scope.
    pub fn domain_information(version: Version, router: u32, tlvs: &[u8]) -> Self {
        let (kind, id) = pick(version, (11, 4 << 24), (0xC00C, 0));
        Self::new(version, kind, id, router, tlvs)
    }

    /// A Grace-LSA for a software restart, just originated (RFC 3623 A, RFC 5187 §2).
    pub fn grace(version: Version, router: u32, period: u32) -> Self {
        let body = words(&[0x0001_0004, period, 0x0002_0001, 1 << 24]);
        let (kind, id) = pick(version, (9, 3 << 24), (0x000B, 1));
        Self::new(version, kind, id, router, &body).aged(0)
    }

    /// The instance with this sequence number. The checksum is that of RFC 905 annex B.
    pub fn numbered(mut self, sequence: u32) -> Self {
        self.bytes[12..16].copy_from_slice(&sequence.to_be_bytes());
        self.bytes[16..18].fill(0);
        let (c0, c1) = (self.bytes[2..].iter())
            .fold((0, 0), |(c0, c1), &byte| (c0 + i64::from(byte), c1 + c0 + i64::from(byte)));
        let after = self.bytes.len() as i64 - 17;
        let byte = |sum: i64| (sum - 1).rem_euclid(255) as u8 + 1;
        (self.bytes[16], self.bytes[17]) = (byte(after * c0 - c1), byte(c1 - (after + 1) * c0));
        self
    }

    /// The same LSA with the DC bit in an OSPFv2 header, as the agent sets it.
    pub fn with_dc_bit(mut self) -> Self {
        self.bytes[2] |= pick(self.version, 0x20, 0);
        let sequence = self.sequence();
        self.numbered(sequence)
    }

    pub fn aged(mut self, age: u16) -> Self {
        self.bytes[..2].copy_from_slice(&age.to_be_bytes());
        self
    }

    pub fn age(&self) -> u16 {
        (word(&self.bytes, 0) >> 16) as u16
    }

    pub fn kind(&self) -> u16 {
        word(&self.bytes, 0) as u16 & pick(self.version, 0xFF, 0xFFFF)
    }

    /// Type, link state ID and advertising router, as a request lists them.
    pub fn key(&self) -> [u32; 3] {
        [self.kind().into(), word(&self.bytes, 4), word(&self.bytes, 8)]
    }

    pub fn sequence(&self) -> u32 {
        word(&self.bytes, 12)
    }

    pub fn header(&self) -> &[u8] {
        &self.bytes[..20]
    }

    pub fn body(&self) -> &[u8] {
        &self.bytes[20..]
    }

    /// Whether the headers differ in no more than age.
    pub fn is(&self, other: &Self) -> bool {
        self.header()[2..] == other.header()[2..]
    }
}

/// The PCED TLV of an intra-area PCE at 192.0.2.`number` (RFC 5088 §4).
pub fn pced(number: u8, preference: u8) -> Vec<u8> {
    let (address, scope) = (0xC000_0200 | u32::from(number), 1 << 31 | u32::from(preference) << 13);
    words(&[0x0006_0014, 0x0001_0008, 0x0001_0000, address, 0x0002_0004, scope])
}

/// RFC 1071.
pub fn internet_checksum(bytes: &[u8]) -> [u8; 2] {
    let sum: u32 = bytes.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    (!((sum % 0xFFFF) as u16)).to_be_bytes()
}

/// A packet that an agent sent.
#[derive(Clone, Debug)]
pub struct Sent {
    pub at: Time,
    pub link: u8,
    pub destination: IpAddr,
    pub bytes: Vec<u8>,
}

impl Sent {
    fn version(&self) -> Version {
        if self.bytes[0] == 2 { V2 } else { V3 }
    }

    pub fn kind(&self) -> u8 {
        self.bytes[1]
    }

    /// The packet's own length, without authentication.
    pub fn length(&self) -> usize {
        word(&self.bytes, 0) as usize & 0xFFFF
    }

    pub fn body(&self) -> &[u8] {
        &self.bytes[pick(self.version(), 24, 16)..self.length()]
    }

    /// The flags and the sequence number of a Database Description.
    pub fn description(&self) -> (u8, u32) {
        let at = pick(self.version(), 4, 8);
        (self.body()[at - 1], word(self.body(), at))
    }

    pub fn requested(&self) -> Vec<[u32; 3]> {
        self.body().chunks(12).map(|entry| [0, 4, 8].map(|at| word(entry, at))).collect()
    }

    /// The LSAs of an update, or the headers of a description or acknowledgment.
    pub fn lsas(&self) -> Vec<Lsa> {
        let version = self.version();
        let mut rest = match self.kind() {
            DESCRIPTION => &self.body()[pick(version, 8, 12)..],
            UPDATE => &self.body()[4..],
            ACK => self.body(),
            _ => &[],
        };

        let mut lsas = Vec::new();
        while !rest.is_empty() {
            let len = if self.kind() == UPDATE { word(rest, 16) as usize & 0xFFFF } else { 20 };
            lsas.push(Lsa { version, bytes: rest[..len].to_vec() });
            rest = &rest[len..];
        }
        lsas
    }
}
