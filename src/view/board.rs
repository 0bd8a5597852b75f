//! The latest of everything that the page shows, in parts that change apart from each other.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;
use tokio::sync::watch;

use crate::text;
use crate::values::named_enum;
use crate::wire::pced::Scope;

named_enum! {
    /// Where the things on the map come from.
    pub(crate) enum MapSource: "a source" {
        Agent = "agent",
        Capture = "capture",
        File = "file",
    }
}

/// What the page says of its source.
#[derive(Serialize)]
pub(crate) struct About {
    pub source: MapSource,
    pub title: String,
    /// The scope whose ranking is shown first.
    pub scope: Scope,
    /// What was skipped or assumed.
    pub notes: Vec<String>,
}

/// One member of the JSON object that the page reads.
pub(crate) struct BoardPart {
    name: &'static str,
    json: String,
}

impl BoardPart {
    pub fn new(name: &'static str, value: &impl Serialize) -> Self {
        let json = serde_json::to_string(value).expect("every key is a string");
        Self { name, json: as_page_text(&json) }
    }
}

/// Rewrites the strings in JSON. No `<` can then end the element that holds it, and a character
/// that hides or reorders text is shown by its number, as it is in a terminal.
fn as_page_text(json: &str) -> String {
    let json = json.replace('<', "\\u003c");
    if json.is_ascii() {
        return json;
    }

    let mut visible = String::with_capacity(json.len());
    for character in json.chars() {
        if text::is_hazardous(character) {
            visible.push('\\');
            visible.extend(character.escape_unicode());
        } else {
            visible.push(character);
        }
    }
    visible
}

struct Posted {
    /// Grows with each change.
    version: u64,
    /// Each part's JSON, and the version at which it last changed.
    parts: BTreeMap<&'static str, (u64, String)>,
}

/// Sources write to it from any thread, and pages wait for it to change. Clones share the parts.
#[derive(Clone)]
pub(crate) struct Board {
    posted: watch::Sender<Posted>,
    has_reader: Arc<AtomicBool>,
}

impl Board {
    pub fn new(about: &About) -> Self {
        // Versions start from the clock, so that a page that outlives a restart gets all parts anew.
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let posted = Posted { version: now.as_micros() as u64, parts: BTreeMap::new() };

        let board = Self { posted: watch::Sender::new(posted), has_reader: Arc::default() };
        board.post([BoardPart::new("about", about)]);
        board
    }

    /// Replaces these parts in one step. One that is the same as before wakes no page.
    pub fn post(&self, parts: impl IntoIterator<Item = BoardPart>) {
        self.posted.send_if_modified(|posted| {
            let before = posted.version;
            for BoardPart { name, json } in parts {
                if posted.parts.get(name).is_none_or(|(_, old)| *old != json) {
                    posted.version = before + 1;
                    posted.parts.insert(name, (posted.version, json));
                }
            }
            posted.version != before
        });
    }

    /// Shows a line of narration above the map.
    pub fn narrate(&self, caption: &str) {
        self.post([BoardPart::new("caption", &caption)]);
    }

    /// Grows whenever a part changes.
    pub(super) fn version(&self) -> u64 {
        self.posted.borrow().version
    }

    /// A JSON object of the present `version`, and of the parts that changed after `known`.
    pub fn changes_since(&self, known: u64) -> String {
        let posted = self.posted.borrow();

        // A version from the future is that of another run.
        let known = if known > posted.version { 0 } else { known };

        let mut json = format!("{{\"version\":{}", posted.version);
        for (name, (_, part)) in posted.parts.iter().filter(|(_, (changed, _))| *changed > known) {
            json.extend([",\"", *name, "\":", part.as_str()]);
        }
        json + "}"
    }

    /// Waits until the version is another than `known`.
    pub(super) async fn wait_for_change(&self, known: u64) {
        self.has_reader.store(true, Ordering::Relaxed);

        // This board holds the sender, so the wait cannot fail.
        let _ = self.posted.subscribe().wait_for(|posted| posted.version != known).await;
    }

    /// Whether a page has ever asked for the parts.
    pub fn has_reader(&self) -> bool {
        self.has_reader.load(Ordering::Relaxed)
    }
}
