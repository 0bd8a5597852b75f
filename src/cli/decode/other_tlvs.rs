//! The TLVs of an LSA that its named fields leave out, so that `decode` drops none in silence.

use std::collections::BTreeMap;

use super::{Fields, to_hex};
use crate::wire::lsa::{Function, extended};
use crate::wire::ospf::Version;
use crate::wire::{Reader, tlv};

/// When the LSA's named fields show a TLV.
#[derive(Clone, Copy)]
enum Shown {
    Never,
    Always,
    /// Only one of its type is shown, so if there are several, all are listed.
    IfSingle,
    IfSingleIn(Version),
}

/// What is known of one type of TLV.
#[derive(Clone, Copy)]
struct TlvRule {
    code: u16,
    name: &'static str,
    shown: Shown,
    sub_tlvs: Option<SubTlvs>,
}

#[derive(Clone, Copy)]
struct SubTlvs {
    /// Finds the length of the fields before them, in the TLV's value.
    offset: fn(&[u8]) -> usize,
    rules: &'static [TlvRule],
}

const fn leaf(code: u16, name: &'static str, shown: Shown) -> TlvRule {
    TlvRule { code, name, shown, sub_tlvs: None }
}

const fn unread(code: u16, name: &'static str) -> TlvRule {
    leaf(code, name, Shown::Never)
}

impl TlvRule {
    const fn holding(self, offset: fn(&[u8]) -> usize, rules: &'static [TlvRule]) -> Self {
        Self { sub_tlvs: Some(SubTlvs { offset, rules }), ..self }
    }
}

/// RFC 3630 and RFC 5329.
const TE: &[TlvRule] = &[
    leaf(1, "router-address", Shown::IfSingleIn(Version::V2)),
    leaf(2, "link", Shown::Always).holding(|_| 0, TE_LINK),
    leaf(3, "router-ipv6-address", Shown::IfSingleIn(Version::V3)),
    unread(4, "link-local"),
    unread(5, "node-attribute"),
];

/// With those of RFC 4203 and RFC 7471.
const TE_LINK: &[TlvRule] = &[
    leaf(1, "link-type", Shown::IfSingle),
    leaf(2, "link-id", Shown::IfSingleIn(Version::V2)),
    leaf(3, "local-address", Shown::IfSingle),
    leaf(4, "remote-address", Shown::IfSingle),
    leaf(5, "te-metric", Shown::IfSingle),
    leaf(6, "max-bandwidth", Shown::IfSingle),
    leaf(7, "max-reservable-bandwidth", Shown::IfSingle),
    leaf(8, "unreserved-bandwidth", Shown::IfSingle),
    leaf(9, "admin-group", Shown::IfSingle),
    unread(11, "link-identifiers"),
    unread(14, "link-protection"),
    unread(15, "switching-capability"),
    leaf(16, "srlgs", Shown::IfSingle),
    leaf(18, "neighbor-id", Shown::IfSingleIn(Version::V3)),
    leaf(19, "local-ipv6-address", Shown::IfSingle),
    leaf(20, "remote-ipv6-address", Shown::IfSingle),
    unread(26, "extended-admin-group"),
    leaf(27, "delay", Shown::IfSingle),
    unread(28, "min-max-delay"),
    unread(29, "delay-variation"),
    unread(30, "loss"),
    unread(31, "residual-bandwidth"),
    unread(32, "available-bandwidth"),
    unread(33, "utilized-bandwidth"),
];

/// RFC 7684 §2 and RFC 8665 §4. A prefix of length zero has no address.
const EXTENDED_PREFIX: &[TlvRule] = &[
    leaf(1, "extended-prefix", Shown::Always)
        .holding(|value| if value.get(1) == Some(&0) { 4 } else { 8 }, PREFIX_ATTRIBUTES),
    leaf(2, "extended-prefix-range", Shown::Always)
        .holding(|value| if value.first() == Some(&0) { 8 } else { 12 }, PREFIX_ATTRIBUTES),
];

const PREFIX_ATTRIBUTES: &[TlvRule] =
    &[unread(1, "sid-label"), leaf(2, "prefix-sid", Shown::Always)];

/// RFC 7684 §3.
const EXTENDED_LINK: &[TlvRule] =
    &[leaf(1, "extended-link", Shown::Always).holding(|_| 12, LINK_ATTRIBUTES)];

const LINK_ATTRIBUTES: &[TlvRule] = &[
    unread(1, "sid-label"),
    leaf(2, "adjacency-sid", Shown::Always),
    leaf(3, "lan-adjacency-sid", Shown::Always),
    unread(6, "link-msd"),
];

/// RFC 8362 §3 and RFC 8666. Each kind of LSA shows its own TLVs of these, and no others.
const E_LSA: [TlvRule; 9] = [
    unread(extended::ROUTER_LINK, "router-link").holding(|_| 16, E_ATTRIBUTES),
    unread(extended::ATTACHED_ROUTERS, "attached-routers"),
    unread(extended::INTER_AREA_PREFIX, "inter-area-prefix").holding(after_prefix, E_ATTRIBUTES),
    unread(extended::INTER_AREA_ROUTER, "inter-area-router").holding(|_| 12, E_ATTRIBUTES),
    unread(extended::EXTERNAL_PREFIX, "external-prefix").holding(after_prefix, E_ATTRIBUTES),
    unread(extended::INTRA_AREA_PREFIX, "intra-area-prefix").holding(after_prefix, E_ATTRIBUTES),
    unread(extended::IPV6_LINK_LOCAL_ADDRESS, "ipv6-link-local-address"),
    unread(extended::IPV4_LINK_LOCAL_ADDRESS, "ipv4-link-local-address"),
    unread(9, "extended-prefix-range"),
];

const E_ATTRIBUTES: &[TlvRule] = &[
    unread(extended::IPV6_FORWARDING_ADDRESS, "ipv6-forwarding-address"),
    unread(extended::IPV4_FORWARDING_ADDRESS, "ipv4-forwarding-address"),
    unread(extended::ROUTE_TAG, "route-tag"),
    unread(4, "prefix-sid"),
    unread(5, "adjacency-sid"),
    unread(6, "lan-adjacency-sid"),
    unread(7, "sid-label"),
    unread(9, "link-msd"),
];

/// A metric, four bytes that start with the prefix length, and the prefix in whole words.
fn after_prefix(value: &[u8]) -> usize {
    8 + 4 * usize::from(value.get(4).copied().unwrap_or(0)).div_ceil(32)
}

fn e_lsa_rules(own: u16, shown: Shown) -> Vec<TlvRule> {
    E_LSA.map(|rule| if rule.code == own { TlvRule { shown, ..rule } } else { rule }).to_vec()
}

/// `None` for an LSA that has no TLVs, or whose fields list them all.
fn rules(function: Function) -> Option<Vec<TlvRule>> {
    Some(match function {
        Function::TrafficEngineering => TE.to_vec(),
        Function::ExtendedPrefix => EXTENDED_PREFIX.to_vec(),
        Function::ExtendedLink => EXTENDED_LINK.to_vec(),
        Function::ERouter => e_lsa_rules(extended::ROUTER_LINK, Shown::Always),
        Function::ENetwork => e_lsa_rules(extended::ATTACHED_ROUTERS, Shown::IfSingle),
        Function::EInterAreaPrefix => e_lsa_rules(extended::INTER_AREA_PREFIX, Shown::IfSingle),
        Function::EInterAreaRouter => e_lsa_rules(extended::INTER_AREA_ROUTER, Shown::IfSingle),
        Function::EExternal | Function::ENssa => {
            e_lsa_rules(extended::EXTERNAL_PREFIX, Shown::IfSingle)
        }
        Function::ELink | Function::EIntraAreaPrefix => {
            e_lsa_rules(extended::INTRA_AREA_PREFIX, Shown::Always)
        }
        _ => return None,
    })
}

/// Lists what the named fields of an LSA leave out, which is everything if it `is_malformed`.
pub(super) fn of_lsa(
    version: Version,
    function: Function,
    mut body: Reader<'_>,
    is_malformed: bool,
) -> Vec<Fields> {
    match (rules(function), body.take(extended::fixed_len(function), "fixed fields")) {
        (Some(rules), Ok(_)) => list(version, body, &rules, !is_malformed),
        _ => Vec::new(),
    }
}

/// A TLV that is shown is still listed, without its value, if it holds one that is not.
fn list(version: Version, r: Reader<'_>, rules: &[TlvRule], may_be_shown: bool) -> Vec<Fields> {
    let mut counts = BTreeMap::<u16, usize>::new();
    for (code, _) in tlv::iter(r).flatten() {
        *counts.entry(code).or_default() += 1;
    }

    let mut listed = Vec::new();
    for (position, item) in (1..).zip(tlv::iter(r)) {
        let (code, value) = match item {
            Ok(tlv) => tlv,
            Err(error) => {
                listed.push(
                    Fields::default().with("position", position).with("error", error.to_string()),
                );
                break;
            }
        };

        let rule = rules.iter().find(|rule| rule.code == code);
        let is_shown = may_be_shown
            && match rule.map_or(Shown::Never, |rule| rule.shown) {
                Shown::Never => false,
                Shown::Always => true,
                Shown::IfSingle => counts[&code] == 1,
                Shown::IfSingleIn(only) => counts[&code] == 1 && version == only,
            };
        let inner = rule.and_then(|rule| rule.sub_tlvs).map_or_else(Vec::new, |sub_tlvs| {
            let mut rest = value;
            match rest.take((sub_tlvs.offset)(value.rest()), "fixed fields") {
                Ok(_) => list(version, rest, sub_tlvs.rules, is_shown),
                Err(_) => Vec::new(),
            }
        });

        if !is_shown || !inner.is_empty() {
            listed.push(
                Fields::default()
                    .with("position", position)
                    .with("type", code)
                    .with("name", rule.map(|rule| rule.name))
                    .with("value", (!is_shown).then(|| to_hex(value.rest())))
                    .with("tlvs", inner),
            );
        }
    }
    listed
}
