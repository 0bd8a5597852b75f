//! The numbers of an answer, for people and for JSON.

use serde::{Serialize, Serializer};
use serde_json::Number;

use crate::values::{Bandwidth, Objective};

/// A number that JSON shows without a fraction if it has none, as it does costs and bandwidths.
#[derive(Clone, Copy)]
pub(super) struct Figure(pub f64);

impl Serialize for Figure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let whole = self.0 as u64;
        if whole as f64 == self.0 {
            whole.serialize(serializer)
        } else {
            Number::from_f64(self.0).serialize(serializer)
        }
    }
}

/// What the value of this function measures.
pub(super) fn quantity(objective: Objective) -> &'static str {
    match objective {
        Objective::MLP => "load",
        Objective::MBP => "residual bandwidth",
        Objective::MBC => "bandwidth reserved in all",
        Objective::MLL => "highest load",
        _ => "cost",
    }
}

/// A value of this function, in its unit.
pub(super) fn amount(objective: Objective, value: f64) -> String {
    match objective {
        Objective::MLP | Objective::MLL => percent(value),
        Objective::MBP | Objective::MBC => rate(value as u64),
        _ => value.to_string(),
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e5).round() / 1e3)
}

pub(super) fn rate(bits_per_second: u64) -> String {
    Bandwidth::from_bps(bits_per_second).to_string()
}
