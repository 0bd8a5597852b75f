//! The OSPF speaker: one engine for both versions, with no I/O and no clock.
//!
//! A [`OspfSpeaker`] is handed settings, packets, the time and a database to fill. It is asked for
//! packets to send, events and its next deadline. Section numbers without an RFC are those of
//! RFC 2328.
//!
//! | file | job |
//! |---|---|
//! | `speaker`, `process`, `context` | the calls from outside, the state of the whole, and what its parts share |
//! | `receive`, `authentication`, `adoption` | the checks on every packet (§8.2), and settings taken from a router |
//! | `interface`, `network`, `hello`, `election` | our end of a link, and who else is on it (§9) |
//! | `neighbor`, `transitions`, `address` | a neighbor, its state machine (§10.3), and where it is |
//! | `exchange`, `requests` | bringing two databases to agree (§10.6 to §10.9) |
//! | `restart` | helping a neighbor through a graceful restart (RFC 3623) |
//! | `content`, `origination` | what our own LSAs say, and when they go out (§12.4) |
//! | `duplicate` | whether a distant router has our router ID |
//! | `emulation` | the LSAs that we send for emulated routers |
//! | `update`, `flooding`, `retransmission` | taking LSAs in and passing them on (§13, §14) |
//! | `status`, `diagnosis` | what an operator sees, and why an adjacency does not form |

mod address;
mod adoption;
mod authentication;
mod content;
mod context;
mod diagnosis;
mod duplicate;
mod election;
pub(crate) mod emulation;
mod exchange;
mod flooding;
mod hello;
mod interface;
mod neighbor;
mod network;
mod origination;
mod outbox;
mod process;
mod receive;
mod requests;
mod restart;
mod retransmission;
pub(crate) mod settings;
mod speaker;
pub(crate) mod status;
mod transitions;
mod update;

pub(crate) use interface::InterfaceState;
pub(crate) use outbox::{Datagram, OspfEvent};
pub(crate) use speaker::OspfSpeaker;
pub(crate) use transitions::NeighborState;
