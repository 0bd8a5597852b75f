//! Which PCEs suit a client, and in what order.

use std::cmp::Reverse;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Pce, Status};
use crate::values::{Objective, named_enum};
use crate::wire::pced::{Capability, Domain, Preference, Scope};
use crate::wire::router_info::Igp;

named_enum! {
    /// An address family.
    pub enum Family: "an address family" {
        /// IPv4.
        Ipv4 = "ipv4",
        /// IPv6.
        Ipv6 = "ipv6",
    }
}

/// What a client needs of a PCE. The default takes any intra-area PCE.
///
/// Among the PCEs that pass, one that lists the `toward` domain ranks before a default PCE, and
/// one known to support the `objective` before one whose objectives are unknown. Then come the
/// higher preference, the lower IGP cost and the lower address.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Filter {
    /// The kind of path. `None` means the scope that `toward` implies, or else intra-area.
    pub scope: Option<Scope>,
    /// A domain that the PCE must see: it lists it or, listing none, floods in that area.
    pub domain: Option<Domain>,
    /// A domain that the PCE must list as a neighbour, unless it is a default PCE for the scope.
    pub toward: Option<Domain>,
    /// Capabilities that it must all have.
    pub capabilities: Vec<Capability>,
    /// An objective function that it must not be known to lack.
    pub objective: Option<Objective>,
    /// The family in which it must have an address.
    pub family: Option<Family>,
    /// Node tags (RFC 7777) that its router must all have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<u32>,
}

/// Why a PCE does not pass a filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Rejection {
    #[error("it is {0}")]
    Status(Status),
    #[error("it does not offer {0}")]
    Scope(Scope),
    #[error("it does not see {0}")]
    Domain(Domain),
    #[error("it computes no path toward {0}")]
    Toward(Domain),
    #[error("it lacks the capability {0}")]
    Capability(Capability),
    #[error("it does not support {0}")]
    Objective(Objective),
    #[error("its router lacks the tag {0}")]
    Tag(u32),
    #[error("it has no address of that family")]
    Family,
}

/// How well a PCE suits a filter. The fields are in order of weight, and less is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    pub only_by_default: bool,
    pub objective_unknown: bool,
    pub preference: Reverse<Preference>,
    /// The largest value if it is unknown.
    pub cost: u32,
    pub address: IpAddr,
}

impl Rank {
    /// The first rule by which a PCE loses to the one above it.
    fn behind(self, above: Self) -> String {
        let reason = if self.only_by_default != above.only_by_default {
            "only a default PCE, unlike"
        } else if self.objective_unknown != above.objective_unknown {
            "objectives unknown, unlike"
        } else if self.preference != above.preference {
            "lower preference than"
        } else if self.cost != above.cost {
            "higher cost than"
        } else {
            "higher address than"
        };
        format!("{reason} {}", above.address)
    }
}

/// Where a PCE stands under a filter, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct PceStanding {
    /// Its place among the PCEs that were judged.
    pub pce: usize,
    /// From 1. `None` if it does not pass.
    pub rank: Option<usize>,
    pub explanation: String,
}

impl Filter {
    /// The address at which this filter's client reaches `pce`.
    pub fn address(&self, pce: &Pce) -> Option<IpAddr> {
        pce.addresses.iter().copied().find(|address| match self.family {
            Some(Family::Ipv4) => address.is_ipv4(),
            Some(Family::Ipv6) => address.is_ipv6(),
            None => true,
        })
    }

    pub(crate) fn effective_scope(&self) -> Scope {
        self.scope.or(self.toward.map(Domain::scope)).unwrap_or(Scope::IntraArea)
    }

    pub(crate) fn judge(&self, pce: &Pce) -> Result<Rank, Rejection> {
        if !pce.status.is_selectable() {
            return Err(Rejection::Status(pce.status));
        }

        // Where it computes paths.
        let scope = self.effective_scope();
        let preference = pce.scopes.preference(scope).ok_or(Rejection::Scope(scope))?;
        if let Some(domain) = self.domain.filter(|&domain| !sees(pce, domain)) {
            return Err(Rejection::Domain(domain));
        }
        let unlisted = self.toward.filter(|domain| !pce.neighbor_domains.contains(domain));
        if let Some(domain) = unlisted.filter(|_| !pce.scopes.is_default(scope)) {
            return Err(Rejection::Toward(domain));
        }

        // What it can do.
        if let Some(&missing) = self.capabilities.iter().find(|&&c| !pce.capabilities.contains(c)) {
            return Err(Rejection::Capability(missing));
        }
        if let (Some(objective), Some(known)) = (self.objective, &pce.objectives)
            && !known.contains(&objective)
        {
            return Err(Rejection::Objective(objective));
        }
        if let Some(&missing) = self.tags.iter().find(|tag| !pce.tags.contains(tag)) {
            return Err(Rejection::Tag(missing));
        }

        Ok(Rank {
            only_by_default: unlisted.is_some(),
            objective_unknown: self.objective.is_some() && pce.objectives.is_none(),
            preference: Reverse(preference),
            cost: pce.cost().unwrap_or(u32::MAX),
            address: self.address(pce).ok_or(Rejection::Family)?,
        })
    }

    pub(crate) fn rank<'a>(&self, pces: impl IntoIterator<Item = &'a Pce>) -> Vec<&'a Pce> {
        let mut ranked: Vec<_> =
            pces.into_iter().filter_map(|pce| Some((self.judge(pce).ok()?, pce))).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        ranked.into_iter().map(|(_, pce)| pce).collect()
    }

    /// The PCEs that pass, best first, and then the others.
    pub(crate) fn standings(&self, pces: &[Pce]) -> Vec<PceStanding> {
        let mut passed = Vec::new();
        let mut rejected = Vec::new();
        for (pce, entry) in pces.iter().enumerate() {
            match self.judge(entry) {
                Ok(rank) => passed.push((rank, pce)),
                Err(why) => {
                    rejected.push(PceStanding { pce, rank: None, explanation: why.to_string() })
                }
            }
        }
        passed.sort_unstable();

        let ranked = passed.iter().enumerate().map(|(index, &(rank, pce))| {
            let explanation = match index.checked_sub(1) {
                Some(above) => rank.behind(passed[above].0),
                None => "the best".to_owned(),
            };
            PceStanding { pce, rank: Some(index + 1), explanation }
        });
        ranked.chain(rejected).collect()
    }

    /// Weighted rendezvous hashing: each PCE's score depends on the key and on that PCE alone.
    pub(super) fn draw<'a>(&self, ranked: &[&'a Pce], key: Option<&str>) -> Option<&'a Pce> {
        let random = fastrand::u64(..).to_be_bytes();
        let key = key.map_or(&random[..], str::as_bytes);

        // Only preference and cost are left to chance. The rules that weigh more still decide.
        let best = self.judge(ranked.first()?).ok()?;
        let scored = ranked.iter().filter_map(|&pce| {
            let rank = self.judge(pce).ok()?;
            let is_as_suitable = rank.only_by_default == best.only_by_default
                && rank.objective_unknown == best.objective_unknown;
            is_as_suitable.then(|| (score(rank, key), pce))
        });
        scored.max_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, pce)| pce)
    }
}

/// A PCE has the highest score with a chance in proportion to its preference + 1.
fn score(rank: Rank, key: &[u8]) -> f64 {
    let hash = Sha256::new().chain_update(rank.address.to_string()).chain_update([0]);
    let [a, b, c, d, ..]: [u8; 32] = hash.chain_update(key).finalize().into();

    let uniform = (f64::from(u32::from_be_bytes([a, b, c, d])) + 0.5) / 2f64.powi(32);
    f64::from(rank.preference.0.get() + 1) / -uniform.ln()
}

fn sees(pce: &Pce, domain: Domain) -> bool {
    if pce.domains.contains(&domain) {
        return true;
    }

    // A PCE that lists no domain in a protocol sees the areas in which it is heard there
    // (RFC 5088 and RFC 5089, §4.3).
    let igp = if matches!(domain, Domain::IsisArea(_)) { Igp::Isis } else { Igp::Ospf };
    if pce.domains.iter().any(|listed| listed.can_be_listed_in(igp)) {
        return false;
    }

    let mut live = pce.sources.iter().filter(|s| s.cost.is_some() || pce.status != Status::Usable);
    live.any(|it| it.area.map(Domain::Area) == Some(domain) || it.isis_areas.contains(&domain))
}
