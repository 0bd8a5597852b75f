//! Asks a PCE: through the agent's sessions, or over one of this process's own.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::str::FromStr;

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
use crate::values::ParseError;

#[derive(Clone, Copy)]
pub(super) struct PceAddress(IpAddr, Option<u16>);

impl FromStr for PceAddress {
    type Err = ParseError;
    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let typed = typed.trim();
        match (typed.parse::<SocketAddr>(), typed.trim_matches(['[', ']']).parse()) {
            (Ok(both), _) => Ok(Self(both.ip(), Some(both.port()))),
            (_, Ok(address)) => Ok(Self(address, None)),
            _ => Err(ParseError::new(
                typed,
                "a PCE's address",
                "write it like 192.0.2.9, 192.0.2.9:4189 or [2001:db8::9]:4189",
            )),
        }
    }
}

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

    let (pce, answer) = match args.place.pce {
        Some(pce) => (pce.0, directly(pce, args.place.config.as_deref(), &query)?),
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

fn directly(
    PceAddress(address, port): PceAddress,
    config: Option<&Path>,
    query: &Query,
) -> Result<Answer, Failure> {
    let settings = match config {
        Some(path) => Config::load(path, &[]).map_err(Failure::input)?.pcc,
        None => ClientSettings::default(),
    };
    let pce = SocketAddr::new(address, port.unwrap_or(settings.port));

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Failure::Peer(format!("{pce}: {error}")))?;
    let pool = Pool::new(settings);
    let answer = runtime.block_on(async {
        let answer = pool.request(Target { address, port, advertises_tls: None }, query).await;
        pool.shutdown().await;
        answer
    });
    answer.map_err(|failure: pcep::Failure| Failure::Peer(format!("{pce}: {failure}")))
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
