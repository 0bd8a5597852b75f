//! `pced show topology`, and the flags by which a command reads a topology file.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Format;
use crate::cli::output::{Failure, Outcome, Output, list, note};
use crate::cli::replay::input::{failure, file_name};
use crate::compute::{
    FarEnd, FileContent, Forwarding, Link, Topology, TopologyFile, TopologyOptions,
};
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
        Format::Table => {
            print_links(topology, out)?;
            print_routers_without_transit(topology, out)?;
        }
        Format::Json => out.json_text(&topology.to_json())?,
        Format::Dot => out.write_all(topology.to_dot(&[]).as_bytes())?,
        Format::Csv => {
            out.csv(CSV_COLUMNS, topology.links().map(|(_, link)| csv_row(topology, link)))?;
        }
    }
    Ok(())
}

fn print_links(topology: &Topology, out: &mut Output) -> io::Result<()> {
    let rows = topology.rows().into_iter().zip(topology.links());

    if !topology.has_delays() {
        let rows = rows.map(|(row, (_, link))| extended(row, [link.area.to_string()]));
        return out.table::<10>(extended(Topology::COLUMNS, ["AREA"]), rows);
    }

    let rows = rows.map(|(row, (_, link))| {
        let delay = list(link.delay.map(|delay| milliseconds(delay.into())));
        extended(row, [delay, link.area.to_string()])
    });
    out.table::<11>(extended(Topology::COLUMNS, ["DELAY", "AREA"]), rows)
}

/// A row of `N` cells: those of `row`, and then `more`.
fn extended<T: Default, const N: usize>(row: [T; 9], more: impl IntoIterator<Item = T>) -> [T; N] {
    let mut cells = row.into_iter().chain(more);
    std::array::from_fn(|_| cells.next().unwrap_or_default())
}

/// The links alone would suggest paths through these routers.
fn print_routers_without_transit(topology: &Topology, out: &mut Output) -> io::Result<()> {
    let mut rows = Vec::new();
    for router in topology.routers() {
        let ipv4 = router.forwarding;
        let ipv6 = router.ipv6_forwarding.unwrap_or(ipv4);

        if ipv4 != Forwarding::Transit || ipv6 != Forwarding::Transit {
            let name = topology.describe(FarEnd::Router(router.id));
            rows.push([name, ipv4.to_string(), ipv6.to_string()]);
        }
    }

    if rows.is_empty() {
        return Ok(());
    }
    writeln!(out)?;
    out.table(["ROUTERS THAT DO NOT FORWARD", "IPV4", "IPV6"], rows)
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
