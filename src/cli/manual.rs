//! Manual pages and shell completions, made from the definitions of the commands.

use std::io::Write;
use std::path::PathBuf;

use clap::CommandFactory;

use super::Cli;
use super::output::{Failure, Outcome, Output};

/// Print completions for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(pced completions bash)")]
pub(super) struct CompletionArgs {
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

/// Write the manual pages into a folder
#[derive(clap::Args)]
pub(super) struct ManualArgs {
    folder: PathBuf,
}

pub(super) fn completions(args: &CompletionArgs, out: &mut Output) -> Outcome {
    // The generator panics if its writer fails, and memory does not.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "pced", &mut script);
    Ok(out.write_all(&script)?)
}

pub(super) fn pages(ManualArgs { folder }: &ManualArgs) -> Outcome {
    clap_mangen::generate_to(Cli::command(), folder)
        .map_err(|error| Failure::input(format_args!("{}: {error}", folder.display())))
}
