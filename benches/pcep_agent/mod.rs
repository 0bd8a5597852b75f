//! The agent that the PCEP benchmarks measure: a PCE on loopback, and on a core of its own.

use std::error::Error;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

pub type Outcome<T> = Result<T, Box<dyn Error>>;

/// The program that is measured. `PCED_BIN` names another than this build's.
pub fn pced() -> Command {
    Command::new(std::env::var_os("PCED_BIN").unwrap_or(env!("CARGO_BIN_EXE_pced").into()))
}

pub struct Agent {
    child: Child,
    /// Where it serves PCEP.
    pub address: String,
    /// The cores that this process had before.
    cores: CpuSet,
}

impl Agent {
    /// Serves the folder's `network.json`, with `settings` added to `[pcep]`. It runs on the last
    /// core, and this process keeps the others, if there are any.
    pub fn start(folder: &Path, settings: &str) -> Outcome<Self> {
        let config =
            format!("[pcep]\nlisten = '127.0.0.1:0'\ntopology = 'network.json'\n{settings}");
        fs::write(folder.join("pced.toml"), config)?;
        let log = folder.join("pced.log");

        let this = Pid::from_raw(0);
        let cores = sched_getaffinity(this)?;
        let (ours, its) = split(cores)?;

        sched_setaffinity(this, &its)?;
        let child = pced()
            .args("run --config pced.toml --socket pced.sock --state-dir state".split(' '))
            .current_dir(folder)
            .stderr(File::create(&log)?)
            .spawn()?;
        sched_setaffinity(this, &ours)?;

        let mut agent = Self { child, address: String::new(), cores };
        while agent.child.try_wait()?.is_none() {
            if let Some((_, rest)) = fs::read_to_string(&log)?.split_once("serving PCEP on ")
                && let Some((address, _)) = rest.split_once('\n')
            {
                agent.address = address.to_owned();
                return Ok(agent);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Err(format!("the agent did not start: {}", fs::read_to_string(&log)?).into())
    }

    /// In seconds, over all its threads.
    pub fn processor_time(&self) -> Outcome<f64> {
        let mut nanoseconds = 0.0;
        for thread in fs::read_dir(format!("/proc/{}/task", self.child.id()))? {
            let line = fs::read_to_string(thread?.path().join("schedstat"))?;
            nanoseconds += line.split(' ').next().unwrap_or_default().parse::<f64>()?;
        }
        Ok(nanoseconds / 1e9)
    }

    /// In MiB.
    pub fn peak_memory(&self) -> Outcome<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kibibytes = line.and_then(|line| line.split_whitespace().next()).ok_or("no VmHWM")?;
        Ok(kibibytes.parse::<f64>()? / 1024.0)
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        let _ = sched_setaffinity(Pid::from_raw(0), &self.cores);
    }
}

/// The cores for this process, and the one for the agent.
fn split(mut cores: CpuSet) -> Outcome<(CpuSet, CpuSet)> {
    let numbers: Vec<_> = (0..CpuSet::count()).filter(|&at| cores.is_set(at) == Ok(true)).collect();
    let (&last, others) = numbers.split_last().ok_or("no core")?;

    let mut its = CpuSet::new();
    its.set(last)?;
    if !others.is_empty() {
        cores.unset(last)?;
    }
    Ok((cores, its))
}
