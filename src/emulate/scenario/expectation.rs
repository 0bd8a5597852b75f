//! `expect`: something that the agent is to hear, within a time or throughout one.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use crate::directory::{Router, Status};
use crate::emulate::words::{self, Invalid, Words};
use crate::values::{ParseError, RouterId, named_enum};

/// Longer than MinLSInterval and a retransmission, which a change may have to wait for.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(15);

named_enum! {
    enum Topic: "something to expect" {
        Neighbor = "neighbor",
        Acknowledged = "acknowledged",
        Pce = "pce",
        Selected = "selected",
        Router = "router",
        Lsa = "lsa",
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Criterion {
    /// The agent is fully adjacent to this router, or with `None` to any.
    Neighbor(Option<Router>),
    /// All of the emulated network has gone out, and the neighbors have acknowledged it.
    Acknowledged,
    /// The directory has the PCE with this status, or with `None` with any.
    Pce { address: IpAddr, status: Option<Status> },
    /// `pced select` gives this PCE, or with `None` any.
    Selected(Option<IpAddr>),
    /// A router of this name or ID is reachable.
    Router(String),
    /// The database has such an LSA, and it is not being flushed.
    Lsa { router: RouterId, kind: u16, id: Option<Ipv4Addr> },
}

/// When a condition must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    Within(Duration),
    Throughout(Duration),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Expectation {
    pub condition: Criterion,
    /// It was written with `no`, so the condition must not hold.
    pub is_negated: bool,
    pub patience: Patience,
    /// What was written after `expect`.
    pub text: String,
}

impl Expectation {
    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, Invalid> {
        let text = words.0.join(" ");
        let patience = take_patience(words)?;
        let is_negated = words.skip("no") || words.skip("not");

        let condition = match words.parse("what to expect")? {
            Topic::Neighbor => Criterion::Neighbor(optional(words, str::parse)?),
            Topic::Acknowledged => Criterion::Acknowledged,
            Topic::Pce => Criterion::Pce {
                address: address(words.next("the PCE's address")?)?,
                status: optional(words, str::parse)?,
            },
            Topic::Selected => Criterion::Selected(optional(words, address)?),
            Topic::Router => Criterion::Router(words.next("the router's name or ID")?.to_owned()),
            Topic::Lsa => Criterion::Lsa {
                router: words.parse("the advertising router")?,
                kind: words::number(words.next("the LS type")?, "an LS type", 1..=u16::MAX)?,
                id: optional(words, link_state_id)?,
            },
        };

        Ok(Self { condition, is_negated, patience, text })
    }
}

/// Takes `within 5s` or `for 5s` off the end of the words.
fn take_patience(words: &mut Words<'_>) -> Result<Patience, Invalid> {
    let (before, last_two) = words.0.split_at(words.0.len().saturating_sub(2));
    let mut ending = Words(last_two);

    let patience = if ending.skip("within") {
        Patience::Within(words::duration(ending.next("the time")?)?)
    } else if ending.skip("for") {
        Patience::Throughout(words::duration(ending.next("the time")?)?)
    } else {
        return Ok(Patience::Within(DEFAULT_PATIENCE));
    };

    words.0 = before;
    Ok(patience)
}

fn optional<T>(
    words: &mut Words<'_>,
    read: impl FnOnce(&str) -> Result<T, ParseError>,
) -> Result<Option<T>, Invalid> {
    if words.is_empty() {
        return Ok(None);
    }

    Ok(Some(read(words.next("a value")?)?))
}

fn address(typed: &str) -> Result<IpAddr, ParseError> {
    let hint = "write it like 192.0.2.1 or 2001:db8::1";

    typed.parse().map_err(|_| ParseError::new(typed, "a PCE's address", hint))
}

fn link_state_id(typed: &str) -> Result<Ipv4Addr, ParseError> {
    typed.parse().map_err(|_| ParseError::new(typed, "a link state ID", "write it like 4.0.0.0"))
}
