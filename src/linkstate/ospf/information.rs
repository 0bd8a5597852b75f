//! Finds each router's Router Information LSAs, in the order in which they count.

use std::collections::BTreeSet;

use super::database::{Database, LsaKey, LsaScope};
use crate::values::{AreaId, RouterId};
use crate::wire::lsa::{Lsa, LsaId};

/// This many of one router's LSAs are read, over all its areas and flooding scopes.
const MAX_INSTANCES: usize = 256;

/// An LSA's key, with its fields in order of precedence: area scope comes before any other
/// (RFC 8665 §3.1, RFC 8476 §2), and within a scope the lowest instance ID (RFC 7770 §3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Precedence {
    router: RouterId,
    is_not_area_scoped: bool,
    scope: LsaScope,
    instance: u32,
    kind: u16,
}

impl Precedence {
    fn of(LsaKey { scope, id }: LsaKey) -> Self {
        let is_not_area_scoped = !matches!(scope, LsaScope::Area(_));
        Self { router: id.router, is_not_area_scoped, scope, instance: id.id, kind: id.kind }
    }

    fn key(self) -> LsaKey {
        LsaKey {
            scope: self.scope,
            id: LsaId { kind: self.kind, id: self.instance, router: self.router },
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct InformationIndex {
    live: BTreeSet<Precedence>,
}

impl InformationIndex {
    /// Takes in a changed Router Information LSA.
    pub fn update(&mut self, database: &Database, key: LsaKey) {
        if database.live(key).is_some() {
            self.live.insert(Precedence::of(key));
        } else {
            self.live.remove(&Precedence::of(key));
        }
    }

    /// The keys of all live Router Information LSAs.
    pub fn keys(&self) -> impl Iterator<Item = LsaKey> {
        self.live.iter().map(|precedence| precedence.key())
    }

    /// One router's LSAs, in order of precedence. Those of one scope come together.
    pub fn of<'a>(&self, router: RouterId, database: &'a Database) -> Vec<(LsaScope, Lsa<'a>)> {
        let first =
            LsaKey { scope: LsaScope::Area(AreaId(0)), id: LsaId { kind: 0, id: 0, router } };

        self.live
            .range(Precedence::of(first)..)
            .take_while(|precedence| precedence.router == router)
            .take(MAX_INSTANCES)
            .filter_map(|precedence| Some((precedence.scope, database.live(precedence.key())?)))
            .collect()
    }
}
