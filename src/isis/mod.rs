//! The IS-IS speaker (ISO 10589, RFC 1195): a host that forms adjacencies and floods, and that no
//! route leads through. It does no I/O and reads no clock.
//!
//! It fills a database that its driver owns, and originates the LSPs that it is handed. Section
//! numbers with no document are those of ISO 10589 as RFC 1142 prints it.
//!
//! | module | its job |
//! |---|---|
//! | `speaker` | the entry points, and the circuits that the settings ask for |
//! | `receive` | the checks that every PDU must pass |
//! | `circuit`, `hello`, `adjacency` | who is on a link, and who its DIS is |
//! | `update`, `flooding`, `loading` | keeping the neighbours' databases and ours equal |
//! | `content`, `origination` | what this host's LSPs say, and when LSPs go out |
//! | `emulation` | the LSPs that we send for emulated systems |
//! | `status`, `outbox` | what the operator and the driver get to see |

mod adjacency;
mod circuit;
mod content;
pub(crate) mod emulation;
mod flooding;
mod hello;
mod loading;
pub(crate) mod origination;
pub(crate) mod outbox;
mod receive;
pub(crate) mod settings;
pub(crate) mod speaker;
pub(crate) mod status;
mod update;
