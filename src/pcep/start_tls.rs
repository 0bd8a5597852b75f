//! The exchange in clear text that comes before TLS (RFC 8253 §3.2).
//!
//! It is judged on the first message's header alone, so that no byte of TLS is read by mistake.

use crate::wire::pcep::{ErrorCode, HEADER_LEN, MessageType, message_len};

/// What follows from the first message on a connection where we are ready for TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FirstMessage {
    /// The peer wants TLS.
    StartTls,
    /// The peer has begun a session in clear text.
    Open,
    /// The peer refuses TLS. It needs no answer.
    Error,
    /// The peer gets this error, and the connection is closed.
    Unexpected(ErrorCode),
}

impl FirstMessage {
    pub fn judge(header: [u8; HEADER_LEN]) -> Self {
        match (message_len(&header), MessageType(header[1])) {
            (Ok(Some(HEADER_LEN)), MessageType::START_TLS) => Self::StartTls,
            (Ok(_), MessageType::OPEN) => Self::Open,
            (Ok(_), MessageType::ERROR) => Self::Error,
            _ => Self::Unexpected(ErrorCode::NOT_START_TLS),
        }
    }
}
