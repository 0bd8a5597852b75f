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
use crate::config::{Hook, SelectionConfig};
use crate::daemon::lock;
use crate::text;

/// The wait after a failure doubles from the first to the last.
const FIRST_RETRY: Duration = Duration::from_secs(5);
const LAST_RETRY: Duration = Duration::from_secs(300);

/// What a selection's task works from.
#[derive(Clone, Default)]
struct HookOrder {
    hook: Option<Hook>,
    swap: Option<Swap>,
}

#[derive(Default)]
pub(crate) struct Hooks {
    orders: Mutex<BTreeMap<String, watch::Sender<HookOrder>>>,
    runs: AtomicU64,
    failures: AtomicU64,
}

impl Hooks {
    /// A command that is new or changed is run for the current PCE.
    pub fn configure(self: &Arc<Self>, selections: &[SelectionConfig]) {
        let mut orders = lock(&self.orders);
        orders
            .retain(|name, _| selections.iter().any(|selection| selection.settings.name == *name));

        for SelectionConfig { settings, hook } in selections {
            let order = orders.entry(settings.name.clone()).or_insert_with(|| {
                let (sender, receiver) = watch::channel(HookOrder::default());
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

    /// Runs one selection's command, for as long as the selection is configured.
    async fn serve(self: Arc<Self>, mut orders: watch::Receiver<HookOrder>) {
        let mut addresses = HookAddresses::default();
        // The address and the command of the last run, if that succeeded.
        let mut done = None;
        // How long to wait before a run that failed is repeated.
        let mut retry_after: Option<Duration> = None;

        loop {
            let waited = retry_after.take();
            let next_wait = tokio::select! {
                changed = orders.changed() => match changed {
                    Ok(()) => FIRST_RETRY,
                    Err(_) => return,
                },
                () = sleep(waited.unwrap_or_default()), if waited.is_some() => {
                    LAST_RETRY.min(2 * waited.unwrap_or_default())
                }
            };

            let order = orders.borrow_and_update().clone();
            let HookOrder { hook: Some(hook), swap: Some(swap) } = order else { continue };
            let address = swap.choice.as_ref().map(|choice| choice.address);
            if done == Some((address, hook.command.clone())) {
                continue;
            }

            addresses.move_to(address);
            self.runs.fetch_add(1, Ordering::Relaxed);
            match process::run(&hook.command, &variables(&swap, addresses), hook.timeout).await {
                Ok(()) => done = Some((address, hook.command)),
                Err(cause) => {
                    done = None;
                    retry_after = Some(next_wait);
                    self.failures.fetch_add(1, Ordering::Relaxed);
                    tracing::warn!(
                        "the command of selection {} failed, and runs again in {next_wait:?}: {cause}",
                        swap.name
                    );
                }
            }
        }
    }
}

/// The PCE that the command was last run for, and the one before that.
#[derive(Clone, Copy, Default)]
struct HookAddresses {
    current: Option<IpAddr>,
    previous: Option<IpAddr>,
}

impl HookAddresses {
    fn move_to(&mut self, address: Option<IpAddr>) {
        if address != self.current {
            self.previous = self.current;
            self.current = address;
        }
    }
}

/// The environment of one run.
fn variables(swap: &Swap, addresses: HookAddresses) -> [(&'static str, String); 5] {
    let pce_name = swap.choice.as_ref().and_then(|choice| choice.pce.name.as_deref());

    [
        ("PCED_SELECTION", swap.name.clone()),
        ("PCED_ADDRESS", text_or_empty(addresses.current)),
        ("PCED_PREVIOUS_ADDRESS", text_or_empty(addresses.previous)),
        ("PCED_REASON", swap.reason.to_owned()),
        ("PCED_NAME", text::printable(pce_name.unwrap_or_default()).into_owned()),
    ]
}

fn text_or_empty(address: Option<IpAddr>) -> String {
    address.map(|address| address.to_string()).unwrap_or_default()
}
