//! Text at the program's edges: files that people typed, and strings that came from the network.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Below this [`likeness`], a suggestion would mislead more than help.
const LEAST_LIKENESS: f64 = 1.15;

/// Why a text file could not be read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("cannot read it: {0}")]
    Io(#[from] io::Error),
    #[error("it is larger than the limit of {0} bytes")]
    TooLarge(u64),
    #[error("line {0} is not valid UTF-8; save the file as UTF-8")]
    NotUtf8(usize),
    #[error("it is not valid UTF-16; save the file as UTF-8")]
    NotUtf16,
    #[error("it holds NUL bytes, so it is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Binary,
}

/// Reads at most `limit` bytes of UTF-8 or UTF-16 text, with or without a byte-order mark.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String, ReadError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        return Err(ReadError::TooLarge(limit));
    }
    decode(bytes)
}

/// Decodes UTF-8 or UTF-16, and ends every line with a line feed. Plain UTF-8 is not copied.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, ReadError> {
    let mut text = match &bytes[..] {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        // Without a mark, the zero half of a leading ASCII character gives the byte order.
        [1..=0x7F, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0, 1..=0x7F, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let before = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            ReadError::NotUtf8(1 + before.iter().filter(|&&byte| byte == b'\n').count())
        })?,
    };
    if text.contains('\0') {
        return Err(ReadError::Binary);
    }

    let marks_len = text.len() - text.trim_start_matches('\u{FEFF}').len();
    text.drain(..marks_len);
    Ok(if text.contains('\r') { with_line_feeds(text) } else { text })
}

/// Rewrites the line ends of Windows and of the old Mac OS, in place.
fn with_line_feeds(text: String) -> String {
    let mut bytes = text.into_bytes();
    let mut previous = 0;
    bytes.retain_mut(|byte| {
        let ends_a_pair = previous == b'\r' && *byte == b'\n';
        previous = *byte;
        if *byte == b'\r' {
            *byte = b'\n';
        }
        !ends_a_pair
    });
    String::from_utf8(bytes).expect("only ASCII characters were changed")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ReadError> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return Err(ReadError::NotUtf16) };
    char::decode_utf16(pairs.iter().map(|&pair| unit(pair)))
        .collect::<Result<_, _>>()
        .map_err(|_| ReadError::NotUtf16)
}

/// The form in which names are compared: lower case, with no spaces, hyphens or underscores.
pub(crate) fn fold(name: &str) -> String {
    name.chars()
        .filter(|&c| !(c.is_whitespace() || c == '-' || c == '_'))
        .flat_map(char::to_lowercase)
        .collect()
}

/// The candidate that `typed` is most likely a slip for, if any is close.
pub(crate) fn nearest<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed: String = fold(typed).chars().take(64).collect();
    let scored = candidates.into_iter().map(|name| {
        let folded: String = fold(name).chars().take(256).collect();
        (likeness(&typed, &folded), name)
    });

    let (score, best) = scored.max_by(|one, other| one.0.total_cmp(&other.0))?;
    (score >= LEAST_LIKENESS).then_some(best)
}

/// From 0 to 2: one point for needing few edits, and one for a shared start and shared letters.
fn likeness(typed: &str, name: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(typed, name) + strsim::jaro_winkler(typed, name)
}

/// Whether a terminal or a log reader could take `c` for something other than text: a control
/// character, or one that hides or reorders its neighbours.
pub(crate) fn is_hazardous(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{200B}'..='\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Such as "1 link" or "2 links".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Escapes the hazardous characters.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(is_hazardous) {
        return Cow::Borrowed(text);
    }

    let mut out = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if is_hazardous(character) {
            out.extend(character.escape_default());
        } else {
            out.push(character);
        }
    }
    Cow::Owned(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_utf16(text: &str, byte_order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(byte_order).collect()
    }

    #[test]
    fn every_encoding_of_a_file_reads_the_same() {
        for bytes in [
            "\u{FEFF}a = \"é\"\r\n".into(),
            in_utf16("\u{FEFF}a = \"é\"\r\n", u16::to_le_bytes),
            in_utf16("\u{FEFF}a = \"é\"\n", u16::to_be_bytes),
            in_utf16("a = \"é\"\r", u16::to_le_bytes),
            in_utf16("a = \"é\"\n", u16::to_be_bytes),
        ] {
            assert_eq!(decode(bytes).unwrap(), "a = \"é\"\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert!(matches!(decode(b"a\nb\xE9".to_vec()), Err(ReadError::NotUtf8(2))));
    }

    #[test]
    fn an_endless_file_stops_at_the_limit() {
        assert!(matches!(read(Path::new("/dev/zero"), 10), Err(ReadError::TooLarge(10))));
    }

    #[test]
    fn only_a_close_name_is_suggested() {
        let names = ["hello-interval", "dead-interval", "area"];
        assert_eq!(nearest("helo_interval", names), Some("hello-interval"));
        assert_eq!(nearest("aera", names), Some("area"));
        assert_eq!(nearest("xyzzy", names), None);
    }

    #[test]
    fn escape_sequences_become_text() {
        assert_eq!(printable("a\x1b[2J\n\u{202E}é"), "a\\u{1b}[2J\\n\\u{202e}é");
    }
}
