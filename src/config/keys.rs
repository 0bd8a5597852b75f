//! Lists of authentication keys, and which of them are in force at a given time.

use std::cmp::Reverse;
use std::time::{SystemTime, UNIX_EPOCH};

use super::table::{Fault, Result, Table, Value};
use crate::ospf::settings::Keys;
use crate::wire::isis::auth::MAX_PASSWORD_LEN;
use crate::wire::ospf::Version;
use crate::wire::ospf::auth::{Algorithm, AuthKey, Secret};

const KEYS: &[&str] =
    &["id", "algorithm", "secret", "secret-file", "plain-hmac", "send-from", "valid-until"];
const MAX_KEYS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
struct TimedKey {
    key: AuthKey,
    send_from: SystemTime,
    valid_until: Option<SystemTime>,
}

impl TimedKey {
    fn has_expired(&self, now: SystemTime) -> bool {
        self.valid_until.is_some_and(|end| end <= now)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct KeyChain(Vec<TimedKey>);

/// OSPFv3's trailer has only HMAC-SHA, and OSPFv2's key ID is one byte. IS-IS can use any key.
fn suits(key: &AuthKey, version: Version) -> bool {
    let is_fit_for_version = match version {
        Version::V2 => key.id <= u8::MAX.into(),
        Version::V3 => !matches!(key.algorithm, Algorithm::Simple | Algorithm::Md5),
    };
    is_fit_for_version && key.algorithm != Algorithm::HmacMd5
}

impl KeyChain {
    /// Whether packets carry a cryptographic sequence number.
    pub fn numbers_packets(&self) -> bool {
        self.0.iter().any(|timed| timed.key.algorithm != Algorithm::Simple)
    }

    pub fn in_force(&self, version: Version, now: SystemTime) -> Keys {
        self.choose(|key| suits(key, version), now)
    }

    pub fn in_force_for_isis(&self, now: SystemTime) -> Keys {
        self.choose(|_| true, now)
    }

    /// The keys to accept, and the one to send with.
    fn choose(&self, is_suitable: impl Fn(&AuthKey) -> bool, now: SystemTime) -> Keys {
        let suitable = self.0.iter().filter(|timed| is_suitable(&timed.key));

        // Accept every key that has not expired. The last to expire never does (RFC 2328 D.3).
        let mut valid: Vec<_> = suitable.clone().filter(|timed| !timed.has_expired(now)).collect();
        if valid.is_empty() {
            valid.extend(suitable.max_by_key(|timed| timed.valid_until));
        }

        // Send with the key that started last, and of equals the first listed. If none has started
        // yet, take the one that will start next.
        let started = valid.iter().filter(|timed| timed.send_from <= now);
        let newest = started.min_by_key(|timed| Reverse(timed.send_from));
        let send = newest.or_else(|| valid.iter().min_by_key(|timed| timed.send_from));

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

/// An interface's `keys`, for these versions of OSPF and perhaps for IS-IS's Hellos.
pub(super) fn read(
    interface: &Table<'_>,
    versions: &[Version],
    runs_isis: bool,
) -> Result<KeyChain> {
    let chain = read_list(interface, "keys", versions, runs_isis)?;

    let unprotected = versions.iter().find(|&&version| {
        !chain.0.is_empty() && chain.0.iter().all(|timed| !suits(&timed.key, version))
    });
    let message = match unprotected {
        None => return Ok(chain),
        Some(Version::V2) => "OSPFv2 needs a key whose ID is at most 255, and that is not hmac-md5",
        Some(Version::V3) => "OSPFv3 needs an HMAC key, such as hmac-sha-256",
    };
    Err(interface.fault_at("keys", message))
}

pub(super) fn read_for_isis(section: &Table<'_>, name: &'static str) -> Result<KeyChain> {
    read_list(section, name, &[], true)
}

fn read_list(
    section: &Table<'_>,
    name: &'static str,
    versions: &[Version],
    runs_isis: bool,
) -> Result<KeyChain> {
    let mut chain: Vec<TimedKey> = Vec::new();

    for value in section.items(name) {
        let table = value.table("a key", KEYS)?;
        let timed = read_key(&table, !versions.is_empty())?;
        let AuthKey { id, algorithm, .. } = timed.key;

        // HMAC-MD5 sends no ID, so such keys need none to tell them apart.
        let has_id = algorithm != Algorithm::HmacMd5;
        let mut earlier = chain.iter().map(|earlier| &earlier.key);
        if has_id && earlier.any(|key| key.id == id && key.algorithm != Algorithm::HmacMd5) {
            return Err(table.fault_at("id", format!("two keys have the ID {id}")));
        }
        if chain.len() == MAX_KEYS {
            return Err(table.fault(format!("a list has at most {MAX_KEYS} keys")));
        }
        if !runs_isis && !versions.iter().any(|&version| suits(&timed.key, version)) {
            return Err(why_ospf_cannot_use(&table, algorithm, versions));
        }

        chain.push(timed);
    }
    Ok(KeyChain(chain))
}

fn why_ospf_cannot_use(key: &Table<'_>, algorithm: Algorithm, versions: &[Version]) -> Fault {
    if algorithm == Algorithm::HmacMd5 {
        key.fault_at("algorithm", "only IS-IS has hmac-md5; use md5 or hmac-sha-256")
    } else if versions.contains(&Version::V2) {
        key.fault_at("id", "in OSPFv2 a key's ID is at most 255")
    } else {
        key.fault_at("algorithm", format!("OSPFv3 has no {algorithm}; use hmac-sha-256"))
    }
}

fn read_key(table: &Table<'_>, is_for_ospf: bool) -> Result<TimedKey> {
    let algorithm = match table.require("algorithm")?.parse()? {
        // Routers call IS-IS's HMAC-MD5 just that.
        Algorithm::Md5 if !is_for_ospf => Algorithm::HmacMd5,
        algorithm => algorithm,
    };
    let id = match algorithm {
        Algorithm::Simple | Algorithm::HmacMd5 => {
            table.read("id", |v| v.number(0..=u16::MAX))?.unwrap_or(0)
        }
        _ => table.require("id")?.number(0..=u16::MAX)?,
    };
    let secret = read_secret(table, algorithm, is_for_ospf)?;

    let send_from = table.read("send-from", Value::moment)?.unwrap_or(UNIX_EPOCH);
    let valid_until = table.read("valid-until", Value::moment)?;
    if valid_until.is_some_and(|end| end <= send_from) {
        return Err(table.fault_at("valid-until", "it must be later than send-from"));
    }

    let mut key = AuthKey::new(id, algorithm, secret);
    table.set("plain-hmac", &mut key.plain_hmac, Value::boolean)?;
    Ok(TimedKey { key, send_from, valid_until })
}

fn read_secret(table: &Table<'_>, algorithm: Algorithm, is_for_ospf: bool) -> Result<Secret> {
    let Some(secret) = table.secret("secret", "secret-file")? else {
        return Err(table.fault("a key needs \"secret\" or \"secret-file\""));
    };

    let longest = match algorithm {
        Algorithm::Simple if is_for_ospf => 8,
        Algorithm::Simple => MAX_PASSWORD_LEN,
        Algorithm::Md5 => 16,
        _ => usize::MAX,
    };
    if secret.len() > longest {
        let message = format!("a secret for {algorithm} is at most {longest} bytes");
        return Err(table.fault_at("secret", message));
    }
    Ok(Secret(secret))
}
