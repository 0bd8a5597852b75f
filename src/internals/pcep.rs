//! Bytes, time and work for either end of a PCEP session.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use super::{Step, number, set_length, step};
use crate::compute::{Builder, FarEnd, LabelRange, Link, LinkBandwidth, Request, Topology};
use crate::pcep::{
    Pcc, PceLimits, PceSession, PcepSpeaker, Policy, Query, SessionStart, State, Wish,
};
use crate::values::{Bandwidth, Objective, RouterId};
use crate::wire::hex;
use crate::wire::pcep::{Message, message_len};

/// One message, whose length is repaired.
const MESSAGE: u8 = 0;
/// Bytes of the stream, as they are.
const STREAM: u8 = 1;
/// So many seconds pass.
const WAIT: u8 = 2;
/// A PCE computes what is queued. A PCC cancels its last query, or sends another.
const WORK: u8 = 3;
const ACTIONS: u8 = 4;

/// An Open that offers segment routing with a depth of 4, and a Keepalive.
const OPENING: &str =
    "20010020 0110001c 201e7801 00220010 00000002 00010000 001a0004 00000004  20020004";
const MAX_QUEUED: usize = 8;

pub(super) fn router(number: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, number)
}

/// The links of routers 1 to 5: a ring with two chords.
pub(super) const RING: [(u8, u8); 7] = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 3), (2, 4)];

static TOPOLOGY: LazyLock<Topology> = LazyLock::new(|| ring(RING));

/// The ring's routers, with these of its links.
pub(super) fn ring(links: impl IntoIterator<Item = (u8, u8)>) -> Topology {
    let mut builder = Builder::default();
    for number in 1..=5 {
        let router = builder.router(RouterId::from(router(number)));
        router.node_sid = Some(number.into());
        router.srgb.push(LabelRange { start: 16_000, size: 1_000 });
    }

    for (a, b) in links {
        let bandwidth = LinkBandwidth { max_reservable: gigabits(8), unreserved: [gigabits(b); 8] };
        for (from, to) in [(a, b), (b, a)] {
            builder.link(Link {
                te_metric: u32::from(a * b),
                admin_group: a.into(),
                bandwidth: Some(bandwidth),
                ..Link::new(router(from).into(), FarEnd::Router(router(to).into()), 10)
            });
        }
    }
    builder.build().expect("the ring is within the limits")
}

fn gigabits(count: u8) -> Bandwidth {
    Bandwidth::from_bps(u64::from(count) * 1_000_000_000)
}

pub(super) fn run_pce<'a>(settings: u8, steps: impl Iterator<Item = Step<'a>>) {
    let time_budget = Duration::from_millis(5);
    let limits = PceLimits { queued_requests: MAX_QUEUED, time_budget, ..PceLimits::default() };
    let now = Instant::now();
    let pce = PceSession::new(SessionStart::default(), Policy::default(), limits, now);
    let compute = [(WORK, &[][..])];
    drive(pce, now, settings, steps.chain(compute), |pce, _, now| {
        assert!(pce.pending() <= MAX_QUEUED, "the queue is past its limit");
        while let Some(batch) = pce.batch() {
            let computed = batch.run(&TOPOLOGY, || true);
            assert_eq!(computed.faults().next().map(ToString::to_string), None);
            pce.complete(computed, now);
        }
    });
}

pub(super) fn run_pcc<'a>(settings: u8, steps: impl Iterator<Item = Step<'a>>) {
    let now = Instant::now();
    let request = Request::new(IpAddr::V4(router(1)), IpAddr::V4(router(4)));
    let mut last = None;

    // Request 1 is alone, and requests 2 and 3 are a set.
    let queries = [(WORK, &[1][..]), (WORK, &[2, 5])];
    let pcc = Pcc::new(SessionStart::default(), now);
    drive(pcc, now, settings, queries.into_iter().chain(steps), |pcc, bytes, now| {
        for (_, result) in pcc.take_finished() {
            drop(result.map_err(|failure| failure.to_string()));
        }
        match bytes {
            [count @ 1..=4, objective @ ..] if pcc.session().state() == State::Up => {
                let objective = match objective {
                    [] => None,
                    [5] => Some(Wish::Required(Objective::MLL)),
                    _ => Some(Wish::Desired(Objective::MBC)),
                };
                let requests = vec![(&request).into(); usize::from(*count)];
                last =
                    pcc.submit(&Query { requests, objective, ..Query::default() }, true, now).ok();
            }
            _ => last.into_iter().for_each(|ticket| pcc.cancel(ticket, now)),
        }
    });
}

/// The session is brought up first, unless the lowest bit of `settings` leaves that to the steps.
fn drive<'a, S: PcepSpeaker>(
    mut speaker: S,
    mut now: Instant,
    settings: u8,
    steps: impl Iterator<Item = Step<'a>>,
    mut work: impl FnMut(&mut S, &[u8], Instant),
) {
    if settings & 1 == 0 {
        speaker.receive(&hex(OPENING), now);
        assert_eq!(speaker.session().state(), State::Up);
    }

    for (action, bytes) in steps {
        match action % ACTIONS {
            MESSAGE => {
                let mut message = bytes.to_vec();
                set_length(&mut message, 2);
                speaker.receive(&message, now);
            }
            STREAM => speaker.receive(bytes, now),
            WAIT => {
                now += Duration::from_secs(number(bytes) % 512);
                while let Some(due) = speaker.deadline().filter(|&due| due <= now) {
                    speaker.on_time(due);
                    let next = speaker.deadline();
                    assert!(next.is_none_or(|next| next > due), "the deadline stays in the past");
                }
            }
            _ => work(&mut speaker, bytes, now),
        }

        let output = speaker.session().take_output();
        let mut rest = &output[..];
        while !rest.is_empty() {
            let len = message_len(rest).ok().flatten().expect("we send whole messages");
            Message::decode(&rest[..len]).expect("we send well-formed messages");
            rest = &rest[len..];
        }
    }
}

/// The data of a TCP segment, if it starts like a message.
pub(super) fn step_for(segment: &[u8]) -> Option<Vec<u8>> {
    let data = segment.get(4 * usize::from(segment.get(12)? >> 4)..)?;
    (*data.first()? == 0x20).then(|| [&[STREAM], data].concat())
}

const RP: [&str; 3] =
    ["0212000c 00000080 00000001", "0212000c 00000003 00000002", "0212000c 00000000 00000003"];
const ENDS: &str = "0412000c c0000201 c0000204";
const ERO: &str = "07100014 0108c0000202 2000 0108c0000204 2000";

fn message(kind: u8, objects: &[&str]) -> Vec<u8> {
    step(MESSAGE, &format!("20{kind:02x}0000 {}", objects.concat()))
}

/// Each of `messages` between an opening and a wait.
fn scripts(messages: Vec<Vec<u8>>) -> Vec<Vec<Vec<u8>>> {
    let common = [
        message(5, &[RP[1], "0c100008 00000101"]),
        message(5, &["0c100010 00000201 00020004 0000000a"]),
        message(6, &[RP[0], "0d100008 00000404"]),
        message(6, &["0d100008 00000104", "01100008 200a2801"]),
        message(7, &["0f100008 00000001"]),
    ];

    let all = messages.into_iter().chain(common);
    all.flat_map(|message| {
        let rest = [message, step(WORK, ""), step(WAIT, "41")];
        [rest.to_vec(), [&[step(STREAM, OPENING)], &rest[..]].concat()]
    })
    .collect()
}

pub(super) fn pce_scripts() -> Vec<Vec<Vec<u8>>> {
    let [one, two, three] = RP;
    let bandwidth = "05100008 4cee6b28";
    let bound = "0612000c 00000102 42480000";
    let attributes = "09100014 00000001 00000000 00000000 07070000";
    let svec = "0b100010 00000001 00000002 00000003";
    let load = "0610000c 00000305 3f666666";
    scripts(vec![
        message(3, &[one, ENDS, bandwidth, bound, "15120008 00020000"]),
        message(3, &[one, ENDS, "11120018 00000000 8108c0000200 1801 2208 00000007 0002"]),
        message(3, &[one, ENDS, "11120014 00000000 040c0002 c0000202 00000007"]),
        message(3, &[one, ENDS, attributes, "0a10000c 0108c0000203 2000"]),
        message(3, &["02120014 00000000 00000001 001c0004 00000001", ENDS, bound]),
        message(3, &[svec, "15100008 00050000", load, two, ENDS, bandwidth, three, ENDS]),
        message(3, &[svec, "15100008 00040000", two, ENDS, bandwidth]),
    ])
}

pub(super) fn pcc_scripts() -> Vec<Vec<Vec<u8>>> {
    let [one, two, three] = RP;
    let svec = "0b100010 00000000 00000002 00000003";
    let load = "0610000c 00000005 3f666666";
    scripts(vec![
        message(4, &[one, ERO, "15100008 00010000", "0610000c 00000002 41a00000"]),
        message(4, &[one, "03100010 00800000 00010004 00000002", "05100008 4cee6b28"]),
        message(4, &[svec, "15100008 00050000", load, two, ERO, three, ERO]),
    ])
}
