//! The PCE on bytes: a PCReq in, and exactly what the RFCs give out.

mod exclusions;
mod objectives;
mod requests;
mod sets;

use crate::pcep::testing::*;
use crate::pcep::{PceLimits, PcepSpeaker, Policy, State};
use crate::wire::pcep::Message;
use crate::wire::pcep::tests::mutated;

/// The supply-OF flag of the RP object.
const SUPPLY: u32 = 0x80;

fn of(code: u16) -> String {
    format!("15100008 {code:04x}0000")
}

/// The object with its P flag set.
fn required(object: &str) -> String {
    format!("{}2{}", &object[..3], &object[4..])
}

fn bandwidth(gigabits: f32) -> String {
    format!("05100008 {:08x}", (gigabits * 125e6).to_bits())
}

const BOUND: u8 = 1;
const COMPUTED: u8 = 2;

fn metric(kind: u8, flags: u8, value: f32) -> String {
    format!("0610000c 0000{flags:02x}{kind:02x} {:08x}", value.to_bits())
}

#[test]
fn no_mutation_of_a_conversation_panics_or_leaves_anything_behind() {
    let (first, second) = (rp(1, SUPPLY), rp(2, 3));
    let messages = [
        pc_req(&[&first, ENDS, &bandwidth(1.0), &metric(2, BOUND, 50.0), &required(&of(2))]),
        pc_req(&[&svec(1, &[1, 2]), &of(5), &metric(5, COMPUTED, 0.0), &first, ENDS]),
        pc_req(&[&svec(0, &[2, 3]), &second, ENDS, "0a10000c 0108c0000203 2000", &rp(3, 0), ENDS]),
        pc_req(&[&second, ENDS, "09100014 00000001 00000000 00000000 07070000"]),
        pc_req(&[&first, ENDS, "11100018 00000000 0108c0000202 2001 a208 00000007 0002"]),
        pc_ntf(&[1, 3], 1, 1),
    ];

    let mut rng = fastrand::Rng::with_seed(4189);
    let mut replies = 0;
    for _ in 0..1_000 {
        let limits = PceLimits { queued_requests: 6, ..PceLimits::default() };
        let mut rig = Rig::pce(Policy::default(), limits).opened_by("01100008 20000001");
        let mut sent = Vec::new();

        for _ in 0..8 {
            let valid = rng.choice(&messages).unwrap();
            let bytes = if rng.u8(..3) == 0 { mutated(&mut rng, valid) } else { valid.clone() };
            sent.extend(rig.tell(&bytes));
            assert!(rig.speaker.pending() <= 6);
            sent.extend(if rng.bool() { rig.compute() } else { rig.wait(rng.u64(..20)) });
        }

        sent.extend(rig.wait(90));
        assert_eq!(rig.speaker.pending(), 0);
        replies += sent.iter().filter(|bytes| Message::decode(bytes).unwrap().kind.0 == 4).count();
    }
    assert!(replies > 500, "only {replies} replies");
}
