//! Seeded churn: links, routers or PCEs fail and come back, the same ones on every run.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::emulate::network::{EmulatedInterface, EmulatedNetwork, NodeState};
use crate::emulate::words::{self, Invalid, Words};
use crate::values::{RouterId, named_enum};

const MIN_INTERVAL: Duration = Duration::from_millis(1);
const MAX_DOWN: usize = 1000;

named_enum! {
    enum ChurnTarget: "something to churn" {
        Links = "links",
        Routers = "routers",
        Pces = "pces",
    }
}

named_enum! {
    enum ChurnKey: "a key of churn" {
        For = "for",
        Every = "every",
        Seed = "seed",
        Down = "down",
    }
}

/// What is up when a scenario starts, and so may fail in its churn; and what its routers are called.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Inventory {
    /// Without the first, whose failure would cut off all the others.
    routers: Vec<RouterId>,
    links: Vec<(RouterId, RouterId)>,
    pces: Vec<RouterId>,
    /// Of all routers, up or not.
    #[serde(default)]
    pub(super) names: Vec<Box<str>>,
}

impl Inventory {
    pub fn of(network: &EmulatedNetwork) -> Self {
        let mut inventory = Self::default();

        for index in network.node_indices() {
            let node = network.node(index);
            inventory.names.extend(node.name.clone());
            if node.state != NodeState::Up {
                continue;
            }

            if index != network.first {
                inventory.routers.push(node.id);
            }
            if node.details().pce.as_ref().is_some_and(|pce| pce.is_advertised) {
                inventory.pces.push(node.id);
            }
            let neighbors = network.interfaces_of(index).filter_map(|near| far_id(network, near));
            inventory.links.extend(neighbors.map(|neighbor| (node.id, neighbor)));
        }

        inventory.links.sort_unstable();
        inventory.links.dedup();
        inventory
    }

    fn count(&self, target: ChurnTarget) -> usize {
        match target {
            ChurnTarget::Links => self.links.len(),
            ChurnTarget::Routers => self.routers.len(),
            ChurnTarget::Pces => self.pces.len(),
        }
    }

    /// The words of the change that makes one item fail, or come back.
    fn change(&self, target: ChurnTarget, item: usize, is_up: bool) -> Vec<String> {
        let state = if is_up { "up" } else { "down" };

        let line = match target {
            ChurnTarget::Links => {
                format!("link {} {} {state}", self.links[item].0, self.links[item].1)
            }
            ChurnTarget::Routers => format!("router {} {state}", self.routers[item]),
            ChurnTarget::Pces if is_up => format!("pce {} advertise", self.pces[item]),
            ChurnTarget::Pces => format!("pce {} withdraw", self.pces[item]),
        };
        line.split(' ').map(str::to_owned).collect()
    }
}

/// The router by which a change names a working link. Of a point-to-point link's two ends, only
/// one gives it.
fn far_id(network: &EmulatedNetwork, near: &EmulatedInterface) -> Option<RouterId> {
    network.adjacency(near)?;
    let far = network.far_ends(near).next()?;

    let is_listed_here = near.is_on_lan() || (far.is_up && near.node < far.node);
    is_listed_here.then(|| network.node(far.node).id)
}

/// `churn links for 60s every 500ms seed 7 down 3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Churn {
    target: ChurnTarget,
    duration: Duration,
    pub interval: Duration,
    seed: u64,
    /// How many may be down at once.
    most_down: usize,
}

impl Churn {
    pub fn parse(words: &mut Words<'_>) -> Result<Self, Invalid> {
        let mut churn = Self {
            target: words.parse("links, routers or pces")?,
            duration: Duration::ZERO,
            interval: Duration::from_secs(1),
            seed: 1,
            most_down: 3,
        };

        while !words.is_empty() {
            let (key, attached) = words.key()?;
            let typed = words.value(key, attached)?;

            match key {
                ChurnKey::For => churn.duration = words::duration(typed)?,
                ChurnKey::Every => churn.interval = words::duration(typed)?,
                ChurnKey::Seed => churn.seed = words::number(typed, "a seed", 0..=u64::MAX)?,
                ChurnKey::Down => churn.most_down = words::number(typed, "a count", 1..=MAX_DOWN)?,
            }
        }

        if churn.interval < MIN_INTERVAL {
            return Err(Invalid("churn makes one change every 1ms at most".to_owned()));
        }
        if churn.duration < churn.interval {
            let cause = "churn must last for one change or more, like: for 60s every 1s";
            return Err(Invalid(cause.to_owned()));
        }
        Ok(churn)
    }

    pub fn check(&self, inventory: &Inventory) -> Result<(), Invalid> {
        if inventory.count(self.target) == 0 {
            return Err(Invalid(format!("the emulated network has no {} to churn", self.target)));
        }

        Ok(())
    }
}

/// Churn that is under way.
#[derive(Debug)]
pub(super) struct Churning {
    pub churn: Churn,
    changes_left: u128,
    random: fastrand::Rng,
    /// The items that are down, the oldest first.
    down: VecDeque<usize>,
}

impl Churning {
    pub fn start(churn: Churn) -> Self {
        let changes_left = churn.duration.as_nanos() / churn.interval.as_nanos();

        Self {
            churn,
            changes_left,
            random: fastrand::Rng::with_seed(churn.seed),
            down: VecDeque::new(),
        }
    }

    /// The next change on the beat. `None` once the time is up.
    pub fn next_change(&mut self, inventory: &Inventory) -> Option<Vec<String>> {
        self.changes_left = self.changes_left.checked_sub(1)?;

        let count = inventory.count(self.churn.target);
        if self.down.len() >= self.churn.most_down.min(count) {
            return self.next_repair(inventory);
        }

        let mut item = self.random.u64(..count as u64) as usize;
        while self.down.contains(&item) {
            item = (item + 1) % count;
        }
        self.down.push_back(item);
        Some(inventory.change(self.churn.target, item, false))
    }

    /// Brings back what has been down the longest.
    pub fn next_repair(&mut self, inventory: &Inventory) -> Option<Vec<String>> {
        let item = self.down.pop_front()?;

        Some(inventory.change(self.churn.target, item, true))
    }
}
