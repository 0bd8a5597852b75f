//! The state file, which keeps cryptographic sequence numbers from falling across a crash.
//!
//! It holds a number above any that was sent. Numbers are taken from it in blocks, well ahead of
//! their use, so that no packet waits for the disk.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::text::{self, ReadError};

pub(crate) const DEFAULT_FOLDER: &str = "/var/lib/pced";
const FILE_NAME: &str = "state.json";
const FORMAT_VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 16;
const BLOCK: u64 = 1 << 18;
const RETRY: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub(crate) enum StateFileError {
    #[error("{path}: {1}; without this file, numbering starts from the clock", path = .0.display())]
    Damaged(PathBuf, String),
    #[error("{path}: it has format version {1}, from a later release; this one reads {FORMAT_VERSION}", path = .0.display())]
    TooNew(PathBuf, u32),
    #[error("cannot use {path}: {1}; authentication needs a writable --state-dir", path = .0.display())]
    Access(PathBuf, io::Error),
}

#[derive(Serialize, Deserialize)]
struct SavedState {
    version: u32,
    /// No packet has carried this number or a higher one.
    sequence: u64,
}

/// The right to use sequence numbers.
#[derive(Debug)]
pub(crate) struct Lease {
    start: u64,
    renew_at: u64,
    renewals: mpsc::Sender<u64>,
}

impl Lease {
    /// Reads the file and reserves the first block. Later ones are written by a thread.
    pub fn take(folder: &Path) -> Result<Self, StateFileError> {
        let path = folder.join(FILE_NAME);
        // The clock stands in for a lost file, and is what other implementations count from.
        let clock = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let start = read(&path)?.max(clock);
        write(&path, start.saturating_add(BLOCK))
            .map_err(|error| StateFileError::Access(path.clone(), error))?;

        let (renewals, requests) = mpsc::channel();
        let writer = std::thread::Builder::new().name("state".into());
        writer
            .spawn(move || renew(&path, &requests))
            .map_err(|error| StateFileError::Access(folder.to_owned(), error))?;
        Ok(Self { start, renew_at: start.saturating_add(BLOCK / 2), renewals })
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    /// Reserves more once half of the block is used.
    pub fn note(&mut self, sequence: u64) {
        if sequence >= self.renew_at && self.renewals.send(sequence.saturating_add(BLOCK)).is_ok() {
            self.renew_at = sequence.saturating_add(BLOCK / 2);
        }
    }
}

fn renew(path: &Path, requests: &mpsc::Receiver<u64>) {
    for mut sequence in requests {
        while let Err(error) = write(path, sequence) {
            tracing::error!(
                "cannot write {}: {error}; after a crash, neighbors may refuse our packets",
                path.display()
            );
            sequence = requests.recv_timeout(RETRY).unwrap_or(sequence);
        }
    }
}

/// The number in the file, or zero without a file.
fn read(path: &Path) -> Result<u64, StateFileError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }

    let json = match text::read(path, MAX_FILE_BYTES) {
        Ok(json) => json,
        Err(ReadError::Io(error)) if error.kind() == io::ErrorKind::NotFound => return Ok(0),
        Err(ReadError::Io(error)) => return Err(StateFileError::Access(path.to_owned(), error)),
        Err(error) => return Err(damaged(path, error)),
    };

    // The version is read alone first, since a later format may have other fields.
    let Versioned { version } =
        serde_json::from_str(&json).map_err(|error| damaged(path, error))?;
    if version > FORMAT_VERSION {
        return Err(StateFileError::TooNew(path.to_owned(), version));
    }

    let state: SavedState = serde_json::from_str(&json).map_err(|error| damaged(path, error))?;
    Ok(state.sequence)
}

fn damaged(path: &Path, cause: impl ToString) -> StateFileError {
    StateFileError::Damaged(path.to_owned(), cause.to_string())
}

/// After a crash at any point, the file is either the old one or the new one.
fn write(path: &Path, sequence: u64) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;

    let draft = path.with_extension("json.new");
    let mut file = File::create(&draft)?;
    writeln!(
        file,
        "{}",
        serde_json::to_string(&SavedState { version: FORMAT_VERSION, sequence })?
    )?;
    file.sync_all()?;

    fs::rename(&draft, path)?;
    File::open(folder)?.sync_all()
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;

    fn folder_with(content: &str) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(FILE_NAME), content).unwrap();
        folder
    }

    #[test]
    fn a_file_of_format_1_opens() {
        let folder = folder_with("{\"version\":1,\"sequence\":9000000000}\n");
        assert_eq!(Lease::take(folder.path()).unwrap().start(), 9_000_000_000);
    }

    #[test]
    fn a_restart_starts_above_every_number_that_was_used() {
        let folder = tempfile::tempdir().unwrap();
        let mut lease = Lease::take(folder.path()).unwrap();
        let used = lease.start() + 3 * BLOCK;
        lease.note(used);
        let deadline = Instant::now() + Duration::from_secs(20);
        while read(&folder.path().join(FILE_NAME)).unwrap() <= used {
            assert!(Instant::now() < deadline, "the lease was not renewed");
            std::thread::yield_now();
        }
        assert!(Lease::take(folder.path()).unwrap().start() > used);
    }

    #[test]
    fn a_folder_that_cannot_be_used_is_not_taken_for_a_damaged_file() {
        let refusal = Lease::take(Path::new("/dev/null")).unwrap_err().to_string();
        assert!(refusal.ends_with("needs a writable --state-dir"), "{refusal}");
    }

    #[test]
    fn a_damaged_or_later_file_is_refused_and_left_as_it_is() {
        for (content, cause) in
            [("{\"version\":1,", "EOF"), ("{\"version\":2}", "format version 2")]
        {
            let folder = folder_with(content);
            assert!(Lease::take(folder.path()).unwrap_err().to_string().contains(cause));
            assert_eq!(fs::read_to_string(folder.path().join(FILE_NAME)).unwrap(), content);
        }
    }
}
