//! Whether this host's PCE is to be announced, and how far the LSAs have followed.

use std::net::SocketAddr;

use crate::config::OwnPce;
use crate::control::Announcing;
use crate::daemon::listen;
use crate::ospf::status::AnnouncementProgress;
use crate::values::Time;

/// What the configuration, the operator and the health check ask for.
#[derive(Debug)]
pub(super) struct OwnPceIntent {
    has_pce: bool,
    pub is_withdrawn: bool,
    /// `Err` says why the health check does not pass.
    pub health: Result<(), String>,
    /// Where our own PCEP server is to listen, while the host lacks that address.
    pub absent_listener: Option<SocketAddr>,
    /// What the agent was last asked for.
    is_handed_over: bool,
    /// Whether the LSAs had a PCED when no change of them was last waiting.
    was_announced: bool,
}

/// The PCE's lines in `pced show status`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct OwnPceStatus {
    pub state: Announcing,
    pub reason: Option<String>,
    /// In seconds, rounded up.
    pub changes_in: Option<u64>,
}

/// What stands between our LSAs and the routers.
#[derive(Debug)]
pub(super) enum Audience {
    /// At least one neighbor is Full.
    Present,
    /// It is only a matter of time: an interface is down, or no adjacency has formed.
    Absent,
    /// The interfaces are up, and for this reason none carries the announcement.
    Barred(String),
}

impl Default for OwnPceIntent {
    fn default() -> Self {
        Self {
            has_pce: false,
            is_withdrawn: false,
            health: Ok(()),
            absent_listener: None,
            is_handed_over: false,
            was_announced: false,
        }
    }
}

impl OwnPceIntent {
    /// At the start a PCE has yet to prove itself. A check that is added later starts from what is
    /// announced, and so disturbs nothing.
    pub fn configure(&mut self, pce: Option<&OwnPce>) {
        if pce.is_none_or(|pce| pce.health.is_none()) {
            self.health = Ok(());
        } else if !self.has_pce {
            self.health = Err("its first health check has not ended".to_owned());
        }
        self.has_pce = pce.is_some();
    }

    /// Whether the agent's next settings are to have the PCED. `progress` is that of the last ones.
    pub fn hand_over(&mut self, progress: AnnouncementProgress) -> bool {
        match progress {
            AnnouncementProgress::Current => self.was_announced = self.is_handed_over,
            AnnouncementProgress::NoArea => self.was_announced = false,
            AnnouncementProgress::Waiting { .. } => {}
        }

        let can_serve = self.health.is_ok() && self.absent_listener.is_none();
        self.is_handed_over = self.has_pce && can_serve && !self.is_withdrawn;
        self.is_handed_over
    }

    /// `None` on a host that only listens.
    pub fn status(
        &self,
        now: Time,
        progress: AnnouncementProgress,
        audience: Audience,
    ) -> Option<OwnPceStatus> {
        let changes_in = match progress {
            AnnouncementProgress::Waiting { until } => Some((until - now).as_secs() + 1),
            AnnouncementProgress::Current | AnnouncementProgress::NoArea => None,
        };
        let wait =
            changes_in.map(|seconds| format!("its announcement may change again in {seconds} s"));

        let (state, reason) = match (&self.health, audience) {
            _ if !self.has_pce => return None,
            _ if self.is_withdrawn && wait.is_some() => (Announcing::Withdrawing, wait),
            _ if self.is_withdrawn => (Announcing::Withdrawn, None),
            _ if self.absent_listener.is_some() => {
                (Announcing::Blocked, self.absent_listener.map(listen::waiting_for))
            }
            (Err(cause), _) => (Announcing::Unhealthy, Some(cause.clone())),
            (Ok(()), Audience::Barred(cause)) => (Announcing::Blocked, Some(cause)),
            _ if wait.is_some() && !self.was_announced => (Announcing::Pending, wait),
            (Ok(()), Audience::Absent) => (
                Announcing::Announced,
                Some("no router hears it yet: there is no adjacency".into()),
            ),
            (Ok(()), Audience::Present) => (Announcing::Announced, wait),
        };
        Some(OwnPceStatus { state, reason, changes_in })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const CURRENT: AnnouncementProgress = AnnouncementProgress::Current;

    fn waiting() -> AnnouncementProgress {
        AnnouncementProgress::Waiting { until: Time::ZERO + Duration::from_millis(2500) }
    }

    fn announced() -> OwnPceIntent {
        let mut intent = OwnPceIntent { has_pce: true, ..OwnPceIntent::default() };
        assert!(intent.hand_over(CURRENT));
        intent
    }

    fn status(intent: &OwnPceIntent, progress: AnnouncementProgress) -> (Announcing, Option<u64>) {
        let status = intent.status(Time::ZERO, progress, Audience::Present).unwrap();
        (status.state, status.changes_in)
    }

    #[test]
    fn a_withdrawal_or_an_advertisement_counts_only_once_the_lsa_has_changed() {
        let mut intent = announced();

        intent.is_withdrawn = true;
        assert!(!intent.hand_over(CURRENT));
        assert_eq!(status(&intent, waiting()), (Announcing::Withdrawing, Some(3)));
        assert_eq!(status(&intent, CURRENT), (Announcing::Withdrawn, None));

        intent.is_withdrawn = false;
        assert!(intent.hand_over(CURRENT));
        assert_eq!(status(&intent, waiting()), (Announcing::Pending, Some(3)));
        assert_eq!(status(&intent, CURRENT), (Announcing::Announced, None));
    }

    #[test]
    fn a_pce_stays_announced_while_a_new_description_of_it_waits() {
        let mut intent = announced();
        intent.hand_over(CURRENT);

        assert_eq!(status(&intent, waiting()), (Announcing::Announced, Some(3)));
    }
}
