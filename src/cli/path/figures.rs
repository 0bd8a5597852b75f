//! The numbers of an answer, for people and for JSON.

use serde::{Serialize, Serializer};
use serde_json::Number;

use crate::cli::show::topology::milliseconds;
use crate::compute::{Metric, Request};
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

/// What the value of an objective function measures.
#[derive(Clone, Copy)]
pub(super) enum Quantity {
    Cost,
    Delay,
    Load,
    HighestLoad,
    ResidualBandwidth,
    ReservedBandwidth,
}

impl Quantity {
    pub fn of(objective: Objective, requests: &[Request]) -> Self {
        match objective {
            Objective::MLP => Self::Load,
            Objective::MLL => Self::HighestLoad,
            Objective::MBP => Self::ResidualBandwidth,
            Objective::MBC => Self::ReservedBandwidth,
            _ if requests.iter().all(|request| request.metric == Metric::Delay) => Self::Delay,
            _ => Self::Cost,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Delay => "delay",
            Self::Load => "load",
            Self::HighestLoad => "highest load",
            Self::ResidualBandwidth => "residual bandwidth",
            Self::ReservedBandwidth => "bandwidth reserved in all",
        }
    }

    /// A value, in its unit.
    pub fn amount(self, value: f64) -> String {
        match self {
            Self::Cost => value.to_string(),
            Self::Delay => milliseconds(value as u64),
            Self::Load | Self::HighestLoad => percent(value),
            Self::ResidualBandwidth | Self::ReservedBandwidth => rate(value as u64),
        }
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e5).round() / 1e3)
}

pub(super) fn rate(bits_per_second: u64) -> String {
    Bandwidth::from_bps(bits_per_second).to_string()
}
