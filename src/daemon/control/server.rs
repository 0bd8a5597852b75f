//! Serves the control socket. Each client has a task, so a slow one holds up only itself.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::emulation;
use super::listener::{self, Listener};
use super::lookups;
use super::request::{self, LongRequests};
use crate::compute::Topology;
use crate::config::Control;
use crate::control::{ControlRequest, Reply};
use crate::daemon::igp::engine::Stopped;
use crate::daemon::service::Service;
use crate::http::ACCEPT_PAUSE;
use crate::isis::status::lsp_rows;
use crate::linkstate::ospf::database::Slot;
use crate::pcep::Findings;
use crate::wire::ospf::Version;

/// How long a client may leave a reply unread, before its place goes to another.
const WRITE_TIMEOUT: Duration = Duration::from_secs(600);
/// LSAs in one page of the database: a fraction of a millisecond of the protocol thread.
const PAGE: usize = 2048;
/// How much of a long list is written at a time.
const LIST_PAGE_BYTES: usize = 64 << 10;
/// It ends an answer that comes in pages.
const EMPTY_PAGE: [(); 0] = [];

enum Unanswered {
    Refusal(Reply<()>),
    /// The client is gone, or does not read.
    Lost,
}

impl From<io::Error> for Unanswered {
    fn from(_: io::Error) -> Self {
        Self::Lost
    }
}

impl From<Stopped> for Unanswered {
    fn from(stopped: Stopped) -> Self {
        refuse(stopped)
    }
}

fn refuse(reason: impl ToString) -> Unanswered {
    Unanswered::Refusal(Reply::Refused(reason.to_string()))
}

/// Puts a question to the topology, on another thread: the first may have to build an index.
async fn look_up<T: Send + 'static>(
    service: &Service,
    question: impl FnOnce(&Topology) -> T + Send + 'static,
) -> Result<T, Unanswered> {
    let topology = service.recent_topology().await.map_err(refuse)?;
    tokio::task::spawn_blocking(move || question(&topology)).await.map_err(refuse)
}

/// Clients that share their limits.
#[derive(Default)]
struct ClientClass {
    clients: JoinSet<()>,
    long_requests: LongRequests,
}

pub(crate) async fn serve(listener: Listener, service: Arc<Service>) {
    // Ordinary users cannot take the places of those who operate the agent.
    let mut operators = ClientClass::default();
    let mut others = ClientClass::default();

    loop {
        let Ok(stream) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };

        let Control { group, max_clients } = service.config().control;
        let is_privileged = listener::is_privileged(&stream, group);
        let ClientClass { clients, long_requests } =
            if is_privileged { &mut operators } else { &mut others };

        // Those that have finished give up their places.
        while clients.try_join_next().is_some() {}
        if clients.len() < max_clients {
            let connection = ControlConnection(stream);
            clients.spawn(connection.serve(
                Arc::clone(&service),
                is_privileged,
                long_requests.clone(),
            ));
        } else {
            service.count_refused_client();
            // A client that cannot be told has gone already.
            let _ = turn_away(stream, max_clients);
        }
    }
}

/// A new socket has room for one line, so this never waits.
fn turn_away(stream: UnixStream, limit: usize) -> io::Result<()> {
    let reply = Reply::<()>::Refused(format!("it is at its limit of {limit} control clients"));
    io::Write::write_all(&mut stream.into_std()?, &reply.line()?)
}

struct ControlConnection(UnixStream);

impl ControlConnection {
    async fn serve(
        mut self,
        service: Arc<Service>,
        is_privileged: bool,
        long_requests: LongRequests,
    ) {
        let outcome = match request::read(&mut self.0, &long_requests).await {
            Ok((request, _)) if request.is_privileged() && !is_privileged => {
                service.count_refused_client();
                Err(refuse(
                    "only root, the agent's own user and the group of [control] may do that",
                ))
            }
            Ok((request, _turn)) => self.answer(request, &service).await,
            Err(fault) => Err(refuse(fault)),
        };

        if let Err(Unanswered::Refusal(reply)) = outcome {
            // This is the last word either way.
            let _ = self.write(&reply).await;
        }
    }

    async fn write(&mut self, reply: &Reply<impl Serialize>) -> Result<(), Unanswered> {
        self.write_bytes(&reply.line()?).await
    }

    async fn write_bytes(&mut self, bytes: &[u8]) -> Result<(), Unanswered> {
        match timeout(WRITE_TIMEOUT, self.0.write_all(bytes)).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(_)) | Err(_) => Err(Unanswered::Lost),
        }
    }

    async fn send(&mut self, value: impl Serialize) -> Result<(), Unanswered> {
        self.write(&Reply::Ok(value)).await
    }

    /// The same line as [`Self::send`] writes, but only a page of its text is in memory at a time.
    async fn send_long_list<T: Serialize>(&mut self, items: &[T]) -> Result<(), Unanswered> {
        let mut text = br#"{"ok":["#.to_vec();
        for (position, item) in items.iter().enumerate() {
            if position > 0 {
                text.push(b',');
            }
            serde_json::to_writer(&mut text, item).map_err(io::Error::from)?;

            if text.len() >= LIST_PAGE_BYTES {
                self.write_bytes(&text).await?;
                text.clear();
            }
        }

        text.extend_from_slice(b"]}\n");
        self.write_bytes(&text).await
    }

    async fn answer(
        &mut self,
        request: ControlRequest,
        service: &Arc<Service>,
    ) -> Result<(), Unanswered> {
        let engine = &service.engine;
        match request {
            ControlRequest::ShowStatus => self.send_status(service).await,
            ControlRequest::ShowPces => self.send(service.pces().await?).await,
            ControlRequest::ShowNeighbors => self.send(service.neighbors().await?).await,
            ControlRequest::ShowInterfaces => self.send(service.interfaces().await?).await,
            ControlRequest::ShowSelections => self.send(service.selections().await?).await,
            ControlRequest::ShowCounters => self.send(service.counters().await?).await,
            ControlRequest::ShowSessions => self.send(service.sessions().await).await,
            ControlRequest::ShowTopology => {
                self.send(service.topology().await.map_err(refuse)?.to_json()).await
            }
            ControlRequest::ShowRouters => self.send_routers(service).await,
            ControlRequest::ShowLsps => {
                let rows = super::lsps::rows(service).await.map_err(refuse)?;
                self.send_long_list(&rows).await
            }
            ControlRequest::Optimize { objective, apply, time_budget } => {
                let plan = tokio::select! {
                    plan = super::lsps::optimize(service, objective, time_budget, apply) => plan,
                    () = self.hangup() => return Err(Unanswered::Lost),
                };
                self.send(plan.map_err(refuse)?).await
            }
            ControlRequest::ShowDatabase => self.send_database(service).await,
            ControlRequest::LearnObjectives { filter } => {
                service.learn_objectives(&filter).await?;
                self.send(service.pces().await?).await
            }
            ControlRequest::Path { filter, query } => {
                let reply = tokio::select! {
                    reply = service.path(&filter, &query) => reply?,
                    () = self.hangup() => return Err(Unanswered::Lost),
                };
                self.send(reply).await
            }
            ControlRequest::ShowEmulation => {
                self.send(emulation::status(engine).await.map_err(refuse)?).await
            }
            ControlRequest::Emulate { words } => {
                self.send(emulation::change(engine, &words).await.map_err(refuse)?).await
            }
            ControlRequest::RehearseEmulation { changes } => {
                self.send(emulation::rehearse(engine, changes).await.map_err(refuse)?).await
            }
            ControlRequest::FindRouter { name, explain } => {
                let found = look_up(service, move |it| lookups::find_router(it, &name, explain));
                self.send(found.await?).await
            }
            ControlRequest::FindInterfaces { one, other } => {
                let found = look_up(service, move |it| it.interfaces_between(one, other));
                self.send(found.await?).await
            }
            ControlRequest::FindPaths { query, answer } => {
                let set = query.to_set().map_err(refuse)?;
                let found = look_up(service, move |it| Findings::new(it, &set, &answer));
                self.send(found.await?).await
            }
            ControlRequest::Watch => self.send_events(service).await,
            ControlRequest::Reload => match service.reload().await {
                Ok(()) => self.send_status(service).await,
                Err(error) => Err(Unanswered::Refusal(Reply::BadConfiguration(error.to_string()))),
            },
            ControlRequest::Withdraw => self.set_withdrawn(service, true).await,
            ControlRequest::Advertise => self.set_withdrawn(service, false).await,
        }
    }

    async fn send_status(&mut self, service: &Service) -> Result<(), Unanswered> {
        self.send(service.engine.call(|engine| engine.status()).await?).await
    }

    async fn set_withdrawn(
        &mut self,
        service: &Service,
        is_withdrawn: bool,
    ) -> Result<(), Unanswered> {
        if service.config().pce.is_none() {
            return Err(refuse("this host announces no PCE: its configuration has no [pce]"));
        }

        let verb = if is_withdrawn { "withdraw" } else { "advertise" };
        tracing::info!("told to {verb} the PCE");
        service.engine.call(move |engine| engine.set_withdrawn(is_withdrawn)).await?;
        self.send_status(service).await
    }

    /// Waits for the client to close its end.
    async fn hangup(&mut self) {
        let mut ignored = [0; 256];
        while let Ok(1..) = self.0.read(&mut ignored).await {}

        // It has stopped writing, but may still read. A write of nothing fails once it does not.
        let mut ticks = tokio::time::interval(Duration::from_secs(1));
        loop {
            match self.0.try_write(&[]) {
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => return,
                _ => ticks.tick().await,
            };
        }
    }

    /// In pages, of which the last is empty.
    async fn send_database(&mut self, service: &Service) -> Result<(), Unanswered> {
        for version in Version::ALL {
            self.send_lsas(service, version).await?;
        }
        self.send_isis_lsps(service).await?;
        self.send(EMPTY_PAGE).await
    }

    async fn send_lsas(&mut self, service: &Service, version: Version) -> Result<(), Unanswered> {
        let mut from = Slot::default();
        loop {
            let page = service.engine.call(move |engine| {
                let database = engine.agent.database(version);
                let rows = engine.agent.speaker(version).lsa_rows(database, from, engine.now());
                rows.take(PAGE).unzip()
            });
            let (slots, rows): (Vec<_>, Vec<_>) = page.await?;

            let Some(last) = slots.last() else { return Ok(()) };
            from = last.next();
            self.send(rows).await?;
        }
    }

    async fn send_isis_lsps(&mut self, service: &Service) -> Result<(), Unanswered> {
        let mut after = None;
        loop {
            let page = service.engine.call(move |engine| {
                lsp_rows(&engine.agent.isis().database, after, engine.now()).take(PAGE).unzip()
            });
            let (keys, rows): (Vec<_>, Vec<_>) = page.await?;

            let Some(&last) = keys.last() else { return Ok(()) };
            after = Some(last);
            self.send(rows).await?;
        }
    }

    /// In pages, so that a large network keeps the protocol waiting for no longer than a small one.
    async fn send_routers(&mut self, service: &Service) -> Result<(), Unanswered> {
        const ROUTERS_PER_PAGE: usize = 256;
        let routers = service.engine.call(|engine| engine.agent.routers()).await?;

        for page in routers.chunks(ROUTERS_PER_PAGE).map(<[_]>::to_vec) {
            let entries = service.engine.call(move |engine| {
                let now = engine.now();
                engine.agent.router_entries(now, &page)
            });
            self.send(entries.await?).await?;
        }
        self.send(EMPTY_PAGE).await
    }

    async fn send_events(&mut self, service: &Service) -> Result<(), Unanswered> {
        const ENDED: &str =
            "the watch has ended: the agent is stopping, or this reader fell too far behind";

        let socket = self.0.as_fd().try_clone_to_owned()?;
        let opening = Reply::Ok(()).line()?;
        let mut feed = service.engine.call(|engine| engine.watch(socket.into(), opening)).await?;

        loop {
            let next = tokio::select! {
                biased;
                next = feed.next() => next,
                () = self.hangup() => return Err(Unanswered::Lost),
            };
            let Some(bytes) = next else { return Err(refuse(ENDED)) };

            self.write_bytes(&bytes?).await?;
            feed.written();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_list_that_is_written_in_pages_is_the_line_of_an_ordinary_reply() {
        for count in [0, 1, LIST_PAGE_BYTES] {
            let items: Vec<usize> = (0..count).collect();
            let (ours, mut theirs) = UnixStream::pair().unwrap();
            let mut received = Vec::new();

            let sending = async {
                let mut connection = ControlConnection(ours);
                connection.send_long_list(&items).await.is_ok()
            };
            let (is_sent, read) = tokio::join!(sending, theirs.read_to_end(&mut received));

            assert!(is_sent && read.is_ok());
            assert_eq!(received, Reply::Ok(&items).line().unwrap());
        }
    }
}
