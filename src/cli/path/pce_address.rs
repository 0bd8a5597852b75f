//! What `--pce` names: an address or a host name, with a port or without.

use std::fmt;
use std::io;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;

use crate::values::ParseError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct PceAddress {
    host: String,
    port: Option<u16>,
}

impl PceAddress {
    /// The addresses to try, best first. Only a name is looked up.
    pub fn resolve(&self, default_port: u16) -> io::Result<Vec<SocketAddr>> {
        let port = self.port.unwrap_or(default_port);
        Ok((self.host.as_str(), port).to_socket_addrs()?.collect())
    }
}

impl FromStr for PceAddress {
    type Err = ParseError;

    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let typed = typed.trim();
        if let Ok(both) = typed.parse::<SocketAddr>() {
            return Ok(Self { host: both.ip().to_string(), port: Some(both.port()) });
        }
        if let Ok(address) = typed.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(Self { host: address.to_string(), port: None });
        }

        let (host, port) = match typed.split_once(':') {
            Some((host, port)) => (host, port.parse().map(Some)),
            None => (typed, Ok(None)),
        };
        match port {
            Ok(port) if is_host_name(host) => Ok(Self { host: host.to_owned(), port }),
            _ => Err(ParseError::new(
                typed,
                "a PCE's address",
                "write it like 192.0.2.9, pce.example.net:4189 or [2001:db8::9]:4189",
            )),
        }
    }
}

impl fmt::Display for PceAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.host)
    }
}

/// A name never ends in a number (RFC 1123 §2.1). The resolver would take the mistyped address
/// `192.0.2` for 192.0.0.2.
fn is_host_name(text: &str) -> bool {
    let name = text.strip_suffix('.').unwrap_or(text);
    let has_good_labels = name.split('.').all(|label| {
        !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b))
    });

    let last = name.rsplit('.').next().unwrap_or(name);
    has_good_labels && !last.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pce_is_an_address_or_a_name_and_may_have_a_port() {
        for (typed, host, port) in [
            (" 192.0.2.9 ", "192.0.2.9", None),
            ("2001:db8::9", "2001:db8::9", None),
            ("[2001:db8::9]:14189", "2001:db8::9", Some(14189)),
            ("pce1", "pce1", None),
            ("PCE-1.example.net.:14189", "PCE-1.example.net.", Some(14189)),
        ] {
            assert_eq!(typed.parse().ok(), Some(PceAddress { host: host.to_owned(), port }));
        }

        for typed in ["", "192.0.2", "192.0.2.300", "pce:", "pce:65536", "a..b", "a b", "tcp://a"] {
            assert!(typed.parse::<PceAddress>().is_err(), "{typed}");
        }
    }
}
