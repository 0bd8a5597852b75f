//! `pced path`.

use super::output::{Failure, Outcome, Output};
use crate::Client;

/// Compute paths
#[derive(clap::Args)]
pub(super) struct Args {}

pub(super) fn run(_: &Args, _: &Client, _: &mut Output) -> Outcome {
    Err(Failure::input("this command is not available yet"))
}
