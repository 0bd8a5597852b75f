//! An interface's `keys`, and which of them are in force at a given time.

use std::time::{SystemTime, UNIX_EPOCH};

use super::table::{Result, Table, Value};
use crate::ospf::settings::Keys;
use crate::wire::ospf::Version;
use crate::wire::ospf::auth::{Algorithm, Key, Secret};

const KEYS: &[&str] =
    &["id", "algorithm", "secret", "secret-file", "plain-hmac", "send-from", "valid-until"];
const MAX_KEYS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
struct TimedKey {
    key: Key,
    send_from: SystemTime,
    valid_until: Option<SystemTime>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct KeyChain(Vec<TimedKey>);

/// OSPFv3's trailer has only HMAC, and OSPFv2's key ID is one byte.
fn suits(key: &Key, version: Version) -> bool {
    match version {
        Version::V2 => key.id <= u8::MAX.into(),
        Version::V3 => !matches!(key.algorithm, Algorithm::Simple | Algorithm::Md5),
    }
}

impl KeyChain {
    /// Whether packets carry a cryptographic sequence number.
    pub fn numbers_packets(&self) -> bool {
        self.0.iter().any(|timed| timed.key.algorithm != Algorithm::Simple)
    }

    /// Every key that has not expired is accepted. The one whose `send-from` passed last is sent,
    /// and of equals the first. The last key to expire never does (RFC 2328 D.3).
    pub fn in_force(&self, version: Version, now: SystemTime) -> Keys {
        let all = || self.0.iter().filter(|timed| suits(&timed.key, version));
        let mut valid: Vec<_> =
            all().filter(|timed| timed.valid_until.is_none_or(|end| now < end)).collect();
        if valid.is_empty() {
            valid.extend(all().max_by_key(|timed| timed.valid_until));
        }
        let started = valid.iter().rev().filter(|timed| timed.send_from <= now);
        let send = (started.max_by_key(|timed| timed.send_from))
            .or_else(|| valid.iter().min_by_key(|timed| timed.send_from));
        Keys {
            send: send.map(|timed| timed.key.clone()),
            accept: valid.iter().map(|timed| timed.key.clone()).collect(),
        }
    }

    /// When [`Self::in_force`] may next give another answer.
    pub fn next_change(&self, now: SystemTime) -> Option<SystemTime> {
        let moments = self.0.iter().flat_map(|timed| [Some(timed.send_from), timed.valid_until]);
        moments.flatten().filter(|&moment| moment > now).min()
    }
}

pub(super) fn read(interface: &Table<'_>, versions: &[Version]) -> Result<KeyChain> {
    let mut chain: Vec<TimedKey> = Vec::new();
    interface.list("keys", |value| {
        let table = value.table("a key", KEYS)?;
        let timed = read_key(&table)?;
        let Key { id, algorithm, .. } = timed.key;
        if chain.iter().any(|earlier| earlier.key.id == id) {
            return Err(table.fault_at("id", format!("two keys have the ID {id}")));
        } else if chain.len() == MAX_KEYS {
            return Err(table.fault(format!("an interface has at most {MAX_KEYS} keys")));
        } else if versions.iter().any(|&version| suits(&timed.key, version)) {
            chain.push(timed);
            return Ok(());
        }
        Err(match versions.contains(&Version::V2) {
            true => table.fault_at("id", "in OSPFv2 a key's ID is at most 255"),
            false => {
                table.fault_at("algorithm", format!("OSPFv3 has no {algorithm}; use hmac-sha-256"))
            }
        })
    })?;
    let is_unprotected =
        |&&version: &&Version| !chain.iter().any(|timed| suits(&timed.key, version));
    match versions.iter().find(is_unprotected).filter(|_| !chain.is_empty()) {
        Some(Version::V2) => {
            Err(interface.fault_at("keys", "OSPFv2 needs a key whose ID is at most 255"))
        }
        Some(Version::V3) => {
            Err(interface.fault_at("keys", "OSPFv3 needs an HMAC key, such as hmac-sha-256"))
        }
        None => Ok(KeyChain(chain)),
    }
}

fn read_key(table: &Table<'_>) -> Result<TimedKey> {
    let algorithm = table.require("algorithm")?.parse()?;
    let id = match algorithm {
        Algorithm::Simple => table.read("id", |v| v.number(0..=u16::MAX))?.unwrap_or(0),
        _ => table.require("id")?.number(0..=u16::MAX)?,
    };
    let secret = table.secret("secret", "secret-file")?;
    let secret = secret.ok_or_else(|| table.fault("a key needs \"secret\" or \"secret-file\""))?;
    let longest = match algorithm {
        Algorithm::Simple => 8,
        Algorithm::Md5 => 16,
        _ => usize::MAX,
    };
    if secret.len() > longest {
        return Err(table
            .fault_at("secret", format!("a secret for {algorithm} is at most {longest} bytes")));
    }
    let send_from = table.read("send-from", Value::moment)?.unwrap_or(UNIX_EPOCH);
    let valid_until = table.read("valid-until", Value::moment)?;
    if valid_until.is_some_and(|end| end <= send_from) {
        return Err(table.fault_at("valid-until", "it must be later than send-from"));
    }
    let mut key = Key::new(id, algorithm, Secret(secret));
    table.set("plain-hmac", &mut key.plain_hmac, Value::boolean)?;
    Ok(TimedKey { key, send_from, valid_until })
}
