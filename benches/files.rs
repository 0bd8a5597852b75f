//! How long the largest topology and request files take to read or to refuse, and in how much memory.
//!
//! Each file goes to the command with 1 GiB of address space. A file of requests ends in a faulty row,
//! so that the figure is of reading alone.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

const TOPOLOGY: &str = "show topology --topology big";
const REQUESTS: &str = "path --topology small.gml --requests big";
const ROUTERS: usize = 1000;

/// A file that is `start`, then `count` times `piece`, then `end`.
///
/// In `piece`, `#` stands for its number, and `@` and `%` for the numbers of two routers.
struct Case {
    name: &'static str,
    command: &'static str,
    start: &'static str,
    piece: &'static str,
    count: usize,
    end: &'static str,
    /// What the command must say.
    message: &'static str,
}

const fn routers(name: &'static str, start: &'static str, piece: &'static str) -> Case {
    let message = "more than 100000 routers";
    Case { name, command: TOPOLOGY, start, piece, count: 5_000_000, end: "", message }
}

const fn links(name: &'static str, start: &'static str, piece: &'static str) -> Case {
    Case { count: 2_500_000, message: "more than 2000000 links", ..routers(name, start, piece) }
}

const fn requests(
    name: &'static str,
    start: &'static str,
    piece: &'static str,
    end: &'static str,
) -> Case {
    Case { name, command: REQUESTS, start, piece, count: 999_999, end, message: "\"nowhere\"" }
}

const CASES: [Case; 15] = [
    routers("5,000,000 routers, JSON", "{\"nodes\": [", "{\"id\": \"r#\"},"),
    routers("5,000,000 routers, GraphML", "<graphml><graph>", "<node id='r#'/>"),
    routers("5,000,000 routers, GML", "graph [", "node [ id # ]\n"),
    routers("5,000,000 routers, SNDlib", "NODES (\n", "r#\n"),
    routers("5,000,000 routers, SNDlib XML", "<network><nodes>", "<node id='r#'/>"),
    routers("5,000,000 routers, REPETITA", "NODES 5000000\nlabel x y\n", "r# 0 0\n"),
    links(
        "2,500,000 links, JSON",
        "{\"edges\": [",
        "{\"source\": @, \"target\": %, \"srlgs\": [#]},",
    ),
    links("2,500,000 links, GraphML", "<graphml><graph>", "<edge source='@' target='%'/>"),
    links("2,500,000 links, GML", "graph [", "edge [ source @ target % weight 1 ]\n"),
    requests("1,000,000 requests, CSV", "name,from,to,bw\n", "d#,r@,r%,#k\n", "d,nowhere,r0,1\n"),
    requests(
        "1,000,000 requests, JSON",
        "[",
        "{\"name\": \"d#\", \"from\": \"r@\", \"to\": \"r%\", \"bw\": #},",
        "{\"from\": \"nowhere\"}]",
    ),
    requests(
        "1,000,000 requests, REPETITA",
        "DEMANDS 1000000\nlabel src dest bw\n",
        "d# @ % #\n",
        "d nowhere 0 1",
    ),
    requests(
        "1,000,000 requests, SNDlib",
        "DEMANDS (\n",
        "d# ( r@ r% ) 1 #.00 UNLIMITED\n",
        "d ( nowhere r0 ) 1 1 1",
    ),
    Case {
        count: 10_000_000,
        message: "at most 1000000 requests",
        ..requests("10,000,000 requests, CSV", "from,to,bw\n", "r@,r%,1M\n", "")
    },
    Case {
        count: 5_000_000,
        message: "a row is longer than the limit",
        ..requests("50 MB of commas", "from,to\n", ",,,,,,,,,,", "")
    },
];

impl Case {
    fn write(&self, path: &Path) -> std::io::Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        file.write_all(self.start.as_bytes())?;
        for number in 0..self.count {
            for &byte in self.piece.as_bytes() {
                match byte {
                    b'#' => write!(file, "{number}")?,
                    b'@' => write!(file, "{}", number % ROUTERS)?,
                    b'%' => write!(file, "{}", number / ROUTERS % ROUTERS)?,
                    _ => file.write_all(&[byte])?,
                }
            }
        }
        file.write_all(self.end.as_bytes())?;
        file.flush()
    }

    /// Prints the case's row, and says whether the command gave the right message.
    fn measure(&self) -> Result<bool, Box<dyn Error>> {
        let folder = tempfile::tempdir()?;
        let nodes: String =
            (0..ROUTERS).map(|id| format!("node [ id {id} label \"r{id}\" ]")).collect();
        std::fs::write(folder.path().join("small.gml"), format!("graph [ {nodes} ]"))?;
        self.write(&folder.path().join("big"))?;

        let script = format!("ulimit -v 1048576 && exec \"$0\" {}", self.command);
        let mut command = Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_pced")]).current_dir(folder.path());
        let output = command.output()?;
        let said = String::from_utf8_lossy(&output.stderr);
        let is_right = output.status.code() == Some(2) && said.contains(self.message);

        let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
        let cpu_time = (usage.user_time() + usage.system_time()).num_microseconds();
        println!(
            "| {} | {} MiB | {:.2} s | {} MiB | {}",
            self.name,
            folder.path().join("big").metadata()?.len() >> 20,
            Duration::from_micros(cpu_time as u64).as_secs_f64(),
            usage.max_rss() >> 10,
            if is_right { "" } else { &said },
        );
        Ok(is_right)
    }
}

fn main() -> Result<ExitCode, Box<dyn Error>> {
    // The peak memory of a process's children is never reset, so each case has a process of its own.
    let mut are_all_right = true;
    if let Some(index) = std::env::args().find_map(|argument| argument.parse::<usize>().ok()) {
        are_all_right = CASES[index].measure()?;
    } else {
        println!("| file | size | CPU time | peak memory |\n|---|---|---|---|");
        for index in 0..CASES.len() {
            if !Command::new(std::env::current_exe()?).arg(index.to_string()).status()?.success() {
                are_all_right = false;
            }
        }
    }
    Ok(if are_all_right { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
