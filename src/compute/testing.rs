//! What the tests of this module share.

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run.
pub(super) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(5541), failure_persistence: None, ..Config::default() }
}
