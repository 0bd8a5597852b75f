//! The fields of LSAs.

use std::net::Ipv4Addr;

use super::ospf::options;
use super::{Fields, all, bit_names, other_tlvs, router_info, te, to_hex};
use crate::wire::DecodeError;
use crate::wire::lsa::grace::GraceLsa;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa, Prefix, address_in};
use crate::wire::lsa::prefix_range::PrefixRange;
use crate::wire::lsa::route::RouteLsa;
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LinkTarget, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{Function, Lsa, LsaHeader, LsaId};
use crate::wire::ospf::family::AddressFamily;
use crate::wire::ospf::{OspfOptions, Version};
use crate::wire::pced::Codec;
use crate::wire::te::{ExtendedLink, ExtendedPrefix, TeLsa};

/// What must be known, beside its bytes, to read an LSA.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub version: Version,
    pub family: AddressFamily,
    pub draft_of_list: bool,
}

pub(super) fn id(version: Version, id: LsaId) -> Fields {
    Fields::default()
        .with("function", id.function(version).name())
        .with("type", id.kind)
        .with("id", Ipv4Addr::from_bits(id.id))
        .with("router", id.router)
}

pub(super) fn header(version: Version, header: &LsaHeader) -> Fields {
    id(version, header.id)
        .with("sequence", header.sequence.bits())
        .with("age", header.age.seconds())
        .with("do_not_age", header.age.is_frozen())
        .with("checksum", header.checksum)
        .with("length", header.len)
}

pub(super) fn whole(dialect: Dialect, lsa: Lsa<'_>) -> Fields {
    let version = dialect.version;
    let mut fields = header(version, &lsa.header).with("checksum_ok", lsa.checksum_ok());
    if version == Version::V2 {
        fields.set("options", options(version, OspfOptions(lsa.header.options.into())));
    }

    // Some routers flush an LSA by its header alone.
    if lsa.header.age.is_max() && lsa.body().is_empty() {
        return fields;
    }

    let mut fields = fields.filled(|out| body(dialect, lsa, out));

    let function = lsa.header.id.function(version);
    let others = other_tlvs::of_lsa(version, function, lsa.body(), fields.has_error());
    if !others.is_empty() {
        fields.set("other_tlvs", others);
    }
    fields
}

/// An extended LSA gets the fields of the legacy one that it stands for.
fn body(dialect: Dialect, lsa: Lsa<'_>, out: &mut Fields) -> Result<(), DecodeError> {
    let Dialect { version, family, draft_of_list } = dialect;
    let body = lsa.body();

    match lsa.header.id.function(version) {
        Function::Router | Function::ERouter => {
            router(version, &RouterLsa::read(version, lsa)?, out)
        }
        Function::Network | Function::ENetwork => {
            let NetworkLsa { mask_or_options, routers } = NetworkLsa::read(version, lsa)?;
            match version {
                Version::V2 => out.set("mask", Ipv4Addr::from_bits(mask_or_options)),
                Version::V3 => out.set("options", options(version, OspfOptions(mask_or_options))),
            }
            out.set("routers", routers);
        }
        Function::InterAreaRouter | Function::EInterAreaRouter => {
            let summary = InterAreaRouterLsa::read(version, lsa)?;
            out.set("boundary_router", summary.router);
            out.set("metric", summary.metric);
        }
        Function::InterAreaPrefix
        | Function::External
        | Function::Nssa
        | Function::EInterAreaPrefix
        | Function::EExternal
        | Function::ENssa => route(RouteLsa::read(version, family, lsa)?, out),
        Function::Link | Function::ELink => {
            let link = LinkLsa::read(family, lsa)?;
            out.set("priority", link.priority);
            out.set("options", options(version, link.options));
            out.set("address", address_in(family, link.address));
            out.set("prefixes", all(&link.prefixes, |each| prefix(family, each)));
        }
        Function::IntraAreaPrefix | Function::EIntraAreaPrefix => {
            let IntraAreaPrefixLsa { referenced, prefixes } = IntraAreaPrefixLsa::read(lsa)?;
            out.set("referenced", id(version, referenced));
            out.set("prefixes", all(&prefixes, |each| prefix(family, each)));
        }
        Function::Grace => grace(&GraceLsa::decode(body)?, out),
        Function::TrafficEngineering => {
            let TeLsa { router_address, links } = TeLsa::decode(version, body)?;
            out.set("router_address", router_address);
            out.set("links", all(&links, |link| te::link(version, link)));
        }
        Function::RouterInformation => {
            router_info::lsa(body, Codec::OSPF.with_draft_of_list(draft_of_list), out)?
        }
        Function::ExtendedPrefix => {
            out.set("prefixes", all(&ExtendedPrefix::decode_all(body)?, te::extended_prefix));
            out.set("ranges", all(&PrefixRange::decode_all(body)?, te::prefix_range));
        }
        Function::ExtendedLink => {
            out.set("links", all(&ExtendedLink::decode_all(body)?, te::extended_link));
        }
        Function::Unknown => out.set("body", to_hex(body.rest())),
    }
    Ok(())
}

fn router(version: Version, lsa: &RouterLsa, out: &mut Fields) {
    let names = [(0x01, "B"), (0x02, "E"), (0x04, "V"), (0x10, "Nt"), (0x80, "H")];

    out.set("flags", bit_names(lsa.flags.into(), &names));
    if version == Version::V3 {
        out.set("options", options(version, lsa.options));
    }
    out.set("links", all(&lsa.links, |link| router_link(version, link)));
}

fn route(route: RouteLsa, out: &mut Fields) {
    out.set("prefix", route.prefix);
    out.set("metric", route.metric);
    out.set("metric_type", route.metric_type);
    out.set("forwarding_address", route.forwarding_address);
    out.set("tag", route.tag);
}

fn grace(grace: &GraceLsa, out: &mut Fields) {
    out.set("grace_period", grace.period);
    out.set("reason", grace.reason.to_string());
    if let Some(address) = grace.address {
        out.set("address", address);
    }

    let others = all(&grace.unknown, |(code, value)| {
        Fields::default().with("type", code).with("value", to_hex(value))
    });
    if !others.is_empty() {
        out.set("other_tlvs", others);
    }
}

fn router_link(version: Version, link: &RouterLink) -> Fields {
    let (kind, id, interface) = match link.target {
        LinkTarget::Router { router, interface, is_virtual } => {
            (if is_virtual { "virtual" } else { "point-to-point" }, router.0, interface)
        }
        LinkTarget::Transit(network) if version == Version::V2 => ("transit", network.id, 0),
        LinkTarget::Transit(network) => ("transit", network.router.0, network.id),
        LinkTarget::Stub { network } => ("stub", network, 0),
    };
    let id = Ipv4Addr::from_bits(id);

    let fields = Fields::default().with("type", kind);
    let fields = match version {
        Version::V2 => fields.with("id", id).with("data", Ipv4Addr::from_bits(link.data)),
        Version::V3 => fields
            .with("interface_id", link.data)
            .with("neighbor", id)
            .with("neighbor_interface_id", interface),
    };
    fields.with("metric", link.metric)
}

fn prefix(family: AddressFamily, prefix: &Prefix) -> Fields {
    let names = [(0x01, "NU"), (0x02, "LA"), (0x08, "P"), (0x10, "DN"), (0x20, "N")];
    Fields::default()
        .with("prefix", prefix.network_in(family))
        .with("metric", prefix.metric)
        .with("options", bit_names(prefix.options.into(), &names))
}
