//! A PCE, its head ends and their network, on one clock.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::fabric::{CAPACITY, Fabric, Leg, LegLoads};
use super::head_end::{HeadEnd, PceRequest, Tunnel};
use super::*;
use crate::pcep::stateful::testbed::Testbed;
use crate::wire::pcep::{LspObject, MessageType, SrpId};

/// An OPEN object that offers updates, instantiation and segment routing with ten labels.
pub const STATEFUL_OPEN: &str = "01100018 20000001 00100004 00000005 001a0004 0000000a";
pub const END_OF_SYNCHRONIZATION: &str = "20100008 00000000 07100004";

pub struct Scene {
    pub bed: Testbed,
    pub fabric: Fabric,
    pub convergence: Convergence,
    /// Whether the IGP tells of RSVP's reservations.
    pub floods_reservations: bool,
    pub heads: BTreeMap<u8, HeadEnd>,
    /// The PCE's requests, as they were sent.
    pub requests: Vec<Message>,
    /// Everything else that it has sent since the sessions came up.
    pub others: Vec<Message>,
    /// The highest load that any link has had, in units.
    pub peak_load: u64,
    /// What the PCE has last been shown.
    flooded: Option<(Fabric, LegLoads, Convergence)>,
}

impl Scene {
    pub fn new(fabric: Fabric) -> Self {
        Self::with(fabric, LspSettings::default())
    }

    pub fn with(fabric: Fabric, settings: LspSettings) -> Self {
        let mut scene = Self {
            bed: Testbed::new(settings, &NetworkView::default()),
            fabric,
            convergence: Convergence::Converged,
            floods_reservations: true,
            heads: BTreeMap::new(),
            requests: Vec::new(),
            others: Vec::new(),
            peak_load: 0,
            flooded: None,
        };
        scene.flood();
        scene
    }

    /// A new PCE takes the old one's place. It has no sessions, and no topology yet.
    pub fn restart_pce(&mut self) {
        let nothing =
            NetworkView { convergence: Convergence::Unsynchronized, ..NetworkView::default() };
        self.bed = Testbed::new(self.bed.pce.settings.clone(), &nothing);
        self.flooded = None;

        for head in self.heads.values_mut() {
            head.session = None;
        }
    }

    /// Opens a session with this OPEN object, and sends nothing on it.
    pub fn open(&mut self, number: u8, open: &str) -> PccId {
        let pcc = self.bed.connect(router(number));
        self.bed.receive(pcc, &[framed(1, open), KEEPALIVE.into()].concat());
        assert_eq!(self.bed.sent(pcc).len(), 2);
        pcc
    }

    /// Opens a router's session and reports its LSPs, but does not yet say that those are all.
    pub fn start_synchronizing(&mut self, number: u8) -> PccId {
        let pcc = self.open(number, STATEFUL_OPEN);
        let head = self.heads.entry(number).or_default();
        head.session = Some(pcc);

        for (&plsp_id, tunnel) in &head.tunnels {
            let object = LspObject { plsp_id, sync: true, ..LspObject::default() };
            self.bed.receive(pcc, &encoded(&tunnel.report(number, SrpId(0), object)));
        }
        pcc
    }

    pub fn connect(&mut self, number: u8) {
        let pcc = self.start_synchronizing(number);
        self.bed.receive(pcc, &framed(10, END_OF_SYNCHRONIZATION));
    }

    pub fn disconnect(&mut self, number: u8) {
        if let Some(pcc) = self.heads.entry(number).or_default().session.take() {
            self.bed.disconnect(pcc);
        }
    }

    /// Configures an LSP on a router, which connects if it never has. Then a second passes.
    pub fn add(&mut self, number: u8, tunnel: Tunnel) {
        if !self.heads.contains_key(&number) {
            self.connect(number);
        }

        let plsp_id = self.heads.entry(number).or_default().add(tunnel);
        self.signal(number, plsp_id);
        self.report(number, plsp_id, SrpId(0));
        self.run(1);
    }

    pub fn delete(&mut self, name: &str) {
        let (number, plsp_id) = self.find(name).unwrap();
        self.remove(number, plsp_id, SrpId(0));
    }

    /// Turns an LSP off or on at its router. Then a second passes.
    pub fn set_enabled(&mut self, name: &str, enabled: bool) {
        let (number, plsp_id) = self.find(name).unwrap();
        let head = self.heads.get_mut(&number).unwrap();
        head.tunnels.get_mut(&plsp_id).unwrap().enabled = enabled;

        self.report(number, plsp_id, SrpId(0));
        self.run(1);
    }

    /// Takes a link down or up. Then a second passes.
    pub fn set_link(&mut self, a: u8, b: u8, is_up: bool) {
        self.fabric.cable(a, b).is_up = is_up;
        self.run(1);
    }

    pub fn declare(&mut self, declarations: &[LspDeclaration]) {
        let declarations = declarations.iter().cloned().map(Arc::new).collect();
        self.bed.pce.configure(LspSettings { declarations, ..self.bed.pce.settings.clone() });
        self.run(1);
    }

    /// Lets so many seconds pass, in which the routers answer the PCE and flood what changes.
    pub fn run(&mut self, seconds: u64) {
        let end = self.bed.now + Duration::from_secs(seconds);
        for _ in 0..100_000 {
            self.bed.work();
            if self.flood() || self.answer() {
                continue;
            }
            if self.bed.now == end {
                return;
            }

            let next = self.bed.pce.deadline().map_or(end, |deadline| deadline.min(end));
            self.bed.wait(next.saturating_duration_since(self.bed.now));
        }
        panic!("the network never comes to rest");
    }

    pub fn tunnels(&self) -> impl Iterator<Item = (u8, PlspId, &Tunnel)> {
        self.heads.iter().flat_map(|(&number, head)| {
            head.tunnels.iter().map(move |(&plsp_id, tunnel)| (number, plsp_id, tunnel))
        })
    }

    pub fn find(&self, name: &str) -> Option<(u8, PlspId)> {
        let (number, plsp_id, _) = self.tunnels().find(|(.., tunnel)| tunnel.name == name)?;
        Some((number, plsp_id))
    }

    /// The legs that carry an LSP's traffic to its destination. There are none if it is broken.
    pub fn legs(&self, source: u8, tunnel: &Tunnel) -> Vec<Leg> {
        match self.fabric.forward(source, &tunnel.ero) {
            Some((end, legs)) if end == tunnel.to && tunnel.is_up() => legs,
            _ => Vec::new(),
        }
    }

    /// The routers that an LSP's traffic reaches, by the routers' own account.
    pub fn way(&self, name: &str) -> Vec<u8> {
        let (number, plsp_id) = self.find(name).unwrap();
        let legs = self.legs(number, &self.heads[&number].tunnels[&plsp_id]);
        legs.into_iter().map(|(_, to)| to).collect()
    }

    /// What the LSPs that are `counted` put on each link.
    pub fn loads(&self, counted: impl Fn(&Tunnel) -> bool) -> LegLoads {
        let mut loads = LegLoads::new();
        for (number, _, tunnel) in self.tunnels().filter(|(.., tunnel)| counted(tunnel)) {
            for leg in self.legs(number, tunnel) {
                *loads.entry(leg).or_default() += tunnel.units;
            }
        }
        loads
    }

    /// What `show lsps` has for an LSP.
    pub fn row(&mut self, name: &str) -> LspRow {
        self.bed.pce.rows().into_iter().find(|row| row.name == name).unwrap()
    }

    #[track_caller]
    pub fn assert_state(&mut self, name: &str, state: LspState, reason: &str) {
        let row = self.row(name);
        let told = row.reason.as_deref().unwrap_or_default();
        assert!(row.state == state && told.contains(reason), "{row:?}");
    }

    /// Shows the PCE the network if that has changed, and tells whether it has.
    fn flood(&mut self) -> bool {
        // RSVP notices by itself that a path is broken.
        let broken = self.tunnels().filter(|&(number, _, tunnel)| {
            tunnel.is_signalled && self.legs(number, tunnel).is_empty()
        });
        let broken: Vec<_> = broken.map(|(number, plsp_id, _)| (number, plsp_id)).collect();
        for &(number, plsp_id) in &broken {
            self.signal(number, plsp_id);
        }

        let reserved = self.loads(|tunnel| tunnel.is_rsvp() && self.floods_reservations);
        let state = (self.fabric.clone(), reserved, self.convergence);
        let has_changed = self.flooded.as_ref() != Some(&state);
        if has_changed {
            let topology = Arc::new(self.fabric.topology(&state.1));
            self.bed.show(&NetworkView { topology, convergence: self.convergence });
            self.flooded = Some(state);
        }

        for (number, plsp_id) in broken {
            self.report(number, plsp_id, SrpId(0));
        }
        has_changed
    }

    /// Has the routers act on what they were sent, and tells whether there was anything.
    fn answer(&mut self) -> bool {
        let sessions =
            self.heads.iter().filter_map(|(&number, head)| Some((number, head.session?)));
        let mut has_heard = false;

        for (number, pcc) in sessions.collect::<Vec<_>>() {
            for message in self.bed.sent(pcc) {
                has_heard = true;
                if ![MessageType::UPDATE, MessageType::INITIATE].contains(&message.kind) {
                    self.others.push(message);
                    continue;
                }

                self.requests.push(message.clone());
                if !self.heads[&number].is_deaf {
                    self.obey(number, message.kind, PceRequest::read(message));
                }
            }
        }
        has_heard
    }

    fn obey(&mut self, number: u8, kind: MessageType, command: PceRequest) {
        let head = self.heads.get_mut(&number).unwrap();
        let srp_id = command.srp.srp_id;
        if command.srp.remove {
            return self.remove(number, command.lsp.plsp_id, srp_id);
        }

        let plsp_id = if kind == MessageType::INITIATE {
            let plain = Tunnel::new(&command.name(), command.to.unwrap(), command.units);
            head.add(Tunnel { setup: command.srp.setup_type(), created: true, ..plain })
        } else {
            command.lsp.plsp_id
        };

        let tunnel = head.tunnels.get_mut(&plsp_id).expect("pathd aborts on an unknown PLSP-ID");
        assert!(tunnel.delegated, "{} is not the PCE's to update", tunnel.name);
        tunnel.ero = command.ero.unwrap();
        tunnel.units = command.units;

        self.signal(number, plsp_id);
        self.flood();
        self.report(number, plsp_id, srp_id);
        self.peak_load = self.loads(|_| true).into_values().fold(self.peak_load, u64::max);
    }

    /// RSVP sets a path up if all its links are there, and have room among RSVP's other paths.
    fn signal(&mut self, number: u8, plsp_id: PlspId) {
        let tunnel = self.heads[&number].tunnels[&plsp_id].clone();
        let reserved = self.loads(|other| other.is_rsvp() && other.name != tunnel.name);

        let fits = self.fabric.forward(number, &tunnel.ero).is_some_and(|(end, legs)| {
            end == tunnel.to
                && legs.iter().all(|leg| reserved.get(leg).unwrap_or(&0) + tunnel.units <= CAPACITY)
        });
        let is_signalled = tunnel.is_rsvp() && fits;

        let head = self.heads.get_mut(&number).unwrap();
        head.tunnels.insert(plsp_id, Tunnel { is_signalled, ..tunnel });
    }

    fn report(&mut self, number: u8, plsp_id: PlspId, srp_id: SrpId) {
        let head = &self.heads[&number];
        let Some(pcc) = head.session else { return };

        let object = LspObject { plsp_id, ..LspObject::default() };
        self.bed.receive(pcc, &encoded(&head.tunnels[&plsp_id].report(number, srp_id, object)));
    }

    fn remove(&mut self, number: u8, plsp_id: PlspId, srp_id: SrpId) {
        let head = self.heads.get_mut(&number).unwrap();
        let tunnel = head.tunnels.remove(&plsp_id).expect("pathd aborts on an unknown PLSP-ID");

        if let Some(pcc) = head.session {
            let object = LspObject { plsp_id, remove: true, ..LspObject::default() };
            self.bed.receive(pcc, &encoded(&tunnel.report(number, srp_id, object)));
        }
    }
}
