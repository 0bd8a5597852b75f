//! Opens a capture by its name, and shows how far a long one has been read.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::cli::output::Failure;

/// A file that is read within this shows no progress.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

pub(in crate::cli) struct CaptureSource {
    file: File,
    /// `None` for a pipe.
    len: Option<u64>,
    read: u64,
    /// When progress is next shown, if it is shown at all.
    next_progress: Option<Instant>,
    has_shown_progress: bool,
}

impl CaptureSource {
    /// `-` is standard input. Progress is only ever shown on a terminal.
    pub fn open(path: &Path, wants_progress: bool) -> Result<Self, Failure> {
        let file = if is_stdin(path) {
            io::stdin().as_fd().try_clone_to_owned().map(File::from)
        } else {
            File::open(path)
        };
        let file = file.map_err(|error| failure(path, format_args!("cannot open it: {error}")))?;

        if file.is_terminal() {
            let hint = "it is a terminal; pipe a capture in, as from tcpdump -U -w -";
            return Err(failure(path, hint));
        }

        let len = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        let shows_progress = wants_progress && len.is_some() && io::stderr().is_terminal();
        let next_progress = shows_progress.then(|| Instant::now() + PROGRESS_INTERVAL);
        Ok(Self { file, len, read: 0, next_progress, has_shown_progress: false })
    }

    /// Whether a read may wait for a writer.
    pub fn is_live(&self) -> bool {
        self.len.is_none()
    }
}

impl Read for CaptureSource {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.read += count as u64;

        if let (Some(due), Some(len)) = (self.next_progress, self.len)
            && Instant::now() >= due
        {
            self.next_progress = Some(Instant::now() + PROGRESS_INTERVAL);
            self.has_shown_progress = true;

            // The cursor goes back, so that any line of output covers this one.
            let _ =
                write!(io::stderr(), "reading {}%\r", self.read * 100 / len.max(self.read).max(1));
        }
        Ok(count)
    }
}

impl Drop for CaptureSource {
    fn drop(&mut self) {
        if self.has_shown_progress {
            let _ = write!(io::stderr(), "{:12}\r", "");
        }
    }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// What messages call the file at `path`.
pub(in crate::cli) fn file_name(path: &Path) -> String {
    if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
}

/// A failure that names the file.
pub(in crate::cli) fn failure(path: &Path, cause: impl Display) -> Failure {
    Failure::input(format_args!("{}: {cause}", file_name(path)))
}
