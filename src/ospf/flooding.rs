//! Passing an LSA on to the neighbors (§13.3), and the end of its life (§14).

use std::cmp::Ordering;

use super::context::Context;
use super::interface::InterfaceState;
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::process::Process;
use super::settings::RestartHelper;
use super::update::Sender;
use crate::linkstate::ospf::database::{LsaKey, LsaScope, Slot};
use crate::wire::lsa::{Function, Lsa, LsaHeader};
use crate::wire::ospf::Version;

/// What came of installing and flooding an LSA.
pub(super) struct Installed {
    pub slot: Slot,
    /// It was flooded back out the receiving interface, which is an implied acknowledgment (§13.5).
    pub was_flooded_back: bool,
}

/// An instance that has just taken its place in the database.
struct NewInstance {
    slot: Slot,
    scope: LsaScope,
    header: LsaHeader,
    /// Routes are calculated from its type, and its contents have changed. Such an LSA ends our
    /// help for a neighbor's graceful restart (RFC 3623 §3.2).
    changes_topology: bool,
}

impl Process {
    /// Installs an instance in place of any other (§13.2), and floods it.
    ///
    /// If it `came_by_flooding`, a newer instance that arrives within MinLSArrival is discarded
    /// (§13, step 5a).
    pub fn install_and_flood(
        &mut self,
        cx: &mut Context<'_>,
        key: LsaKey,
        lsa: Lsa<'_>,
        sender: Option<Sender>,
        came_by_flooding: bool,
    ) -> Installed {
        // A refresh has the same contents as the instance that it replaces. Only a strict helper of
        // graceful restart needs to know, so the comparison is otherwise spared.
        let is_refresh = self.checks_lsas_strictly()
            && !lsa.header.age.is_max()
            && cx.db.live(key).is_some_and(|old| old.body().rest() == lsa.body().rest());

        // A neighbor may have sent an LSA in the name of a router that we emulate (§13.4).
        if sender.is_some() {
            self.emulated.note_arrival(cx, key, lsa);
        }

        let slot = cx.db.install(cx.now, key.scope, lsa, came_by_flooding);
        let changes_topology = !is_refresh && describes_routes(self.version, lsa.header);
        let instance = NewInstance { slot, scope: key.scope, header: lsa.header, changes_topology };

        let was_flooded_back = self.flood(cx, &instance, sender);
        Installed { slot, was_flooded_back }
    }

    /// Takes an LSA to MaxAge before its time, and floods it (§14.1).
    pub fn flush(&mut self, cx: &mut Context<'_>, slot: Slot) {
        cx.db.flush(slot);
        self.flood_at_max_age(cx, slot);
    }

    fn flood_at_max_age(&mut self, cx: &mut Context<'_>, slot: Slot) {
        let Some((scope, Lsa { header, .. })) = cx.db.get(slot, cx.now) else { return };
        let changes_topology = describes_routes(self.version, header);

        self.flood(cx, &NewInstance { slot, scope, header, changes_topology }, None);
    }

    /// Floods an LSA on every network in its scope. Returns whether it was flooded back out the
    /// receiving interface.
    fn flood(
        &mut self,
        cx: &mut Context<'_>,
        instance: &NewInstance,
        sender: Option<Sender>,
    ) -> bool {
        let key = LsaKey { scope: instance.scope, id: instance.header.id };

        // Our own LSAs may have to be originated again.
        if self.host_lsas_depend_on(key) {
            cx.shared.links_changed = true;
        }

        let mut was_flooded_back = false;
        for (index, network) in self.networks.iter_mut().enumerate() {
            if !network.interface.carries(key) {
                continue;
            }

            let sender_here = sender.filter(|sender| sender.network == index);
            let is_sent = network.flood(cx, instance, sender_here.map(|sender| sender.neighbor));
            if is_sent && sender_here.is_some() && network.interface.flooding_group().is_some() {
                was_flooded_back = true;
            }
        }

        // §14: an LSA at MaxAge is removed once it is acknowledged. It may have gone to no neighbor,
        // and then no acknowledgment will come, so make it a candidate for removal now.
        if instance.header.age.is_max() {
            cx.release(instance.slot);
        }
        was_flooded_back
    }

    /// Whether any interface has StrictLSAChecking on (RFC 3623 §B.2).
    fn checks_lsas_strictly(&self) -> bool {
        self.networks.iter().any(|n| n.interface.settings.restart_helper == RestartHelper::Strict)
    }

    pub fn has_synchronizing_neighbor(&self) -> bool {
        self.neighbors().any(Neighbor::is_synchronizing)
    }

    pub fn awaits_acknowledgment(&self, slot: Slot) -> bool {
        self.neighbors().any(|neighbor| neighbor.retransmissions.contains(slot))
    }

    /// §14: no LSA is removed while a neighbor is in the Exchange or Loading state.
    pub fn can_remove_lsas(&self, cx: &Context<'_>) -> bool {
        !cx.shared.removable.is_empty() && !self.has_synchronizing_neighbor()
    }

    /// §14: floods the LSAs that have reached MaxAge, and removes those that every neighbor has
    /// acknowledged.
    pub fn age_database(&mut self, cx: &mut Context<'_>) {
        for slot in cx.db.expire(cx.now) {
            self.flood_at_max_age(cx, slot);
        }

        if !self.can_remove_lsas(cx) {
            return;
        }
        for slot in std::mem::take(&mut cx.shared.removable) {
            if cx.is_at_max_age(slot) && !self.awaits_acknowledgment(slot) {
                cx.db.remove(slot);
            }
        }
    }
}

impl AttachedNetwork {
    /// §13.3, for one interface. `sender` is the neighbor that the LSA came from, if that is on this
    /// network. Returns whether the LSA is sent here.
    fn flood(
        &mut self,
        cx: &mut Context<'_>,
        instance: &NewInstance,
        sender: Option<usize>,
    ) -> bool {
        let interface = &self.interface;
        let is_strict = interface.settings.restart_helper == RestartHelper::Strict;

        // Step 1: put it on the retransmission list of each neighbor that needs it.
        let mut needed_by_a_neighbor = false;
        for (index, neighbor) in self.neighbors.iter_mut().enumerate() {
            if neighbor.needs(instance, sender == Some(index)) {
                neighbor.retransmissions.add(instance.slot, cx.next_retransmission(interface));
                if is_strict && instance.changes_topology {
                    neighbor.retransmissions.mark_topology_change(instance.slot);
                }
                needed_by_a_neighbor = true;
            }
        }

        // Step 3: if it came from the Designated Router or the Backup, all neighbors here have it.
        // Step 4: if we are the Backup, we leave the flooding to the Designated Router.
        let dr_will_flood = sender.is_some_and(|sender| {
            interface.is_dr_or_backup(self.neighbors[sender].identity())
                || interface.state == InterfaceState::Backup
        });

        // Steps 2 and 5: otherwise send it, if some neighbor needs it.
        let is_sent = needed_by_a_neighbor && !dr_will_flood;
        if is_sent {
            self.to_flood.push(instance.slot);
        }

        if instance.changes_topology {
            self.note_topology_change(cx, sender);
        }
        is_sent
    }
}

impl Neighbor {
    /// §13.3, step 1: brings the neighbor's lists up to date with a new instance, and tells whether
    /// the neighbor needs to be sent it.
    fn needs(&mut self, instance: &NewInstance, is_sender: bool) -> bool {
        // Step 1a: a neighbor below the Exchange state takes no part in flooding.
        if !self.takes_part_in_flooding() {
            return false;
        }

        // §13, step 5c: take the old instance off the neighbor's retransmission list.
        self.retransmissions.remove(instance.slot);

        // Step 1b: an LSA on the Link state request list shows which instance the neighbor has.
        // Send the new instance only if it is more recent than that one.
        let recency = self.requests.compare_and_remove(&instance.header);
        if matches!(recency, Some(Ordering::Less | Ordering::Equal)) {
            return false;
        }

        // Step 1c: do not send it back to its sender, nor to a neighbor that cannot take its type.
        !is_sender && self.accepts(instance.header.id)
    }
}

/// Whether routers calculate their routes from LSAs of this type.
fn describes_routes(version: Version, header: LsaHeader) -> bool {
    matches!(
        header.id.function(version).legacy(),
        Function::Router
            | Function::Network
            | Function::InterAreaPrefix
            | Function::InterAreaRouter
            | Function::External
            | Function::Nssa
            | Function::IntraAreaPrefix
    )
}
