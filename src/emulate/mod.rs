//! Stands in for a whole network behind the agent, so that a lab router, a PCC or a PCE can be
//! tested against it. Like the other cores it does no I/O and reads no clock.
//!
//! | part | job |
//! |---|---|
//! | `network`, `pce` | the routers, links and PCEs, in terms that hold for every protocol |
//! | `source` | a shape, a topology file or a capture as such a network |
//! | `change`, `words`, `lookup` | what `pced emulate` does to it |
//! | `scenario` | timed changes, and expectations |
//! | `emulation`, `backlog` | the running whole, and which routers have yet to speak |
//! | `ospf`, `isis` | its LSAs or LSPs, and which router IDs belong to real routers |

mod backlog;
pub(crate) mod change;
pub(crate) mod emulation;
mod isis;
mod lookup;
pub(crate) mod network;
mod ospf;
pub(crate) mod pce;
pub(crate) mod scenario;
pub(crate) mod source;
#[cfg(test)]
mod tests;
pub(crate) mod words;
