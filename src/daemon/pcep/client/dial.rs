//! Makes a connection to a PCE that is ready for Open messages.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use tokio::net::{TcpSocket, TcpStream};

use crate::config::pcep::settings::ClientSettings;
use crate::config::pcep::tls::Tls;
use crate::daemon::pcep::connection::{self, Stream};
use crate::daemon::pcep::md5;
use crate::daemon::pcep::status::{ConnectionEvent, Security};
use crate::pcep::{FirstMessage, error_message};
use crate::wire::pcep::{ErrorCode, Message, MessageType, PORT};

#[derive(Debug, thiserror::Error)]
pub(super) enum DialError {
    #[error("cannot connect: {0}")]
    Tcp(io::Error),
    #[error("TLS failed: {0}")]
    Tls(io::Error),
}

impl DialError {
    pub fn event(&self) -> ConnectionEvent {
        match self {
            Self::Tcp(_) => ConnectionEvent::ConnectFailed,
            Self::Tls(_) => ConnectionEvent::TlsFailed,
        }
    }
}

pub(super) async fn dial(
    pce: SocketAddr,
    settings: &ClientSettings,
    in_tls: bool,
) -> Result<(Box<dyn Stream>, Security), DialError> {
    let tcp = connect(pce, settings).await.map_err(DialError::Tcp)?;
    let tcp_md5 = settings.md5_key(pce.ip()).is_some();
    let Some(tls) = settings.tls.as_ref().filter(|_| in_tls) else {
        return Ok((Box::new(tcp), Security { tcp_md5, ..Security::default() }));
    };

    let stream = start_tls(tcp, pce.ip(), tls).await.map_err(DialError::Tls)?;
    let fingerprint = connection::peer_fingerprint(stream.get_ref().1);
    Ok((Box::new(stream), Security { tcp_md5, tls: true, fingerprint }))
}

async fn connect(pce: SocketAddr, settings: &ClientSettings) -> io::Result<TcpStream> {
    let (socket, any) = match pce {
        SocketAddr::V4(_) => (TcpSocket::new_v4()?, IpAddr::from(Ipv4Addr::UNSPECIFIED)),
        SocketAddr::V6(_) => (TcpSocket::new_v6()?, IpAddr::from(Ipv6Addr::UNSPECIFIED)),
    };

    let address = settings.source_address.filter(|source| source.is_ipv4() == pce.is_ipv4());
    let port = if settings.registered_source_port { PORT } else { 0 };
    let source = SocketAddr::new(address.unwrap_or(any), port);

    if let Some(key) = settings.md5_key(pce.ip()) {
        md5::set_key(&socket, source, pce.ip().into(), key)
            .map_err(|error| about("TCP-MD5", &error))?;
    }

    // The sessions with several PCEs share the one port.
    socket.set_reuseaddr(settings.registered_source_port)?;
    socket.bind(source).map_err(|error| about(&format!("source {source}"), &error))?;

    let tcp = socket.connect(pce).await?;
    connection::tune(&tcp)?;
    Ok(tcp)
}

fn about(what: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{what}: {error}"))
}

/// RFC 8253 §3.2, for a PCC that will not do without TLS.
async fn start_tls(
    mut tcp: TcpStream,
    pce: IpAddr,
    tls: &Tls,
) -> io::Result<tokio_rustls::client::TlsStream<TcpStream>> {
    connection::send(&mut tcp, &Message::bare(MessageType::START_TLS)).await?;
    let header = connection::read_header(&mut tcp).await.map_err(|_| {
        io::Error::other("the PCE closed the connection; it may not allow this address")
    })?;

    let (code, what) = match FirstMessage::judge(header) {
        FirstMessage::StartTls => return tls.connector().connect(pce.into(), tcp).await,
        FirstMessage::Error => {
            return Err(io::Error::other("the PCE answered StartTLS with an error"));
        }
        FirstMessage::Open => (ErrorCode::INVALID_OPEN, "the PCE speaks only clear text"),
        FirstMessage::Unexpected(code) => (code, "the PCE did not answer StartTLS"),
    };

    // The PCE may already have hung up, and the reason to give is the same.
    let _ = connection::send(&mut tcp, &error_message(&[], [code])).await;
    Err(io::Error::other(what))
}
