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
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

use crate::control::Announcing;
use crate::daemon::igp::engine::Stopped;
use crate::daemon::service::Service;
use crate::directory::{Protocol, Status};

const MAX_CLIENTS: usize = 16;
const MAX_REQUEST_BYTES: usize = 8192;
const TIMEOUT: Duration = Duration::from_secs(5);
const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = Vec<(&'static str, String)>;

pub(crate) async fn serve(listener: TcpListener, service: Arc<Service>) {
    let mut clients = JoinSet::new();
    loop {
        let accepted = listener.accept().await;
        while clients.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if clients.len() < MAX_CLIENTS => {
                clients.spawn(tokio::time::timeout(TIMEOUT, answer(stream, Arc::clone(&service))));
            }
            Ok(_) => {}
            Err(_) => tokio::time::sleep(crate::daemon::ACCEPT_PAUSE).await,
        }
    }
}

async fn answer(mut stream: TcpStream, service: Arc<Service>) -> io::Result<()> {
    let mut head = Vec::with_capacity(MAX_REQUEST_BYTES);
    let status = loop {
        let is_cut = head.len() == head.capacity() || stream.read_buf(&mut head).await? == 0;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        let parsed = request.parse(&head);
        let path = request.path.and_then(|target| target.split('?').next());
        match (parsed, request.method, path) {
            (Ok(httparse::Status::Partial), ..) if !is_cut => {}
            (Ok(httparse::Status::Partial) | Err(_), ..) => break "400 Bad Request",
            (_, Some("GET"), Some("/metrics")) => break "200 OK",
            (_, Some("GET"), _) => break "404 Not Found",
            _ => break "405 Method Not Allowed",
        }
    };
    let (content_type, body) = match status {
        "200 OK" => (CONTENT_TYPE, render(&collect(&service).await.map_err(io::Error::other)?)?),
        _ => ("text/plain", "The metrics are at GET /metrics.\n".to_owned()),
    };
    let len = body.len();
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {len}\r\nConnection: close\r\n\r\n"
    );
    stream.write_all((head + &body).as_bytes()).await
}

fn render(registry: &Registry) -> io::Result<String> {
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, registry).map_err(io::Error::other)?;
    Ok(text)
}

async fn collect(service: &Service) -> Result<Registry, Stopped> {
    let mut registry = Registry::with_prefix("pced");
    let mut families = BTreeMap::<String, Family<Labels, Counter>>::new();
    for (component, counters) in service.counters().await? {
        for (name, count) in counters {
            families
                .entry(name)
                .or_default()
                .get_or_create(&vec![("component", component.clone())])
                .inc_by(count);
        }
    }
    for (name, family) in families {
        registry.register(&name, format!("Count of {}", name.replace('_', " ")), family);
    }

    let (status, interfaces, selections, statuses) = service
        .engine
        .call(|engine| {
            let statuses: Vec<_> = engine.agent.tracker().pces().map(|pce| pce.status).collect();
            (
                engine.status(),
                engine.interface_rows(),
                engine.agent.selections().rows(engine.now()),
                statuses,
            )
        })
        .await?;
    let mut gauge = |name: &str, help: &str, values: Vec<(Labels, usize)>| {
        let family = Family::<Labels, Gauge>::default();
        for (labels, value) in values {
            family.get_or_create(&labels).set(i64::try_from(value).unwrap_or(i64::MAX));
        }
        registry.register(name, help, family);
    };
    let alone = |value| vec![(Labels::new(), value)];
    gauge("lsas", "LSAs in the databases", alone(status.lsas));
    gauge("database_bytes", "Their total length", alone(status.database_bytes));
    gauge(
        "announced",
        "Whether this host's PCE is announced",
        alone((status.pce == Some(Announcing::Announced)).into()),
    );
    gauge("pcep_sessions", "PCEP sessions in both roles", alone(service.sessions().await.len()));
    let count = |status: &Status| {
        (vec![("status", status.to_string())], statuses.iter().filter(|s| *s == status).count())
    };
    gauge("pces", "PCEs in the directory", Status::ALL.iter().map(count).collect());
    let adjacencies = interfaces.iter().map(|row| {
        let name = row.name.replace(['"', '\\'], "_");
        (
            vec![("protocol", Protocol::from(row.protocol).to_string()), ("interface", name)],
            row.adjacencies,
        )
    });
    gauge("adjacencies", "Neighbors in the state Full", adjacencies.collect());
    let satisfied = selections
        .into_iter()
        .map(|row| (vec![("selection", row.name)], row.address.is_some().into()));
    gauge("selection_has_pce", "Whether a named selection has a PCE", satisfied.collect());
    Ok(registry)
}
