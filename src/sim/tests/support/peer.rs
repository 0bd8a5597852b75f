//! A scripted router. It knows just enough to reach Full, and does nothing that a test has not
//! put in its fields.

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::{Digest, Md5};

use super::packets::internet_checksum;
use super::*;
use crate::wire::ospf::auth::{Algorithm, AuthKey};

/// Database Description flags.
const INIT: u8 = 4;
const MORE: u8 = 2;
const MASTER: u8 = 1;
const HEADERS_PER_PACKET: usize = 50;

#[derive(Clone, Debug)]
pub struct Peer {
    pub version: Version,
    pub link: u8,
    pub address: IpAddr,
    pub router: u32,
    pub area: u32,
    pub instance: u8,
    /// The E, N and AF bits.
    pub area_options: u32,
    pub is_opaque: bool,
    /// Its Database Description packets come to the agent's address, not to AllSPFRouters.
    pub describes_by_unicast: bool,
    pub mask: u32,
    pub hello_interval: u16,
    pub dead_interval: u16,
    pub priority: u8,
    /// The hosts that its Hellos name as DR and backup, or zero.
    pub elected: [u8; 2],
    pub hears: Vec<u32>,
    pub mtu: u16,
    pub key: Option<AuthKey>,
    pub key_sequence: u64,
    /// Its Hellos and descriptions carry an LLS block.
    pub has_lls: bool,
    /// What it describes, and gives on request.
    pub database: Vec<Lsa>,
    pub is_alive: bool,
    pub exchanges: bool,
    pub acknowledges: bool,
    sequence: u32,
    described: usize,
}

impl Peer {
    /// Host number `host` on link 1. Its OSPFv3 interface ID is 1.
    pub fn new(version: Version, host: u8) -> Self {
        Self::on(version, 1, host)
    }

    pub fn on(version: Version, link: u8, host: u8) -> Self {
        Self {
            version,
            link,
            address: address(version, link, host),
            router: host.into(),
            area: 0,
            instance: 0,
            area_options: 0x02,
            is_opaque: true,
            describes_by_unicast: false,
            mask: 0xFFFF_FF00,
            hello_interval: 10,
            dead_interval: 40,
            priority: 0,
            elected: [0, 0],
            hears: vec![US.into()],
            mtu: 1500,
            key: None,
            key_sequence: 100,
            has_lls: false,
            database: vec![Lsa::router(version, host.into(), 0, &[US.into()])],
            is_alive: true,
            exchanges: true,
            acknowledges: true,
            sequence: 0,
            described: 0,
        }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    fn options(&self) -> u32 {
        let lls = if self.has_lls { pick(self.version, 0x10, 0x200) } else { 0 };
        let trailer = if self.key.is_some() { 0x400 } else { 0 };
        self.area_options | lls | pick(self.version, 0, 0x11 | trailer)
    }

    pub fn hello(&self) -> Vec<u8> {
        let (hello, dead) = (u32::from(self.hello_interval) << 16, u32::from(self.dead_interval));
        let (options, priority) = (self.options(), u32::from(self.priority));
        let fixed = match self.version {
            V2 => [self.mask, hello | options << 8 | priority, dead],
            V3 => [1, priority << 24 | options, hello | dead],
        };
        let subnet = pick(self.version, 0x0A00_0000 | u32::from(self.link) << 8, 0);
        let elected = self.elected.map(|host| if host == 0 { 0 } else { subnet | u32::from(host) });
        words(&[&fixed[..], &elected, &self.hears].concat())
    }

    pub fn description(&self, flags: u8, sequence: u32, lsas: &[Lsa]) -> Vec<u8> {
        let first = u32::from(self.mtu) << 16 | u32::from(flags);
        let opaque = if self.is_opaque { 0x40 } else { 0 };
        let mut body = match self.version {
            V2 => words(&[first | (self.options() | opaque) << 8, sequence]),
            V3 => words(&[self.options(), first, sequence]),
        };
        body.extend(lsas.iter().flat_map(Lsa::header));
        body
    }

    pub fn update(lsas: &[Lsa]) -> Vec<u8> {
        let bytes = lsas.iter().flat_map(|lsa| lsa.bytes.iter().copied());
        (lsas.len() as u32).to_be_bytes().into_iter().chain(bytes).collect()
    }

    pub fn ack(lsas: &[Lsa]) -> Vec<u8> {
        lsas.iter().flat_map(Lsa::header).copied().collect()
    }

    /// The type and body of its answer to a packet from the agent.
    pub fn answer(&mut self, sent: &Sent) -> Option<(u8, Vec<u8>)> {
        match sent.kind() {
            DESCRIPTION if self.exchanges => Some((DESCRIPTION, self.next_description(sent)?)),
            REQUEST if self.exchanges => {
                let find = |key| self.database.iter().find(|lsa| lsa.key() == key).cloned();
                let lsas: Vec<_> = sent.requested().into_iter().filter_map(find).collect();
                Some((UPDATE, Self::update(&lsas)))
            }
            UPDATE if self.acknowledges => Some((ACK, Self::ack(&sent.lsas()))),
            _ => None,
        }
    }

    fn next_description(&mut self, sent: &Sent) -> Option<Vec<u8>> {
        let (flags, sequence) = sent.description();
        let is_master = self.router > packets::word(&sent.bytes, 4);
        if flags & INIT != 0 {
            self.described = 0;
        }

        if is_master && flags & INIT != 0 {
            self.sequence += 1000;
            return Some(self.description(INIT | MORE | MASTER, self.sequence, &[]));
        }

        let is_done = self.described >= self.database.len().max(1) && flags & MORE == 0;
        if is_master && (is_done || sequence != self.sequence) {
            return None;
        }

        self.sequence = sequence.wrapping_add(is_master.into());
        let rest = self.database.get(self.described..).unwrap_or_default();
        let (now, later) = rest.split_at(rest.len().min(HEADERS_PER_PACKET));
        let flags = if later.is_empty() { 0 } else { MORE } | u8::from(is_master);
        self.described += HEADERS_PER_PACKET;
        Some(self.description(flags, self.sequence, now))
    }

    /// A whole IP payload: the packet, and any LLS block and authentication.
    pub fn packet(&mut self, kind: u8, body: &[u8], destination: IpAddr) -> Vec<u8> {
        let header_len = pick(self.version, 24, 16);
        let first = (self.version as u32) << 24 | u32::from(kind) << 16;
        let first = first | (header_len + body.len()) as u32;
        let mut packet = words(&[first, self.router, self.area, u32::from(self.instance) << 8]);
        packet.resize(header_len, 0);
        packet.extend(body);

        // RFC 5613: one Extended Options TLV, with the LR bit.
        let lls = words(&[0xFFF6_0003, 0x0001_0004, 1]);
        let lls = if self.has_lls && kind <= DESCRIPTION { &lls[..] } else { &[] };
        self.key_sequence = self.key_sequence.wrapping_add(1);
        match (self.key.as_ref(), self.address, destination) {
            (None, IpAddr::V6(source), IpAddr::V6(destination)) => {
                let rest = words(&[packet.len() as u32, 89]);
                let summed = [&source.octets()[..], &destination.octets(), &rest, &packet].concat();
                packet[12..14].copy_from_slice(&internet_checksum(&summed));
            }
            (None | Some(AuthKey { algorithm: Algorithm::Simple, .. }), ..) => {
                packet[15] = self.key.is_some().into();
                let checksum = internet_checksum(&packet);
                packet[12..14].copy_from_slice(&checksum);
                let password = self.key.as_ref().map_or(&[][..], |key| &key.secret.0);
                packet[16..16 + password.len()].copy_from_slice(password);
            }
            (Some(key), IpAddr::V4(_), _) => {
                packet[15] = 2;
                let id_and_len = u32::from(key.id) << 8 | key.algorithm.digest_len() as u32;
                packet[16..24].copy_from_slice(&words(&[id_and_len, self.key_sequence as u32]));
                packet.extend(digest(key, &packet, self.address));
            }
            (Some(key), IpAddr::V6(_), _) => {
                packet.extend(lls);
                packet.extend(words(&[0x0001_0010 + key.algorithm.digest_len() as u32]));
                packet.extend(words(&[key.id.into()]));
                packet.extend(self.key_sequence.to_be_bytes());
                packet.extend(digest(key, &packet, self.address));
                return packet;
            }
        }
        [&packet, lls].concat()
    }
}

/// RFC 2328 D.4.3, RFC 5709 §3.3 and RFC 7166 §4.5, for a secret shorter than the digest.
fn digest(key: &AuthKey, covered: &[u8], source: IpAddr) -> Vec<u8> {
    fn hmac<H: EagerHash>(secret: &[u8], message: &[u8]) -> Vec<u8> {
        let mac = Hmac::<H>::new_from_slice(secret).unwrap();
        mac.chain_update(message).finalize().into_bytes().to_vec()
    }

    let (secret, mut apad) = match source {
        IpAddr::V4(_) => (key.secret.0.clone(), Vec::new()),
        IpAddr::V6(source) => ([&key.secret.0[..], &[0, 1]].concat(), source.octets().to_vec()),
    };
    while apad.len() < key.algorithm.digest_len() {
        apad.extend(words(&[0x878F_E1F3]));
    }

    let message = [covered, &apad].concat();
    match key.algorithm {
        Algorithm::Simple => Vec::new(),
        Algorithm::Md5 => {
            Md5::digest([covered, &secret, &[0; 16][secret.len()..]].concat()).to_vec()
        }
        Algorithm::HmacMd5 => unreachable!("only IS-IS has it"),
        Algorithm::HmacSha1 => hmac::<sha1::Sha1>(&secret, &message),
        Algorithm::HmacSha256 => hmac::<sha2::Sha256>(&secret, &message),
        Algorithm::HmacSha384 => hmac::<sha2::Sha384>(&secret, &message),
        Algorithm::HmacSha512 => hmac::<sha2::Sha512>(&secret, &message),
    }
}
