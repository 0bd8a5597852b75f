//! An emulated router's Router Information LSAs: one for its area, and one for the whole domain.

use crate::emulate::network::{Node, TlvPlace};
use crate::wire::pced::Flooding;
use crate::wire::router_info::{Igp, InfoKind};
use crate::wire::{Reader, tlv};

/// The body of the LSA of one scope, if the router has anything to say there.
pub(super) fn body(node: &Node, flooding: Flooding) -> Option<Vec<u8>> {
    let place = TlvPlace::RouterInformation(flooding);
    let mut raw: Vec<_> = node.details().raw_tlvs.iter().filter(|tlv| tlv.place == place).collect();
    let pced = node.pce_in(flooding).map(|pce| pce.ospf_tlv.as_slice());

    // The network's limits keep all of it within one LSA.
    let own = match node.information_in(flooding) {
        Some(info) => info.encode_ospf(pced).ok()?.concat(),
        None => Vec::new(),
    };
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
    for (kind, value) in tlv::iter(Reader::new(&own)).flatten() {
        if raw.iter().all(|tlv| tlv.kind != kind) {
            tlv::put(&mut body, kind, |out| out.extend_from_slice(value.rest()));
        }
    }
    Some(body)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::emulate::pce::EmulatedPce;
    use crate::values::RouterId;
    use crate::wire::pced::Codec;
    use crate::wire::router_info::RouterInfo;

    #[test]
    fn a_routers_tags_travel_with_a_pced_of_domain_scope_and_not_without_it() {
        let mut node = Node::new(RouterId(1), Some("r1".into()));
        node.details_mut().tags = vec![100];
        assert_eq!(body(&node, Flooding::Domain), None);

        let pce = EmulatedPce::intra_area([192, 0, 2, 1].into()).unwrap();
        node.details_mut().pce = Some(EmulatedPce { flooding: Flooding::Domain, ..pce });
        let body = body(&node, Flooding::Domain).unwrap();

        assert_eq!(RouterInfo::decode(Reader::new(&body), Codec::OSPF).tags, [100]);
    }
}
