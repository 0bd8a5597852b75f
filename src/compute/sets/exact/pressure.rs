//! What the local search charges for a resource: a price, and a penalty for going over the limit.

use super::packing::{Costs, Packing, Tariff};
use super::resources::Resource;

/// How hard the search pushes toward placements that fit.
pub(super) struct PenaltyRules {
    /// What a penalty is multiplied by when a user of its resource will not move.
    pub(super) growth: f64,
    /// The largest share of a penalty that is dropped at once.
    pub(super) relief: f64,
    /// [`Pressure::surcharge`], in typical demands.
    pub(super) surcharge: f64,
}

impl PenaltyRules {
    pub(super) fn of(packing: &Packing) -> Self {
        if packing.costs == Costs::Irrelevant {
            Self { growth: 1.2, relief: 0.3, surcharge: 1.5 }
        } else {
            Self { growth: 1.05, relief: 0.6, surcharge: 0.3 }
        }
    }
}

/// The state of one resource.
#[derive(Clone, Copy, Default)]
pub(super) struct Pressure {
    pub(super) usage: f64,
    /// What each unit costs, within the limit or not. It is copied from the branch and bound.
    pub(super) price: f64,
    /// What each unit over the limit costs on top.
    pub(super) penalty: f64,
    /// Being over at all counts as this many more units, so that a slight excess is not lived with.
    pub(super) surcharge: f64,
    /// Whether it is on the search's list of resources that may be over their limit.
    pub(super) is_suspect: bool,
}

pub(super) struct Pressures {
    pub(super) all: Vec<Pressure>,
    /// What the prices are multiplied by.
    pub(super) price_weight: f64,
}

impl Tariff for Pressures {
    #[inline]
    fn charge(&self, resource: Resource, amount: f64, limit: f64) -> f64 {
        let pressure = &self.all[resource];
        let slack = limit - pressure.usage;
        let excess = if amount <= slack {
            0.0
        } else if slack < 0.0 {
            amount
        } else {
            amount - slack + pressure.surcharge
        };
        self.price_weight * pressure.price * amount + pressure.penalty * excess
    }

    fn rate(&self, resource: Resource) -> f64 {
        self.price_weight * self.all[resource].price + self.all[resource].penalty
    }
}
