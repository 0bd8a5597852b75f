//! The fuzz targets of `pced::internals`, in one program so that pced is linked once. `scripts/fuzz`
//! runs it.
//!
//! `PCED_FUZZ_TARGET` names the target. If `PCED_FUZZ_CORPUS` names a folder, seeds are written
//! there first, some of them made from the files that `PCED_FUZZ_CAPTURES` lists, one a line.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs};

use pced::internals::Target;

static TARGET: LazyLock<Target> = LazyLock::new(|| match env::var("PCED_FUZZ_TARGET").as_deref() {
    Ok("ospfv2") => Target::Ospfv2,
    Ok("ospfv3") => Target::Ospfv3,
    Ok("isis") => Target::Isis,
    Ok("isis-pdu") => Target::IsisPdu,
    Ok("isis-speaker") => Target::IsisSpeaker,
    Ok("bfd") => Target::Bfd,
    Ok("pce") => Target::Pce,
    Ok("stateful") => Target::Stateful,
    Ok("pcc") => Target::Pcc,
    Ok("capture") => Target::Capture,
    Ok("files") => Target::Files,
    Ok("emulation") => Target::Emulation,
    Ok("http") => Target::Http,
    _ => panic!("set PCED_FUZZ_TARGET to one of the targets that scripts/fuzz lists"),
});

fn write_seeds() {
    let Some(corpus) = env::var_os("PCED_FUZZ_CORPUS") else { return };
    let paths = env::var("PCED_FUZZ_CAPTURES").unwrap_or_default();
    let read = |path| fs::read(path).unwrap_or_else(|error| panic!("cannot read {path}: {error}"));
    let captures: Vec<_> = paths.lines().map(read).collect();
    for (number, seed) in TARGET.seeds(&captures).iter().enumerate() {
        let path = Path::new(&corpus).join(format!("seed-{number}"));
        fs::write(path, seed).expect("the corpus is a folder that can be written");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| TARGET.run(input));
