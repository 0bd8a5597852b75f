//! Asks a PCE: through the agent's sessions, or over one of this process's own.

use std::net::IpAddr;
use std::path::Path;

use super::known::KnownNetwork;
use super::pce_address::PceAddress;
use super::report::PathReport;
use super::{PathArgs, obstacles};
use crate::cli::output::{Failure, note};
use crate::cli::select::no_match;
use crate::compute::RequestSet;
use crate::config::Config;
use crate::config::pcep::settings::ClientSettings;
use crate::control::{Client, ControlRequest, PathReply};
use crate::daemon::pcep::{PceTarget, Pool};
use crate::directory::Filter;
use crate::pcep::{self, Answer, Findings, NoPath, Outcome, Query};

pub(super) fn ask<'a>(
    args: &PathArgs,
    client: &Client,
    network: &'a KnownNetwork<'_>,
    set: &'a RequestSet,
) -> Result<PathReport<'a>, Failure> {
    let diversity = set.overall_diversity().ok_or_else(|| {
        Failure::input("a diversity group of only some requests needs --topology or --capture")
    })?;
    let query = Query::new(set, &diversity, args.wish());
    query.validate().map_err(Failure::input)?;

    // An agent of an earlier version would pass over what it does not know.
    let has_exclusions = set.requests.iter().any(|request| !request.exclusions.is_empty());
    if has_exclusions && args.place.pce.is_none() && network.topology().is_some() {
        KnownNetwork::require_current_agent(client)?;
    }

    let (pce, answer) = match &args.place.pce {
        Some(pce) => directly(pce, args.place.config.as_deref(), &query)?,
        None => through_agent(client, args.filter.filter(args.objective), &query)?,
    };
    if let Some((preferred, applied)) = args.prefer_objective.zip(answer.objective)
        && preferred != applied
    {
        note(format_args!("{pce} applied {applied} in place of {preferred}"));
    }

    let findings = network.findings(set, &query, &answer);
    match refusal(set, &answer, &findings) {
        Some(reason) => Err(Failure::Negative(format!("{pce}: {reason}"))),
        None => Ok(PathReport::answered(network.topology(), set, pce, &answer, findings)),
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
            PceTarget { address: address.ip(), port: Some(address.port()), advertises_tls: None };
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
        if !matches!(failure, pcep::PceFailure::Unreachable { .. }) {
            break;
        }
    }
    Err(Failure::Peer(complaints.join("; ")))
}

fn through_agent(
    client: &Client,
    filter: Filter,
    query: &Query,
) -> Result<(IpAddr, Answer), Failure> {
    let PathReply { failures, answer } =
        client.ask(&ControlRequest::Path { filter: filter.clone(), query: query.clone() })?;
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
fn refusal(set: &RequestSet, answer: &Answer, findings: &Findings) -> Option<String> {
    let mut lines = Vec::new();
    let mut set_has_failed = false;
    for (index, outcome) in answer.outcomes.iter().enumerate() {
        match outcome {
            Outcome::Path { .. } => {}
            Outcome::NoPath(NoPath::Set) => set_has_failed = true,
            Outcome::NoPath(reason) => {
                let request = &set.requests[index];
                let end_points = match findings.requests.get(index) {
                    Some(found) => found.end_points.clone(),
                    None => [request.source, request.destination].map(|at| at.to_string()),
                };
                lines.push(obstacles::no_path(set, index, &end_points, reason));
            }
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
