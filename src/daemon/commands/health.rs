//! The health check, which announces the PCE only while it is alive.

use tokio::net::TcpStream;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::process;
use crate::config::{Health, Probe};
use crate::daemon::igp::engine::{Handle, Stopped};

/// Probes until the task is dropped or the engine stops.
pub(crate) async fn check(health: Health, engine: Handle) -> Result<(), Stopped> {
    let mut is_healthy = engine.call(|engine| engine.is_healthy()).await?;
    let (mut ticks, mut streak, mut has_complained) = (interval(health.interval), 0, false);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let outcome = probe(&health).await;
        streak = if outcome.is_ok() == is_healthy { 0 } else { streak + 1 };
        if streak >= if is_healthy { health.fall } else { health.rise } {
            (is_healthy, streak, has_complained) = (!is_healthy, 0, false);
            engine.call(move |engine| engine.set_healthy(is_healthy)).await?;
            if is_healthy {
                tracing::info!("the PCE passes its health check");
            }
        }
        if let Err(cause) = outcome
            && !is_healthy
            && !std::mem::replace(&mut has_complained, true)
        {
            tracing::warn!("the PCE fails its health check, and is not announced: {cause}");
        }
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
