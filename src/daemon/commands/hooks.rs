//! Runs each selection's command when its PCE changes.
//!
//! A selection's command never overlaps itself. Changes that come while it runs fold into one
//! further run, with the latest values. One that fails is run again, since the PCC that it is to
//! repoint may start later than the agent.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;

use super::process;
use crate::agent::selection::Swap;
use crate::config::{Hook, Selection};
use crate::daemon::lock;
use crate::text;

/// The wait after a failure doubles from the first to the last.
const FIRST_RETRY: Duration = Duration::from_secs(5);
const LAST_RETRY: Duration = Duration::from_secs(300);

/// What a selection's task works from.
#[derive(Clone, Default)]
struct Order {
    hook: Option<Hook>,
    swap: Option<Swap>,
}

#[derive(Default)]
pub(crate) struct Hooks {
    orders: Mutex<BTreeMap<String, watch::Sender<Order>>>,
    runs: AtomicU64,
    failures: AtomicU64,
}

impl Hooks {
    /// A command that is new or changed is run for the current PCE.
    pub fn configure(self: &Arc<Self>, selections: &[Selection]) {
        let mut orders = lock(&self.orders);
        orders
            .retain(|name, _| selections.iter().any(|selection| selection.settings.name == *name));
        for Selection { settings, hook } in selections {
            let order = orders.entry(settings.name.clone()).or_insert_with(|| {
                let (sender, receiver) = watch::channel(Order::default());
                tokio::spawn(Arc::clone(self).serve(receiver));
                sender
            });
            order.send_modify(|order| order.hook.clone_from(hook));
        }
    }

    pub fn announce(&self, swap: Swap) {
        if let Some(order) = lock(&self.orders).get(&swap.name) {
            order.send_modify(|order| order.swap = Some(swap));
        }
    }

    pub fn counters(&self) -> [(&'static str, u64); 2] {
        [("hook_runs", &self.runs), ("hook_failures", &self.failures)]
            .map(|(name, count)| (name, count.load(Ordering::Relaxed)))
    }

    async fn serve(self: Arc<Self>, mut orders: watch::Receiver<Order>) {
        let (mut previous, mut current, mut done) = (None, None, None);
        let mut retry: Option<Duration> = None;
        loop {
            let next_retry = tokio::select! {
                changed = orders.changed() => match changed {
                    Ok(()) => FIRST_RETRY,
                    Err(_) => return,
                },
                Some(waited) = async { sleep(retry?).await; retry } => LAST_RETRY.min(2 * waited),
            };
            retry = None;
            let Order { hook: Some(hook), swap: Some(swap) } = orders.borrow_and_update().clone()
            else {
                continue;
            };
            let address = swap.choice.as_ref().map(|choice| choice.address);
            if done == Some((address, hook.command.clone())) {
                continue;
            }
            if address != current {
                previous = std::mem::replace(&mut current, address);
            }
            self.runs.fetch_add(1, Ordering::Relaxed);
            let outcome =
                process::run(&hook.command, &variables(&swap, previous), hook.timeout).await;
            done = outcome.is_ok().then_some((address, hook.command));
            if let Err(cause) = outcome {
                self.failures.fetch_add(1, Ordering::Relaxed);
                retry = Some(next_retry);
                tracing::warn!(
                    "the command of selection {} failed, and runs again in {next_retry:?}: {cause}",
                    swap.name
                );
            }
        }
    }
}

fn variables(
    Swap { name, choice, reason }: &Swap,
    previous: Option<IpAddr>,
) -> [(&'static str, String); 5] {
    let or_empty =
        |address: Option<IpAddr>| address.map(|address| address.to_string()).unwrap_or_default();
    let pce_name =
        choice.as_ref().and_then(|choice| choice.pce.name.as_deref()).unwrap_or_default();
    [
        ("PCED_SELECTION", name.clone()),
        ("PCED_ADDRESS", or_empty(choice.as_ref().map(|choice| choice.address))),
        ("PCED_PREVIOUS_ADDRESS", or_empty(previous)),
        ("PCED_REASON", (*reason).to_owned()),
        ("PCED_NAME", text::printable(pce_name).into_owned()),
    ]
}
