//! Request files of every format.
//!
//! A format's reader names its [`columns`] and hands each row's cells to a [`Collector`], which
//! gives them one meaning for all formats.

mod benchmarks;
mod collector;
mod columns;
mod csv;
mod diversity;
mod json;
mod routers;
mod table;
mod unknown;
mod workbook;

use std::net::Ipv4Addr;

pub(crate) use routers::{RouterNames, Routers};

use self::collector::Collector;
use self::unknown::UnknownRouters;
use super::content::{FileContent, TextFormat};
use super::formats::sndlib;
use crate::compute::{Diversity, Request, RequestSet, Topology};

const FORMATS: &str = "requests are read from a list or a matrix in CSV or XLSX, a JSON array, \
                       or the demands of SNDlib, TopoHub or REPETITA";

/// What is wrong with a request file, and on which line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RequestFileError(String);

/// The requests of a file, and what there is to say about it.
#[derive(Debug)]
pub(crate) struct RequestFile {
    pub set: RequestSet,
    /// What was assumed and what was not used, to be said once.
    pub notes: Vec<String>,
}

impl RequestFile {
    /// Reads a file of any format. What a request leaves out is taken from `defaults`.
    pub(crate) fn read(
        content: &FileContent,
        routers: Routers<'_>,
        defaults: &Request,
    ) -> Result<Self, RequestFileError> {
        Self::collect(routers, defaults, |collector| match content {
            FileContent::Text(text) => read_text(text, collector),
            FileContent::Archive(bytes) => workbook::read(bytes, collector),
            FileContent::Foreign(kind) => Err(refusal(kind)),
        })
    }

    /// Runs a format's reader. If that stops at an unknown router, it runs again to find the others.
    fn collect(
        routers: Routers<'_>,
        defaults: &Request,
        read: impl Fn(&mut Collector<'_>) -> Result<(), String>,
    ) -> Result<Self, RequestFileError> {
        let mut collector = Collector::new(routers, defaults);
        let Err(cause) = read(&mut collector) else {
            return collector.finish().map_err(RequestFileError);
        };
        if !collector.has_met_unknown_router || matches!(routers, Routers::Unknown) {
            return Err(RequestFileError(cause));
        }

        // A fault of another kind only ends the list early.
        collector = Collector::new(routers, defaults);
        collector.unknown_routers = Some(UnknownRouters::default());
        let _ = read(&mut collector);

        let unknown = collector.unknown_routers.unwrap_or_default();
        Err(RequestFileError(unknown.explain(cause)))
    }
}

fn read_text(text: &str, collector: &mut Collector<'_>) -> Result<(), String> {
    let text = text.trim_start_matches('\u{FEFF}');
    match TextFormat::of(text) {
        TextFormat::JsonArray => json::read_list(text, collector),
        TextFormat::JsonObject => json::read_topohub(text, collector),
        TextFormat::SndlibNative => benchmarks::read_sndlib(text, sndlib::read_native, collector),
        TextFormat::SndlibXml => benchmarks::read_sndlib(text, sndlib::read_xml, collector),
        TextFormat::RepetitaDemands => benchmarks::read_repetita(text, collector),
        TextFormat::Plain => csv::read(text, collector),
        // The title of a table may look like the start of anything.
        _ if csv::has_list_header(text) => csv::read(text, collector),
        other => Err(refusal(other.description())),
    }
}

fn refusal(kind: &str) -> String {
    format!("it looks like {kind}; {FORMATS}")
}

impl RequestSet {
    /// The kinds of diversity among all of its requests, unless a group has only some of them.
    pub(crate) fn overall_diversity(&self) -> Option<Vec<Diversity>> {
        let is_overall = self.groups.iter().all(|group| group.members.len() == self.requests.len());
        is_overall.then(|| self.groups.iter().map(|group| group.kind).collect())
    }

    /// Reads requests from text in any format that the manual's page on request files describes.
    /// With a `topology`, routers may be given by name and must be in it. Without one they must be
    /// addresses.
    ///
    /// Columns that have no meaning are passed over, and so is a bound on the delay if the topology
    /// has no delays.
    pub fn parse(text: &str, topology: Option<&Topology>) -> Result<Self, RequestFileError> {
        let nowhere = Ipv4Addr::UNSPECIFIED.into();
        let defaults = Request::new(nowhere, nowhere);
        let routers = topology.map_or(Routers::Unknown, Routers::All);

        let file =
            RequestFile::collect(routers, &defaults, |collector| read_text(text, collector))?;
        Ok(file.set)
    }
}
