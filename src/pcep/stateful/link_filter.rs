//! A summary of some links, which rules out most others without a look at the list (a Bloom filter).
//!
//! When a link changes, every LSP is asked whether it uses that link. Reading all their paths would
//! take longer than the repairs.

use std::net::Ipv4Addr;

use crate::compute::LinkId;
use crate::values::RouterId;

/// 512 bits. A path of 25 links then seems to hold one in 20 of the links that it does not.
const WORDS: usize = 8;
/// 2^64 divided by the golden ratio. It spreads similar numbers over the top bits of the product.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

/// Each link sets one bit, which is chosen by the routers at its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct LinkFilter([u64; WORDS]);

impl LinkFilter {
    pub fn of<'a>(links: impl IntoIterator<Item = &'a LinkId>) -> Self {
        let mut words = [0; WORDS];
        for link in links {
            let ends = (number(link.from) << 32) | link.neighbor.map_or(0, number);
            let bit = (ends.wrapping_mul(SPREAD) >> (64 - (WORDS * 64).ilog2())) as usize;
            words[bit / 64] |= 1 << (bit % 64);
        }
        Self(words)
    }

    /// If this is false, the two have no link in common.
    pub fn may_overlap(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).any(|(own, theirs)| own & theirs != 0)
    }
}

fn number(router: RouterId) -> u64 {
    Ipv4Addr::from(router).to_bits().into()
}
