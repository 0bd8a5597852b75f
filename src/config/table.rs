//! Reads values out of parsed TOML, so that every complaint has a line and no secret is quoted.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use ipnet::IpNet;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::text;
use crate::values::{ParseError, parse_duration, parse_name};

const MAX_SECRET_FILE_BYTES: u64 = 4096;

/// What is wrong, and at which byte of the file.
#[derive(Debug)]
pub(super) struct Fault {
    pub offset: usize,
    pub message: String,
}

pub(super) type Result<T> = std::result::Result<T, Fault>;

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    entries: &'a DeTable<'a>,
    /// What messages call it.
    name: &'a str,
    offset: usize,
    known: &'static [&'static str],
    /// Where relative paths start.
    folder: &'a Path,
}

/// The value of one key, or one item of its list.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
    folder: &'a Path,
}

impl<'a> Table<'a> {
    pub fn root(
        entries: &'a DeTable<'a>,
        folder: &'a Path,
        known: &'static [&'static str],
    ) -> Result<Self> {
        Self { entries, name: "the top level", offset: 0, known, folder }.checked()
    }

    /// Refuses the first key of the file that is not known.
    fn checked(self) -> Result<Self> {
        let keys = self.entries.keys();
        let unknown = keys.filter(|key| !self.known.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(self) };

        let typed = key.get_ref().as_ref();
        let hint = if super::TOP_LEVEL_VALUES.contains(&typed) {
            "it belongs above the first [section]".to_owned()
        } else if let Some(near) = text::nearest(typed, self.known.iter().copied()) {
            format!("did you mean \"{near}\"?")
        } else {
            format!("the keys are {}", self.known.join(", "))
        };

        let typed = text::printable(typed);
        let message = format!("unknown key \"{typed}\" in {}; {hint}", self.name);
        Err(Fault { offset: key.span().start, message })
    }

    pub fn get(&self, key: &'static str) -> Option<Value<'a>> {
        debug_assert!(self.known.contains(&key), "{key} is not among the keys of {}", self.name);
        self.entries.get(key).map(|value| Value { key, value, folder: self.folder })
    }

    pub fn require(&self, key: &'static str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| self.fault(format!("{} needs the key \"{key}\"", self.name)))
    }

    /// Reads a key that may be absent.
    pub fn read<T>(
        &self,
        key: &'static str,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Overwrites a default, if the key is there.
    pub fn set<T>(
        &self,
        key: &'static str,
        field: &mut T,
        read: impl FnOnce(Value<'a>) -> Result<T>,
    ) -> Result<()> {
        if let Some(value) = self.get(key) {
            *field = read(value)?;
        }
        Ok(())
    }

    /// The items of a list that may be absent.
    pub fn items(&self, key: &'static str) -> Vec<Value<'a>> {
        self.get(key).map(Value::items).unwrap_or_default()
    }

    /// Reads each item of a list that may be absent.
    pub fn list<T>(
        &self,
        key: &'static str,
        read: impl FnMut(Value<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.items(key).into_iter().map(read).collect()
    }

    pub fn fault(&self, message: impl Display) -> Fault {
        Fault { offset: self.offset, message: message.to_string() }
    }

    /// A fault at a key, or at the table if the key is absent.
    pub fn fault_at(&self, key: &'static str, message: impl Display) -> Fault {
        self.get(key).map_or_else(|| self.fault(&message), |value| value.fault(&message))
    }

    /// A secret that is given in the file, or in a file of its own.
    pub fn secret(&self, key: &'static str, file_key: &'static str) -> Result<Option<Vec<u8>>> {
        let (value, secret) = match (self.get(key), self.get(file_key)) {
            (None, None) => return Ok(None),
            (Some(_), Some(file)) => {
                return Err(file.fault(format!("give either this or \"{key}\"")));
            }
            (Some(value), None) => (value, value.string()?.to_owned()),
            (None, Some(file)) => {
                let path = file.path()?;
                let content = text::read(&path, MAX_SECRET_FILE_BYTES)
                    .map_err(|error| file.fault(format!("{}: {error}", path.display())))?;
                (file, content.trim_end_matches('\n').to_owned())
            }
        };

        if secret.is_empty() {
            Err(value.fault("the secret is empty"))
        } else {
            Ok(Some(secret.into()))
        }
    }
}

impl<'a> Value<'a> {
    pub fn fault(self, message: impl Display) -> Fault {
        let message = format!("{}: {message}", text::printable(self.key));
        Fault { offset: self.value.span().start, message }
    }

    fn expected(self, what: &str) -> Fault {
        let found = self.value.get_ref().type_str();
        let article = if found.starts_with(['a', 'i']) { "an" } else { "a" };
        self.fault(format!("expected {what}, found {article} {found}"))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().as_table().is_some()
    }

    /// `name` is what messages call the table.
    pub fn table(self, name: &'a str, known: &'static [&'static str]) -> Result<Table<'a>> {
        let Some(entries) = self.value.get_ref().as_table() else {
            return Err(self.expected(&format!("a table, {name}")));
        };

        let offset = self.value.span().start;
        Table { entries, name, offset, known, folder: self.folder }.checked()
    }

    /// The entries of a table whose keys are values themselves.
    pub fn entries(self, what: &str) -> Result<impl Iterator<Item = (&'a str, Self)>> {
        let entries = self.value.get_ref().as_table().ok_or_else(|| self.expected(what))?;
        Ok(entries.iter().map(move |(key, value)| (key.get_ref().as_ref(), Self { value, ..self })))
    }

    /// The items of a list. A lone value is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// Reads each of the [items](Self::items).
    pub fn list<T>(self, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.items().into_iter().map(read).collect()
    }

    /// A string exactly as it is written.
    pub fn string(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("a string in quotes"))
    }

    /// Any single value as text, so that `1` and `" 1"` read the same.
    pub fn text(self) -> Result<String> {
        Ok(match self.value.get_ref() {
            DeValue::String(string) => string.trim().to_owned(),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or_else(|_| integer.to_string(), |number| number.to_string()),
            DeValue::Float(float) => float.as_str().to_owned(),
            DeValue::Boolean(boolean) => boolean.to_string(),
            DeValue::Datetime(time) => time.to_string(),
            DeValue::Array(_) | DeValue::Table(_) => return Err(self.expected("a single value")),
        })
    }

    pub fn parse<T: FromStr<Err = ParseError>>(self) -> Result<T> {
        self.text()?.parse().map_err(|error| self.fault(error))
    }

    /// Reads the text with `read`. If that fails, the value is not `what`, and `hint` says what is.
    fn convert<T>(
        self,
        what: &'static str,
        hint: &str,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<T> {
        let typed = self.text()?;
        read(&typed).ok_or_else(|| self.fault(ParseError::new(&typed, what, hint)))
    }

    pub fn number<T: FromStr + PartialOrd + Display>(self, range: RangeInclusive<T>) -> Result<T> {
        let hint = format!("use a whole number from {} to {}", range.start(), range.end());
        self.convert("allowed", &hint, |typed| typed.parse().ok().filter(|n| range.contains(n)))
    }

    pub fn boolean(self) -> Result<bool> {
        let names = [
            ("true", true),
            ("false", false),
            ("yes", true),
            ("no", false),
            ("on", true),
            ("off", false),
        ];
        parse_name(&self.text()?, "true or false", &names).map_err(|error| self.fault(error))
    }

    /// Seconds, or a time with its unit.
    pub fn duration(self, range: RangeInclusive<Duration>) -> Result<Duration> {
        let least = range.start().as_secs_f64();
        let most = range.end().as_secs_f64();
        let hint = format!("use {least} to {most} seconds, written like 5, 0.5 or \"500ms\"");
        self.convert("an allowed time", &hint, |typed| {
            parse_duration(typed).filter(|time| range.contains(time))
        })
    }

    /// A time that travels in a field of whole seconds.
    pub fn whole_seconds<T: TryFrom<u64> + PartialOrd + Display>(
        self,
        range: RangeInclusive<T>,
    ) -> Result<T> {
        let hint = format!("use whole seconds from {} to {}", range.start(), range.end());
        self.convert("an allowed time", &hint, |typed| {
            let time = parse_duration(typed).filter(|time| time.subsec_nanos() == 0)?;
            T::try_from(time.as_secs()).ok().filter(|seconds| range.contains(seconds))
        })
    }

    pub fn moment(self) -> Result<SystemTime> {
        self.convert("a time in UTC", "write it like 2030-01-31T02:00:00Z", |typed| {
            humantime::parse_rfc3339_weak(&typed.to_uppercase()).ok()
        })
    }

    pub fn address(self) -> Result<IpAddr> {
        self.convert("an IP address", "write it like 192.0.2.1 or 2001:db8::1", |typed| {
            typed.parse().ok()
        })
    }

    /// A lone address is a prefix of full length.
    pub fn prefix(self) -> Result<IpNet> {
        self.convert("a prefix", "write it like 10.0.0.0/8", |typed| {
            let typed: String = typed.split_whitespace().collect();
            match typed.parse::<IpAddr>() {
                Ok(host) => Some(host.into()),
                Err(_) => typed.parse().ok().map(|prefix: IpNet| prefix.trunc()),
            }
        })
    }

    pub fn socket_address(self, default_port: u16) -> Result<SocketAddr> {
        let hint = format!("write it like 127.0.0.1:{default_port} or [::1]:{default_port}");
        self.convert("an address and port", &hint, |typed| {
            let typed: String = typed.split_whitespace().collect();
            match typed.trim_matches(['[', ']']).parse() {
                Ok(without_port) => Some(SocketAddr::new(without_port, default_port)),
                Err(_) => typed.parse().ok(),
            }
        })
    }

    /// A relative path starts at the configuration's folder.
    pub fn path(self) -> Result<PathBuf> {
        Ok(self.folder.join(self.string()?.trim()))
    }

    /// A program and its arguments.
    pub fn command(self) -> Result<Vec<String>> {
        if self.string().is_ok_and(|line| line.trim().contains(char::is_whitespace)) {
            let message = "no shell splits it; write a list like [\"program\", \"argument\"]";
            return Err(self.fault(message));
        }

        let mut words = self.list(|word| word.string().map(str::to_owned))?;
        let Some(program) = words.first_mut().filter(|program| !program.trim().is_empty()) else {
            return Err(self.fault("it names no program"));
        };

        // A path starts at the configuration's folder, and a bare name is looked up in PATH.
        *program = match program.trim() {
            path if path.contains('/') => self.folder.join(path).to_string_lossy().into_owned(),
            name => name.to_owned(),
        };
        Ok(words)
    }
}
