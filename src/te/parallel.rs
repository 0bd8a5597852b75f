//! The two-way check for point-to-point links, and which of several parallel links answers which.
//!
//! Each router advertises its own end of a link. Between two routers with one link that leaves no
//! doubt. Parallel links are matched by the far interface that either end names, and then by
//! elimination. What is still open is marked so, and never guessed.

use hashbrown::HashMap;

use crate::compute::{Carries, FarEnd, Link};

/// The most links from one router to one neighbour or network. It bounds the work of matching them.
pub(super) const MAX_PARALLEL: usize = 256;

/// What the links that come back say about one link.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pairing {
    /// One of them is its other direction, and it is known which.
    Known,
    /// One of several is.
    OneOfSeveral,
    /// There are fewer of them than of its kind, so some link is down at the far end: perhaps this.
    Perhaps,
    /// None of them is.
    Missing,
}

/// Keeps the links of one area that are two-way. Those into a broadcast network are all kept.
pub(super) fn keep_two_way(links: &mut Vec<Link>) {
    let mut pairings = pairings(links).into_iter();
    links.retain_mut(|link| {
        let pairing = pairings.next().unwrap_or(Pairing::Missing);
        link.reverse_unknown = matches!(pairing, Pairing::OneOfSeveral | Pairing::Perhaps);
        if pairing == Pairing::Perhaps {
            link.carries = Carries::Neither;
        }
        pairing != Pairing::Missing
    });
}

/// One for each link.
fn pairings(links: &[Link]) -> Vec<Pairing> {
    let mut between = HashMap::<_, Vec<usize>>::with_capacity(links.len());
    let mut pairings = vec![Pairing::Known; links.len()];
    for (position, link) in links.iter().enumerate() {
        if let FarEnd::Router(to) = link.to {
            between.entry((link.from, to)).or_default().push(position);
            pairings[position] = Pairing::Missing;
        }
    }

    for (&(from, to), forward) in &between {
        let Some(backward) = between.get(&(to, from)) else { continue };
        let mut bundle =
            UnmatchedLinks { links, forward: forward.clone(), backward: backward.clone() };
        for position in bundle.take_named() {
            pairings[position] = Pairing::Known;
        }
        for &position in &bundle.forward {
            pairings[position] = bundle.by_elimination(position);
        }
    }
    pairings
}

/// The links between two routers that are not matched yet, by their positions.
struct UnmatchedLinks<'a> {
    links: &'a [Link],
    forward: Vec<usize>,
    backward: Vec<usize>,
}

impl UnmatchedLinks<'_> {
    /// Takes out the pairs that name each other and no third, and gives their forward links.
    fn take_named(&mut self) -> Vec<usize> {
        let mut pairs = Vec::new();
        for &link in &self.forward {
            if let Some(back) = self.only_partner(link, &self.backward)
                && self.only_partner(back, &self.forward) == Some(link)
            {
                pairs.push((link, back));
            }
        }

        self.forward.retain(|&link| pairs.iter().all(|pair| pair.0 != link));
        self.backward.retain(|&back| pairs.iter().all(|pair| pair.1 != back));
        pairs.into_iter().map(|(link, _)| link).collect()
    }

    fn only_partner(&self, position: usize, among: &[usize]) -> Option<usize> {
        let link = &self.links[position];
        let mut partners = among.iter().copied().filter(|&other| {
            let other = &self.links[other];
            names(link, other) == Some(true) || names(other, link) == Some(true)
        });
        partners.next().filter(|_| partners.next().is_none())
    }

    fn by_elimination(&self, position: usize) -> Pairing {
        let backs = self.possible_partners(position, &self.backward);
        let Some(&back) = backs.first() else { return Pairing::Missing };
        let rivals = self.possible_partners(back, &self.forward);

        match (rivals.len(), backs.len()) {
            (1, 1) => Pairing::Known,
            (rivals, backs) if rivals <= backs => Pairing::OneOfSeveral,
            _ => Pairing::Perhaps,
        }
    }

    /// Those of `among` that neither end rules out.
    fn possible_partners(&self, position: usize, among: &[usize]) -> Vec<usize> {
        let link = &self.links[position];
        let possible = among.iter().copied().filter(|&other| {
            let other = &self.links[other];
            names(link, other) != Some(false) && names(other, link) != Some(false)
        });
        possible.collect()
    }
}

/// Whether the far interface that `link` names is the one that `back` leaves, if both say enough.
fn names(link: &Link, back: &Link) -> Option<bool> {
    if let Some((remote, local)) = link.remote_id.zip(back.local_id) {
        return Some(remote == local);
    }
    if link.remote_addresses.is_empty() || back.local_addresses.is_empty() {
        return None;
    }
    Some(link.remote_addresses.iter().any(|address| back.local_addresses.contains(address)))
}
