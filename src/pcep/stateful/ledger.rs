//! The bandwidth that is promised on each link, and that the routers do not advertise as reserved.
//!
//! That is all of an SR path's. RSVP's reservations are advertised, but late, or never if the topology
//! is a file. So they count here only as far as they exceed what their link advertises.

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
    /// Links on which RSVP has reserved it.
    pub reserved: Links,
}

/// One of the three lists of a booking. Each has its own sum on a link.
#[derive(Clone, Copy)]
enum Part {
    Firm,
    Passing,
    Reserved,
}

impl Part {
    const ALL: [Self; 3] = [Self::Firm, Self::Passing, Self::Reserved];
}

impl Booking {
    /// The links of one part. There are none without bandwidth.
    fn links(&self, part: Part) -> &[LinkId] {
        match part {
            _ if self.bandwidth.bps() == 0 => &[],
            Part::Firm => &self.firm,
            Part::Passing => &self.passing,
            Part::Reserved => &self.reserved,
        }
    }

    pub fn footprint(&self) -> Footprint {
        let links = Part::ALL.map(|part| self.links(part)).concat();
        Footprint { bandwidth: self.bandwidth, links }
    }
}

/// The sums of the bookings on one link, in bits per second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Sums {
    firm: i128,
    passing: i128,
    reserved: i128,
}

impl Sums {
    fn add(&mut self, part: Part, amount: i128) {
        match part {
            Part::Firm => self.firm += amount,
            Part::Passing => self.passing += amount,
            Part::Reserved => self.reserved += amount,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Balance {
    sums: Sums,
    /// The least that the link offers at any priority, if it is up and states its bandwidth.
    offered: Option<u64>,
    /// What the link advertises as reserved.
    advertised: u64,
}

impl Balance {
    fn new(network: &Topology, link: LinkId, sums: Sums) -> Self {
        let link = network.link(link).filter(|link| link.bandwidth.is_some());
        let Some(link) = link else { return Self { sums, ..Self::default() } };

        let priorities = (0..).map_while(Priority::new);
        let offered = priorities.map(|priority| link.unreserved(priority)).fold(u64::MAX, u64::min);
        Self { sums, offered: Some(offered), advertised: link.capacity() - offered }
    }

    /// What is there to stay, and is not advertised.
    fn lasting(&self) -> i128 {
        self.sums.firm + (self.sums.reserved - i128::from(self.advertised)).max(0)
    }

    /// What a new path must leave alone.
    fn total(&self) -> i128 {
        self.lasting() + self.sums.passing
    }

    fn is_exceeded(&self) -> bool {
        self.offered.is_some_and(|offered| self.lasting() > i128::from(offered))
    }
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
            *balance = Balance::new(topology, link, balance.sums);
            self.network.change_booking(link, balance.total());
            if balance.is_exceeded() {
                self.crowded.insert(link);
            }
        }
    }

    /// Puts `new` in the place of `booking`.
    pub fn replace(&mut self, booking: &mut Booking, new: Booking) {
        for part in Part::ALL {
            self.shift(part, booking, &new);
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
        self.unreserved(link, priority).unwrap_or(0) - self.balance(link).total()
    }

    /// Whether the lasting bookings exceed what the link offers. One that states no bandwidth never is.
    pub fn is_overbooked(&self, link: LinkId, priority: Priority) -> bool {
        self.crowded.contains(&link)
            && self
                .unreserved(link, priority)
                .is_some_and(|offered| self.balance(link).lasting() > offered)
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
            && self.balances.iter().all(|(&link, own)| own.sums == other.balance(link).sums)
    }

    fn balance(&self, link: LinkId) -> Balance {
        self.balances.get(&link).copied().unwrap_or_default()
    }

    fn unreserved(&self, link: LinkId, priority: Priority) -> Option<i128> {
        let link = self.network.link(link)?;
        let advertised = link.bandwidth?.unreserved[usize::from(priority.level())];
        Some(advertised.bps().min(link.capacity()).into())
    }

    /// Takes one part of the old booking off its links, and puts that of the new one on.
    fn shift(&mut self, part: Part, old: &Booking, new: &Booking) {
        // A repair mostly leaves both ends of a path as they are.
        let (left, entered) = if old.bandwidth == new.bandwidth {
            differing(old.links(part), new.links(part))
        } else {
            (old.links(part), new.links(part))
        };

        for &link in left {
            self.change(link, part, -i128::from(old.bandwidth.bps()));
            self.has_freed = true;
        }
        for &link in entered {
            self.change(link, part, i128::from(new.bandwidth.bps()));
            if self.crowded.contains(&link) {
                self.overbooked.insert(link);
            }
        }
    }

    fn change(&mut self, link: LinkId, part: Part, amount: i128) {
        let entry = self.balances.entry(link);
        let balance = entry.or_insert_with(|| Balance::new(&self.network, link, Sums::default()));
        let before = *balance;
        balance.sums.add(part, amount);
        self.network.change_booking(link, balance.total() - before.total());

        if balance.is_exceeded() {
            self.crowded.insert(link);
        } else if before.is_exceeded() {
            self.crowded.remove(&link);
        }
        if balance.sums == Sums::default() {
            self.balances.remove(&link);
        }
    }
}

/// Two paths without the links that both start with, and that both end with.
fn differing<'a>(a: &'a [LinkId], b: &'a [LinkId]) -> (&'a [LinkId], &'a [LinkId]) {
    let start = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let a = &a[start..];
    let b = &b[start..];

    let end = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
    (&a[..a.len() - end], &b[..b.len() - end])
}

/// All that one LSP takes from the links, whether it is booked here or reserved by RSVP.
#[derive(Clone, Debug)]
pub(super) struct Footprint {
    pub bandwidth: Bandwidth,
    pub links: Vec<LinkId>,
}
