//! The operator's own commands: hooks and health checks.

pub(super) mod health;
pub(super) mod hooks;
pub(super) mod process;
