//! The control requests about the emulated network.

use tokio::task::spawn_blocking;

use crate::daemon::igp::engine::{EngineHandle, Stopped};
use crate::emulate::change::NetworkChange;
use crate::emulate::emulation::{EmulationStatus, RefusedChange};
use crate::emulate::scenario::Inventory;
use crate::text;

#[derive(Debug, thiserror::Error)]
pub(super) enum Unavailable {
    #[error("it emulates no network: it has no [emulate], and was not started with --emulate")]
    NotEmulating,
    #[error(transparent)]
    Stopped(#[from] Stopped),
}

pub(super) async fn status(engine: &EngineHandle) -> Result<EmulationStatus, Unavailable> {
    let status = engine.call(|engine| engine.agent.emulation_status()).await?;

    status.ok_or(Unavailable::NotEmulating)
}

/// The inner error is the user's: the change is wrong, or names what the network does not have.
pub(super) async fn change(
    engine: &EngineHandle,
    words: &[String],
) -> Result<Result<(), String>, Unavailable> {
    let change = match NetworkChange::parse(words) {
        Ok(change) => change,
        Err(invalid) => return Ok(Err(invalid.to_string())),
    };

    let outcome = engine.call(move |engine| engine.agent.change_emulation(&change)).await?;
    let outcome = outcome.ok_or(Unavailable::NotEmulating)?;
    if outcome.is_ok() {
        let line: String = words.join(" ").chars().take(200).collect();
        tracing::info!("changed the emulated network: {}", text::printable(&line));
    }

    Ok(outcome.map_err(|invalid| invalid.to_string()))
}

/// Tries the changes on a copy, away from the protocol thread.
pub(super) async fn rehearse(
    engine: &EngineHandle,
    changes: Vec<Vec<String>>,
) -> Result<Result<Inventory, RefusedChange>, Unavailable> {
    let rehearsal = engine.call(|engine| engine.agent.emulation_rehearsal()).await?;
    let rehearsal = rehearsal.ok_or(Unavailable::NotEmulating)?;

    Ok(spawn_blocking(move || rehearsal.run(&changes)).await.map_err(|_| Stopped)?)
}
