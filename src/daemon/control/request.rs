//! Reads a client's request, in bounded time and memory.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, BufReader};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::control::ControlRequest;

/// Room for the largest set of path requests.
const MAX_BYTES: usize = 4 << 20;
/// A longer request has to wait for its turn.
const SHORT_BYTES: usize = 64 << 10;
const LONG_REQUESTS_AT_ONCE: usize = 8;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub(super) enum BadRequest {
    #[error("no whole request came in time")]
    TooSlow,
    #[error("the request is longer than the limit of {MAX_BYTES} bytes")]
    TooLong,
    #[error("the request cannot be read: {0}")]
    Unreadable(#[from] io::Error),
}

/// The turns of the clients that send long requests. Without them, each client could take up
/// [`MAX_BYTES`] at the same time.
#[derive(Clone)]
pub(super) struct LongRequests(Arc<Semaphore>);

impl Default for LongRequests {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(LONG_REQUESTS_AT_ONCE)))
    }
}

/// A long request comes with its turn, which the caller holds until it has answered.
pub(super) async fn read(
    stream: impl AsyncRead + Unpin,
    long_requests: &LongRequests,
) -> Result<(ControlRequest, Option<OwnedSemaphorePermit>), BadRequest> {
    let mut stream = BufReader::new(stream);
    let mut line = Vec::new();
    let mut turn = None;

    if !read_line(&mut stream, &mut line, SHORT_BYTES).await? {
        turn = Arc::clone(&long_requests.0).acquire_owned().await.ok();

        if !read_line(&mut stream, &mut line, MAX_BYTES).await? {
            return Err(BadRequest::TooLong);
        }
    }

    let request = serde_json::from_slice(&line).map_err(io::Error::other)?;
    Ok((request, turn))
}

/// Reads on until `line` has `limit` bytes at most. Returns whether it has ended.
async fn read_line(
    stream: impl AsyncBufRead + Unpin,
    line: &mut Vec<u8>,
    limit: usize,
) -> Result<bool, BadRequest> {
    let mut stream = stream.take((limit - line.len()) as u64);
    timeout(PATIENCE, stream.read_until(b'\n', line)).await.map_err(|_| BadRequest::TooSlow)??;

    Ok(line.len() < limit || line.ends_with(b"\n"))
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn request_of(len: usize) -> Vec<u8> {
        let mut line = serde_json::to_vec(&ControlRequest::ShowStatus).unwrap();
        line.resize(len - 1, b' ');
        line.push(b'\n');
        line
    }

    #[tokio::test]
    async fn a_long_request_waits_for_its_turn_and_a_short_one_does_not() {
        let turns = LongRequests::default();
        let long = request_of(SHORT_BYTES + 1);
        let mut being_answered = Vec::new();
        for _ in 0..LONG_REQUESTS_AT_ONCE {
            being_answered.push(read(&long[..], &turns).await.unwrap());
        }

        let mut waiting = Box::pin(read(&long[..], &turns));
        assert!((&mut waiting).now_or_never().is_none());
        assert!(read(&request_of(SHORT_BYTES)[..], &turns).await.is_ok());

        being_answered.pop();
        assert!(matches!(waiting.await, Ok((ControlRequest::ShowStatus, Some(_)))));
    }

    #[tokio::test]
    async fn a_request_may_be_as_long_as_the_limit_and_no_longer() {
        let turns = LongRequests::default();

        assert!(read(&request_of(MAX_BYTES)[..], &turns).await.is_ok());
        let outcome = read(&request_of(MAX_BYTES + 1)[..], &turns).await;
        assert!(matches!(outcome, Err(BadRequest::TooLong)));
    }
}
