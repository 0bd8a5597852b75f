//! Our own end of a link: its settings, its state, and how packets leave by it.

use std::net::IpAddr;

use super::outbox::{Datagram, Outbox};
use super::settings::{AreaType, InterfaceSettings, Link, NetworkType, Parameters};
use super::speaker::Core;
use crate::linkstate::ospf::database::{InterfaceId, Key, Scope, Slot};
use crate::values::{RouterId, named_enum};
use crate::wire::lsa::{Function, Lsa, LsaHeader, LsaId};
use crate::wire::ospf::{Body, Header, Options, Version, auth};

named_enum! {
    /// §9.1.
    pub(crate) enum InterfaceState: "an interface state" {
        Down = "down",
        Waiting = "waiting",
        PointToPoint = "point-to-point",
        DrOther = "dr-other",
        Backup = "backup",
        Dr = "dr",
    }
}

/// InfTransDelay, in seconds.
const TRANSMIT_DELAY: u64 = 1;

#[derive(Debug)]
pub(super) struct Port {
    pub router: RouterId,
    pub settings: InterfaceSettings,
    pub link: Link,
    pub parameters: Parameters,
    pub state: InterfaceState,
    /// As Hellos name them (see [`Self::identity`]), or zero.
    pub designated: u32,
    pub backup: u32,
    /// The event NeighborChange is pending.
    pub election_due: bool,
    /// The smallest MTU on the link, which matters once a difference is being ignored.
    pub smallest_mtu: u16,
}

impl Port {
    pub fn id(&self) -> InterfaceId {
        self.link.id
    }

    pub fn name(&self) -> &str {
        &self.settings.name
    }

    pub fn address(&self) -> IpAddr {
        self.link.address.addr()
    }

    pub fn version(&self) -> Version {
        Version::of(self.address())
    }

    /// How Hellos name a router: by its address in OSPFv2, and by its ID in OSPFv3.
    pub fn identity(router: RouterId, address: IpAddr) -> u32 {
        match address {
            IpAddr::V4(address) => address.to_bits(),
            IpAddr::V6(_) => router.0,
        }
    }

    pub fn own_identity(&self) -> u32 {
        Self::identity(self.router, self.address())
    }

    /// The network mask. Only OSPFv2 has one.
    pub fn mask(&self) -> u32 {
        match self.link.address.netmask() {
            IpAddr::V4(mask) => mask.to_bits(),
            IpAddr::V6(_) => 0,
        }
    }

    pub fn is_designated_or_backup(&self) -> bool {
        matches!(self.state, InterfaceState::Dr | InterfaceState::Backup)
    }

    /// The options that describe this router in its area.
    pub fn options(&self) -> Options {
        let area = self.parameters.area_type.options();
        match self.version() {
            Version::V2 => area,
            Version::V3 => area | Options::V3_IPV6 | Options::V3_ROUTER,
        }
    }

    /// The options of Hello and Database Description packets.
    pub fn packet_options(&self) -> Options {
        let has_trailer = self.version() == Version::V3 && self.settings.keys.send.is_some();
        self.options() | if has_trailer { Options::V3_TRAILER } else { Options::NONE }
    }

    /// Whether an LSA belongs on this link.
    #[inline]
    pub fn carries(&self, Key { scope, id }: Key) -> bool {
        let Parameters { area, area_type, .. } = self.parameters;
        match scope {
            Scope::Link(link) => link == self.id(),
            Scope::Area(other) if other != area => false,
            Scope::Area(_) => {
                area_type == AreaType::Nssa || id.function(self.version()) != Function::Nssa
            }
            Scope::Domain => area_type == AreaType::Normal,
        }
    }

    /// The key of an LSA that a neighbour names, if it belongs on this link.
    #[inline]
    pub fn key(&self, id: LsaId) -> Option<Key> {
        Key::heard(self.version(), id, self.id(), self.parameters.area).filter(|&k| self.carries(k))
    }

    /// Where a packet for one neighbour goes (§8.1).
    pub fn toward(&self, neighbor: IpAddr) -> IpAddr {
        match self.settings.network {
            NetworkType::PointToPoint => self.version().all_spf_routers(),
            _ => neighbor,
        }
    }

    /// Where flooded LSAs and delayed acknowledgments go (§13.3 (5), §13.5). `None` on a link where
    /// each neighbour gets its own copy.
    pub fn flooding_group(&self) -> Option<IpAddr> {
        match self.settings.network {
            NetworkType::Broadcast if !self.is_designated_or_backup() => {
                Some(self.version().all_d_routers())
            }
            NetworkType::Broadcast | NetworkType::PointToPoint => {
                Some(self.version().all_spf_routers())
            }
            NetworkType::PointToMultipoint | NetworkType::NonBroadcast => None,
        }
    }

    /// The bytes that a packet's body can take without being fragmented.
    fn room(&self) -> usize {
        let version = self.version();
        let key = self.settings.keys.send.as_ref();
        let overhead = key.map_or(0, |key| key.algorithm.overhead(version));
        usize::from(self.smallest_mtu)
            .saturating_sub(version.ip_header_len() + version.header_len() + overhead)
    }

    /// How many entries go in a packet. It is at least one: fragments are better than no progress.
    pub fn capacity(&self, fixed_len: usize, entry_len: usize) -> usize {
        (self.room().saturating_sub(fixed_len) / entry_len).max(1)
    }

    pub fn send(&self, outbox: &mut Outbox, destination: IpAddr, body: &Body<'_>) {
        let header = Header {
            version: self.version(),
            router: self.router,
            area: self.parameters.area,
            instance: self.settings.instance,
        };
        let (source, mut payload) = (self.address(), header.encode(body));
        let key = self.settings.keys.send.as_ref().map(|key| (key, outbox.sequence));
        outbox.sequence += u64::from(key.is_some());
        auth::seal(&mut payload, source, destination, key);
        outbox.counters.sent[body.kind().index()] += 1;
        outbox.datagrams.push_back(Datagram { interface: self.id(), source, destination, payload });
    }

    /// Sends the LSAs that are in `slots` now, in as few packets as hold them.
    pub fn send_lsas(&self, core: &mut Core, destination: IpAddr, slots: &[Slot]) {
        let room = self.room().saturating_sub(Body::UPDATE_FIXED_LEN);
        let (mut batch, mut len) = (Vec::<Lsa<'_>>::new(), 0);
        for (scope, lsa) in slots.iter().filter_map(|&slot| core.db.get(slot, core.now)) {
            if !self.carries(Key { scope, id: lsa.header.id }) {
                continue;
            }
            if len + lsa.bytes.len() > room && !batch.is_empty() {
                self.send(&mut core.outbox, destination, &Body::Update(std::mem::take(&mut batch)));
                len = 0;
            }
            len += lsa.bytes.len();
            batch.push(lsa.with_age(lsa.header.age.plus(TRANSMIT_DELAY)));
        }
        if !batch.is_empty() {
            self.send(&mut core.outbox, destination, &Body::Update(batch));
        }
    }

    pub fn send_acks(&self, outbox: &mut Outbox, destination: IpAddr, headers: &[LsaHeader]) {
        for headers in headers.chunks(self.capacity(0, LsaHeader::LEN)) {
            self.send(outbox, destination, &Body::Ack(headers.to_vec()));
        }
    }
}
