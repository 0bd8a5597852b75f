//! What comes before the Open messages: StartTLS and the TLS handshake (RFC 8253 §3.2), for a PCE
//! that waits to see how the PCC begins.

use std::io;

use tokio::net::TcpStream;
use tokio::time::timeout;

use super::session::Served;
use crate::config::pcep::tls::Tls;
use crate::daemon::pcep::connection::{self, Stream};
use crate::daemon::pcep::status::{ConnectionEvent, Security};
use crate::pcep::{ESTABLISH_WAIT, FirstMessage, error_message};
use crate::wire::pcep::{ErrorCode, Message, MessageType};

/// A connection that is ready for Open messages.
pub(super) struct Secured {
    pub stream: Box<dyn Stream>,
    pub security: Security,
    /// What had to be read to tell that the peer speaks clear text.
    pub read_ahead: Vec<u8>,
}

impl Served {
    pub(super) async fn secure(&self, mut tcp: TcpStream) -> io::Result<Secured> {
        connection::tune(&tcp)?;
        let tcp_md5 = self.settings.md5_key(self.peer.ip()).is_some();
        let security = Security { tcp_md5, ..Security::default() };
        let Some(tls) = &self.settings.tls else {
            return Ok(Secured { stream: Box::new(tcp), security, read_ahead: Vec::new() });
        };

        let Ok(header) = timeout(ESTABLISH_WAIT, connection::read_header(&mut tcp)).await else {
            return Err(refuse(tcp, ErrorCode::NO_START_TLS, "the peer said nothing").await);
        };
        let header = header?;

        match FirstMessage::judge(header) {
            FirstMessage::StartTls => start_tls(tcp, tls, tcp_md5).await,
            FirstMessage::Open if self.settings.requires_tls(self.peer.ip()) => {
                let what = "TLS is required, and the peer began in clear text";
                Err(refuse(tcp, ErrorCode::INVALID_OPEN, what).await)
            }
            FirstMessage::Open => {
                // RFC 8253 §3.2 asks for this warning.
                let what = "the peer is exempt from TLS, so others can read and alter its session";
                self.status.record(ConnectionEvent::ClearText, self.peer, what);
                Ok(Secured { stream: Box::new(tcp), security, read_ahead: header.into() })
            }
            FirstMessage::Error => Err(io::Error::other("the peer began with an error")),
            FirstMessage::Unexpected(code) => {
                Err(refuse(tcp, code, "the peer began with neither StartTLS nor Open").await)
            }
        }
    }

    /// Counts and logs a connection that did not come as far as a session.
    pub(super) fn record_failure(&self, error: &io::Error) {
        let event = match error.kind() {
            // A failed handshake has a kind of its own, so this came before it.
            io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset => {
                ConnectionEvent::Silent
            }
            _ if self.settings.tls.is_some() => ConnectionEvent::TlsFailed,
            _ => ConnectionEvent::Lost,
        };
        self.status.record(event, self.peer, format_args!("no session: {error}"));
    }
}

async fn start_tls(mut tcp: TcpStream, tls: &Tls, tcp_md5: bool) -> io::Result<Secured> {
    connection::send(&mut tcp, &Message::bare(MessageType::START_TLS)).await?;

    let stream = match timeout(ESTABLISH_WAIT, tls.acceptor().accept(tcp).into_fallible()).await? {
        Ok(stream) => stream,
        Err((error, tcp)) => {
            // Lets the alert arrive, so that the PCC can tell its user why.
            connection::hang_up(tcp, &[]).await;
            return Err(io::Error::other(format!("TLS failed: {error}")));
        }
    };

    let fingerprint = connection::peer_fingerprint(stream.get_ref().1);
    let security = Security { tcp_md5, tls: true, fingerprint };
    Ok(Secured { stream: Box::new(stream), security, read_ahead: Vec::new() })
}

async fn refuse(mut tcp: TcpStream, code: ErrorCode, what: &'static str) -> io::Error {
    if connection::send(&mut tcp, &error_message(&[], [code])).await.is_ok() {
        connection::hang_up(tcp, &[]).await;
    }
    io::Error::other(what)
}
