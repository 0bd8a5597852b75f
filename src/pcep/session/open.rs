//! What the two Open messages say, and whether the peer's is acceptable.

use std::num::NonZeroU8;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::pcep::{Role, Start};
use crate::values::Objective;
use crate::wire::pcep::{
    Body, ErrorCode, Message, MessageType, Object, Open, SetupType, SrCapability, Tlv,
};

/// One side's timers, in seconds (RFC 5440 §7.3). Zero turns a timer off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Timers {
    /// The longest that this side stays silent.
    pub keepalive: u8,
    /// The silence after which the other side may give this one up.
    pub dead: u8,
}

impl Default for Timers {
    fn default() -> Self {
        Self::from_keepalive(30)
    }
}

impl Timers {
    /// With the recommended dead timer of four keepalives, as far as its field allows.
    pub fn from_keepalive(keepalive: u8) -> Self {
        Self { keepalive, dead: keepalive.saturating_mul(4) }
    }

    pub(super) fn of(open: &Open) -> Self {
        Self { keepalive: open.keepalive, dead: open.dead_timer }
    }

    /// False if the session would be declared dead between two Keepalives.
    pub fn is_workable(self) -> bool {
        self.dead == 0 || self.dead >= self.keepalive
    }

    pub(super) fn keepalive_every(self) -> Option<Duration> {
        seconds(self.keepalive)
    }

    /// A peer that sends no Keepalives is never declared dead, whatever its dead timer.
    pub(super) fn dead_after(self) -> Option<Duration> {
        seconds(self.keepalive).and(seconds(self.dead))
    }

    fn open(self, session_id: u8, tlvs: Vec<Tlv>) -> Open {
        Open { keepalive: self.keepalive, dead_timer: self.dead, session_id, tlvs }
    }
}

fn seconds(count: u8) -> Option<Duration> {
    (count > 0).then(|| Duration::from_secs(count.into()))
}

/// Our side of a session.
#[derive(Clone, Debug)]
pub(crate) struct Offer {
    pub role: Role,
    pub timers: Timers,
    pub session_id: u8,
    /// The OF-List. None is sent if this is empty.
    pub objectives: Vec<Objective>,
    /// Whether the session runs inside TLS.
    pub in_tls: bool,
}

impl Offer {
    pub fn new(role: Role, start: Start, objectives: Vec<Objective>) -> Self {
        let Start { timers, session_id, in_tls } = start;
        Self { role, timers, session_id, objectives, in_tls }
    }

    /// Our PCC has no data plane, so it never asks for segments.
    fn setup_types(&self) -> &'static [SetupType] {
        match self.role {
            Role::Pce => &[SetupType::RSVP_TE, SetupType::SEGMENT_ROUTING],
            Role::Pcc => &[SetupType::RSVP_TE],
        }
    }

    /// The Open. The absence of a STATEFUL-PCE-CAPABILITY TLV says that we are stateless.
    pub(super) fn message(&self) -> Message {
        let mut tlvs = Vec::new();
        if !self.objectives.is_empty() {
            tlvs.push(Tlv::OfList { objectives: self.objectives.clone() });
        }
        if self.role == Role::Pce {
            // RFC 8664 §5.1 fixes these values for a PCE.
            let sr = SrCapability { resolves_nai: false, unlimited_depth: true, max_depth: 0 };
            tlvs.push(Tlv::PathSetupTypeCapability {
                setup_types: self.setup_types().to_vec(),
                tlvs: vec![Tlv::SrPceCapability(sr)],
            });
        }
        Message::new(MessageType::OPEN, [Body::Open(self.timers.open(self.session_id, tlvs))])
    }
}

/// The other side of a session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Peer {
    pub timers: Timers,
    session_id: u8,
    /// The OF-List. Without one they are unknown (RFC 5541 §2.2).
    pub objectives: Option<Vec<Objective>>,
    /// How many labels a PCC can push, if it states a limit.
    pub max_depth: Option<NonZeroU8>,
}

impl Peer {
    /// Reads an Open, or gives the error that refuses it for good.
    pub(super) fn from_open(message: &Message, offer: &Offer) -> Result<Self, ErrorCode> {
        let [Object { body: Body::Open(open), .. }] = message.objects.as_slice() else {
            return Err(ErrorCode::INVALID_OPEN);
        };
        let mut lists = open.tlvs.iter().filter_map(|tlv| match tlv {
            Tlv::OfList { objectives } => Some(objectives),
            _ => None,
        });
        let objectives = lists.next().cloned();
        if lists.next().is_some() {
            return Err(ErrorCode::INVALID_OPEN);
        }
        let max_depth = negotiate_setup(&open.tlvs, offer)?;
        Ok(Self { timers: Timers::of(open), session_id: open.session_id, objectives, max_depth })
    }

    /// The peer's Open, with timers that we would accept.
    pub(super) fn counter_proposal(&self) -> Open {
        Timers::from_keepalive(self.timers.keepalive).open(self.session_id, Vec::new())
    }
}

/// Checks the path setup types (RFC 8408 §5, RFC 8664 §5.1), and finds a PCC's SID depth.
fn negotiate_setup(tlvs: &[Tlv], offer: &Offer) -> Result<Option<NonZeroU8>, ErrorCode> {
    let sr_in = |tlvs: &[Tlv]| {
        tlvs.iter().find_map(|tlv| match tlv {
            Tlv::SrPceCapability(sr) => Some(*sr),
            _ => None,
        })
    };
    let capability = tlvs.iter().find_map(|tlv| match tlv {
        Tlv::PathSetupTypeCapability { setup_types, tlvs } => Some((setup_types, tlvs)),
        _ => None,
    });
    let Some((theirs, sub_tlvs)) = capability else {
        // Early implementations send the sub-TLV alone, and mean no limit by a depth of zero.
        let limited = sr_in(tlvs).filter(|sr| offer.role == Role::Pce && !sr.unlimited_depth);
        return Ok(limited.and_then(|sr| NonZeroU8::new(sr.max_depth)));
    };
    let shared = |setup| theirs.contains(setup) && offer.setup_types().contains(setup);
    if !theirs.iter().any(shared) {
        return Err(ErrorCode::MISMATCHED_SETUP);
    }
    if !shared(&SetupType::SEGMENT_ROUTING) {
        return Ok(None);
    }
    match sr_in(sub_tlvs).ok_or(ErrorCode::SR_CAPABILITY_MISSING)? {
        sr if sr.unlimited_depth => Ok(None),
        sr => NonZeroU8::new(sr.max_depth).map(Some).ok_or(ErrorCode::ZERO_DEPTH),
    }
}
