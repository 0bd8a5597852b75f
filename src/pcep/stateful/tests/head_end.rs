//! A router's LSPs, and the PCEP messages in which it reports them.

use std::collections::BTreeMap;

use super::fabric::{ADJACENCY_LABELS, UNIT};
use crate::pcep::stateful::PccId;
use crate::pcep::testing::router;
use crate::pcep::{ero, messages};
use crate::values::Bandwidth;
use crate::wire::pcep::{
    Association, Disjointness, LspIdentifiers, LspObject, Message, MessageType, ObjectBody,
    OperationalState, PlspId, SetupType, Srp, SrpId, Subobject, Tlv,
};

/// One LSP, as its router holds it.
#[derive(Clone, Debug)]
pub struct Tunnel {
    pub name: String,
    pub to: u8,
    pub units: u64,
    pub setup: SetupType,
    pub delegated: bool,
    /// The A flag.
    pub enabled: bool,
    /// The C flag.
    pub created: bool,
    pub ero: Vec<Subobject>,
    /// Whether RSVP has reserved its bandwidth.
    pub is_signalled: bool,
    pub group: Option<Disjointness>,
}

impl Tunnel {
    /// A delegated SR path with no route.
    pub fn new(name: &str, to: u8, units: u64) -> Self {
        Self {
            name: name.to_owned(),
            to,
            units,
            setup: SetupType::SEGMENT_ROUTING,
            delegated: true,
            enabled: true,
            created: false,
            ero: Vec::new(),
            is_signalled: false,
            group: None,
        }
    }

    pub fn rsvp(self) -> Self {
        Self { setup: SetupType::RSVP_TE, ..self }
    }

    pub fn undelegated(self) -> Self {
        Self { delegated: false, ..self }
    }

    pub fn in_group(self, wanted: Disjointness) -> Self {
        Self { group: Some(wanted), ..self }
    }

    pub fn labelled(self, labels: &[u32]) -> Self {
        Self { ero: labels.iter().copied().map(ero::segment).collect(), ..self }
    }

    /// On a strict route over these routers.
    pub fn over(self, routers: &[u8]) -> Self {
        let hops = routers.iter().map(|&number| match self.setup {
            SetupType::RSVP_TE => messages::host(router(number)),
            _ => ero::segment(ADJACENCY_LABELS + u32::from(number)),
        });
        Self { ero: hops.collect(), ..self }
    }

    pub fn is_rsvp(&self) -> bool {
        self.setup == SetupType::RSVP_TE
    }

    /// Whether the router puts traffic into it.
    pub fn is_up(&self) -> bool {
        self.enabled && if self.is_rsvp() { self.is_signalled } else { !self.ero.is_empty() }
    }

    /// A PCRpt from `source`. `object` has its PLSP-ID, and its S and R flags.
    pub fn report(&self, source: u8, srp_id: SrpId, object: LspObject) -> Message {
        let setup = Tlv::PathSetupType { setup_type: self.setup };
        let identifiers = LspIdentifiers {
            sender: router(source),
            lsp_id: 1,
            tunnel_id: object.plsp_id.0 as u16,
            extended_tunnel_id: router(source),
            endpoint: router(self.to),
        };
        let object = LspObject {
            delegate: self.delegated,
            administrative: self.enabled,
            operational: if self.is_up() { OperationalState::UP } else { OperationalState::DOWN },
            create: self.created,
            tlvs: vec![
                Tlv::LspIdentifiers(identifiers),
                Tlv::SymbolicPathName { name: self.name.clone().into() },
            ],
            ..object
        };

        let mut bodies = vec![
            ObjectBody::Srp(Srp { srp_id, tlvs: vec![setup], ..Srp::default() }),
            ObjectBody::Lsp(object),
        ];
        if let Some(wanted) = self.group {
            bodies.push(ObjectBody::Association(Association {
                association_type: Association::DISJOINT,
                association_id: 1,
                source: router(9),
                remove: false,
                tlvs: vec![Tlv::DisjointnessConfiguration(wanted)],
            }));
        }

        let bandwidth = Bandwidth::from_bps(self.units * UNIT).to_wire();
        bodies.push(ObjectBody::Ero { hops: self.ero.clone() });
        bodies.push(ObjectBody::Bandwidth { bandwidth, existing: false });
        Message::new(MessageType::REPORT, bodies)
    }
}

#[derive(Debug, Default)]
pub struct HeadEnd {
    pub session: Option<PccId>,
    pub tunnels: BTreeMap<PlspId, Tunnel>,
    /// Whether it leaves the PCE's requests unanswered.
    pub is_deaf: bool,
    last_id: u32,
}

impl HeadEnd {
    pub fn add(&mut self, tunnel: Tunnel) -> PlspId {
        self.last_id += 1;
        self.tunnels.insert(PlspId(self.last_id), tunnel);
        PlspId(self.last_id)
    }
}

/// A PCUpd or PCInitiate, read as strictly as FRR's pathd reads it.
pub struct PceRequest {
    pub srp: Srp,
    pub lsp: LspObject,
    pub ero: Option<Vec<Subobject>>,
    pub to: Option<u8>,
    pub units: u64,
}

impl PceRequest {
    pub fn read(message: Message) -> Self {
        let mut bodies = message.objects.into_iter().map(|object| object.body);
        let (Some(ObjectBody::Srp(srp)), Some(ObjectBody::Lsp(lsp))) =
            (bodies.next(), bodies.next())
        else {
            panic!("a request starts with an SRP and an LSP object");
        };
        assert!(srp.srp_id != SrpId(0) && lsp.delegate);

        let mut command = Self { srp, lsp, ero: None, to: None, units: 0 };
        for body in bodies {
            match body {
                ObjectBody::Srp(_) | ObjectBody::Lsp(_) => {
                    panic!("pathd aborts on two requests in a message")
                }
                ObjectBody::Ero { hops } if hops.is_empty() => panic!("pathd drops such a path"),
                ObjectBody::Ero { hops } => command.ero = Some(hops),
                ObjectBody::EndPoints(ends) => {
                    command.to = (1..=u8::MAX).find(|&n| router(n) == ends.destination());
                }
                ObjectBody::Bandwidth { bandwidth, .. } => {
                    command.units = Bandwidth::from_wire(bandwidth).unwrap().bps() / UNIT;
                }
                _ => {}
            }
        }
        command
    }

    pub fn name(&self) -> String {
        match &self.lsp.tlvs[..] {
            [Tlv::SymbolicPathName { name }] => String::from_utf8(name.clone()).unwrap(),
            other => panic!("a new LSP needs a name, and has {other:?}"),
        }
    }
}
