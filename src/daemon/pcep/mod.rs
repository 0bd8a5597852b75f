//! PCEP over TCP.
