//! The running agent's cost, in network namespaces: beside BIRD and FRR, on a large database, and
//! from a packet to its event. `scripts/bench` runs it, as root; arguments choose the rows.
//!
//! A measurement that goes wrong panics. A target that is missed gives exit status 1.

#![allow(clippy::unwrap_used, reason = "a measurement fails by panicking")]

mod bfd;
mod emulation;
mod events;
mod feeder;
#[allow(missing_docs, reason = "it is public only because a part of it is used here")]
#[path = "../../tests/lab/harness/mod.rs"]
pub mod harness;
mod isis;
mod lsa;
mod measure;
mod peers;
mod scale;

use std::process::ExitCode;

use measure::Report;

/// A name, and what measures it.
type Row = (&'static str, fn(&mut Report));

const ROWS: [Row; 7] = [
    ("peers", peers::run),
    ("isis", isis::run),
    ("scale", scale::run),
    ("events", events::run),
    ("emulation", emulation::run),
    ("failover", bfd::failover),
    ("busy", bfd::busy),
];

fn main() -> ExitCode {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if let Some(word) = chosen.iter().find(|word| ROWS.iter().all(|(name, _)| name != word)) {
        eprintln!("\"{word}\" is no row; use {}", ROWS.map(|(name, _)| name).join(", "));
        return ExitCode::from(2);
    }
    let mut report = Report::default();
    for (name, run) in ROWS {
        if chosen.is_empty() || chosen.iter().any(|word| word == name) {
            run(&mut report);
        }
    }
    ExitCode::from(u8::from(report.has_missed))
}
