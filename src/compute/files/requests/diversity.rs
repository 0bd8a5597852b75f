//! Makes diversity groups of what the rows of a request file say.

use std::collections::BTreeMap;
use std::net::IpAddr;

use crate::compute::files::quoted;
use crate::compute::{Diversity, Request, RequestSet};

/// What one row says about diversity.
#[derive(Default)]
pub(super) struct RowDiversity {
    kinds: Vec<Diversity>,
    groups: Vec<String>,
    /// The names of the requests that it must be diverse from.
    partners: Vec<String>,
    /// From a column that is just called `group`, which may be about something else.
    plain_group: Option<String>,
}

impl RowDiversity {
    /// Reads a cell such as `link`, `node+srlg` or `yes`. Any other word names a group.
    pub(super) fn read_kinds(&mut self, cell: &str) -> Result<(), String> {
        let words = cell.split([',', ';', '+', '|', '&', '/', ':', ' ']);
        let mut other_words = Vec::new();
        for word in words.filter(|word| !word.is_empty()).take(RequestSet::MAX_MEMBERSHIPS) {
            let lower = word.to_lowercase();
            let kind = lower.trim_end_matches("diverse").trim_end_matches("disjoint");
            match kind.trim_end_matches(['-', '_']) {
                "link" | "links" | "edge" | "yes" | "true" | "y" => {
                    self.kinds.push(Diversity::Link)
                }
                "node" | "nodes" | "router" | "routers" => self.kinds.push(Diversity::Node),
                "srlg" | "srlgs" => self.kinds.push(Diversity::Srlg),
                "" | "and" | "no" | "false" | "n" | "0" => {}
                _ => other_words.push(word),
            }
        }

        let group = other_words.join(" ");
        if let Some(kind) = Diversity::ALL.iter().find(|kind| is_slip_for(&group, **kind)) {
            return Err(format!(
                "{} is not a kind of diversity; did you mean \"{kind}\"?",
                quoted(&group)
            ));
        }
        if !group.is_empty() {
            self.add_group(&group);
        }
        Ok(())
    }

    pub(super) fn add_group(&mut self, name: &str) {
        if self.groups.len() <= RequestSet::MAX_MEMBERSHIPS {
            self.groups.push(name.to_lowercase());
        }
    }

    pub(super) fn add_partner(&mut self, name: &str) {
        if self.partners.len() <= RequestSet::MAX_MEMBERSHIPS {
            self.partners.push(name.to_owned());
        }
    }

    pub(super) fn set_plain_group(&mut self, name: &str) {
        self.plain_group = Some(name.to_lowercase());
    }
}

fn is_slip_for(word: &str, kind: Diversity) -> bool {
    word.len() <= 5
        && word.bytes().all(|byte| byte.is_ascii_alphabetic())
        && strsim::damerau_levenshtein(&word.to_lowercase(), &kind.to_string()) == 1
}

/// What ties the rows of a group together.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum GroupKey {
    Named(String),
    /// The requests at these indexes, the lower first. One of them names the other.
    Pair(usize, usize),
    /// They name no group, and have these end points.
    EndPoints(IpAddr, IpAddr),
    /// They name no group, and no two of them have the same end points.
    Remaining,
}

#[derive(Default)]
struct RowGroup {
    kinds: Vec<Diversity>,
    members: Vec<usize>,
}

impl RowGroup {
    fn add(&mut self, kinds: &[Diversity], member: usize) {
        if self.members.last() != Some(&member) {
            self.members.push(member);
        }
        for kind in kinds {
            if !self.kinds.contains(kind) {
                self.kinds.push(*kind);
            }
        }
    }
}

/// A row that names another request, which may come later in the file.
struct Partnership {
    member: usize,
    partner: String,
    kinds: Vec<Diversity>,
}

/// The groups of all rows so far.
#[derive(Default)]
pub(super) struct RowGroups {
    groups: BTreeMap<GroupKey, RowGroup>,
    partnerships: Vec<Partnership>,
    members: usize,
    pub has_used_plain_group: bool,
}

impl RowGroups {
    /// Takes what the row of the request at index `member` says.
    pub(super) fn add(
        &mut self,
        row: RowDiversity,
        member: usize,
        ends: [IpAddr; 2],
    ) -> Result<(), String> {
        let mut keys: Vec<_> = row.groups.into_iter().map(GroupKey::Named).collect();
        if keys.is_empty() && row.partners.is_empty() && !row.kinds.is_empty() {
            self.has_used_plain_group = self.has_used_plain_group || row.plain_group.is_some();
            keys.push(
                row.plain_group.map_or(GroupKey::EndPoints(ends[0], ends[1]), GroupKey::Named),
            );
        }

        self.members += keys.len() + 2 * row.partners.len();
        if self.members > RequestSet::MAX_MEMBERS {
            let limit = RequestSet::MAX_MEMBERS;
            return Err(format!("diversity groups may have at most {limit} members in all"));
        }

        for key in keys {
            self.groups.entry(key).or_default().add(&row.kinds, member);
        }
        for partner in row.partners {
            let kinds =
                Diversity::ALL.iter().copied().filter(|kind| row.kinds.contains(kind)).collect();
            self.partnerships.push(Partnership { member, partner, kinds });
        }
        Ok(())
    }

    /// Makes the groups' paths diverse in `set`, and notes what had to be assumed.
    pub(super) fn apply(
        mut self,
        set: &mut RequestSet,
        notes: &mut Vec<String>,
    ) -> Result<(), String> {
        self.join_partners(&set.requests)?;
        self.join_lone_rows();

        let is_pairwise = self.groups.keys().any(|key| matches!(key, GroupKey::EndPoints(..)));
        if is_pairwise && self.groups.len() > 1 {
            let note = "rows that name no diversity group are diverse from the rows that have the \
                        same end points";
            notes.push(note.to_owned());
        }
        if self.groups.values().any(|group| group.kinds.is_empty()) {
            notes.push("assumed link diversity for the groups that name no kind".to_owned());
        }
        if let Some(lone) = self.groups.values().find(|group| group.members.len() == 1) {
            let number = lone.members[0] + 1;
            notes.push(format!(
                "request {number} is alone in its diversity group; a column \"diverse_from\" can \
                 name another request"
            ));
        }

        for group in self.groups.values() {
            let kinds = if group.kinds.is_empty() { &[Diversity::Link][..] } else { &group.kinds };
            for &kind in kinds {
                set.diversify(kind, group.members.iter().copied());
            }
        }
        Ok(())
    }

    /// Makes a group of each request that names another, and that other.
    fn join_partners(&mut self, requests: &[Request]) -> Result<(), String> {
        // Find the requests that have the names that are asked for.
        let mut named: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for partnership in &self.partnerships {
            named.entry(partnership.partner.as_str()).or_default();
        }
        for (index, request) in requests.iter().enumerate() {
            if let Some(indexes) = request.name.as_deref().and_then(|name| named.get_mut(name)) {
                indexes.push(index);
            }
        }

        for Partnership { member, partner, kinds } in &self.partnerships {
            let other = match named[partner.as_str()][..] {
                [other] if other != *member => Ok(other),
                [] | [_] => Err("no other request has"),
                _ => Err("several requests have"),
            };
            let other = other.map_err(|fault| {
                let number = member + 1;
                format!(
                    "request {number} is diverse from {}, but {fault} that name",
                    quoted(partner)
                )
            })?;

            let key = GroupKey::Pair(other.min(*member), other.max(*member));
            let group = self.groups.entry(key).or_default();
            group.add(kinds, *member);
            group.add(kinds, other);
        }
        Ok(())
    }

    /// Rows that ask for diversity and have no partner between the same routers mean each other.
    fn join_lone_rows(&mut self) {
        let mut remaining = RowGroup::default();
        self.groups.retain(|key, group| {
            let is_lone = matches!(key, GroupKey::EndPoints(..)) && group.members.len() == 1;
            if is_lone {
                remaining.add(&group.kinds, group.members[0]);
            }
            !is_lone
        });
        if !remaining.members.is_empty() {
            self.groups.insert(GroupKey::Remaining, remaining);
        }
    }
}
