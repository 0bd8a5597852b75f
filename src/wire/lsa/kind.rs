//! The registry of LS types: what each one is for and how far it floods, in terms that hold for
//! both versions.

use super::LsaId;
use crate::values::RouterId;
use crate::wire::ospf::Version;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FloodingScope {
    Link,
    Area,
    Domain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Router,
    Network,
    /// A summary of a prefix in another area.
    InterAreaPrefix,
    /// A summary of an AS boundary router in another area.
    InterAreaRouter,
    External,
    Nssa,
    Link,
    IntraAreaPrefix,
    /// RFC 3630 and RFC 5329.
    TrafficEngineering,
    /// RFC 3623 and RFC 5187.
    Grace,
    /// RFC 7770.
    RouterInformation,
    /// RFC 7684.
    ExtendedPrefix,
    /// RFC 7684.
    ExtendedLink,
    /// This and the next seven are OSPFv3's extended LSAs (RFC 8362).
    ERouter,
    ENetwork,
    EInterAreaPrefix,
    EInterAreaRouter,
    EExternal,
    ENssa,
    ELink,
    EIntraAreaPrefix,
    Unknown,
}

const V2_OPAQUE: std::ops::RangeInclusive<u16> = 9..=11;
const OPAQUE_ROUTER_INFORMATION: u32 = 4;
/// OSPFv3: flood the LSA by its scope bits even if its function is unknown.
const U_BIT: u16 = 0x8000;
const S_AREA: u16 = 0x2000;
const S_DOMAIN: u16 = 0x4000;
const FUNCTION_CODE: u16 = 0x1FFF;
const V3_ROUTER_INFORMATION: u16 = 12;

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Router => "router",
            Self::Network => "network",
            Self::InterAreaPrefix => "summary",
            Self::InterAreaRouter => "asbr-summary",
            Self::External => "external",
            Self::Nssa => "nssa",
            Self::Link => "link",
            Self::IntraAreaPrefix => "intra-area-prefix",
            Self::TrafficEngineering => "te",
            Self::Grace => "grace",
            Self::RouterInformation => "router-information",
            Self::ExtendedPrefix => "extended-prefix",
            Self::ExtendedLink => "extended-link",
            Self::ERouter => "e-router",
            Self::ENetwork => "e-network",
            Self::EInterAreaPrefix => "e-summary",
            Self::EInterAreaRouter => "e-asbr-summary",
            Self::EExternal => "e-external",
            Self::ENssa => "e-nssa",
            Self::ELink => "e-link",
            Self::EIntraAreaPrefix => "e-intra-area-prefix",
            Self::Unknown => "unknown",
        }
    }

    /// The legacy LSA that an extended one stands for. Any other function is itself.
    pub fn legacy(self) -> Self {
        match self {
            Self::ERouter => Self::Router,
            Self::ENetwork => Self::Network,
            Self::EInterAreaPrefix => Self::InterAreaPrefix,
            Self::EInterAreaRouter => Self::InterAreaRouter,
            Self::EExternal => Self::External,
            Self::ENssa => Self::Nssa,
            Self::ELink => Self::Link,
            Self::EIntraAreaPrefix => Self::IntraAreaPrefix,
            other => other,
        }
    }

    /// Whether pced reads this kind of LSA, as opposed to only storing and flooding it.
    pub fn is_read(self) -> bool {
        !matches!(
            self.legacy(),
            Self::InterAreaPrefix | Self::External | Self::Nssa | Self::Unknown
        )
    }
}

impl LsaId {
    #[inline]
    pub fn function(self, version: Version) -> Function {
        match (version, self.kind) {
            (Version::V2, 1) | (Version::V3, 0x2001) => Function::Router,
            (Version::V2, 2) | (Version::V3, 0x2002) => Function::Network,
            (Version::V2, 3) | (Version::V3, 0x2003) => Function::InterAreaPrefix,
            (Version::V2, 4) | (Version::V3, 0x2004) => Function::InterAreaRouter,
            (Version::V2, 5) | (Version::V3, 0x4005) => Function::External,
            (Version::V2, 7) | (Version::V3, 0x2007) => Function::Nssa,
            (Version::V3, 0x0008) => Function::Link,
            (Version::V3, 0x000B) => Function::Grace,
            (Version::V3, 0x2009) => Function::IntraAreaPrefix,
            (Version::V3, 0xA021) => Function::ERouter,
            (Version::V3, 0xA022) => Function::ENetwork,
            (Version::V3, 0xA023) => Function::EInterAreaPrefix,
            (Version::V3, 0xA024) => Function::EInterAreaRouter,
            (Version::V3, 0xC025) => Function::EExternal,
            (Version::V3, 0xA027) => Function::ENssa,
            (Version::V3, 0x8028) => Function::ELink,
            (Version::V3, 0xA029) => Function::EIntraAreaPrefix,
            (Version::V2, kind) if V2_OPAQUE.contains(&kind) => match self.id >> 24 {
                1 => Function::TrafficEngineering,
                3 if kind == 9 => Function::Grace,
                OPAQUE_ROUTER_INFORMATION => Function::RouterInformation,
                7 => Function::ExtendedPrefix,
                8 => Function::ExtendedLink,
                _ => Function::Unknown,
            },
            (Version::V3, kind) => match kind & FUNCTION_CODE {
                10 => Function::TrafficEngineering,
                V3_ROUTER_INFORMATION => Function::RouterInformation,
                _ => Function::Unknown,
            },
            (Version::V2, _) => Function::Unknown,
        }
    }

    /// Whether it is one of RFC 8362's LSAs.
    pub fn is_extended(self, version: Version) -> bool {
        let function = self.function(version);
        function != function.legacy()
    }

    /// `None` for a type that cannot be flooded: unknown in OSPFv2, or reserved in OSPFv3.
    #[inline]
    pub fn flooding_scope(self, version: Version) -> Option<FloodingScope> {
        match (version, self.kind) {
            (Version::V2, 9) => Some(FloodingScope::Link),
            (Version::V2, 1..=4 | 7 | 10) => Some(FloodingScope::Area),
            (Version::V2, 5 | 11) => Some(FloodingScope::Domain),
            (Version::V2, _) => None,
            // RFC 5340 §4.5.1 and A.4.2.1.
            (Version::V3, kind) => match kind & (S_AREA | S_DOMAIN) {
                0 => Some(FloodingScope::Link),
                _ if kind & U_BIT == 0 && self.function(version) == Function::Unknown => {
                    Some(FloodingScope::Link)
                }
                S_AREA => Some(FloodingScope::Area),
                S_DOMAIN => Some(FloodingScope::Domain),
                _ => None,
            },
        }
    }

    /// Whether only a neighbour that sets the O bit takes it (RFC 5250 §3.1).
    pub fn is_opaque(self, version: Version) -> bool {
        version == Version::V2 && V2_OPAQUE.contains(&self.kind)
    }

    pub fn router_lsa(version: Version, router: RouterId) -> Self {
        match version {
            Version::V2 => Self { kind: 1, id: router.0, router },
            Version::V3 => Self { kind: 0x2001, id: 0, router },
        }
    }

    /// `id` is the designated router's address in OSPFv2, and its interface ID in OSPFv3.
    pub fn network_lsa(version: Version, id: u32, router: RouterId) -> Self {
        Self { kind: if version == Version::V2 { 2 } else { 0x2002 }, id, router }
    }

    pub fn link_lsa(interface_id: u32, router: RouterId) -> Self {
        Self { kind: 0x0008, id: interface_id, router }
    }

    pub fn intra_area_prefix_lsa(id: u32, router: RouterId) -> Self {
        Self { kind: 0x2009, id, router }
    }

    /// The first instance of a router's Router Information LSA (RFC 7770 §2.1, §2.2).
    pub fn router_information_lsa(
        version: Version,
        scope: FloodingScope,
        router: RouterId,
    ) -> Self {
        let (opaque_kind, scope_bits) = match scope {
            FloodingScope::Link => (9, 0),
            FloodingScope::Area => (10, S_AREA),
            FloodingScope::Domain => (11, S_DOMAIN),
        };
        match version {
            Version::V2 => Self { kind: opaque_kind, id: OPAQUE_ROUTER_INFORMATION << 24, router },
            Version::V3 => Self { kind: U_BIT | scope_bits | V3_ROUTER_INFORMATION, id: 0, router },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_ospfv3_type_leaves_its_link_only_with_the_u_bit() {
        let scope = |kind| LsaId { kind, id: 0, router: RouterId(1) }.flooding_scope(Version::V3);
        assert_eq!(scope(0x2123), Some(FloodingScope::Link));
        assert_eq!(scope(0xA123), Some(FloodingScope::Area));
        assert_eq!(scope(0xC123), Some(FloodingScope::Domain));
        assert_eq!(scope(0xE123), None);
    }

    #[test]
    fn router_information_types_follow_the_flooding_scope() {
        let of = |version, scope| {
            let id = LsaId::router_information_lsa(version, scope, RouterId(1));
            (id.kind, id.id)
        };
        assert_eq!(of(Version::V2, FloodingScope::Area), (10, 0x0400_0000));
        assert_eq!(of(Version::V2, FloodingScope::Domain), (11, 0x0400_0000));
        assert_eq!(of(Version::V3, FloodingScope::Area), (0xA00C, 0));
        assert_eq!(of(Version::V3, FloodingScope::Domain), (0xC00C, 0));
    }
}
