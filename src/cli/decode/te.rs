//! The fields of traffic engineering and segment routing TLVs.

use std::net::Ipv4Addr;

use super::{Fields, all, bit_names};
use crate::wire::lsa::prefix_range::PrefixRange;
use crate::wire::ospf::Version;
use crate::wire::te::{ExtendedLink, ExtendedPrefix, PrefixSid, Sid, TeLink};

pub(super) fn link(version: Version, link: &TeLink) -> Fields {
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
        .with("delay_us", link.delay)
        .with("max_bandwidth", link.max_bandwidth.map(|rate| rate.bps()))
        .with("max_reservable_bandwidth", link.max_reservable.map(|rate| rate.bps()))
        .with("unreserved_bandwidth", link.unreserved.map(|rates| rates.map(|rate| rate.bps())))
        .with("admin_group", link.admin_group)
        .with("srlgs", &link.srlgs)
}

fn sid(sid: Sid) -> Fields {
    match sid {
        Sid::Label(label) => Fields::default().with("label", label),
        Sid::Index(index) => Fields::default().with("index", index),
    }
}

fn prefix_sid(prefix_sid: &PrefixSid) -> Fields {
    let names = [(0x40, "NP"), (0x20, "M"), (0x10, "E"), (0x08, "V"), (0x04, "L")];

    sid(prefix_sid.sid)
        .with("algorithm", prefix_sid.algorithm)
        .with("topology", prefix_sid.topology)
        .with("flags", bit_names(prefix_sid.flags.into(), &names))
}

pub(super) fn extended_prefix(prefix: &ExtendedPrefix) -> Fields {
    Fields::default()
        .with("prefix", format!("{}/{}", prefix.address, prefix.len))
        .with("route_type", prefix.route_type)
        .with("flags", bit_names(prefix.flags.into(), &[(0x80, "A"), (0x40, "N")]))
        .with("sids", all(&prefix.sids, prefix_sid))
}

pub(super) fn prefix_range(range: &PrefixRange) -> Fields {
    Fields::default()
        .with("prefix", format!("{}/{}", range.address, range.len))
        .with("size", range.size)
        .with("inter_area", range.is_inter_area)
        .with("sids", all(&range.sids, prefix_sid))
}

pub(super) fn extended_link(link: &ExtendedLink) -> Fields {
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
