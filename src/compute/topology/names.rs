//! Finds the router that a person means.

use hashbrown::HashMap;
use unicode_normalization::UnicodeNormalization;

use super::Topology;
use crate::text;
use crate::values::{ParseError, RouterId};

/// The routers with each name or IS-IS system ID, in the form in which names are compared.
pub(super) type NameIndex = HashMap<String, Vec<RouterId>>;

/// The form in which names are compared. Some systems write an accent apart from its letter.
fn name_key(name: &str) -> String {
    text::fold(name).nfc().collect()
}

/// The runs of digits in a name.
fn numbers(name: &str) -> Vec<&str> {
    name.split(|c: char| !c.is_ascii_digit()).filter(|digits| !digits.is_empty()).collect()
}

impl Topology {
    /// The router with this router ID, address, name or system ID. A name may be in any letter case.
    pub fn find(&self, typed: &str) -> Result<RouterId, ParseError> {
        let typed = typed.trim();
        let address = typed.parse().ok();
        if let Some(router) = address.and_then(|address| self.router_at(address)) {
            return Ok(router.id);
        }

        match self.named(typed)[..] {
            [id] => Ok(id),
            [one, other, ..] => {
                let hint = format!("both {one} and {other} have that name, so use a router ID");
                Err(ParseError::new(typed, "one router", hint))
            }
            [] => {
                let hint = self.hint(typed, address.is_some());
                Err(ParseError::new(typed, "a router of the topology", hint))
            }
        }
    }

    /// The name of this router, if it has one. It may have come from the network.
    pub(crate) fn name(&self, id: RouterId) -> Option<&str> {
        self.router(self.node(id)?).name.as_deref()
    }

    /// The routers with exactly this name, or else those that have it in another letter case.
    pub(crate) fn named(&self, typed: &str) -> Vec<RouterId> {
        let index = self.caches.by_name.get_or_init(|| self.index_names());
        let key = name_key(typed);
        let mut found = index.get(&key).cloned().unwrap_or_default();

        // A hyphen or a space between two digits does matter: `1-2` is a link, and not router `12`.
        let typed_numbers = numbers(typed);
        if typed_numbers != numbers(&key) {
            found.retain(|&id| self.name(id).is_some_and(|name| numbers(name) == typed_numbers));
        }

        if found.iter().any(|&id| self.name(id) == Some(typed)) {
            found.retain(|&id| self.name(id) == Some(typed));
        }
        found
    }

    fn index_names(&self) -> NameIndex {
        let mut index = NameIndex::new();
        for router in self.routers.iter() {
            // An IS-IS system without a host name has its system ID as its name already.
            let system_id = router.system_id.iter().filter(|&id| Some(id) != router.name.as_ref());

            for name in router.name.iter().chain(system_id) {
                index.entry(name_key(name)).or_default().push(router.id);
            }
        }
        index
    }

    /// What to tell someone who typed something that names no router.
    fn hint(&self, typed: &str, is_address: bool) -> String {
        let known: Vec<String> = if is_address {
            self.routers.iter().map(|router| router.id.to_string()).collect()
        } else {
            self.routers.iter().filter_map(|router| router.name.clone()).collect()
        };

        match text::nearest(typed, known.iter().map(String::as_str)) {
            Some(near) => format!("did you mean \"{}\"?", text::printable(near)),
            None => "use a router ID, an address or a name that it has".to_owned(),
        }
    }
}
