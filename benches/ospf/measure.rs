//! What a process has used, statistics, and verdicts.

use std::fs;
use std::time::Duration;

use nix::time::ClockId;
use nix::unistd::Pid;

/// How long a receiver is still watched once it is Full: past the sender's MinLSInterval, so that
/// the router-LSA which makes the new routes usable is counted.
pub const AFTER_FULL: Duration = Duration::from_secs(6);

/// What a process has used since it started, in all its threads.
#[derive(Clone, Copy)]
pub struct Usage {
    /// User and system time.
    pub cpu_ms: f64,
    /// The most that was ever resident.
    pub peak_mib: f64,
}

impl Usage {
    pub fn of(process: u32) -> Self {
        let clock = ClockId::pid_cpu_clock_id(Pid::from_raw(process.cast_signed())).unwrap();
        let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        let kib: f64 = peak.trim_end_matches("kB").trim().parse().unwrap();
        Self { cpu_ms: millis(clock.now().unwrap().into()), peak_mib: kib / 1024.0 }
    }
}

pub fn millis(span: Duration) -> f64 {
    span.as_secs_f64() * 1e3
}

/// By nearest rank.
pub fn percentile(percent: usize, values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[(percent * values.len()).div_ceil(100) - 1]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(50, values)
}

#[derive(Default)]
pub struct Report {
    pub has_missed: bool,
}

impl Report {
    pub fn at_most(&mut self, what: &str, measured: f64, limit: f64) {
        self.judge(what, measured, &format!("at most {limit}"), measured <= limit);
    }

    pub fn under(&mut self, what: &str, measured: f64, limit: f64) {
        self.judge(what, measured, &format!("under {limit}"), measured < limit);
    }

    fn judge(&mut self, what: &str, measured: f64, target: &str, is_met: bool) {
        let verdict = if is_met { "met" } else { "NOT MET" };
        println!("  {what:<46} {measured:>8.3}   target {target:<12} {verdict}");
        self.has_missed |= !is_met;
    }
}
