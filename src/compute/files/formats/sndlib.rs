//! SNDlib's network files, native and XML. One file holds a topology and its demands.
//!
//! Both forms come out as the same [`SndlibItem`]s, so that each reader takes those that it needs.

use super::xml::Xml;
use crate::compute::files::number::RateUnit;
use crate::compute::files::quoted;

/// One thing that a file holds. Its numbers are still text, and empty where the file has none.
pub(in crate::compute::files) enum SndlibItem<'a> {
    /// The unit of all capacities and demands.
    Unit(RateUnit),
    Node {
        id: &'a str,
        x: &'a str,
        y: &'a str,
    },
    /// It serves both directions. `capacity` is what is installed already.
    Link {
        id: &'a str,
        source: &'a str,
        target: &'a str,
        capacity: &'a str,
        routing_cost: &'a str,
    },
    Demand {
        id: &'a str,
        source: &'a str,
        target: &'a str,
        value: &'a str,
        max_hops: &'a str,
    },
    /// The name of something about the links that pced has no use for.
    OtherLinkField(&'a str),
    /// The same about the demands.
    OtherDemandField(&'a str),
}

type Take<'a> = &'a mut dyn FnMut(SndlibItem<'_>) -> Result<(), String>;

/// The reader of one of the two forms.
pub(in crate::compute::files) type Parser = fn(&str, Take<'_>) -> Result<(), String>;

/// What is said of a file that does not name its unit.
pub(in crate::compute::files) const UNIT_NOTE: &str =
    "the file names no unit, so its rates are taken as Mbit/s";

fn unit(name: &str) -> Result<SndlibItem<'static>, String> {
    Ok(SndlibItem::Unit(match name {
        "KBITPERSEC" => RateUnit::KILOBITS,
        "MBITPERSEC" => RateUnit::MEGABITS,
        "GBITPERSEC" => RateUnit::GIGABITS,
        _ => {
            RateUnit::named(name).ok_or_else(|| format!("{} is not a known unit", quoted(name)))?
        }
    }))
}

/// Reads the native form, in which each section is a list in brackets with one entry a line.
pub(in crate::compute::files) fn read_native(text: &str, take: Take<'_>) -> Result<(), String> {
    let mut reader = NativeReader { section: "", depth: 0, words: Vec::new() };
    for (line, number) in text.trim_start_matches('\u{FEFF}').lines().zip(1..) {
        reader.line(line, take).map_err(|cause| format!("line {number}: {cause}"))?;
    }
    if reader.depth > 0 {
        return Err(format!("the file is cut short in the section {}", quoted(reader.section)));
    }
    Ok(())
}

struct NativeReader<'a> {
    section: &'a str,
    /// How many brackets are open.
    depth: usize,
    /// The first words and brackets of the current line.
    words: Vec<&'a str>,
}

impl<'a> NativeReader<'a> {
    /// No entry has anything of use after this many words.
    const MAX_WORDS: usize = 16;

    fn line(&mut self, line: &'a str, take: Take<'_>) -> Result<(), String> {
        let line = line.split('#').next().unwrap_or_default().trim();
        if line.is_empty() || line.starts_with('?') {
            return Ok(());
        }

        self.words.clear();
        self.words.extend(words(line).take(Self::MAX_WORDS));

        match (self.depth, self.section, &self.words[..]) {
            (0, _, [section, "("] | [section, "(", ")"]) => self.section = section,
            (1, _, [")"]) => {}
            (1, "META", ["unit", "=", name]) => take(unit(name)?)?,
            (1.., "META", _) => return Ok(()),
            (1, "NODES", [id] | [id, "(", ")"]) => take(SndlibItem::Node { id, x: "", y: "" })?,
            (1, "NODES", [id, "(", x, y, ")"]) => {
                take(SndlibItem::Node { id, x: x.trim_end_matches(','), y })?;
            }
            (1, "LINKS", [id, "(", source, target, ")", capacity, _, routing_cost, ..]) => {
                take(SndlibItem::Link { id, source, target, capacity, routing_cost })?;
                for name in ["pre_installed_capacity_cost", "setup_cost", "modules"] {
                    take(SndlibItem::OtherLinkField(name))?;
                }
            }
            (1, "DEMANDS", [id, "(", source, target, ")", _, value, max_hops]) => {
                let max_hops = if *max_hops == "UNLIMITED" { "" } else { max_hops };
                take(SndlibItem::Demand { id, source, target, value, max_hops })?;
                take(SndlibItem::OtherDemandField("routing_unit"))?;
            }
            (0, ..) => return Err(format!("{} does not start a section", quoted(line))),
            (1, "NODES" | "LINKS" | "DEMANDS", _) => {
                return Err(format!("{} is not an entry of {}", quoted(line), self.section));
            }
            (_, "NODES" | "LINKS" | "DEMANDS", _) => {}
            (_, section, _) => take(SndlibItem::OtherDemandField(section))?,
        }

        let opened = self.depth + line.matches('(').count();
        self.depth =
            opened.checked_sub(line.matches(')').count()).ok_or("a \")\" closes nothing")?;
        Ok(())
    }
}

/// Splits at spaces, and makes a word of each bracket.
fn words(line: &str) -> impl Iterator<Item = &str> {
    let pieces = line.split_whitespace().flat_map(|word| word.split_inclusive(['(', ')']));
    let halves = pieces.flat_map(|piece| {
        let word = piece.trim_end_matches(['(', ')']);
        [word, &piece[word.len()..]]
    });
    halves.filter(|word| !word.is_empty())
}

/// Reads the XML form.
pub(in crate::compute::files) fn read_xml(text: &str, take: Take<'_>) -> Result<(), String> {
    Xml::read(text, |xml| read_elements(xml, take))
}

fn read_elements(xml: &mut Xml<'_>, take: Take<'_>) -> Result<(), String> {
    while let Some(element) = xml.child()? {
        match element.name() {
            "meta" | "networkStructure" | "nodes" | "links" | "demands" => {
                read_elements(xml, take)?;
            }
            "unit" => match xml.trimmed_text()?.as_str() {
                "" => {}
                name => take(unit(name)?)?,
            },
            "node" => {
                let [x, y] = read_fields(xml, ["x", "y"], &mut |_| Ok(()))?;
                take(SndlibItem::Node { id: &element.required("id")?, x: &x, y: &y })?;
            }
            "link" => {
                let names = ["source", "target", "capacity", "routingCost"];
                let fields =
                    read_fields(xml, names, &mut |name| take(SndlibItem::OtherLinkField(name)))?;
                let [source, target, capacity, routing_cost] = &fields;
                let id = &element.attribute("id")?.unwrap_or_default();
                take(SndlibItem::Link { id, source, target, capacity, routing_cost })?;
            }
            "demand" => {
                let names = ["source", "target", "demandValue", "maxPathLength"];
                let fields =
                    read_fields(xml, names, &mut |name| take(SndlibItem::OtherDemandField(name)))?;
                let [source, target, value, max_hops] = &fields;
                let id = &element.attribute("id")?.unwrap_or_default();
                take(SndlibItem::Demand { id, source, target, value, max_hops })?;
            }
            _ => xml.skip()?,
        }
    }
    Ok(())
}

/// Gives the text of the children that have these names, and tells `other` the names of the rest.
fn read_fields<const N: usize>(
    xml: &mut Xml<'_>,
    names: [&str; N],
    other: &mut dyn FnMut(&str) -> Result<(), String>,
) -> Result<[String; N], String> {
    let mut fields = [const { String::new() }; N];
    let mut open_elements = 1;
    while open_elements > 0 {
        let Some(element) = xml.child()? else {
            open_elements -= 1;
            continue;
        };
        if matches!(element.name(), "coordinates" | "preInstalledModule") {
            open_elements += 1;
        } else if let Some(at) = names.iter().position(|&name| name == element.name()) {
            fields[at] = xml.trimmed_text()?;
        } else {
            other(element.name())?;
            xml.skip()?;
        }
    }
    Ok(fields)
}
