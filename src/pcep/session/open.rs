//! What the two Open messages say, and whether the peer's is acceptable.

use std::num::NonZeroU8;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::pcep::{Role, SessionStart};
use crate::values::Objective;
use crate::wire::pcep::{
    Association, ErrorCode, Message, MessageType, Object, ObjectBody, Open, SetupType,
    SrCapability, StatefulCapability, Tlv,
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
pub(crate) struct OpenOffer {
    pub role: Role,
    pub timers: Timers,
    pub session_id: u8,
    /// The OF-List. None is sent if this is empty.
    pub objectives: Vec<Objective>,
    /// Whether the session runs inside TLS.
    pub in_tls: bool,
    /// Whether we offer to keep, update and create LSPs.
    pub stateful: bool,
}

impl OpenOffer {
    pub fn new(role: Role, start: SessionStart, objectives: Vec<Objective>) -> Self {
        let SessionStart { timers, session_id, in_tls, stateful } = start;
        Self { role, timers, session_id, objectives, in_tls, stateful }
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
        // RFC 8664 §5.1 fixes these values for a PCE.
        let segment_routing = Tlv::SrPceCapability(SrCapability {
            resolves_nai: false,
            unlimited_depth: true,
            max_depth: 0,
        });

        let mut tlvs = Vec::new();
        if self.stateful {
            let capability =
                StatefulCapability { update: true, instantiation: true, other_flags: 0 };
            tlvs.push(Tlv::StatefulPceCapability(capability));
        }
        if !self.objectives.is_empty() {
            tlvs.push(Tlv::OfList { objectives: self.objectives.clone() });
        }
        if self.role == Role::Pce {
            tlvs.push(Tlv::PathSetupTypeCapability {
                setup_types: self.setup_types().to_vec(),
                tlvs: vec![segment_routing.clone()],
            });
        }
        if self.stateful {
            // RFC 8664 Appendix A: routers that predate it look for the capability at this level.
            tlvs.push(segment_routing);
            tlvs.push(Tlv::AssocTypeList { association_types: vec![Association::DISJOINT] });
        }

        Message::new(MessageType::OPEN, [ObjectBody::Open(self.timers.open(self.session_id, tlvs))])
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
    /// What it can do with LSP state, if it keeps any.
    pub stateful: Option<StatefulCapability>,
    /// Whether it can set paths up with segment routing.
    pub segment_routing: bool,
}

impl Peer {
    /// Reads an Open, or gives the error that refuses it for good.
    pub(super) fn from_open(message: &Message, offer: &OpenOffer) -> Result<Self, ErrorCode> {
        let [Object { body: ObjectBody::Open(open), .. }] = message.objects.as_slice() else {
            return Err(ErrorCode::INVALID_OPEN);
        };

        let segment_routing = negotiate_setup(&open.tlvs, offer)?;
        let limited = segment_routing.filter(|capability| !capability.unlimited_depth);
        let mut peer = Self {
            timers: Timers::of(open),
            session_id: open.session_id,
            objectives: None,
            max_depth: limited.and_then(|capability| NonZeroU8::new(capability.max_depth)),
            stateful: None,
            segment_routing: segment_routing.is_some(),
        };

        for tlv in &open.tlvs {
            match tlv {
                Tlv::OfList { .. } if peer.objectives.is_some() => {
                    return Err(ErrorCode::INVALID_OPEN);
                }
                Tlv::OfList { objectives } => peer.objectives = Some(objectives.clone()),
                Tlv::StatefulPceCapability(capability) => {
                    peer.stateful.get_or_insert(*capability);
                }
                _ => {}
            }
        }
        Ok(peer)
    }

    /// The peer's Open, with timers that we would accept.
    pub(super) fn counter_proposal(&self) -> Open {
        Timers::from_keepalive(self.timers.keepalive).open(self.session_id, Vec::new())
    }
}

/// Checks the path setup types (RFC 8408 §5, RFC 8664 §5.1). Gives the peer's capability for segment
/// routing, if both ends have that type.
fn negotiate_setup(tlvs: &[Tlv], offer: &OpenOffer) -> Result<Option<SrCapability>, ErrorCode> {
    // Early implementations put the capability in the OPEN object, and mean no limit by a depth of 0.
    let early = sr_capability(tlvs).filter(|_| offer.role == Role::Pce);

    let listed = tlvs.iter().find_map(|tlv| match tlv {
        Tlv::PathSetupTypeCapability { setup_types, tlvs } => Some((setup_types, tlvs)),
        _ => None,
    });
    let Some((theirs, sub_tlvs)) = listed else { return Ok(early) };

    let shared: Vec<_> = offer.setup_types().iter().filter(|ours| theirs.contains(ours)).collect();
    if shared.is_empty() {
        return Err(ErrorCode::MISMATCHED_SETUP);
    }
    if !shared.contains(&&SetupType::SEGMENT_ROUTING) {
        return Ok(None);
    }

    match sr_capability(sub_tlvs) {
        Some(SrCapability { unlimited_depth: false, max_depth: 0, .. }) => {
            Err(ErrorCode::ZERO_DEPTH)
        }
        Some(capability) => Ok(Some(capability)),
        // FRR's `sr-draft07` lists the type as the RFC does, and puts the capability where the draft does.
        None if early.is_some() => Ok(early),
        None => Err(ErrorCode::SR_CAPABILITY_MISSING),
    }
}

fn sr_capability(tlvs: &[Tlv]) -> Option<SrCapability> {
    tlvs.iter().find_map(|tlv| match tlv {
        Tlv::SrPceCapability(capability) => Some(*capability),
        _ => None,
    })
}
