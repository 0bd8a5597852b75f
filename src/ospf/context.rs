//! What every part of a speaker needs while it serves one call: the time, the database, the outbox
//! and the limits.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::time::Duration;

use super::interface::Interface;
use super::outbox::{Outbox, Reason};
use super::settings::IgpLimits;
use crate::linkstate::ospf::database::{Database, LsaKey, Slot};
use crate::values::Time;
use crate::wire::lsa::LsaId;

/// While we leave, our flushes are resent this often, so that one soon falls outside a neighbor's
/// MinLSArrival.
const RETRANSMIT_WHILE_LEAVING: Duration = Duration::from_millis(400);

/// The state that interfaces and neighbors share from one call to the next.
#[derive(Debug)]
pub(super) struct Shared {
    pub limits: IgpLimits,
    pub random: fastrand::Rng,
    /// Something that our own LSAs describe may have changed.
    pub links_changed: bool,
    /// LSAs at MaxAge that may be on no retransmission list any more, and so may be removed.
    pub removable: BTreeSet<Slot>,
    pub is_leaving: bool,
}

pub(super) struct Context<'a> {
    pub now: Time,
    pub db: &'a mut Database,
    pub outbox: &'a mut Outbox,
    pub shared: &'a mut Shared,
}

impl Context<'_> {
    pub fn is_at_max_age(&self, slot: Slot) -> bool {
        self.db.get(slot, self.now).is_some_and(|(_, lsa)| lsa.header.age.is_max())
    }

    /// Notes that a neighbor no longer waits for an LSA. If it is at MaxAge, it may now be free to
    /// leave the database (§14).
    pub fn release(&mut self, slot: Slot) {
        if self.is_at_max_age(slot) {
            self.shared.removable.insert(slot);
        }
    }

    /// When an LSA that is sent now is sent again, unless it is acknowledged.
    pub fn next_retransmission(&self, interface: &Interface) -> Time {
        if self.shared.is_leaving {
            self.now + RETRANSMIT_WHILE_LEAVING
        } else {
            self.now + interface.settings.retransmit_interval
        }
    }

    /// Whether the database may grow by so many LSAs and bytes.
    ///
    /// The LSAs that discovery reads get a tenth more room, so that a flood of routes does not
    /// blind it.
    #[inline]
    pub fn has_room(&self, key: LsaKey, lsas: usize, bytes: usize) -> bool {
        let IgpLimits { lsas: mut max_lsas, database_bytes: mut max_bytes, .. } =
            self.shared.limits;
        if key.id.function(self.db.version()).is_read() {
            max_lsas += max_lsas / 10;
            max_bytes += max_bytes / 10;
        }

        let count_fits = lsas == 0 || self.db.len() + lsas <= max_lsas;
        count_fits && self.db.bytes() + bytes <= max_bytes
    }

    /// Whether the database is far enough below its limits to fetch the LSAs that it refused.
    pub fn has_room_again(&self) -> bool {
        let limits = self.shared.limits;
        self.db.len() < limits.lsas / 4 * 3 && self.db.bytes() < limits.database_bytes / 4 * 3
    }

    /// Counts an LSA that is not taken, and says why in the log.
    pub fn drop_lsa(&mut self, interface: &Interface, reason: Reason, id: LsaId, source: IpAddr) {
        let IgpLimits { lsas, database_bytes, .. } = self.shared.limits;
        let area_type = interface.parameters.area_type;

        self.outbox.dropped(self.now, interface.name(), reason, || {
            let cause = match reason {
                Reason::LsaChecksum => "its checksum is wrong".to_owned(),
                Reason::LsaType => format!("a {area_type} area has no such type"),
                Reason::LsaLimit => {
                    format!("the database is at its limit of {lsas} LSAs or {database_bytes} bytes")
                }
                Reason::MalformedPced => "its PCED is malformed".to_owned(),
                _ => "it follows the last instance too soon".to_owned(),
            };
            format!("{id}, from {source}: {cause}")
        });
    }
}
