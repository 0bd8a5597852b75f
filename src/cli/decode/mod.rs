//! `pced decode`.

use super::output::{Failure, Outcome, Output};

#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args, _: &mut Output) -> Outcome {
    Err(Failure::input("this build cannot read captures"))
}
