//! What the routers have said, live or in a capture: the databases, who can be reached, and what
//! each router says of itself.
//!
//! Speakers and replay fill the databases. `ospf` and `isis` each turn their database's changes
//! into descriptions of routers and LANs, and the one `graph` searches those for both.

pub(crate) mod graph;
pub(crate) mod isis;
pub(crate) mod ospf;
