//! An emulated PCE, and the keys that describe it in a topology file and in `pce NAME set`.

use std::net::{IpAddr, Ipv4Addr};
use std::str::FromStr;

use crate::values::{Objective, ParseError, named_enum};
use crate::wire::pced::writer::PcedWriter;
use crate::wire::pced::{
    Capabilities, Codec, Domain, Flooding, Pced, Preference, Scope, Scopes, Violation,
};
use crate::wire::router_info::Igp;

/// What a router announces of its PCE.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct EmulatedPce {
    pub pced: Pced,
    /// The whole TLV. From a capture it is kept as it was heard, even if it breaks a rule.
    pub ospf_tlv: Vec<u8>,
    pub isis_tlv: Vec<u8>,
    pub flooding: Flooding,
    pub is_advertised: bool,
}

named_enum! {
    /// The keys of `[pce]` that have a meaning here, and a short way to change the preferences.
    pub(crate) enum PceKey: "a key of an emulated PCE" {
        Addresses = "addresses",
        Scopes = "scopes",
        Preference = "preference",
        DefaultFor = "default-for",
        Flooding = "flooding",
        Domains = "domains",
        NeighborDomains = "neighbor-domains",
        Capabilities = "capabilities",
        Objectives = "objectives",
        KeyId = "key-id",
        KeyChain = "key-chain",
    }
}

/// A new value for one key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PceSetting {
    Addresses(Vec<IpAddr>),
    Scopes(Scopes),
    Preference(Preference),
    DefaultFor(Vec<Scope>),
    Flooding(Flooding),
    Domains(Vec<Domain>),
    NeighborDomains(Vec<Domain>),
    Capabilities(Capabilities),
    Objectives(Vec<Objective>),
    KeyId(Option<u8>),
    KeyChain(Option<String>),
}

impl PceSetting {
    /// `items` are the items of a list, or one value. A scope is written like `intra-area=7`.
    pub fn read(key: PceKey, items: &[&str]) -> Result<Self, ParseError> {
        let whole = items.join(",");

        Ok(match key {
            PceKey::Addresses => Self::Addresses(read_addresses(items)?),
            PceKey::Scopes => Self::Scopes(read_scopes(items)?),
            PceKey::Preference => Self::Preference(whole.parse()?),
            PceKey::DefaultFor => Self::DefaultFor(parse_all(items)?),
            PceKey::Flooding => Self::Flooding(whole.parse()?),
            PceKey::Domains => Self::Domains(parse_all(items)?),
            PceKey::NeighborDomains => Self::NeighborDomains(parse_all(items)?),
            PceKey::Capabilities => Self::Capabilities(parse_all(items)?),
            PceKey::Objectives => Self::Objectives(parse_all(items)?),
            PceKey::KeyId if items.is_empty() => Self::KeyId(None),
            PceKey::KeyId => match whole.trim().parse() {
                Ok(id) => Self::KeyId(Some(id)),
                Err(_) => return Err(ParseError::new(&whole, "a key ID", "use 0 to 255")),
            },
            PceKey::KeyChain => Self::KeyChain((!items.is_empty()).then_some(whole)),
        })
    }

    /// Whether it builds on the scopes, and so must follow a setting that replaces them.
    fn amends_scopes(&self) -> bool {
        matches!(self, Self::Preference(_) | Self::DefaultFor(_))
    }
}

fn parse_all<T: FromStr<Err = ParseError>, C: FromIterator<T>>(
    items: &[&str],
) -> Result<C, ParseError> {
    items.iter().map(|item| item.trim().parse()).collect()
}

fn read_addresses(items: &[&str]) -> Result<Vec<IpAddr>, ParseError> {
    let mut addresses: Vec<IpAddr> = Vec::new();

    for item in items {
        let hint = match item.trim().parse::<IpAddr>() {
            Err(_) => "write it like 192.0.2.1 or 2001:db8::1",
            Ok(address) if address.is_unspecified() || address.is_multicast() => {
                "no client could connect to it"
            }
            Ok(address) if addresses.iter().any(|other| other.is_ipv4() == address.is_ipv4()) => {
                "a PCE has at most one IPv4 and one IPv6 address (RFC 5088 §4.1)"
            }
            Ok(address) => {
                addresses.push(address);
                continue;
            }
        };
        return Err(ParseError::new(item, "an address for this PCE", hint));
    }

    Ok(addresses)
}

fn read_scopes(items: &[&str]) -> Result<Scopes, ParseError> {
    let mut scopes = Scopes::default();

    for item in items {
        let (scope, preference) = item.split_once(['=', ':']).ok_or_else(|| {
            ParseError::new(item, "a scope with its preference", "write it like intra-area=7")
        })?;
        scopes.offer(scope.parse()?, preference.parse()?);
    }

    Ok(scopes)
}

impl EmulatedPce {
    /// A PCE for its own area, with the highest preference.
    pub fn intra_area(address: Ipv4Addr) -> Option<Self> {
        let mut pced = Pced { ipv4: Some(address), ..Pced::default() };
        pced.scopes.offer(Scope::IntraArea, Preference::MAX);

        Self::new(pced, Flooding::Area, PcedWriter::BOTH).ok()
    }

    pub fn new(pced: Pced, flooding: Flooding, writer: PcedWriter) -> Result<Self, Violation> {
        Ok(Self {
            ospf_tlv: writer.encode(&pced, flooding, Igp::Ospf)?,
            isis_tlv: writer.encode(&pced, flooding, Igp::Isis)?,
            pced,
            flooding,
            is_advertised: true,
        })
    }

    /// A PCE from a capture. A protocol whose rules it breaks gets no TLV.
    pub fn as_heard(pced: Pced, flooding: Flooding, codec: Codec) -> Self {
        let writer = PcedWriter { codec, ..PcedWriter::BOTH };

        Self {
            ospf_tlv: writer.encode(&pced, flooding, Igp::Ospf).unwrap_or_default(),
            isis_tlv: writer.encode(&pced, flooding, Igp::Isis).unwrap_or_default(),
            pced,
            flooding,
            is_advertised: true,
        }
    }

    /// The PCE that `settings` make of `old`, or out of nothing. It keeps the rules for senders.
    pub fn revised(
        old: Option<&Self>,
        settings: &[PceSetting],
        writer: PcedWriter,
    ) -> Result<Self, String> {
        let mut pced = old.map(|old| old.pced.clone()).unwrap_or_default();
        let mut flooding = old.map_or(Flooding::Area, |old| old.flooding);

        let mut settings = settings.to_vec();
        settings.sort_by_key(PceSetting::amends_scopes);
        for setting in settings {
            apply(setting, &mut pced, &mut flooding)?;
        }

        if pced.objectives.is_some() && writer.codec == Codec::OSPF {
            return Err(
                "only the draft OF-List can announce objectives; set draft-of-list = true \
                        at the top of the configuration"
                    .to_owned(),
            );
        }

        let mut pce = Self::new(pced, flooding, writer).map_err(|cause| cause.to_string())?;
        pce.is_advertised = old.is_none_or(|old| old.is_advertised);
        Ok(pce)
    }
}

fn apply(setting: PceSetting, pced: &mut Pced, flooding: &mut Flooding) -> Result<(), String> {
    let old_scopes = pced.scopes;

    match setting {
        PceSetting::Addresses(addresses) => set_addresses(pced, &addresses),
        PceSetting::Scopes(scopes) => {
            pced.scopes = offers(scopes.iter(), |scope| old_scopes.is_default(scope));
        }
        PceSetting::Preference(preference) => {
            let preferences = old_scopes.iter().map(|(scope, _)| (scope, preference));
            pced.scopes = offers(preferences, |scope| old_scopes.is_default(scope));
        }
        PceSetting::DefaultFor(defaults) => {
            check_defaults(&defaults, old_scopes)?;
            pced.scopes = offers(old_scopes.iter(), |scope| defaults.contains(&scope));
        }
        PceSetting::Flooding(new) => *flooding = new,
        PceSetting::Domains(domains) => pced.domains = domains,
        PceSetting::NeighborDomains(domains) => pced.neighbor_domains = domains,
        PceSetting::Capabilities(capabilities) => pced.capabilities = capabilities,
        PceSetting::Objectives(list) => pced.objectives = (!list.is_empty()).then_some(list),
        PceSetting::KeyId(id) => pced.key_id = id,
        PceSetting::KeyChain(name) => pced.key_chain = name,
    }

    Ok(())
}

pub(super) fn set_addresses(pced: &mut Pced, addresses: &[IpAddr]) {
    pced.ipv4 = None;
    pced.ipv6 = None;

    for &address in addresses {
        match address {
            IpAddr::V4(address) => pced.ipv4 = Some(address),
            IpAddr::V6(address) => pced.ipv6 = Some(address),
        }
    }
}

fn check_defaults(defaults: &[Scope], scopes: Scopes) -> Result<(), String> {
    for &scope in defaults {
        if !scope.has_default() {
            return Err("only inter-area and inter-as have a default PCE".to_owned());
        }
        if scopes.preference(scope).is_none() {
            return Err(format!("it is to be the default for {scope}, which is not in its scopes"));
        }
    }

    Ok(())
}

fn offers(
    preferences: impl Iterator<Item = (Scope, Preference)>,
    is_default: impl Fn(Scope) -> bool,
) -> Scopes {
    let mut scopes = Scopes::default();

    for (scope, preference) in preferences {
        if is_default(scope) {
            scopes.offer_as_default(scope, preference);
        } else {
            scopes.offer(scope, preference);
        }
    }
    scopes
}
