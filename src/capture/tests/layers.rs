//! Link types, tunnels and fragments.

use super::*;
use crate::wire::ospf::Version::{self, V2, V3};
use crate::wire::{hex, mutate};

const MACS: &str = "01005e000005 020000000001";

fn hello_packet(version: Version) -> Vec<u8> {
    ospf(version, 1, 0, &hello(&[2]))
}

/// The interface on which router 1 is heard, with a right checksum, in these frames.
fn heard_on(link_type: u32, frames: impl IntoIterator<Item = Vec<u8>>) -> String {
    let file = frames.into_iter().fold(Script::default(), Script::frame).pcap_of(link_type);
    replay(&file, &Options::default()).1.neighbors[0].interface.clone()
}

/// Link type, frame, and the name of its link.
fn framings() -> Vec<(u32, Vec<u8>, &'static str)> {
    let [v4, v6] = [V2, V3].map(|version| ip(version, 1, 89, &hello_packet(version)));
    let isis = isis_hello(1);
    let after = |header: &str, payload: &[u8]| [&hex(header), payload].concat();
    let tunnel =
        |version, protocol, header, inner: &[u8]| ip(version, 9, protocol, &after(header, inner));
    let udp = |port: &str, header: &str, inner: &[u8]| {
        ip(V2, 9, 17, &after(&format!("c350 {port} 0000 0000 {header}"), inner))
    };
    let ah = "59 04 0000 00000100 00000001 000000000000000000000000";
    let plain = [
        (0, after("02000000", &v4)),
        (108, after("0000001c", &v6)),
        (1, [ethernet(&v4), vec![0xEE; 8]].concat()),
        (1, after(&format!("{MACS} 8847 003e80ff 003e91ff"), &v4)),
        (1, after(&format!("{MACS} 8847 003e81ff 00000000"), &ethernet(&v6))),
        (1, after(&format!("{MACS} 8864 1100 0001 0046 0021"), &v4)),
        (1, after(&format!("{MACS} 8870 fefe03"), &isis)),
        (6, after("1040 c00000040000 820000000001 0620 0010 0020 aaaa03 000000 0800", &v4)),
        (9, after("ff03 0057", &v6)),
        (9, after("21", &v4)),
        (50, after("ff03 0023", &isis)),
        (104, after("0f00 0800", &v4)),
        (104, after("8f00 fefe 00", &isis)),
        (113, after("0002 0001 0006 0200000000010000 86dd", &v6)),
        (113, after("0002 0001 0006 0200000000010000 0004 fefe03", &isis)),
        (101, tunnel(V2, 47, "0000 86dd", &v6)),
        (101, tunnel(V3, 47, "b000 0800 00000000 00000007 00000001", &v4)),
        (101, tunnel(V2, 47, "0000 00fe", &isis)),
        (101, tunnel(V2, 47, "1000 88be 00000001 10000001 00000000", &ethernet(&v4))),
        (101, tunnel(V2, 97, "3000", &ethernet(&v4))),
        (101, tunnel(V2, 137, "003e81ff", &v4)),
        (101, udp("9090", "01000001 00 0a0155 01", &ethernet(&v4))),
        (101, udp("1292", "0000 0800", &v4)),
        (101, udp("19eb", "003e81ff", &v6)),
        (178, after("4d474301", &ethernet(&v4))),
        (178, after("4d474381 0003 030101", &ethernet(&v6))),
        (178, after("4d474383 0003 030101 02000000", &v4)),
        (178, after("4d474303 00000006", &v6)),
        (178, after("4d474303 0a000000", &isis)),
        (228, tunnel(V2, 41, "", &v6)),
        (229, ip(V3, 1, 51, &after(ah, &hello_packet(V3)))),
        (229, ip(V3, 1, 0, &after("59 00 0104 00000000", &hello_packet(V3)))),
    ];

    let named = [
        (1, after(&format!("{MACS} 88a8 0005 8100 e064 0800"), &v4), "capture0.100"),
        (101, udp("12b5", "08000000 01006400", &ethernet(&v4)), "capture0:vni65636"),
        (101, udp("2118", "08000000 00006400", &ethernet(&v6)), "capture0:vni100"),
        (101, udp("2710", "08000000 00006400", &ethernet(&v4)), "capture0:vni100"),
        (101, udp("12b6", "0c000001 00006400", &v4), "capture0:vni100"),
        (101, udp("17c1", "01006558 00006400 01020300", &ethernet(&v4)), "capture0:vni100"),
        (107, after("1851 0800", &v4), "capture0.101"),
        (107, after("1851 03 8e", &v6), "capture0.101"),
        (107, after("1851 03 00 80 000000 0800", &v4), "capture0.101"),
        (107, after("1851 03", &isis), "capture0.101"),
        (276, after("0800 0000 00000003 0001 02 06 0200000000010000", &v4), "if3"),
    ];
    plain
        .into_iter()
        .map(|(link_type, frame)| (link_type, frame, "capture0"))
        .chain(named)
        .collect()
}

#[test]
fn a_hello_is_found_under_every_link_type_and_tunnel() {
    for (at, (link_type, frame, name)) in framings().into_iter().enumerate() {
        assert_eq!(heard_on(link_type, [frame]), name, "framing {at}");
    }
}

#[test]
fn no_mutation_of_those_frames_panics() {
    let rng = &mut fastrand::Rng::with_seed(4);
    for (link_type, frame, name) in framings() {
        let mutations = (0..500).map(|_| mutate(rng, &frame));
        let file = mutations
            .fold(Script::default().frame(frame.clone()), Script::frame)
            .pcap_of(link_type);
        assert!(replay(&file, &Options::default()).1.neighbors.iter().any(|n| n.interface == name));
    }
}

#[test]
fn each_tunnel_that_is_not_read_is_named() {
    let file = Script::default()
        .frame(ethernet(&ip(V2, 9, 17, &hex("c350 ca6c 0000 0000 04000000"))))
        .frame(ethernet(&ip(V2, 9, 17, &hex("c350 0035 0000 0000 04000000"))))
        .frame(ethernet(&ip(V2, 9, 115, &[0; 8])))
        .frame(hex(&format!("{MACS} 88e5 0000")))
        .pcap();

    let error = error(&file, &Options::default()).to_string();
    let warning = "skipped 3 packets in a tunnel that is not read \
                   (first in frame 1: WireGuard; also L2TP; also MACsec)";
    assert!(error.ends_with(warning), "{error}");
}

#[test]
fn a_tunnel_of_an_unknown_kind_is_named_by_its_number() {
    let [v4, v6] = [V2, V3].map(|version| ip(version, 1, 89, &hello_packet(version)));
    let isis = Script::default().isis(&isis_hello(1)).frames.remove(0).1;

    for (protocol, header, inner, name) in [
        (47, "0000 883e 00000000", &v4, "GRE with protocol type 0x883e"),
        (47, "4000 0800 00000000 00000000", &v4, "GRE with a source route"),
        (17, "c350 17c1 0000 0000 0000 1234 00006400", &v4, "Geneve with protocol type 0x1234"),
        (17, "c350 15b3 0000 0000", &v4, "UDP to port 5555"),
        (17, "c350 15b3 0000 0000 010203", &ethernet(&v6), "UDP to port 5555"),
        (17, "c350 15b3 0000 0000 010203", &isis, "UDP to port 5555"),
        (137, "003e81ff", &ethernet(&v4), "a pseudowire with no control word"),
    ] {
        let frame = ip(V2, 9, protocol, &[&hex(header)[..], inner].concat());
        let error = error(&Script::default().frame(frame).pcap_of(101), &Options::default());
        assert!(error.to_string().ends_with(&format!("(first in frame 1: {name})")), "{error}");
    }
}

#[test]
fn a_tunnels_own_traffic_and_plain_udp_draw_no_warning() {
    let keepalive = ethernet(&ip(V2, 9, 47, &hex("0000 0000")));
    let nhrp = ethernet(&ip(V2, 9, 47, &hex("0000 2001 0001 0800")));
    let udp = ethernet(&ip(V2, 9, 17, &[hex("c350 15b3 0000 0000"), vec![0x45; 100]].concat()));

    let file = chain().frame(keepalive).frame(nhrp).frame(udp).pcap();
    assert_eq!(warnings(&file), [""; 0]);
}

#[test]
fn endless_kinds_of_tunnel_are_counted_and_only_the_first_are_named() {
    let frames = (0x4000..0x4400).map(|kind| ip(V2, 9, 47, &hex(&format!("0000 {kind:04x}"))));
    let file = frames.fold(Script::default(), Script::frame).pcap_of(101);

    let error = error(&file, &Options::default()).to_string();
    assert!(error.contains("1024 packets") && error.ends_with("type 0x400f)"), "{error}");
}

#[test]
fn a_mirrored_frame_that_was_fragmented_is_joined() {
    let inner = ethernet(&ip(V2, 1, 89, &hello_packet(V2)));
    let datagram = [hex("c350 12b5 0000 0000 08000000 00000700"), inner].concat();
    let mut first = ip(V2, 9, 17, &datagram[..32]);
    let mut second = ip(V2, 9, 17, &datagram[32..]);
    first[6] = 0x20;
    second[7] = 32 / 8;

    assert_eq!(heard_on(101, [first, second]), "capture0:vni7");
}

#[test]
fn tunnels_nested_without_end_are_given_up() {
    let nest =
        |depth| (0..depth).fold(ip(V2, 1, 89, &hello_packet(V2)), |inner, _| ip(V2, 9, 4, &inner));
    assert_eq!(heard_on(101, [nest(7)]), "capture0");
    let file = Script::default().frame(nest(3000)).pcap_of(101);
    assert!(matches!(error(&file, &Options::default()), Error::Empty(_)));
}

/// A Hello in fragments of 16 bytes.
fn fragments(version: Version, id: u16) -> Vec<Vec<u8>> {
    let packet = hello_packet(version);
    let fragment = |(at, part): (usize, &[u8])| {
        let more = u16::from(16 * (at + 1) < packet.len());
        if version == V3 {
            let header = [0x5900, (16 * at as u16) | more, 0, id].map(u16::to_be_bytes).concat();
            return ip(V3, 1, 44, &[&header, part].concat());
        }
        let mut bytes = ip(V2, 1, 89, part);
        bytes[4..8]
            .copy_from_slice(&[id, (more << 13) | (2 * at as u16)].map(u16::to_be_bytes).concat());
        bytes
    };
    packet.chunks(16).enumerate().map(fragment).collect()
}

#[test]
fn fragments_are_joined_in_any_order_and_despite_repeats() {
    for version in Version::ALL {
        for order in [&[0, 1, 2][..], &[2, 1, 0], &[1, 1, 2, 2, 0]] {
            let parts = fragments(version, 7);
            assert_eq!(heard_on(101, order.iter().map(|&at| parts[at].clone())), "capture0");
        }
    }
}

#[test]
fn packets_that_lack_a_fragment_are_counted_and_do_not_block_others() {
    let firsts = (100..1100).map(|id| fragments(V2, id).remove(0));
    let script = firsts.chain(fragments(V2, 7)).fold(Script::default(), Script::frame);
    let warnings = warnings(&script.pcap_of(101));
    assert_eq!(warnings[1], "skipped 1000 OSPF packets with an IP fragment missing");
}

#[test]
fn fragments_over_a_minute_apart_are_not_joined() {
    let [first, second, third] = fragments(V2, 7).try_into().unwrap();
    let file = Script::default().frame(first).at(61).frame(second).frame(third).pcap_of(101);
    assert!(error(&file, &Options::default()).to_string().contains("fragment missing"));
}
