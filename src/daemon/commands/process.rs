//! Runs an operator's command: with no shell, for a bounded time.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::io::AsyncReadExt;
use tokio::process::{Child, ChildStderr, Command};

use crate::text;

/// How much of a command's standard error goes into the log.
const MAX_QUOTED: usize = 512;

/// Ends a command that is still running, with everything that it started.
struct ProcessGroup(Child);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        // The child has an ID only until it is reaped, so the ID cannot be someone else's.
        if let Some(id) = self.0.id() {
            let _ = killpg(Pid::from_raw(id.cast_signed()), Signal::SIGKILL);
        }
    }
}

/// On failure, says why in words that are safe to log.
pub(crate) async fn run(
    words: &[String],
    variables: &[(&str, String)],
    timeout: Duration,
) -> Result<(), String> {
    let [program, arguments @ ..] = words else { return Err("the command is empty".to_owned()) };
    let child = Command::new(program)
        .args(arguments)
        .envs(variables.iter().map(|(name, value)| (name, value)))
        .env_remove("NOTIFY_SOCKET")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .process_group(0)
        .spawn();
    let mut group = ProcessGroup(child.map_err(|error| format!("cannot run {program}: {error}"))?);

    let stderr = group.0.stderr.take();
    let mut said = Vec::new();
    let status = tokio::select! {
        biased;
        () = tokio::time::sleep(timeout) => Err(format!("was stopped after {timeout:?}")),
        never = listen(stderr, &mut said) => match never {},
        status = group.0.wait() => status.map_err(|error| format!("was lost: {error}")),
    };

    let fate = match status {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => format!("ended with {status}"),
        Err(fate) => fate,
    };
    match String::from_utf8_lossy(&said).trim() {
        "" => Err(format!("{program} {fate}")),
        said => Err(format!("{program} {fate}: {}", text::printable(said))),
    }
}

/// Keeps the start of what is written, and drains the rest so that the writer never blocks.
async fn listen(stderr: Option<ChildStderr>, said: &mut Vec<u8>) -> std::convert::Infallible {
    if let Some(mut stderr) = stderr {
        let mut chunk = [0; MAX_QUOTED];
        while let Ok(len @ 1..) = stderr.read(&mut chunk).await {
            said.extend(chunk[..len].iter().take(MAX_QUOTED - said.len()));
            tokio::task::yield_now().await;
        }
    }
    std::future::pending().await
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn shell(script: &str, value: &str, timeout: Duration) -> Result<(), String> {
        run(&["sh", "-c", script].map(String::from), &[("VALUE", value.to_owned())], timeout).await
    }

    #[tokio::test]
    async fn a_value_reaches_the_command_as_it_is() {
        let script = r#"[ "$VALUE" = '$(exit 1); "x' ]"#;
        assert_eq!(shell(script, "$(exit 1); \"x", Duration::from_secs(30)).await, Ok(()));
    }

    #[tokio::test]
    async fn a_failure_is_quoted_as_plain_text() {
        let failure = shell(r"printf 'no\033[2J' >&2; exit 3", "", Duration::from_secs(30)).await;
        assert_eq!(failure.unwrap_err(), r"sh ended with exit status: 3: no\u{1b}[2J");
    }

    #[tokio::test]
    async fn a_command_that_never_ends_or_stops_writing_is_stopped() {
        let failure = shell("yes >&2", "", Duration::from_millis(50)).await.unwrap_err();
        assert!(
            failure.starts_with("sh was stopped after 50ms") && failure.len() < 1000,
            "{failure}"
        );
    }
}
