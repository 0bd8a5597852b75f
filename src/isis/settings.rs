//! What the speaker is told: by the operator, and by the kernel about its links.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use ipnet::Ipv4Net;

use crate::linkstate::ospf::database::InterfaceId;
use crate::ospf::settings::{IgpLimits, Keys, MIN_LS_INTERVAL};
use crate::values::named_enum;
use crate::wire::isis::SystemId;
use crate::wire::isis::build::MetricStyle;
use crate::wire::isis::frame::{LLC_HEADER, MacAddress};
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::isis::system::Families;
use crate::wire::pced::{Flooding, IsisArea};
use crate::wire::router_info::RouterInfo;

/// Each circuit needs a number for its pseudonode. That has one byte, and zero is the system itself.
pub(crate) const MAX_CIRCUITS: u8 = u8::MAX;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IsisSettings {
    pub system: SystemId,
    /// If there are none, they are taken from a Hello.
    pub areas: Vec<IsisArea>,
    /// `None` takes each circuit's levels from the Hellos there.
    pub levels: Option<Levels>,
    /// Names this host in its Router Capability TLV. A host with no IPv4 address has none.
    pub router_id: Option<Ipv4Addr>,
    pub hostname: Option<String>,
    pub circuits: Vec<CircuitSettings>,
    /// The keys of LSPs and SNPs: the area's at level 1, and the domain's at level 2.
    pub keys: PerLevel<Keys>,
    /// Many routers sign their LSPs and not their SNPs. Unless this is set, a neighbour's SNPs
    /// need a digest only once one of them has had one.
    pub require_signed_snps: bool,
    pub metric_style: MetricStyle,
    /// The overload bit. A link to an emulated network clears it too.
    pub is_overloaded: bool,
    pub pce: Option<LocalPce>,
    /// What else goes in the Router Capability TLV.
    pub router_info: RouterInfo,
    /// The least time between two changes of the PCED (RFC 5089 §9.6).
    pub announce_interval: Duration,
    pub limits: IgpLimits,
}

impl IsisSettings {
    /// A speaker with no circuit, which announces nothing.
    pub fn new(system: SystemId) -> Self {
        Self {
            system,
            areas: Vec::new(),
            levels: None,
            router_id: None,
            hostname: None,
            circuits: Vec::new(),
            keys: PerLevel::default(),
            require_signed_snps: false,
            metric_style: MetricStyle::default(),
            is_overloaded: true,
            pce: None,
            router_info: RouterInfo::default(),
            announce_interval: MIN_LS_INTERVAL,
            limits: IgpLimits::default(),
        }
    }

    /// The levels that a circuit may come to run, unless there is no circuit.
    pub(super) fn possible_levels(&self) -> Option<Levels> {
        (!self.circuits.is_empty()).then_some(self.levels.unwrap_or(Levels::Both))
    }
}

/// This host's PCE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct LocalPce {
    /// The encoded PCED sub-TLV. It is `None` while the PCE is withdrawn, and then the prefixes
    /// stay, so that no route changes.
    pub pced: Option<Vec<u8>>,
    pub flooding: Flooding,
    /// The PCE's addresses that are this host's own. They are advertised as host prefixes.
    pub local_addresses: Vec<IpAddr>,
}

named_enum! {
    pub(crate) enum CircuitKind: "a kind of circuit" {
        Broadcast = "broadcast",
        PointToPoint = "point-to-point",
    }
}

/// One interface. Its kind and its timers may be left open, to be taken from a Hello.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct CircuitSettings {
    pub name: String,
    /// `None` while the interface is absent, down or without an address.
    pub link: Option<CircuitLink>,
    pub kind: Option<CircuitKind>,
    /// In seconds, as is the holding time.
    pub hello_interval: Option<u16>,
    pub holding_time: Option<u16>,
    pub retransmit_interval: Duration,
    /// In the election of a LAN's DIS.
    pub priority: u8,
    /// Counts toward the cost of PCEs. What others are told is always the highest usable metric.
    pub cost: u16,
    /// Whether Hellos are padded to the MTU, which keeps an adjacency from forming over a link
    /// that would lose large LSPs.
    pub pads_hellos: bool,
    /// Whether a restarting neighbour keeps its adjacency (RFC 8706).
    pub helps_restarts: bool,
    /// The keys of Hellos.
    pub keys: Keys,
}

impl CircuitSettings {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            link: None,
            kind: None,
            hello_interval: None,
            holding_time: None,
            retransmit_interval: Duration::from_secs(5),
            priority: 0,
            cost: 0,
            pads_hellos: true,
            helps_restarts: true,
            keys: Keys::default(),
        }
    }
}

/// An interface as the kernel has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CircuitLink {
    pub id: InterfaceId,
    pub mac: MacAddress,
    pub mtu: u16,
    pub ipv4: Option<Ipv4Net>,
    /// Link-local.
    pub ipv6: Option<Ipv6Addr>,
}

impl CircuitLink {
    /// Below this, the longest password and the longest TLV would not fit in one PDU.
    pub const MIN_MTU: u16 = 576;

    pub(super) fn max_pdu_len(&self) -> usize {
        usize::from(self.mtu.max(Self::MIN_MTU)) - LLC_HEADER.len()
    }

    pub(super) fn families(&self) -> Families {
        Families { ipv4: self.ipv4.is_some(), ipv6: self.ipv6.is_some() }
    }
}
