//! The fields of IS-IS PDUs.

use super::{Fields, all, isis_tlvs, router_info};
use crate::directory::{Protocol, Router};
use crate::wire::DecodeError;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::{Kind, Pdu};
use crate::wire::pced::Codec;
use crate::wire::router_info::decode::CapabilityTlv;

pub(super) fn pdu(bytes: &[u8], draft_of_list: bool) -> Fields {
    Fields::default().with("protocol", Protocol::Isis).with("type", "unknown").filled(|out| {
        let pdu = Pdu::parse(bytes)?;
        out.set("router", Router::Isis(pdu.system));
        out.set("levels", pdu.levels().map(Level::number).collect::<Vec<_>>());
        out.set("instance", pdu.instance());
        out.set("length", pdu.len());

        match pdu.kind {
            Kind::Hello { holding_time } => {
                out.set("type", "hello");
                out.set("holding_time", holding_time);
            }
            Kind::CompleteSequenceNumbers => out.set("type", "csnp"),
            Kind::PartialSequenceNumbers => out.set("type", "psnp"),
            Kind::Lsp(_) => out.set("type", "lsp"),
        }

        let outcome = match Lsp::from_pdu(&pdu) {
            Some(found) => lsp(&found, pdu.checksum_ok(), draft_of_list, out),
            None => Ok(()),
        };
        out.set("tlvs", isis_tlvs::all(&pdu));
        outcome
    })
}

/// Returns the first fault in a TLV.
fn lsp(
    lsp: &Lsp<'_>,
    checksum_ok: bool,
    draft_of_list: bool,
    out: &mut Fields,
) -> Result<(), DecodeError> {
    let header = lsp.header;
    out.set("id", header.id().to_string());
    out.set("sequence", header.sequence);
    out.set("lifetime", header.lifetime);
    out.set("checksum", header.checksum);
    out.set("checksum_ok", checksum_ok);
    out.set("overloaded", header.overloaded);

    // What discovery reads comes first.
    let codec = Codec::ISIS.with_draft_of_list(draft_of_list);
    let content = lsp.content();
    let neighbors = all(&content.neighbors, |(id, metric)| {
        Fields::default().with("id", id.to_string()).with("metric", metric)
    });
    let capabilities: Vec<_> = lsp
        .tlvs()
        .flatten()
        .filter(|(code, _)| *code == CapabilityTlv::TYPE)
        .filter_map(|(_, value)| CapabilityTlv::decode(value).ok())
        .collect();

    out.set("hostname", content.hostname);
    out.set("neighbors", neighbors);
    out.set("router_capabilities", all(&capabilities, |tlv| router_info::capability(tlv, codec)));
    content.error.map_or(Ok(()), Err)
}
