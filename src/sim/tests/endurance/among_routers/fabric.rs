//! A random area of routers in plain values: the LSAs that they originate, and the PCEs that the
//! agent can really reach through them.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::sim::tests::support::packets::pced;
use crate::sim::tests::support::*;

/// The routers that can have a link to the agent, on its links 1 and 2.
pub const GATEWAYS: [u8; 2] = [HIGH, LOW];
const FIRST_INNER_ROUTER: u8 = 20;
/// AS boundary routers in other areas, which announce PCEs with domain scope.
const REMOTE_ROUTERS: [u8; 2] = [40, 41];

const METRIC: u32 = 10;
const POINT_TO_POINT: u32 = 1;
const TRANSIT: u32 = 2;
const B_BIT: u32 = 1;
/// OSPFv3: the V6, E and R bits, and the interface IDs.
const V3_OPTIONS: u32 = 0x13;
const V3_LINK_INTERFACE: u32 = 1;
const V3_LAN_INTERFACE: u32 = 99;

#[derive(Clone, Debug)]
pub struct Fabric {
    pub version: Version,
    pub gateways: Vec<u8>,
    /// The routers of the area, by number.
    pub routers: BTreeMap<u8, AreaRouter>,
    /// Point-to-point links, each with whether it is up.
    pub links: BTreeMap<[u8; 2], bool>,
    /// The routers on the area's LAN. The first that runs is the Designated Router.
    pub lan: Vec<u8>,
    /// The preference of each router's PCE, here or in another area.
    pub pces: BTreeMap<u8, u8>,
}

#[derive(Clone, Debug)]
pub struct AreaRouter {
    pub is_running: bool,
    /// For an area border router, the remote routers that it reaches.
    pub beyond: Option<BTreeSet<u8>>,
}

impl Fabric {
    pub fn random(random: &mut Rng) -> Self {
        let gateways = GATEWAYS[..random.usize(1..=2)].to_vec();
        let inner = FIRST_INNER_ROUTER..FIRST_INNER_ROUTER + random.u8(3..=6);
        let numbers: Vec<_> = gateways.iter().copied().chain(inner).collect();

        let mut routers = BTreeMap::new();
        for &number in &numbers {
            let reached = REMOTE_ROUTERS.into_iter().filter(|_| random.u8(..4) > 0).collect();
            let beyond = (random.u8(..3) == 0).then_some(reached);
            routers.insert(number, AreaRouter { is_running: true, beyond });
        }

        let mut links = BTreeMap::new();
        for (index, &number) in numbers.iter().enumerate().skip(1) {
            if random.u8(..3) > 0 {
                links.insert([numbers[random.usize(..index)], number], true);
            }
        }

        let mut lan = numbers.clone();
        random.shuffle(&mut lan);
        lan.truncate(random.usize(3..=numbers.len()));

        let mut pces = BTreeMap::new();
        for number in numbers.into_iter().chain(REMOTE_ROUTERS) {
            if random.u8(..4) > 0 {
                pces.insert(number, random.u8(..8));
            }
        }

        let version = *random.choice(&Version::ALL).unwrap();
        Self { version, gateways, routers, links, lan, pces }
    }

    /// Any router that runs, here or in another area.
    pub fn random_announcer(&self, random: &mut Rng) -> u8 {
        let numbers: Vec<_> = self.running().chain(REMOTE_ROUTERS).collect();
        numbers[random.usize(..numbers.len())]
    }

    pub fn random_remote_router(random: &mut Rng) -> u8 {
        REMOTE_ROUTERS[random.usize(..REMOTE_ROUTERS.len())]
    }

    pub fn is_running(&self, number: u8) -> bool {
        self.routers.get(&number).is_none_or(|router| router.is_running)
    }

    pub fn running(&self) -> impl Iterator<Item = u8> {
        self.routers.keys().copied().filter(|&number| self.is_running(number))
    }

    /// The routers that the LAN joins, with the Designated Router first.
    pub fn lan_members(&self) -> Vec<u8> {
        let members: Vec<_> = self.lan.iter().copied().filter(|&n| self.is_running(n)).collect();
        if members.len() > 1 { members } else { Vec::new() }
    }

    pub fn designated_router(&self) -> Option<u8> {
        self.lan_members().first().copied()
    }

    fn point_to_point_neighbors(&self, number: u8) -> impl Iterator<Item = u8> {
        let working = self.links.iter().filter(|&(_, &is_up)| is_up);
        let far_ends = working.filter_map(move |(&[a, b], _)| match number {
            _ if number == a => Some(b),
            _ if number == b => Some(a),
            _ => None,
        });
        far_ends.filter(|&neighbor| self.is_running(neighbor))
    }

    /// The PCEs that are alive and connected to the agent, with their preferences. It reads no LSA.
    pub fn connected_pces(&self) -> BTreeMap<u8, u8> {
        let lan = self.lan_members();
        let mut pending: Vec<_> = self.running().filter(|n| self.gateways.contains(n)).collect();
        let mut reached = BTreeSet::new();

        while let Some(number) = pending.pop() {
            if !reached.insert(number) {
                continue;
            }
            pending.extend(self.point_to_point_neighbors(number));
            pending.extend(lan.iter().filter(|_| lan.contains(&number)));
            reached.extend(self.routers[&number].beyond.iter().flatten());
        }

        let mut pces = self.pces.clone();
        pces.retain(|number, _| reached.contains(number));
        pces
    }

    /// The first instance of each LSA that the running routers want to have out.
    pub fn lsas(&self) -> Vec<Lsa> {
        self.running().chain(REMOTE_ROUTERS).flat_map(|number| self.lsas_of(number)).collect()
    }

    pub fn lsas_of(&self, number: u8) -> Vec<Lsa> {
        let id = u32::from(number);
        let announcement = self.pces.get(&number).map(|&preference| pced(number, preference));
        let Some(router) = self.routers.get(&number) else {
            let lsa = announcement.map(|tlv| Lsa::domain_information(self.version, id, &tlv));
            return lsa.into_iter().collect();
        };

        let mut lsas = vec![self.router_lsa(number)];
        if self.designated_router() == Some(number) {
            lsas.push(self.network_lsa(number));
        }
        lsas.extend(router.beyond.iter().flatten().map(|&far| self.summary_lsa(number, far)));
        lsas.extend(announcement.map(|tlv| Lsa::information(self.version, id, &tlv)));
        lsas
    }

    /// RFC 2328 A.4.2 and RFC 5340 A.4.3.
    fn router_lsa(&self, number: u8) -> Lsa {
        let to_agent = self.gateways.contains(&number).then_some(US);
        let mut links = Vec::new();
        for neighbor in self.point_to_point_neighbors(number).chain(to_agent).map(u32::from) {
            let type_and_metric = POINT_TO_POINT << 24 | METRIC;
            links.push(match self.version {
                V2 => vec![neighbor, 1, type_and_metric],
                V3 => vec![type_and_metric, V3_LINK_INTERFACE, V3_LINK_INTERFACE, neighbor],
            });
        }

        let members = self.lan_members();
        if members.contains(&number) {
            let type_and_metric = TRANSIT << 24 | METRIC;
            links.push(match self.version {
                V2 => vec![lan_address(members[0]), lan_address(number), type_and_metric],
                V3 => vec![type_and_metric, V3_LAN_INTERFACE, V3_LAN_INTERFACE, members[0].into()],
            });
        }

        let flags = if self.routers[&number].beyond.is_some() { B_BIT } else { 0 };
        let first_word = flags << 24 | pick(self.version, links.len() as u32, V3_OPTIONS);
        let body = [vec![first_word], links.concat()].concat();
        let (kind, id) = pick(self.version, (1, number.into()), (0x2001, 0));
        Lsa::new(self.version, kind, id, number.into(), &words(&body))
    }

    /// RFC 2328 A.4.3 and RFC 5340 A.4.4.
    fn network_lsa(&self, designated: u8) -> Lsa {
        let mut body = vec![pick(self.version, 0xFFFF_FF00, V3_OPTIONS)];
        body.extend(self.lan_members().into_iter().map(u32::from));

        let (kind, id) =
            pick(self.version, (2, lan_address(designated)), (0x2002, V3_LAN_INTERFACE));
        Lsa::new(self.version, kind, id, designated.into(), &words(&body))
    }

    /// RFC 2328 A.4.4 and RFC 5340 A.4.6.
    fn summary_lsa(&self, border: u8, remote: u8) -> Lsa {
        let body = pick(self.version, vec![0, METRIC], vec![V3_OPTIONS, METRIC, remote.into()]);
        let kind = pick(self.version, 4, 0x2004);

        Lsa::new(self.version, kind, remote.into(), border.into(), &words(&body))
    }
}

fn lan_address(number: u8) -> u32 {
    Ipv4Addr::new(10, 99, 0, number).into()
}
