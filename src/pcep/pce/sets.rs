//! Gathers the members of synchronized sets, which may come in many messages (RFC 5440 §7.13.3).
//!
//! SVECs that share a request make one set.

use std::collections::{BTreeMap, HashMap};
use std::time::Instant;

use super::parse::{Asked, Vector};
use crate::wire::pcep::ErrorCode;

/// The most 32-bit words that the SVECs of a set may take in a reply, with their OF and METRIC
/// objects. It leaves room in the same message for the longest response.
const MAX_VECTOR_WORDS: usize = 14_000;
/// The same for each request of the set, so that the limit on requests also bounds their SVECs.
const MAX_WORDS_PER_REQUEST: usize = 256;
/// The words of an SVEC's header, an OF and four METRICs.
const WORDS_BESIDE_IDS: usize = 16;

/// What has become of a set.
#[derive(Debug)]
pub(super) enum SetEvent {
    Complete {
        vectors: Vec<Vector>,
        members: Vec<Asked>,
    },
    /// These requests of a set that cannot be computed get this error.
    Refused {
        ids: Vec<u32>,
        code: ErrorCode,
    },
    /// The SyncTimer has run out.
    Expired {
        arrived: Vec<u32>,
        missing: Vec<u32>,
    },
}

#[derive(Debug)]
struct Gathering {
    vectors: Vec<Vector>,
    /// Every request that the SVECs name, whether or not it has come.
    ids: Vec<u32>,
    /// Those that have come and are yet to be answered.
    arrived: Vec<Asked>,
    missing: usize,
    deadline: Instant,
    /// A doomed set stays until its last member has come, so that none is computed alone.
    doom: Option<ErrorCode>,
}

impl Gathering {
    fn new(deadline: Instant) -> Self {
        Self {
            vectors: Vec::new(),
            ids: Vec::new(),
            arrived: Vec::new(),
            missing: 0,
            deadline,
            doom: None,
        }
    }

    fn absorb(&mut self, other: Self) {
        self.vectors.extend(other.vectors);
        self.ids.extend(other.ids);
        self.arrived.extend(other.arrived);
        self.missing += other.missing;
        self.doom = self.doom.or(other.doom);
    }

    fn is_too_large(&self) -> bool {
        let words =
            self.vectors.iter().map(|vector| vector.svec.request_ids.len() + WORDS_BESIDE_IDS);
        let max_words = MAX_VECTOR_WORDS.min(self.ids.len() * MAX_WORDS_PER_REQUEST);

        self.ids.len() > crate::pcep::MAX_SET_REQUESTS || words.sum::<usize>() > max_words
    }

    fn condemn(&mut self, code: ErrorCode) {
        self.doom.get_or_insert(code);
        self.vectors = Vec::new();
    }
}

#[derive(Clone, Copy, Debug)]
struct Place {
    set: u64,
    awaited: bool,
}

#[derive(Debug, Default)]
pub(super) struct Sets {
    /// By age, and so by deadline.
    open: BTreeMap<u64, Gathering>,
    places: HashMap<u32, Place>,
    next_key: u64,
    /// The sets that have changed since `settle`.
    touched: Vec<u64>,
}

impl Sets {
    /// How many requests are held or awaited.
    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// How many of `ids` no set names yet.
    pub fn unknown(&self, ids: &[u32]) -> usize {
        ids.iter().filter(|id| !self.places.contains_key(id)).count()
    }

    pub fn awaits(&self, id: u32) -> bool {
        self.places.get(&id).is_some_and(|place| place.awaited)
    }

    /// Starts or extends a set. `doom` is the error, if any, in the objects after the SVEC.
    pub fn declare(&mut self, vector: Vector, doom: Option<ErrorCode>, deadline: Instant) {
        let (key, mut set) = self.take_merged(&vector.svec.request_ids, deadline);

        for &id in &vector.svec.request_ids {
            self.places.entry(id).or_insert_with(|| {
                set.ids.push(id);
                set.missing += 1;
                Place { set: key, awaited: true }
            });
        }

        // A PCC may repeat the SVEC in each message of the set.
        if !set.vectors.contains(&vector) {
            set.vectors.push(vector);
        }

        let size_error = set.is_too_large().then_some(ErrorCode::CAPABILITY);
        if let Some(code) = set.doom.or(doom).or(size_error) {
            set.condemn(code);
        }

        self.open.insert(key, set);
        self.touched.push(key);
    }

    /// Takes out the sets that name any of `ids`, as one. If there is none, it starts a new set.
    fn take_merged(&mut self, ids: &[u32], deadline: Instant) -> (u64, Gathering) {
        let mut keys: Vec<_> = ids.iter().filter_map(|id| Some(self.places.get(id)?.set)).collect();
        keys.sort_unstable();
        keys.dedup();

        // Merging into the largest set moves each request only a few times.
        let largest = keys.iter().max_by_key(|key| self.open.get(key).map(|set| set.ids.len()));
        let key = largest.copied().unwrap_or(self.next_key);
        self.next_key += 1;

        let mut set = self.open.remove(&key).unwrap_or_else(|| Gathering::new(deadline));
        for other in keys.iter().filter_map(|key| self.open.remove(key)) {
            for id in &other.ids {
                self.places.entry(*id).and_modify(|place| place.set = key);
            }
            set.absorb(other);
        }
        (key, set)
    }

    /// The set that names `id`, which from now on no longer waits for it.
    fn check_off(&mut self, id: u32) -> Option<&mut Gathering> {
        let place = self.places.get_mut(&id)?;
        let set = self.open.get_mut(&place.set)?;

        set.missing -= usize::from(std::mem::take(&mut place.awaited));
        self.touched.push(place.set);
        Some(set)
    }

    /// Adds a request that a set awaits.
    pub fn deliver(&mut self, asked: Asked) {
        if let Some(set) = self.check_off(asked.id) {
            set.arrived.push(asked);
        }
    }

    /// Dooms the sets of requests that were refused or cancelled, and tells how many were held.
    pub fn withdraw(&mut self, sorted_ids: &[u32]) -> usize {
        let start = self.touched.len();
        for &id in sorted_ids {
            if let Some(set) = self.check_off(id) {
                set.condemn(ErrorCode::SYNC_MISSING);
            }
        }

        let mut keys = self.touched[start..].to_vec();
        keys.sort_unstable();
        keys.dedup();

        let mut removed = 0;
        for key in keys {
            let Some(set) = self.open.get_mut(&key) else { continue };
            let held = set.arrived.len();
            set.arrived.retain(|asked| sorted_ids.binary_search(&asked.id).is_err());
            removed += held - set.arrived.len();
        }
        removed
    }

    /// What follows from the changes since the last call.
    pub fn settle(&mut self) -> Vec<SetEvent> {
        let mut progress = Vec::new();
        for key in std::mem::take(&mut self.touched) {
            let Some(set) = self.open.get_mut(&key) else { continue };

            if let Some(code) = set.doom.filter(|_| !set.arrived.is_empty()) {
                let ids = set.arrived.drain(..).map(|asked| asked.id).collect();
                progress.push(SetEvent::Refused { ids, code });
            }

            if set.missing == 0
                && let Some(Gathering { vectors, arrived, doom: None, .. }) = self.remove(key)
            {
                progress.push(SetEvent::Complete { vectors, members: arrived });
            }
        }
        progress
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.open.values().next().map(|set| set.deadline)
    }

    pub fn expire(&mut self, now: Instant) -> Vec<SetEvent> {
        let mut progress = Vec::new();
        while let Some((&key, set)) = self.open.first_key_value().filter(|(_, s)| s.deadline <= now)
        {
            if set.doom.is_none() {
                let (missing, arrived) = set.ids.iter().partition(|&&id| self.awaits(id));
                progress.push(SetEvent::Expired { arrived, missing });
            }
            self.remove(key);
        }
        progress
    }

    fn remove(&mut self, key: u64) -> Option<Gathering> {
        let set = self.open.remove(&key)?;
        for id in &set.ids {
            self.places.remove(id);
        }
        Some(set)
    }
}
