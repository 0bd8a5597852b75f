//! Generated networks: `grid:100x100`, `ring:50`, `fat-tree:8` and `random:1000`.
//!
//! Router N is named `rN`, and has the Nth address of 198.18.0.0/15 (RFC 2544) as its ID.

use std::net::Ipv4Addr;
use std::str::FromStr;

use hashbrown::HashSet;

use super::builder::{LinkEnd, MAX_LINKS, MAX_ROUTERS, NetworkBuilder};
use crate::compute::{LabelRange, LinkBandwidth};
use crate::emulate::network::{Addressing, EmulatedNetwork, Node, NodeIndex, TeAttributes};
use crate::emulate::pce::EmulatedPce;
use crate::text;
use crate::values::{Bandwidth, ParseError, RouterId, named_enum};

const ID_BASE: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 0);
const METRIC: u32 = 10;
const MAX_RANDOM_METRIC: u32 = 100;
const BANDWIDTH: Bandwidth = Bandwidth::from_bps(10_000_000_000);
/// In microseconds.
const DELAY_PER_METRIC: u32 = 100;
const SRGB: LabelRange = LabelRange { start: 16_000, size: 8000 };
const FIRST_ADJACENCY_LABEL: u32 = 15_000;

named_enum! {
    enum ShapeName: "a shape" {
        Grid = "grid",
        Ring = "ring",
        FatTree = "fat-tree",
        Random = "random",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ShapeLayout {
    Grid {
        rows: u32,
        columns: u32,
    },
    Ring {
        routers: u32,
    },
    /// Of switches with this many ports: as many pods, and a core of a quarter of its square.
    FatTree {
        ports: u32,
    },
    Random {
        routers: u32,
    },
}

/// A layout and its options, written like `grid:10x10,te,sr,pces=4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    layout: ShapeLayout,
    has_te: bool,
    has_sr: bool,
    pces: u32,
    seed: u64,
}

impl Shape {
    /// Whether the text is meant as a shape, be it a right or a wrong one, and not as a file.
    pub fn is_meant_by(typed: &str) -> bool {
        match typed.split_once(':') {
            Some((name, _)) => !name.contains(['/', '.']),
            None => typed.parse::<ShapeName>().is_ok(),
        }
    }

    pub fn routers(self) -> u64 {
        self.layout.routers()
    }

    pub fn generate(self) -> Result<EmulatedNetwork, String> {
        let routers = self.routers() as u32;
        let mut random = fastrand::Rng::with_seed(self.seed);
        let pairs = self.layout.pairs(&mut random);

        let mut builder = NetworkBuilder::new(Addressing::Generated, routers as usize, pairs.len());
        for position in 0..routers {
            builder.add_node(self.node(position));
        }

        let mut next_labels = vec![FIRST_ADJACENCY_LABEL; routers as usize];
        for (near, far) in pairs {
            let metric = match self.layout {
                ShapeLayout::Random { .. } => random.u32(1..=MAX_RANDOM_METRIC),
                _ => METRIC,
            };
            let near_end = self.link_end(near, far, metric, &mut next_labels);
            let far_end = self.link_end(far, near, metric, &mut next_labels);
            builder.add_link(near_end, far_end);
        }

        builder.build().map_err(|unfit| unfit.cause)
    }

    fn node(&self, position: u32) -> Node {
        let routers = self.routers();
        let number = position + 1;
        let mut node = Node::new(router_id(position), Some(format!("r{number}")));

        if self.has_sr {
            let details = node.details_mut();
            details.node_sid = Some(number);
            details.srgb = vec![LabelRange { size: SRGB.size.max(routers as u32 + 1), ..SRGB }];
        }

        // The PCEs are spread evenly, and the last router has one.
        let pces_before = u64::from(position) * u64::from(self.pces) / routers;
        let pces_through = u64::from(number) * u64::from(self.pces) / routers;
        if pces_through > pces_before {
            node.details_mut().pce = EmulatedPce::intra_area(node.id.into());
        }

        node
    }

    fn link_end(&self, near: u32, far: u32, metric: u32, next_labels: &mut [u32]) -> LinkEnd {
        let mut end = LinkEnd { node: NodeIndex(near), metric, ..LinkEnd::default() };
        if !self.has_te && !self.has_sr {
            return end;
        }

        let te = end.te.insert(Box::new(TeAttributes {
            bandwidth: Some(LinkBandwidth {
                max_reservable: BANDWIDTH,
                unreserved: [BANDWIDTH; 8],
            }),
            delay: Some(metric * DELAY_PER_METRIC),
            ..TeAttributes::default()
        }));
        if self.has_sr {
            let label = &mut next_labels[near as usize];
            te.adjacency_sids.push((router_id(far), *label));
            *label += 1;
        }

        end
    }

    fn set_option(&mut self, option: &str) -> Option<()> {
        let (key, value) = option.split_once('=').unwrap_or((option, ""));

        match (text::fold(key).as_str(), value.trim()) {
            ("te", "") => self.has_te = true,
            ("sr", "") => self.has_sr = true,
            ("pces", count) => self.pces = count.parse().ok()?,
            ("seed", seed) => self.seed = seed.parse().ok()?,
            _ => return None,
        }
        Some(())
    }
}

fn router_id(position: u32) -> RouterId {
    RouterId(ID_BASE.to_bits() + position + 1)
}

impl FromStr for Shape {
    type Err = ParseError;

    fn from_str(typed: &str) -> Result<Self, ParseError> {
        let (name, rest) = typed.split_once(':').unwrap_or((typed, ""));
        let mut parts = rest.split(',');
        let size = parts.next().unwrap_or_default();
        let layout = ShapeLayout::read(name.parse()?, size)
            .map_err(|hint| ParseError::new(typed, "a shape", hint))?;

        let mut shape = Self { layout, has_te: false, has_sr: false, pces: 0, seed: 1 };
        for option in parts {
            shape.set_option(option).ok_or_else(|| {
                ParseError::new(option, "an option of a shape", "use te, sr, pces=N or seed=N")
            })?;
        }

        if u64::from(shape.pces) > layout.routers() {
            return Err(ParseError::new(typed, "a shape", "it has more PCEs than routers"));
        }
        Ok(shape)
    }
}

impl ShapeLayout {
    /// The error says what to write.
    fn read(name: ShapeName, size: &str) -> Result<Self, String> {
        let sides = size.split(['x', 'X', '×']).map(|side| side.trim().parse().ok());
        let numbers: Vec<u32> = sides.collect::<Option<_>>().unwrap_or_default();

        let layout = match (name, &numbers[..]) {
            (ShapeName::Grid, &[rows @ 1..=u32::MAX, columns @ 1..=u32::MAX]) => {
                Self::Grid { rows, columns }
            }
            (ShapeName::Ring, &[routers @ 3..=u32::MAX]) => Self::Ring { routers },
            (ShapeName::FatTree, &[ports @ 2..=1000]) if ports % 2 == 0 => Self::FatTree { ports },
            (ShapeName::Random, &[routers @ 1..=u32::MAX]) => Self::Random { routers },
            (ShapeName::Grid, _) => return Err("give rows and columns, like grid:10x10".into()),
            (ShapeName::Ring, _) => return Err("give 3 or more routers, like ring:50".into()),
            (ShapeName::FatTree, _) => {
                return Err("give an even number of ports up to 124, like fat-tree:8".into());
            }
            (ShapeName::Random, _) => return Err("give its routers, like random:1000".into()),
        };

        if layout.routers() > MAX_ROUTERS as u64 {
            return Err(format!("the limit is {MAX_ROUTERS} routers"));
        }
        if let Self::FatTree { ports } = layout
            && (ports as usize).pow(3) / 2 > MAX_LINKS
        {
            return Err(format!("the limit is {MAX_LINKS} links"));
        }
        Ok(layout)
    }

    fn routers(self) -> u64 {
        match self {
            Self::Grid { rows, columns } => u64::from(rows) * u64::from(columns),
            Self::Ring { routers } | Self::Random { routers } => routers.into(),
            Self::FatTree { ports } => 5 * u64::from(ports / 2).pow(2),
        }
    }

    /// The positions of the two routers of each link.
    fn pairs(self, random: &mut fastrand::Rng) -> Vec<(u32, u32)> {
        match self {
            Self::Grid { rows, columns } => grid(rows, columns),
            Self::Ring { routers } => (0..routers).map(|at| (at, (at + 1) % routers)).collect(),
            Self::FatTree { ports } => fat_tree(ports),
            Self::Random { routers } => random_graph(routers, random),
        }
    }
}

/// Row by row, from a corner.
fn grid(rows: u32, columns: u32) -> Vec<(u32, u32)> {
    let routers = rows * columns;
    let mut pairs = Vec::with_capacity(2 * routers as usize);

    for position in 0..routers {
        if (position + 1) % columns != 0 {
            pairs.push((position, position + 1));
        }
        if position + columns < routers {
            pairs.push((position, position + columns));
        }
    }
    pairs
}

/// First the core, and then each pod's aggregation switches and its edge switches.
fn fat_tree(ports: u32) -> Vec<(u32, u32)> {
    let half = ports / 2;
    let mut pairs = Vec::new();

    for pod in 0..ports {
        let first_aggregation = half * half + pod * ports;
        let first_edge = first_aggregation + half;

        for switch in 0..half {
            for port in 0..half {
                pairs.push((switch * half + port, first_aggregation + switch));
                pairs.push((first_aggregation + switch, first_edge + port));
            }
        }
    }
    pairs
}

/// A random tree keeps it connected, and about as many links again give it other ways.
fn random_graph(routers: u32, random: &mut fastrand::Rng) -> Vec<(u32, u32)> {
    let mut pairs: Vec<_> = (1..routers).map(|child| (random.u32(..child), child)).collect();
    let mut linked: HashSet<_> = pairs.iter().copied().collect();

    for _ in 0..routers {
        let one = random.u32(..routers);
        let other = random.u32(..routers);
        let pair = (one.min(other), one.max(other));

        if one != other && linked.insert(pair) {
            pairs.push(pair);
        }
    }
    pairs
}
