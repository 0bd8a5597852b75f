//! The fields of PCEP messages, and what else a TCP stream can yield.

use super::Fields;
use crate::capture::tcp::{Ends, StreamItem};
use crate::wire::pcep::{Message, MessageType};

fn record(kind: impl serde::Serialize, ends: Option<Ends>) -> Fields {
    Fields::default()
        .with("protocol", "pcep")
        .with("type", kind)
        .with("source", ends.map(|ends| ends.source))
        .with("destination", ends.map(|ends| ends.destination))
}

pub(super) fn message(bytes: &[u8], ends: Option<Ends>) -> Fields {
    let kind = MessageType(bytes.get(1).copied().unwrap_or(0));
    record(kind, ends).with("length", bytes.len()).filled(|out| {
        out.set("objects", Message::decode(bytes)?.objects);
        Ok(())
    })
}

pub(super) fn item(ends: Ends, item: StreamItem<'_>) -> Fields {
    let other = |kind| record(kind, Some(ends));
    match item {
        StreamItem::Message(bytes) => message(bytes, Some(ends)),
        StreamItem::Unframed(error) => other("unknown").with("error", error.to_string()),
        StreamItem::Gap(len) => other("gap").with("missing_bytes", len),
        StreamItem::Unfinished(len) => {
            other("unknown").with("error", format!("the stream ends {len} bytes into a message"))
        }
        StreamItem::Encrypted => other("tls").with("note", "the rest of this stream is encrypted"),
    }
}
