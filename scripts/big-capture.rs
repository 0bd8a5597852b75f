//! Writes the capture that `scripts/bench-replay` times: `big-capture PACKETS > FILE`.
//!
//! Two routers share an Ethernet link in an OSPFv2 area of 1,024 routers in a ring with chords,
//! 128 of them PCEs, with 4,096 external routes. After the database has been sent, four packets
//! in ten are Hellos, three are updates with one to three new LSA instances, and three acknowledge
//! those. One packet in a thousand changes a link's cost or a PCE's preference. It shares no code
//! with pced.

use std::io::{self, BufWriter, Write};

const ROUTERS: u32 = 1024;
const PCE_EVERY: u32 = 8;
const EXTERNALS: u32 = 4096;
const LSAS: u32 = ROUTERS + ROUTERS / PCE_EVERY + EXTERNALS;
const MICROS_PER_PACKET: u64 = 10_000;

fn router_id(router: u32) -> u32 {
    0x0A00_0001 + router % ROUTERS
}

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The LSA with this number. `variant` chooses a cost or a preference.
fn lsa(number: u32, sequence: u32, variant: u32) -> Vec<u8> {
    let (kind, id, router, body) = if number < ROUTERS {
        let link =
            |step| [router_id(number + step), 0xAC10_0000 + number, (1 << 24) | (10 + variant)];
        let links = [1, ROUTERS - 1, 32, ROUTERS - 32].map(link).concat();
        (1, router_id(number), number, [&[0x0200_0004], &links[..]].concat())
    } else if number < LSAS - EXTERNALS {
        let router = (number - ROUTERS) * PCE_EVERY;
        let scope = 0x8000_0000 | (7 - variant) << 13;
        let pced = vec![6 << 16 | 20, 1 << 16 | 8, 1 << 16, router_id(router), 2 << 16 | 4, scope];
        (10, 4 << 24, router, pced)
    } else {
        (5, 0xC612_0000 + number, number, vec![u32::MAX, 0x8000_0014, 0, 0])
    };
    let len = 20 + 4 * body.len() as u32;
    let header = [0x0001_4200 | kind, id, router_id(router), 0x8000_0001 + sequence, len];
    let mut lsa = [bytes(&header), bytes(&body)].concat();
    // RFC 905 annex B.
    let add = |(c0, c1), &byte| ((c0 + i32::from(byte)) % 255, (c1 + c0 + i32::from(byte)) % 255);
    let (c0, c1) = lsa[2..].iter().fold((0, 0), add);
    let x = ((len as i32 - 17) * c0 - c1 - 1).rem_euclid(255) + 1;
    (lsa[16], lsa[17]) = (x as u8, ((-c0 - x - 1).rem_euclid(255) + 1) as u8);
    lsa
}

fn seal(packet: &mut [u8], at: usize) {
    let sum: u32 = packet.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    let folded = (sum & 0xFFFF) + (sum >> 16);
    packet[at..at + 2].copy_from_slice(&(!(folded + (folded >> 16)) as u16).to_be_bytes());
}

fn record(number: u64, sender: u32, kind: u32, body: &[u8]) -> Vec<u8> {
    let len = 24 + body.len() as u32;
    let header = [2 << 24 | kind << 16 | len, router_id(sender), 0, 0, 0, 0];
    let mut ospf = [&bytes(&header), body].concat();
    seal(&mut ospf, 12);
    let mut ip =
        bytes(&[0x45C0_0000 | (20 + len), 0, 0x0159_0000, 0xAC10_0000 + sender, 0xE000_0005]);
    seal(&mut ip, 10);
    let ethernet = [1, 0, 0x5E, 0, 0, 5, 2, 0, 0, 0, 0, sender as u8, 8, 0];
    let micros = 1_700_000_000_000_000 + number * MICROS_PER_PACKET;
    let header = [(micros / 1_000_000) as u32, (micros % 1_000_000) as u32, 34 + len, 34 + len];
    [&header.map(u32::to_le_bytes).concat(), &ethernet[..], &ip, &ospf].concat()
}

fn main() -> io::Result<()> {
    let packets = std::env::args().nth(1).and_then(|count| count.parse().ok());
    let packets: u64 = packets.ok_or_else(|| io::Error::other("usage: big-capture PACKETS"))?;
    let mut out = BufWriter::new(io::stdout().lock());
    out.write_all(&[0xA1B2_C3D4, 4 << 16 | 2, 0, 0, 65_535, 1].map(u32::to_le_bytes).concat())?;
    let mut instances = vec![(0, 0); LSAS as usize];
    let (mut next, mut headers) = (0, Vec::new());
    for number in 0..packets {
        let mut update = |numbers: Vec<u32>, changes: bool| {
            let mut body = bytes(&[numbers.len() as u32]);
            headers.clear();
            for number in numbers {
                let (sequence, variant) = &mut instances[number as usize];
                (*sequence, *variant) = (*sequence + 1, *variant ^ u32::from(changes));
                let lsa = lsa(number, *sequence, *variant);
                headers.extend_from_slice(&lsa[..20]);
                body.extend(lsa);
            }
            (0, 4, body)
        };
        let mut take = |count: u32| {
            next += count;
            (next - count..next).map(|number| number % LSAS).collect()
        };
        let turn = (number / 2000) as u32;
        let (sender, kind, body) = match (number, number % 10) {
            (2.., _) if number < 2 + u64::from(LSAS / 16) => update(take(16), false),
            (_, 4) if number % 2000 == 504 => update(vec![turn * 37 % ROUTERS], true),
            (_, 4) if number % 2000 == 1504 => {
                update(vec![ROUTERS + turn % (ROUTERS / PCE_EVERY)], true)
            }
            (_, slot @ (4 | 6 | 8)) => update(take(slot as u32 / 2 - 1), false),
            (_, 5 | 7 | 9) => (1, 5, headers.clone()),
            (_, slot) => {
                let sender = slot as u32 % 2;
                (sender, 1, bytes(&[0xFFFF_FF00, 0x0001_0201, 40, 0, 0, router_id(1 - sender)]))
            }
        };
        out.write_all(&record(number, sender, kind, &body))?;
    }
    out.flush()
}
