//! The names in a request file that match no router, so that one message can list them together.

use std::net::{IpAddr, Ipv6Addr};

use crate::compute::files::quoted;

/// The most names that are listed.
const MAX_LISTED: usize = 50;

/// The names in the file's order, each once and quoted.
#[derive(Default)]
pub(super) struct UnknownRouters(Vec<String>);

impl UnknownRouters {
    /// Records a name, and gives an address of its own to read on with. Fails once the list is full.
    pub(super) fn stand_in(&mut self, typed: &str) -> Result<IpAddr, String> {
        let name = quoted(typed);
        let position = self.0.iter().position(|known| *known == name).unwrap_or(self.0.len());
        if position == self.0.len() {
            self.0.push(name);
        }

        if self.0.len() > MAX_LISTED {
            return Err(format!("more than {MAX_LISTED} routers are unknown"));
        }
        Ok(Ipv6Addr::from_bits(position as u128).into())
    }

    /// Adds the other names to `cause`, which is about the first.
    pub(super) fn explain(mut self, cause: String) -> String {
        if self.0.len() < 2 {
            return cause;
        }

        let more = if self.0.len() > MAX_LISTED { " and more" } else { "" };
        self.0.truncate(MAX_LISTED);
        format!("{cause} (also not found: {}{more})", self.0[1..].join(", "))
    }
}
