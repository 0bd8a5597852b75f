//! Keeps the limit on open files above what the configuration's own limits allow.
//!
//! The usual soft limit of 1,024 is there for programs that use select(2). Under it, PCEP peers
//! could take the descriptors that the control socket or a returning interface needs.

use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};

use super::bfd;
use crate::config::Config;

/// For the client's PCEP sessions, hooks, metrics, netlink and the runtimes.
const OTHERS: usize = 600;
/// A raw socket, taps for the host's own router and for the other protocol, and BFD's port.
const PER_LINK: usize = 4;
/// There are two classes of control client, and one that watches takes two descriptors.
const PER_CONTROL_CLIENT: usize = 4;

pub(super) fn make_room(config: &Config) {
    let needed = needed(config) as rlim_t;
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return };
    if soft >= needed {
        return;
    }

    let raised = setrlimit(Resource::RLIMIT_NOFILE, needed.min(hard), hard);
    if raised.is_err() || hard < needed {
        tracing::warn!(
            "at its limits the agent needs {needed} open files, and the system allows {hard}; \
             raise `ulimit -n` or LimitNOFILE"
        );
    }
}

fn needed(config: &Config) -> usize {
    let links: usize =
        config.interfaces.iter().map(|it| it.versions.len() + usize::from(it.runs_isis)).sum();
    let bfd_sessions = if config.has_bfd() { bfd::MAX_SESSIONS } else { 0 };
    let pcep_sessions = config.pcep.as_ref().map_or(0, |pcep| pcep.settings.max_sessions);

    PER_LINK * links
        + bfd_sessions
        + pcep_sessions
        + PER_CONTROL_CLIENT * config.control.max_clients
        + OTHERS
}
