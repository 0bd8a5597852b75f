//! What a speaker is told: by the operator, and by the kernel about its links.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use crate::linkstate::ospf::database::InterfaceId;
use crate::values::{AreaId, RouterId, named_enum};
use crate::wire::ospf::OspfOptions;
use crate::wire::ospf::auth::AuthKey;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::pced::Flooding;
use crate::wire::router_info::RouterInfo;

/// MinLSInterval: the least time between two instances of one of our LSAs.
pub(crate) const MIN_LS_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct OspfSettings {
    pub router: RouterId,
    pub hostname: Option<String>,
    /// What else our Router Information LSAs say. It is known to fit.
    pub router_info: RouterInfo,
    pub interfaces: Vec<InterfaceSettings>,
    /// An area that is not listed is normal, until a Hello says otherwise.
    pub area_types: BTreeMap<AreaId, AreaType>,
    pub announcement: Option<Announcement>,
    /// Takes the place of MinLSInterval for Router Information LSAs (RFC 5088 §9.6).
    pub announce_interval: Duration,
    /// Neither store nor flood an LSA whose PCED is malformed (RFC 5088 §4).
    pub discard_malformed: bool,
    pub limits: IgpLimits,
}

impl OspfSettings {
    /// A speaker with no interface, which announces nothing.
    pub fn new(router: RouterId) -> Self {
        Self {
            router,
            hostname: None,
            router_info: RouterInfo::default(),
            interfaces: Vec::new(),
            area_types: BTreeMap::new(),
            announcement: None,
            announce_interval: MIN_LS_INTERVAL,
            discard_malformed: false,
            limits: IgpLimits::default(),
        }
    }
}

/// This host's PCE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Announcement {
    /// The encoded PCED TLV. It is `None` while the PCE is withdrawn; the rest stays as it is, so
    /// that a withdrawal makes no router run SPF.
    pub pced: Option<Vec<u8>>,
    pub flooding: Flooding,
    /// For area scope. `None` is every attached area.
    pub areas: Option<BTreeSet<AreaId>>,
    /// The PCE's addresses that are this host's own. They are advertised as host prefixes.
    pub local_addresses: Vec<IpAddr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IgpLimits {
    pub lsas: usize,
    pub database_bytes: usize,
    /// On each interface.
    pub neighbors: usize,
}

impl Default for IgpLimits {
    fn default() -> Self {
        Self { lsas: 1_000_000, database_bytes: 256 << 20, neighbors: 256 }
    }
}

named_enum! {
    #[derive(Default)]
    pub(crate) enum AreaType: "an area type" {
        #[default]
        Normal = "normal",
        Stub = "stub",
        Nssa = "nssa",
    }
}

impl AreaType {
    /// The bits by which a Hello states it.
    pub(super) fn options(self) -> OspfOptions {
        match self {
            Self::Normal => OspfOptions::EXTERNAL,
            Self::Stub => OspfOptions::NONE,
            Self::Nssa => OspfOptions::NSSA,
        }
    }

    pub(super) fn from_options(options: OspfOptions) -> Self {
        match (options.has(OspfOptions::EXTERNAL), options.has(OspfOptions::NSSA)) {
            (true, _) => Self::Normal,
            (false, true) => Self::Nssa,
            (false, false) => Self::Stub,
        }
    }
}

named_enum! {
    #[derive(Default)]
    pub(crate) enum NetworkType: "a network type" {
        #[default]
        Broadcast = "broadcast",
        PointToPoint = "point-to-point",
        PointToMultipoint = "point-to-multipoint",
        NonBroadcast = "non-broadcast",
    }
}

impl NetworkType {
    /// Whether the link has a designated router.
    pub fn elects(self) -> bool {
        matches!(self, Self::Broadcast | Self::NonBroadcast)
    }
}

named_enum! {
    /// Whether we help a neighbor through a graceful restart (RFC 3623 appendix B.2).
    #[derive(Default)]
    pub(crate) enum RestartHelper: "a way to help a restart" {
        /// Help whatever else changes. A host forwards nothing, so it can be part of no loop, and
        /// the routers that could be end the restart themselves.
        #[default]
        On = "on",
        /// Stop helping when the topology changes (RestartHelperStrictLSAChecking).
        Strict = "strict",
        Off = "off",
    }
}

/// The area, the network type and the two intervals may be left open, to be taken from a router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct InterfaceSettings {
    pub name: String,
    /// `None` while the interface is absent, down or without an address.
    pub link: Option<KernelLink>,
    pub area: Option<AreaId>,
    pub network: Option<NetworkType>,
    pub hello_interval: Option<u16>,
    pub dead_interval: Option<u16>,
    /// Hellos a second. With it the dead interval is one second, whatever the two above say.
    pub hello_multiplier: Option<u8>,
    pub retransmit_interval: Duration,
    pub restart_helper: RestartHelper,
    pub priority: u8,
    /// Counts toward the cost of PCEs. What others are told is always MaxLinkMetric.
    pub cost: u16,
    pub mtu_ignore: bool,
    pub instance: u8,
    /// Where Hellos go on a link without multicast.
    pub neighbors: Vec<IpAddr>,
    pub keys: Keys,
}

impl InterfaceSettings {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            link: None,
            area: None,
            network: None,
            hello_interval: None,
            dead_interval: None,
            hello_multiplier: None,
            retransmit_interval: Duration::from_secs(5),
            restart_helper: RestartHelper::default(),
            priority: 0,
            cost: 0,
            mtu_ignore: false,
            instance: 0,
            neighbors: Vec::new(),
            keys: Keys::default(),
        }
    }
}

/// An interface as the kernel has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KernelLink {
    pub id: InterfaceId,
    /// The source of our packets, with its subnet. It is link-local in OSPFv3.
    pub address: IpNet,
    pub mtu: u16,
    /// The link's global prefixes, for OSPFv3.
    pub prefixes: Vec<Ipv6Net>,
    /// Our IPv4 address with its subnet, for an OSPFv3 instance that routes IPv4.
    pub ipv4_address: Option<Ipv4Net>,
}

/// The keys that are in force now. Without one to send with, there is no authentication.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Keys {
    pub send: Option<AuthKey>,
    pub accept: Vec<AuthKey>,
}

/// What every router on a link must agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Parameters {
    pub area: AreaId,
    pub area_type: AreaType,
    pub network: NetworkType,
    pub family: AddressFamily,
    pub hello_interval: u16,
    pub dead_interval: u32,
}

impl Parameters {
    pub const DEFAULT_HELLO_INTERVAL: u16 = 10;
    /// The HelloInterval and RouterDeadInterval of a router that sends several Hellos a second.
    pub(super) const FAST_HELLOS: (u16, u32) = (0, 1);

    pub(super) fn has_fast_hellos(&self) -> bool {
        (self.hello_interval, self.dead_interval) == Self::FAST_HELLOS
    }

    /// The longest time between two Hellos of a neighbor.
    pub(super) fn hello(&self) -> Duration {
        Duration::from_secs(self.hello_interval.max(1).into())
    }

    pub(super) fn dead(&self) -> Duration {
        Duration::from_secs(self.dead_interval.into())
    }
}
