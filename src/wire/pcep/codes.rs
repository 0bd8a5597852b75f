//! PCEP's registries. Each type holds any code, and has names for those that we know.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Declares a registry. Codes after `also` are only ever displayed.
macro_rules! registry {
    (
        $(#[$meta:meta])*
        $type:ident($width:ty) { $($constant:ident = $code:literal $name:literal,)* }
        also { $($other:literal $other_name:literal,)* }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub(crate) struct $type(pub $width);

        impl $type {
            $(pub const $constant: Self = Self($code);)*

            /// The kebab-case name of an assigned code.
            pub fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($name),)*
                    $($other => Some($other_name),)*
                    _ => None,
                }
            }
        }
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.name() {
                    Some(name) => f.pad(name),
                    None => f.pad(&format!("unknown-{}", self.0)),
                }
            }
        }
        impl Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    };
}

registry! {
    /// The type in the common header. It displays in kebab-case: `open`, `pc-req`, `unknown-99`.
    MessageType(u8) {
        OPEN = 1 "open",
        KEEPALIVE = 2 "keepalive",
        REQUEST = 3 "pc-req",
        REPLY = 4 "pc-rep",
        NOTIFICATION = 5 "pc-ntf",
        ERROR = 6 "pc-err",
        CLOSE = 7 "close",
        REPORT = 10 "pc-rpt",
        UPDATE = 11 "pc-upd",
        INITIATE = 12 "pc-initiate",
        START_TLS = 13 "start-tls",
    }
    also { 8 "pc-mon-req", 9 "pc-mon-rep", }
}

registry! {
    /// The T field of a METRIC object (RFC 5440 §7.8, RFC 5541 §5, RFC 8233 §3.1, RFC 8664 §4.5).
    MetricType(u8) {
        IGP = 1 "igp",
        TE = 2 "te",
        HOPS = 3 "hops",
        AGGREGATE_BANDWIDTH = 4 "aggregate-bandwidth",
        MAX_LOAD = 5 "max-load",
        CUMULATIVE_IGP = 6 "cumulative-igp",
        CUMULATIVE_TE = 7 "cumulative-te",
        SID_DEPTH = 11 "sid-depth",
        DELAY = 12 "delay",
        DELAY_VARIATION = 13 "delay-variation",
        LOSS = 14 "loss",
    }
    also {}
}

registry! {
    /// What an XRO excludes of the addresses or the interface that it names (RFC 5521 §2.1.1).
    XroAttribute(u8) {
        INTERFACE = 0 "interface",
        NODE = 1 "node",
        SRLG = 2 "srlg",
    }
    also {}
}

registry! {
    /// Why a session is closed (RFC 5440 §7.17).
    CloseReason(u8) {
        UNEXPLAINED = 1 "no-explanation",
        DEAD_TIMER = 2 "dead-timer-expired",
        MALFORMED = 3 "malformed-message",
        UNKNOWN_REQUESTS = 4 "too-many-unknown-requests",
        UNKNOWN_MESSAGES = 5 "too-many-unknown-messages",
    }
    also {}
}

registry! {
    /// How a path is set up (RFC 8408).
    SetupType(u8) {
        RSVP_TE = 0 "rsvp-te",
        SEGMENT_ROUTING = 1 "segment-routing",
    }
    also {}
}

registry! {
    /// The O field of an LSP object (RFC 8231 §7.3).
    OperationalState(u8) {
        DOWN = 0 "down",
        UP = 1 "up",
        ACTIVE = 2 "active",
        GOING_UP = 4 "going-up",
    }
    also { 3 "going-down", }
}

registry! {
    /// Why an LSP is down, or an update failed (RFC 8231 §7.3.3).
    LspError(u32) {}
    also {
        1 "unknown-reason",
        2 "too-many-lsps",
        3 "too-many-pending-updates",
        4 "unacceptable-parameters",
        5 "internal-error",
        6 "administratively-down",
        7 "preempted",
        8 "rsvp-signaling-error",
    }
}

/// The type and value of a NOTIFICATION object (RFC 5440 §7.14).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct NotificationCode {
    #[serde(rename = "notification_type")]
    pub kind: u8,
    #[serde(rename = "notification_value")]
    pub value: u8,
}

impl NotificationCode {
    pub const PCC_CANCELS: Self = Self { kind: 1, value: 1 };
    pub const PCE_CANCELS: Self = Self { kind: 1, value: 2 };
    pub const OVERLOADED: Self = Self { kind: 2, value: 1 };
    pub const RECOVERED: Self = Self { kind: 2, value: 2 };
    /// A stateful PCE holds as many LSPs as it will (RFC 8231 §5.6).
    pub const RESOURCE_LIMIT: Self = Self { kind: 4, value: 1 };
}

/// The type and value of a PCEP-ERROR object (RFC 5440 §7.15).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ErrorCode {
    #[serde(rename = "error_type")]
    pub kind: u8,
    #[serde(rename = "error_value")]
    pub value: u8,
}

macro_rules! error_codes {
    ($($constant:ident = $kind:literal / $value:literal $meaning:literal,)+) => {
        impl ErrorCode {
            $(pub const $constant: Self = Self { kind: $kind, value: $value };)+

            fn meaning(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($meaning),)+
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    INVALID_OPEN = 1 / 1 "invalid Open, or another message in its place",
    NO_OPEN = 1 / 2 "no Open in time",
    NOT_NEGOTIABLE = 1 / 3 "unacceptable session characteristics",
    NEGOTIABLE = 1 / 4 "unacceptable but negotiable session characteristics",
    STILL_UNACCEPTABLE = 1 / 5 "second Open still unacceptable",
    BAD_PROPOSAL = 1 / 6 "proposed session characteristics unacceptable",
    NO_KEEPALIVE = 1 / 7 "no Keepalive in time",
    CAPABILITY = 2 / 0 "capability not supported",
    UNKNOWN_CLASS = 3 / 1 "unknown object class",
    UNKNOWN_TYPE = 3 / 2 "unknown object type",
    UNKNOWN_PARAMETER = 3 / 4 "unknown parameter",
    UNSUPPORTED_CLASS = 4 / 1 "object class not supported",
    UNSUPPORTED_TYPE = 4 / 2 "object type not supported",
    UNSUPPORTED_PARAMETER = 4 / 4 "parameter not supported",
    UNSUPPORTED_PERFORMANCE = 4 / 5 "network performance constraint not supported",
    OBJECTIVE_NOT_ALLOWED = 5 / 3 "objective function not allowed",
    INDICATION_NOT_ALLOWED = 5 / 4 "objective function indication not allowed",
    RP_MISSING = 6 / 1 "RP object missing",
    RRO_MISSING = 6 / 2 "RRO missing for reoptimization",
    END_POINTS_MISSING = 6 / 3 "END-POINTS object missing",
    LSP_MISSING = 6 / 8 "LSP object missing",
    ERO_MISSING = 6 / 9 "ERO object missing",
    LSP_IDENTIFIERS_MISSING = 6 / 11 "LSP-IDENTIFIERS TLV missing",
    DISJOINTNESS_MISSING = 6 / 15 "DISJOINTNESS-CONFIGURATION TLV missing",
    SYNC_MISSING = 7 / 0 "synchronized request missing",
    UNKNOWN_REQUEST = 8 / 0 "unknown request reference",
    SECOND_SESSION = 9 / 1 "attempt to establish a second session",
    P_FLAG = 10 / 1 "P flag not set as it must be",
    MIXED_ERO = 10 / 5 "ERO mixes SR subobjects with others",
    EMPTY_ERO_SEGMENT = 10 / 6 "SR-ERO subobject has neither SID nor NAI",
    EMPTY_RRO_SEGMENT = 10 / 7 "SR-RRO subobject has neither SID nor NAI",
    NAME_MISSING = 10 / 8 "SYMBOLIC-PATH-NAME TLV missing",
    DEPTH_EXCEEDS_SESSION = 10 / 9 "SID depth exceeds the session's",
    MIXED_RRO = 10 / 10 "RRO mixes SR subobjects with others",
    MALFORMED_OBJECT = 10 / 11 "malformed object",
    SR_CAPABILITY_MISSING = 10 / 12 "SR capability sub-TLV missing",
    INCONSISTENT_SIDS = 10 / 20 "SR subobjects mix kinds of SID",
    ZERO_DEPTH = 10 / 21 "maximum SID depth must not be zero",
    NOT_DELEGATED = 19 / 1 "the LSP is not delegated",
    UNKNOWN_PLSP_ID = 19 / 3 "unknown PLSP-ID",
    NOT_STATEFUL = 19 / 5 "report on a session that is not stateful",
    INITIATED_LIMIT = 19 / 6 "limit of PCE-initiated LSPs reached",
    NOT_INITIATED = 19 / 9 "the LSP is not PCE-initiated",
    UNUSABLE_REPORT = 20 / 1 "the report cannot be processed",
    UNSUPPORTED_SETUP = 21 / 1 "path setup type not supported",
    MISMATCHED_SETUP = 21 / 2 "mismatched path setup type",
    NAME_IN_USE = 23 / 1 "symbolic path name in use",
    STRAY_SPEAKER_ID = 23 / 2 "speaker identity for an LSP that is not PCE-initiated",
    UNACCEPTABLE_INSTANTIATION = 24 / 1 "unacceptable instantiation parameters",
    LATE_START_TLS = 25 / 1 "StartTLS after another message",
    NOT_START_TLS = 25 / 2 "a message other than StartTLS, Open or PCErr came first",
    ONLY_WITHOUT_TLS = 25 / 4 "TLS is not available",
    NO_START_TLS = 25 / 5 "no StartTLS in time",
    UNSUPPORTED_ASSOCIATION = 26 / 1 "association type not supported",
    GROUP_FULL = 26 / 2 "too many LSPs in the association group",
    ASSOCIATION_MISMATCH = 26 / 6 "association information mismatch",
    CANNOT_JOIN = 26 / 7 "cannot join the association group",
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error {}/{}", self.kind, self.value)?;
        if let Some(meaning) = self.meaning() {
            write!(f, " ({meaning})")?;
        }
        Ok(())
    }
}
