//! The fields of IS-IS PDUs.

use super::{Fields, pced};
use crate::directory::{Protocol, Router};
use crate::wire::isis::{Kind, LspContent, Pdu, RouterCapability};
use crate::wire::pced::Codec;

pub(super) fn pdu(bytes: &[u8], draft_of_list: bool) -> Fields {
    Fields::default().with("protocol", Protocol::Isis).with("type", "unknown").filled(|out| {
        let pdu = Pdu::parse(bytes)?;
        out.set("router", Router::Isis(pdu.system));
        out.set("levels", pdu.levels().collect::<Vec<_>>());
        out.set("instance", pdu.instance());
        out.set("length", pdu.len());
        let header = match pdu.kind {
            Kind::Lsp(header) => header,
            Kind::Hello { holding_time } => {
                out.set("type", "hello");
                out.set("holding_time", holding_time);
                return Ok(());
            }
            Kind::CompleteSequenceNumbers | Kind::PartialSequenceNumbers => {
                let is_complete = pdu.kind == Kind::CompleteSequenceNumbers;
                out.set("type", if is_complete { "csnp" } else { "psnp" });
                return Ok(());
            }
        };
        out.set("type", "lsp");
        out.set("id", format!("{}-{:02x}", header.node, header.fragment));
        out.set("sequence", header.sequence);
        out.set("lifetime", header.lifetime);
        out.set("checksum", header.checksum);
        out.set("checksum_ok", pdu.checksum_ok());
        out.set("overloaded", header.overloaded);
        let LspContent { hostname, neighbors, capabilities, error } =
            pdu.content(Codec::ISIS.with_draft_of_list(draft_of_list));
        out.set("hostname", hostname);
        let neighbors = (neighbors.iter()).map(|(id, metric)| {
            Fields::default().with("id", id.to_string()).with("metric", metric)
        });
        out.set("neighbors", neighbors.collect::<Vec<_>>());
        out.set("router_capabilities", capabilities.iter().map(capability).collect::<Vec<_>>());
        error.map_or(Ok(()), Err)
    })
}

fn capability(capability: &RouterCapability) -> Fields {
    Fields::default()
        .with("router_id", capability.router_id)
        .with("flooding", capability.flooding)
        .with("pced", capability.pced.as_ref().map(pced::fields))
}
