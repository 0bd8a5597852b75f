//! The Prometheus endpoint. Its labels hold no text from the network, only names from the
//! configuration, addresses and IDs.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;

use crate::agent::Counters;
use crate::control::Announcing;
use crate::daemon::igp::engine::Stopped;
use crate::daemon::service::Service;
use crate::directory::{Protocol, Status};
use crate::http::{self, ClientQuota, Get, HttpResponse, HttpStatus};
use crate::wire::bfd::SessionState;

const QUOTA: ClientQuota = ClientQuota { connections: 16, time: Duration::from_secs(5) };
const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = Vec<(&'static str, String)>;

pub(crate) async fn serve(listener: TcpListener, service: Arc<Service>) {
    http::serve(listener, QUOTA, move |request| respond(request, service)).await;
}

async fn respond(request: Get, service: Arc<Service>) -> io::Result<HttpResponse> {
    if request.path != "/metrics" {
        return Ok(HttpResponse::refusal(HttpStatus::NotFound, "The metrics are at GET /metrics."));
    }

    let metrics = collect(&service).await.map_err(io::Error::other)?;
    Ok(HttpResponse::ok(CONTENT_TYPE, metrics.render()?))
}

/// The values of one scrape.
struct Metrics(Registry);

impl Metrics {
    /// Counters of the same name form one family, with the component as their label.
    fn counters(&mut self, counters: Counters) {
        let mut families = BTreeMap::<String, Family<Labels, Counter>>::new();
        for (component, values) in counters {
            let labels = vec![("component", component)];
            for (name, count) in values {
                families.entry(name).or_default().get_or_create(&labels).inc_by(count);
            }
        }

        for (name, family) in families {
            self.0.register(&name, format!("Count of {}", name.replace('_', " ")), family);
        }
    }

    fn gauge(&mut self, name: &str, help: &str, value: usize) {
        self.gauges(name, help, [(Labels::new(), value)]);
    }

    fn gauges(
        &mut self,
        name: &str,
        help: &str,
        values: impl IntoIterator<Item = (Labels, usize)>,
    ) {
        let family = Family::<Labels, Gauge>::default();
        for (labels, value) in values {
            family.get_or_create(&labels).set(i64::try_from(value).unwrap_or(i64::MAX));
        }
        self.0.register(name, help, family);
    }

    fn render(&self) -> io::Result<String> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.0).map_err(io::Error::other)?;
        Ok(text)
    }
}

async fn collect(service: &Service) -> Result<Metrics, Stopped> {
    let mut metrics = Metrics(Registry::with_prefix("pced"));
    metrics.counters(service.counters().await?);
    metrics.gauge("pcep_sessions", "PCEP sessions in both roles", service.sessions().await.len());

    let status = service.engine.call(|engine| engine.status()).await?;
    let is_announced = matches!(status.pce, Some(Announcing::Announced | Announcing::Withdrawing));
    metrics.gauge("lsas", "LSAs in the databases", status.lsas);
    metrics.gauge("database_bytes", "Their total length", status.database_bytes);
    metrics.gauge("announced", "Whether this host's PCE is announced", is_announced.into());

    if let Some(lsps) = service.lsps().await
        && let Ok(census) = lsps.ask(|pce| pce.census()).await
    {
        let counts =
            census.into_iter().map(|(state, count)| (vec![("state", state.to_string())], count));
        metrics.gauges("lsps", "LSPs that the stateful PCE knows", counts);
    }

    collect_directory(service, &mut metrics).await?;
    collect_links(service, &mut metrics).await?;
    Ok(metrics)
}

async fn collect_directory(service: &Service, metrics: &mut Metrics) -> Result<(), Stopped> {
    let pces = service.pces().await?;
    let counts = Status::ALL.iter().map(|status| {
        let count = pces.iter().filter(|pce| pce.status == *status).count();
        (vec![("status", status.to_string())], count)
    });
    metrics.gauges("pces", "PCEs in the directory", counts);

    let selections = service.selections().await?.into_iter();
    let satisfied =
        selections.map(|row| (vec![("selection", row.name)], row.address.is_some().into()));
    metrics.gauges("selection_has_pce", "Whether a named selection has a PCE", satisfied);
    Ok(())
}

async fn collect_links(service: &Service, metrics: &mut Metrics) -> Result<(), Stopped> {
    let interfaces = service.interfaces().await?;
    let ospf = interfaces
        .ospf
        .iter()
        .map(|row| (link_labels(row.protocol.into(), &row.name), row.adjacencies));
    let isis =
        interfaces.isis.iter().map(|row| (link_labels(Protocol::Isis, &row.name), row.adjacencies));
    metrics.gauges("adjacencies", "Neighbors in the state Full, or in IS-IS Up", ospf.chain(isis));

    let neighbors = service.neighbors().await?;
    let ospf = neighbors.ospf.into_iter().filter_map(|row| {
        Some((link_labels(row.protocol.into(), &row.interface), row.address, row.bfd?))
    });
    let isis = neighbors.isis.into_iter().filter_map(|row| {
        Some((link_labels(Protocol::Isis, &row.interface), row.bfd_peer?.address, row.bfd?))
    });

    let mut sessions = Vec::new();
    for (mut labels, address, session) in ospf.chain(isis) {
        labels.push(("neighbor", address.to_string()));
        sessions.push((labels, (session.state == SessionState::Up).into()));
    }
    metrics.gauges("bfd_session_up", "Whether the BFD session with a neighbor is Up", sessions);
    Ok(())
}

fn link_labels(protocol: Protocol, interface: &str) -> Labels {
    let protocol = protocol.to_string();
    vec![("protocol", protocol), ("interface", interface.replace(['"', '\\'], "_"))]
}
