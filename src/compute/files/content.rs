//! Tells from a file's content which format it has. Its name is never looked at.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::formats::xml::Xml;
use super::formats::{gml, json};
use crate::text::{self, ReadError};

/// The most bytes of a topology or request file, also once it is unpacked.
pub(super) const MAX_FILE_BYTES: u64 = 256 << 20;

const GZIP_MAGIC: &[u8] = &[0x1F, 0x8B];
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// A whole file, unpacked and decoded.
pub(crate) enum FileContent {
    Text(String),
    /// A ZIP archive, which is what an XLSX workbook is.
    Archive(Vec<u8>),
    /// Something that pced does not read, and what it looks like.
    Foreign(&'static str),
}

impl FileContent {
    /// Reads the file at `path`. `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self, String> {
        let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        let bytes = read_file(path).map_err(|error| error.to_string())?;
        Self::from_bytes(bytes)
    }

    pub(crate) fn from_bytes(mut bytes: Vec<u8>) -> Result<Self, String> {
        if bytes.starts_with(GZIP_MAGIC) {
            bytes = read_all(MultiGzDecoder::new(&bytes[..]), 0)
                .map_err(|error| format!("it is compressed with gzip, and {error}"))?;
        }
        if bytes.starts_with(ZIP_MAGIC) {
            return Ok(Self::Archive(bytes));
        }
        if let Some(kind) = foreign_kind(&bytes) {
            return Ok(Self::Foreign(kind));
        }
        if str::from_utf8(&bytes).is_err() && is_latin1(&bytes) {
            return Ok(Self::Text(bytes.into_iter().map(char::from).collect()));
        }

        let is_binary = looks_binary(&bytes);
        match text::decode(bytes) {
            Ok(text) if text.trim_start().starts_with(['{', '[']) => {
                Ok(Self::Text(json::without_python_floats(&text).unwrap_or(text)))
            }
            Ok(text) => Ok(Self::Text(text)),
            Err(_) if is_binary => Ok(Self::Foreign("binary data")),
            Err(error) => Err(error.to_string()),
        }
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, ReadError> {
    let file = File::open(path)?;
    let len = file.metadata()?.len();
    if len > MAX_FILE_BYTES {
        return Err(ReadError::TooLarge(MAX_FILE_BYTES));
    }
    read_all(file, len as usize)
}

/// Reads `source` to its end, unless that is past the limit.
pub(super) fn read_all(mut source: impl Read, expected_len: usize) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::with_capacity(expected_len);
    source.by_ref().take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
    if source.read(&mut [0])? > 0 {
        return Err(ReadError::TooLarge(MAX_FILE_BYTES));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// Names the binary formats that people are likely to give by mistake.
fn foreign_kind(bytes: &[u8]) -> Option<&'static str> {
    Some(match bytes {
        [0xA1, 0xB2, 0xC3 | 0x3C | 0xCD, ..]
        | [_, 0xC3 | 0x3C | 0xCD, 0xB2, 0xA1, ..]
        | [0x0A, 0x0D, 0x0D, 0x0A, _, _, 0, 0, ..]
        | [0x0A, 0x0D, 0x0D, 0x0A, 0, 0, ..] => "a packet capture, which --capture reads",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an old (.xls) or encrypted Office file",
        [b'%', b'P', b'D', b'F', b'-', ..] => "a PDF document",
        [0x89, b'P', b'N', b'G', ..] | [0xFF, 0xD8, 0xFF, ..] => "an image",
        [b'P', b'A', b'R', b'1', 0x15, ..] => "a Parquet table",
        [0x80, 2..=5, ..] => "a Python pickle",
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => "a NumPy array",
        [0x28, 0xB5, 0x2F, 0xFD, ..] => "a file compressed with zstd",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => "a file compressed with xz",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "a file compressed with bzip2",
        _ if bytes.starts_with(b"SQLite format 3\0") => "an SQLite database",
        _ if bytes.get(257..262) == Some(b"ustar") && bytes[256] == 0 => "a tar archive",
        _ => return None,
    })
}

fn head(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(1024)]
}

/// Whether there are control characters that no text has, in any encoding of single bytes.
fn looks_binary(bytes: &[u8]) -> bool {
    let has_utf16_mark = matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    !has_utf16_mark && head(bytes).iter().any(|&byte| byte < b'\t')
}

/// Whether the file is known to be in ISO 8859-1: XML may declare it, and GML is defined in it.
fn is_latin1(bytes: &[u8]) -> bool {
    let head = String::from_utf8_lossy(head(bytes));
    let declaration = head.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>"));
    match declaration {
        Some((declaration, _)) => {
            let declaration = declaration.to_lowercase();
            let declared = declaration.split(['"', '\'']).nth(3).unwrap_or_default();

            // Windows's code page differs from it only in these bytes.
            matches!(declared, "iso-8859-1" | "latin1" | "latin-1")
                || (matches!(declared, "windows-1252" | "cp1252")
                    && !bytes.iter().any(|byte| (0x80..0xA0).contains(byte)))
        }
        None => gml::is_gml(&head),
    }
}

/// The format of a text file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TextFormat {
    JsonObject,
    JsonArray,
    GraphMl,
    Gml,
    SndlibNative,
    SndlibXml,
    RepetitaGraph,
    RepetitaDemands,
    /// A format that pced does not read, and what it looks like.
    Foreign(&'static str),
    /// Anything else. It may be a table.
    Plain,
}

impl TextFormat {
    pub(super) fn of(text: &str) -> Self {
        let text = text.trim_start_matches('\u{FEFF}').trim_start();
        match text.as_bytes() {
            [b'{', ..] => return Self::JsonObject,
            [b'[', ..] => return Self::JsonArray,
            [b'<', ..] => return Self::of_xml(text),
            _ if text.starts_with("?SNDlib") => return Self::SndlibNative,
            _ if gml::is_gml(text) => return Self::Gml,
            _ => {}
        }

        let mut lines = text.lines().map(str::trim);
        let first_line = lines.find(|line| !line.is_empty() && !line.starts_with('#'));
        let words: Vec<_> = first_line.unwrap_or_default().split_whitespace().take(5).collect();
        match words[..] {
            ["NODES" | "DEMANDS" | "META", "("] => Self::SndlibNative,
            ["NODES", count] if count.parse::<u64>().is_ok() => Self::RepetitaGraph,
            ["DEMANDS", count] if count.parse::<u64>().is_ok() => Self::RepetitaDemands,
            ["graph" | "digraph" | "strict", .., "{"] => Self::Foreign("a Graphviz drawing"),
            ["*Vertices" | "*vertices", _] => Self::Foreign("a Pajek network"),
            ["---"] | ["nodes:" | "topology:"] => Self::Foreign("YAML"),
            _ => Self::Plain,
        }
    }

    fn of_xml(text: &str) -> Self {
        let Ok(Some(root)) = Xml::new(text).child() else { return Self::Plain };
        match root.name() {
            "graphml" => Self::GraphMl,
            "network" => Self::SndlibXml,
            "gexf" => Self::Foreign("a GEXF graph"),
            "html" | "HTML" => Self::Foreign("a web page"),
            "svg" => Self::Foreign("an SVG drawing"),
            _ => Self::Foreign("XML of another kind"),
        }
    }

    /// What a file of this format is, for a message that refuses it.
    pub(super) fn description(self) -> &'static str {
        match self {
            Self::JsonObject => "a JSON object",
            Self::JsonArray => "a JSON array, such as a list of requests",
            Self::GraphMl => "a GraphML topology",
            Self::Gml => "a GML topology",
            Self::SndlibNative | Self::SndlibXml => "an SNDlib network",
            Self::RepetitaGraph => "a REPETITA topology",
            Self::RepetitaDemands => "REPETITA's demands",
            Self::Foreign(kind) => kind,
            Self::Plain => "a table or other plain text",
        }
    }
}
