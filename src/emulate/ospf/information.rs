//! An emulated router's Router Information LSAs: one for its area, and one for the whole domain.

use crate::emulate::network::{Node, TlvPlace};
use crate::wire::pced::Flooding;
use crate::wire::router_info::{Igp, InfoKind, RouterInfo};
use crate::wire::tlv;

/// The body of the LSA of one scope, if the router has anything to say there.
pub(super) fn body(node: &Node, flooding: Flooding) -> Option<Vec<u8>> {
    let details = node.details();
    let place = TlvPlace::RouterInformation(flooding);
    let mut raw: Vec<_> = details.raw_tlvs.iter().filter(|tlv| tlv.place == place).collect();

    // A router in another area is heard only through the domain, so its name goes there.
    let home = if details.is_in_other_area { Flooding::Domain } else { Flooding::Area };
    let pce = details.pce.as_ref().filter(|pce| pce.is_advertised && pce.flooding == flooding);
    if flooding != home && pce.is_none() && raw.is_empty() {
        return None;
    }

    let info = if flooding == home { node.information() } else { RouterInfo::default() };

    // The network's limits keep all of it within one LSA.
    let own = info.encode_ospf(pce.map(|pce| pce.ospf_tlv.as_slice())).ok()?.concat();
    if raw.is_empty() {
        return (!own.is_empty()).then_some(own);
    }

    // RFC 7770 §2.4: the informational capabilities, if they are there, come first.
    let first_kind = InfoKind::InformationalCapabilities.code(Igp::Ospf);
    raw.sort_by_key(|tlv| Some(tlv.kind) != first_kind);

    let mut body = Vec::new();
    for tlv in &raw {
        tlv::put(&mut body, tlv.kind, |out| out.extend_from_slice(&tlv.value));
    }
    for (kind, value) in tlv::iter(crate::wire::Reader::new(&own)).flatten() {
        if raw.iter().all(|tlv| tlv.kind != kind) {
            tlv::put(&mut body, kind, |out| out.extend_from_slice(value.rest()));
        }
    }
    Some(body)
}
