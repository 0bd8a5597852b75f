//! What an operator can set for either role, and what that comes to for one peer.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;

use super::md5::Md5Key;
use super::tls::Tls;
use crate::pcep::stateful::LspSettings;
use crate::pcep::{PceLimits, Policy, PolicyError, Timers};
use crate::values::Objective;
use crate::wire::pcep::PORT;

/// Far above any real use, and far below what would overflow a clock.
const LONGEST_TIME: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ServerSettings {
    pub listen: SocketAddr,
    /// Who may connect. It may only be empty, for anyone, if `listen` is a loopback address.
    pub allow: Vec<IpNet>,
    pub policy: Policy,
    pub peers: Vec<PeerSettings>,
    /// With this, every peer must use TLS unless its `require_tls` is false.
    pub tls: Option<Tls>,
    pub timers: Timers,
    /// For each session.
    pub limits: PceLimits,
    pub max_sessions: usize,
    pub max_sessions_per_peer: usize,
    /// How many computations run at once. One peer gets at most half of them.
    pub workers: usize,
    /// `None` for a stateless PCE.
    pub stateful: Option<LspSettings>,
}

impl Default for ServerSettings {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, PORT).into(),
            allow: Vec::new(),
            policy: Policy::default(),
            peers: Vec::new(),
            tls: None,
            timers: Timers::default(),
            limits: PceLimits::default(),
            max_sessions: 512,
            max_sessions_per_peer: 64,
            workers: 4,
            stateful: None,
        }
    }
}

/// Exceptions for the peers in a prefix. For each field, the longest prefix that sets it counts.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PeerSettings {
    pub prefix: IpNet,
    pub discovery: Option<bool>,
    pub default_objective: Option<Objective>,
    pub allowed_objectives: Option<Vec<Objective>>,
    pub indication: Option<bool>,
    pub require_tls: Option<bool>,
    pub md5_key: Option<Md5Key>,
}

/// Settings that contradict themselves.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SettingsError {
    #[error("{0} is not a loopback address, so the peers to allow must be listed")]
    OpenToAll(IpAddr),
    #[error(transparent)]
    Policy(#[from] PolicyError),
    #[error("for the peers in {0}, {1}")]
    PeerPolicy(IpNet, PolicyError),
    #[error("the peers in {0} are listed twice")]
    RepeatedPrefix(IpNet),
    #[error("TLS is required, but no certificate and key are given")]
    NoCertificate,
    #[error("the dead timer ({} s) is shorter than the keepalive ({} s)", .0.dead, .0.keepalive)]
    Timers(Timers),
    #[error("{0} must be at least 1")]
    Zero(&'static str),
    #[error("{0} must be more than zero and at most a day")]
    Time(&'static str),
    #[error("the time budget must be shorter than the request timeout of {0:?}")]
    Budget(Duration),
}

fn check_times(timers: Timers, times: &[(&'static str, Duration)]) -> Result<(), SettingsError> {
    match times.iter().find(|(_, time)| time.is_zero() || *time > LONGEST_TIME) {
        Some((name, _)) => Err(SettingsError::Time(name)),
        None if timers.is_workable() => Ok(()),
        None => Err(SettingsError::Timers(timers)),
    }
}

fn check_distinct(prefixes: impl Iterator<Item = IpNet>) -> Result<(), SettingsError> {
    let mut seen = std::collections::HashSet::new();
    let repeated = prefixes.map(|prefix| prefix.trunc()).find(|&prefix| !seen.insert(prefix));
    repeated.map_or(Ok(()), |prefix| Err(SettingsError::RepeatedPrefix(prefix)))
}

/// The value of the longest prefix that covers `peer`.
fn most_specific<T>(entries: impl Iterator<Item = (IpNet, T)>, peer: IpNet) -> Option<T> {
    let covering = entries.filter(|(prefix, _)| prefix.contains(&peer));
    covering.max_by_key(|(prefix, _)| prefix.prefix_len()).map(|(_, value)| value)
}

impl ServerSettings {
    pub fn validate(&self) -> Result<(), SettingsError> {
        if self.allow.is_empty() && !self.listen.ip().is_loopback() {
            return Err(SettingsError::OpenToAll(self.listen.ip()));
        }

        self.policy.validate()?;
        check_distinct(self.peers.iter().map(|peer| peer.prefix))?;
        for peer in &self.peers {
            // An inherited default that is not allowed here gives way to one that is.
            let policy = Policy {
                default_objective: peer.default_objective,
                ..self.policy_for(peer.prefix)
            };
            policy.validate().map_err(|error| SettingsError::PeerPolicy(peer.prefix, error))?;
            if peer.require_tls == Some(true) && self.tls.is_none() {
                return Err(SettingsError::NoCertificate);
            }
        }

        let PceLimits { queued_requests, time_budget, request_timeout, sync_timer } = self.limits;
        let counts = [
            ("the limit on sessions", self.max_sessions),
            ("the limit on sessions per peer", self.max_sessions_per_peer),
            ("the limit on queued requests", queued_requests),
            ("the number of workers", self.workers),
        ];
        if let Some((name, _)) = counts.iter().find(|(_, count)| *count == 0) {
            return Err(SettingsError::Zero(name));
        }

        let times = [
            ("the time budget", time_budget),
            ("the request timeout", request_timeout),
            ("the sync timer", sync_timer),
        ];
        check_times(self.timers, &times)?;
        if time_budget >= request_timeout {
            return Err(SettingsError::Budget(request_timeout));
        }
        Ok(())
    }

    /// The bits of PCE-CAP-FLAGS (RFC 5088 §4.5, RFC 8231 §5.5, RFC 9353 §3.2) that a PCE so set up earns.
    pub fn capability_bits(&self) -> Vec<u16> {
        const DIVERSE: u16 = 2;
        const SYNCHRONIZED: u16 = 4;
        const MULTIPLE_OBJECTIVES: u16 = 5;
        const ADDITIVE_CONSTRAINTS: u16 = 6;
        const PRIORITIZATION: u16 = 7;
        const MULTIPLE_REQUESTS: u16 = 8;
        const ACTIVE_STATEFUL: u16 = 11;
        const PASSIVE_STATEFUL: u16 = 12;
        const TLS: u16 = 18;

        let bits = [
            (DIVERSE, true),
            (SYNCHRONIZED, true),
            (MULTIPLE_OBJECTIVES, self.policy.usable().count() > 1),
            (ADDITIVE_CONSTRAINTS, true),
            (PRIORITIZATION, true),
            (MULTIPLE_REQUESTS, true),
            (ACTIVE_STATEFUL, self.stateful.is_some()),
            (PASSIVE_STATEFUL, self.stateful.is_some()),
            (TLS, self.tls.is_some()),
        ];
        bits.into_iter().filter_map(|(bit, earned)| earned.then_some(bit)).collect()
    }

    /// What these settings do that an operator may not expect.
    pub fn warning(&self) -> Option<&'static str> {
        let is_off =
            !self.policy.indication || self.peers.iter().any(|peer| peer.indication == Some(false));
        is_off.then_some(
            "`objective-indication = false` shuts FRR's pathd out: it always asks which objective \
             function was applied, so all its requests are refused",
        )
    }

    fn exception<'a, T>(
        &'a self,
        peer: IpNet,
        field: impl Fn(&'a PeerSettings) -> Option<T>,
    ) -> Option<T> {
        most_specific(self.peers.iter().filter_map(|p| Some((p.prefix, field(p)?))), peer)
    }

    pub fn allows(&self, peer: IpAddr) -> bool {
        self.allow.is_empty() || self.allow.iter().any(|prefix| prefix.contains(&peer))
    }

    pub fn policy_for(&self, peer: IpNet) -> Policy {
        let all = &self.policy;
        let allowed = self.exception(peer, |p| p.allowed_objectives.as_ref());
        Policy {
            discovery: self.exception(peer, |p| p.discovery).unwrap_or(all.discovery),
            default_objective: self
                .exception(peer, |p| p.default_objective)
                .or(all.default_objective),
            allowed_objectives: allowed.unwrap_or(&all.allowed_objectives).clone(),
            indication: self.exception(peer, |p| p.indication).unwrap_or(all.indication),
        }
    }

    pub fn requires_tls(&self, peer: IpAddr) -> bool {
        self.tls.is_some() && self.exception(peer.into(), |p| p.require_tls).unwrap_or(true)
    }

    pub fn md5_key(&self, peer: IpAddr) -> Option<&Md5Key> {
        self.exception(peer.into(), |p| p.md5_key.as_ref())
    }

    pub fn md5_keys(&self) -> impl Iterator<Item = (IpNet, &Md5Key)> {
        self.peers.iter().filter_map(|peer| Some((peer.prefix, peer.md5_key.as_ref()?)))
    }

    /// Whether a session set up under `earlier` could have been set up the same way now.
    pub fn keeps(&self, earlier: &Self, peer: IpAddr, in_tls: bool) -> bool {
        let secured =
            if in_tls { still_trusts(&self.tls, &earlier.tls) } else { !self.requires_tls(peer) };
        let advertised = |settings: &Self| settings.policy_for(peer.into()).advertised();
        secured
            && self.allows(peer)
            && self.md5_key(peer) == earlier.md5_key(peer)
            && self.timers == earlier.timers
            && self.stateful.is_some() == earlier.stateful.is_some()
            && advertised(self) == advertised(earlier)
    }
}

fn still_trusts(now: &Option<Tls>, earlier: &Option<Tls>) -> bool {
    now.as_ref().zip(earlier.as_ref()).is_some_and(|(now, earlier)| now.trusts_all_of(earlier))
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ClientSettings {
    pub tls: Option<Tls>,
    /// Never use a PCE in clear text, whatever it advertises (RFC 9353 §3.1).
    pub require_tls: bool,
    /// By the prefix that a PCE is in. The longest counts.
    pub md5_keys: Vec<(IpNet, Md5Key)>,
    /// Used toward the PCEs of its address family.
    pub source_address: Option<IpAddr>,
    /// Connect from port 4189, as RFC 5440 §5 has it, and not from an ephemeral one.
    pub registered_source_port: bool,
    /// The PCE's port, where a target gives none.
    pub port: u16,
    pub timers: Timers,
    /// For TCP, TLS and the exchange of Opens together.
    pub connect_timeout: Duration,
    /// For an answer, once the session is up.
    pub timeout: Duration,
}

impl Default for ClientSettings {
    fn default() -> Self {
        Self {
            tls: None,
            require_tls: false,
            md5_keys: Vec::new(),
            source_address: None,
            registered_source_port: false,
            port: PORT,
            timers: Timers::default(),
            connect_timeout: Duration::from_secs(3),
            timeout: Duration::from_secs(10),
        }
    }
}

impl ClientSettings {
    pub fn validate(&self) -> Result<(), SettingsError> {
        if self.require_tls && self.tls.is_none() {
            return Err(SettingsError::NoCertificate);
        }
        check_distinct(self.md5_keys.iter().map(|(prefix, _)| *prefix))?;
        let times = [("the connect timeout", self.connect_timeout), ("the timeout", self.timeout)];
        check_times(self.timers, &times)
    }

    pub fn md5_key(&self, pce: IpAddr) -> Option<&Md5Key> {
        most_specific(self.md5_keys.iter().map(|(prefix, key)| (*prefix, key)), pce.into())
    }

    /// Whether a session set up under `earlier` could have been set up the same way now.
    pub fn keeps(&self, earlier: &Self, pce: IpAddr, in_tls: bool) -> bool {
        let secured =
            if in_tls { still_trusts(&self.tls, &earlier.tls) } else { !self.require_tls };
        let own_end = |s: &Self| (s.source_address, s.registered_source_port, s.timers);
        secured && self.md5_key(pce) == earlier.md5_key(pce) && own_end(self) == own_end(earlier)
    }
}
