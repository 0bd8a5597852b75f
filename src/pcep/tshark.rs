//! Gives every kind of message and object that we send to an independent decoder.

use std::collections::BTreeSet;
use std::process::Command;

use super::testing::*;
use super::{PceLimits, Policy, Query, Wish};
use crate::compute::{Affinities, Diversity, Exclusion, Metric, Request, RequestSet};
use crate::values::Objective;
use crate::wire::pcep::tests::encoded;
use crate::wire::pcep::{Message, MessageType};

/// What a PCC and a PCE say to each other, and to peers that make mistakes.
fn all_that_we_send() -> Vec<Vec<u8>> {
    let mut sent = vec![encoded(&Message::bare(MessageType::START_TLS))];
    let mut pcc = Rig::pcc();
    let mut pce =
        Rig::pce(Policy::default(), PceLimits { queued_requests: 4, ..PceLimits::default() });
    sent.extend([pcc.tell(&framed(1, OPEN)), pce.tell(&framed(1, "01100008 200a0507"))].concat());
    pcc.tell(&KEEPALIVE);

    let mut pce = pce.opened_by(OPEN);

    let mut bounded = across(0);
    bounded.bounds.limit(Metric::Te, 5);
    let excluded = Affinities { exclude_any: 3, ..Affinities::default() };
    let ipv6 = |text: &str| text.parse().unwrap();
    let exclusions = vec![
        Exclusion::Router(router(2)),
        Exclusion::Router(ipv6("2001:db8::3")),
        Exclusion::InterfacesIn(router(0), 24),
        Exclusion::Unnumbered(std::net::Ipv4Addr::new(192, 0, 2, 2).into(), 7),
        Exclusion::Srlg(9),
    ];

    let sets = [
        vec![Request { exclusions, ..across(0) }],
        vec![Request { metric: Metric::Delay, ..across(0) }],
        vec![across(GIGA)],
        vec![across(9 * GIGA)],
        vec![bounded],
        vec![Request { affinities: excluded, ..across(0) }],
        vec![Request { waypoints: vec![router(3), ipv6("2001:db8::9")], ..across(0) }],
        vec![Request::new(ipv6("2001:db8::1"), ipv6("2001:db8::9"))],
        vec![across(GIGA); 2],
        vec![across(GIGA); 5],
    ];

    for requests in sets {
        let several = requests.len() > 1;
        let mut set = RequestSet::new(requests);
        set.bounds.te_cost = several.then_some(500);
        let wish = Wish::Required(if several { Objective::MLL } else { Objective::MLP });
        let query = Query::new(&set, &[Diversity::Link, Diversity::Srlg], Some(wish));
        let ticket = pcc.speaker.submit(&query, true, pcc.now).unwrap();
        let asked = pcc.sent();
        pcc.speaker.cancel(ticket, pcc.now);
        sent.extend([pce.tell(&asked.concat()), pce.compute(), asked, pcc.sent()].concat());
    }

    let depth = "0610000c 0000030b 40800000";
    sent.extend(pce.ask(&["02120014 00000080 00000001 001c0004 00000001", ENDS, depth]));
    sent.extend(pce.ask(&[&rp(1, 0), ENDS, "15120008 00630000"]));
    sent.extend(pce.tell(&pc_req(&[&svec(0, &[1, 2]), &rp(1, 0), ENDS, &rp(3, 0), ENDS])));
    sent.extend(pce.wait(120));
    sent
}

/// A capture of raw IPv4 with each message in a TCP segment of its own.
fn capture(messages: &[Vec<u8>]) -> Vec<u8> {
    let mut file = hex("a1b2c3d4 00020004 00000000 00000000 0000ffff 00000065");
    let mut sequence = 1;
    for message in messages {
        let len = 40 + message.len();
        file.extend(hex(&format!(
            "00000000 00000000 {len:08x} {len:08x}
             4500{len:04x} 00004000 40060000 c0000201 c0000202
             c000105d {sequence:08x} 00000001 5018ffff 00000000"
        )));
        file.extend(message);
        sequence += message.len();
    }
    file
}

#[test]
#[ignore = "needs a lab"]
fn tshark_reads_all_that_we_send_without_complaint() {
    let mut messages = all_that_we_send();
    let kinds: BTreeSet<_> = messages.iter().map(|message| message[1]).collect();
    assert_eq!(kinds, [1, 2, 3, 4, 5, 6, 7, 13].into());

    // One bad message at the end shows that a complaint would be seen.
    messages.push(pc_rep(&[&rp(1, 0), "0610000800000002"]));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, capture(&messages)).unwrap();

    let fields = ["pcep.msg", "pcep.object", "_ws.expert.message"].map(|field| ["-e", field]);
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields"]).args(fields.concat()).arg("-r").arg(file.path());
    let output = tshark.output().expect("tshark must be installed");
    let text = String::from_utf8(output.stdout).unwrap();
    let mut lines: Vec<_> = text.lines().collect();
    assert_eq!(lines.len(), messages.len(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(!lines.pop().unwrap().ends_with('\t'), "tshark missed the planted fault");

    for (line, bytes) in lines.into_iter().zip(&messages) {
        let class = |object: &crate::wire::pcep::Object| {
            let mut bytes = Vec::new();
            object.encode(&mut bytes);
            bytes[0].to_string()
        };
        let classes: Vec<_> = Message::decode(bytes).unwrap().objects.iter().map(class).collect();
        assert_eq!(line, format!("{}\t{}\t", bytes[1], classes.join(",")), "{bytes:02x?}");
    }
}
