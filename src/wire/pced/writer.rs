//! A PCED for each routing protocol that a host runs.

use super::{Codec, Flooding, Pced, Violation};
use crate::wire::router_info::Igp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PcedWriter {
    /// OSPF's. That of IS-IS has the same options.
    pub codec: Codec,
    pub runs_ospf: bool,
    pub runs_isis: bool,
}

impl PcedWriter {
    /// For a host that runs both protocols, without the draft OF-List.
    pub const BOTH: Self = Self { codec: Codec::OSPF, runs_ospf: true, runs_isis: true };

    /// The whole TLV, or nothing for a protocol that is not run. A host that runs both tells each
    /// only of its own kind of area.
    pub fn encode(self, pced: &Pced, flooding: Flooding, igp: Igp) -> Result<Vec<u8>, Violation> {
        let codec = match igp {
            Igp::Ospf if self.runs_ospf => self.codec,
            Igp::Isis if self.runs_isis => self.codec.for_isis(),
            _ => return Ok(Vec::new()),
        };

        let mut pced = pced.clone();
        if self.runs_ospf && self.runs_isis {
            for domains in [&mut pced.domains, &mut pced.neighbor_domains] {
                domains.retain(|domain| domain.can_be_listed_in(igp));
            }
        }

        match pced.violations(flooding).next() {
            Some(violation) => Err(violation),
            None => codec.encode(&pced),
        }
    }
}
