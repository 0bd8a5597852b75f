//! Serves the page and the board's changes, to browsers on this host only.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::time::Duration;

use super::{Board, page};
use crate::http::{self, ClientQuota, Get, HttpResponse, HttpStatus};

/// A request for changes is answered after this long, even if there are none.
const LONGEST_WAIT: Duration = Duration::from_secs(20);
const QUOTA: ClientQuota = ClientQuota { connections: 128, time: Duration::from_secs(60) };

/// A listener on loopback.
pub(crate) struct PageServer {
    listener: TcpListener,
    url: String,
}

impl PageServer {
    /// Port 0 takes any free one.
    pub fn bind(port: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        listener.set_nonblocking(true)?;

        let url = format!("http://{}/", listener.local_addr()?);
        Ok(Self { listener, url })
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves until the process ends. It returns only if it cannot start.
    pub fn run(self, board: Board) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let _context = runtime.enter();
        let listener = tokio::net::TcpListener::from_std(self.listener)?;

        runtime.block_on(http::serve(listener, QUOTA, move |request| async move {
            Ok(respond(&request, &board).await)
        }));
        Ok(())
    }
}

pub(super) async fn respond(request: &Get, board: &Board) -> HttpResponse {
    // Another site can point its own name at 127.0.0.1, but cannot make the browser send ours.
    if !request.host.as_deref().is_some_and(names_loopback) {
        let advice = "Open this page as 127.0.0.1 or localhost.";
        return HttpResponse::refusal(HttpStatus::Forbidden, advice);
    }

    match request.path.as_str() {
        "/" => HttpResponse::ok("text/html; charset=utf-8", page::served()),
        "/changes" => {
            let since = request.query.strip_prefix("since=");
            let known = since.and_then(|version| version.parse().ok()).unwrap_or(0);

            let _ = tokio::time::timeout(LONGEST_WAIT, board.wait_for_change(known)).await;
            HttpResponse::ok("application/json", board.changes_since(known))
        }
        _ => HttpResponse::refusal(HttpStatus::NotFound, "The map is at /."),
    }
}

/// Any port will do, since an SSH tunnel may change it.
fn names_loopback(host: &str) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => host,
    };
    ["127.0.0.1", "localhost", "[::1]"].iter().any(|known| name.eq_ignore_ascii_case(known))
}
