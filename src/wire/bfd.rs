//! The BFD Control packet (RFC 5880 §4.1).

use std::num::{NonZeroU8, NonZeroU32};
use std::time::Duration;

use super::{DecodeError, Reader};
use crate::values::named_enum;

/// The UDP port of single-hop Control packets (RFC 5881 §4).
pub(crate) const PORT: u16 = 3784;
/// The TTL of every packet. No router can have forwarded one that still has it (RFC 5881 §5).
pub(crate) const TTL: u8 = 255;

const VERSION: u8 = 1;
/// The length of a packet without an Authentication Section.
const MANDATORY_LEN: usize = 24;
/// The type and length of an Authentication Section.
const AUTHENTICATION_HEADER_LEN: usize = 2;

const POLL: u8 = 0x20;
const FINAL: u8 = 0x10;
const CONTROL_PLANE_INDEPENDENT: u8 = 0x08;
const AUTHENTICATION_PRESENT: u8 = 0x04;
const DEMAND: u8 = 0x02;
const MULTIPOINT: u8 = 0x01;

named_enum! {
    /// The state of a session. The variants are in the order of their codes.
    pub(crate) enum SessionState: "a BFD state" {
        AdminDown = "admin-down",
        Down = "down",
        Init = "init",
        Up = "up",
    }
}

/// The reason for a session's last change of state. Unknown codes are carried through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Diagnostic(u8);

impl Diagnostic {
    pub const NONE: Self = Self(0);
    pub const DETECTION_TIME_EXPIRED: Self = Self(1);
    pub const NEIGHBOR_SIGNALED_DOWN: Self = Self(3);
    pub const ADMINISTRATIVELY_DOWN: Self = Self(7);
}

/// The number by which one end knows a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Discriminator(pub NonZeroU32);

/// A Control packet. We never ask for Echo packets, so that interval is always sent as zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ControlPacket {
    pub diagnostic: Diagnostic,
    pub state: SessionState,
    pub is_poll: bool,
    pub is_final: bool,
    pub is_control_plane_independent: bool,
    pub has_authentication: bool,
    pub is_demand: bool,
    pub detect_mult: NonZeroU8,
    pub my_discriminator: Discriminator,
    pub your_discriminator: Option<Discriminator>,
    pub desired_min_tx: Duration,
    pub required_min_rx: Duration,
}

impl ControlPacket {
    /// Reads a packet, with those checks of §6.8.6 that need no session.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let [version_and_diagnostic, flags, detect_mult, len] = reader.array("BFD header")?;
        let my_discriminator = NonZeroU32::new(reader.u32("My Discriminator")?);
        let your_discriminator = NonZeroU32::new(reader.u32("Your Discriminator")?);
        let desired_min_tx = reader.u32("Desired Min TX Interval")?;
        let required_min_rx = reader.u32("Required Min RX Interval")?;

        let version = version_and_diagnostic >> 5;
        if version != VERSION {
            return Err(DecodeError::new("BFD version", 0, format!("it is {version}, not 1")));
        }

        let has_authentication = flags & AUTHENTICATION_PRESENT != 0;
        let least = MANDATORY_LEN + if has_authentication { AUTHENTICATION_HEADER_LEN } else { 0 };
        if !(least..=bytes.len()).contains(&len.into()) {
            let reason = format!("it is {len}, and the packet has {} bytes", bytes.len());
            return Err(DecodeError::new("Length", 3, reason));
        }

        let Some(detect_mult) = NonZeroU8::new(detect_mult) else {
            return Err(DecodeError::new("Detect Mult", 2, "it is zero"));
        };
        if flags & MULTIPOINT != 0 {
            return Err(DecodeError::new("Multipoint", 1, "it is set"));
        }
        let Some(my_discriminator) = my_discriminator else {
            return Err(DecodeError::new("My Discriminator", 4, "it is zero"));
        };

        let state = SessionState::ALL[usize::from(flags >> 6)];
        if your_discriminator.is_none() && matches!(state, SessionState::Init | SessionState::Up) {
            let reason = format!("it is zero in the state {state}");
            return Err(DecodeError::new("Your Discriminator", 8, reason));
        }

        Ok(Self {
            diagnostic: Diagnostic(version_and_diagnostic & 0x1F),
            state,
            is_poll: flags & POLL != 0,
            is_final: flags & FINAL != 0,
            is_control_plane_independent: flags & CONTROL_PLANE_INDEPENDENT != 0,
            has_authentication,
            is_demand: flags & DEMAND != 0,
            detect_mult,
            my_discriminator: Discriminator(my_discriminator),
            your_discriminator: your_discriminator.map(Discriminator),
            desired_min_tx: Duration::from_micros(desired_min_tx.into()),
            required_min_rx: Duration::from_micros(required_min_rx.into()),
        })
    }

    /// Writes the mandatory section.
    pub fn encode(&self) -> Vec<u8> {
        let flags = [
            (POLL, self.is_poll),
            (FINAL, self.is_final),
            (CONTROL_PLANE_INDEPENDENT, self.is_control_plane_independent),
            (AUTHENTICATION_PRESENT, self.has_authentication),
            (DEMAND, self.is_demand),
        ];
        let flags: u8 = flags.iter().filter(|(_, is_set)| *is_set).map(|(bit, _)| bit).sum();

        let header = [
            VERSION << 5 | self.diagnostic.0,
            (self.state as u8) << 6 | flags,
            self.detect_mult.get(),
            MANDATORY_LEN as u8,
        ];
        let words = [
            u32::from_be_bytes(header),
            self.my_discriminator.0.get(),
            self.your_discriminator.map_or(0, |discriminator| discriminator.0.get()),
            microseconds(self.desired_min_tx),
            microseconds(self.required_min_rx),
            microseconds(Duration::ZERO),
        ];
        words.into_iter().flat_map(u32::to_be_bytes).collect()
    }
}

fn microseconds(interval: Duration) -> u32 {
    u32::try_from(interval.as_micros()).unwrap_or(u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    /// Up with the P and C bits, diagnostic 3, 50 ms out and 300 ms in, times 3.
    const UP: &str = "23e80318 00000001 0000002a 0000c350 000493e0 00000000";

    #[test]
    fn a_packet_has_the_layout_of_the_rfc() {
        let packet = ControlPacket::decode(&hex(UP)).unwrap();

        assert_eq!(packet.state, SessionState::Up);
        assert_eq!(packet.diagnostic, Diagnostic::NEIGHBOR_SIGNALED_DOWN);
        assert!(packet.is_poll && packet.is_control_plane_independent);
        assert!(!packet.is_final && !packet.is_demand && !packet.has_authentication);
        assert_eq!(packet.detect_mult.get(), 3);
        assert_eq!(packet.my_discriminator.0.get(), 1);
        assert_eq!(packet.your_discriminator.unwrap().0.get(), 42);
        assert_eq!(packet.desired_min_tx, Duration::from_millis(50));
        assert_eq!(packet.required_min_rx, Duration::from_millis(300));
        assert_eq!(packet.encode(), hex(UP));
    }

    #[test]
    fn each_packet_that_must_be_discarded_names_its_field() {
        for (offset, value, field) in [
            (0, 0x03, "BFD version"),
            (3, 23, "Length"),
            (3, 25, "Length"),
            (1, 0xC4, "Length"),
            (2, 0, "Detect Mult"),
            (1, 0xC1, "Multipoint"),
            (7, 0, "My Discriminator"),
            (11, 0, "Your Discriminator"),
        ] {
            let mut bytes = hex(UP);
            bytes[offset] = value;
            assert_eq!(ControlPacket::decode(&bytes).unwrap_err().field(), field);
        }
    }

    #[test]
    fn a_packet_that_is_cut_short_is_refused() {
        for len in 0..MANDATORY_LEN {
            assert!(ControlPacket::decode(&hex(UP)[..len]).is_err(), "{len} bytes");
        }
    }
}
