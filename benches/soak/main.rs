//! Agents among FRR and BIRD for a long time, in four labs at once. `scripts/soak` runs it, as root,
//! with the minutes and a seed. A check that fails panics.

#![allow(clippy::unwrap_used, reason = "a check fails by panicking")]

mod churn;
mod faults;
mod footprint;
#[allow(missing_docs, reason = "it is public only because a part of it is used here")]
#[path = "../../tests/lab/harness/mod.rs"]
pub mod harness;
mod isis;
mod loss;
mod lsps;
mod ospf;
mod restarts;

use std::process::ExitCode;
use std::time::Duration;

/// What every lab is told.
#[derive(Clone, Copy)]
struct Plan {
    duration: Duration,
    seed: u32,
}

fn main() -> ExitCode {
    let words = std::env::args().skip(1).filter(|word| word != "--bench");
    let (minutes, seed) = match words.map(|word| word.parse().ok()).collect::<Vec<_>>()[..] {
        [] => (10, fastrand::u32(..)),
        [Some(minutes @ 1..)] => (minutes, fastrand::u32(..)),
        [Some(minutes @ 1..), Some(seed)] => (minutes, seed),
        _ => {
            eprintln!("usage: scripts/soak [MINUTES [SEED]], both whole numbers");
            return ExitCode::from(2);
        }
    };

    println!("a soak of {minutes} min, with seed {seed}");
    let plan = Plan { duration: Duration::from_secs(60) * minutes, seed };
    std::thread::scope(|scope| {
        for lab in [ospf::soak, isis::soak, restarts::soak, lsps::soak] {
            scope.spawn(move || lab(plan));
        }
    });
    ExitCode::SUCCESS
}
