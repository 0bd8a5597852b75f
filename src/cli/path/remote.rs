//! Asks a PCE: through the agent's sessions, or over one of this process's own.

use std::net::IpAddr;
use std::path::Path;

use super::pce_address::PceAddress;
use super::report::Report;
use super::{Args, obstacles};
use crate::cli::output::{Failure, note};
use crate::cli::select::no_match;
use crate::compute::{RequestSet, Topology};
use crate::config::Config;
use crate::config::pcep::settings::ClientSettings;
use crate::control::{Client, PathReply, Request};
use crate::daemon::pcep::{Pool, Target};
use crate::directory::Filter;
use crate::pcep::{self, Answer, NoPath, Outcome, Query};

pub(super) fn ask<'a>(
    args: &Args,
    client: &Client,
    topology: Option<&'a Topology>,
    set: &'a RequestSet,
) -> Result<Report<'a>, Failure> {
    let diversity = set.overall_diversity().ok_or_else(|| {
        Failure::input("a diversity group of only some requests needs --topology or --capture")
    })?;
    let query = Query::new(set, &diversity, args.wish());
    query.validate().map_err(Failure::input)?;

    let (pce, answer) = match &args.place.pce {
        Some(pce) => directly(pce, args.place.config.as_deref(), &query)?,
        None => through_agent(client, args.filter.filter(args.objective), query)?,
    };
    if let Some((preferred, applied)) = args.prefer_objective.zip(answer.objective)
        && preferred != applied
    {
        note(format_args!("{pce} applied {applied} in place of {preferred}"));
    }

    match refusal(topology, set, &answer) {
        Some(reason) => Err(Failure::Negative(format!("{pce}: {reason}"))),
        None => Ok(Report::answered(topology, set, pce, &answer)),
    }
}

/// Asks the first of the PCE's addresses that can be reached.
fn directly(
    pce: &PceAddress,
    config: Option<&Path>,
    query: &Query,
) -> Result<(IpAddr, Answer), Failure> {
    let settings = match config {
        Some(path) => Config::load(path, &[]).map_err(Failure::input)?.pcc,
        None => ClientSettings::default(),
    };
    let addresses = pce.resolve(settings.port);
    let addresses = addresses.map_err(|error| Failure::Peer(format!("{pce}: {error}")))?;

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Failure::Peer(format!("{pce}: {error}")))?;

    let mut complaints = Vec::new();
    for address in addresses {
        let target =
            Target { address: address.ip(), port: Some(address.port()), advertises_tls: None };
        let pool = Pool::new(settings.clone());
        let answer = runtime.block_on(async {
            let answer = pool.request(target, query).await;
            pool.shutdown().await;
            answer
        });

        let failure = match answer {
            Ok(answer) => return Ok((address.ip(), answer)),
            Err(failure) => failure,
        };
        complaints.push(format!("{address}: {failure}"));
        if !matches!(failure, pcep::Failure::Unreachable { .. }) {
            break;
        }
    }
    Err(Failure::Peer(complaints.join("; ")))
}

fn through_agent(
    client: &Client,
    filter: Filter,
    query: Query,
) -> Result<(IpAddr, Answer), Failure> {
    let PathReply { failures, answer } =
        client.ask(&Request::Path { filter: filter.clone(), query })?;
    for (pce, failure) in &failures {
        note(format_args!("{pce}: {failure}"));
    }
    match answer {
        Some(answer) => Ok(answer),
        None if failures.is_empty() => Err(no_match(&client.directory()?, &filter)),
        None => Err(Failure::Peer("no PCE gave an answer".to_owned())),
    }
}

/// Why the answer is not a path for every request, if it is not.
fn refusal(topology: Option<&Topology>, set: &RequestSet, answer: &Answer) -> Option<String> {
    let mut lines = Vec::new();
    let mut set_has_failed = false;
    for (index, outcome) in answer.outcomes.iter().enumerate() {
        match outcome {
            Outcome::Path { .. } => {}
            Outcome::NoPath(NoPath::Set) => set_has_failed = true,
            Outcome::NoPath(reason) => lines.push(obstacles::no_path(topology, set, index, reason)),
        }
    }

    match lines.len() {
        0 => set_has_failed.then(|| NoPath::Set.to_string()),
        1 => lines.pop(),
        count => {
            lines.insert(0, obstacles::count_without_path(count, set));
            Some(lines.join("\n  "))
        }
    }
}
