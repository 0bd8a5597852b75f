//! Small values that every layer shares, and how operators spell them.

mod bandwidth;
mod ids;
pub(crate) mod listings;
mod objective;
mod time;
pub(crate) mod timestamp;

pub use bandwidth::Bandwidth;
pub use ids::{AreaId, RouterId};
pub use objective::Objective;
pub(crate) use time::Time;

use crate::text;

/// Text that does not spell the value that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("\"{typed}\" is not {what}; {hint}")]
pub struct ParseError {
    typed: String,
    what: &'static str,
    hint: String,
}

impl ParseError {
    /// `what` carries its article ("an area"), and `hint` says what to write.
    pub(crate) fn new(typed: &str, what: &'static str, hint: impl Into<String>) -> Self {
        let typed: String = typed.chars().take(80).collect();
        Self { typed: text::printable(&typed).into_owned(), what, hint: hint.into() }
    }
}

/// Looks `typed` up among `names`, in any letter case and spacing.
pub(crate) fn parse_name<T: Copy>(
    typed: &str,
    what: &'static str,
    names: &[(&'static str, T)],
) -> Result<T, ParseError> {
    let folded = text::fold(typed);
    if let Some((_, value)) = names.iter().find(|(name, _)| text::fold(name) == folded) {
        return Ok(*value);
    }

    let all: Vec<_> = names.iter().map(|(name, _)| *name).collect();
    let hint = match text::nearest(typed, all.iter().copied()) {
        Some(near) => format!("did you mean \"{near}\"?"),
        None => format!("use one of {}", all.join(", ")),
    };
    Err(ParseError::new(typed, what, hint))
}

/// Reads seconds (`5`, `0.5`), or a time with its unit (`500ms`).
pub(crate) fn parse_duration(typed: &str) -> Option<std::time::Duration> {
    match typed.trim().parse() {
        Ok(seconds) => std::time::Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(&typed.to_lowercase()).ok(),
    }
}

/// Reads a value from a string or a number, so that `area = 1` and `area = "1"` both work.
pub(crate) fn deserialize_text<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: serde::Deserializer<'de>,
    T: std::str::FromStr<Err: std::fmt::Display>,
{
    use serde::de::{Error, Visitor};

    struct Text<T>(std::marker::PhantomData<T>);

    impl<T: std::str::FromStr<Err: std::fmt::Display>> Visitor<'_> for Text<T> {
        type Value = T;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a string")
        }

        fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
            text.trim().parse().map_err(E::custom)
        }

        fn visit_i64<E: Error>(self, number: i64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }

        fn visit_u64<E: Error>(self, number: u64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
    }

    deserializer.deserialize_any(Text(std::marker::PhantomData))
}

/// Serializes a type through its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(
                &self,
                serializer: S,
            ) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(
                deserializer: D,
            ) -> std::result::Result<Self, D::Error> {
                $crate::values::deserialize_text(deserializer)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// Declares an enum whose variants have the names that users type and read. It gets `ALL`,
/// `name`, `Display`, a forgiving `FromStr`, and serde through those two.
macro_rules! named_enum {
    (
        $(#[$meta:meta])*
        $vis:vis enum $type:ident: $what:literal {
            $($(#[$variant_meta:meta])* $variant:ident = $name:literal,)+
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis enum $type {
            $($(#[$variant_meta])* $variant,)+
        }

        impl $type {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),+];

            pub(crate) const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::values::ParseError;
            fn from_str(typed: &str) -> std::result::Result<Self, Self::Err> {
                let names: Vec<_> = Self::ALL.iter().map(|&value| (value.name(), value)).collect();
                $crate::values::parse_name(typed, $what, &names)
            }
        }

        $crate::values::serde_as_text!($type);
    };
}
pub(crate) use named_enum;
