//! Whether a process holds more at the end of the soak than it did early on.

use std::fs;

/// The allocator's heaps and the threads' stacks gain a page now and then.
const SLACK_KIB: usize = 128;

#[derive(Default)]
pub struct Footprint {
    /// Resident memory, without the program's own pages, which come in as code first runs.
    memory_kib: Vec<usize>,
    descriptors: Vec<usize>,
}

impl Footprint {
    pub fn sample(&mut self, process: u32) {
        let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
        let memory = memory.expect("the agent is alive").trim_end_matches("kB").trim();
        self.memory_kib.push(memory.parse().unwrap());
        self.descriptors.push(fs::read_dir(format!("/proc/{process}/fd")).unwrap().count());
    }

    /// The first quarter warms up. The last may not pass the most that the first half held.
    pub fn assert_flat(&self, name: &str) {
        let most_by_quarter = |samples: &[usize]| -> [usize; 4] {
            let bound = |quarter| quarter * samples.len() / 4;
            std::array::from_fn(|q| *samples[bound(q)..bound(q + 1)].iter().max().unwrap())
        };
        let (memory, open) =
            (most_by_quarter(&self.memory_kib), most_by_quarter(&self.descriptors));
        println!("{name}: at most {memory:?} KiB and {open:?} descriptors, quarter by quarter");
        assert!(memory[3] <= memory[0].max(memory[1]) + SLACK_KIB, "its memory grows");
        assert!(open[3] <= open[0].max(open[1]), "it leaks descriptors");
    }
}
