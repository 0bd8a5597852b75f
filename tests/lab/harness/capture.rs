//! Captures of a link, and tshark's opinion of them.

use std::path::{Path, PathBuf};
use std::process::Command;

use nix::sys::signal::Signal;

use super::{Node, Process, run, wait_until};

pub struct Capture {
    process: Process,
    path: PathBuf,
}

/// A capture that has ended.
pub struct Recording(PathBuf);

impl Node {
    pub fn capture(&self, interface: &str) -> Capture {
        let path = self.path(&format!("{interface}.pcap"));
        let mut command = self.command("tcpdump");
        command
            .args([
                "-Z",
                "root",
                "-U",
                "--immediate-mode",
                "-B",
                "32768",
                "-s",
                "9200",
                "-i",
                interface,
                "-w",
            ])
            .arg(&path);
        let process = Process::start(self, &format!("tcpdump-{interface}"), &mut command);
        wait_until("tcpdump listens", || process.log().contains("listening on"));
        Capture { process, path }
    }
}

impl Capture {
    pub fn stop(mut self) -> Recording {
        self.process.signal(Signal::SIGINT);
        self.process.wait();
        Recording(self.path)
    }
}

impl Recording {
    pub fn path(&self) -> &Path {
        &self.0
    }

    fn tshark(&self, filter: &str) -> Command {
        let mut command = Command::new("tshark");
        command.args(["-n", "-r"]).arg(&self.0).args(["-Y", filter]);
        command
    }

    /// A line of tab-separated fields for each packet that passes a display filter.
    pub fn fields(&self, filter: &str, fields: &[&str]) -> Vec<String> {
        let mut command = self.tshark(filter);
        command.args(["-T", "fields"]).args(fields.iter().flat_map(|field| ["-e", field]));
        run(&mut command).lines().map(str::to_owned).collect()
    }

    /// The full dissection of the packets that pass a display filter.
    pub fn dissection(&self, filter: &str) -> String {
        run(self.tshark(filter).arg("-V"))
    }

    /// The same for packets of which there must be some.
    /// None may be malformed, have a wrong checksum or draw a warning.
    #[track_caller]
    pub fn assert_well_formed(&self, filter: &str) -> String {
        let dissection = self.dissection(filter);
        assert!(dissection.contains("Frame "), "no packet passes {filter}");
        let complaints = ["Malformed", "incorrect", "Expert Info (Error", "Expert Info (Warning"];

        // tshark 4.0 knows neither IS-IS's PCED nor OSPFv3's TE LSA, and warns of that.
        let unknown = ["Unknown SubTlv: Type: 5,", "Unknown LSA Type 10]"];
        let known = dissection.lines().filter(|line| !unknown.iter().any(|it| line.contains(it)));
        let lines: Vec<_> =
            known.filter(|line| complaints.iter().any(|c| line.contains(c))).collect();
        assert_eq!(lines, [""; 0], "tshark complains of {filter}");
        dissection
    }
}
