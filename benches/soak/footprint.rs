//! Whether a process holds more at the end of the soak than it did early on.

use std::time::{Duration, Instant};
use std::{fs, thread};

/// The allocator's heaps and the threads' stacks gain a page now and then.
const SLACK_KIB: usize = 128;
/// How long the agent may take to close the connection of a question that it has just answered.
const TIME_TO_CLOSE: Duration = Duration::from_secs(1);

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
        self.descriptors.push(self.lasting_descriptors(process));
    }

    /// A count above all earlier ones is given the time to come down, which a leak does not.
    fn lasting_descriptors(&self, process: u32) -> usize {
        let most_so_far = self.descriptors.iter().copied().max().unwrap_or(0);
        let deadline = Instant::now() + TIME_TO_CLOSE;

        loop {
            let open = fs::read_dir(format!("/proc/{process}/fd")).unwrap().count();
            if open <= most_so_far || Instant::now() >= deadline {
                return open;
            }
            thread::sleep(Duration::from_millis(10));
        }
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
