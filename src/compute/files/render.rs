//! A topology for people to look at: as the rows of a table, and as Graphviz.

use std::net::IpAddr;

use hashbrown::HashMap;

use crate::compute::{FarEnd, Link, Path, Topology};
use crate::text;
use crate::values::RouterId;

/// Paths take these in turn. Okabe and Ito chose them to suit every kind of colour vision.
const COLORS: [&str; 6] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

impl Topology {
    /// The headings of [`rows`](Self::rows).
    pub(crate) const COLUMNS: [&str; 9] =
        ["FROM", "TO", "ADDRESS", "IGP", "TE", "RESERVABLE", "UNRESERVED", "GROUPS", "SRLGS"];

    /// A printable row for each link, with `-` for what it lacks. `UNRESERVED` is at priority 0.
    pub(crate) fn rows(&self) -> Vec<[String; 9]> {
        self.links.iter().map(|link| self.row(link)).collect()
    }

    fn row(&self, link: &Link) -> [String; 9] {
        let srlgs: Vec<_> = link.srlgs.iter().map(u32::to_string).collect();
        [
            self.describe(FarEnd::Router(link.from)),
            self.describe(link.to),
            or_dash(link.local_addresses.first()),
            link.igp_metric.to_string(),
            link.te_metric.to_string(),
            or_dash(link.bandwidth.map(|known| known.max_reservable)),
            or_dash(link.bandwidth.map(|known| known.unreserved[0])),
            or_dash((link.admin_group != 0).then(|| format!("{:#x}", link.admin_group))),
            or_dash((!srlgs.is_empty()).then(|| srlgs.join(","))),
        ]
    }

    /// Printable: `192.0.2.1 (paris)`, `192.0.2.2` or `network-1`.
    pub(crate) fn describe(&self, target: FarEnd) -> String {
        if let FarEnd::Router(id) = target
            && let Some(name) = self.name(id)
        {
            return format!("{id} ({})", text::printable(name));
        }
        self.label(target)
    }

    /// The same for the router that has this address, or else the address.
    pub(crate) fn describe_address(&self, address: IpAddr) -> String {
        match self.router_at(address) {
            Some(router) => self.describe(FarEnd::Router(router.id)),
            None => address.to_string(),
        }
    }

    /// What a file calls a router or a network.
    pub(crate) fn label(&self, target: FarEnd) -> String {
        match target {
            FarEnd::Router(id) => id.to_string(),
            FarEnd::Network(id) => {
                format!("network-{}", 1 + self.networks.partition_point(|&other| other < id))
            }
        }
    }

    /// A Graphviz graph in which `paths`, which were computed on this topology, stand out.
    pub(crate) fn to_dot(&self, paths: &[Path]) -> String {
        let marks = Marks::new(self, paths);
        let mut dot = "digraph topology {\n".to_owned();

        for router in self.routers.iter() {
            let name = router.name.as_deref().map(|name| escape(name) + "\\n").unwrap_or_default();
            dot += &format!("  \"{0}\" [label=\"{name}{0}\"];\n", router.id);
        }
        for &id in self.networks.iter() {
            dot += &format!("  \"{}\" [shape=box];\n", self.label(FarEnd::Network(id)));
        }

        for (at, link) in self.links.iter().enumerate() {
            let from = link.from;
            let to = self.label(link.to);
            let free = link.bandwidth.map(|known| format!("\\n{} free", known.unreserved[0]));
            let label = format!("TE {}{}", link.te_metric, free.unwrap_or_default());
            let onward = style(marks.links.get(&at));
            dot += &format!("  \"{from}\" -> \"{to}\" [label=\"{label}\", {onward}];\n");

            if let FarEnd::Network(_) = link.to {
                let back = style(marks.exits.get(&(link.to, from)));
                dot += &format!("  \"{to}\" -> \"{from}\" [{back}];\n");
            }
        }
        dot + "}\n"
    }
}

fn or_dash(cell: Option<impl ToString>) -> String {
    cell.map_or_else(|| "-".to_owned(), |cell| cell.to_string())
}

/// For each of [`COLORS`], whether a path of that colour passes.
type ColorSet = [bool; COLORS.len()];

/// Where the paths run.
#[derive(Default)]
struct Marks {
    /// By the link's position in the topology.
    links: HashMap<usize, ColorSet>,
    /// The ways from a network to a router.
    exits: HashMap<(FarEnd, RouterId), ColorSet>,
}

impl Marks {
    fn new(topology: &Topology, paths: &[Path]) -> Self {
        let mut marks = Self::default();
        for (number, path) in paths.iter().enumerate() {
            let color = number % COLORS.len();
            for (&edge, router) in path.route.iter().zip(path.hops().skip(1)) {
                marks.links.entry(topology.edge(edge).link as usize).or_default()[color] = true;
                marks.exits.entry((topology.link_of(edge).to, router)).or_default()[color] = true;
            }
        }
        marks
    }
}

fn style(colors: Option<&ColorSet>) -> String {
    let Some(colors) = colors else { return "color=gray60".to_owned() };
    let used: Vec<_> = (0..COLORS.len()).filter(|&at| colors[at]).map(|at| COLORS[at]).collect();
    format!("color=\"{}\", penwidth=3", used.join(":"))
}

/// Inside quotes, Graphviz still reads backslash escapes and HTML entities.
fn escape(name: &str) -> String {
    text::printable(name).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
