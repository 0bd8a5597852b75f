//! Whether the database of a new neighbour has arrived.
//!
//! IS-IS has no state like OSPF's Full. As in RFC 8706 §3.4, the database has arrived once a set of
//! CSNPs has described it, and every LSP that we asked for has come.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::values::Time;
use crate::wire::isis::lsp::LspId;

/// After this we stop waiting: a neighbour may send no CSNPs, or LSPs that we must refuse.
const PATIENCE: Duration = Duration::from_secs(30);
/// The most LSPs that are waited for.
const MAX_AWAITED: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct DatabaseLoad {
    pub gives_up_at: Time,
    /// The last CSNP of a set has come, or there is none to wait for because we are the DIS.
    pub is_described: bool,
    awaited: BTreeSet<LspId>,
}

impl DatabaseLoad {
    pub fn new(now: Time) -> Self {
        Self { gives_up_at: now + PATIENCE, is_described: false, awaited: BTreeSet::new() }
    }

    pub fn note_request(&mut self, id: LspId) {
        if self.awaited.len() < MAX_AWAITED {
            self.awaited.insert(id);
        }
    }

    pub fn note_arrival(&mut self, id: LspId) {
        self.awaited.remove(&id);
    }

    pub fn is_over(&self, now: Time) -> bool {
        (self.is_described && self.awaited.is_empty()) || self.gives_up_at <= now
    }
}
