//! An emulated router, and what it says of itself.

use std::collections::BTreeMap;

use ipnet::IpNet;

use crate::compute::LabelRange;
use crate::emulate::pce::EmulatedPce;
use crate::text;
use crate::values::RouterId;
use crate::wire::isis::SystemId;
use crate::wire::isis::system::system_id_for;
use crate::wire::pced::Flooding;
use crate::wire::router_info::{LabelBlock, MAX_HOSTNAME_LEN, RouterInfo};

/// Whether a router runs, and what is left of it if it does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::emulate) enum NodeState {
    Up,
    /// It has failed. Its neighbors drop their links to it, and what it last said stays.
    Down,
    /// It has shut down in order, and has withdrawn all that it said.
    Flushed,
    /// A real router has its ID, so nothing is said in its name.
    Refused,
}

/// An emulated router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::emulate) struct Node {
    pub id: RouterId,
    pub name: Option<Box<str>>,
    pub state: NodeState,
    details: Option<Box<NodeDetails>>,
}

/// What a router says beyond its name and its links.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::emulate) struct NodeDetails {
    /// With their metrics.
    pub prefixes: Vec<(IpNet, u16)>,
    pub tags: Vec<u32>,
    pub node_sid: Option<u32>,
    pub srgb: Vec<LabelRange>,
    /// The most labels that it can push.
    pub max_sid_depth: Option<u8>,
    pub pce: Option<EmulatedPce>,
    /// Each takes the place of what the router would send of that type.
    pub raw_tlvs: Vec<VerbatimTlv>,
    /// The bodies, by LS type and link state ID. `None` is an LSA that has been removed again.
    pub raw_lsas: BTreeMap<(u16, u32), Option<Box<[u8]>>>,
    /// Paths may end at it, and none leads through it.
    pub is_host: bool,
    pub is_area_border: bool,
    pub is_as_boundary: bool,
    /// It lies in another area of a capture, so only its AS-scoped LSAs are seen.
    pub is_in_other_area: bool,
}

/// Where a raw TLV goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::emulate) enum TlvPlace {
    /// In OSPF's LSA of that scope.
    RouterInformation(Flooding),
    /// In IS-IS's TLV of that scope, as a sub-TLV.
    RouterCapability(Flooding),
    /// Among the TLVs of the router's LSP.
    Lsp,
}

/// A TLV that is sent as it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::emulate) struct VerbatimTlv {
    pub place: TlvPlace,
    pub kind: u16,
    pub value: Vec<u8>,
}

impl VerbatimTlv {
    /// What one router's raw TLVs may take, so that they fit in an LSA beside the largest PCED.
    pub const MAX_TOTAL_LEN: usize = 24_000;

    /// With its header and padding.
    pub fn encoded_len(&self) -> usize {
        4 + self.value.len().next_multiple_of(4)
    }
}

impl Node {
    pub fn new(id: RouterId, name: Option<String>) -> Self {
        Self { id, name: name.map(String::into_boxed_str), state: NodeState::Up, details: None }
    }

    pub fn details(&self) -> &NodeDetails {
        static NONE: NodeDetails = NodeDetails {
            prefixes: Vec::new(),
            tags: Vec::new(),
            node_sid: None,
            srgb: Vec::new(),
            max_sid_depth: None,
            pce: None,
            raw_tlvs: Vec::new(),
            raw_lsas: BTreeMap::new(),
            is_host: false,
            is_area_border: false,
            is_as_boundary: false,
            is_in_other_area: false,
        };

        self.details.as_deref().unwrap_or(&NONE)
    }

    pub fn details_mut(&mut self) -> &mut NodeDetails {
        self.details.get_or_insert_default()
    }

    /// Its PCE, if that is advertised in this scope now.
    pub fn pce_in(&self, flooding: Flooding) -> Option<&EmulatedPce> {
        self.details().pce.as_ref().filter(|pce| pce.is_advertised && pce.flooding == flooding)
    }

    /// What it says of itself in one scope, but for its PCE and its raw TLVs. `None` if it has
    /// neither its name nor its PCE there.
    pub fn information_in(&self, flooding: Flooding) -> Option<RouterInfo> {
        let details = self.details();

        // A router in another area is heard only through the domain, so its name goes there.
        let home = if details.is_in_other_area { Flooding::Domain } else { Flooding::Area };
        if flooding == home {
            return Some(self.information());
        }

        // The tags travel with the PCED, so that clients in other areas can select by them.
        self.pce_in(flooding)?;
        Some(RouterInfo { tags: details.tags.clone(), ..RouterInfo::default() })
    }

    fn information(&self) -> RouterInfo {
        const SHORTEST_PATH_FIRST: u8 = 0;
        let details = self.details();

        let mut hostname = self.name.as_deref().map(str::to_owned);
        while let Some(name) = hostname.as_mut().filter(|name| name.len() > MAX_HOSTNAME_LEN) {
            name.pop();
        }

        let blocks =
            details.srgb.iter().map(|&LabelRange { start, size }| LabelBlock { start, size });
        RouterInfo {
            hostname,
            tags: details.tags.clone(),
            msd: details.max_sid_depth,
            algorithms: if details.srgb.is_empty() { vec![] } else { vec![SHORTEST_PATH_FIRST] },
            srgb: blocks.collect(),
            ..RouterInfo::default()
        }
    }

    /// Its ID in IS-IS.
    pub fn system(&self) -> SystemId {
        system_id_for(self.id.into())
    }

    /// What a message calls it.
    pub fn label(&self) -> String {
        match &self.name {
            Some(name) => format!("{} ({})", text::printable(name), self.id),
            None => self.id.to_string(),
        }
    }
}
