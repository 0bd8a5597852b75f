//! What a session hands to the stateful PCE.

use std::net::IpAddr;
use std::sync::Arc;

use super::route::LspRoute;
use crate::compute::Request;
use crate::values::Objective;
use crate::wire::pcep::{
    Association, EndPoints, ErrorCode, LspError, LspObject, Object, PlspId, SetupType, SrpId,
    StatefulCapability,
};

/// What a PCC's Open has said, and what holds for it by policy.
#[derive(Clone, Debug)]
pub(crate) struct PccProfile {
    pub address: IpAddr,
    pub capability: StatefulCapability,
    pub segment_routing: bool,
    /// How many labels it can push, if it states a limit.
    pub max_depth: Option<usize>,
    /// For an LSP that names no objective function.
    pub objective: Objective,
}

#[derive(Debug)]
pub(crate) enum PccEvent {
    Report(Box<StateReport>),
    /// The PCC has reported all its LSPs (RFC 8231 §5.6).
    EndOfSynchronization,
    /// A report was so wrong that the session has answered it with this error.
    BadReport(Option<PlspId>, ErrorCode),
    /// The PCC has answered one of our requests with a PCErr.
    Refusal(SrpId, ErrorCode),
}

/// One LSP's state, as its router tells it (RFC 8231 §6.1).
#[derive(Debug)]
pub(crate) struct StateReport {
    /// Zero unless it follows from one of our requests.
    pub srp_id: SrpId,
    /// `None` if the report does not tell.
    pub setup: Option<SetupType>,
    /// The PLSP-ID and the flags. The TLVs are in the fields below.
    pub object: LspObject,
    pub name: Option<Arc<str>>,
    /// RSVP's LSP ID, if there is an LSP-IDENTIFIERS TLV.
    pub lsp_id: Option<u16>,
    pub ends: Option<EndPoints>,
    pub error: Option<LspError>,
    pub route: LspRoute,
    /// `None` if the report has no attributes.
    pub intent: Option<LspIntent>,
    pub associations: Vec<Association>,
}

/// What the operator wants of an LSP's path.
#[derive(Clone, Debug)]
pub(crate) struct LspIntent {
    pub request: Request,
    pub objective: Option<Objective>,
    /// The objects that say so. Each update repeats them, or the router may fall back on defaults.
    pub attributes: Box<[Object]>,
    /// Set if a required constraint cannot be honoured, so that no path may be given.
    pub unsupported: Option<ErrorCode>,
}

impl From<Request> for LspIntent {
    fn from(request: Request) -> Self {
        Self { request, objective: None, attributes: Box::default(), unsupported: None }
    }
}
