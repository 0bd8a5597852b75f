//! The fields of PCEP messages, and what else a TCP stream can yield.

use super::Fields;
use crate::capture::tcp::{Ends, Item};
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

pub(super) fn item(ends: Ends, item: Item<'_>) -> Fields {
    let other = |kind| record(kind, Some(ends));
    match item {
        Item::Message(bytes) => message(bytes, Some(ends)),
        Item::Unframed(error) => other("unknown").with("error", error.to_string()),
        Item::Gap(len) => other("gap").with("missing_bytes", len),
        Item::Unfinished(len) => {
            other("unknown").with("error", format!("the stream ends {len} bytes into a message"))
        }
        Item::Encrypted => other("tls").with("note", "the rest of this stream is encrypted"),
    }
}
