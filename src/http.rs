//! A small read-only HTTP/1.1 server, for the metrics and the map: one GET for each connection.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

/// A browser sends the cookies of every other program on `localhost` too.
const MAX_HEAD_BYTES: usize = 32 << 10;
const MAX_HEADERS: usize = 64;
/// How long to wait after `accept` has failed, as it does when descriptors run out.
pub(crate) const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// How much of a server its clients may take.
#[derive(Clone, Copy)]
pub(crate) struct ClientQuota {
    /// Connections beyond these are closed at once.
    pub connections: usize,
    /// From a connection's start to the end of its answer.
    pub time: Duration,
}

/// A GET request.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Get {
    pub path: String,
    /// What follows the `?`.
    pub query: String,
    /// The Host header, if there is exactly one.
    pub host: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HttpStatus {
    Ok,
    BadRequest,
    Forbidden,
    NotFound,
    MethodNotAllowed,
}

impl HttpStatus {
    fn line(self) -> &'static str {
        match self {
            Self::Ok => "200 OK",
            Self::BadRequest => "400 Bad Request",
            Self::Forbidden => "403 Forbidden",
            Self::NotFound => "404 Not Found",
            Self::MethodNotAllowed => "405 Method Not Allowed",
        }
    }
}

#[derive(Debug)]
pub(crate) struct HttpResponse {
    pub status: HttpStatus,
    content_type: &'static str,
    pub body: String,
}

impl HttpResponse {
    pub fn ok(content_type: &'static str, body: String) -> Self {
        Self { status: HttpStatus::Ok, content_type, body }
    }

    /// `advice` tells a person what to ask for instead.
    pub fn refusal(status: HttpStatus, advice: &str) -> Self {
        Self { status, content_type: "text/plain", body: format!("{advice}\n") }
    }

    /// No answer may be cached, or be embedded in another site's page.
    fn head(&self) -> String {
        format!(
            "HTTP/1.1 {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET\r\n\
             Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nX-Frame-Options: DENY\r\n\
             Cross-Origin-Resource-Policy: same-origin\r\nConnection: close\r\n\r\n",
            self.status.line(),
            self.content_type,
            self.body.len(),
        )
    }
}

/// Answers each request with what `respond` makes of it, until the future is dropped.
pub(crate) async fn serve<R, F>(listener: TcpListener, quota: ClientQuota, respond: R)
where
    R: FnOnce(Get) -> F + Clone + Send + 'static,
    F: Future<Output = io::Result<HttpResponse>> + Send + 'static,
{
    let mut clients = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while clients.try_join_next().is_some() {}

        match accepted {
            Ok((stream, _)) if clients.len() < quota.connections => {
                clients.spawn(tokio::time::timeout(quota.time, answer(stream, respond.clone())));
            }
            Ok(_) => {}
            Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn answer<F>(mut stream: TcpStream, respond: impl FnOnce(Get) -> F) -> io::Result<()>
where
    F: Future<Output = io::Result<HttpResponse>>,
{
    let request = read_request(&mut stream).await?;
    let response = match request {
        Ok(request) => respond(request).await?,
        Err(status) => HttpResponse::refusal(status, "This server answers only GET requests."),
    };

    stream.write_all((response.head() + &response.body).as_bytes()).await
}

/// Reads the head of a request. Anything but a GET gives the status to refuse it with.
async fn read_request(
    stream: &mut (impl AsyncRead + Unpin),
) -> io::Result<Result<Get, HttpStatus>> {
    let mut stream = stream.take(MAX_HEAD_BYTES as u64);
    let mut head = Vec::with_capacity(1024);

    while stream.read_buf(&mut head).await? > 0 {
        if let Some(outcome) = parse(&head).transpose() {
            return Ok(outcome);
        }
    }
    Ok(Err(HttpStatus::BadRequest))
}

/// Gives `None` while the head is incomplete.
pub(crate) fn parse(head: &[u8]) -> Result<Option<Get>, HttpStatus> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut headers);
    if request.parse(head).map_err(|_| HttpStatus::BadRequest)?.is_partial() {
        return Ok(None);
    }
    if request.method != Some("GET") {
        return Err(HttpStatus::MethodNotAllowed);
    }

    let mut hosts =
        request.headers.iter().filter(|header| header.name.eq_ignore_ascii_case("host"));
    let host = match (hosts.next(), hosts.next()) {
        (Some(only), None) => Some(String::from_utf8_lossy(only.value).into_owned()),
        _ => None,
    };

    let target = request.path.unwrap_or_default();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    Ok(Some(Get { path: path.to_owned(), query: query.to_owned(), host }))
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn read(mut bytes: impl AsyncRead + Unpin) -> Result<Get, HttpStatus> {
        read_request(&mut bytes).await.unwrap()
    }

    #[tokio::test]
    async fn a_request_that_comes_in_pieces_is_read_whole() {
        let pieces = AsyncReadExt::chain(&b"GET /a?b=1 HTTP/1.1\r\nhO"[..], &b"st: c\r\n\r\n"[..]);

        let expected = Get { path: "/a".into(), query: "b=1".into(), host: Some("c".into()) };
        assert_eq!(read(pieces).await, Ok(expected));
    }

    #[tokio::test]
    async fn two_host_headers_name_no_host() {
        let head = b"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n";

        assert_eq!(read(&head[..]).await.unwrap().host, None);
    }

    #[tokio::test]
    async fn all_but_a_whole_get_is_refused() {
        let endless = AsyncReadExt::chain(&b"GET /"[..], tokio::io::repeat(b'a'));

        assert_eq!(read(endless).await, Err(HttpStatus::BadRequest));
        assert_eq!(read(&b"GET / HTTP/1.1\r\n"[..]).await, Err(HttpStatus::BadRequest));
        assert_eq!(read(&b"\x16\x03\x01"[..]).await, Err(HttpStatus::BadRequest));
        assert_eq!(read(&b"PUT / HTTP/1.1\r\n\r\n"[..]).await, Err(HttpStatus::MethodNotAllowed));
    }
}
