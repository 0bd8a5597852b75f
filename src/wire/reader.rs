//! Checked reading of big-endian fields, with errors that name the field and its offset.

use std::borrow::Cow;
use std::net::{Ipv4Addr, Ipv6Addr};

/// Bytes that are not what their specification says.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} at offset {offset}: {reason}")]
pub struct DecodeError {
    field: &'static str,
    offset: usize,
    reason: Cow<'static, str>,
}

impl DecodeError {
    #[cold]
    pub(crate) fn new(
        field: &'static str,
        offset: usize,
        reason: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { field, offset, reason: reason.into() }
    }

    /// The name of the field that is wrong.
    pub fn field(&self) -> &str {
        self.field
    }

    /// Where the fault is, in bytes from the start of the input.
    pub fn offset(&self) -> usize {
        self.offset
    }
}

/// A cursor over input. Sub-readers keep counting offsets from the start of the whole.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::at(bytes, 0)
    }

    /// A reader of bytes that lie at `offset` in a larger whole.
    pub fn at(bytes: &'a [u8], offset: usize) -> Self {
        Self { rest: bytes, offset }
    }

    /// The bytes not yet read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn len(&self) -> usize {
        self.rest.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// An error at the current position.
    pub fn error(&self, field: &'static str, reason: impl Into<Cow<'static, str>>) -> DecodeError {
        DecodeError::new(field, self.offset, reason)
    }

    #[cold]
    fn too_short(&self, field: &'static str, wanted: usize) -> DecodeError {
        self.error(field, format!("needs {wanted} bytes, but {} remain", self.len()))
    }

    #[inline]
    pub fn take(&mut self, len: usize, field: &'static str) -> Result<&'a [u8], DecodeError> {
        let (head, rest) =
            self.rest.split_at_checked(len).ok_or_else(|| self.too_short(field, len))?;
        *self = Self { rest, offset: self.offset + len };
        Ok(head)
    }

    /// Splits the next `len` bytes off as a reader of their own.
    #[inline]
    pub fn sub(&mut self, len: usize, field: &'static str) -> Result<Self, DecodeError> {
        let offset = self.offset;
        Ok(Self { rest: self.take(len, field)?, offset })
    }

    #[inline]
    pub fn array<const N: usize>(&mut self, field: &'static str) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.rest.split_first_chunk().ok_or_else(|| self.too_short(field, N))?;
        *self = Self { rest, offset: self.offset + N };
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self, field: &'static str) -> Result<u8, DecodeError> {
        self.array(field).map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self, field: &'static str) -> Result<u16, DecodeError> {
        self.array(field).map(u16::from_be_bytes)
    }

    #[inline]
    pub fn u24(&mut self, field: &'static str) -> Result<u32, DecodeError> {
        self.array(field).map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    #[inline]
    pub fn u32(&mut self, field: &'static str) -> Result<u32, DecodeError> {
        self.array(field).map(u32::from_be_bytes)
    }

    pub fn f32(&mut self, field: &'static str) -> Result<f32, DecodeError> {
        self.array(field).map(f32::from_be_bytes)
    }

    pub fn ipv4(&mut self, field: &'static str) -> Result<Ipv4Addr, DecodeError> {
        self.array::<4>(field).map(Ipv4Addr::from)
    }

    pub fn ipv6(&mut self, field: &'static str) -> Result<Ipv6Addr, DecodeError> {
        self.array::<16>(field).map(Ipv6Addr::from)
    }

    /// Reads the rest as items of `item_len` bytes each.
    pub fn list<T>(
        mut self,
        item_len: usize,
        mut item: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let mut items = Vec::with_capacity(self.len() / item_len);
        while !self.is_empty() {
            items.push(item(&mut self)?);
        }
        Ok(items)
    }

    /// The rest, as items of `N` bytes each.
    pub fn arrays<const N: usize>(
        mut self,
        field: &'static str,
    ) -> Result<&'a [[u8; N]], DecodeError> {
        let (items, leftover) = self.rest.as_chunks();
        self.take(items.len() * N, field)?;

        if leftover.is_empty() { Ok(items) } else { Err(self.too_short(field, N)) }
    }

    /// Fails unless exactly `len` bytes remain: the check for a fixed-size value.
    pub fn expect_len(&self, len: usize, field: &'static str) -> Result<(), DecodeError> {
        if self.len() == len {
            return Ok(());
        }
        Err(self.error(field, format!("length is {}, not {len}", self.len())))
    }
}
