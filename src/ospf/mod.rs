//! The OSPF speaker: one engine for both versions, with no I/O and no clock.
//!
//! A [`Speaker`] is handed settings, packets and the time. It is asked for packets to send, events
//! and its next deadline. Section numbers without an RFC are those of RFC 2328.
//!
//! | file | job |
//! |---|---|
//! | `speaker` | the whole, and changes of settings |
//! | `receive`, `adoption` | the checks on every packet (§8.2), and settings taken from a Hello |
//! | `interface`, `hello`, `election` | a link and who is on it (§9) |
//! | `neighbor`, `exchange`, `requests` | forming an adjacency (§10) |
//! | `origination`, `content` | when our own LSAs go out, and what they say (§12.4) |
//! | `flooding`, `retransmission` | passing LSAs on (§13, §14) |

mod adoption;
mod content;
mod election;
mod exchange;
mod flooding;
mod hello;
mod interface;
mod neighbor;
mod origination;
mod outbox;
mod port;
mod receive;
mod requests;
mod retransmission;
pub(crate) mod settings;
mod speaker;
pub(crate) mod status;

pub(crate) use neighbor::NeighborState;
pub(crate) use outbox::{Datagram, Event};
pub(crate) use port::InterfaceState;
pub(crate) use speaker::Speaker;
