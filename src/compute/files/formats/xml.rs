//! A cursor over XML, for readers that go down through the elements that they know.

use std::borrow::Cow;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::MAX_DEPTH;
use crate::compute::files::{at_offset, quoted, sanitized};

/// The cursor is always inside one element. After [`Self::child`] it is inside the child, which
/// must be read to its end: with more calls of `child`, or with [`Self::text`] or [`Self::skip`].
pub(in crate::compute::files) struct Xml<'a> {
    source: &'a str,
    reader: Reader<&'a [u8]>,
    depth: usize,
}

/// The start tag of an element.
pub(in crate::compute::files) struct Element<'a>(BytesStart<'a>);

impl Element<'_> {
    /// Its name, without the prefix of a namespace.
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Result<Option<Cow<'_, str>>, String> {
        for attribute in self.0.attributes().with_checks(false) {
            let attribute = attribute.map_err(invalid)?;
            if attribute.key.local_name().into_inner() == name {
                return attribute
                    .normalized_value(XmlVersion::Implicit1_0)
                    .map(Some)
                    .map_err(invalid);
            }
        }
        Ok(None)
    }

    pub fn required(&self, name: &str) -> Result<Cow<'_, str>, String> {
        self.attribute(name)?.ok_or_else(|| format!("{} has no \"{name}\"", quoted(self.name())))
    }
}

impl<'a> Xml<'a> {
    pub fn new(source: &'a str) -> Self {
        let mut reader = Reader::from_str(source);
        reader.config_mut().expand_empty_elements = true;
        Self { source, reader, depth: 0 }
    }

    /// Runs `read` inside the root element, and puts the line that was reached before any error.
    pub fn read<T>(
        source: &'a str,
        read: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut xml = Self::new(source);
        xml.child()
            .and_then(|_root| read(&mut xml))
            .map_err(|cause| at_offset(xml.source, xml.reader.buffer_position() as usize, cause))
    }

    /// Enters the next child. At the end of the current element, leaves that and gives `None`.
    pub fn child(&mut self) -> Result<Option<Element<'a>>, String> {
        loop {
            match self.event()? {
                Event::Start(tag) => return Ok(Some(Element(tag))),
                Event::End(_) => return Ok(None),
                _ => {}
            }
        }
    }

    /// Leaves the current element, and gives all the text in it and below it.
    pub fn text(&mut self) -> Result<String, String> {
        let depth = self.depth;
        let mut text = String::new();
        while self.depth >= depth {
            match self.event()? {
                Event::Text(part) => text.push_str(&part),
                Event::CData(part) => text.push_str(&part),
                Event::GeneralRef(reference) => push_reference(&mut text, &reference)?,
                _ => {}
            }
        }
        Ok(text)
    }

    /// As [`Self::text`], without the white space around it.
    pub fn trimmed_text(&mut self) -> Result<String, String> {
        let text = self.text()?;
        Ok(if text.trim().len() == text.len() { text } else { text.trim().to_owned() })
    }

    /// Leaves the current element without looking at the rest of it.
    pub fn skip(&mut self) -> Result<(), String> {
        let depth = self.depth;
        while self.depth >= depth {
            self.event()?;
        }
        Ok(())
    }

    fn event(&mut self) -> Result<Event<'a>, String> {
        let event = self.reader.read_event().map_err(invalid)?;
        match event {
            Event::Start(_) if self.depth == MAX_DEPTH => {
                return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
            }
            Event::Start(_) => self.depth += 1,
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            Event::Eof => return Err("not valid XML: the file is cut short".to_owned()),
            _ => {}
        }
        Ok(event)
    }
}

/// Resolves `&amp;` or `&#233;`. Entities that a document defines for itself are not expanded.
fn push_reference(text: &mut String, reference: &BytesRef<'_>) -> Result<(), String> {
    if let Some(character) = reference.resolve_char_ref().map_err(invalid)? {
        text.push(character);
        return Ok(());
    }
    let entity = resolve_xml_entity(reference);
    text.push_str(entity.ok_or_else(|| format!("the entity {} is not known", quoted(reference)))?);
    Ok(())
}

fn invalid(error: impl std::fmt::Display) -> String {
    format!("not valid XML: {}", sanitized(error))
}
