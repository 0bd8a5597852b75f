//! Helping a neighbor through a graceful restart (RFC 3623 §3, RFC 5187).
//!
//! A router that restarts gracefully keeps forwarding while its OSPF process is away. That works
//! only if all its neighbors go on describing it as fully adjacent. So while we help, the neighbor's
//! state machine runs as usual, but our LSAs and the election see the neighbor as it was before.

use std::time::Duration;

use super::context::Context;
use super::election::Declaration;
use super::interface::Interface;
use super::neighbor::Neighbor;
use super::network::AttachedNetwork;
use super::outbox::OspfEvent;
use super::settings::RestartHelper;
use crate::values::{RouterId, Time};
use crate::wire::lsa::grace::{GraceLsa, RestartReason};
use crate::wire::lsa::{Age, Lsa};

#[derive(Debug)]
pub(super) struct Restart {
    /// The end of the grace period.
    pub until: Time,
    pub reason: RestartReason,
    /// What the neighbor's Hellos declared before it restarted.
    declaration: Declaration,
    /// It has flushed its Grace-LSA. We help on until our side of the adjacency is Full too.
    is_finished: bool,
}

impl Neighbor {
    /// Whether our LSAs list it as fully adjacent.
    pub fn counts_as_full(&self) -> bool {
        self.is_full() || self.is_being_helped()
    }

    /// Whether it takes part in the election of the Designated Router.
    pub fn counts_as_two_way(&self) -> bool {
        self.is_two_way() || self.is_being_helped()
    }

    /// What it declares as far as the election is concerned.
    ///
    /// A restarted router declares no Designated Router at first, but must keep that role if it
    /// had it (RFC 3623 §3).
    pub fn standing_declaration(&self) -> Declaration {
        self.restart.as_ref().map_or(self.declaration, |restart| restart.declaration)
    }

    pub fn is_being_helped(&self) -> bool {
        self.restart.is_some()
    }

    /// Enters helper mode, or renews it, if the checks of RFC 3623 §3.1 pass.
    fn begin_helping(
        &mut self,
        now: Time,
        policy: RestartHelper,
        lsa: Lsa<'_>,
    ) -> Result<Duration, String> {
        let grace = GraceLsa::decode(lsa.body())
            .map_err(|error| format!("its Grace-LSA is malformed: {error}"))?;

        // Check 4: local policy allows it.
        if policy == RestartHelper::Off {
            return Err("restart-helper is off".to_owned());
        }

        // Check 3: the grace period has not expired. It cannot outlast the LSA that asks for it.
        let period = grace.period.min(Age::MAX.seconds().into());
        let seconds_left = period.saturating_sub(lsa.header.age.seconds().into());
        if seconds_left == 0 {
            return Err("its grace period is over".to_owned());
        }

        // Check 2: it has heard of every change in the topology. A renewal skips this check.
        if policy == RestartHelper::Strict
            && !self.is_being_helped()
            && self.retransmissions.holds_a_topology_change()
        {
            return Err("it has not heard of a change in the topology".to_owned());
        }

        let time_left = Duration::from_secs(seconds_left.into());
        self.restart = Some(Restart {
            until: now + time_left,
            reason: grace.reason,
            declaration: self.standing_declaration(),
            is_finished: false,
        });
        Ok(time_left)
    }

    /// Leaves helper mode, and lets the election and our LSAs see the neighbor as it really is
    /// (RFC 3623 §3.2).
    pub fn stop_helping(&mut self, cx: &mut Context<'_>, interface: &mut Interface, cause: &str) {
        if self.restart.take().is_none() {
            return;
        }

        interface.neighbor_change = true;
        cx.shared.links_changed = true;
        cx.outbox.counters.adjacencies_lost += u64::from(!self.is_full());
        report(cx, interface, self.router, format!("is no longer helped to restart: {cause}"));
    }

    /// Leaves helper mode if the restart has succeeded, has run out of time, or is no longer allowed.
    pub fn review_restart(&mut self, cx: &mut Context<'_>, interface: &mut Interface) {
        let Some(restart) = &self.restart else { return };

        if restart.is_finished && self.is_full() {
            cx.outbox.counters.restarts_completed += 1;
            self.stop_helping(cx, interface, "it has finished");
        } else if restart.until <= cx.now {
            self.stop_helping(cx, interface, "its grace period is over");
        } else if interface.settings.restart_helper == RestartHelper::Off {
            self.stop_helping(cx, interface, "restart-helper is off");
        }
    }
}

impl AttachedNetwork {
    /// Acts on a new instance of a Grace-LSA on this network.
    pub fn receive_grace_lsa(&mut self, cx: &mut Context<'_>, lsa: Lsa<'_>) {
        let Some(index) = self.neighbor_index(lsa.header.id.router) else { return };
        let neighbor = &mut self.neighbors[index];
        let interface = &mut self.interface;

        // Check 1: we are fully adjacent. If not, our LSAs do not mention the neighbor, and it
        // needs nothing from us.
        if !neighbor.counts_as_full() {
            return;
        }

        // A flush ends the restart.
        if lsa.header.age.is_max() {
            if let Some(restart) = &mut neighbor.restart {
                restart.is_finished = true;
                restart.until = restart.until.min(cx.now + interface.parameters.dead());
            }
            return neighbor.review_restart(cx, interface);
        }

        let is_renewal = neighbor.is_being_helped();
        match neighbor.begin_helping(cx.now, interface.settings.restart_helper, lsa) {
            Ok(_) if is_renewal => {}
            Ok(time_left) => {
                cx.outbox.counters.restarts_helped += 1;
                let news = format!("is restarting gracefully, within {} s", time_left.as_secs());
                report(cx, interface, neighbor.router, news);
            }
            Err(cause) if is_renewal => neighbor.stop_helping(cx, interface, &cause),
            Err(cause) => {
                cx.outbox.counters.restarts_refused += 1;
                report(
                    cx,
                    interface,
                    neighbor.router,
                    format!("is not helped to restart: {cause}"),
                );
            }
        }
    }

    /// With strict LSA checking, a change in the topology ends the restarts on this network, unless
    /// it came from the restarting router itself (RFC 3623 §3.2, event 3).
    pub fn note_topology_change(&mut self, cx: &mut Context<'_>, sender: Option<usize>) {
        if self.interface.settings.restart_helper != RestartHelper::Strict {
            return;
        }

        for (index, neighbor) in self.neighbors.iter_mut().enumerate() {
            if sender != Some(index) {
                neighbor.stop_helping(cx, &mut self.interface, "the topology has changed");
            }
        }
    }
}

fn report(cx: &mut Context<'_>, interface: &Interface, router: RouterId, news: String) {
    cx.outbox.events.push(OspfEvent::Restart {
        interface: interface.name().to_owned(),
        router,
        news,
    });
}
