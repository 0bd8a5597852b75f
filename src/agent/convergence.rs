//! Tells whether the topology is the whole of what the IGP has to say, in terms of no one protocol.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Agent;
use crate::compute::Area;
use crate::ospf::NeighborState;
use crate::pcep::view::Convergence;
use crate::values::Time;
use crate::wire::isis::lsp::Level;
use crate::wire::ospf::Version;

/// After a start, the topology counts as settled once it has not changed for this long. Routers
/// may take MinLSInterval, 5 s, to list a new adjacency (RFC 2328 Appendix B).
const QUIET: Duration = Duration::from_millis(5500);
/// A network that never falls quiet counts as settled after this long.
const LONGEST_SETTLING: Duration = Duration::from_secs(15);

/// How far this host has come in one area or level. The best of its neighbors there counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Attachment {
    Detached,
    /// It is loading a neighbor's database.
    Loading,
    Synchronized,
}

/// Every area in which this host has an interface.
pub(crate) type Attachments = BTreeMap<Area, Attachment>;

impl Agent {
    pub fn attachments(&self, now: Time) -> Attachments {
        let mut attachments = Attachments::new();

        for speaker in self.speakers() {
            let neighbors = speaker.neighbor_rows(now);
            for interface in speaker.interface_rows(now) {
                let area = match interface.protocol {
                    Version::V2 => Area::Ospfv2(interface.area),
                    Version::V3 => Area::Ospfv3(interface.area),
                };
                let best = attachments.entry(area).or_insert(Attachment::Detached);

                for neighbor in neighbors.iter().filter(|row| row.interface == interface.name) {
                    *best = (*best).max(match neighbor.state {
                        NeighborState::Full => Attachment::Synchronized,
                        NeighborState::Exchange | NeighborState::Loading => Attachment::Loading,
                        _ => Attachment::Detached,
                    });
                }
            }
        }

        attachments.extend(self.isis_attachments());
        attachments
    }

    fn isis_attachments(&self) -> impl Iterator<Item = (Area, Attachment)> {
        let speaker = &self.isis.speaker;

        speaker.starts().into_iter().map(|start| {
            let area = if start.level == Level::One { Area::Level1 } else { Area::Level2 };
            let attachment = match speaker.databases_loaded(start.level).max() {
                None => Attachment::Detached,
                Some(false) => Attachment::Loading,
                Some(true) => Attachment::Synchronized,
            };
            (area, attachment)
        })
    }
}

/// Follows the attachments and the topology through time.
#[derive(Debug)]
pub(crate) struct ConvergenceWatch {
    /// The areas in which this host has ever been synchronized, and whether it is now.
    areas: BTreeMap<Area, bool>,
    is_empty: bool,
    /// Quiet means nothing then: on an IS-IS LAN, a database is described only every 10 s.
    is_loading: bool,
    /// When settling began, and when the topology last changed since.
    settling: Option<(Time, Time)>,
}

impl Default for ConvergenceWatch {
    fn default() -> Self {
        Self { areas: BTreeMap::new(), is_empty: true, is_loading: false, settling: None }
    }
}

impl ConvergenceWatch {
    /// Takes in a new topology, and the attachments of the moment at which it was taken.
    pub fn observe(&mut self, now: Time, attachments: &Attachments, has_links: bool) {
        let was_empty = std::mem::replace(&mut self.is_empty, !has_links);
        let mut starts_settling = was_empty;
        self.is_loading = attachments.values().any(|&it| it == Attachment::Loading);

        // An area that has lost its last interface is no longer missed.
        self.areas.retain(|area, _| attachments.contains_key(area));
        for (&area, &attachment) in attachments {
            let was_synchronized = self.areas.get(&area) == Some(&true);
            if attachment != Attachment::Detached && !was_synchronized {
                starts_settling = true;
            }
            if attachment == Attachment::Synchronized || was_synchronized {
                self.areas.insert(area, attachment == Attachment::Synchronized);
            }
        }

        if starts_settling {
            self.settling = Some((now, now));
        } else if self.settles_at().is_some_and(|at| now < at) {
            self.settling = self.settling.map(|(since, _)| (since, now));
        }
    }

    /// When the verdict changes by itself, if it is `Settling` now.
    pub fn settles_at(&self) -> Option<Time> {
        let (since, last_change) = self.settling?;
        let quiet_at = if self.is_loading { Time::NEVER } else { last_change + QUIET };

        Some(quiet_at.min(since + LONGEST_SETTLING))
    }

    pub fn verdict(&self, now: Time) -> Convergence {
        let is_cut_off = !self.areas.is_empty() && !self.areas.values().any(|&is_there| is_there);

        if self.is_empty || is_cut_off {
            Convergence::Unsynchronized
        } else if self.settles_at().is_some_and(|at| now < at) {
            Convergence::Settling
        } else if self.areas.values().all(|&is_synchronized| is_synchronized) {
            Convergence::Converged
        } else {
            Convergence::Partial
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Attachment::{Detached, Loading, Synchronized};
    use super::*;

    fn at(seconds: u64) -> Time {
        Time::ZERO + Duration::from_secs(seconds)
    }

    fn levels(level_1: Attachment, level_2: Attachment) -> Attachments {
        Attachments::from([(Area::Level1, level_1), (Area::Level2, level_2)])
    }

    fn converged() -> ConvergenceWatch {
        let mut watch = ConvergenceWatch::default();
        watch.observe(at(0), &levels(Synchronized, Synchronized), true);
        assert_eq!(watch.verdict(at(6)), Convergence::Converged);
        watch
    }

    #[test]
    fn a_first_topology_settles_when_it_falls_quiet_or_after_fifteen_seconds() {
        let mut watch = ConvergenceWatch::default();
        watch.observe(at(0), &levels(Loading, Detached), false);
        assert_eq!(watch.verdict(at(60)), Convergence::Unsynchronized);

        for second in (60..75).step_by(2) {
            watch.observe(at(second), &levels(Synchronized, Detached), true);
            assert_eq!(watch.verdict(at(second)), Convergence::Settling);
        }
        assert_eq!(watch.verdict(at(75)), Convergence::Converged);
    }

    #[test]
    fn a_quiet_topology_has_not_settled_while_a_database_is_loading() {
        let mut watch = ConvergenceWatch::default();
        watch.observe(at(0), &levels(Loading, Detached), true);
        assert_eq!(watch.verdict(at(10)), Convergence::Settling);
    }

    #[test]
    fn a_later_change_is_acted_on_at_once() {
        let mut watch = converged();
        watch.observe(at(7), &levels(Synchronized, Synchronized), true);
        assert_eq!(watch.verdict(at(7)), Convergence::Converged);
    }

    #[test]
    fn a_topology_that_outlasts_all_adjacencies_means_nothing() {
        let mut watch = converged();
        watch.observe(at(20), &levels(Detached, Detached), true);
        assert_eq!(watch.verdict(at(3600)), Convergence::Unsynchronized);
    }

    #[test]
    fn a_lost_area_is_missed_until_it_is_back_and_has_settled() {
        let mut watch = converged();
        watch.observe(at(20), &levels(Detached, Synchronized), true);
        assert_eq!(watch.verdict(at(3600)), Convergence::Partial);

        watch.observe(at(3600), &levels(Synchronized, Synchronized), true);
        assert_eq!(watch.verdict(at(3601)), Convergence::Settling);
        assert_eq!(watch.verdict(at(3606)), Convergence::Converged);
    }
}
