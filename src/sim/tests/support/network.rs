//! Short ways to drive a network of agents.

use super::*;
use crate::sim::{HostId, Medium};

/// Loses a fifth of the packets, doubles a tenth, and delays a fifth by up to 1.5 s. Two Hellos in
/// a row are never lost, so any adjacency that falls does so through the engine's fault.
pub fn lossy(seed: u64) -> Medium {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut lost_hellos = std::collections::BTreeSet::new();
    Box::new(move |_, from, to, datagram| {
        let way = (from, to, datagram.interface, datagram.source);
        let is_hello = datagram.payload[1] == HELLO;
        let is_spared = is_hello && lost_hellos.remove(&way);
        let copies = match random.u8(..10) {
            0 | 1 if !is_spared => 0,
            2 => 2,
            _ => 1,
        };
        if is_hello && copies == 0 {
            lost_hellos.insert(way);
        }
        (0..copies)
            .map(|_| millis(if random.u8(..5) == 0 { random.u64(..1500) } else { 0 }))
            .collect()
    })
}

impl Network {
    pub fn agent(&self, id: HostId) -> &Agent {
        self.hosts[id].agent.as_ref().unwrap()
    }

    pub fn wait(&mut self, span: Duration) {
        self.run_until(span, |_| false);
    }

    pub fn reload(&mut self, id: HostId, change: impl FnOnce(&mut AgentSettings)) {
        let host = &mut self.hosts[id];
        change(&mut host.settings);
        if let Some(agent) = &mut host.agent {
            agent.configure(self.now, host.settings.clone());
        }
        self.advance(id);
    }

    pub fn leave(&mut self, id: HostId) {
        if let Some(agent) = &mut self.hosts[id].agent {
            agent.leave(self.now);
        }
        self.advance(id);
    }

    /// The headers, without their ages, of a host's LSAs in the scopes that `is_shared`.
    pub fn summary(
        &self,
        id: HostId,
        version: Version,
        is_shared: impl Fn(LsaScope) -> bool,
    ) -> std::collections::BTreeSet<(LsaScope, Vec<u8>)> {
        let lsas = self.agent(id).lsas(version, self.now).into_iter();
        let shared = lsas.filter(|&(scope, _)| is_shared(scope));
        shared.map(|(scope, lsa)| (scope, lsa.header()[2..].to_vec())).collect()
    }
}
