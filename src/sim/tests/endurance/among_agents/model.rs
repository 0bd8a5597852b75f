//! A random network in plain values, and what each host must come to know of it.
//!
//! The truth is worked out from who is plugged in where. It reads no LSA.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::agent::selection;
use crate::sim::HostId;
use crate::sim::tests::support::*;

const AREAS: u32 = 3;
/// What crossing a host costs: MaxLinkMetric.
const HOP: u32 = 0xFFFF;

#[derive(Debug)]
pub struct Model {
    pub versions: Vec<Version>,
    pub area_types: Vec<AreaType>,
    pub hosts: Vec<Host>,
    /// A link's number is one more than its place here.
    pub links: Vec<Link>,
}

#[derive(Debug)]
pub struct Host {
    pub router: u32,
    pub is_running: bool,
    pub has_name: bool,
    pub pce: Option<Offer>,
}

#[derive(Debug)]
pub struct Offer {
    preference: u8,
    flooding: Flooding,
    areas: Option<BTreeSet<AreaId>>,
    pub is_withdrawn: bool,
}

#[derive(Debug)]
pub struct Link {
    pub network: NetworkType,
    pub area: u32,
    mtu: u16,
    /// It passes no packet, though its interfaces are up.
    pub is_cut: bool,
    pub ends: BTreeMap<HostId, End>,
}

#[derive(Debug)]
pub struct End {
    pub is_up: bool,
    pub priority: u8,
    cost: u16,
}

/// A usable PCE as one host must list it.
#[derive(Debug, PartialEq, Eq)]
pub struct Listing {
    pub number: u8,
    pub preference: u8,
    pub cost: u32,
}

impl Offer {
    pub fn random(random: &mut Rng) -> Self {
        let chosen = random.u8(..4) == 0;
        Self {
            preference: random.u8(..8),
            flooding: if random.u8(..3) == 0 { Flooding::Domain } else { Flooding::Area },
            areas: chosen.then(|| (0..AREAS).filter(|_| random.bool()).map(AreaId).collect()),
            is_withdrawn: false,
        }
    }
}

impl End {
    pub fn random(random: &mut Rng) -> Self {
        Self { is_up: true, priority: random.u8(..3), cost: random.u16(..100) }
    }
}

impl Model {
    pub fn random(random: &mut Rng) -> Self {
        let versions = match random.u8(..9) {
            0 => vec![V2, V3],
            n if n % 2 == 0 => vec![V2],
            _ => vec![V3],
        };

        let mut area_types: Vec<_> =
            (0..AREAS).map(|_| *random.choice(AreaType::ALL).unwrap()).collect();
        area_types[0] = AreaType::Normal;
        let count = random.usize(3..=7);
        let host = |id| Host {
            router: random.u32(1..1000) << 8 | id as u32,
            is_running: true,
            has_name: random.bool(),
            pce: (random.u8(..3) > 0).then(|| Offer::random(random)),
        };

        let hosts = (0..count).map(host).collect();
        let links = (0..random.usize(count - 1..=count + 1)).map(|index| {
            let network = *random.choice(NetworkType::ALL).unwrap();
            let size = if network == PointToPoint { 2 } else { random.usize(2..=count.min(4)) };
            // Every host is on some link, but for one at most.
            let mut members = BTreeSet::from([index % count]);
            while members.len() < size {
                members.insert(random.usize(..count));
            }
            Link {
                network,
                area: if random.bool() { 0 } else { random.u32(..AREAS) },
                mtu: if random.u8(..4) == 0 { 160 } else { 1500 },
                is_cut: false,
                ends: members.into_iter().map(|id| (id, End::random(random))).collect(),
            }
        });
        Self { versions, area_types, hosts, links: links.collect() }
    }

    pub fn settings(&self, id: HostId) -> AgentSettings {
        let (host, number) = (&self.hosts[id], id as u8 + 1);
        let mut settings = AgentSettings::new(RouterId(host.router));
        let (name, filter) = ("best".to_owned(), Default::default());
        settings.selections = vec![selection::SelectionSettings {
            name,
            filter,
            revert: true,
            hold_time: seconds(5),
        }];

        for &version in &self.versions {
            let ospf = &mut settings.ospf[version.index()];
            ospf.hostname = host.has_name.then(|| format!("host{number}"));
            ospf.area_types = (0..).map(AreaId).zip(self.area_types.iter().copied()).collect();
            ospf.announcement = host.pce.as_ref().map(|offer| {
                let pce = announcement(number, offer.preference, offer.flooding);
                let pced = pce.pced.filter(|_| !offer.is_withdrawn);
                Announcement { pced, areas: offer.areas.clone(), ..pce }
            });

            for (index, link) in (1..).zip(&self.links) {
                let Some(end) = link.ends.get(&id) else { continue };
                let mut port = interface(version, link.network, index, number);
                (port.area, port.priority) = (Some(AreaId(link.area)), end.priority);
                port.cost = end.cost;
                port.link = port.link.filter(|_| end.is_up);
                port.link.iter_mut().for_each(|kernel| kernel.mtu = link.mtu);
                if link.network == NonBroadcast {
                    let others = link.ends.keys().filter(|&&other| other != id);
                    port.neighbors =
                        others.map(|&n| address(version, index, n as u8 + 1)).collect();
                }
                ospf.interfaces.push(port);
            }
        }
        settings
    }

    pub fn running(&self) -> impl Iterator<Item = HostId> {
        (0..self.hosts.len()).filter(|&id| self.hosts[id].is_running)
    }

    pub fn is_normal(&self, area: u32) -> bool {
        self.area_types[area as usize] == AreaType::Normal
    }

    /// The hosts that a link joins. With no one to be its DR, it joins none.
    pub fn joined(&self, link: &Link) -> Vec<HostId> {
        let is_present = |id: &HostId| link.ends.get(id).is_some_and(|end| end.is_up);
        let present: Vec<_> = self.running().filter(is_present).collect();
        let lacks_dr =
            link.network.elects() && present.iter().all(|id| link.ends[id].priority == 0);
        if link.is_cut || lacks_dr { Vec::new() } else { present }
    }

    /// The cost from one host to each that it reaches within an area.
    fn costs(&self, from: HostId, area: u32) -> BTreeMap<HostId, u32> {
        let links = || self.links.iter().filter(|link| link.area == area);
        let mut costs = BTreeMap::new();
        if links().any(|link| link.ends.get(&from).is_some_and(|end| end.is_up)) {
            costs.insert(from, 0);
        }

        for link in self.hosts.iter().flat_map(|_| links()) {
            let joined = self.joined(link);
            let leaving = |&id: &HostId| match id == from {
                true => Some(link.ends[&id].cost.into()),
                false => Some(costs.get(&id)? + HOP),
            };
            let Some(cost) = joined.iter().filter_map(leaving).min() else { continue };
            for id in joined {
                costs.entry(id).and_modify(|known| *known = cost.min(*known)).or_insert(cost);
            }
        }
        costs
    }

    pub fn directory(&self, of: HostId) -> Vec<Listing> {
        let costs: Vec<_> = (0..AREAS).map(|area| self.costs(of, area)).collect();
        let listing = |id: HostId| {
            let offer = self.hosts[id].pce.as_ref().filter(|offer| !offer.is_withdrawn)?;
            let is_announced_in = |&area: &u32| match offer.flooding {
                Flooding::Domain => self.is_normal(area),
                _ => offer.areas.as_ref().is_none_or(|areas| areas.contains(&AreaId(area))),
            };
            let areas = (0..AREAS).filter(is_announced_in);
            let cost = *areas.filter_map(|area| costs[area as usize].get(&id)).min()?;
            Some(Listing { number: id as u8 + 1, preference: offer.preference, cost })
        };
        self.running().filter_map(listing).collect()
    }
}
