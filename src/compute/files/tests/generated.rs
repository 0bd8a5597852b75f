//! Seeded properties of every parser: it reads back what was written, and survives any damage.

use std::collections::BTreeMap;

use proptest::prelude::*;
use serde_json::json;

use super::samples::{SHEET_ROWS, TEXTS, workbook};
use super::*;
use crate::compute::testing::seeded;

/// Routers, and for pairs of them a weight and a rate in Mbit/s. A pair is an edge and a demand.
#[derive(Clone, Debug)]
struct Network {
    names: Vec<String>,
    pairs: Vec<(usize, usize, u32, u64)>,
}

fn networks() -> impl Strategy<Value = Network> {
    let suffixes = prop::collection::vec("[a-zé.+-]{0,6}", 6);
    let pairs = prop::collection::btree_map((0..6usize, 1..6usize), (1..9999u32, 1..999u64), 1..12);
    (suffixes, pairs).prop_map(|(suffixes, pairs)| {
        let pairs: BTreeMap<_, _> = pairs
            .into_iter()
            .map(|((from, step), values)| ((from, (from + step) % 6), values))
            .collect();
        Network {
            names: (0..)
                .zip(suffixes)
                .map(|(number, suffix)| format!("R{number}{suffix}"))
                .collect(),
            pairs: pairs
                .into_iter()
                .map(|((from, to), (weight, rate))| (from, to, weight, rate))
                .collect(),
        }
    })
}

impl Network {
    fn each_node(&self, write: impl Fn(usize, &str) -> String) -> String {
        self.names.iter().enumerate().map(|(id, name)| write(id, name)).collect()
    }

    fn each_pair(&self, write: impl Fn(usize, usize, u32, u64) -> String) -> String {
        self.pairs.iter().map(|&(from, to, weight, rate)| write(from, to, weight, rate)).collect()
    }

    fn node_link(&self) -> String {
        let nodes: Vec<_> =
            (0..).zip(&self.names).map(|(id, name)| json!({"id": id, "name": name})).collect();
        let mut edges = Vec::new();
        let mut demands = BTreeMap::<_, BTreeMap<_, _>>::new();
        for &(from, to, weight, rate) in &self.pairs {
            edges.push(json!({"source": from, "target": to, "weight": weight, "capacity": rate as f64 * 1e6}));
            demands.entry(from.to_string()).or_default().insert(to.to_string(), rate);
        }

        json!({"directed": false, "graph": {"demands": demands}, "nodes": nodes, "edges": edges})
            .to_string()
    }

    fn graphml(&self) -> String {
        let keys = "<key id='w' attr.name='weight'/><key id='c' attr.name='capacity_mbps'/>";
        let nodes = self.each_node(|_, name| format!("<node id='{name}'/>"));
        let edges = self.each_pair(|from, to, weight, rate| {
            let ends = format!("source='{}' target='{}'", self.names[from], self.names[to]);
            format!("<edge {ends}><data key='w'>{weight}</data><data key='c'>{rate}</data></edge>")
        });
        format!("<graphml>{keys}<graph>{edges}{nodes}</graph></graphml>")
    }

    fn gml(&self) -> String {
        let nodes = self.each_node(|id, name| format!("node [ id {id} label \"{name}\" ]\n"));
        let edges = self.each_pair(|from, to, weight, rate| {
            format!("edge[source {from} target {to} weight {weight} LinkSpeedRaw {rate}000000.0]")
        });
        format!("graph [\n{nodes}{edges}]")
    }

    fn sndlib_native(&self) -> String {
        let nodes = self.each_node(|_, name| format!("{name} ( 1.0 2.0 )\n"));
        let links = self.each_pair(|from, to, weight, rate| {
            format!("L ( {} {} ) {rate}.00 0 {weight} 0 ( )\n", self.names[from], self.names[to])
        });
        let demands = self.each_pair(|from, to, _, rate| {
            format!("D ( {} {} ) 1 {rate}.00 UNLIMITED\n", self.names[from], self.names[to])
        });
        format!("?SNDlib\nNODES (\n{nodes})\nLINKS (\n{links})\nDEMANDS (\n{demands})\n")
    }

    fn xml_ends(&self, from: usize, to: usize) -> String {
        format!("<source>{}</source><target>{}</target>", self.names[from], self.names[to])
    }

    fn sndlib_xml(&self) -> String {
        let nodes = self.each_node(|_, name| format!("<node id='{name}'/>"));
        let links = self.each_pair(|from, to, weight, rate| {
            let module =
                format!("<preInstalledModule><capacity>{rate}</capacity></preInstalledModule>");
            format!(
                "<link>{}<routingCost>{weight}</routingCost>{module}</link>",
                self.xml_ends(from, to)
            )
        });

        let demands = self.each_pair(|from, to, _, rate| {
            format!("<demand>{}<demandValue>{rate}</demandValue></demand>", self.xml_ends(from, to))
        });
        format!(
            "<network><nodes>{nodes}</nodes><links>{links}</links><demands>{demands}</demands></network>"
        )
    }

    fn repetita_graph(&self) -> String {
        let nodes = self.each_node(|_, name| format!("{name} 0 0\n"));
        let edges = self.each_pair(|from, to, weight, rate| {
            format!("e {from} {to} {weight} {rate}000 1\ne {to} {from} {weight} {rate}000 1\n")
        });
        let count = 2 * self.pairs.len();
        format!(
            "NODES 6\nlabel x y\n{nodes}\nEDGES {count}\nlabel src dest weight bw delay\n{edges}"
        )
    }

    fn repetita_demands(&self) -> String {
        let rows = self.each_pair(|from, to, _, rate| format!("d {from} {to} {rate}000\n"));
        format!("DEMANDS {}\nlabel src dest bw\n{rows}", self.pairs.len())
    }

    /// The rows of the demands' matrix.
    fn matrix(&self) -> Vec<Vec<String>> {
        let mut rows = vec![[vec!["Mbps".to_owned()], self.names.clone()].concat()];
        for name in &self.names {
            rows.push([vec![name.clone()], vec![String::new(); 6]].concat());
        }
        for &(from, to, _, rate) in &self.pairs {
            rows[1 + from][1 + to] = rate.to_string();
        }
        rows
    }

    fn matrix_as_workbook(&self) -> Vec<u8> {
        let mut rows = String::new();
        for row in self.matrix() {
            rows += "<row>";
            for (column, cell) in ('A'..).zip(row).filter(|(_, cell)| !cell.is_empty()) {
                rows += &format!("<c r='{column}1' t='str'><v>{cell}</v></c>");
            }
            rows += "</row>";
        }
        workbook(&rows)
    }
}

/// Replaces `cut` bytes of `text` with `junk`.
fn damaged(text: &str, at: prop::sample::Index, cut: usize, junk: &str) -> Vec<u8> {
    let bytes = text.as_bytes();
    let at = at.index(bytes.len());
    [&bytes[..at], junk.as_bytes(), &bytes[bytes.len().min(at + cut)..]].concat()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_topology_format_reads_back_what_was_written(network in networks()) {
        let mut expected = Vec::new();
        for &(from, to, weight, rate) in &network.pairs {
            let [from, to] = [from, to].map(|id| &network.names[id]);
            expected.push(format!("{from}>{to} {weight} {rate}000000"));
            expected.push(format!("{to}>{from} {weight} {rate}000000"));
        }

        expected.sort();

        for (text, weight) in [
            (network.node_link(), None),
            (network.graphml(), None),
            (network.gml(), None),
            (network.repetita_graph(), None),
            (network.sndlib_native(), Some("routing_cost")),
            (network.sndlib_xml(), Some("routing_cost")),
        ] {
            let file = topology_with(&text, &TopologyOptions { weight, ..Default::default() });
            prop_assert_eq!(&links(&file.unwrap().topology), &expected, "{}", text);
        }
    }

    #[test]
    fn every_demand_format_reads_back_what_was_written(network in networks()) {
        let file = topology(network.node_link()).unwrap();
        let expected = network.each_pair(|from, to, _, rate| {
            format!("{}>{} {rate}000000", network.names[from], network.names[to])
        });
        let matrix: Vec<_> = network.matrix().iter().map(|row| row.join("\t")).collect();

        for bytes in [
            network.node_link().into(),
            network.sndlib_native().into(),
            network.sndlib_xml().into(),
            network.repetita_demands().into(),
            matrix.join("\r\n").into(),
            network.matrix_as_workbook(),
        ] {
            let requests = requests_on(&file, bytes).unwrap();
            prop_assert_eq!(&demands(&file.topology, &requests).concat(), &expected);
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn no_damage_to_any_format_panics_or_puts_controls_in_a_message(
        at: prop::sample::Index,
        cut in 0..12usize,
        junk in "[\\]\\[{}()<>/&#=\"',;. 0-9eé\n\x1b-]{0,5}",
    ) {
        let north = topology(samples::REPETITA_GRAPH).unwrap();
        let mut files = Vec::from(TEXTS.map(|text| damaged(text, at, cut, &junk)));
        files.push(workbook(&String::from_utf8_lossy(&damaged(SHEET_ROWS, at, cut, &junk))));
        let mut archive = workbook(SHEET_ROWS);
        *at.get_mut(&mut archive) ^= 1 << (cut % 8);
        files.push(archive);

        for bytes in &files {
            let of_topology = topology(bytes).map(|file| file.notes.concat());
            let of_requests = requests_on(&north, bytes).map(|file| file.notes.concat());
            for Ok(said) | Err(said) in [of_topology, of_requests] {
                prop_assert!(!said.contains(char::is_control), "{:?}", said);
            }
        }
    }
}
