//! The agent as a client of BFD (RFC 5882): whom to watch, and what a failure does.

use super::Agent;
use crate::bfd::{BfdPeer, PathFailure};
use crate::values::Time;
use crate::wire::ospf::Version;

impl Agent {
    /// The OSPF neighbors that can have a session, on every interface.
    pub fn bfd_peers(&self) -> impl Iterator<Item = BfdPeer> {
        self.speakers().flat_map(|speaker| speaker.bfd_peers())
    }

    /// Gives up the neighbor behind a session that has failed.
    pub fn bfd_failed(&mut self, now: Time, failure: PathFailure) {
        self.isis.speaker.bfd_session_failed(now, failure);

        let PathFailure { peer, is_control_plane_independent } = failure;
        let instance = &mut self.instances[Version::of(peer.address).index()];

        instance.speaker.bfd_session_failed(
            now,
            &mut instance.db,
            peer.interface,
            peer.address,
            is_control_plane_independent,
        );
    }
}
