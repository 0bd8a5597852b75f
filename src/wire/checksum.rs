//! The Internet checksum (RFC 1071) of packets, and the Fletcher checksum (RFC 905 annex B) of
//! LSAs and LSPs.

/// The checksum of the concatenated `parts`: zero if they include a correct one. Every part but
/// the last has an even length.
pub(crate) fn internet(parts: &[&[u8]]) -> u16 {
    let mut sum = 0u64;
    for part in parts {
        let (words, tail) = part.as_chunks::<4>();
        let mut last = [0; 4];
        last[..tail.len()].copy_from_slice(tail);
        // The sum does not depend on byte order (RFC 1071 §2), so no word needs swapping.
        sum += words.iter().map(|&word| u64::from(u32::from_ne_bytes(word))).sum::<u64>();
        sum += u64::from(u32::from_ne_bytes(last));
    }

    while sum > 0xFFFF {
        sum = (sum & 0xFFFF) + (sum >> 16);
    }
    !u16::from_be(sum as u16)
}

fn fletcher_sums(data: &[u8]) -> (u64, u64) {
    // Reducing once is enough: 64 KiB of input keeps both sums under 2^40.
    let (c0, c1) = data.iter().fold((0u64, 0u64), |(c0, c1), &byte| {
        let c0 = c0 + u64::from(byte);
        (c0, c1 + c0)
    });
    (c0 % 255, c1 % 255)
}

/// Verifies by the sums, since a checksum byte may be written as either 0x00 or 0xFF.
pub(crate) fn fletcher_ok(data: &[u8]) -> bool {
    fletcher_sums(data) == (0, 0)
}

/// Fills in the two checksum bytes at `at`.
pub(crate) fn fletcher_seal(data: &mut [u8], at: usize) {
    data[at..at + 2].fill(0);
    let (c0, c1) = fletcher_sums(data);
    let x = ((data.len() - at - 1) as u64 * c0 + 255 - c1) % 255;
    let y = (510 - c0 - x) % 255;
    data[at..at + 2].copy_from_slice(&[x, y].map(|byte| if byte == 0 { 255 } else { byte as u8 }));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_internet_checksum_matches_rfc_1071s_example() {
        assert_eq!(internet(&[&[0x00, 0x01], &[0xF2, 0x03, 0xF4, 0xF5, 0xF6, 0xF7]]), !0xDDF2);
        assert_eq!(internet(&[&[0x12, 0x34, 0x56]]), !0x6834);
    }

    #[test]
    fn a_fletcher_byte_of_zero_is_as_good_as_0xff() {
        let mut data = (0..=255u8)
            .map(|seed| {
                let mut data = [7, seed, 0, 0, 9];
                fletcher_seal(&mut data, 2);
                assert!(fletcher_ok(&data));
                data
            })
            .find(|data| data[2] == 0xFF)
            .unwrap();
        data[2] = 0;
        assert!(fletcher_ok(&data));

        data[2] = 1;
        assert!(!fletcher_ok(&data));
    }
}
