//! Changes to the emulated network, as they are typed after `pced emulate` and in a scenario.

mod apply;
mod link;

use std::net::Ipv4Addr;

use link::LinkEdit;

use super::network::TlvPlace;
use super::pce::{PceKey, PceSetting};
use super::words::{self, Invalid, Words};
use crate::values::{ParseError, RouterId, named_enum};
use crate::wire::isis::header::MAX_TLV_VALUE;
use crate::wire::lsa::{FloodingScope, LsaId};
use crate::wire::ospf::Version;
use crate::wire::pced::Flooding;

/// With its header, such an LSA still fits in one IP datagram.
const MAX_RAW_BYTES: usize = 60_000;

named_enum! {
    enum ChangeSubject: "something to change" {
        Router = "router",
        Link = "link",
        Pce = "pce",
        Tlv = "tlv",
        Lsa = "lsa",
    }
}

named_enum! {
    pub(super) enum RouterAction: "something that a router does" {
        Down = "down",
        Flush = "flush",
        Up = "up",
    }
}

named_enum! {
    enum PceVerb: "something that a PCE does" {
        Withdraw = "withdraw",
        Advertise = "advertise",
        Set = "set",
    }
}

/// One change. Its router is still as it was typed, since only the agent knows the network.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NetworkChange {
    router: String,
    action: Action,
}

#[derive(Clone, Debug, PartialEq)]
enum Action {
    Router(RouterAction),
    Link(LinkEdit),
    WithdrawPce,
    AdvertisePce,
    SetPce(Vec<PceSetting>),
    /// Without a value, the raw TLV is removed.
    Tlv {
        place: TlvPlace,
        kind: u16,
        value: Option<Vec<u8>>,
    },
    /// Without a body, the raw LSA is removed.
    Lsa {
        kind: u16,
        id: u32,
        body: Option<Vec<u8>>,
    },
}

impl NetworkChange {
    /// Reads words such as `link r1 r2 set metric 50`.
    pub fn parse(words: &[String]) -> Result<Self, Invalid> {
        let mut words = Words(words);
        let subject = words.parse("what to change")?;
        let router = words.next("the router's name or ID")?.to_owned();

        let action = match subject {
            ChangeSubject::Router => Action::Router(words.parse("down, flush or up")?),
            ChangeSubject::Link => Action::Link(LinkEdit::parse(&mut words)?),
            ChangeSubject::Pce => parse_pce(&mut words)?,
            ChangeSubject::Tlv => parse_tlv(&mut words)?,
            ChangeSubject::Lsa => parse_lsa(&mut words)?,
        };

        words.finish()?;
        Ok(Self { router, action })
    }

    /// Whether it is `router NAME up`.
    pub(super) fn starts_router(&self) -> bool {
        self.action == Action::Router(RouterAction::Up)
    }
}

fn parse_pce(words: &mut Words<'_>) -> Result<Action, Invalid> {
    match words.parse("withdraw, advertise or set")? {
        PceVerb::Withdraw => Ok(Action::WithdrawPce),
        PceVerb::Advertise => Ok(Action::AdvertisePce),
        PceVerb::Set => {
            let mut settings = Vec::new();

            while settings.is_empty() || !words.is_empty() {
                let (key, attached) = words.key::<PceKey>()?;
                let items = words::list(words.value(key, attached)?);
                settings.push(PceSetting::read(key, &items)?);
            }
            Ok(Action::SetPce(settings))
        }
    }
}

fn parse_tlv(words: &mut Words<'_>) -> Result<Action, Invalid> {
    // A sub-TLV shares its TLV with a router ID, flags, and its own type and length.
    const MAX_SUB_TLV_VALUE: usize = MAX_TLV_VALUE - 7;

    let place = parse_place(words)?;
    let (last_kind, most_bytes) = match place {
        TlvPlace::RouterInformation(_) => (u16::MAX, MAX_RAW_BYTES),
        TlvPlace::RouterCapability(_) => (u8::MAX.into(), MAX_SUB_TLV_VALUE),
        TlvPlace::Lsp => (u8::MAX.into(), MAX_TLV_VALUE),
    };
    let kind = words::number(words.next("the TLV's type")?, "a TLV type", 0..=last_kind)?;

    Ok(Action::Tlv { place, kind, value: parse_bytes(words, most_bytes)? })
}

/// Reads any of `domain`, `isis` and `lsp`, in any order.
fn parse_place(words: &mut Words<'_>) -> Result<TlvPlace, Invalid> {
    let mut flooding = Flooding::Area;
    let mut is_isis = false;
    let mut is_in_lsp = false;

    loop {
        if words.skip("domain") {
            flooding = Flooding::Domain;
        } else if words.skip("isis") {
            is_isis = true;
        } else if words.skip("lsp") {
            is_in_lsp = true;
        } else {
            break;
        }
    }

    match (is_in_lsp, is_isis, flooding) {
        (true, _, Flooding::Domain) => Err(Invalid("an LSP's TLV has no domain scope".to_owned())),
        (true, _, Flooding::Area) => Ok(TlvPlace::Lsp),
        (false, true, _) => Ok(TlvPlace::RouterCapability(flooding)),
        (false, false, _) => Ok(TlvPlace::RouterInformation(flooding)),
    }
}

fn parse_lsa(words: &mut Words<'_>) -> Result<Action, Invalid> {
    let typed = words.next("the LS type")?;
    let kind = words::number(typed, "an LS type", 1..=u16::MAX)?;
    let scope = LsaId { kind, id: 0, router: RouterId(0) }.flooding_scope(version_of_type(kind));
    if scope.is_none_or(|scope| scope == FloodingScope::Link) {
        let hint = "use 1 to 5, 7, 10 or 11 for OSPFv2, or one like 0x2001 or 0xa00c for OSPFv3";
        return Err(ParseError::new(typed, "an LS type that leaves its link", hint).into());
    }

    let typed = words.next("the link state ID")?;
    let id = match typed.parse::<Ipv4Addr>() {
        Ok(dotted) => dotted.to_bits(),
        Err(_) => words::number(typed, "a link state ID", 0..=u32::MAX)?,
    };

    // Routers drop the whole packet around an LSA of another length, and its neighbors with it.
    let body = parse_bytes(words, MAX_RAW_BYTES)?;
    if body.as_ref().is_some_and(|body| body.len() % 4 != 0) {
        return Err(Invalid("an LSA's body is a multiple of 4 bytes".to_owned()));
    }

    Ok(Action::Lsa { kind, id, body })
}

/// OSPFv3 keeps an LSA's flooding scope in the upper byte of its type.
pub(super) fn version_of_type(kind: u16) -> Version {
    if kind <= u8::MAX.into() { Version::V2 } else { Version::V3 }
}

/// The remaining words as hexadecimal bytes, or `None` for `remove`.
fn parse_bytes(words: &mut Words<'_>, most: usize) -> Result<Option<Vec<u8>>, Invalid> {
    if words.skip("remove") {
        return Ok(None);
    }
    if words.is_empty() {
        return Err(Invalid("the bytes in hexadecimal, or \"remove\", are missing".to_owned()));
    }

    let typed = words.rest().join(" ");
    let groups = typed.split([' ', ':', '\n', '\t']).map(|group| group.trim_start_matches("0x"));
    let bytes = hex::decode(groups.collect::<String>()).map_err(|_| {
        let hint = "write two digits for each byte, like 0001 0008";
        ParseError::new(&typed, "hexadecimal bytes", hint)
    })?;

    if bytes.len() > most {
        return Err(Invalid(format!("the limit is {most} bytes")));
    }
    Ok(Some(bytes))
}
