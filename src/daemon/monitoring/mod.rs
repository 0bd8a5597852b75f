//! What monitoring reads: the log and the metrics.

pub(super) mod log;
pub(super) mod metrics;
