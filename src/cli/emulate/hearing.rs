//! Asks the agent whether a scenario's condition holds.

use std::net::{IpAddr, Ipv4Addr};

use serde::Deserialize;

use crate::cli::output::list;
use crate::control::{Client, ClientError, ControlRequest};
use crate::directory::{Filter, Router, Status};
use crate::emulate::emulation::EmulationStatus;
use crate::emulate::scenario::Criterion;
use crate::text;
use crate::values::RouterId;
use crate::wire::isis::system::system_id_for;

const MAX_AGE: u16 = 3600;

/// Whether a condition holds, and a few words on what the agent hears.
pub(super) struct Heard {
    pub holds: bool,
    pub description: String,
}

type Answer = Result<Heard, ClientError>;

pub(super) fn ask(client: &Client, condition: &Criterion) -> Answer {
    match condition {
        Criterion::Neighbor(router) => neighbor(client, *router),
        Criterion::Acknowledged => acknowledged(client),
        Criterion::Pce { address, status } => pce(client, *address, *status),
        Criterion::Selected(address) => selected(client, *address),
        Criterion::Router(name) => router(client, name),
        Criterion::Lsa { router, kind, id } => lsa(client, *router, *kind, *id),
    }
}

/// What the neighbors of OSPF and of IS-IS have in common.
#[derive(Deserialize)]
struct AnyNeighbor {
    router: Router,
    state: String,
}

fn neighbor(client: &Client, wanted: Option<Router>) -> Answer {
    let mut rows: Vec<AnyNeighbor> = client.ask(&ControlRequest::ShowNeighbors)?;
    rows.retain(|row| wanted.is_none_or(|wanted| row.router == wanted));

    let states = list(rows.iter().map(|row| format!("{} is {}", row.router, row.state)));
    Ok(Heard {
        holds: rows.iter().any(|row| matches!(row.state.as_str(), "full" | "up")),
        description: if rows.is_empty() { "there is no such neighbor".to_owned() } else { states },
    })
}

fn acknowledged(client: &Client) -> Answer {
    let status: EmulationStatus = client.ask(&ControlRequest::ShowEmulation)?;

    let description = if status.acknowledged {
        "all is acknowledged"
    } else if status.protocols.is_empty() {
        "the agent has had no adjacency yet"
    } else {
        "a neighbor is missing, or has not acknowledged everything"
    };
    Ok(Heard { holds: status.acknowledged, description: description.to_owned() })
}

fn pce(client: &Client, address: IpAddr, wanted: Option<Status>) -> Answer {
    let directory = client.directory()?;
    let entry = directory.pces().iter().find(|pce| pce.addresses.contains(&address));

    Ok(match entry {
        Some(pce) => Heard {
            holds: wanted.is_none_or(|wanted| pce.status == wanted),
            description: format!("it is {}", pce.status),
        },
        None => Heard { holds: false, description: "it is not in the directory".to_owned() },
    })
}

fn selected(client: &Client, wanted: Option<IpAddr>) -> Answer {
    let directory = client.directory()?;

    Ok(match directory.select(&Filter::default()) {
        Some(pce) => Heard {
            holds: wanted.is_none_or(|wanted| pce.addresses.contains(&wanted)),
            description: format!("{} is selected", pce.label()),
        },
        None => Heard { holds: false, description: "no PCE is selected".to_owned() },
    })
}

fn router(client: &Client, typed: &str) -> Answer {
    // In IS-IS an emulated router has the system ID that spells its router ID.
    let ids = match typed.parse() {
        Ok(Router::Ospf(id)) => vec![Router::Ospf(id), Router::Isis(system_id_for(id.into()))],
        parsed => Vec::from_iter(parsed),
    };
    let folded = text::fold(typed);

    let mut rows = client.routers()?;
    rows.retain(|row| {
        let name = row.info.hostname.as_deref();
        ids.contains(&row.router) || name.is_some_and(|name| text::fold(name) == folded)
    });

    let holds = rows.iter().any(|row| row.reachable == Some(true));
    let state = match (holds, rows.len()) {
        (true, _) => "reachable",
        (false, 0) => "not known",
        (false, _) => "not reachable",
    };
    Ok(Heard { holds, description: format!("it is {state}") })
}

/// A row of `show database`. One of IS-IS has no LS type.
#[derive(Deserialize)]
struct AnyAdvertisement {
    router: Option<Router>,
    #[serde(rename = "type")]
    kind: Option<u16>,
    id: Option<String>,
    age: Option<u16>,
}

fn lsa(client: &Client, router: RouterId, kind: u16, id: Option<Ipv4Addr>) -> Answer {
    let id = id.map(|id| id.to_string());
    let mut pages = client.send(&ControlRequest::ShowDatabase)?;

    loop {
        let rows: Vec<AnyAdvertisement> = pages.next()?;
        let holds = rows.iter().any(|row| {
            row.router == Some(Router::Ospf(router))
                && row.kind == Some(kind)
                && (id.is_none() || row.id == id)
                && row.age.is_some_and(|age| age < MAX_AGE)
        });

        if holds || rows.is_empty() {
            let description = if holds { "it is in the database" } else { "there is no such LSA" };
            return Ok(Heard { holds, description: description.to_owned() });
        }
    }
}
