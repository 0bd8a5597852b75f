//! Reassembly of PCEP streams.

use crate::capture::network::Addresses;
use crate::capture::tcp::{StreamItem, Streams};
use crate::wire::hex;

const SYN: u8 = 0x02;
const ACK: u8 = 0x10;
const KEEPALIVE: &str = "20020004";
const CLOSE: &str = "2007000c 0f100008 00000001";

struct Bench {
    streams: Streams,
    items: Vec<String>,
}

fn describe(item: StreamItem<'_>) -> String {
    match item {
        StreamItem::Message(bytes) => format!("type {} in {}", bytes[1], bytes.len()),
        StreamItem::Unframed(_) => "unframed".to_owned(),
        other => format!("{other:?}"),
    }
}

impl Bench {
    fn new() -> Self {
        Self { streams: Streams::new(vec![4189]), items: Vec::new() }
    }

    fn segment(&mut self, [from, to]: [u16; 2], [sequence, ack]: [u32; 2], flags: u8, data: &[u8]) {
        let words = [u32::from(from) << 16 | u32::from(to), sequence, ack];
        let rest = [0x50, flags, 0, 0, 0, 0, 0, 0];
        let segment = [&words.map(u32::to_be_bytes).concat(), &rest[..], data].concat();
        let host = "192.0.2.1".parse().unwrap();
        let addresses = Addresses { source: host, destination: host };
        self.streams.add(addresses, &segment, &mut |_, item| self.items.push(describe(item)));
    }

    fn data(mut self, sequence: u32, digits: &str) -> Self {
        self.segment([50_000, 4189], [sequence, 0], 0, &hex(digits));
        self
    }

    fn finish(mut self) -> Vec<String> {
        self.streams.finish(&mut |_, item| self.items.push(describe(item)));
        self.items
    }
}

#[test]
fn messages_come_out_once_however_the_stream_is_split_shuffled_and_repeated() {
    let stream = hex(&format!("{CLOSE} {KEEPALIVE} ").repeat(10));
    for seed in 0..200 {
        let (rng, mut bench) = (&mut fastrand::Rng::with_seed(seed), Bench::new());
        // The sequence number wraps within the stream.
        let initial = u32::MAX - rng.u32(..100);
        bench.segment([50_000, 4189], [initial, 0], SYN, &[]);

        let (mut ranges, mut start) = (Vec::new(), 0);
        while start < stream.len() {
            let end = stream.len().min(start + rng.usize(1..30));
            ranges.extend([start..end, rng.usize(..=start)..rng.usize(start..=end)]);
            start = end;
        }

        rng.shuffle(&mut ranges);
        for range in ranges {
            let sequence = initial.wrapping_add(1 + range.start as u32);
            bench.segment([50_000, 4189], [sequence, 0], 0, &stream[range]);
        }
        assert_eq!(bench.finish(), ["type 7 in 12", "type 2 in 4"].repeat(10), "seed {seed}");
    }
}

#[test]
fn a_capture_that_starts_or_ends_within_a_message_says_so() {
    let items = Bench::new().data(0, "00000001").data(4, KEEPALIVE).data(8, "2007000c 0f").finish();
    assert_eq!(items, ["unframed", "type 2 in 4", "Unfinished(5)"]);
}

#[test]
fn a_gap_is_passed_as_soon_as_the_peer_acknowledges_it() {
    let mut bench = Bench::new().data(0, "2007000c").data(12, KEEPALIVE);
    assert_eq!(bench.items, [""; 0]);
    bench.segment([4189, 50_000], [0, 16], ACK, &[]);
    assert_eq!(bench.items, ["Gap(8)", "type 2 in 4"]);
}

#[test]
fn segments_behind_a_gap_are_not_held_without_bound() {
    let bench =
        (2..400).fold(Bench::new().data(0, KEEPALIVE), |bench, n| bench.data(4 * n, KEEPALIVE));
    assert_eq!((bench.items.len(), &*bench.items[1]), (400, "Gap(4)"));
}

#[test]
fn tls_is_reported_once() {
    let items = Bench::new().data(0, "200d0004").data(4, "16030100").data(8, KEEPALIVE).finish();
    assert_eq!(items, ["type 13 in 4", "Encrypted"]);
}

#[test]
fn a_new_connection_from_the_same_port_starts_afresh_and_other_ports_are_not_read() {
    let mut bench = Bench::new().data(9000, KEEPALIVE);
    bench.segment([50_000, 4189], [99, 0], SYN, &[]);
    bench.segment([50_000, 179], [0, 0], 0, &hex(KEEPALIVE));
    assert_eq!(bench.data(100, CLOSE).finish(), ["type 2 in 4", "type 7 in 12"]);
}
