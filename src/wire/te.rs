//! Traffic engineering and segment routing LSAs.
