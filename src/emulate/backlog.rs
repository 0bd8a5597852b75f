//! What the players of all protocols share: which routers have yet to speak, and how fast they may.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::network::{EmulatedNetwork, NodeIndex, NodeState};
use crate::values::Time;

/// Plays the network through the speaker of one protocol.
pub(super) trait Player {
    fn agenda(&self) -> &Agenda;

    fn agenda_mut(&mut self) -> &mut Agenda;

    /// Whether it has something to send as soon as the rate allows.
    fn has_work(&self) -> bool;

    /// Starts over with another network.
    fn restart(&mut self);

    /// Notes that a router may have something else to say.
    fn touch(&mut self, network: &EmulatedNetwork, index: NodeIndex);

    /// Whether all that it has to say has gone out.
    fn is_idle(&self) -> bool {
        !self.has_work() && self.agenda().backlog.deferred_until() == Time::NEVER
    }

    fn deadline(&self) -> Time {
        let Agenda { backlog, pacer, census_timer, .. } = self.agenda();
        let next_batch = if self.has_work() { pacer.window_ends } else { Time::NEVER };

        next_batch.min(backlog.deferred_until()).min(census_timer.due)
    }
}

/// What a player has yet to do, and when it may.
#[derive(Debug)]
pub(super) struct Agenda {
    /// The network has been replaced, or is yet to be sent.
    pub must_restart: bool,
    pub backlog: Backlog,
    pub pacer: Pacer,
    pub disputes: Disputes,
    pub census_timer: CensusTimer,
}

impl Agenda {
    pub fn new() -> Self {
        Self {
            must_restart: true,
            backlog: Backlog::default(),
            pacer: Pacer::default(),
            disputes: Disputes::default(),
            census_timer: CensusTimer { due: Time::ZERO, last: Time::ZERO },
        }
    }

    /// Forgets all but the pace.
    pub fn restart(&mut self) {
        *self = Self { pacer: self.pacer, ..Self::new() };
    }

    /// Whether some router may speak now.
    pub fn has_work(&self) -> bool {
        self.must_restart || !self.backlog.unspoken.is_empty() || !self.backlog.touched.is_empty()
    }
}

/// When to look again at who is in the real network.
#[derive(Debug)]
pub(super) struct CensusTimer {
    /// Never, while nothing has changed there.
    due: Time,
    last: Time,
}

impl CensusTimer {
    /// The least time between two looks that were only requested.
    const PAUSE: Duration = Duration::from_millis(200);

    pub fn request(&mut self) {
        self.due = self.due.min(self.last + Self::PAUSE);
    }

    /// Has the real network looked at before anything more is sent.
    pub fn demand(&mut self) {
        self.due = Time::ZERO;
    }

    /// Whether to look now.
    pub fn fire(&mut self, now: Time) -> bool {
        let is_due = self.due <= now;
        if is_due {
            *self = Self { due: Time::NEVER, last: now };
        }

        is_due
    }
}

/// The routers whose advertisements may differ from what has been sent.
#[derive(Debug, Default)]
pub(super) struct Backlog {
    /// The routers that have not spoken at all.
    unspoken: std::ops::Range<u32>,
    touched: BTreeSet<NodeIndex>,
    /// The routers that must wait before they speak again, by the time at which they may.
    deferred: BTreeSet<(Time, NodeIndex)>,
}

impl Backlog {
    pub fn whole(network: &EmulatedNetwork) -> Self {
        Self { unspoken: 0..network.router_count() as u32, ..Self::default() }
    }

    /// When the first deferred router may speak.
    fn deferred_until(&self) -> Time {
        self.deferred.first().map_or(Time::NEVER, |&(time, _)| time)
    }

    /// A router that is down says nothing new until it is up again.
    pub fn touch(&mut self, network: &EmulatedNetwork, node: NodeIndex) {
        if network.node(node).state != NodeState::Down && !self.unspoken.contains(&node.0) {
            self.touched.insert(node);
        }
    }

    pub fn defer(&mut self, node: NodeIndex, until: Time) {
        self.deferred.insert((until, node));
    }

    /// Lets the routers speak whose wait is over.
    pub fn release_deferred(&mut self, now: Time, network: &EmulatedNetwork) {
        while self.deferred_until() <= now
            && let Some((_, node)) = self.deferred.pop_first()
        {
            self.touch(network, node);
        }
    }

    /// Changes come first, so that they need not wait for the end of a long first flood.
    pub fn pop(&mut self) -> Option<NodeIndex> {
        self.touched.pop_first().or_else(|| self.unspoken.next().map(NodeIndex))
    }
}

/// Counts how often others have replaced what an emulated router says.
///
/// After a restart that happens once or twice, as the neighbors send back old instances. If it goes
/// on, a real router has the same ID.
#[derive(Debug, Default)]
pub(super) struct Disputes(BTreeMap<NodeIndex, Dispute>);

#[derive(Debug, Default)]
struct Dispute {
    rounds: u32,
    /// When the router answers the last round.
    answer_at: Time,
}

impl Disputes {
    /// Time for a real router to show itself, and for the neighbors to take another instance.
    const ANSWER_DELAY: Duration = Duration::from_secs(1);
    const ROUNDS_OF_A_DUPLICATE: u32 = 4;
    const MEMORY: Duration = Duration::from_secs(60);

    /// When the router may take its advertisements back. `None` if it must give up.
    pub fn lose_round(&mut self, now: Time, node: NodeIndex) -> Option<Time> {
        let dispute = self.0.entry(node).or_default();

        if now >= dispute.answer_at {
            let goes_on = dispute.rounds > 0 && now < dispute.answer_at + Self::MEMORY;
            dispute.rounds = if goes_on { dispute.rounds + 1 } else { 1 };
            dispute.answer_at = now + Self::ANSWER_DELAY;
        }
        (dispute.rounds < Self::ROUNDS_OF_A_DUPLICATE).then_some(dispute.answer_at)
    }
}

/// Spreads a flood over time, so that it does not overrun the neighbor's socket.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pacer {
    window_ends: Time,
    allowance: u32,
}

impl Pacer {
    const WINDOWS_PER_SECOND: u32 = 100;

    /// Whether one more advertisement may go out now, at `rate` a second.
    pub fn allows(&mut self, now: Time, rate: u32) -> bool {
        if now >= self.window_ends {
            self.allowance = (rate / Self::WINDOWS_PER_SECOND).max(1);
            self.window_ends = now + Duration::from_secs(self.allowance.into()) / rate.max(1);
        }

        self.allowance > 0
    }

    pub fn spend(&mut self) {
        self.allowance = self.allowance.saturating_sub(1);
    }
}
