//! Our LSAs once more as extended LSAs, for an area whose routers read no others (RFC 8362 §6.1).
//!
//! Without them such routers would see no link back from this host, and no route to its PCE.

use bytes::BufMut;

use super::HostLsaBody;
use crate::linkstate::ospf::database::{Database, LsaKey, LsaScope};
use crate::ospf::network::AttachedNetwork;
use crate::ospf::process::Process;
use crate::values::AreaId;
use crate::wire::lsa::LsaId;
use crate::wire::lsa::extended::{
    ATTACHED_ROUTERS, INTRA_AREA_PREFIX, IPV4_LINK_LOCAL_ADDRESS, IPV6_LINK_LOCAL_ADDRESS,
    ROUTER_LINK,
};
use crate::wire::lsa::prefix::Prefix;
use crate::wire::ospf::Version;
use crate::wire::ospf::family::AddressFamily;
use crate::wire::tlv;

/// §2: an extended LSA has the U bit, and a function code 32 above that of the LSA that it replaces.
const EXTENDED_TYPE_BITS: u16 = 0x8020;

/// The first word of a router-LSA or a network-LSA, and one link of a router-LSA.
const FIRST_WORD_LEN: usize = 4;
const ROUTER_LINK_LEN: usize = 16;

fn extended_id(legacy: LsaId) -> LsaId {
    LsaId { kind: legacy.kind | EXTENDED_TYPE_BITS, ..legacy }
}

/// Whether this is a router's first router-LSA, of either kind.
pub(super) fn is_a_router_lsa(id: LsaId) -> bool {
    let legacy = LsaId::router_lsa(Version::V3, id.router);
    id == legacy || id == extended_id(legacy)
}

impl Process {
    /// Whether a fully adjacent neighbor has an E-Router-LSA and no router-LSA.
    pub(super) fn has_extended_only_neighbor(&self, db: &Database, area: AreaId) -> bool {
        let scope = LsaScope::Area(area);
        let mut neighbors = self.networks_in(area).flat_map(AttachedNetwork::full_neighbors);

        self.version == Version::V3
            && neighbors.any(|neighbor| {
                let legacy = LsaId::router_lsa(Version::V3, neighbor.router);
                db.live(LsaKey { scope, id: legacy }).is_none()
                    && db.live(LsaKey { scope, id: extended_id(legacy) }).is_some()
            })
    }
}

/// The key and the body of the extended LSA that says the same as a legacy one (§4).
pub(super) fn lsa(key: LsaKey, body: &HostLsaBody, family: AddressFamily) -> (LsaKey, Vec<u8>) {
    let legacy = body.encode(Version::V3);
    let (first_word, rest) = legacy.split_at(FIRST_WORD_LEN);
    let mut out = Vec::new();

    match body {
        // The links and the routers are encoded as before, but inside TLVs.
        HostLsaBody::Router(_) => {
            out.put_slice(first_word);
            for link in rest.chunks(ROUTER_LINK_LEN) {
                tlv::put(&mut out, ROUTER_LINK, |out| out.put_slice(link));
            }
        }
        HostLsaBody::Network(_) => {
            out.put_slice(first_word);
            tlv::put(&mut out, ATTACHED_ROUTERS, |out| out.put_slice(rest));
        }
        HostLsaBody::Link(lsa) => {
            out.put_slice(first_word);
            let address = lsa.address.octets();
            if family.is_ipv4() {
                tlv::put(&mut out, IPV4_LINK_LOCAL_ADDRESS, |out| out.put_slice(&address[..4]));
            } else {
                tlv::put(&mut out, IPV6_LINK_LOCAL_ADDRESS, |out| out.put_slice(&address));
            }
            put_prefixes(&mut out, &lsa.prefixes);
        }
        HostLsaBody::IntraAreaPrefix(lsa) => {
            let referenced = extended_id(lsa.referenced);
            out.put_u32(referenced.kind.into());
            out.put_u32(referenced.id);
            out.put_u32(referenced.router.0);
            put_prefixes(&mut out, &lsa.prefixes);
        }
    }

    (LsaKey { scope: key.scope, id: extended_id(key.id) }, out)
}

/// §3.7: one Intra-Area-Prefix TLV for each.
fn put_prefixes(out: &mut Vec<u8>, prefixes: &[Prefix]) {
    for prefix in prefixes {
        let len = prefix.network.prefix_len();
        let words = usize::from(len).div_ceil(32);

        tlv::put(out, INTRA_AREA_PREFIX, |out| {
            out.put_u32(prefix.metric.into());
            out.put_slice(&[len, prefix.options, 0, 0]);
            out.put_slice(&prefix.network.network().octets()[..4 * words]);
        });
    }
}
