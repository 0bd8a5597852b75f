//! OSPFv2 LSAs, built from RFC 2328 A.4 and RFC 5088 §4 with none of pced's code.

use std::net::Ipv4Addr;

pub const HEADER_LEN: usize = 20;
/// The O and E bits.
pub const OPTIONS: u8 = 0x42;
pub const EXTERNAL: u8 = 5;

pub type Lsa = Vec<u8>;

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// `instance` counts from 1.
fn build(kind: u8, id: u32, router: Ipv4Addr, instance: u32, body: &[u32]) -> Lsa {
    let (first, len) = (u32::from_be_bytes([0, 1, OPTIONS, kind]), HEADER_LEN + 4 * body.len());
    let header = [first, id, router.to_bits(), 0x8000_0000 + instance, len as u32];
    let mut lsa = words(&[&header, body].concat());
    fletcher_seal(&mut lsa[2..], 14);
    lsa
}

/// Fills in the checksum of RFC 905 annex B, whose two bytes at `at` are still zero.
pub fn fletcher_seal(bytes: &mut [u8], at: usize) {
    let (c0, c1) = (bytes.iter().map(|&byte| i32::from(byte)))
        .fold((0, 0), |(c0, c1), byte| ((c0 + byte) % 255, (c1 + c0 + byte) % 255));
    let after = (bytes.len() - at - 1) as i32;

    bytes[at] = (after * c0 - c1 - 1).rem_euclid(255) as u8 + 1;
    bytes[at + 1] = (c1 - (after + 1) * c0 - 1).rem_euclid(255) as u8 + 1;
}

/// An AS boundary router with unnumbered point-to-point links, each with its metric.
pub fn router(id: Ipv4Addr, instance: u32, links: &[(Ipv4Addr, u16)]) -> Lsa {
    let mut body = vec![2 << 24 | links.len() as u32];
    for (index, &(to, metric)) in (1..).zip(links) {
        body.extend([to.to_bits(), index, 1 << 24 | u32::from(metric)]);
    }
    build(1, id.to_bits(), id, instance, &body)
}

/// A host route of metric type 2.
pub fn external(router: Ipv4Addr, host: Ipv4Addr) -> Lsa {
    build(EXTERNAL, host.to_bits(), router, 1, &[u32::MAX, 1 << 31 | 10_000, 0, 0])
}

/// Router Information with a PCED: an intra-area PCE at the router's ID.
pub fn pce(router: Ipv4Addr, instance: u32, preference: u8) -> Lsa {
    let tlv = |kind: u32, len: u32| kind << 16 | len;
    let scope = 1 << 31 | u32::from(preference) << 13;
    let body = [tlv(6, 20), tlv(1, 8), 1 << 16, router.to_bits(), tlv(2, 4), scope];
    build(10, 4 << 24, router, instance, &body)
}

/// The address of the external route with this number.
pub fn host(number: u32) -> Ipv4Addr {
    Ipv4Addr::from_bits(Ipv4Addr::new(100, 64, 0, 0).to_bits() + number)
}

/// The LSA headers in the body of an update.
pub fn headers(update: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = &update[4..];
    std::iter::from_fn(move || {
        let header @ [.., high, low] = rest.first_chunk::<HEADER_LEN>()?;
        rest = &rest[u16::from_be_bytes([*high, *low]).into()..];
        Some(&header[..])
    })
}
