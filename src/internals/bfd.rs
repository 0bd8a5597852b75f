//! Packets into a BFD session.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Step, number, step};
use crate::bfd::{BfdDatagram, BfdPeer, BfdSessions, BfdTimers};
use crate::linkstate::ospf::database::InterfaceId;
use crate::values::Time;
use crate::wire::bfd::{ControlPacket, TTL};

const RECEIVE: u8 = 0;
/// Receives the packet with our discriminator written into it.
const RECEIVE_ADDRESSED: u8 = 1;
const WAIT: u8 = 2;
const RECONFIGURE: u8 = 3;

pub(super) fn run<'a>(steps: impl Iterator<Item = Step<'a>>) {
    let peer = BfdPeer {
        interface: InterfaceId(1),
        address: [10, 0, 0, 2].into(),
        local: [10, 0, 0, 1].into(),
    };
    let mut now = Time::ZERO;
    let mut sessions = BfdSessions::new(0);
    sessions.configure(now, &BTreeMap::from([(peer, BfdTimers::default())]));
    let mut discriminator = [0; 4];

    for (action, bytes) in steps {
        match action % 4 {
            WAIT => now = now + Duration::from_millis(number(bytes)),
            RECONFIGURE => {
                let interval = Duration::from_millis(10 + number(bytes));
                let wanted = (!bytes.is_empty())
                    .then_some((peer, BfdTimers { interval, ..BfdTimers::default() }));
                sessions.configure(now, &wanted.into_iter().collect());
            }
            action => {
                let mut payload = bytes.to_vec();
                if let (RECEIVE_ADDRESSED, Some(field)) = (action, payload.get_mut(8..12)) {
                    field.copy_from_slice(&discriminator);
                }
                let BfdPeer { interface, address: source, .. } = peer;
                sessions
                    .receive(now, BfdDatagram { interface, source, ttl: TTL, payload: &payload });
            }
        }

        for (_, packet) in sessions.advance(now) {
            assert_eq!(ControlPacket::decode(&packet.encode()), Ok(packet));
            discriminator = packet.my_discriminator.0.get().to_be_bytes();
        }
        assert!(sessions.deadline() > now, "the thread would spin");
        sessions.take_events();
    }
}

/// A handshake, a change of timers, and then silence.
pub(super) fn scripts() -> Vec<Vec<Vec<u8>>> {
    vec![vec![
        step(RECEIVE, "20400318 00000001 00000000 000f4240 0000c350 00000000"),
        step(RECEIVE_ADDRESSED, "20e00318 00000001 00000000 0000c350 0000c350 00000000"),
        step(RECONFIGURE, "0028"),
        step(RECEIVE_ADDRESSED, "20d00318 00000001 00000000 0000c350 0000c350 00000000"),
        step(WAIT, "1000"),
    ]]
}
