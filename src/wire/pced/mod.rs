//! PCE discovery information (RFC 5088, RFC 5089, RFC 9353): its values, the rules that a sender
//! must keep, and its encodings in OSPF and IS-IS.

mod capability;
mod codec;
mod domain;
mod rules;
mod scope;
#[cfg(test)]
mod tests;
pub(crate) mod writer;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub use capability::{Capabilities, Capability};
pub use codec::Codec;
pub(crate) use codec::{Malformed, Received};
pub use domain::{Domain, IsisArea};
pub use rules::Violation;
pub use scope::{Preference, Scope, Scopes};

use crate::values::{Objective, named_enum};

/// What a PCE says about itself: the content of a PCED TLV.
///
/// ```
/// use pced::{Codec, Pced, Preference, Scope};
///
/// let mut pced = Pced::default();
/// pced.ipv4 = Some("192.0.2.9".parse()?);
/// pced.scopes.offer(Scope::IntraArea, Preference::MAX);
///
/// let tlv = Codec::OSPF.encode(&pced)?;
/// assert_eq!(Codec::OSPF.decode(&tlv)?, pced);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pced {
    /// The PCE's IPv4 address. At least one address is required.
    pub ipv4: Option<Ipv4Addr>,
    /// The PCE's IPv6 address.
    pub ipv6: Option<Ipv6Addr>,
    /// The kinds of path that it computes.
    pub scopes: Scopes,
    /// The domains whose topology it sees.
    pub domains: Vec<Domain>,
    /// The domains that it computes paths toward.
    pub neighbor_domains: Vec<Domain>,
    /// What it can do.
    pub capabilities: Capabilities,
    /// The OF-List of draft-leroux-pce-of-01; see [`Codec::with_draft_of_list`].
    pub objectives: Option<Vec<Objective>>,
    /// The TCP-AO key to use. It goes with [`Capability::TCP_AO`].
    pub key_id: Option<u8>,
    /// The TCP-AO key chain to use. It goes with [`Capability::TCP_AO`].
    pub key_chain: Option<String>,
}

impl Pced {
    /// The PCE's addresses, IPv4 first.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> + use<> {
        self.ipv4.map(IpAddr::V4).into_iter().chain(self.ipv6.map(IpAddr::V6))
    }
}

named_enum! {
    /// How far an announcement travels.
    #[non_exhaustive]
    pub enum Flooding: "a flooding scope" {
        /// Within one area, or one IS-IS level.
        Area = "area",
        /// Throughout the routing domain.
        Domain = "domain",
    }
}
