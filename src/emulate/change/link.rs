//! `link A B down`, `up` and `set`: how they are written, and what they do to an interface.

use crate::compute::{LinkBandwidth, parse_delay};
use crate::emulate::network::{EmulatedInterface, TeAttributes};
use crate::emulate::words::{self, Invalid, Words};
use crate::values::{Bandwidth, ParseError, named_enum};

/// The most that the 24 bits of RFC 7471 §4.1 hold, in microseconds.
const MAX_DELAY: u32 = 0xFF_FFFF;

named_enum! {
    pub(crate) enum LinkAction: "something that a link does" {
        Down = "down",
        Up = "up",
        Set = "set",
    }
}

named_enum! {
    /// What may follow the action. The last two choose the interfaces, and go with any action.
    pub(crate) enum LinkKey: "a key of a link" {
        Metric = "metric",
        IgpMetric = "igp-metric",
        TeMetric = "te-metric",
        Bandwidth = "bandwidth",
        Unreserved = "unreserved",
        Delay = "delay",
        AdminGroup = "admin-group",
        Srlgs = "srlgs",
        Parallel = "parallel",
        OneWay = "one-way",
    }
}

/// A change of the links from one router to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LinkEdit {
    pub(super) to: String,
    /// Which of several links between the two, from 1. `None` is all of them.
    pub(super) parallel: Option<usize>,
    /// Only the first router's end changes.
    pub(super) is_one_way: bool,
    action: LinkAction,
    values: LinkValues,
}

/// The values that are to change.
#[derive(Clone, Debug, Default, PartialEq)]
struct LinkValues {
    metric: Option<u16>,
    te_metric: Option<u32>,
    bandwidth: Option<Bandwidth>,
    unreserved: Option<Bandwidth>,
    delay: Option<u32>,
    admin_group: Option<u32>,
    srlgs: Option<Vec<u32>>,
}

impl LinkEdit {
    /// Reads what follows the first router.
    pub(super) fn parse(words: &mut Words<'_>) -> Result<Self, Invalid> {
        let mut change = Self {
            to: words.next("the other router's name or ID")?.to_owned(),
            action: words.parse("down, up or set")?,
            parallel: None,
            is_one_way: false,
            values: LinkValues::default(),
        };

        while !words.is_empty() {
            match words.key()? {
                (LinkKey::OneWay, None) => change.is_one_way = true,
                (key, attached) => change.read(key, words.value(key, attached)?)?,
            }
        }

        let has_values = change.values != LinkValues::default();
        if has_values != (change.action == LinkAction::Set) {
            return Err(Invalid("\"set\" and values go together, like: set metric 50".to_owned()));
        }
        Ok(change)
    }

    fn read(&mut self, key: LinkKey, typed: &str) -> Result<(), ParseError> {
        let values = &mut self.values;

        match key {
            LinkKey::Metric | LinkKey::IgpMetric => {
                values.metric = Some(words::number(typed, "an IGP metric", 1..=u16::MAX)?);
            }
            LinkKey::TeMetric => {
                values.te_metric = Some(words::number(typed, "a TE metric", 0..=u32::MAX)?);
            }
            LinkKey::Bandwidth => values.bandwidth = Some(typed.parse()?),
            LinkKey::Unreserved => values.unreserved = Some(typed.parse()?),
            LinkKey::Delay => values.delay = Some(read_delay(typed)?),
            LinkKey::AdminGroup => {
                values.admin_group = Some(words::number(typed, "a set of groups", 0..=u32::MAX)?);
            }
            LinkKey::Srlgs => values.srlgs = Some(read_srlgs(typed)?),
            LinkKey::Parallel => {
                self.parallel = Some(words::number(typed, "a link's number", 1..=u16::MAX.into())?);
            }
            LinkKey::OneWay => {
                return Err(ParseError::new(typed, "expected here", "one-way takes no value"));
            }
        }

        Ok(())
    }

    pub(super) fn apply_to(&self, interface: &mut EmulatedInterface) -> Result<(), Invalid> {
        match self.action {
            LinkAction::Down => interface.is_up = false,
            LinkAction::Up => interface.is_up = true,
            LinkAction::Set => self.values.apply_to(interface)?,
        }

        Ok(())
    }
}

impl LinkValues {
    fn apply_to(&self, interface: &mut EmulatedInterface) -> Result<(), Invalid> {
        if let Some(metric) = self.metric {
            interface.metric = metric.into();
        }

        let has_te_values = *self != Self { metric: self.metric, ..Self::default() };
        if !has_te_values {
            return Ok(());
        }

        let te = interface.te.get_or_insert_default();
        te.metric = self.te_metric.or(te.metric);
        te.delay = self.delay.or(te.delay);
        te.admin_group = self.admin_group.unwrap_or(te.admin_group);
        if let Some(srlgs) = &self.srlgs {
            te.srlgs.clone_from(srlgs);
        }
        self.apply_bandwidths(te)
    }

    /// A new bandwidth is all unreserved, unless the same change says otherwise.
    fn apply_bandwidths(&self, te: &mut TeAttributes) -> Result<(), Invalid> {
        let Some(unreserved) = self.unreserved.or(self.bandwidth) else { return Ok(()) };
        let known = te.bandwidth.map(|known| known.max_reservable);
        let max_reservable = self.bandwidth.or(known).unwrap_or(unreserved);

        if unreserved > max_reservable {
            let cause = format!("{unreserved} unreserved is more than the link's {max_reservable}");
            return Err(Invalid(cause));
        }

        te.bandwidth = Some(LinkBandwidth { max_reservable, unreserved: [unreserved; 8] });
        Ok(())
    }
}

/// Microseconds, or a time with its unit.
fn read_delay(typed: &str) -> Result<u32, ParseError> {
    let microseconds = typed.parse().ok().or(parse_delay(typed).ok());

    match microseconds {
        Some(delay) if delay <= u64::from(MAX_DELAY) => Ok(delay as u32),
        _ => Err(ParseError::new(typed, "a delay", "write it like 2ms or 250us, up to 16s")),
    }
}

fn read_srlgs(typed: &str) -> Result<Vec<u32>, ParseError> {
    let items = words::list(typed);
    if items.len() > TeAttributes::MAX_SRLGS {
        let hint = format!("the limit is {}", TeAttributes::MAX_SRLGS);
        return Err(ParseError::new(typed, "a list of SRLGs", hint));
    }

    items.iter().map(|item| words::number(item, "an SRLG", 0..=u32::MAX)).collect()
}
