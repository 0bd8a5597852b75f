//! Carries one session's bytes, in clear text or in TLS, and wakes it for its timers.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::{Buf, BytesMut};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{timeout, timeout_at};

use super::status::ConnectionEvent;
use crate::config::pcep::tls::Fingerprint;
use crate::pcep::{Ending, PcepSpeaker};
use crate::wire::pcep::{CloseReason, HEADER_LEN, Message};

/// What is read in one turn. It bounds how long a flooding peer holds the thread.
const READ_LEN: usize = 16 << 10;
/// With this much unsent, a session makes no more until the peer has read some.
const BACKLOG: usize = 256 << 10;
/// With this much unsent, a PCC takes no more queries. It is several of the largest.
const SWAMPED: usize = 8 << 20;
/// How long a peer may read nothing of what waits for it.
const STALL: Duration = Duration::from_secs(60);
/// The time between two reads of a slow intake. It is well within the shortest dead timer.
const PAUSE: Duration = Duration::from_millis(100);
/// How long the last messages get to reach the peer.
const LINGER: Duration = Duration::from_secs(1);

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) fn tune(tcp: &TcpStream) -> io::Result<()> {
    tcp.set_nodelay(true)?;
    // A peer may turn PCEP's Keepalives off, and then only TCP notices that it has gone.
    SockRef::from(tcp).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(300)))
}

/// Reads no further than the first header, since TLS may follow it.
pub(super) async fn read_header(tcp: &mut TcpStream) -> io::Result<[u8; HEADER_LEN]> {
    let mut header = [0; HEADER_LEN];
    tcp.read_exact(&mut header).await?;
    Ok(header)
}

/// Sends a message that is part of no session.
pub(super) async fn send(tcp: &mut TcpStream, message: &Message) -> io::Result<()> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes).map_err(io::Error::other)?;
    tcp.write_all(&bytes).await
}

/// Writes `last` and closes, within a bounded time.
pub(super) async fn hang_up(mut stream: impl Stream, last: &[u8]) {
    let polite = async {
        stream.write_all(last).await?;
        stream.shutdown().await?;
        // Closing with input unread sends a reset, which may overtake what was just written.
        tokio::io::copy(&mut stream.take(BACKLOG as u64), &mut tokio::io::sink()).await
    };

    // The connection is over whether or not the peer took part.
    let _ = timeout(LINGER, polite).await;
}

pub(super) fn peer_fingerprint(tls: &rustls::CommonState) -> Option<Fingerprint> {
    tls.peer_certificates()?.first().map(Fingerprint::of)
}

/// Why a connection is over.
#[derive(Debug, thiserror::Error)]
pub(super) enum End {
    #[error(transparent)]
    Session(Ending),
    #[error("the peer closed the connection")]
    HungUp,
    #[error("the peer has read nothing for {} s", STALL.as_secs())]
    Stalled,
    #[error("the peer sends faulty messages faster than it reads the errors")]
    Flooding,
    #[error("the connection failed: {0}")]
    Io(#[from] io::Error),
}

impl End {
    pub fn event(&self) -> ConnectionEvent {
        match self {
            Self::Session(
                Ending::Closed(CloseReason::UNEXPLAINED)
                | Ending::PeerClosed(CloseReason::UNEXPLAINED),
            ) => ConnectionEvent::Closed,
            Self::Session(Ending::Refused(_) | Ending::PeerRefused(_)) => ConnectionEvent::Refused,
            Self::Session(Ending::Malformed(_)) => ConnectionEvent::Malformed,
            _ => ConnectionEvent::Lost,
        }
    }
}

/// How readily a connection reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Intake {
    /// Even under a backlog. One end must, or the two could wait for each other.
    Always,
    /// Unless there is a backlog.
    Normal,
    /// Only now and then, so that TCP paces a peer that asks faster than it can be answered.
    Slow,
}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    buffer: Box<[u8]>,
    unsent: BytesMut,
    /// When the peer last took some of `unsent`, or there was none.
    last_progress: Instant,
    last_read: Instant,
}

impl Connection {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        let buffer = vec![0; READ_LEN].into();
        let now = Instant::now();
        Self { stream, buffer, unsent: BytesMut::new(), last_progress: now, last_read: now }
    }

    pub fn is_backlogged(&self) -> bool {
        self.unsent.len() >= BACKLOG
    }

    pub fn is_swamped(&self) -> bool {
        self.unsent.len() >= SWAMPED
    }

    /// Sends what the speaker has to say, until it has been given input or the time, or a backlog
    /// has cleared. It may be cancelled at any point.
    ///
    /// It always yields before it succeeds, so a peer that never pauses starves neither the other
    /// sessions nor the later branches of a biased `select!`.
    pub async fn turn(
        &mut self,
        speaker: &mut impl PcepSpeaker,
        intake: Intake,
    ) -> Result<(), End> {
        let session = speaker.session();
        if let Some(ending) = session.ending() {
            return Err(End::Session(ending.clone()));
        }

        let now = Instant::now();
        if self.unsent.is_empty() {
            self.last_progress = now;
        }
        self.unsent.extend_from_slice(&session.take_output());

        // A slow intake does not read again until `resume`.
        let resume = Some(self.last_read + PAUSE).filter(|&at| intake == Intake::Slow && now < at);
        let deadlines = [speaker.deadline(), resume].into_iter().flatten();
        let deadline = deadlines.fold(self.last_progress + STALL, Instant::min);

        let was_backlogged = self.is_backlogged();
        let listen = resume.is_none() && (intake == Intake::Always || !was_backlogged);
        let exchange = poll_fn(|cx| self.poll(cx, was_backlogged, listen));
        let read = timeout_at(deadline.into(), exchange).await;

        let now = Instant::now();
        if let len @ 1.. = read.unwrap_or(Ok(0))? {
            self.last_read = now;
            speaker.receive(&self.buffer[..len], now);
        }
        if !self.unsent.is_empty() && now >= self.last_progress + STALL {
            return Err(End::Stalled);
        }

        speaker.on_time(now);
        tokio::task::yield_now().await;
        Ok(())
    }

    /// Ready with the number of bytes read, which is zero if only a backlog has cleared.
    fn poll(
        &mut self,
        cx: &mut Context<'_>,
        was_backlogged: bool,
        listen: bool,
    ) -> Poll<Result<usize, End>> {
        if let Poll::Ready(Err(error)) = self.poll_send(cx) {
            return Poll::Ready(Err(error.into()));
        }
        if was_backlogged && !self.is_backlogged() {
            return Poll::Ready(Ok(0));
        }
        if !listen {
            return Poll::Pending;
        }

        let mut buffer = ReadBuf::new(&mut self.buffer);
        Poll::Ready(match ready!(Pin::new(&mut self.stream).poll_read(cx, &mut buffer)) {
            Ok(()) if buffer.filled().is_empty() => Err(End::HungUp),
            Ok(()) => Ok(buffer.filled().len()),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(End::HungUp),
            Err(error) => Err(error.into()),
        })
    }

    /// Offers all that is unsent in one write, so that only a full socket cuts a message.
    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.unsent.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &self.unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.unsent.advance(written),
            }
            self.last_progress = Instant::now();
        }
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    /// Sends the session's last messages and closes.
    pub async fn finish(mut self, last: Vec<u8>) {
        self.unsent.extend_from_slice(&last);
        hang_up(self.stream, &self.unsent).await;
    }
}
