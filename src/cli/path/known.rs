//! What is known here of the network that a PCE computes on: the agent's topology, if there is one.
//!
//! The topology stays with the agent, which is asked only about the routers and paths at hand. So a
//! request takes no longer in a large network than in a small one.

use std::cell::RefCell;
use std::collections::hash_map::{Entry, HashMap};
use std::net::IpAddr;

use crate::cli::output::Failure;
use crate::cli::show::agent_topology;
use crate::compute::{Exclusion, RequestSet, RouterNames, Routers, Topology};
use crate::control::{Client, ClientError, ControlRequest};
use crate::pcep::{Answer, Findings, Query};
use crate::values::RouterId;

pub(super) enum KnownNetwork<'a> {
    /// No agent runs.
    Nothing,
    AtAgent(AgentNames<'a>),
    /// A copy of the agent's topology.
    Fetched(Box<Topology>),
}

impl<'a> KnownNetwork<'a> {
    pub fn at_agent(client: &'a Client) -> Result<Self, Failure> {
        let names = AgentNames { client, found: RefCell::default() };
        match names.ask("", false) {
            Ok(_) => Ok(Self::AtAgent(names)),
            // An agent of an earlier version has only the whole topology to give.
            Err(ClientError::Refused(_)) => Self::fetched(client),
            Err(error) => Err(error.into()),
        }
    }

    /// Fails if the agent is of a version that knows no exclusions.
    pub fn require_current_agent(client: &Client) -> Result<(), Failure> {
        match (AgentNames { client, found: RefCell::default() }).ask("", false) {
            Err(ClientError::Refused(_)) => Err(Failure::Peer(
                "the running agent is too old to pass exclusions on; restart it".to_owned(),
            )),
            _ => Ok(()),
        }
    }

    pub fn fetched(client: &Client) -> Result<Self, Failure> {
        Ok(Self::Fetched(Box::new(agent_topology(client)?)))
    }

    pub fn routers(&self) -> Routers<'_> {
        match self {
            Self::Nothing => Routers::Unknown,
            Self::AtAgent(names) => Routers::Elsewhere(names),
            Self::Fetched(topology) => Routers::Partly(topology),
        }
    }

    pub fn topology(&self) -> Option<&Topology> {
        self.routers().topology()
    }

    /// Replaces each excluded link that is named by its routers with its interfaces, as PCEP needs.
    pub fn name_excluded_interfaces(&self, set: &mut RequestSet) -> Result<(), Failure> {
        let mut known = HashMap::<_, Vec<Exclusion>>::new();
        for request in &mut set.requests {
            for exclusion in std::mem::take(&mut request.exclusions) {
                let Exclusion::Link(one, other) = exclusion else {
                    request.exclusions.push(exclusion);
                    continue;
                };

                let interfaces = match known.entry(exclusion) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(self.interfaces_between(one, other)?),
                };
                request.exclusions.extend_from_slice(interfaces);
            }
        }
        Ok(())
    }

    fn interfaces_between(&self, one: IpAddr, other: IpAddr) -> Result<Vec<Exclusion>, Failure> {
        let interfaces = match self {
            Self::Nothing => None,
            Self::AtAgent(names) => {
                names.client.ask(&ControlRequest::FindInterfaces { one, other })?
            }
            Self::Fetched(topology) => topology.interfaces_between(one, other),
        };

        interfaces.filter(|interfaces| !interfaces.is_empty()).ok_or_else(|| {
            Failure::input(format_args!(
                "a PCE is told of a link by an interface, and none is known between {one} and \
                 {other}; exclude the link by an interface's address"
            ))
        })
    }

    /// What the topology adds to the answer. The answer stands without it.
    pub fn findings(&self, set: &RequestSet, query: &Query, answer: &Answer) -> Findings {
        match self {
            Self::Nothing => Findings::default(),
            Self::Fetched(topology) => Findings::new(topology, set, answer),
            Self::AtAgent(AgentNames { client, .. }) => {
                let request =
                    ControlRequest::FindPaths { query: query.clone(), answer: answer.clone() };

                // The answer to a very large set is longer than the agent reads.
                client.ask(&request).unwrap_or_else(|_| {
                    Self::fetched(client).unwrap_or(Self::Nothing).findings(set, query, answer)
                })
            }
        }
    }
}

/// Asks the agent about each name once.
pub(super) struct AgentNames<'a> {
    client: &'a Client,
    found: RefCell<HashMap<String, Option<RouterId>>>,
}

impl AgentNames<'_> {
    fn ask(&self, name: &str, explain: bool) -> Result<Result<RouterId, String>, ClientError> {
        self.client.ask(&ControlRequest::FindRouter { name: name.to_owned(), explain })
    }
}

impl RouterNames for AgentNames<'_> {
    fn lookup(&self, name: &str) -> Option<RouterId> {
        let mut found = self.found.borrow_mut();
        *found.entry(name.to_owned()).or_insert_with(|| self.ask(name, false).ok()?.ok())
    }

    fn find(&self, name: &str) -> Result<RouterId, String> {
        self.ask(name, true).map_err(|error| error.to_string())?
    }
}
