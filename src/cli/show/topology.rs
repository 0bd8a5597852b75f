//! `pced show topology`, and the flags by which a command reads a topology file.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::Format;
use crate::cli::output::{Failure, Outcome, Output, note};
use crate::cli::replay::input::{failure, file_name};
use crate::compute::{FarEnd, FileContent, Link, Topology, TopologyFile, TopologyOptions};
use crate::values::Bandwidth;

#[derive(clap::Args)]
pub(in crate::cli) struct TopologyArgs {
    /// Use this file: node-link JSON, GraphML, GML, SNDlib or REPETITA; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with = "capture")]
    pub topology: Option<PathBuf>,
    /// The capacity of each link to which the file gives none, such as 10G
    #[arg(long, value_name = "RATE", requires = "topology")]
    capacity: Option<Bandwidth>,
    /// Take every link's metric from this field of the file, such as dist
    #[arg(long, value_name = "FIELD", requires = "topology")]
    weight: Option<String>,
}

impl TopologyArgs {
    /// Reads `content`, which came from `path`, and says what had to be assumed.
    pub fn read(&self, path: &Path, content: &FileContent) -> Result<TopologyFile, Failure> {
        self.read_keeping(&[], path, content)
    }

    /// The same, for a caller that reads these fields of the nodes itself.
    pub fn read_keeping(
        &self,
        node_fields: &[&str],
        path: &Path,
        content: &FileContent,
    ) -> Result<TopologyFile, Failure> {
        let options = TopologyOptions {
            capacity: self.capacity,
            weight: self.weight.as_deref(),
            node_fields,
            ..TopologyOptions::default()
        };
        let file = TopologyFile::read(content, &options).map_err(|error| failure(path, error))?;
        print_notes(path, &file.notes);
        Ok(file)
    }
}

/// Reads a topology or request file. A failure names it.
pub(in crate::cli) fn open(path: &Path) -> Result<FileContent, Failure> {
    FileContent::open(path).map_err(|cause| failure(path, cause))
}

pub(in crate::cli) fn print_notes(path: &Path, notes: &[String]) {
    for text in notes {
        note(format_args!("warning: {}: {text}", file_name(path)));
    }
}

pub(in crate::cli) fn warn_of_missing_capacity(path: &Path, file: &TopologyFile) {
    let links = match file.links_without_capacity {
        0 => return,
        count if count >= file.topology.link_count() => "the links have".to_owned(),
        count => format!("{count} of the links have"),
    };
    let text = format!("{links} no capacity, and carry no bandwidth; --capacity gives them one");
    print_notes(path, &[text]);
}

/// Checks the file at `path`, and prints it.
pub(super) fn show_file(
    path: &Path,
    args: &TopologyArgs,
    format: Option<Format>,
    out: &mut Output,
) -> Outcome {
    let file = args.read(path, &open(path)?)?;
    warn_of_missing_capacity(path, &file);
    print(&file.topology, format, out)
}

/// Prints what an IGP has described, and says why that may be nothing.
pub(super) fn print_learned(
    topology: &Topology,
    format: Option<Format>,
    out: &mut Output,
) -> Outcome {
    if topology.links().next().is_none() {
        note(format_args!(
            "no link is known: one counts only if both of its ends list it, and `show database` \
             has the routers that were heard"
        ));
    }
    print(topology, format, out)
}

fn print(topology: &Topology, format: Option<Format>, out: &mut Output) -> Outcome {
    match Format::chosen(format, out)? {
        Format::Table if topology.has_delays() => print_table_with_delays(topology, out)?,
        Format::Table => out.table(Topology::COLUMNS, topology.rows())?,
        Format::Json => writeln!(out, "{}", topology.to_json().trim_end())?,
        Format::Dot => out.write_all(topology.to_dot(&[]).as_bytes())?,
        Format::Csv => {
            out.csv(CSV_COLUMNS, topology.links().map(|(_, link)| csv_row(topology, link)))?;
        }
    }
    Ok(())
}

fn print_table_with_delays(topology: &Topology, out: &mut Output) -> Outcome {
    let rows = topology.rows().into_iter().zip(topology.links()).map(|(row, (_, link))| {
        let delay = link.delay.map_or("-".to_owned(), |delay| milliseconds(delay.into()));
        with_last(row, delay)
    });
    Ok(out.table(with_last(Topology::COLUMNS, "DELAY"), rows)?)
}

fn with_last<T: Default>(row: [T; 9], last: T) -> [T; 10] {
    let mut cells = row.into_iter().chain([last]);
    std::array::from_fn(|_| cells.next().unwrap_or_default())
}

/// A delay for people.
pub(in crate::cli) fn milliseconds(microseconds: u64) -> String {
    format!("{} ms", microseconds as f64 / 1e3)
}

const CSV_COLUMNS: [&str; 11] = [
    "source",
    "source_name",
    "target",
    "target_name",
    "igp_metric",
    "te_metric",
    "delay_us",
    "max_reservable_bandwidth",
    "unreserved_bandwidth",
    "admin_group",
    "srlgs",
];

fn csv_row(topology: &Topology, link: &Link) -> [String; 11] {
    let target_name = match link.to {
        FarEnd::Router(router) => topology.name(router),
        FarEnd::Network(_) => None,
    };
    let srlgs: Vec<_> = link.srlgs.iter().map(u32::to_string).collect();
    [
        link.from.to_string(),
        topology.name(link.from).unwrap_or_default().to_owned(),
        topology.label(link.to),
        target_name.unwrap_or_default().to_owned(),
        link.igp_metric.to_string(),
        link.te_metric.to_string(),
        link.delay.map(|delay| delay.to_string()).unwrap_or_default(),
        link.bandwidth.map(|known| known.max_reservable.bps().to_string()).unwrap_or_default(),
        link.bandwidth.map(|known| known.unreserved[0].bps().to_string()).unwrap_or_default(),
        link.admin_group.to_string(),
        srlgs.join(" "),
    ]
}
