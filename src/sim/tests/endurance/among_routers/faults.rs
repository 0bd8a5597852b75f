//! What happens to an area of routers in an ordinary week.

use fastrand::Rng;

use super::area::{EMULATED_ROUTERS, RoutedArea, key};
use super::fabric::Fabric;
use crate::bfd::PathFailure;
use crate::emulate::emulation::EmulationSettings;
use crate::ospf::settings::Keys;
use crate::sim::tests::support::*;
use crate::wire::ospf::auth::AuthKey;

const GRACE_PERIOD: u32 = 180;
/// A graceful restart ends at the first fault after this time. With the longest fault and the
/// longest pause added, that is still within the grace period.
const LONGEST_RESTART: Duration = seconds(60);
const BFD_DETECTION_TIME: Duration = millis(150);
/// Time for the agent's router-LSA to follow a new adjacency, even after one just before.
const TWO_MIN_LS_INTERVALS: Duration = seconds(11);

impl RoutedArea {
    /// Does one thing at random, and returns its name unless it could not be done.
    pub fn strike(&mut self) -> Option<&'static str> {
        if self.restart.is_some_and(|(_, since)| self.bench.now - since > LONGEST_RESTART) {
            return self.finish_graceful_restart();
        }

        match self.random.u8(..17) {
            0..2 => self.change_fabric(toggle_link),
            2..4 => self.change_fabric(hand_over_lan),
            4..6 => self.change_fabric(change_summaries),
            6..8 => self.change_fabric(change_pce),
            8..11 => self.crash_or_start_router(),
            11..13 if self.restart.is_some() => self.finish_graceful_restart(),
            11..13 => self.begin_graceful_restart(),
            13 => self.roll_key_over(),
            14 => self.change_agent_pce(),
            15 => self.toggle_emulation(),
            _ => self.restart_agent(),
        }
    }

    /// Makes a change, unless the agent could not hear of it or a restarting router would have to
    /// announce it.
    fn change_fabric(
        &mut self,
        change: impl FnOnce(&mut Fabric, &mut Rng) -> Option<&'static str>,
    ) -> Option<&'static str> {
        let mut changed = self.fabric.clone();
        let name = change(&mut changed, &mut self.random)?;
        if self.flooding_gateways().is_empty() || self.disturbs_restart(&changed) {
            return None;
        }

        self.fabric = changed;
        self.reoriginate();
        Some(name)
    }

    fn disturbs_restart(&self, changed: &Fabric) -> bool {
        self.restart.is_some_and(|(gateway, _)| {
            !changed.is_running(gateway) || changed.lsas_of(gateway) != self.fabric.lsas_of(gateway)
        })
    }

    fn crash_or_start_router(&mut self) -> Option<&'static str> {
        let number = *self.random.choice(self.fabric.routers.keys())?;
        let was_running = self.fabric.is_running(number);
        let was_designated = self.fabric.designated_router() == Some(number);

        // A router that comes back does not take the LAN from its new Designated Router.
        let mut changed = self.fabric.clone();
        changed.routers.get_mut(&number)?.is_running = !was_running;
        changed.lan.sort_by_key(|&member| member == number);

        if !self.fabric.gateways.contains(&number) {
            let name = match (was_running, was_designated) {
                (true, true) => "crash of the DR",
                (true, false) => "crash of a router",
                (false, _) => "start of a router",
            };
            return self.change_fabric(|fabric, _| {
                *fabric = changed;
                Some(name)
            });
        }

        if self.disturbs_restart(&changed) {
            return None;
        }
        self.fabric = changed;
        Some(if was_running { self.crash_gateway(number) } else { self.return_gateway(number) })
    }

    fn crash_gateway(&mut self, gateway: u8) -> &'static str {
        self.bench.peer(gateway).is_alive = false;
        let has_bfd = self.random.bool();
        if has_bfd {
            self.fail_bfd_session(gateway);
        }

        self.reoriginate();
        if has_bfd { "crash of a neighbor, with BFD" } else { "crash of a neighbor" }
    }

    fn return_gateway(&mut self, gateway: u8) -> &'static str {
        self.start_gateway(gateway);
        self.reoriginate();
        self.bench.wait(TWO_MIN_LS_INTERVALS);
        "start of a neighbor"
    }

    /// The gateway's BFD shares the fate of its OSPF process.
    fn fail_bfd_session(&mut self, gateway: u8) {
        self.bench.wait(BFD_DETECTION_TIME);

        let address = self.bench.peer(gateway).address;
        let peer = self.bench.agent.bfd_peers().find(|peer| peer.address == address).unwrap();
        let failure = PathFailure { peer, is_control_plane_independent: false };
        self.bench.agent.bfd_failed(self.bench.now, failure);
        self.bench.settle();
    }

    fn begin_graceful_restart(&mut self) -> Option<&'static str> {
        let gateway = self.random.choice(self.flooding_gateways())?;
        let since = self.bench.now;

        self.bench.flood(gateway, &[self.grace_lsa(gateway, since)]);
        self.bench.peer(gateway).is_alive = false;
        self.restart = Some((gateway, since));
        if self.random.bool() {
            self.fail_bfd_session(gateway);
        }
        Some("graceful restart")
    }

    pub fn finish_graceful_restart(&mut self) -> Option<&'static str> {
        let (gateway, since) = self.restart?;

        self.start_gateway(gateway);
        self.bench.wait(seconds(2));
        self.check_routes_kept();

        self.bench.flood(gateway, &[self.grace_lsa(gateway, since).aged(3600)]);
        self.restart = None;
        Some("end of a graceful restart")
    }

    /// Numbered by the time, so that each restart's is newer than the last.
    fn grace_lsa(&self, gateway: u8, since: Time) -> Lsa {
        let sequence = packets::FIRST + since.since_epoch().as_secs() as u32;
        Lsa::grace(self.fabric.version, gateway.into(), GRACE_PERIOD).numbered(sequence)
    }

    /// In the manual's order: accept the new key, send with it, and drop the old one.
    fn roll_key_over(&mut self) -> Option<&'static str> {
        let old = self.key.clone()?;
        let new = key(old.id + 1);

        self.set_agent_keys(&old, &[&old, &new]);
        for &gateway in &self.fabric.gateways {
            self.bench.peer(gateway).key = Some(new.clone());
        }
        self.bench.wait(millis(self.random.u64(..60_000)));
        self.set_agent_keys(&new, &[&new]);

        self.key = Some(new);
        Some("key rollover")
    }

    fn set_agent_keys(&mut self, send: &AuthKey, accept: &[&AuthKey]) {
        let keys =
            Keys { send: Some(send.clone()), accept: accept.iter().copied().cloned().collect() };
        self.bench.configure(|settings| {
            for interface in &mut settings.interfaces {
                interface.keys = keys.clone();
            }
        });
    }

    fn change_agent_pce(&mut self) -> Option<&'static str> {
        let flooding = *self.random.choice(&[Flooding::Area, Flooding::Domain])?;
        let pce = self.random.bool().then(|| announcement(US, self.random.u8(..8), flooding));

        self.bench.configure(|settings| settings.announcement = pce);
        Some("reload of the agent's PCE")
    }

    /// A scripted router asks for no LSA, so one must be there to hear the flood.
    fn toggle_emulation(&mut self) -> Option<&'static str> {
        if self.flooding_gateways().is_empty() {
            return None;
        }
        let ring = EmulationSettings::of_shape(&format!("ring:{EMULATED_ROUTERS},te"));

        self.bench.reload(|settings| {
            settings.emulation = settings.emulation.is_none().then_some(ring);
        });
        self.bench.wait(TWO_MIN_LS_INTERVALS);
        Some("start or end of an emulated network")
    }

    /// No helper can keep a restart going through a crash of its own, so none is under way.
    fn restart_agent(&mut self) -> Option<&'static str> {
        if self.restart.is_some() {
            return None;
        }

        let bench = &mut self.bench;
        bench.agent = Agent::new(bench.now, bench.settings.clone(), self.random.u64(..));
        bench.settle();
        bench.wait(seconds(10) + TWO_MIN_LS_INTERVALS);
        Some("crash and restart of the agent")
    }
}

fn toggle_link(fabric: &mut Fabric, random: &mut Rng) -> Option<&'static str> {
    let is_up = random.choice(fabric.links.values_mut())?;
    *is_up ^= true;
    Some("link down or up")
}

/// A LAN of two is left alone: its DR's flush looks the same as when the other router has died.
fn hand_over_lan(fabric: &mut Fabric, _: &mut Rng) -> Option<&'static str> {
    let [designated, _, _, ..] = fabric.lan_members()[..] else { return None };
    fabric.lan.sort_by_key(|&member| member == designated);
    Some("change of DR")
}

fn change_summaries(fabric: &mut Fabric, random: &mut Rng) -> Option<&'static str> {
    let running = fabric.routers.values_mut().filter(|router| router.is_running);
    let borders: Vec<_> = running.filter_map(|router| router.beyond.as_mut()).collect();
    let beyond = random.choice(borders)?;

    let remote = Fabric::random_remote_router(random);
    if !beyond.remove(&remote) {
        beyond.insert(remote);
    }
    Some("area border router loses or finds a remote PCE")
}

fn change_pce(fabric: &mut Fabric, random: &mut Rng) -> Option<&'static str> {
    let announcer = fabric.random_announcer(random);
    if random.bool() {
        fabric.pces.insert(announcer, random.u8(..8));
    } else {
        fabric.pces.remove(&announcer)?;
    }
    Some("PCE changed or withdrawn")
}
