//! The PCEP state machine.
