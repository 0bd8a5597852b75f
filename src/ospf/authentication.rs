//! Authenticating a received packet (appendix D.5; RFC 5709 §3.4; RFC 7166 §4.6).

use std::net::IpAddr;

use super::network::AttachedNetwork;
use super::outbox::{Reason, Refusal};
use super::settings::Keys;
use crate::values::Time;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Credentials};
use crate::wire::ospf::{Packet, PacketType, Version};

/// The last cryptographic sequence number that a neighbor sent in a packet of each type.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SequenceNumbers([Option<u64>; PacketType::ALL.len()]);

impl SequenceNumbers {
    pub fn record(&mut self, kind: PacketType, sequence: Option<u64>) {
        self.0[kind.index()] = sequence;
    }

    /// The earlier number that shows a packet to be a replay, if there is one.
    fn replayed(&self, version: Version, kind: PacketType, sequence: u64) -> Option<u64> {
        match version {
            // OSPFv2 lets a number repeat, but never fall.
            Version::V2 => self.0.into_iter().flatten().max().filter(|&last| sequence < last),
            // OSPFv3 lets no number repeat, but lets packets of different types overtake each other.
            Version::V3 => self.0[kind.index()].filter(|&last| sequence <= last),
        }
    }
}

impl AttachedNetwork {
    /// Returns the packet's cryptographic sequence number, if it has one.
    pub fn authenticate(
        &mut self,
        now: Time,
        packet: &Packet<'_>,
        credentials: &Credentials<'_>,
        source: IpAddr,
    ) -> Result<Option<u64>, Refusal> {
        check_key(&self.interface.settings.keys, credentials, source)?;

        let &Credentials::Digest { sequence, .. } = credentials else { return Ok(None) };
        let Some(index) = self.neighbor_index(packet.header.router) else {
            return Ok(Some(sequence));
        };
        let neighbor = &mut self.neighbors[index];

        // A restarting router may lose its count. After the dead interval we would have forgotten
        // that too, were we not helping it (RFC 3623 §2.1).
        if neighbor.is_being_helped() && neighbor.dead_at <= now {
            neighbor.sequence_numbers = SequenceNumbers::default();
        }

        match neighbor.sequence_numbers.replayed(packet.header.version, packet.kind, sequence) {
            None => Ok(Some(sequence)),
            Some(last) => Err(Reason::Replay.because(format!(
                "authentication: sequence number {sequence} from {source} after {last}; \
                 the packet is a replay, or the router restarted"
            ))),
        }
    }
}

fn check_key(keys: &Keys, credentials: &Credentials<'_>, source: IpAddr) -> Result<(), Refusal> {
    let neither_side_authenticates =
        keys.send.is_none() && matches!(credentials, Credentials::None);
    if neither_side_authenticates || keys.accept.iter().any(|key| key.verifies(credentials, source))
    {
        return Ok(());
    }

    let Some(key) = keys.accept.iter().find(|key| key.is_named_by(credentials)) else {
        let ours = describe_keys(&keys.accept);
        let detail = format!("authentication: {ours} here, {credentials} from {source}");
        return Err(Reason::KeyMismatch.because(detail));
    };

    let fault = if key.differs_in_hmac(credentials, source) {
        format!("needs plain-hmac = {} here", !key.plain_hmac)
    } else {
        "has another secret than here".to_owned()
    };
    Err(Reason::WrongKey.because(format!("authentication: {credentials} from {source} {fault}")))
}

fn describe_keys(keys: &[AuthKey]) -> String {
    if keys.is_empty() {
        return "none".to_owned();
    }

    let descriptions = keys.iter().map(|key| match key.algorithm {
        Algorithm::Simple => "a simple password".to_owned(),
        algorithm => format!("key {} ({algorithm})", key.id),
    });
    descriptions.collect::<Vec<_>>().join(" or ")
}
