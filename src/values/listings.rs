//! Who lists whom as a neighbor, and what that lets one reach.

use std::hash::Hash;

use hashbrown::HashSet;

/// The links of a routing protocol's vertices, each as its near end advertises it.
#[derive(Debug)]
pub(crate) struct Listings<V>(Vec<(V, V)>);

impl<V: Copy + Ord + Hash> Listings<V> {
    /// In each pair, the first lists the second.
    pub fn new(mut pairs: Vec<(V, V)>) -> Self {
        pairs.sort_unstable();

        Self(pairs)
    }

    /// `starts`, and what they lead to over links that both ends advertise. That is SPF's rule
    /// (RFC 2328 §16.1, step 2b; ISO 10589 §7.2.8.2).
    pub fn reachable(&self, starts: impl IntoIterator<Item = V>) -> HashSet<V> {
        let mut reached: HashSet<_> = starts.into_iter().collect();
        let mut to_visit: Vec<_> = reached.iter().copied().collect();

        while let Some(near) = to_visit.pop() {
            for far in self.listed_by(near) {
                if !reached.contains(&far) && self.0.binary_search(&(far, near)).is_ok() {
                    reached.insert(far);
                    to_visit.push(far);
                }
            }
        }
        reached
    }

    /// What is [`Self::reachable`], and whatever any of that lists, even if it does not list back.
    pub fn reachable_or_listed(&self, starts: impl IntoIterator<Item = V>) -> HashSet<V> {
        let reached = self.reachable(starts);
        let listed = reached.iter().flat_map(|&near| self.listed_by(near));

        listed.chain(reached.iter().copied()).collect()
    }

    fn listed_by(&self, near: V) -> impl Iterator<Item = V> {
        let first = self.0.partition_point(|&(lister, _)| lister < near);
        let own = self.0[first..].iter().take_while(move |&&(lister, _)| lister == near);

        own.map(|&(_, far)| far)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_that_one_end_advertises_lists_its_far_end_and_leads_no_further() {
        let listings = Listings::new(vec![(3, 4), (4, 3), (2, 3), (2, 1), (1, 2), (5, 1)]);

        assert_eq!(listings.reachable([1]), HashSet::from([1, 2]));
        assert_eq!(listings.reachable_or_listed([1]), HashSet::from([1, 2, 3]));
    }
}
