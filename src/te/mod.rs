//! The TE database.
