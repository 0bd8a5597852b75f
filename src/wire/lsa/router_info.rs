//! The body of this host's Router Information LSA.

use crate::wire::router_info::RouterCapability;
pub(crate) use crate::wire::router_info::{MAX_HOSTNAME_LEN, RouterInfo, hostname};

/// `pced` is a whole encoded TLV.
pub(crate) fn encode(hostname: Option<&str>, pced: Option<&[u8]>) -> Vec<u8> {
    let info = RouterInfo {
        hostname: hostname.map(str::to_owned),
        capabilities: vec![RouterCapability::STUB_ROUTER],
        ..RouterInfo::default()
    };
    info.encode_ospf(pced).unwrap_or_default().concat()
}
