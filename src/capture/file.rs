//! A stream of bytes to frames: pcap and pcapng, plain or gzipped.
//!
//! Frames are borrowed from one buffer, which is refilled only when the next record is incomplete.
//! So a pipe's frames come out as soon as they arrive.

use std::io::{self, Cursor, Read};
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, EPB_MAGIC, IDB_MAGIC, InterfaceDescriptionBlock, SHB_MAGIC, SPB_MAGIC};

use super::{Error, link};

/// Small enough to stay in the processor's cache between the read and the parse.
const BUFFER_LEN: usize = 128 << 10;
/// 64 times libpcap's largest snap length.
const MAX_RECORD_LEN: usize = 16 << 20;
const MAX_INTERFACES: usize = 65_536;
const PCAP_HEADER_LEN: usize = 24;
/// Enough of a record of either format to tell its length.
const PREFIX_LEN: usize = 12;
const NANOS_PER_SECOND: u64 = 1_000_000_000;

#[derive(Debug)]
pub(super) struct Frame<'a> {
    /// Since the Unix epoch.
    pub time: Duration,
    pub interface: &'a Interface,
    pub bytes: &'a [u8],
    /// The snap length cut it short.
    pub is_cut: bool,
}

#[derive(Debug)]
pub(super) struct Interface {
    pub index: u32,
    pub name: Option<String>,
    pub link_type: u16,
    ticks_per_second: u64,
    offset_seconds: i64,
}

/// Why there is no next frame.
#[derive(Debug)]
pub(super) enum Stop {
    End,
    /// The input ends inside a record.
    Truncated,
    Damaged(String),
    Io(io::Error),
}

#[derive(Clone, Copy)]
enum Format {
    Pcap,
    /// Some old Linux tools add eight bytes to each record's header.
    ModifiedPcap,
    Pcapng,
}

pub(super) struct Frames<'a> {
    input: Input<'a>,
    format: Format,
    big_endian: bool,
    interfaces: Vec<Interface>,
    /// A Simple Packet Block has no time of its own.
    last_time: Duration,
}

impl<'a> Frames<'a> {
    pub fn open(source: impl Read + 'a) -> Result<Self, Error> {
        let mut input = Input::new(Box::new(source));
        if input.head()?.starts_with(&[0x1F, 0x8B]) {
            let read = Cursor::new(input.unread().to_vec());
            input = Input::new(Box::new(MultiGzDecoder::new(read.chain(input.source))));
        }
        let head = input.head()?;
        let (mut format, mut big_endian, mut interfaces) = (Format::Pcapng, false, Vec::new());
        if !head.starts_with(&SHB_MAGIC.to_le_bytes()) {
            let (_, header) = pcap_parser::parse_pcap_header(head)
                .map_err(|_| Error::NotACapture(guess(head).to_owned()))?;
            // The upper bits tell of frame check sequences, which IP's own length leaves out.
            let link_type = header.network.0 as u16;
            if !link::is_supported(link_type) {
                return Err(Error::LinkType(link_type));
            }
            format = if header.is_modified_format() { Format::ModifiedPcap } else { Format::Pcap };
            big_endian = header.is_bigendian();
            interfaces.push(Interface {
                index: 0,
                name: None,
                link_type,
                ticks_per_second: 10u64.pow(if header.is_nanosecond_precision() { 9 } else { 6 }),
                offset_seconds: 0,
            });
            input.take(PCAP_HEADER_LEN);
        }
        Ok(Self { input, format, big_endian, interfaces, last_time: Duration::ZERO })
    }

    #[inline]
    pub fn next(&mut self) -> Result<Frame<'_>, Stop> {
        match self.format {
            Format::Pcap => self.next_record(16),
            Format::ModifiedPcap => self.next_record(24),
            Format::Pcapng => self.next_packet_block(),
        }
    }

    /// The three words that start the next record.
    #[inline]
    fn prefix(&mut self) -> Result<[u32; 3], Stop> {
        self.input.want(PREFIX_LEN)?;
        let (words, _) = self.input.unread().as_chunks::<4>();
        let word = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        Ok([word(words[0]), word(words[1]), word(words[2])])
    }

    #[inline]
    fn next_record(&mut self, header_len: usize) -> Result<Frame<'_>, Stop> {
        let [.., captured] = self.prefix()?;
        let len = header_len.saturating_add(captured as usize);
        self.input.want(len)?;
        let bytes = self.input.take(len);
        let (_, record) = match (self.format, self.big_endian) {
            (Format::ModifiedPcap, _) => pcap_parser::parse_pcap_frame_modified(bytes),
            (_, true) => pcap_parser::parse_pcap_frame_be(bytes),
            (_, false) => pcap_parser::parse_pcap_frame(bytes),
        }
        .map_err(|_| damaged("a record cannot be read"))?;
        let interface = &self.interfaces[0];
        let nanos_per_tick = if interface.ticks_per_second == NANOS_PER_SECOND { 1 } else { 1000 };
        let nanos = record.ts_usec.saturating_mul(nanos_per_tick);
        Ok(Frame {
            time: Duration::new(record.ts_sec.into(), nanos),
            interface,
            bytes: record.data,
            is_cut: record.caplen < record.origlen,
        })
    }

    fn next_packet_block(&mut self) -> Result<Frame<'_>, Stop> {
        let len = self.skip_to_packet_block()?;
        let bytes = self.input.take(len);
        let (index, ticks, bytes, captured, original) = match parse_block(bytes, self.big_endian)? {
            Block::EnhancedPacket(block) => {
                let ticks = u64::from(block.ts_high) << 32 | u64::from(block.ts_low);
                (block.if_id, Some(ticks), block.data, block.packet_data().len(), block.origlen)
            }
            Block::SimplePacket(block) => {
                (0, None, block.data, block.packet_data().len(), block.origlen)
            }
            _ => return Err(damaged("a packet block cannot be read")),
        };
        let interface = (self.interfaces.get(index as usize))
            .ok_or_else(|| damaged("a frame is from an interface that was not described"))?;
        self.last_time = ticks.map_or(self.last_time, |ticks| interface.time(ticks));
        let is_cut = captured < original as usize;
        Ok(Frame { time: self.last_time, interface, bytes: &bytes[..captured], is_cut })
    }

    /// Reads the blocks that describe sections and interfaces, and returns the next packet block's
    /// length. Other blocks are passed over unparsed, so that an odd one does no harm.
    fn skip_to_packet_block(&mut self) -> Result<usize, Stop> {
        loop {
            let [kind, mut len, byte_order] = self.prefix()?;
            if kind == SHB_MAGIC {
                self.interfaces.clear();
                if byte_order == pcap_parser::BOM_MAGIC.swap_bytes() {
                    (self.big_endian, len) = (!self.big_endian, len.swap_bytes());
                } else if byte_order != pcap_parser::BOM_MAGIC {
                    return Err(damaged("a section has no byte-order mark"));
                }
            }
            let len = len as usize;
            if len < PREFIX_LEN {
                return Err(Stop::Damaged(format!("a block claims a length of {len} bytes")));
            }
            self.input.want(len)?;
            if kind == EPB_MAGIC || kind == SPB_MAGIC {
                return Ok(len);
            }
            let bytes = self.input.take(len);
            if kind == IDB_MAGIC
                && self.interfaces.len() < MAX_INTERFACES
                && let Block::InterfaceDescription(block) = parse_block(bytes, self.big_endian)?
            {
                let index = self.interfaces.len() as u32;
                self.interfaces.push(Interface::new(index, &block, self.big_endian)?);
            }
        }
    }
}

fn parse_block(bytes: &[u8], big_endian: bool) -> Result<Block<'_>, Stop> {
    let parse = if big_endian { pcap_parser::parse_block_be } else { pcap_parser::parse_block_le };
    parse(bytes).map(|(_, block)| block).map_err(|_| damaged("a block's lengths do not agree"))
}

#[cold]
fn damaged(how: &str) -> Stop {
    Stop::Damaged(how.to_owned())
}

impl Interface {
    const MAX_NAME_CHARS: usize = 64;

    fn new(index: u32, block: &InterfaceDescriptionBlock<'_>, swap: bool) -> Result<Self, Stop> {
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

struct Input<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl<'a> Input<'a> {
    fn new(source: Box<dyn Read + 'a>) -> Self {
        Self { source, buffer: vec![0; BUFFER_LEN], start: 0, end: 0 }
    }

    #[inline]
    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// The caller has called [`Self::want`].
    #[inline]
    fn take(&mut self, len: usize) -> &[u8] {
        self.start += len;
        &self.buffer[self.start - len..self.start]
    }

    /// A file header's worth of bytes, or as many as there are.
    fn head(&mut self) -> Result<&[u8], Error> {
        match self.want(PCAP_HEADER_LEN) {
            Err(Stop::Io(error)) => Err(error.into()),
            Err(Stop::Damaged(how)) => Err(Error::NotACapture(how)),
            _ => Ok(&self.unread()[..self.unread().len().min(PCAP_HEADER_LEN)]),
        }
    }

    /// Reads until `len` bytes are unread.
    #[inline]
    fn want(&mut self, len: usize) -> Result<(), Stop> {
        if self.end - self.start >= len { Ok(()) } else { self.refill(len) }
    }

    fn refill(&mut self, len: usize) -> Result<(), Stop> {
        if len > MAX_RECORD_LEN {
            let how = format!("a record claims {len} bytes, and the limit is {MAX_RECORD_LEN}");
            return Err(Stop::Damaged(how));
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < len {
            // It grows with the bytes that come, not with the length that a record claims.
            if self.end == self.buffer.len() {
                self.buffer.resize(len.min(2 * self.end), 0);
            }
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Err(if self.end == 0 { Stop::End } else { Stop::Truncated }),
                Ok(count) => self.end += count,
                Err(error) => match error.kind() {
                    io::ErrorKind::Interrupted => {}
                    // These two come from the decompressor.
                    io::ErrorKind::UnexpectedEof => return Err(Stop::Truncated),
                    io::ErrorKind::InvalidInput => return Err(Stop::Damaged(error.to_string())),
                    _ => return Err(Stop::Io(error)),
                },
            }
        }
        Ok(())
    }
}
