//! Says why requests got no paths, so that a planner knows what to change.

use std::fmt::Display;

use crate::compute::{Diagnosis, Error, FarEnd, RequestSet, Shortfall, Topology};
use crate::text;

/// How many of the requests on one link or in one conflict are named.
const NAMED_REQUESTS: usize = 20;

/// A line for `error`, and one for each obstacle that `diagnosis` found.
pub(super) fn explain(
    topology: &Topology,
    set: &RequestSet,
    error: &Error,
    diagnosis: &Diagnosis,
) -> String {
    // The solver's own finding stands even if the diagnosis ran out of time before it.
    let mut impossible: Vec<_> =
        diagnosis.impossible.iter().map(|i| (i.request, i.cause)).collect();
    if let &Error::NoPath { request, cause } = error
        && let Err(at) = impossible.binary_search_by_key(&request, |&(request, _)| request)
    {
        impossible.insert(at, (request, cause));
    }

    let mut lines = Vec::new();
    match error {
        Error::NoPath { .. } if impossible.len() == 1 => {}
        Error::NoPath { .. } if !diagnosis.is_complete => {
            lines.push(format!("at least {}", count_without_path(impossible.len(), set)));
        }
        Error::NoPath { .. } => lines.push(count_without_path(impossible.len(), set)),
        Error::OutOfBudget => lines.push(format!("{error}; try a larger budget")),
        _ => lines.push(error.to_string()),
    }
    for &(request, cause) in &impossible {
        let asked = &set.requests[request];
        let end_points = [asked.source, asked.destination].map(|at| topology.describe_address(at));
        lines.push(no_path(set, request, &end_points, cause));
    }
    for conflict in &diagnosis.conflicts {
        lines.push(format!("no diverse paths exist for {}", request_names(set, conflict)));
    }
    for shortfall in &diagnosis.shortfalls {
        lines.push(describe_shortfall(topology, set, shortfall));
    }
    if !diagnosis.is_complete && set.requests.len() > 1 && *error != Error::OutOfBudget {
        lines.push("there may be more obstacles; a larger budget looks further".to_owned());
    }
    lines.join("\n  ")
}

pub(super) fn count_without_path(count: usize, set: &RequestSet) -> String {
    format!("{count} of the {} requests have no path", set.requests.len())
}

/// Says which request has no path, and why.
pub(super) fn no_path(
    set: &RequestSet,
    index: usize,
    [source, destination]: &[String; 2],
    cause: impl Display,
) -> String {
    let request = &set.requests[index];
    let which = match (&request.name, set.requests.len()) {
        (Some(name), _) => format!("request {} ({}): ", index + 1, text::printable(name)),
        (None, 1) => String::new(),
        (None, _) => format!("request {}: ", index + 1),
    };

    format!("{which}no path from {source} to {destination}: {cause}")
}

fn describe_shortfall(topology: &Topology, set: &RequestSet, shortfall: &Shortfall) -> String {
    let from = topology.describe(FarEnd::Router(shortfall.from));
    let to = match shortfall.to {
        Some(router) => topology.describe(FarEnd::Router(router)),
        None => "a broadcast network".to_owned(),
    };
    let interface = shortfall.local_address.map(|address| format!(" at {address}"));
    format!(
        "link {from} > {to}{} is short by {}: it has {} for {}",
        interface.unwrap_or_default(),
        shortfall.missing,
        shortfall.available,
        request_names(set, &shortfall.requests),
    )
}

/// Such as `A, B, request 3 and 12 more`.
fn request_names(set: &RequestSet, indices: &[usize]) -> String {
    let mut names = Vec::new();
    for &index in indices.iter().take(NAMED_REQUESTS) {
        names.push(match &set.requests[index].name {
            Some(name) => text::printable(name).into_owned(),
            None => format!("request {}", index + 1),
        });
    }
    match indices.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
