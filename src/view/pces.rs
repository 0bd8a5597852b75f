//! The PCEs of the map, and their ranking in each scope.

use serde::Serialize;

use crate::directory::selection::PceStanding;
use crate::directory::{Directory, Filter, Pce};
use crate::wire::pced::Scope;

#[derive(Serialize)]
pub(super) struct MapDirectory<'a> {
    pces: &'a [Pce],
    rankings: Vec<ScopeRanking>,
}

/// What `pced select --all --scope` prints.
#[derive(Serialize)]
struct ScopeRanking {
    scope: Scope,
    standings: Vec<PceStanding>,
}

impl<'a> MapDirectory<'a> {
    /// All of `filter` but its scope holds in every ranking.
    pub fn new(directory: &'a Directory, filter: &Filter) -> Self {
        let pces = directory.pces();
        let rankings = Scope::ALL.iter().map(|&scope| {
            let filter = Filter { scope: Some(scope), ..filter.clone() };
            ScopeRanking { scope, standings: filter.standings(pces) }
        });

        Self { pces, rankings: rankings.collect() }
    }
}
