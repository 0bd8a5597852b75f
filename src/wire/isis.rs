//! IS-IS link-state PDUs.
