//! The fields of LSAs.

use std::net::Ipv4Addr;

use super::ospf::options;
use super::{Fields, bit_names, pced, to_hex};
use crate::wire::lsa::grace::GraceLsa;
use crate::wire::lsa::prefix::{IntraAreaPrefixLsa, LinkLsa, Prefix, RouteLsa};
use crate::wire::lsa::topology::{
    InterAreaRouterLsa, LinkTarget, NetworkLsa, RouterLink, RouterLsa,
};
use crate::wire::lsa::{Function, Lsa, LsaHeader, LsaId};
use crate::wire::ospf::{Options, Version};
use crate::wire::pced::Codec;
use crate::wire::router_info::RouterInfo;
use crate::wire::te::{self, ExtendedLink, ExtendedPrefix, Sid, TeLink, TeLsa};
use crate::wire::{DecodeError, Reader, tlv};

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

pub(super) fn whole(version: Version, lsa: Lsa<'_>, draft_of_list: bool) -> Fields {
    let mut fields = header(version, &lsa.header).with("checksum_ok", lsa.checksum_ok());
    if version == Version::V2 {
        fields.set("options", options(version, Options(lsa.header.options.into())));
    }
    // Some routers flush an LSA by its header alone.
    if lsa.header.age.is_max() && lsa.body().is_empty() {
        return fields;
    }
    fields.filled(|out| body(version, lsa, draft_of_list, out))
}

fn all<T>(items: &[T], fields: impl FnMut(&T) -> Fields) -> Vec<Fields> {
    items.iter().map(fields).collect()
}

fn body(version: Version, lsa: Lsa<'_>, draft: bool, out: &mut Fields) -> Result<(), DecodeError> {
    let body = lsa.body();
    match lsa.header.id.function(version) {
        Function::Router => {
            let router = RouterLsa::decode(version, body)?;
            let names = [(0x01, "B"), (0x02, "E"), (0x04, "V"), (0x10, "Nt"), (0x80, "H")];
            out.set("flags", bit_names(router.flags.into(), &names));
            if version == Version::V3 {
                out.set("options", options(version, router.options));
            }
            out.set("links", all(&router.links, |link| router_link(version, link)));
        }
        Function::Network => {
            let NetworkLsa { mask_or_options, routers } = NetworkLsa::decode(body)?;
            match version {
                Version::V2 => out.set("mask", Ipv4Addr::from_bits(mask_or_options)),
                Version::V3 => out.set("options", options(version, Options(mask_or_options))),
            }
            out.set("routers", routers);
        }
        Function::Grace => {
            let grace = GraceLsa::decode(body)?;
            out.set("grace_period", grace.period);
            out.set("reason", grace.reason.to_string());
            if let Some(address) = grace.address {
                out.set("address", address);
            }
            if !grace.unknown.is_empty() {
                out.set(
                    "unknown_tlvs",
                    all(&grace.unknown, |(kind, value)| {
                        Fields::default().with("type", *kind).with("value", to_hex(value))
                    }),
                );
            }
        }
        Function::InterAreaRouter => {
            let summary = InterAreaRouterLsa::read(version, lsa)?;
            out.set("boundary_router", summary.router);
            out.set("metric", summary.metric);
        }
        Function::InterAreaPrefix | Function::External | Function::Nssa => {
            let route = RouteLsa::decode(version, lsa)?;
            out.set("prefix", route.prefix);
            out.set("metric", route.metric);
            out.set("metric_type", route.metric_type);
            out.set("forwarding_address", route.forwarding_address);
            out.set("tag", route.tag);
        }
        Function::Link => {
            let link = LinkLsa::decode(body)?;
            out.set("priority", link.priority);
            out.set("options", options(version, link.options));
            out.set("address", link.address);
            out.set("prefixes", all(&link.prefixes, prefix));
        }
        Function::IntraAreaPrefix => {
            let IntraAreaPrefixLsa { referenced, prefixes } = IntraAreaPrefixLsa::decode(body)?;
            out.set("referenced", id(version, referenced));
            out.set("prefixes", all(&prefixes, prefix));
        }
        Function::TrafficEngineering => {
            let TeLsa { router_address, links } = TeLsa::decode(version, body)?;
            out.set("router_address", router_address);
            out.set("links", all(&links, |link| te_link(version, link)));
        }
        Function::RouterInformation => router_information(body, draft, out)?,
        Function::ExtendedPrefix => {
            out.set("prefixes", all(&ExtendedPrefix::decode_all(body)?, extended_prefix));
        }
        Function::ExtendedLink => {
            out.set("links", all(&ExtendedLink::decode_all(body)?, extended_link));
        }
        _ => out.set("body", to_hex(body.rest())),
    }
    Ok(())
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
    let (fields, id) = (Fields::default().with("type", kind), Ipv4Addr::from_bits(id));
    let fields = match version {
        Version::V2 => fields.with("id", id).with("data", Ipv4Addr::from_bits(link.data)),
        Version::V3 => fields
            .with("interface_id", link.data)
            .with("neighbor", id)
            .with("neighbor_interface_id", interface),
    };
    fields.with("metric", link.metric)
}

fn prefix(prefix: &Prefix) -> Fields {
    let names = [(0x01, "NU"), (0x02, "LA"), (0x08, "P"), (0x10, "DN"), (0x20, "N")];
    Fields::default()
        .with("prefix", prefix.network)
        .with("metric", prefix.metric)
        .with("options", bit_names(prefix.options.into(), &names))
}

fn te_link(version: Version, link: &TeLink) -> Fields {
    let kind = if link.multi_access { "multi-access" } else { "point-to-point" };
    let fields = Fields::default().with("type", kind);
    let fields = match (version, link.multi_access) {
        (Version::V2, false) => fields.with("id", link.router),
        (Version::V2, true) => fields.with("id", Ipv4Addr::from_bits(link.interface)),
        (Version::V3, _) => {
            fields.with("neighbor", link.router).with("neighbor_interface_id", link.interface)
        }
    };
    fields
        .with("local_addresses", &link.local_addresses)
        .with("remote_addresses", &link.remote_addresses)
        .with("local_id", link.local_id)
        .with("te_metric", link.metric)
        .with("max_bandwidth", link.max_bandwidth.map(|rate| rate.bps()))
        .with("max_reservable_bandwidth", link.max_reservable.map(|rate| rate.bps()))
        .with("unreserved_bandwidth", link.unreserved.map(|rates| rates.map(|rate| rate.bps())))
        .with("admin_group", link.admin_group)
        .with("srlgs", &link.srlgs)
}

fn router_information(body: Reader<'_>, draft: bool, out: &mut Fields) -> Result<(), DecodeError> {
    let RouterInfo { hostname, pced, .. } =
        RouterInfo::decode(body, Codec::OSPF.with_draft_of_list(draft));
    out.set("hostname", hostname);
    out.set("pced", pced.as_ref().map(pced::fields));
    let each = |(kind, value): (u16, Reader<'_>)| {
        Fields::default().with("type", kind).with("value", to_hex(value.rest()))
    };
    out.set("tlvs", tlv::iter(body).flatten().map(each).collect::<Vec<_>>());
    let range = |&(start, size): &_| Fields::default().with("start", start).with("size", size);
    out.set("srgb", all(&te::label_ranges(body)?, range));
    Ok(())
}

fn sid(sid: Sid) -> Fields {
    match sid {
        Sid::Label(label) => Fields::default().with("label", label),
        Sid::Index(index) => Fields::default().with("index", index),
    }
}

fn extended_prefix(prefix: &ExtendedPrefix) -> Fields {
    let names = [(0x40, "NP"), (0x20, "M"), (0x10, "E"), (0x08, "V"), (0x04, "L")];
    let sids = all(&prefix.sids, |each| {
        sid(each.sid)
            .with("algorithm", each.algorithm)
            .with("topology", each.topology)
            .with("flags", bit_names(each.flags.into(), &names))
    });
    Fields::default()
        .with("prefix", format!("{}/{}", prefix.address, prefix.len))
        .with("route_type", prefix.route_type)
        .with("flags", bit_names(prefix.flags.into(), &[(0x80, "A"), (0x40, "N")]))
        .with("sids", sids)
}

fn extended_link(link: &ExtendedLink) -> Fields {
    let sids = all(&link.sids, |each| {
        sid(each.sid)
            .with("neighbor", each.neighbor)
            .with("topology", each.topology)
            .with("protected", each.protected)
    });
    Fields::default()
        .with("id", Ipv4Addr::from_bits(link.id))
        .with("data", Ipv4Addr::from_bits(link.data))
        .with("sids", sids)
}
