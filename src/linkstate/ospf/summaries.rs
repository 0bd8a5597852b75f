//! What area border routers say of the AS boundary routers beyond them (RFC 2328 §12.4.3).

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::database::{Database, LsaKey};
use crate::linkstate::graph::Coverage;
use crate::values::{RouterId, Time};
use crate::wire::lsa::topology::{InterAreaRouterLsa, LS_INFINITY};
use crate::wire::ospf::Version;

#[derive(Debug)]
pub(super) struct Summaries {
    coverage: Coverage,
    /// The boundary router that each live LSA is about.
    subjects: HashMap<LsaKey, RouterId>,
    /// Each boundary router's summaries, with their metrics. In a capture a router stays here
    /// with none, as proof that they were withdrawn.
    metrics: HashMap<RouterId, BTreeMap<LsaKey, u32>>,
}

impl Summaries {
    pub fn new(coverage: Coverage) -> Self {
        Self { coverage, subjects: HashMap::new(), metrics: HashMap::new() }
    }

    /// Takes in a changed ASBR-summary-LSA or inter-area-router-LSA.
    pub fn update(&mut self, database: &Database, key: LsaKey) {
        self.remove(key);

        let version = database.version();
        let lsa = database.lookup(key, Time::ZERO).map(|(_, lsa)| lsa);
        let summary = lsa.and_then(|lsa| InterAreaRouterLsa::read(version, lsa).ok());
        let is_live = lsa.is_some_and(|lsa| !lsa.header.age.is_max());

        match summary {
            Some(InterAreaRouterLsa { router, metric }) if is_live && metric != LS_INFINITY => {
                self.subjects.insert(key, router);
                self.metrics.entry(router).or_default().insert(key, metric);
            }
            _ if self.coverage == Coverage::Complete => {}
            Some(withdrawn) => {
                self.metrics.entry(withdrawn.router).or_default();
            }
            // A flush may have no body, but OSPFv2 names the router in the header.
            None if version == Version::V2 => {
                self.metrics.entry(RouterId(key.id.id)).or_default();
            }
            None => {}
        }
    }

    fn remove(&mut self, key: LsaKey) {
        let Some(subject) = self.subjects.remove(&key) else { return };
        let Some(metrics) = self.metrics.get_mut(&subject) else { return };

        metrics.remove(&key);
        if metrics.is_empty() && self.coverage == Coverage::Complete {
            self.metrics.remove(&subject);
        }
    }

    /// The live summaries of a boundary router, with their metrics.
    pub fn of(&self, router: RouterId) -> impl Iterator<Item = (LsaKey, u32)> {
        self.metrics.get(&router).into_iter().flatten().map(|(&key, &metric)| (key, metric))
    }

    /// Whether a capture has shown a summary of the router, be it live or withdrawn.
    pub fn has_seen(&self, router: RouterId) -> bool {
        self.metrics.contains_key(&router)
    }
}
