//! Replay: packets go into the agent's databases and directory, on the capture's clock.

mod clock;
mod heard;
mod history;
mod isis;
mod options;
mod ospf;
mod summary;
mod timeline;

use std::io::Read;
use std::ops::ControlFlow;
use std::time::Duration;

use super::Error;
use super::network::Carried;
use super::packets::{CapturedPacket, Packets, Visitor};
use super::tally::{Skip, Tally};
use crate::directory::feed::Notice;
use crate::directory::tracker::Tracker;
use crate::directory::{Event, Router};
use crate::te::Snapshot;
use crate::text::counted;
use crate::values::Time;
use crate::wire::ospf::Version;
use clock::Clock;
pub(crate) use heard::CapturedNeighbor;
pub(crate) use history::History;
use history::NetworkState;
use isis::IsisListener;
pub use options::{Options, Until};
use ospf::OspfListener;
pub use summary::Summary;
use timeline::Timeline;

/// The most LSAs of one OSPF version, or LSPs, that are kept, and the most bytes that they hold.
const MAX_ADVERTISEMENTS: usize = 4_000_000;
const MAX_DATABASE_BYTES: usize = 512 << 20;

/// A capture that is being replayed. Its memory follows the network's size, not the file's.
pub struct Replay<'a> {
    packets: Packets<'a>,
    network: CapturedNetwork,
}

impl<'a> Replay<'a> {
    /// Reads the file's header. `source` needs no buffering, and may be a pipe.
    ///
    /// # Errors
    /// If it cannot be read, is no capture, or has an unknown link type.
    pub fn new(source: impl Read + 'a, options: &Options) -> Result<Self, Error> {
        Ok(Self { packets: Packets::open(source)?, network: CapturedNetwork::new(options) })
    }

    /// Has the summary keep the states on the way too.
    pub(crate) fn with_history(mut self) -> Self {
        self.network.history = Some(History::default());
        self
    }

    /// Reads on to the next change of the directory. `None` at the end.
    ///
    /// # Errors
    /// If the source cannot be read.
    pub fn next_event(&mut self) -> Result<Option<Event>, Error> {
        loop {
            if let Some(event) = self.network.timeline.pop(self.network.clock.now) {
                return Ok(Some(event));
            }
            if !self.packets.next(&mut self.network)? {
                self.network.conclude();
                return Ok(self.network.timeline.pop(Time::NEVER));
            }
        }
    }

    /// Reads whatever is left, and returns the state at the end.
    ///
    /// # Errors
    /// If the source cannot be read, holds neither OSPF nor IS-IS, or lacks the vantage router.
    pub fn finish(mut self) -> Result<Summary, Error> {
        while self.next_event()?.is_some() {}
        self.network.summarize(self.packets.into_tally())
    }
}

impl std::fmt::Debug for Replay<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Replay").field("frames", &self.packets.tally.frames).finish_non_exhaustive()
    }
}

/// The captured network, as far as its packets have told.
struct CapturedNetwork {
    options: Options,
    clock: Clock,
    ospf: [OspfListener; 2],
    isis: IsisListener,
    tracker: Tracker,
    /// Nothing happens by itself before this.
    deadline: Time,
    timeline: Timeline,
    history: Option<History>,
    /// `until` ended the replay.
    was_stopped: bool,
}

impl CapturedNetwork {
    fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            clock: Clock::default(),
            ospf: Version::ALL.map(|version| OspfListener::new(version, options)),
            isis: IsisListener::new(options),
            tracker: Tracker::default(),
            deadline: Time::NEVER,
            timeline: Timeline::default(),
            history: None,
            was_stopped: false,
        }
    }

    /// Moves the clock, and lets everything happen that falls due on the way.
    #[inline]
    fn advance(&mut self, wall: Duration, tally: &mut Tally) {
        let target = self.clock.read(wall);
        while self.deadline <= target {
            self.move_clock(self.clock.now.max(self.deadline));
            self.settle(tally);
        }
        self.move_clock(target);
    }

    #[inline]
    fn move_clock(&mut self, to: Time) {
        self.record_before(to);
        self.clock.now = to;
    }

    #[inline]
    fn record_before(&mut self, next: Time) {
        if self.history.as_ref().is_some_and(|history| history.is_due_before(next)) {
            self.record_moment();
        }
    }

    #[cold]
    fn record_moment(&mut self) {
        // The feeds put off their search for as long as they know no PCE.
        if self.tracker.is_empty() {
            self.search();
        }

        let mut te = Snapshot::default();
        let mut routers = Vec::new();
        for ospf in &self.ospf {
            ospf.add_topology(&mut te);
            routers.extend(ospf.routers());
        }
        self.isis.add_topology(&mut te);
        routers.extend(self.isis.routers());

        let Some(history) = &mut self.history else { return };
        match te.topology() {
            Ok(topology) => {
                history.record(NetworkState { topology, routers }, self.tracker.directory());
            }
            Err(_) => history.cut(),
        }
    }

    /// Takes what has changed into the directory.
    fn settle(&mut self, tally: &mut Tally) {
        let now = self.clock.now;
        for ospf in &mut self.ospf {
            ospf.settle(now, &mut self.tracker, tally);
        }
        self.isis.settle(now, &mut self.tracker, tally);
        self.commit();

        let deadlines = self.ospf.iter().map(OspfListener::deadline);
        self.deadline =
            deadlines.fold(self.isis.deadline().min(self.tracker.deadline()), Time::min);
    }

    fn commit(&mut self) {
        let changes = self.tracker.commit(self.clock.now);
        if let Some(history) = &mut self.history {
            history.note_change(self.clock.now, self.clock.wall(), !changes.is_empty());
        }

        for change in changes {
            self.timeline.push(self.clock.now, change.at(self.clock.wall()));
        }
    }

    /// A search that was waiting for its pause to end waits no longer.
    fn conclude(&mut self) {
        self.record_before(Time::NEVER);
        self.search();
        self.commit();
    }

    fn search(&mut self) {
        for ospf in &mut self.ospf {
            ospf.search(self.clock.now, &mut self.tracker);
        }
        self.isis.search(self.clock.now, &mut self.tracker);
    }

    fn summarize(self, mut tally: Tally) -> Result<Summary, Error> {
        let [v2, v3] = &self.ospf;
        let packets = [v2.packets, v3.packets, self.isis.packets];

        if packets == [0; 3] {
            if !self.was_stopped {
                return Err(tally.nothing("OSPF or IS-IS packet"));
            }
            tally.remarks.push("no OSPF or IS-IS packet comes before the stop".to_owned());
        } else if let Some(vantage) = self.options.vantage.filter(|&router| !self.knows(router)) {
            return Err(Error::UnknownVantage(vantage));
        } else if self.lacks_updates(&tally) {
            tally.remarks.push(
                "no LS Update or LSP was read, so no PCE can be seen; routers send their whole \
                 database when an adjacency forms, and refresh it every 15 to 30 minutes"
                    .to_owned(),
            );
        }

        if self.clock.steps_back > 0 {
            let times = counted(self.clock.steps_back, "time");
            let remark = format!("the clock steps back {times}; ages go on counting forward");
            tally.remarks.push(remark);
        }

        let mut summary = Summary::new(self.clock.now, &tally, packets, self.tracker.directory());
        for ospf in self.ospf {
            ospf.summarize(&mut summary);
        }
        self.isis.summarize(&mut summary);
        summary.history = self.history.unwrap_or_default();
        Ok(summary)
    }

    /// Whether the capture has no LSA or LSP at all, not even in a packet that was skipped.
    fn lacks_updates(&self, tally: &Tally) -> bool {
        let read = self.ospf.iter().map(|ospf| ospf.updates).sum::<u64>() + self.isis.lsps;
        let skipped = tally.count(Skip::PacketChecksum) + tally.count(Skip::SnapLength);
        read == 0 && skipped == 0
    }

    fn knows(&self, router: Router) -> bool {
        match router {
            Router::Ospf(_) => self.ospf.iter().any(OspfListener::knows_vantage),
            Router::Isis(system) => self.isis.knows(system),
        }
    }
}

/// Counts the PCEDs that the directory had no room for.
fn note_rejections(notices: Vec<Notice>, tally: &mut Tally) {
    for notice in notices {
        if let Notice::Rejected(router) = notice {
            tally.skip_with(Skip::DirectoryFull, router);
        }
    }
}

impl Visitor for CapturedNetwork {
    #[inline]
    fn frame(&mut self, number: u64, time: Duration, tally: &mut Tally) -> ControlFlow<()> {
        let start = self.clock.start(time);
        let stop = match self.options.until {
            Some(Until::Frame(last)) if number > last => None,
            Some(Until::Elapsed(span)) if time.saturating_sub(start) > span => Some(start + span),
            Some(Until::Time(last)) if Clock::since_epoch(last) < time => {
                Some(Clock::since_epoch(last))
            }
            _ => {
                self.advance(time, tally);
                return ControlFlow::Continue(());
            }
        };

        if let Some(stop) = stop.filter(|&stop| stop >= start) {
            self.advance(stop, tally);
        }
        self.was_stopped = true;
        ControlFlow::Break(())
    }

    #[inline]
    fn packet(&mut self, packet: CapturedPacket<'_>, tally: &mut Tally) {
        let now = self.clock.now;
        let is_news = match packet.payload.carried {
            Carried::Ospf(addresses) => {
                let ospf = &mut self.ospf[usize::from(addresses.source.is_ipv6())];
                ospf.receive(now, &packet, addresses, tally)
            }
            Carried::Isis => self.isis.receive(now, &packet, tally),
            Carried::Tcp(_) => false,
        };
        if is_news {
            self.settle(tally);
        }
    }
}
