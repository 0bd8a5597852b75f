//! One TE LSP: what its router has reported, what the PCE makes of that, and what it has asked for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::declared::Ownership;
use super::disjoint::Membership;
use super::ledger::{Booking, Footprint};
use super::link_filter::LinkFilter;
use super::report::LspIntent;
use super::route::{Links, LspRoute, NewPath};
use crate::compute::{self, Lost};
use crate::values::{Bandwidth, RouterId};
use crate::wire::pcep::{ErrorCode, LspError, OperationalState, SetupType, SrpId};

/// What is wrong with an LSP's path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum LspFault {
    #[error("it has no path")]
    NoPath,
    #[error("its path is broken: {0}")]
    Broken(Lost),
    #[error("its path ends at {0}")]
    WrongEnd(RouterId),
    #[error("its path now leads over other links")]
    Diverted,
    #[error("its path does not meet its constraints")]
    Unfit,
    #[error("the router could not signal its path")]
    NotSignalled,
    #[error("a link from {0} is overbooked")]
    Overbooked(RouterId),
    #[error("it is not disjoint from the rest of its group")]
    NotDisjoint,
}

impl LspFault {
    /// Whether the path itself is as it should be, and only gets in the way of others.
    pub fn is_contention(self) -> bool {
        matches!(self, Self::Overbooked(_) | Self::NotDisjoint)
    }
}

/// Why a faulty LSP has not been repaired.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Obstacle {
    #[error("there is no path: {0}")]
    NoPath(compute::Cause),
    #[error("there is no path: no route has that much bandwidth that is not reserved or booked")]
    NoRoom,
    #[error("there is no path: the topology has no router for one of its ends")]
    UnknownEnd,
    #[error("there is no path that the router can set up")]
    CannotBeSetUp,
    #[error("there is no disjoint path")]
    NoDisjointPath,
    #[error("no path was found: {0}")]
    Search(compute::Error),
    #[error("it has a constraint that this PCE cannot honour: {0}")]
    Unsupported(ErrorCode),
    #[error("it has moved often, so the next move is held back")]
    Damped,
    #[error("this host cannot see all of its path")]
    OutOfSight,
    #[error("the router refused the request with {0}")]
    Refused(ErrorCode),
    #[error("the router did not take the new path")]
    NotTaken,
    #[error("the router did not answer the request")]
    Unanswered,
    #[error("the router did not answer the request; FRR does not if the `color` is in use")]
    CreationUnanswered,
    #[error("the router takes it for its LSP \"{0}\"; give the two different values of `color`")]
    MistakenFor(Arc<str>),
}

impl From<compute::Error> for Obstacle {
    fn from(error: compute::Error) -> Self {
        match error {
            compute::Error::NoPath { cause: compute::Cause::Bandwidth, .. } => Self::NoRoom,
            compute::Error::NoPath { cause, .. } => Self::NoPath(cause),
            compute::Error::UnknownEndPoint { .. } => Self::UnknownEnd,
            other => Self::Search(other),
        }
    }
}

/// Why the PCE gives an LSP a new path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum MoveReason {
    #[error(transparent)]
    Repair(LspFault),
    #[error("it makes way for another LSP of its disjoint group")]
    Group,
    #[error("its declaration has changed")]
    Redeclared,
    #[error("the network was optimized")]
    Optimization,
}

/// A request to the router that is queued or awaits its answer.
#[derive(Debug)]
pub(super) struct LspOrder {
    pub kind: OrderKind,
    /// Set once it is sent.
    pub srp_id: Option<SrpId>,
    /// Set if it was sent for a changed declaration: the bandwidth that the router had until then.
    pub former_bandwidth: Option<Bandwidth>,
}

#[derive(Debug)]
pub(super) enum OrderKind {
    Move(NewPath, MoveReason),
    Delete,
}

/// One path of an LSP. RSVP has two for a while, when it makes before it breaks.
#[derive(Debug, Default)]
pub(super) struct Incarnation {
    pub lsp_id: u16,
    pub operational: OperationalState,
    pub route: LspRoute,
}

impl Incarnation {
    pub fn is_signalled(&self) -> bool {
        matches!(self.operational, OperationalState::UP | OperationalState::ACTIVE)
    }
}

#[derive(Debug)]
pub(super) struct TeLsp {
    // What the router has reported.
    pub name: Arc<str>,
    pub setup: SetupType,
    pub delegated: bool,
    pub administrative: bool,
    pub error: Option<LspError>,
    pub current: Incarnation,
    pub previous: Option<Box<Incarnation>>,
    pub intent: LspIntent,
    pub membership: Option<Box<Membership>>,

    // What the PCE makes of it.
    pub ownership: Ownership,
    /// The links that the route is meant to take.
    pub intended: Links,
    /// Whether those were computed here or seen in a settled topology, and so are worth keeping to.
    pub is_pinned: bool,
    /// The links that the route takes now. There are none if it is broken.
    pub actual: Links,
    /// A summary of `actual`. Both are set by [`Self::set_actual`].
    pub actual_filter: LinkFilter,
    pub booking: Booking,
    pub fault: Option<LspFault>,
    pub obstacle: Option<Box<Obstacle>>,

    // What the PCE has done about it.
    pub order: Option<Box<LspOrder>>,
    pub damping: Damping,
    pub moves: u32,
    pub last_move: Option<MoveReason>,
}

impl TeLsp {
    pub fn new(name: Arc<str>, setup: SetupType, intent: LspIntent) -> Self {
        Self {
            name,
            setup,
            delegated: false,
            administrative: true,
            error: None,
            current: Incarnation::default(),
            previous: None,
            intent,
            membership: None,
            ownership: Ownership::Foreign,
            intended: Links::default(),
            is_pinned: false,
            actual: Links::default(),
            actual_filter: LinkFilter::default(),
            booking: Booking::default(),
            fault: None,
            obstacle: None,
            order: None,
            damping: Damping::default(),
            moves: 0,
            last_move: None,
        }
    }

    pub fn is_segment_routed(&self) -> bool {
        self.setup == SetupType::SEGMENT_ROUTING
    }

    /// Whether its operator has turned it off (RFC 8231 §7.3). The A flag alone does not tell: FRR
    /// clears it on every path that it does not delegate.
    pub fn is_administratively_down(&self) -> bool {
        self.delegated && !self.administrative && self.current.operational == OperationalState::DOWN
    }

    /// The path that is on its way to the router.
    pub fn new_path(&self) -> Option<&NewPath> {
        match &self.order.as_ref()?.kind {
            OrderKind::Move(path, _) => Some(path),
            OrderKind::Delete => None,
        }
    }

    /// Takes a newly reported path. If RSVP has signalled the old one under another LSP ID, that
    /// stands until it is removed. An LSP ID of zero names no path.
    pub fn replace_current(&mut self, new: Incarnation) {
        let old = std::mem::replace(&mut self.current, new);
        let new_id = self.current.lsp_id;

        if old.is_signalled() && old.lsp_id != new_id && old.lsp_id != 0 && new_id != 0 {
            self.previous = Some(Box::new(old));
        }
    }

    /// Notes the links that the route takes now.
    pub fn set_actual(&mut self, links: Links) {
        self.actual_filter = LinkFilter::of(links.iter());
        self.actual = links;
    }

    /// Takes `links` as the ones to keep to.
    pub fn pin(&mut self, links: Links) {
        self.intended = links;
        self.is_pinned = true;
    }

    pub fn footprint(&self) -> Footprint {
        self.booking.footprint()
    }

    /// What it should have booked in its present state.
    pub fn due_booking(&self) -> Booking {
        let mut booking = Booking { bandwidth: self.bandwidth_in_use(), ..Booking::default() };
        if self.is_segment_routed() || self.current.operational == OperationalState::GOING_UP {
            booking.firm = self.held().clone();
        } else if self.current.is_signalled() {
            booking.reserved = self.held().clone();
        }

        // Until the router confirms a move, the traffic may be on either path.
        if let Some(NewPath { links, .. }) = self.new_path() {
            let left = booking.firm.iter().filter(|link| !links.contains(link));
            booking.passing = left.copied().collect();

            let entered = links.iter().filter(|link| !booking.reserved.contains(link));
            booking.firm = entered.copied().collect();
        }
        booking
    }

    /// The links that count as its own. One that is about to be repaired keeps those that it had,
    /// so that the detour on which the IGP has put it for the moment does not look full.
    fn held(&self) -> &Links {
        let can_be_repaired =
            self.delegated && self.obstacle.is_none() && !self.is_administratively_down();
        let awaits_repair = self.fault.is_some() && can_be_repaired;
        if awaits_repair { &self.intended } else { &self.actual }
    }
}

/// Holds back the moves of an LSP that keeps needing them, as under a flapping link.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Damping {
    recent_moves: u32,
    last: Option<Instant>,
}

impl Damping {
    /// So many moves are made at once. Each further one waits twice as long as the one before.
    const FREE_MOVES: u32 = 3;
    const FIRST_WAIT: Duration = Duration::from_secs(1);
    const LONGEST_WAIT: Duration = Duration::from_secs(60);
    /// After so long without a move, the count starts again.
    const QUIET: Duration = Duration::from_secs(120);

    /// When the next move may be made, if that is not now.
    pub fn held_until(&self, now: Instant) -> Option<Instant> {
        let doublings = self.recent_moves.checked_sub(Self::FREE_MOVES)?;
        let wait = Self::FIRST_WAIT.saturating_mul(2u32.saturating_pow(doublings));
        Some(self.last? + wait.min(Self::LONGEST_WAIT)).filter(|&until| now < until)
    }

    pub fn note_move(&mut self, now: Instant) {
        if self.last.is_some_and(|last| now >= last + Self::QUIET) {
            self.recent_moves = 0;
        }
        self.recent_moves = self.recent_moves.saturating_add(1);
        self.last = Some(now);
    }

    /// A request that failed is not repeated at once.
    pub fn note_failure(&mut self, now: Instant) {
        self.recent_moves = self.recent_moves.max(Self::FREE_MOVES + 1);
        self.last = Some(now);
    }
}
