//! Gets the directory's changes from the protocol thread to the readers of `watch`.
//!
//! The first change of a batch is written straight to each socket that has nothing waiting, without
//! blocking. That spares the weightiest news the waking of another thread, which is most of its
//! delay. Everything else is queued for the reader's own task.

use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use tokio::sync::mpsc;

use crate::control::Reply;
use crate::directory::tracker::PceChange;

/// A reader that is this many events behind is dropped. It is more than a whole directory at its
/// largest.
const BACKLOG: usize = 1 << 16;

enum FeedItem {
    Event(SystemTime, PceChange),
    /// A line, or the end of one that the socket had no room for.
    Bytes(Vec<u8>),
}

/// A reader's socket, which does not block, and how many items have yet to be written to it.
struct Outlet {
    socket: UnixStream,
    unwritten: AtomicUsize,
}

struct Watcher {
    items: mpsc::Sender<FeedItem>,
    outlet: Weak<Outlet>,
}

impl Watcher {
    /// Returns whether the reader is still there, and keeping up.
    fn send(&self, item: FeedItem) -> bool {
        let Some(outlet) = self.outlet.upgrade() else { return false };

        outlet.unwritten.fetch_add(1, Ordering::AcqRel);
        self.items.try_send(item).is_ok()
    }

    /// How much of a line could be written at once, without overtaking anything.
    fn write_now(&self, line: &[u8]) -> usize {
        match self.outlet.upgrade() {
            Some(outlet) if outlet.unwritten.load(Ordering::Acquire) == 0 => {
                (&outlet.socket).write(line).unwrap_or(0)
            }
            _ => 0,
        }
    }
}

#[derive(Default)]
pub(crate) struct Watchers(Vec<Watcher>);

impl Watchers {
    /// Adds a reader, who is sent `opening`, then `present`, then every change.
    pub fn add(
        &mut self,
        socket: UnixStream,
        opening: Vec<u8>,
        mut present: impl Iterator<Item = PceChange>,
    ) -> EventFeed {
        let (sender, items) = mpsc::channel(BACKLOG);
        let outlet = Arc::new(Outlet { socket, unwritten: AtomicUsize::new(0) });
        let watcher = Watcher { items: sender, outlet: Arc::downgrade(&outlet) };

        let time = SystemTime::now();
        let keeps_up = watcher.send(FeedItem::Bytes(opening))
            && present.all(|change| watcher.send(FeedItem::Event(time, change)));

        self.0.retain(|watcher| !watcher.items.is_closed());
        if keeps_up {
            self.0.push(watcher);
        }
        EventFeed { items, outlet }
    }

    /// Tells every reader of the changes, and drops the readers that have gone or fallen behind.
    pub fn publish(&mut self, changes: &[&PceChange]) {
        let Some((&first, others)) = changes.split_first() else { return };
        if self.0.is_empty() {
            return;
        }

        let time = SystemTime::now();
        let line = Reply::Ok(first.at(time)).line().unwrap_or_default();
        self.0.retain(|watcher| match watcher.write_now(&line) {
            0 => watcher.send(FeedItem::Event(time, first.clone())),
            written if written == line.len() => true,
            written => watcher.send(FeedItem::Bytes(line[written..].to_vec())),
        });

        self.0.retain(|watcher| {
            others.iter().all(|&change| watcher.send(FeedItem::Event(time, change.clone())))
        });
    }
}

/// What one reader's task has to write.
pub(crate) struct EventFeed {
    items: mpsc::Receiver<FeedItem>,
    outlet: Arc<Outlet>,
}

impl EventFeed {
    /// `None` once the reader is dropped or the agent stops. Call [`Self::written`] after each.
    pub async fn next(&mut self) -> Option<io::Result<Vec<u8>>> {
        Some(match self.items.recv().await? {
            FeedItem::Event(time, change) => Reply::Ok(change.at(time)).line(),
            FeedItem::Bytes(bytes) => Ok(bytes),
        })
    }

    pub fn written(&self) {
        self.outlet.unwritten.fetch_sub(1, Ordering::AcqRel);
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use futures_util::FutureExt;

    use super::*;
    use crate::directory::{Event, EventKind};

    fn change(number: usize, name_len: usize) -> PceChange {
        let pce = serde_json::json!({
            "addresses": [], "name": format!("{number:0name_len$}"), "status": "usable", "scopes": {},
            "domains": [], "neighbor_domains": [], "capabilities": [], "objectives": null,
            "sources": [], "warnings": [],
        });
        PceChange {
            kind: EventKind::Added,
            reason: "announced",
            pce: serde_json::from_value(pce).unwrap(),
        }
    }

    fn reader(watchers: &mut Watchers) -> (UnixStream, EventFeed) {
        let (ours, theirs) = UnixStream::pair().unwrap();
        ours.set_nonblocking(true).unwrap();
        theirs.set_nonblocking(true).unwrap();
        (theirs, watchers.add(ours, Vec::new(), std::iter::empty()))
    }

    #[test]
    fn lines_stay_whole_and_in_order_whichever_way_they_go() {
        let mut watchers = Watchers::default();
        let mut received = Vec::new();
        let (mut socket, mut feed) = reader(&mut watchers);
        let mut direct = 0;
        let mut queued = 0;

        // Each round is more than the socket holds, so that one line is cut in two.
        for round in 0..4 {
            for index in 0..20 {
                watchers.publish(&[&change(20 * round + index, 60_000)]);
            }

            let before = received.len();
            assert_eq!(
                socket.read_to_end(&mut received).unwrap_err().kind(),
                io::ErrorKind::WouldBlock
            );
            direct += received.len() - before;
            while let Some(Some(bytes)) = feed.next().now_or_never() {
                received.extend(bytes.unwrap());
                feed.written();
                queued += 1;
            }
        }

        let replies = serde_json::Deserializer::from_slice(&received).into_iter();
        let numbers = replies.map(|reply| match reply {
            Ok(Reply::Ok(Event { pce, .. })) => pce.name.unwrap().parse::<usize>().unwrap(),
            other => panic!("{other:?}"),
        });
        assert!(numbers.eq(0..80));
        assert!(direct > 0 && queued > 0);
    }

    #[test]
    fn a_reader_is_dropped_when_it_is_too_far_behind_and_not_before() {
        let mut watchers = Watchers::default();
        let change = change(0, 1);
        let _reader = reader(&mut watchers);
        watchers.publish(&vec![&change; BACKLOG - 1]);
        assert_eq!(watchers.0.len(), 1);
        watchers.publish(&[&change]);
        assert_eq!(watchers.0.len(), 0);
    }
}
