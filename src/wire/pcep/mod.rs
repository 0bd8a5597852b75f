//! PCEP messages (RFC 5440 §6), with the objects and TLVs of its extensions.
//!
//! A message is a flat list of objects, as on the wire. Which objects belong together, and which
//! must be present, is for `crate::pcep` to judge. Unknown codes are carried through.

mod codes;
mod object;
mod parameters;
mod route;
mod stateful;
#[cfg(test)]
pub(crate) mod tests;
mod tlv;
mod vendor;
mod xro;

use bytes::BufMut;
use serde::Serialize;

pub(crate) use self::codes::{
    CloseReason, ErrorCode, LspError, MessageType, MetricType, NotificationCode, OperationalState,
    SetupType, XroAttribute,
};
pub(crate) use self::object::{Object, ObjectBody};
pub(crate) use self::parameters::{EndPoints, Lspa, MetricObject, Open, Rp, Svec};
pub(crate) use self::route::{Hop, SegmentId, Subobject};
pub(crate) use self::stateful::{
    Association, Disjointness, LspIdentifiers, LspObject, PlspId, Srp, SrpId, StatefulCapability,
};
pub(crate) use self::tlv::{SETUP_TYPES_FIELD, SrCapability, Tlv};
pub(crate) use self::vendor::VendorInformation;
pub(crate) use self::xro::{Xro, XroResource, XroSubobject};
use super::{DecodeError, Reader};
use crate::values::Bandwidth;

/// The registered TCP port.
pub(crate) const PORT: u16 = 4189;
/// The length of the common header, and so of the shortest message.
pub(crate) const HEADER_LEN: usize = 4;
/// The longest message: the largest multiple of four that the length field holds.
pub(crate) const MAX_LEN: usize = 65_532;

/// Version 1 in the top three bits, as in the common header and the OPEN object.
const VERSION: u8 = 1 << 5;

/// The length of the message that `stream` starts with, or `None` until its header is complete.
///
/// The rest of the message may not have arrived. After an error the stream has lost its framing.
pub(crate) fn message_len(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
    let Some(&[first, _, high, low]) = stream.first_chunk() else { return Ok(None) };
    if first & 0xE0 != VERSION {
        return Err(DecodeError::new("PCEP version", 0, format!("is {}, not 1", first >> 5)));
    }

    let len = usize::from(u16::from_be_bytes([high, low]));
    if len < HEADER_LEN {
        return Err(DecodeError::new("message length", 2, format!("{len} is less than a header")));
    }
    Ok(Some(len))
}

/// A message that does not fit the 16-bit length field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the message would be longer than PCEP's limit of {MAX_LEN} bytes")]
pub(crate) struct TooLong;

/// One PCEP message.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Message {
    #[serde(rename = "type")]
    pub kind: MessageType,
    pub objects: Vec<Object>,
}

impl Message {
    pub fn new(kind: MessageType, objects: impl IntoIterator<Item: Into<Object>>) -> Self {
        Self { kind, objects: objects.into_iter().map(Into::into).collect() }
    }

    /// A message that is only a header.
    pub fn bare(kind: MessageType) -> Self {
        Self { kind, objects: Vec::new() }
    }

    /// Reads exactly one message.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_with(bytes, Object::decode)
    }

    /// Reads exactly one message, and carries an object whose contents are wrong as an unknown one.
    /// One bad state report then leaves the others of its message readable.
    pub fn decode_tolerantly(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::decode_with(bytes, Object::decode_tolerantly)
    }

    fn decode_with(
        bytes: &[u8],
        object: fn(&mut Reader<'_>) -> Result<Object, DecodeError>,
    ) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let [_, kind, ..] = reader.array::<HEADER_LEN>("PCEP header")?;
        if let Some(len) = message_len(bytes)?.filter(|&len| len != bytes.len()) {
            let reason = format!("is {len}, but there are {} bytes", bytes.len());
            return Err(DecodeError::new("message length", 2, reason));
        }

        Ok(Self { kind: MessageType(kind), objects: repeated(&mut reader, object)? })
    }

    /// Appends the message, or leaves `out` as it was.
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<(), TooLong> {
        let start = out.len();
        out.put_slice(&[VERSION, self.kind.0, 0, 0]);
        for object in &self.objects {
            object.encode(out);
        }

        if out.len() - start > MAX_LEN {
            out.truncate(start);
            return Err(TooLong);
        }
        set_len(out, start);
        Ok(())
    }
}

/// Completes the header at `start`. Messages and objects keep their length in the same place.
fn set_len(out: &mut [u8], start: usize) {
    let len = (out.len() - start) as u16;
    out[start + 2..start + 4].copy_from_slice(&len.to_be_bytes());
}

/// `mask` if `set`, for building flag fields.
fn flag<T: Default>(set: bool, mask: T) -> T {
    if set { mask } else { T::default() }
}

/// Reads items until the input ends.
fn repeated<'a, T>(
    reader: &mut Reader<'a>,
    mut item: impl FnMut(&mut Reader<'a>) -> Result<T, DecodeError>,
) -> Result<Vec<T>, DecodeError> {
    let mut items = Vec::new();
    while !reader.is_empty() {
        items.push(item(reader)?);
    }
    Ok(items)
}

/// Takes all that remains, for a value that is carried through unread.
fn opaque(reader: &mut Reader<'_>) -> Vec<u8> {
    std::mem::replace(reader, Reader::new(&[])).rest().to_vec()
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>())
}

fn as_text<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&String::from_utf8_lossy(bytes))
}

/// Shows the wire's bytes per second as bits per second, or null where it is no rate at all.
fn as_bits<S: serde::Serializer>(bytes: &f32, serializer: S) -> Result<S::Ok, S::Error> {
    Bandwidth::from_wire(*bytes).map(Bandwidth::bps).serialize(serializer)
}
