//! The running agent.

pub(crate) mod pcep;
