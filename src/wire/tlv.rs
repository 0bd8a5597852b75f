//! The TLV layout that OSPF (RFC 3630 §2.3.2) and PCEP (RFC 5440 §7.1) share: 16-bit type and
//! length, and a value padded to four bytes.

use bytes::BufMut;

use super::{DecodeError, Reader};

/// Yields each TLV's type and value. It ends after the first error.
pub(crate) fn iter(
    mut reader: Reader<'_>,
) -> impl Iterator<Item = Result<(u16, Reader<'_>), DecodeError>> {
    std::iter::from_fn(move || {
        if reader.is_empty() {
            return None;
        }
        Some(next(&mut reader).inspect_err(|_| reader = Reader::new(&[])))
    })
}

/// Reads one TLV.
pub(crate) fn next<'a>(reader: &mut Reader<'a>) -> Result<(u16, Reader<'a>), DecodeError> {
    let kind = reader.u16("TLV type")?;
    let len = usize::from(reader.u16("TLV length")?);
    let value = reader.sub(len, "TLV value")?;
    // Senders disagree on whether an outer length counts the last inner padding.
    reader.take((len.next_multiple_of(4) - len).min(reader.len()), "TLV padding")?;
    Ok((kind, value))
}

/// Appends a TLV whose value `fill` writes. The caller keeps the value under 64 KiB.
pub(crate) fn put(out: &mut Vec<u8>, kind: u16, fill: impl FnOnce(&mut Vec<u8>)) {
    out.put_u16(kind);
    out.put_u16(0);
    let start = out.len();
    fill(out);
    let len = out.len() - start;
    out[start - 2..start].copy_from_slice(&(len as u16).to_be_bytes());
    out.resize(start + len.next_multiple_of(4), 0);
}
