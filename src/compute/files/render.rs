//! A topology for people to look at: as the rows of a table, and as Graphviz.

use hashbrown::HashMap;

use crate::compute::{Link, Path, Target, Topology};
use crate::text;

/// Paths take these in turn. Okabe and Ito chose them to suit every kind of colour vision.
const COLORS: [&str; 6] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

impl Topology {
    /// The headings of [`rows`](Self::rows).
    pub(crate) const COLUMNS: [&str; 9] =
        ["FROM", "TO", "ADDRESS", "IGP", "TE", "RESERVABLE", "UNRESERVED", "GROUPS", "SRLGS"];

    /// A printable row for each link, with `-` for what it lacks. `UNRESERVED` is at priority 0.
    pub(crate) fn rows(&self) -> Vec<[String; 9]> {
        let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
        let row = |link: &Link| {
            let srlgs: Vec<_> = link.srlgs.iter().map(u32::to_string).collect();
            [
                self.describe(Target::Router(link.from)),
                self.describe(link.to),
                or_dash(link.local_addresses.first().map(ToString::to_string)),
                link.igp_metric.to_string(),
                link.te_metric.to_string(),
                or_dash(link.bandwidth.map(|known| known.max_reservable.to_string())),
                or_dash(link.bandwidth.map(|known| known.unreserved[0].to_string())),
                or_dash((link.admin_group != 0).then(|| format!("{:#x}", link.admin_group))),
                or_dash((!srlgs.is_empty()).then(|| srlgs.join(","))),
            ]
        };
        self.links.iter().map(row).collect()
    }

    /// Printable: `192.0.2.1 (paris)`, `192.0.2.2` or `network-1`.
    pub(crate) fn describe(&self, target: Target) -> String {
        let name = match target {
            Target::Router(id) => self.name(id),
            Target::Network(_) => None,
        };
        match name {
            Some(name) => format!("{} ({})", self.label(target), text::printable(name)),
            None => self.label(target),
        }
    }

    /// What a file calls a router or a network.
    pub(crate) fn label(&self, target: Target) -> String {
        match target {
            Target::Router(id) => id.to_string(),
            Target::Network(id) => {
                format!("network-{}", 1 + self.networks.partition_point(|&other| other < id))
            }
        }
    }

    /// A Graphviz graph in which `paths`, which were computed on this topology, stand out.
    pub(crate) fn to_dot(&self, paths: &[Path]) -> String {
        // The colours on each link, and on each way from a network to a router.
        let mut onto = HashMap::<_, Vec<_>>::new();
        let mut off = HashMap::<_, Vec<_>>::new();
        for (path, color) in paths.iter().zip(COLORS.into_iter().cycle()) {
            for (&id, step) in path.route.iter().zip(&path.steps) {
                onto.entry(self.edge(id).link as usize).or_default().push(color);
                off.entry((self.link_of(id).to, step.router)).or_default().push(color);
            }
        }
        let style = |colors: Option<&Vec<&str>>| match colors {
            Some(colors) => {
                let used: Vec<_> = COLORS.into_iter().filter(|c| colors.contains(c)).collect();
                format!("color=\"{}\", penwidth=3", used.join(":"))
            }
            None => "color=gray60".to_owned(),
        };

        let mut lines = Vec::new();
        for router in self.routers.iter() {
            let name = router.name.as_deref().map(|name| escape(name) + "\\n").unwrap_or_default();
            lines.push(format!("\"{0}\" [label=\"{name}{0}\"]", router.id));
        }
        for &id in self.networks.iter() {
            lines.push(format!("\"{}\" [shape=box]", self.label(Target::Network(id))));
        }
        for (at, link) in self.links.iter().enumerate() {
            let (from, to) = (link.from, self.label(link.to));
            let free = link.bandwidth.map(|known| format!("\\n{} free", known.unreserved[0]));
            let label = format!("TE {}{}", link.te_metric, free.unwrap_or_default());
            lines.push(format!(
                "\"{from}\" -> \"{to}\" [label=\"{label}\", {}]",
                style(onto.get(&at))
            ));
            if let Target::Network(_) = link.to {
                lines
                    .push(format!("\"{to}\" -> \"{from}\" [{}]", style(off.get(&(link.to, from)))));
            }
        }
        let body: String = lines.iter().map(|line| format!("  {line};\n")).collect();
        format!("digraph topology {{\n{body}}}\n")
    }
}

/// Inside quotes, Graphviz still reads backslash escapes and HTML entities.
fn escape(name: &str) -> String {
    text::printable(name).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
