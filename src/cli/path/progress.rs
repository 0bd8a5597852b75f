//! One line on the terminal that shows how far a long search has come.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::figures::Quantity;
use crate::compute::{Budget, Progress};

/// A search that ends within this shows nothing.
const QUIET_TIME: Duration = Duration::from_millis(300);
/// Moves to the start of the line and erases it.
const ERASE_LINE: &str = "\r\x1b[K";

/// The line is erased when this is dropped.
pub(super) struct ProgressLine {
    is_shown: Arc<AtomicBool>,
}

impl ProgressLine {
    pub fn new() -> Self {
        Self { is_shown: Arc::default() }
    }

    /// The same budget, which reports to this line if standard error is a terminal.
    pub fn watch(&self, budget: &Budget, quantity: Quantity) -> Budget {
        if !io::stderr().is_terminal() {
            return budget.clone();
        }
        let is_shown = Arc::clone(&self.is_shown);
        budget.clone().reporting_to(move |progress| {
            if progress.elapsed >= QUIET_TIME {
                is_shown.store(true, Ordering::Relaxed);
                let _ = write!(io::stderr(), "{ERASE_LINE}{}", describe(progress, quantity));
            }
        })
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.is_shown.load(Ordering::Relaxed) {
            let _ = write!(io::stderr(), "{ERASE_LINE}");
        }
    }
}

/// Such as `searching: 40% of the budget, best 91.2%, bound 89.9%`.
fn describe(progress: &Progress, quantity: Quantity) -> String {
    let mut line = format!("searching: {:.0}% of the budget", 100.0 * progress.spent);
    if let Some(value) = progress.value {
        line += &format!(", best {}", quantity.amount(value));
    }
    if let Some(bound) = progress.bound {
        line += &format!(", bound {}", quantity.amount(bound));
    }
    line
}
