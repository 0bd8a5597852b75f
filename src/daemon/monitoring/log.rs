//! The log: its format, a writer that never blocks, and a line for each of the agent's events.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::mpsc;
use tracing::{Level, debug, info, warn};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Layer, Registry, fmt, reload};

use crate::agent::AgentEvent;
use crate::agent::selection::Swap;
use crate::config::{Log, LogFormat, LogLevel};
use crate::directory::Protocol;
use crate::directory::feed::Notice;
use crate::isis::outbox::IsisEvent;
use crate::ospf::settings::Parameters;
use crate::ospf::{self, NeighborState};
use crate::wire::isis::hello::AdjacencyState;
use crate::wire::isis::system::Dotted;

/// Lines that may wait for a slow standard error. Further ones are counted and dropped.
const BACKLOG: usize = 4096;

type Format = Box<dyn Layer<Registry> + Send + Sync>;

enum LogMessage {
    Line(Vec<u8>),
    Flush(std::sync::mpsc::Sender<()>),
}

#[derive(Clone)]
struct LogQueue {
    /// Unlike the standard library's, this channel takes memory only for the lines that wait.
    messages: mpsc::Sender<LogMessage>,
    dropped: Arc<AtomicU64>,
}

/// The formatter writes each line in one call.
impl Write for LogQueue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.messages.try_send(LogMessage::Line(line.to_vec())).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The log of the whole process.
pub(crate) struct Logger {
    queue: LogQueue,
    format: reload::Handle<Format, Registry>,
}

impl Logger {
    pub fn start(settings: Log) -> io::Result<Self> {
        let (messages, backlog) = mpsc::channel(BACKLOG);
        std::thread::Builder::new().name("log".into()).spawn(|| write_out(backlog))?;

        let queue = LogQueue { messages, dropped: Arc::default() };
        let (layer, format) = reload::Layer::new(format(settings, queue.clone()));
        tracing::subscriber::set_global_default(Registry::default().with(layer))
            .map_err(io::Error::other)?;
        Ok(Self { queue, format })
    }

    pub fn configure(&self, settings: Log) {
        // It fails only once the subscriber is gone, and a global one never is.
        let _ = self.format.reload(format(settings, self.queue.clone()));
    }

    pub fn dropped_lines(&self) -> u64 {
        self.queue.dropped.load(Ordering::Relaxed)
    }

    pub fn flush(&self) {
        let (done, wait) = std::sync::mpsc::channel();
        if self.queue.messages.try_send(LogMessage::Flush(done)).is_ok() {
            let _ = wait.recv_timeout(Duration::from_secs(1));
        }
    }
}

/// The log's thread, which alone waits for standard error.
fn write_out(mut backlog: mpsc::Receiver<LogMessage>) {
    while let Some(message) = backlog.blocking_recv() {
        match message {
            // If standard error is gone, there is nobody left to tell.
            LogMessage::Line(line) => drop(io::stderr().write_all(&line)),
            // Dropping the sender wakes the one who waits.
            LogMessage::Flush(done) => drop(done),
        }
    }
}

fn format(Log { format, level }: Log, queue: LogQueue) -> Format {
    let level = match level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };

    let filter = Targets::new().with_target("pced", level).with_default(LevelFilter::OFF);

    let lines = fmt::layer().with_target(false).with_writer(move || queue.clone());
    match format {
        LogFormat::Text => lines.and_then(filter).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).and_then(filter).boxed(),
    }
}

/// No text from the network is in these lines, only numbers and addresses.
pub(crate) fn event(event: &AgentEvent) {
    match event {
        AgentEvent::Ospf(version, event) => ospf_event((*version).into(), event),
        AgentEvent::Isis(event) => isis_event(event),
        AgentEvent::Emulation(warning) => warn!("{warning}"),
        AgentEvent::Notice { protocol, notice, unlogged } => {
            let unlogged = Some(*unlogged).filter(|&count| count > 0);
            match notice {
                Notice::Malformed(router, error) => {
                    warn!(%protocol, %router, unlogged, "malformed PCED: {error}")
                }
                Notice::Rejected(router) => {
                    warn!(%protocol, %router, unlogged, "a PCED has to wait: the directory is at its limit of PCEs");
                }
            }
        }
        AgentEvent::Directory(change) => {
            info!(reason = %change.reason, "PCE {} {}", change.pce.label(), change.kind)
        }
        AgentEvent::Swap(Swap { name, choice: Some(choice), reason }) => {
            info!(%reason, "selection {name} now uses {}", choice.address);
        }
        AgentEvent::Swap(Swap { name, choice: None, reason }) => {
            warn!(%reason, "selection {name} has no PCE")
        }
    }
}

fn isis_event(event: &IsisEvent) {
    let protocol = Protocol::Isis;

    match event {
        IsisEvent::Adjacency { interface, system, levels, from, to, cause } => {
            let news = format!(
                "neighbor {} went from {from} to {to} at {levels}: {cause}",
                Dotted(*system)
            );
            if *from == AdjacencyState::Up || *to == AdjacencyState::Up {
                info!(%protocol, %interface, "{news}");
            } else {
                debug!(%protocol, %interface, "{news}");
            }
        }
        IsisEvent::Circuit { interface, news } => info!(%protocol, %interface, "{news}"),
        IsisEvent::Dropped { interface, fault: reason, detail, unlogged } => {
            let unlogged = Some(*unlogged).filter(|&count| count > 0);
            if reason.is_routine() {
                debug!(%protocol, %interface, %reason, unlogged, "dropped: {detail}");
            } else {
                warn!(%protocol, %interface, %reason, unlogged, "dropped: {detail}");
            }
        }
        IsisEvent::Warning(text) => warn!(%protocol, "{text}"),
    }
}

fn ospf_event(protocol: Protocol, event: &ospf::OspfEvent) {
    match event {
        ospf::OspfEvent::Interface { interface, state } => {
            info!(%protocol, %interface, "interface is {state}")
        }
        ospf::OspfEvent::Neighbor { interface, router, from, to, cause } => {
            if to < from || *to == NeighborState::Full {
                info!(%protocol, %interface, "neighbor {router} went from {from} to {to}: {cause}");
            } else {
                debug!(%protocol, %interface, "neighbor {router} went from {from} to {to}: {cause}");
            }
        }
        ospf::OspfEvent::Adopted { interface, from, parameters } => {
            let Parameters { area, area_type, hello_interval, dead_interval, .. } = parameters;
            info!(
                %protocol, %interface,
                "took from the Hello of {from}: area {area} ({area_type}), hello-interval {hello_interval}, \
                 dead-interval {dead_interval}"
            );
        }
        ospf::OspfEvent::NetworkInferred { interface, from, network } => {
            info!(%protocol, %interface, "took the network type from {from}: {network}");
        }
        ospf::OspfEvent::Restart { interface, router, news } => {
            info!(%protocol, %interface, "neighbor {router} {news}");
        }
        ospf::OspfEvent::Dropped { interface, reason, detail, unlogged } => {
            let unlogged = Some(*unlogged).filter(|&count| count > 0);
            if reason.is_routine() {
                debug!(%protocol, %interface, %reason, unlogged, "dropped: {detail}");
            } else {
                warn!(%protocol, %interface, %reason, unlogged, "dropped: {detail}");
            }
        }
        ospf::OspfEvent::Warning(text) => warn!(%protocol, "{text}"),
    }
}
