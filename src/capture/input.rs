//! The buffer that a capture's records are borrowed from.
//!
//! It is refilled only when the next record is incomplete, so a pipe's frames come out as soon as
//! they arrive.

use std::io::{self, Read};

use super::Error;

/// Small enough to stay in the processor's cache between the read and the parse.
const BUFFER_LEN: usize = 128 << 10;
/// 64 times libpcap's largest snap length.
const MAX_RECORD_LEN: usize = 16 << 20;

/// Why there is no next frame.
#[derive(Debug)]
pub(super) enum EndOfFrames {
    End,
    /// The input ends inside a record.
    Truncated,
    Damaged(String),
    Io(io::Error),
}

pub(super) struct Input<'a> {
    pub source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl<'a> Input<'a> {
    pub fn new(source: Box<dyn Read + 'a>) -> Self {
        Self { source, buffer: vec![0; BUFFER_LEN], start: 0, end: 0 }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// The caller has called [`Self::want`].
    #[inline]
    pub fn take(&mut self, len: usize) -> &[u8] {
        self.start += len;
        &self.buffer[self.start - len..self.start]
    }

    /// The next `len` bytes, or as many as there are.
    pub fn head(&mut self, len: usize) -> Result<&[u8], Error> {
        match self.want(len) {
            Err(EndOfFrames::Io(error)) => Err(error.into()),
            Err(EndOfFrames::Damaged(how)) => Err(Error::NotACapture(how)),
            _ => Ok(&self.unread()[..self.unread().len().min(len)]),
        }
    }

    /// Reads until `len` bytes are unread.
    #[inline]
    pub fn want(&mut self, len: usize) -> Result<(), EndOfFrames> {
        if self.end - self.start >= len { Ok(()) } else { self.refill(len) }
    }

    fn refill(&mut self, len: usize) -> Result<(), EndOfFrames> {
        if len > MAX_RECORD_LEN {
            let how = format!("a record claims {len} bytes, and the limit is {MAX_RECORD_LEN}");
            return Err(EndOfFrames::Damaged(how));
        }

        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;

        while self.end < len {
            // It grows with the bytes that come, not with the length that a record claims.
            if self.end == self.buffer.len() {
                self.buffer.resize(len.min(2 * self.end), 0);
            }
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => {
                    return Err(if self.end == 0 {
                        EndOfFrames::End
                    } else {
                        EndOfFrames::Truncated
                    });
                }
                Ok(count) => self.end += count,
                Err(error) => match error.kind() {
                    io::ErrorKind::Interrupted => {}
                    // These two come from the decompressor.
                    io::ErrorKind::UnexpectedEof => return Err(EndOfFrames::Truncated),
                    io::ErrorKind::InvalidInput => {
                        return Err(EndOfFrames::Damaged(error.to_string()));
                    }
                    _ => return Err(EndOfFrames::Io(error)),
                },
            }
        }
        Ok(())
    }
}
