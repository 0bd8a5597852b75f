//! What the routers have said: the databases, and who can be reached.

pub(crate) mod isis;
pub(crate) mod ospf;
