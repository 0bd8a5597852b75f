//! The `pced` command.

fn main() -> std::process::ExitCode {
    pced::main()
}
