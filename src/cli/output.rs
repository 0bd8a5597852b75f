//! What every command shares: standard output, aligned tables, messages and exit statuses.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use serde::Serialize;
use serde_json::ser::Formatter;

use crate::control::ClientError;
use crate::{daemon, text};

/// Why a command did not succeed.
#[derive(Debug)]
pub(super) enum Failure {
    /// Exit status 1: no PCE matches, no path exists, or a replay differs from what was expected.
    Negative(String),
    /// Exit status 2: bad usage, file or configuration.
    Input(String),
    /// Exit status 3: the agent or the PCE cannot be reached, or refused.
    Peer(String),
    /// Standard output cannot be written.
    Output(io::Error),
}

impl Failure {
    pub fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    /// Prints the message and returns the exit status. A closed pipe ends quietly.
    pub fn report(self) -> u8 {
        let (status, message) = match self {
            Self::Negative(message) => (1, message),
            Self::Input(message) => (2, message),
            Self::Peer(message) => (3, message),
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
            Self::Output(error) => (2, format!("cannot write the output: {error}")),
        };

        note(message);
        status
    }
}

/// Only writes to [`Output`] may use `?` on an I/O error; any other needs its own message.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::BadConfiguration(_) => Self::input(error),
            _ => Self::Peer(error.to_string()),
        }
    }
}

impl From<daemon::DaemonError> for Failure {
    /// systemd does not start the agent again after status 2, so a crash must not have it.
    fn from(error: daemon::DaemonError) -> Self {
        if error.is_crash() { Self::Peer(error.to_string()) } else { Self::input(error) }
    }
}

pub(super) type Outcome = Result<(), Failure>;

/// Prints a message on standard error.
pub(super) fn note(message: impl Display) {
    let message = message.to_string();
    let lines: Vec<_> = message.lines().map(text::printable).collect();
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "pced: {}", lines.join("\n"));
}

/// Buffered standard output, and whether `--json` was given.
pub(super) struct Output {
    pub json: bool,
    stdout: BufWriter<Sink>,
}

enum Sink {
    Stdout(StdoutLock<'static>),
    Memory(Vec<u8>),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout(stdout) => stdout.write(bytes),
            Self::Memory(memory) => memory.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Self::Stdout(stdout) = self { stdout.flush() } else { Ok(()) }
    }
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, stdout: BufWriter::with_capacity(1 << 16, Sink::Stdout(io::stdout().lock())) }
    }

    /// What `print` would write to standard output.
    pub fn render(json: bool, print: impl FnOnce(&mut Self) -> Outcome) -> Result<String, Failure> {
        let mut out = Self { json, stdout: BufWriter::new(Sink::Memory(Vec::new())) };
        print(&mut out)?;
        out.flush()?;

        let Sink::Memory(bytes) = out.stdout.get_ref() else { return Ok(String::new()) };
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }

    /// One JSON value on one line.
    pub fn json_line(&mut self, value: &impl Serialize) -> io::Result<()> {
        value.serialize(&mut serde_json::Serializer::with_formatter(&mut self.stdout, SafeJson))?;
        writeln!(self.stdout)
    }

    /// JSON that is already laid out on lines, with the same escapes.
    pub fn json_text(&mut self, json: &str) -> io::Result<()> {
        for line in json.lines() {
            SafeJson.write_string_fragment(&mut self.stdout, line)?;
            writeln!(self.stdout)?;
        }
        Ok(())
    }

    /// A table for a spreadsheet.
    pub fn csv<const N: usize>(
        &mut self,
        titles: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(&mut self.stdout);
        writer.write_record(titles).map_err(csv_error)?;
        for row in rows {
            writer.write_record(row.map(spreadsheet_text)).map_err(csv_error)?;
        }
        writer.flush()
    }

    /// A table whose columns are as wide as their widest cell.
    pub fn table<const N: usize>(
        &mut self,
        titles: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> io::Result<()> {
        let rows: Vec<_> = rows.into_iter().collect();
        self.long_table(titles, || rows.iter().cloned())
    }

    /// The same for more rows than should be held. They are made twice: to measure, and to print.
    pub fn long_table<const N: usize, Rows: Iterator<Item = [String; N]>>(
        &mut self,
        titles: [&str; N],
        rows: impl Fn() -> Rows,
    ) -> io::Result<()> {
        /// One endless cell must not pad every other row to its length.
        const MAX_WIDTH: usize = 80;

        let mut widths = titles.map(str::len);
        for row in rows() {
            for (width, cell) in widths.iter_mut().zip(&row) {
                *width = text::printable(cell).chars().take(MAX_WIDTH).count().max(*width);
            }
        }

        for row in std::iter::once(titles.map(str::to_owned)).chain(rows()) {
            let mut line = String::new();
            for (cell, width) in row.iter().zip(widths) {
                line += &format!("{:width$}  ", text::printable(cell));
            }
            writeln!(self.stdout, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stdout.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stdout.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stdout.flush()
    }
}

/// Keeps the kind of an I/O error, so that a closed pipe is still known for one.
fn csv_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error.to_string()),
        _ => error.into(),
    }
}

/// A name may come from the network, and a spreadsheet must not take it for a formula.
fn spreadsheet_text(cell: String) -> String {
    let mark = if cell.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{mark}{}", text::printable(&cell))
}

/// JSON demands escapes only below U+0020, but terminals act on other characters too.
struct SafeJson;

impl Formatter for SafeJson {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, s: &str) -> io::Result<()> {
        if s.bytes().all(|byte| byte < 0x7F) {
            return out.write_all(s.as_bytes());
        }

        for character in s.chars() {
            if text::is_hazardous(character) {
                write!(out, "\\u{:04x}", u32::from(character))?;
            } else {
                write!(out, "{character}")?;
            }
        }
        Ok(())
    }
}

/// A cell of items separated by commas, or a dash if there are none.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "-".to_owned() } else { items.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crash_has_an_exit_status_after_which_systemd_restarts_the_agent() {
        let status = Failure::from(daemon::DaemonError::engine_lost()).report();
        let unit = include_str!("../../packaging/pced.service");
        let final_statuses = unit.lines().find_map(|l| l.strip_prefix("RestartPreventExitStatus="));
        assert!(status != 0 && !final_statuses.unwrap().contains(&status.to_string()));
    }
}
