//! The control socket's messages, and a client for it.
//!
//! A client sends one request as a line of JSON. The agent answers with one line, or for `watch`,
//! `show-database` and `show-routers` with many, and closes the connection.

mod client;
pub(crate) mod rows;

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use client::{Client, ClientError, Watch};

use crate::directory::Filter;
use crate::pcep::{Answer, PceFailure, Query};
use crate::values::{Objective, RouterId, named_enum};

pub(crate) const DEFAULT_SOCKET: &str = "/run/pced/pced.sock";
pub(crate) const SOCKET_VARIABLE: &str = "PCED_SOCKET";
/// The longest search that `Optimize` may ask for.
pub(crate) const MAX_OPTIMIZATION_TIME: Duration = Duration::from_secs(600);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "kebab-case")]
pub(crate) enum ControlRequest {
    ShowStatus,
    ShowPces,
    ShowNeighbors,
    ShowInterfaces,
    /// Answered in pages, of which the last is empty.
    ShowDatabase,
    /// Answered in pages too.
    ShowRouters,
    ShowCounters,
    ShowSelections,
    ShowSessions,
    ShowTopology,
    ShowLsps,
    /// Answered with the plan, or with why the LSPs cannot be placed.
    Optimize {
        objective: Objective,
        apply: bool,
        time_budget: Duration,
    },
    /// Asks the best PCEs whose objective functions are unknown, and answers as `ShowPces`.
    LearnObjectives {
        filter: Filter,
    },
    /// Asks the PCEs that pass the filter in turn, until one answers.
    Path {
        filter: Filter,
        query: Query,
    },
    /// Answered with the one router of the topology that has this name, or with an error. That says
    /// why there is none if `explain` is set.
    FindRouter {
        name: String,
        explain: bool,
    },
    /// Answered with an interface of each link between two routers, or null if a link has none.
    FindInterfaces {
        one: IpAddr,
        other: IpAddr,
    },
    /// Answered with what the topology adds to a PCE's answer.
    FindPaths {
        query: Query,
        answer: Answer,
    },
    /// Answered with null, and then with one event a line.
    Watch,
    Reload,
    Withdraw,
    Advertise,
    ShowEmulation,
    /// Changes the emulated network. The words are those that follow `pced emulate`.
    Emulate {
        words: Vec<String>,
    },
    /// Tries a scenario's changes on a copy of the emulated network.
    RehearseEmulation {
        changes: Vec<Vec<String>>,
    },
}

impl ControlRequest {
    pub fn is_privileged(&self) -> bool {
        matches!(
            self,
            Self::Optimize { .. }
                | Self::Reload
                | Self::Withdraw
                | Self::Advertise
                | Self::Emulate { .. }
                | Self::RehearseEmulation { .. }
        )
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Reply<T> {
    Ok(T),
    /// The agent will not, or cannot, do it.
    Refused(String),
    /// The configuration file is at fault, and the running settings stay.
    BadConfiguration(String),
}

impl<T: Serialize> Reply<T> {
    pub fn line(&self) -> std::io::Result<Vec<u8>> {
        let mut line = serde_json::to_vec(self)?;
        line.push(b'\n');
        Ok(line)
    }
}

named_enum! {
    /// Whether this host's PCE is announced, or why not.
    pub(crate) enum Announcing: "an announcement's state" {
        Announced = "announced",
        Withdrawn = "withdrawn",
        Unhealthy = "unhealthy",
        /// It is to be announced, and the LSA has yet to change.
        Pending = "pending",
        /// It is to be withdrawn, and the LSA has yet to change.
        Withdrawing = "withdrawing",
        /// No interface can carry the announcement, or the PCE's own address is absent.
        Blocked = "blocked",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AgentStatus {
    pub version: String,
    pub pid: u32,
    /// In seconds.
    pub uptime: u64,
    /// `None` while the host has no IPv4 address to take one from.
    pub router_id: Option<RouterId>,
    /// `None` on a host that only listens.
    pub pce: Option<Announcing>,
    /// Why the PCE is not announced, or why nobody hears of it.
    #[serde(default)]
    pub pce_reason: Option<String>,
    /// The seconds until a change of the announcement goes out, while one waits.
    #[serde(default)]
    pub pce_changes_in: Option<u64>,
    pub adjacencies: usize,
    pub lsas: usize,
    pub database_bytes: usize,
    pub usable_pces: usize,
    /// The links that cannot be used, and the addresses that cannot be listened on yet.
    #[serde(default)]
    pub problems: Vec<String>,
}

/// What came of a `Path` request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PathReply {
    /// The PCEs that were asked in vain, in that order.
    pub failures: Vec<(IpAddr, PceFailure)>,
    pub answer: Option<(IpAddr, Answer)>,
}
