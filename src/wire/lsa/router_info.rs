//! The Router Information LSA.

pub(crate) use crate::wire::router_info::{MAX_HOSTNAME_LEN, RouterInfo, hostname};
