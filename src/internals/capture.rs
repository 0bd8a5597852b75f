//! Captures through replay and decoding.

use super::{Step, isis};
use crate::capture::{Options, Replay, Until};
use crate::directory::{Filter, Router};
use crate::values::RouterId;
use crate::view::timeline::timeline_part;

/// The bits of `settings` choose the options.
pub(super) fn read(settings: u8, file: &[u8]) {
    let has = |bit: u8| settings >> bit & 1 == 1;
    let vantage = match has(3) {
        true => Router::Isis([0, 0, 0, 0, 0, 1]),
        false => Router::Ospf(RouterId(0xC000_0201)),
    };
    let options = Options {
        lan_hold_time: None,
        // No mutation keeps a checksum right, so they are off unless asked for.
        no_verify: !has(0),
        draft_of_list: has(1),
        vantage: has(2).then_some(vantage),
        until: has(4).then_some(Until::Elapsed(std::time::Duration::from_secs(30))),
    };

    let replay = Replay::new(file, &options);
    let replay = if has(7) { replay.map(Replay::with_history) } else { replay };
    if let Ok(summary) = replay.and_then(Replay::finish) {
        summary.directory().select(&Filter::default());
        drop(summary.topology());
        timeline_part(&summary.history, &Filter::default());
    }

    // Decoding is much the slower, so only half of the inputs get it.
    if !has(5) {
        let text = crate::cli::decoded(file, has(6), has(1));
        let control = text.chars().find(|&c| c.is_control() && c != '\n');
        assert_eq!(control, None, "a terminal would act on the output");
    }
}

/// A pcap file with an Ethernet frame for each step, whose action is the delay before it.
pub(super) fn of_isis<'a>(steps: impl Iterator<Item = Step<'a>>) -> Vec<u8> {
    let mut file = crate::wire::hex("a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000001");
    let link = crate::wire::hex("0180c2000014 020000000001 8870 fefe03");
    let mut seconds = 0;

    for (delay, pdu) in steps {
        let pdu = isis::repaired(pdu);
        seconds += u32::from(delay).pow(2);
        let len = (link.len() + pdu.len()) as u32;
        file.extend([seconds, 0, len, len].iter().flat_map(|field| field.to_be_bytes()));
        file.extend(link.iter().chain(&pdu));
    }
    file
}
