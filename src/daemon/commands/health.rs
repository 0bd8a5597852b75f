//! The health check, which announces the PCE only while it is alive.

use tokio::net::TcpStream;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::process;
use crate::config::{Health, Probe};
use crate::daemon::igp::engine::{EngineHandle, Stopped};

/// Probes until the task is dropped or the engine stops.
pub(crate) async fn check(health: Health, engine: EngineHandle) -> Result<(), Stopped> {
    let mut ticks = interval(health.interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

    let mut is_healthy = engine.call(|engine| engine.is_healthy()).await?;
    let mut has_complained = false;
    // How many probes in a row have contradicted `is_healthy`.
    let mut streak = 0;

    loop {
        ticks.tick().await;
        let outcome = probe(&health).await;

        streak = if outcome.is_ok() == is_healthy { 0 } else { streak + 1 };
        let has_turned = streak >= if is_healthy { health.fall } else { health.rise };
        if has_turned {
            is_healthy = !is_healthy;
            has_complained = false;
            streak = 0;
        }

        let verdict = match outcome {
            _ if is_healthy && !has_turned => continue,
            _ if is_healthy => {
                tracing::info!("the PCE passes its health check");
                Ok(())
            }
            Ok(()) => Err(format!("it has passed {streak} of {} checks in a row", health.rise)),
            Err(cause) => {
                if !std::mem::replace(&mut has_complained, true) {
                    tracing::warn!("the PCE fails its health check, and is not announced: {cause}");
                }
                Err(cause)
            }
        };
        engine.call(|engine| engine.set_health(verdict)).await?;
    }
}

async fn probe(health: &Health) -> Result<(), String> {
    match &health.probe {
        Probe::Command(words) => process::run(words, &[], health.timeout).await,
        Probe::Tcp(address) => match timeout(health.timeout, TcpStream::connect(address)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) => Err(format!("cannot connect to {address}: {error}")),
            Err(_) => Err(format!("{address} does not answer within {:?}", health.timeout)),
        },
    }
}
