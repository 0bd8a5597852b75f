//! File formats, and files that are cut, damaged or no captures.

use std::io::{self, Read, Write};
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::capture::file::Frames;
use crate::wire::{hex, mutate};

const FOUND: [&str; 1] = ["1 added .3 announced"];

fn events(file: &[u8]) -> Vec<String> {
    replay(file, &Options::default()).0
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Writes pcapng blocks in one byte order.
#[derive(Clone, Copy)]
struct Ng(fn(u32) -> [u8; 4]);

impl Ng {
    fn block(self, kind: u32, words: &[u32], tail: &[u8]) -> Vec<u8> {
        let mut body: Vec<_> =
            words.iter().flat_map(|&word| self.0(word)).chain(tail.to_vec()).collect();
        body.resize(body.len().next_multiple_of(4), 0);
        let len = self.0(body.len() as u32 + 12);
        [&self.0(kind)[..], &len, &body, &len].concat()
    }

    /// Two 16-bit fields as one word.
    fn halves(self, first: u32, second: u32) -> u32 {
        if self.0(1)[0] == 1 { second << 16 | first } else { first << 16 | second }
    }

    fn section(self) -> Vec<u8> {
        self.block(0x0A0D_0D0A, &[0x1A2B_3C4D, self.halves(1, 0), u32::MAX, u32::MAX], &[])
    }

    fn interface(self, link_type: u32, options: &[(u32, &[u8])]) -> Vec<u8> {
        let mut tail = Vec::new();
        for (code, value) in options {
            tail.extend(self.0(self.halves(*code, value.len() as u32)).iter().chain(*value));
            tail.resize(tail.len().next_multiple_of(4), 0);
        }
        self.block(1, &[self.halves(link_type, 0), 0], &tail)
    }

    fn packet(self, interface: u32, ticks: u64, frame: &[u8]) -> Vec<u8> {
        let len = frame.len() as u32;
        self.block(6, &[interface, (ticks >> 32) as u32, ticks as u32, len, len], frame)
    }
}

/// The chain's frames over two sections of different byte order, clock and link types.
fn pcapng() -> Vec<u8> {
    let (little, big) = (Ng(u32::to_le_bytes), Ng(u32::to_be_bytes));
    let frames = chain().frames;
    [
        little.section(),
        little.interface(147, &[]),
        little.interface(1, &[(2, b"eth7"), (9, &[9])]),
        little.packet(1, START * 1_000_000_000 + 5, &frames[0].1),
        little.packet(0, START * 1_000_000, b"other"),
        little.block(0x0BAD, &[], &[]),
        big.section(),
        big.interface(101, &[(9, &[0x80 | 10]), (14, &START.to_be_bytes())]),
        big.packet(0, 512, &frames[1].1[14..]),
        big.packet(0, 1024, &frames[2].1[14..]),
        big.block(3, &[frames[1].1.len() as u32 - 14], &frames[1].1[14..]),
    ]
    .concat()
}

fn times(file: &[u8]) -> Vec<Duration> {
    let mut frames = Frames::open(file).unwrap();
    std::iter::from_fn(|| frames.next().ok().map(|frame| frame.time)).collect()
}

#[test]
fn pcap_is_read_in_both_byte_orders_and_resolutions() {
    for word in [u32::to_le_bytes, u32::to_be_bytes] {
        for (magic, nanos) in [(0xA1B2_C3D4, 7000), (0xA1B2_3C4D, 7)] {
            let file = [magic, 0, 0, 0, 65_535, 1, 5, 7, 4, 4, 0].map(word).concat();
            assert_eq!(times(&file), [Duration::new(5, nanos)]);
        }
    }
}

#[test]
fn pcapng_follows_each_sections_byte_order_and_each_interfaces_clock() {
    let after = |seconds, nanos| Duration::new(START + seconds, nanos);
    let expected = [after(0, 5), after(0, 0), after(0, 500_000_000), after(1, 0), after(1, 0)];
    assert_eq!(times(&pcapng()), expected);

    let (events, summary) = replay(&pcapng(), &Options::default());
    assert_eq!(events, FOUND);
    assert!(summary.neighbors.iter().map(|n| &n.interface).eq(["capture0", "eth7"]));

    let [warning] = summary.warnings() else { panic!("{:?}", summary.warnings()) };
    assert!(
        warning
            .starts_with("skipped 1 frame of an unsupported link type (first in frame 2: type 147")
    );
}

#[test]
fn every_packet_block_is_read_and_frames_are_numbered_as_wireshark_does() {
    for ng in [Ng(u32::to_le_bytes), Ng(u32::to_be_bytes)] {
        let obsolete = ng.block(2, &[ng.halves(1, 9), 0, 7_000_000, 3, 5], b"old");
        let journal_entry = ng.block(9, &[], b"MESSAGE=x");
        let statistics = ng.block(5, &[0, 0, 0], &[]);
        let custom = ng.block(0x0BAD, &[0], &[]);
        let file = [
            ng.section(),
            ng.interface(1, &[]),
            ng.interface(101, &[]),
            journal_entry,
            obsolete,
            statistics,
            custom,
            ng.packet(0, 0, b"new"),
        ]
        .concat();

        let mut frames = Frames::open(&file[..]).unwrap();
        let old = frames.next().unwrap();
        assert_eq!((old.number, old.bytes, old.is_cut), (2, &b"old"[..], true));
        assert_eq!((old.interface.link_type, old.time), (101, Duration::from_secs(7)));
        assert_eq!(frames.next().unwrap().number, 4);
    }
}

#[test]
fn gzip_is_read_even_in_several_members() {
    let file = chain().pcap();
    assert_eq!(events(&[gzip(&file[..50]), gzip(&file[50..])].concat()), FOUND);
}

/// Gives one byte at a time, and then fails where a pipe would wait.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() {
            Err(io::ErrorKind::WouldBlock.into())
        } else {
            self.0.read(&mut buffer[..1])
        }
    }
}

#[test]
fn a_streams_event_comes_without_a_read_past_its_frame() {
    let file = chain().pcap();
    let mut replay = Replay::new(Trickle(&file), &Options::default()).unwrap();
    assert_eq!(replay.next_event().unwrap().unwrap().reason, "announced");
    assert!(matches!(replay.next_event(), Err(Error::Io(_))));
}

#[test]
fn a_file_cut_anywhere_gives_all_before_the_cut_and_a_warning() {
    let (whole, longer) = (chain().pcap().len(), chain().hellos(2..3, &[1]).pcap());
    for len in whole + 1..longer.len() {
        let (events, summary) = replay(&longer[..len], &Options::default());
        assert_eq!(events, FOUND);
        assert_eq!(summary.warnings(), ["the file is cut short at frame 4"]);
    }
    let zipped = gzip(&longer);
    assert_eq!(warnings(&zipped[..zipped.len() - 4]), ["the file is cut short at frame 5"]);
}

#[test]
fn an_absurd_record_length_ends_the_file_and_is_not_allocated() {
    let file = [chain().pcap(), hex("00000000 00000000 ffffff7f ffffff7f")].concat();
    assert!(warnings(&file)[0].starts_with("the file is damaged at frame 4"));
}

#[test]
fn a_frame_larger_than_the_buffer_is_read() {
    let mut script = chain();
    script.frames.insert(0, (0, vec![0xEE; 300_000]));
    assert_eq!(script.replay().0, FOUND);
}

#[test]
fn what_is_no_use_is_refused_with_its_cause() {
    let esp = ethernet(&ip(crate::wire::ospf::Version::V3, 1, 50, &[0; 40]));
    let mut snapped = Script::default().frame(chain().frames[2].1[..96].to_vec()).pcap();
    snapped[36] = 0xFF;

    for (file, cause) in [
        (Vec::new(), "it is empty"),
        (b"12:00:01 IP 10.0.0.1 > 224.0.0.5: OSPFv2".to_vec(), "it is text"),
        (hex("28b52ffd 0000"), "zstd"),
        (chain().pcap()[..10].to_vec(), "ends within the file header"),
        (chain().pcap_of(105), "link type, 105, is not supported"),
        (Script::default().pcap(), "it holds no frames"),
        (
            Script::default().frame(vec![0xEE; 60]).pcap(),
            "no readable OSPF or IS-IS packet in its 1 frame",
        ),
        (Script::default().frame(esp).pcap(), "1 packet in IPsec ESP"),
        (snapped, "1 packet cut short by the snap length"),
    ] {
        let message = error(&file, &Options::default()).to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn no_mutation_of_a_file_panics_or_runs_without_end() {
    let rng = &mut fastrand::Rng::with_seed(3);
    let options = Options { no_verify: true, draft_of_list: true, ..Options::default() };
    let mut answered = 0;

    for valid in
        [chain().pcap(), pcapng(), gzip(&pcapng()), super::constructed::isis_levels().pcap()]
    {
        for _ in 0..1000 {
            let file = mutate(rng, &valid);
            if let Ok(summary) = Replay::new(&file[..], &options).and_then(Replay::finish) {
                answered += usize::from(summary.topology().is_ok());
            }
        }
    }
    assert!(answered > 2000, "only {answered} files got as far as a directory");
}
