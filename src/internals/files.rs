//! Topology and request files through every reader.

use std::net::Ipv4Addr;

use crate::compute::samples::{REPETITA_GRAPH, SHEET_ROWS, TEXTS, workbook};
use crate::compute::{FileContent, Request, RequestFile, Routers, Topology};
use crate::compute::{TopologyFile, TopologyOptions};

/// If the lowest bit of `settings` is set, `file` is the rows of a workbook's sheet. A mutation of
/// the archive itself would seldom pass its checksum.
pub(super) fn read(settings: u8, file: &[u8]) {
    let bytes =
        if settings & 1 == 0 { file.to_vec() } else { workbook(&String::from_utf8_lossy(file)) };
    let Ok(content) = FileContent::from_bytes(bytes) else { return };
    let options = TopologyOptions::default();

    if let Ok(file) = TopologyFile::read(&content, &options) {
        let converted = Topology::from_json(&file.topology.to_json());
        converted.expect("a topology that was written can be read");
    }

    let north = TopologyFile::read(&FileContent::Text(REPETITA_GRAPH.to_owned()), &options);
    let north = north.expect("the sample is valid");
    let nowhere = Ipv4Addr::UNSPECIFIED.into();
    drop(RequestFile::read(&content, Routers::InFile(&north), &Request::new(nowhere, nowhere)));
}

pub(super) fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::from(TEXTS.map(|text| [&[0], text.as_bytes()].concat()));
    seeds.push([vec![0], workbook(SHEET_ROWS)].concat());
    seeds.push([&[1], SHEET_ROWS.as_bytes()].concat());
    seeds
}
