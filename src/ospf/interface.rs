//! The interface data structure (§9): our own end of a link, and how packets leave by it.

use std::net::IpAddr;
use std::time::Duration;

use super::context::Context;
use super::election::Declaration;
use super::outbox::{Datagram, Outbox};
use super::settings::{AreaType, InterfaceSettings, KernelLink, NetworkType, Parameters};
use crate::linkstate::ospf::database::{InterfaceId, LsaKey, LsaScope, Slot};
use crate::values::{RouterId, named_enum};
use crate::wire::lsa::{Function, LsaHeader, LsaId};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{Header, OspfOptions, PacketBody, Version, auth};

/// InfTransDelay: the seconds by which an LSA ages as it is sent.
const INF_TRANS_DELAY: u64 = 1;
/// How many Hellos go out in a second when the dead interval is one second, unless configured.
const DEFAULT_HELLO_MULTIPLIER: u8 = 4;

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

/// How Hellos name the Designated Router and its backup: by interface address in OSPFv2, and by
/// router ID in OSPFv3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Identity(pub u32);

impl Identity {
    pub const NOBODY: Self = Self(0);

    pub fn of(router: RouterId, address: IpAddr) -> Self {
        match address {
            IpAddr::V4(address) => Self(address.to_bits()),
            IpAddr::V6(_) => Self(router.0),
        }
    }
}

#[derive(Debug)]
pub(super) struct Interface {
    pub router: RouterId,
    pub settings: InterfaceSettings,
    pub link: KernelLink,
    pub parameters: Parameters,
    pub state: InterfaceState,
    pub designated: Identity,
    pub backup: Identity,
    /// The event NeighborChange is scheduled (§9.2).
    pub neighbor_change: bool,
    /// The smallest MTU on the link. It differs from ours only if a mismatch is being ignored.
    pub smallest_mtu: u16,
}

impl Interface {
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

    pub fn network_type(&self) -> NetworkType {
        self.parameters.network
    }

    pub fn identity(&self) -> Identity {
        Identity::of(self.router, self.address())
    }

    /// The network mask. Only OSPFv2 has one.
    pub fn mask(&self) -> u32 {
        match self.link.address.netmask() {
            IpAddr::V4(mask) => mask.to_bits(),
            IpAddr::V6(_) => 0,
        }
    }

    /// The time between two of our Hellos.
    pub fn hello_period(&self) -> Duration {
        if self.parameters.has_fast_hellos() {
            let multiplier = self.settings.hello_multiplier.unwrap_or(DEFAULT_HELLO_MULTIPLIER);
            self.parameters.dead() / u32::from(multiplier)
        } else {
            self.parameters.hello()
        }
    }

    /// What our Hellos declare.
    pub fn declaration(&self) -> Declaration {
        let priority = self.settings.priority;
        Declaration { priority, designated: self.designated, backup: self.backup }
    }

    pub fn is_dr_or_backup(&self, identity: Identity) -> bool {
        identity == self.designated || identity == self.backup
    }

    pub fn we_are_dr_or_backup(&self) -> bool {
        matches!(self.state, InterfaceState::Dr | InterfaceState::Backup)
    }

    /// §10.4: where there is a Designated Router, only it and its backup form adjacencies.
    pub fn should_be_adjacent_to(&self, neighbor: Identity) -> bool {
        !self.network_type().elects()
            || self.we_are_dr_or_backup()
            || self.is_dr_or_backup(neighbor)
    }

    /// The options that our packets and our LSAs have in common.
    fn options(&self) -> OspfOptions {
        let area = self.parameters.area_type.options();
        match (self.version(), self.parameters.family) {
            (Version::V2, _) => area,
            (Version::V3, AddressFamily::Ipv6Unicast) => {
                area | OspfOptions::V3_ROUTER | OspfOptions::V3_IPV6
            }
            (Version::V3, _) => area | OspfOptions::V3_ROUTER | OspfOptions::V3_ADDRESS_FAMILY,
        }
    }

    /// The options of our LSAs.
    ///
    /// One LSA without the DC bit makes a whole area give up DoNotAge, and with it demand circuits
    /// and flooding reduction (RFC 1793 §2.5). We can hold such LSAs, so we set it.
    pub fn lsa_options(&self) -> OspfOptions {
        self.options() | OspfOptions::DEMAND_CIRCUITS
    }

    /// The options of our Hello and Database Description packets.
    ///
    /// Here the DC bit would agree to stop sending Hellos (RFC 1793 §3.2.1), so it stays clear.
    pub fn packet_options(&self) -> OspfOptions {
        if self.version() == Version::V3 && self.settings.keys.send.is_some() {
            self.options() | OspfOptions::V3_TRAILER
        } else {
            self.options()
        }
    }

    /// Whether an LSA's flooding scope includes this link.
    #[inline]
    pub fn carries(&self, key: LsaKey) -> bool {
        let Parameters { area, area_type, .. } = self.parameters;
        match key.scope {
            LsaScope::Link(link) => link == self.id(),
            LsaScope::Area(other) if other != area => false,
            LsaScope::Area(_) => {
                area_type == AreaType::Nssa || key.id.function(self.version()) != Function::Nssa
            }
            LsaScope::Domain => area_type == AreaType::Normal,
        }
    }

    /// The key of an LSA that a neighbor names, or `None` if its type does not belong on this link.
    #[inline]
    pub fn key(&self, id: LsaId) -> Option<LsaKey> {
        let key = LsaKey::heard(self.version(), id, self.id(), self.parameters.area)?;
        self.carries(key).then_some(key)
    }

    /// Where a packet for one neighbor goes (§8.1).
    pub fn destination_for(&self, neighbor: IpAddr) -> IpAddr {
        match self.network_type() {
            NetworkType::PointToPoint => self.version().all_spf_routers(),
            _ => neighbor,
        }
    }

    /// Where flooded LSAs and delayed acknowledgments go (§13.3 step 5, §13.5). It is `None` on a
    /// link where each neighbor gets its own copy.
    pub fn flooding_group(&self) -> Option<IpAddr> {
        match self.network_type() {
            NetworkType::Broadcast if !self.we_are_dr_or_backup() => {
                Some(self.version().all_d_routers())
            }
            NetworkType::Broadcast | NetworkType::PointToPoint => {
                Some(self.version().all_spf_routers())
            }
            NetworkType::PointToMultipoint | NetworkType::NonBroadcast => None,
        }
    }

    /// The bytes that a packet's body can take without being fragmented.
    fn body_room(&self) -> usize {
        let version = self.version();
        let key = self.settings.keys.send.as_ref();
        let authentication = key.map_or(0, |key| key.algorithm.overhead(version));

        let overhead = version.ip_header_len() + version.header_len() + authentication;
        usize::from(self.smallest_mtu).saturating_sub(overhead)
    }

    /// How many entries go in a packet. It is at least one: fragments are better than no progress.
    pub fn entries_per_packet(&self, fixed_len: usize, entry_len: usize) -> usize {
        (self.body_room().saturating_sub(fixed_len) / entry_len).max(1)
    }

    pub fn send(&self, outbox: &mut Outbox, destination: IpAddr, body: &PacketBody<'_>) {
        let header = Header {
            version: self.version(),
            router: self.router,
            area: self.parameters.area,
            instance: self.settings.instance,
        };
        let source = self.address();
        let mut payload = header.encode(body);

        let key = self.settings.keys.send.as_ref().map(|key| (key, outbox.sequence));
        if key.is_some() {
            outbox.sequence += 1;
        }
        auth::seal(&mut payload, source, destination, key);

        outbox.counters.sent[body.kind().index()] += 1;
        outbox.datagrams.push_back(Datagram { interface: self.id(), source, destination, payload });
    }

    /// Sends the LSAs that are in `slots` now, in as few Link State Update packets as hold them.
    pub fn send_lsas(&self, cx: &mut Context<'_>, destination: IpAddr, slots: &[Slot]) {
        let room = self.body_room().saturating_sub(PacketBody::UPDATE_FIXED_LEN);
        let mut lsas = Vec::new();
        let mut len = 0;

        for (scope, lsa) in slots.iter().filter_map(|&slot| cx.db.get(slot, cx.now)) {
            // Since it was queued, the slot may have been given to an LSA of another scope.
            if !self.carries(LsaKey { scope, id: lsa.header.id }) {
                continue;
            }

            if len + lsa.bytes.len() > room && !lsas.is_empty() {
                self.send(cx.outbox, destination, &PacketBody::Update(std::mem::take(&mut lsas)));
                len = 0;
            }
            len += lsa.bytes.len();
            lsas.push(lsa.with_age(lsa.header.age.plus(INF_TRANS_DELAY)));
        }

        if !lsas.is_empty() {
            self.send(cx.outbox, destination, &PacketBody::Update(lsas));
        }
    }

    pub fn send_acks(&self, outbox: &mut Outbox, destination: IpAddr, headers: &[LsaHeader]) {
        for headers in headers.chunks(self.entries_per_packet(0, LsaHeader::LEN)) {
            self.send(outbox, destination, &PacketBody::Ack(headers.to_vec()));
        }
    }
}
