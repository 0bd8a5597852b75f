//! The fields of a PCED, under the names that the directory gives them.

use super::Fields;
use crate::wire::pced::{Flooding, Malformed, Received};
use crate::wire::router_info::Igp;

pub(super) fn fields(announcement: &Result<Received, Malformed>, igp: Igp) -> Fields {
    let Received { pced, warnings } = match announcement {
        Ok(received) => received,
        Err(Malformed { error, addresses }) => {
            return Fields::default().with("addresses", addresses).with("error", error.to_string());
        }
    };

    let broken = pced.violations(Flooding::Area).map(|violation| violation.message(igp));
    let warnings: Vec<_> = broken.chain(warnings.iter().map(|&text| text.to_owned())).collect();
    Fields::default()
        .with("addresses", pced.addresses().collect::<Vec<_>>())
        .with("scopes", pced.scopes)
        .with("domains", &pced.domains)
        .with("neighbor_domains", &pced.neighbor_domains)
        .with("capabilities", &pced.capabilities)
        .with("objectives", &pced.objectives)
        .with("key_id", pced.key_id)
        .with("key_chain", &pced.key_chain)
        .with("warnings", warnings)
}
