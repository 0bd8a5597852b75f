//! PCEP messages and objects.
