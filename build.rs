//! Has the linker put the functions that a running agent uses side by side.
//!
//! Linux maps a program's code in runs of 64 KiB. The agent uses a small part of it, but unless that
//! part is in one place it touches nearly every run, and all of them then count as its memory.

use std::env;
use std::path::Path;
use std::process::{Command, Stdio};

/// `scripts/order-functions` writes it.
const LINKER_SCRIPT: &str = "packaging/function-order.ld";

fn main() {
    println!("cargo::rerun-if-changed={LINKER_SCRIPT}");
    if variable("PROFILE") != "release" {
        return;
    }

    let script = Path::new(&variable("CARGO_MANIFEST_DIR")).join(LINKER_SCRIPT);
    let argument = format!("-T{}", script.display());
    if linker_takes(&argument) {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
}

/// Tries it on an empty program. GNU ld and LLD read the script, while gold and mold do not.
fn linker_takes(argument: &str) -> bool {
    let folder = variable("OUT_DIR");
    let source = Path::new(&folder).join("empty.rs");
    if std::fs::write(&source, "fn main() {}").is_err() {
        return false;
    }

    let mut rustc = Command::new(variable("RUSTC"));
    rustc.arg(source).args(["--out-dir", &folder, "--target", &variable("TARGET")]);
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    rustc.arg(format!("-Clink-arg={argument}")).stdout(Stdio::null()).stderr(Stdio::null());

    rustc.status().is_ok_and(|status| status.success())
}

/// One of the variables that Cargo sets for a build script.
fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
