//! The bandwidth that is promised on each link, and that the routers do not advertise as reserved.

use hashbrown::{HashMap, HashSet};

use super::route::Links;
use crate::compute::{LinkId, Priority, Topology};
use crate::values::Bandwidth;

/// What one LSP, or one reply, has booked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Booking {
    pub bandwidth: Bandwidth,
    pub firm: Links,
    /// Links that it will soon give up or confirm. No new path gets their bandwidth, but no other
    /// LSP is moved for their sake.
    pub passing: Links,
}

impl Booking {
    fn links(&self) -> impl Iterator<Item = LinkId> {
        let links = self.firm.iter().chain(self.passing.iter()).copied();
        links.filter(|_| self.bandwidth.bps() > 0)
    }
}

/// The sums on one link, in bits per second.
#[derive(Clone, Copy, Debug, Default)]
struct Balance {
    firm: i128,
    passing: i128,
    /// The least that the link offers at any priority, if it is up and states its bandwidth.
    offered: Option<u64>,
}

impl Balance {
    fn is_exceeded(&self) -> bool {
        self.offered.is_some_and(|offered| self.firm > i128::from(offered))
    }
}

fn least_offered(network: &Topology, link: LinkId) -> Option<u64> {
    let link = network.link(link)?;
    let least = link.bandwidth?.unreserved.iter().map(|unreserved| unreserved.bps()).min()?;
    Some(least.min(link.capacity()))
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// The topology, with all bookings taken off.
    network: Topology,
    /// A link that is down keeps its balance, for when it comes back.
    balances: HashMap<LinkId, Balance>,
    /// The links that are overbooked at some priority. There are usually none.
    crowded: HashSet<LinkId>,
    /// Since the last review: whether any bandwidth was given back.
    has_freed: bool,
    /// Since the last review: the links that have become overbooked.
    overbooked: HashSet<LinkId>,
}

impl Ledger {
    pub fn network(&self) -> &Topology {
        &self.network
    }

    /// Carries all bookings over to a new topology.
    pub fn set_topology(&mut self, topology: &Topology) {
        topology.inherit_next_hops(&self.network);
        self.network = topology.clone();

        self.crowded.clear();
        for (&link, balance) in &mut self.balances {
            balance.offered = least_offered(topology, link);
            if balance.is_exceeded() {
                self.crowded.insert(link);
            }

            let mut left = balance.firm + balance.passing;
            while left > 0 {
                let part = u64::try_from(left).unwrap_or(u64::MAX);
                self.network.book(link, Bandwidth::from_bps(part));
                left -= i128::from(part);
            }
        }
    }

    /// Puts `new` in the place of `booking`.
    pub fn replace(&mut self, booking: &mut Booking, new: Booking) {
        if *booking == new {
            return;
        }

        self.enter(booking, -1);
        self.enter(&new, 1);

        let is_smaller = new.bandwidth < booking.bandwidth;
        if booking.links().any(|old| is_smaller || new.links().all(|link| link != old)) {
            self.has_freed = true;
        }
        for &link in new.firm.iter().filter(|_| new.bandwidth.bps() > 0) {
            if self.is_overbooked(link, Priority::WEAKEST) {
                self.overbooked.insert(link);
            }
        }
        *booking = new;
    }

    /// Runs `compute` on the network as it would be without these LSPs' footprints.
    pub fn without<T>(
        &mut self,
        footprints: &[Footprint],
        compute: impl FnOnce(&Topology) -> T,
    ) -> T {
        for footprint in footprints {
            for &link in &footprint.links {
                self.network.release(link, footprint.bandwidth);
            }
        }

        let result = compute(&self.network);

        for footprint in footprints {
            for &link in &footprint.links {
                self.network.book(link, footprint.bandwidth);
            }
        }
        result
    }

    /// What a new path at this priority may take of a link. It is negative if too much is promised.
    pub fn room(&self, link: LinkId, priority: Priority) -> i128 {
        let balance = self.balance(link);
        self.unreserved(link, priority).unwrap_or(0) - balance.firm - balance.passing
    }

    /// Whether the firm bookings exceed what the link offers. One that states no bandwidth never is.
    pub fn is_overbooked(&self, link: LinkId, priority: Priority) -> bool {
        self.crowded.contains(&link)
            && self
                .unreserved(link, priority)
                .is_some_and(|offered| self.balance(link).firm > offered)
    }

    pub fn needs_review(&self) -> bool {
        self.has_freed || !self.overbooked.is_empty()
    }

    /// Whether bandwidth was freed, and which links became overbooked, since the last call.
    pub fn take_review(&mut self) -> (bool, HashSet<LinkId>) {
        (std::mem::take(&mut self.has_freed), std::mem::take(&mut self.overbooked))
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn has_balances_of(&self, other: &Self) -> bool {
        self.balances.len() == other.balances.len()
            && self.balances.iter().all(|(&link, own)| {
                let other = other.balance(link);
                (own.firm, own.passing) == (other.firm, other.passing)
            })
    }

    fn balance(&self, link: LinkId) -> Balance {
        self.balances.get(&link).copied().unwrap_or_default()
    }

    fn unreserved(&self, link: LinkId, priority: Priority) -> Option<i128> {
        let link = self.network.link(link)?;
        let advertised = link.bandwidth?.unreserved[usize::from(priority.level())];
        Some(advertised.bps().min(link.capacity()).into())
    }

    /// Adds a booking to the balances with a `sign` of 1, and takes it off with -1.
    fn enter(&mut self, booking: &Booking, sign: i128) {
        let amount = sign * i128::from(booking.bandwidth.bps());

        for (position, link) in booking.links().enumerate() {
            let balance = self.balances.entry(link).or_insert_with(|| Balance {
                offered: least_offered(&self.network, link),
                ..Balance::default()
            });
            let was_exceeded = balance.is_exceeded();
            if position < booking.firm.len() {
                balance.firm += amount;
            } else {
                balance.passing += amount;
            }

            if balance.is_exceeded() {
                self.crowded.insert(link);
            } else if was_exceeded {
                self.crowded.remove(&link);
            }
            if balance.firm == 0 && balance.passing == 0 {
                self.balances.remove(&link);
            }

            if sign > 0 {
                self.network.book(link, booking.bandwidth);
            } else {
                self.network.release(link, booking.bandwidth);
            }
        }
    }
}

/// All that one LSP takes from the links, whether it is booked here or reserved by RSVP.
#[derive(Clone, Debug)]
pub(super) struct Footprint {
    pub bandwidth: Bandwidth,
    pub links: Vec<LinkId>,
}

impl Footprint {
    pub fn new(booking: &Booking, reserved: &[LinkId]) -> Self {
        let links = booking.links().chain(reserved.iter().copied()).collect();
        Self { bandwidth: booking.bandwidth, links }
    }
}
