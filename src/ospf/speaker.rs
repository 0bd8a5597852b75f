//! The speaker of one OSPF version, as its driver sees it.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::context::{Context, Shared};
use super::diagnosis::duplicate_id_problem;
use super::outbox::{Datagram, OspfEvent, Outbox};
use super::process::Process;
use super::settings::OspfSettings;
use crate::bfd;
use crate::linkstate::ospf::database::{Database, InterfaceId};
use crate::linkstate::ospf::reachability::Start;
use crate::values::Time;

/// Speaks one version of OSPF on all interfaces, and fills a database that it does not own.
///
/// Every call must be given the same database.
#[derive(Debug)]
pub(crate) struct OspfSpeaker {
    pub(super) process: Process,
    pub(super) outbox: Outbox,
    shared: Shared,
}

impl OspfSpeaker {
    /// `seed` makes the Database Description sequence numbers differ from the last run's.
    pub fn new(now: Time, db: &mut Database, settings: OspfSettings, seed: u64) -> Self {
        let shared = Shared {
            limits: settings.limits,
            random: fastrand::Rng::with_seed(seed),
            links_changed: true,
            removable: BTreeSet::new(),
            is_leaving: false,
        };
        let process = Process::new(db.version(), settings);
        let mut speaker = Self { process, outbox: Outbox::default(), shared };

        speaker.serve(now, db, Process::apply_settings);
        speaker
    }

    /// Serves one call from the driver.
    pub(super) fn serve<T>(
        &mut self,
        now: Time,
        db: &mut Database,
        work: impl FnOnce(&mut Process, &mut Context<'_>) -> T,
    ) -> T {
        let mut cx = Context { now, db, outbox: &mut self.outbox, shared: &mut self.shared };
        work(&mut self.process, &mut cx)
    }

    /// Takes on new settings, and disturbs only what they change.
    pub fn configure(&mut self, now: Time, db: &mut Database, settings: OspfSettings) {
        self.serve(now, db, |process, cx| process.configure(cx, settings));
    }

    /// Handles one packet. Call [`Self::advance`] after it, or after a batch of them.
    pub fn receive(&mut self, now: Time, db: &mut Database, datagram: Datagram<&[u8]>) {
        self.serve(now, db, |process, cx| process.receive(cx, &datagram));
    }

    /// Fires the timers that are due, and sends what the calls since the last one gave rise to.
    pub fn advance(&mut self, now: Time, db: &mut Database) {
        self.serve(now, db, Process::advance);
    }

    /// When [`Self::advance`] must be called, if no packet comes first.
    pub fn deadline(&self, db: &Database) -> Time {
        self.process.deadline().min(db.next_expiry())
    }

    /// Flushes our LSAs and then says goodbye. [`Self::has_left`] tells when that is done.
    pub fn leave(&mut self, now: Time, db: &mut Database) {
        self.serve(now, db, Process::leave);
    }

    pub fn is_leaving(&self) -> bool {
        self.shared.is_leaving
    }

    /// Says so while we are silent because another router has our router ID.
    pub fn duplicate_id_problem(&self) -> Option<String> {
        self.process.is_giving_way().then(|| duplicate_id_problem(self.process.router))
    }

    /// Whether a neighbor has LSAs that the database had no room for.
    pub fn has_refused_lsas(&self) -> bool {
        self.process.neighbors().any(|neighbor| neighbor.has_refused_lsas)
    }

    pub fn has_left(&self) -> bool {
        self.process.has_left()
    }

    pub fn poll_transmit(&mut self) -> Option<Datagram> {
        self.outbox.datagrams.pop_front()
    }

    pub fn take_events(&mut self) -> Vec<OspfEvent> {
        std::mem::take(&mut self.outbox.events)
    }

    /// Where the search for reachable routers starts: at our adjacencies as they are now.
    pub fn starts(&self) -> Vec<Start> {
        self.process.starts()
    }

    /// Whether [`Self::starts`] may have changed since the last call.
    pub fn take_starts_changed(&mut self) -> bool {
        std::mem::take(&mut self.process.starts_changed)
    }

    /// The neighbors that hear us, and those that are restarting gracefully.
    pub fn bfd_peers(&self) -> impl Iterator<Item = bfd::BfdPeer> {
        self.process.networks.iter().flat_map(|network| {
            let interface = &network.interface;
            let heard = network.neighbors.iter().filter(|neighbor| neighbor.counts_as_two_way());
            heard.map(|neighbor| bfd::BfdPeer {
                interface: interface.id(),
                local: interface.address(),
                address: neighbor.address,
            })
        })
    }

    /// Gives up a neighbor whose BFD session was up and has failed.
    ///
    /// A graceful restart goes on, unless the neighbor had set BFD's C bit: only then does the
    /// failure show that it has stopped forwarding (RFC 5882 §4.3).
    pub fn bfd_session_failed(
        &mut self,
        now: Time,
        db: &mut Database,
        interface: InterfaceId,
        peer: IpAddr,
        is_control_plane_independent: bool,
    ) {
        self.serve(now, db, |process, cx| {
            if let Some(index) = process.network_index(interface) {
                process.networks[index].lose_bfd_peer(cx, peer, is_control_plane_independent);
            }
        });
    }

    /// The cryptographic sequence number of the next packet.
    pub fn sequence(&self) -> u64 {
        self.outbox.sequence
    }

    /// Makes the cryptographic sequence number at least `floor`.
    pub fn raise_sequence(&mut self, floor: u64) {
        self.outbox.sequence = self.outbox.sequence.max(floor);
    }
}
