//! Gives a link its TE attributes, whichever protocol advertised them.

use std::net::IpAddr;

use crate::compute::{Carries, Link, LinkBandwidth};
use crate::wire::te::TeLink;

/// The most addresses at each end of a link. It bounds the work of matching links with each other.
const MAX_ADDRESSES: usize = 16;

/// The most shared risks that are gathered for a link from several TLVs. One with more is not used.
pub(super) const MAX_SRLGS: usize = 256;

/// Copies what was advertised about `link`.
pub(super) fn apply(te: &TeLink, link: &mut Link) {
    link.te_metric = te.metric.unwrap_or(link.igp_metric);
    link.delay = te.delay;
    link.bandwidth = bandwidth(te);
    link.admin_group = te.admin_group.unwrap_or(0);
    link.srlgs.clone_from(&te.srlgs);
    link.local_addresses = capped(&te.local_addresses);
    link.remote_addresses = capped(&te.remote_addresses);
    link.local_id = te.local_id;
    link.remote_id = te.remote_id;
}

/// Gives `link` what holds whichever of `candidates` is about it. `None` stands for the chance that
/// none of them is.
pub(super) fn apply_worst(candidates: &[Option<&TeLink>], link: &mut Link) {
    let srlg_count: usize = candidates.iter().flatten().map(|te| te.srlgs.len()).sum();
    if candidates.len() > 1 && srlg_count > MAX_SRLGS {
        link.carries = Carries::Neither;
        return;
    }

    let readings = candidates.iter().map(|te| {
        let mut reading = link.clone();
        if let Some(te) = te {
            apply(te, &mut reading);
        }
        reading
    });

    if let Some(worst) = readings.reduce(worse) {
        *link = worst;
    }
}

/// The link that promises only what both readings do.
fn worse(mut link: Link, other: Link) -> Link {
    link.te_metric = link.te_metric.max(other.te_metric);
    link.delay = link.delay.zip(other.delay).map(|(one, other)| one.max(other));
    link.bandwidth = link.bandwidth.zip(other.bandwidth).map(|(one, other)| narrower(one, other));

    link.possible_groups |= link.admin_group ^ other.admin_group;
    link.admin_group &= other.admin_group;

    link.srlgs.extend(other.srlgs);
    link.srlgs.sort_unstable();
    link.srlgs.dedup();

    link.local_addresses.retain(|address| other.local_addresses.contains(address));
    link.remote_addresses.retain(|address| other.remote_addresses.contains(address));
    link.local_id = link.local_id.filter(|_| link.local_id == other.local_id);
    link.remote_id = link.remote_id.filter(|_| link.remote_id == other.remote_id);
    link
}

/// With the larger capacity and the lesser unreserved bandwidths, no load is understated.
fn narrower(one: LinkBandwidth, other: LinkBandwidth) -> LinkBandwidth {
    let least_capacity = one.max_reservable.min(other.max_reservable);
    LinkBandwidth {
        max_reservable: one.max_reservable.max(other.max_reservable),
        unreserved: std::array::from_fn(|priority| {
            one.unreserved[priority].min(other.unreserved[priority]).min(least_capacity)
        }),
    }
}

/// RFC 3630 §2.5.7, §2.5.8: each value defaults to the one before it.
fn bandwidth(te: &TeLink) -> Option<LinkBandwidth> {
    let most_unreserved = te.unreserved.and_then(|rates| rates.into_iter().max());
    let max_reservable = te.max_reservable.or(te.max_bandwidth).or(most_unreserved)?;
    Some(LinkBandwidth { max_reservable, unreserved: te.unreserved.unwrap_or([max_reservable; 8]) })
}

fn capped(addresses: &[IpAddr]) -> Vec<IpAddr> {
    addresses.iter().copied().take(MAX_ADDRESSES).collect()
}
