//! A stream of bytes to frames: pcap and pcapng, plain or gzipped.

use std::io::{Cursor, Read};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, EPB_MAGIC, IDB_MAGIC, InterfaceDescriptionBlock, SHB_MAGIC, SPB_MAGIC};

use super::input::{EndOfFrames, Input};
use super::{Error, link};

/// The type of pcapng's obsolete Packet Block, which the Enhanced Packet Block replaced.
const OBSOLETE_PACKET_BLOCK: u32 = 2;
/// The blocks that hold no packet and that Wireshark still numbers as frames: journal entries,
/// custom blocks, and Sysdig's events.
const NUMBERED_BLOCKS: [u32; 6] = [0x9, 0xBAD, 0x4000_0BAD, 0x204, 0x216, 0x221];

const MAX_INTERFACES: usize = 65_536;
const PCAP_HEADER_LEN: usize = 24;
/// Enough of a record of either format to tell its length.
const PREFIX_LEN: usize = 12;
const NANOS_PER_SECOND: u64 = 1_000_000_000;

#[derive(Debug)]
pub(super) struct Frame<'a> {
    /// From 1, as Wireshark counts.
    pub number: u64,
    /// Since the Unix epoch.
    pub time: Duration,
    pub interface: &'a CaptureInterface,
    pub bytes: &'a [u8],
    /// The snap length cut it short.
    pub is_cut: bool,
}

#[derive(Debug)]
pub(super) struct CaptureInterface {
    pub index: u32,
    pub name: Option<String>,
    pub link_type: u16,
    ticks_per_second: u64,
    offset_seconds: i64,
}

#[derive(Clone, Copy)]
enum FileFormat {
    Pcap,
    /// Some old Linux tools add eight bytes to each record's header.
    ModifiedPcap,
    Pcapng,
}

pub(super) struct Frames<'a> {
    input: Input<'a>,
    format: FileFormat,
    big_endian: bool,
    interfaces: Vec<CaptureInterface>,
    /// A Simple Packet Block has no time of its own.
    last_time: Duration,
    count: u64,
}

impl<'a> Frames<'a> {
    pub fn open(source: impl Read + 'a) -> Result<Self, Error> {
        let mut input = Input::new(Box::new(source));
        if input.head(PCAP_HEADER_LEN)?.starts_with(&[0x1F, 0x8B]) {
            let read = Cursor::new(input.unread().to_vec());
            input = Input::new(Box::new(MultiGzDecoder::new(read.chain(input.source))));
        }

        let is_pcapng = input.head(PCAP_HEADER_LEN)?.starts_with(&SHB_MAGIC.to_le_bytes());
        let mut frames = Self {
            input,
            format: FileFormat::Pcapng,
            big_endian: false,
            interfaces: Vec::new(),
            last_time: Duration::ZERO,
            count: 0,
        };
        if !is_pcapng {
            frames.read_pcap_header()?;
        }
        Ok(frames)
    }

    fn read_pcap_header(&mut self) -> Result<(), Error> {
        let head = self.input.head(PCAP_HEADER_LEN)?;
        let (_, header) = pcap_parser::parse_pcap_header(head)
            .map_err(|_| Error::NotACapture(guess(head).to_owned()))?;
        self.input.take(PCAP_HEADER_LEN);

        // The upper bits tell of frame check sequences, which IP's own length leaves out.
        let link_type = header.network.0 as u16;
        if !link::is_supported(link_type) {
            return Err(Error::LinkType(link_type));
        }

        self.format =
            if header.is_modified_format() { FileFormat::ModifiedPcap } else { FileFormat::Pcap };
        self.big_endian = header.is_bigendian();
        self.interfaces.push(CaptureInterface {
            index: 0,
            name: None,
            link_type,
            ticks_per_second: 10u64.pow(if header.is_nanosecond_precision() { 9 } else { 6 }),
            offset_seconds: 0,
        });
        Ok(())
    }

    /// The number of the last frame that was read.
    pub fn count(&self) -> u64 {
        self.count
    }

    #[inline]
    pub fn next(&mut self) -> Result<Frame<'_>, EndOfFrames> {
        match self.format {
            FileFormat::Pcap => self.next_record(16),
            FileFormat::ModifiedPcap => self.next_record(24),
            FileFormat::Pcapng => self.next_packet_block(),
        }
    }

    /// The three words that start the next record.
    #[inline]
    fn prefix(&mut self) -> Result<[u32; 3], EndOfFrames> {
        self.input.want(PREFIX_LEN)?;
        let (words, _) = self.input.unread().as_chunks::<4>();
        let word = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        Ok([word(words[0]), word(words[1]), word(words[2])])
    }

    #[inline]
    fn next_record(&mut self, header_len: usize) -> Result<Frame<'_>, EndOfFrames> {
        let [.., captured] = self.prefix()?;
        let len = header_len.saturating_add(captured as usize);
        self.input.want(len)?;

        let bytes = self.input.take(len);
        let (_, record) = match (self.format, self.big_endian) {
            (FileFormat::ModifiedPcap, _) => pcap_parser::parse_pcap_frame_modified(bytes),
            (_, true) => pcap_parser::parse_pcap_frame_be(bytes),
            (_, false) => pcap_parser::parse_pcap_frame(bytes),
        }
        .map_err(|_| damaged("a record cannot be read"))?;

        let interface = &self.interfaces[0];
        let nanos_per_tick = if interface.ticks_per_second == NANOS_PER_SECOND { 1 } else { 1000 };
        let nanos = record.ts_usec.saturating_mul(nanos_per_tick);
        self.count += 1;
        Ok(Frame {
            number: self.count,
            time: Duration::new(record.ts_sec.into(), nanos),
            interface,
            bytes: record.data,
            is_cut: record.caplen < record.origlen,
        })
    }

    fn next_packet_block(&mut self) -> Result<Frame<'_>, EndOfFrames> {
        let (kind, len) = self.skip_to_packet_block()?;
        let bytes = self.input.take(len);
        let block = if kind == OBSOLETE_PACKET_BLOCK {
            PacketBlock::obsolete(bytes, self.big_endian).ok_or_else(lengths_disagree)?
        } else {
            PacketBlock::current(bytes, self.big_endian)?
        };

        let interface = (self.interfaces.get(block.interface as usize))
            .ok_or_else(|| damaged("a frame is from an interface that was not described"))?;
        if let Some(ticks) = block.ticks {
            self.last_time = interface.time(ticks);
        }
        self.count += 1;
        Ok(Frame {
            number: self.count,
            time: self.last_time,
            interface,
            bytes: block.bytes,
            is_cut: block.bytes.len() < block.original_len as usize,
        })
    }

    /// Reads the blocks that describe sections and interfaces, and returns the next packet block's
    /// type and length. Other blocks are passed over unparsed, so that an odd one does no harm.
    fn skip_to_packet_block(&mut self) -> Result<(u32, usize), EndOfFrames> {
        loop {
            let (kind, len) = self.next_block_header()?;
            self.input.want(len)?;
            if matches!(kind, EPB_MAGIC | SPB_MAGIC | OBSOLETE_PACKET_BLOCK) {
                return Ok((kind, len));
            }

            let bytes = self.input.take(len);
            if NUMBERED_BLOCKS.contains(&kind) {
                self.count += 1;
            } else if kind == IDB_MAGIC
                && self.interfaces.len() < MAX_INTERFACES
                && let Block::InterfaceDescription(block) = parse_block(bytes, self.big_endian)?
            {
                let index = self.interfaces.len() as u32;
                self.interfaces.push(CaptureInterface::new(index, &block, self.big_endian)?);
            }
        }
    }

    /// The next block's type and length. A new section has its own byte order and interfaces.
    fn next_block_header(&mut self) -> Result<(u32, usize), EndOfFrames> {
        let [kind, mut len, byte_order] = self.prefix()?;
        if kind == SHB_MAGIC {
            self.interfaces.clear();
            if byte_order == pcap_parser::BOM_MAGIC.swap_bytes() {
                self.big_endian = !self.big_endian;
                len = len.swap_bytes();
            } else if byte_order != pcap_parser::BOM_MAGIC {
                return Err(damaged("a section has no byte-order mark"));
            }
        }

        if (len as usize) < PREFIX_LEN {
            return Err(EndOfFrames::Damaged(format!("a block claims a length of {len} bytes")));
        }
        Ok((kind, len as usize))
    }
}

/// What pcapng's three kinds of packet block have in common.
struct PacketBlock<'a> {
    interface: u32,
    ticks: Option<u64>,
    bytes: &'a [u8],
    original_len: u32,
}

impl<'a> PacketBlock<'a> {
    /// Reads an Enhanced or a Simple Packet Block.
    #[inline]
    fn current(bytes: &'a [u8], big_endian: bool) -> Result<Self, EndOfFrames> {
        match parse_block(bytes, big_endian)? {
            Block::EnhancedPacket(block) => Ok(Self {
                interface: block.if_id,
                ticks: Some(u64::from(block.ts_high) << 32 | u64::from(block.ts_low)),
                bytes: &block.data[..block.packet_data().len()],
                original_len: block.origlen,
            }),
            Block::SimplePacket(block) => Ok(Self {
                interface: 0,
                ticks: None,
                bytes: &block.data[..block.packet_data().len()],
                original_len: block.origlen,
            }),
            _ => Err(damaged("a packet block cannot be read")),
        }
    }

    /// Reads an obsolete Packet Block, which the parser does not know. It is laid out as the
    /// enhanced one, but the interface has only the first half of its word.
    fn obsolete(bytes: &'a [u8], big_endian: bool) -> Option<Self> {
        let (header, rest) = bytes.split_first_chunk::<28>()?;
        let (words, _) = header.as_chunks::<4>();
        let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let [_, _, interface_and_drops, high, low, captured_len, original_len] =
            std::array::from_fn(|at| word(words[at]));

        // The block ends with its length again.
        let body = rest.get(..rest.len().checked_sub(4)?)?;
        Some(Self {
            interface: if big_endian {
                interface_and_drops >> 16
            } else {
                interface_and_drops & 0xFFFF
            },
            ticks: Some(u64::from(high) << 32 | u64::from(low)),
            bytes: body.get(..captured_len as usize)?,
            original_len,
        })
    }
}

#[cold]
fn lengths_disagree() -> EndOfFrames {
    damaged("a block's lengths do not agree")
}

fn parse_block(bytes: &[u8], big_endian: bool) -> Result<Block<'_>, EndOfFrames> {
    let parse = if big_endian { pcap_parser::parse_block_be } else { pcap_parser::parse_block_le };
    parse(bytes).map(|(_, block)| block).map_err(|_| lengths_disagree())
}

#[cold]
fn damaged(how: &str) -> EndOfFrames {
    EndOfFrames::Damaged(how.to_owned())
}

impl CaptureInterface {
    const MAX_NAME_CHARS: usize = 64;

    fn new(
        index: u32,
        block: &InterfaceDescriptionBlock<'_>,
        swap: bool,
    ) -> Result<Self, EndOfFrames> {
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow((block.if_tsresol & 0x7F).into());
        let name = block.if_name().and_then(Result::ok).map(|name| name.trim_end_matches('\0'));

        Ok(Self {
            index,
            name: name
                .filter(|name| !name.is_empty())
                .map(|name| name.chars().take(Self::MAX_NAME_CHARS).collect()),
            link_type: block.linktype.0 as u16,
            ticks_per_second: ticks_per_second.ok_or_else(|| damaged("a clock is too fine"))?,
            // The parser reads this option as little-endian in any section.
            offset_seconds: if swap { block.if_tsoffset.swap_bytes() } else { block.if_tsoffset },
        })
    }

    fn time(&self, ticks: u64) -> Duration {
        // Later than any real capture, and early enough for every platform's clock type.
        const END_OF_9999: u64 = 253_402_300_799;

        let seconds = (ticks / self.ticks_per_second).saturating_add_signed(self.offset_seconds);
        let nanos = u128::from(ticks % self.ticks_per_second) * u128::from(NANOS_PER_SECOND);
        Duration::new(seconds.min(END_OF_9999), (nanos / u128::from(self.ticks_per_second)) as u32)
    }
}

/// What a file that is no capture seems to be.
fn guess(head: &[u8]) -> &'static str {
    match head {
        [] => "it is empty",
        [0xA1, 0xB2, ..] | [_, _, 0xB2, 0xA1, ..] => "it ends within the file header",
        [0x28, 0xB5, 0x2F, 0xFD, ..] => "it is compressed with zstd; pipe it in from zstdcat",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => "it is compressed with xz; pipe it in from xzcat",
        [b'B', b'Z', b'h', ..] => "it is compressed with bzip2; pipe it in from bzcat",
        [b'P', b'K', 3, 4, ..] => "it is a zip archive; unpack it first",
        _ if head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) => {
            "it is text; tcpdump writes a capture only with -w"
        }
        _ => "its format is unknown; `editcap -F pcapng` converts many others",
    }
}
