//! Keeps the limit on open files above what the configuration's own limits allow.
//!
//! The usual soft limit of 1,024 is there for programs that use select(2). Under it, PCEP peers
//! could take the descriptors that the control socket or a returning interface needs.

use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};

use crate::config::Config;

/// For the client's PCEP sessions, hooks, metrics, netlink and the runtimes.
const OTHERS: usize = 600;

pub(super) fn make_room(config: &Config) {
    let raw_sockets: usize = config.interfaces.iter().map(|i| i.versions.len()).sum();
    let sessions = config.pcep.as_ref().map_or(0, |pcep| pcep.settings.max_sessions);
    // There are two classes of control client, and one that watches takes two descriptors.
    let needed = (raw_sockets + sessions + 4 * config.control.max_clients + OTHERS) as rlim_t;
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return };
    if soft < needed
        && (setrlimit(Resource::RLIMIT_NOFILE, needed.min(hard), hard).is_err() || hard < needed)
    {
        tracing::warn!(
            "at its limits the agent needs {needed} open files, and the system allows {hard}; \
             raise `ulimit -n` or LimitNOFILE"
        );
    }
}
