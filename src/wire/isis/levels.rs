//! Sets of IS-IS levels, and values that exist once for each level.

use std::fmt;
use std::ops::{Index, IndexMut};

use super::lsp::Level;

/// The levels that a system or a circuit works at. The numbers are those of a Hello's circuit type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Levels {
    One = 1,
    Two = 2,
    Both = 3,
}

impl Levels {
    /// `None` if neither of the two lowest bits is set.
    pub fn from_bits(bits: u8) -> Option<Self> {
        match bits & 3 {
            1 => Some(Self::One),
            2 => Some(Self::Two),
            3 => Some(Self::Both),
            _ => None,
        }
    }

    pub fn bits(self) -> u8 {
        self as u8
    }

    pub fn contains(self, level: Level) -> bool {
        self.bits() & level.number() != 0
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        Self::from_bits(self.bits() & other.bits())
    }

    pub fn union(self, other: Self) -> Self {
        if self == other { self } else { Self::Both }
    }

    pub fn iter(self) -> impl Iterator<Item = Level> {
        Level::ALL.into_iter().filter(move |&level| self.contains(level))
    }
}

impl From<Level> for Levels {
    fn from(level: Level) -> Self {
        match level {
            Level::One => Self::One,
            Level::Two => Self::Two,
        }
    }
}

impl fmt::Display for Levels {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::One => "level 1",
            Self::Two => "level 2",
            Self::Both => "levels 1 and 2",
        })
    }
}

/// One value for level 1 and one for level 2.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PerLevel<T>(pub [T; 2]);

impl<T> Index<Level> for PerLevel<T> {
    type Output = T;

    fn index(&self, level: Level) -> &T {
        &self.0[usize::from(level.number() - 1)]
    }
}

impl<T> IndexMut<Level> for PerLevel<T> {
    fn index_mut(&mut self, level: Level) -> &mut T {
        &mut self.0[usize::from(level.number() - 1)]
    }
}
