//! The MUSTs that bind a sender. They refuse our own PCED, and only warn about a peer's.

use super::{Capability, Flooding, Pced, Scope};
use crate::wire::router_info::Igp;

/// A way in which a PCED breaks RFC 5088 or RFC 9353, or cannot be encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// There is no address.
    #[error("there is no PCE address (RFC 5088 §4.1)")]
    NoAddress,
    /// No scope is offered.
    #[error("it offers no scope")]
    NoScope,
    /// Inter-area is offered, but toward no area.
    #[error("inter-area has no neighbor area and is not default (RFC 5088 §4.4)")]
    NoNeighborArea,
    /// Inter-AS is offered, but toward no AS.
    #[error("inter-as has no neighbor AS and is not default (RFC 5088 §4.4)")]
    NoNeighborAs,
    /// The PCE is the default for both scopes, and still lists neighbours.
    #[error("a default PCE for inter-area and inter-as lists no neighbor domains (RFC 5088 §4.2)")]
    NeighborsOfDefault,
    /// Only intra-area is offered, but to the whole domain.
    #[error(
        "a PCE with only the intra-area scope floods in its area, not the domain (RFC 5088 §5)"
    )]
    IntraAreaFloodedInDomain,
    /// A key ID or key chain comes without the TCP-AO capability.
    #[error("a key ID or key chain needs the tcp-ao capability (RFC 9353 §3.2, §3.3)")]
    KeyWithoutTcpAo,
    /// The key chain's name is empty or longer than 255 bytes.
    #[error("a key chain's name is 1 to 255 bytes (RFC 9353 §3.3)")]
    KeyChainLength,
    /// The draft OF-List and TCP-AO's KEY-ID would both be sub-TLV 6.
    #[error("the draft OF-List cannot go with the tcp-ao capability: both use sub-TLV 6")]
    ObjectivesWithTcpAo,
    /// An OSPF area is listed in IS-IS, or the reverse.
    #[error("it lists an area of the other routing protocol")]
    ForeignArea,
    /// The TLV would be too long for its protocol.
    #[error("it is too long: the limit is 32,768 bytes in OSPF and 248 in IS-IS")]
    TooLong,
}

impl Violation {
    /// The message for a PCED in this protocol. The two RFCs number their sections alike.
    pub(crate) fn message(self, igp: Igp) -> String {
        self.to_string().replace(Igp::Ospf.pced_rfc(), igp.pced_rfc())
    }
}

impl Igp {
    /// The RFC that defines the PCED in this protocol.
    pub fn pced_rfc(self) -> &'static str {
        match self {
            Self::Ospf => "RFC 5088",
            Self::Isis => "RFC 5089",
        }
    }
}

impl Pced {
    /// Every rule that this PCED breaks when it is flooded as given.
    pub(crate) fn violations(&self, flooding: Flooding) -> impl Iterator<Item = Violation> + use<> {
        let Self { scopes, neighbor_domains: neighbors, .. } = self;
        let default_for_both =
            scopes.is_default(Scope::InterArea) && scopes.is_default(Scope::InterAs);
        let only_intra_area = scopes.iter().map(|(scope, _)| scope).eq([Scope::IntraArea]);
        let tcp_ao = self.capabilities.contains(Capability::TCP_AO);
        let has_key = self.key_id.is_some() || self.key_chain.is_some();
        let bad_chain =
            self.key_chain.as_ref().is_some_and(|name| !(1..=255).contains(&name.len()));

        [
            (self.addresses().next().is_none(), Violation::NoAddress),
            (scopes.iter().next().is_none(), Violation::NoScope),
            (self.leads_nowhere(Scope::InterArea), Violation::NoNeighborArea),
            (self.leads_nowhere(Scope::InterAs), Violation::NoNeighborAs),
            (default_for_both && !neighbors.is_empty(), Violation::NeighborsOfDefault),
            (only_intra_area && flooding == Flooding::Domain, Violation::IntraAreaFloodedInDomain),
            (has_key && !tcp_ao, Violation::KeyWithoutTcpAo),
            (bad_chain, Violation::KeyChainLength),
            (self.objectives.is_some() && tcp_ao, Violation::ObjectivesWithTcpAo),
        ]
        .into_iter()
        .filter_map(|(broken, violation)| broken.then_some(violation))
    }

    /// Whether it offers `scope` toward no domain: it lists none, and is not a default PCE.
    fn leads_nowhere(&self, scope: Scope) -> bool {
        self.scopes.preference(scope).is_some()
            && !self.scopes.is_default(scope)
            && !self.neighbor_domains.iter().any(|domain| domain.scope() == scope)
    }
}
