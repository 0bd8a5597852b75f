//! The checks that a PDU must pass before it is acted on: its form, its sender and its keys
//! (§7.3.15.1, §8.4.1.1; RFC 5304; RFC 5310).

use std::time::Duration;

use super::circuit::Complaint;
use super::outbox::{IsisFrame, PduFault, PduRejection};
use super::speaker::IsisSpeaker;
use crate::linkstate::isis::database::LspDatabase;
use crate::ospf::settings::Keys;
use crate::values::Time;
use crate::wire::isis::Kind;
use crate::wire::isis::auth::{self, Proof, Scheme};
use crate::wire::isis::frame::MacAddress;
use crate::wire::isis::header::{CheckedPdu, PduType};
use crate::wire::isis::hello::Iih;
use crate::wire::isis::lsp::{Level, Lsp};
use crate::wire::isis::snp::Snp;
use crate::wire::isis::system::Dotted;
use crate::wire::ospf::auth::AuthKey;

/// For how long a misconfiguration is shown after the last sign of it. For a Hello it is that
/// Hello's holding time, if that is shorter.
const COMPLAINT_LIFE: Duration = Duration::from_secs(120);

/// A PDU of good form, and where it came from.
#[derive(Clone, Copy)]
struct Arrival<'a> {
    /// The place of its circuit.
    circuit: usize,
    source: MacAddress,
    pdu: CheckedPdu<'a>,
}

impl IsisSpeaker {
    /// Takes in a frame. What it calls for is sent at [`Self::advance`].
    pub fn receive(&mut self, now: Time, database: &mut LspDatabase, frame: &IsisFrame<&[u8]>) {
        self.local.now = now;
        let Some(circuit) = self.circuits.iter().position(|it| it.link.id == frame.interface)
        else {
            return;
        };

        let outcome = self.check_frame(circuit, frame).and_then(|arrival| {
            self.local.outbox.received.add(arrival.pdu.kind);
            self.dispatch(database, arrival)
                .inspect_err(|rejection| self.complain(arrival, rejection))
        });

        if let Err(rejection) = outcome {
            self.local.outbox.dropped(now, &self.circuits[circuit].settings.name, &rejection);
        }
    }

    fn check_frame<'a>(
        &self,
        circuit: usize,
        frame: &IsisFrame<&'a [u8]>,
    ) -> Result<Arrival<'a>, PduRejection> {
        let IsisFrame { source, destination, .. } = *frame;
        let pdu = CheckedPdu::parse(frame.pdu)
            .map_err(|error| PduRejection::malformed(source, &error))?;

        // RFC 8202: other instances share the link, and are none of our business.
        let instance = pdu.pdu.instance();
        if instance != 0 {
            let detail = format!("instance 0 here, {instance} from {source}");
            return Err(PduFault::Instance.because(detail));
        }

        let own_mac = self.circuits[circuit].link.mac;
        let is_for_us = destination == own_mac
            || destination == MacAddress::ALL_SYSTEMS
            || Level::ALL.map(MacAddress::all_at).contains(&destination);
        if !is_for_us || source == own_mac {
            return Err(PduFault::Address.because(format!("from {source} to {destination}")));
        }

        Ok(Arrival { circuit, source, pdu })
    }

    fn dispatch(
        &mut self,
        database: &mut LspDatabase,
        arrival: Arrival<'_>,
    ) -> Result<(), PduRejection> {
        match arrival.pdu.kind {
            PduType::LanHello(_) | PduType::PointToPointHello => self.accept_hello(arrival),
            PduType::Lsp(level) => self.accept_lsp(database, arrival, level),
            PduType::Csnp(level) | PduType::Psnp(level) => {
                self.accept_snp(database, arrival, level)
            }
        }
    }

    fn accept_hello(&mut self, arrival: Arrival<'_>) -> Result<(), PduRejection> {
        let Arrival { source, pdu, .. } = arrival;
        let mut hello =
            Iih::decode(&pdu).map_err(|error| PduRejection::malformed(source, &error))?;
        let sender = Dotted(hello.source);

        let keys = &self.circuits[arrival.circuit].settings.keys;
        authenticate(keys, &Proof::of(pdu)).map_err(|fault| fault.of("Hellos", &sender))?;

        if hello.source == self.local.system {
            // Two of our own interfaces may be on one LAN.
            if self.circuits.iter().any(|circuit| circuit.link.mac == source) {
                return Err(PduFault::NotAdjacent.because("a Hello is from this host itself"));
            }
            let detail = format!("duplicate system ID: {sender} here, and from {source}");
            return Err(PduFault::DuplicateSystemId.because(detail));
        }

        let may_take_areas = self.local.settings.areas.is_empty()
            && self.circuits.iter().all(|circuit| circuit.adjacencies.is_empty());
        let circuit = &mut self.circuits[arrival.circuit];
        if !circuit.settings.helps_restarts {
            hello.restart = None;
        }

        circuit.adopt(&mut self.local, &hello, may_take_areas);
        circuit.withdraw_complaint(source, pdu.kind);
        circuit.receive_hello(&mut self.local, source, &hello)
    }

    /// The place of the adjacency that an LSP or SNP must have come over.
    fn sender_of(&self, arrival: Arrival<'_>, level: Level) -> Result<usize, PduRejection> {
        let source = arrival.source;
        let adjacencies = &self.circuits[arrival.circuit].adjacencies;

        adjacencies.iter().position(|it| it.mac == source && it.is_up_at(level)).ok_or_else(|| {
            let detail = format!("{source} has no adjacency at level {}", level.number());
            PduFault::NotAdjacent.because(detail)
        })
    }

    fn accept_lsp(
        &mut self,
        database: &mut LspDatabase,
        arrival: Arrival<'_>,
        level: Level,
    ) -> Result<(), PduRejection> {
        let Arrival { circuit, source, pdu } = arrival;
        let adjacency = self.sender_of(arrival, level)?;
        let sender = Dotted(self.circuits[circuit].adjacencies[adjacency].system);
        let Some(lsp) = Lsp::from_pdu(&pdu.pdu) else { return Ok(()) };
        let id = lsp.header.id();

        // The damage may have been done on this link, so the LSP is dropped and never purged.
        if !pdu.pdu.checksum_ok() {
            let detail = format!("LSP {id}, from {sender}: its checksum is wrong");
            return Err(PduFault::LspChecksum.because(detail));
        }
        if lsp.header.sequence == 0 && !lsp.header.is_purge() {
            let detail = format!("LSP {id}, from {source}: its sequence number is zero");
            return Err(PduFault::Malformed.because(detail));
        }

        let keys = &self.local.settings.keys[level];
        let what = if level == Level::One { "level 1 LSPs" } else { "level 2 LSPs" };
        let outcome = authenticate(keys, &Proof::of(pdu));

        if keys.send.is_none() {
            // We can read signed LSPs without the key, but their routers will refuse ours.
            // One of our own tells only of the key that we had before a restart.
            if let Err(fault) = outcome
                && id.node.system != self.local.system
            {
                self.complain(arrival, &fault.of(what, &sender));
            }
        } else {
            outcome.map_err(|fault| fault.of(what, &sender))?;

            if lsp.header.is_purge() && !auth::is_bare_purge(&pdu) {
                let detail = format!("the purge of LSP {id}, from {sender}, still has a body");
                return Err(PduFault::Malformed.because(detail));
            }
        }

        self.receive_lsp(database, circuit, level, lsp)
    }

    fn accept_snp(
        &mut self,
        database: &mut LspDatabase,
        arrival: Arrival<'_>,
        level: Level,
    ) -> Result<(), PduRejection> {
        let Arrival { circuit, source, pdu } = arrival;
        let adjacency = self.sender_of(arrival, level)?;
        let snp =
            Snp::decode(level, &pdu).map_err(|error| PduRejection::malformed(source, &error))?;

        let settings = &self.local.settings;
        let keys = &settings.keys[level];
        let adjacency = &mut self.circuits[circuit].adjacencies[adjacency];
        let proof = Proof::of(pdu);

        let must_be_signed =
            proof.scheme != Scheme::None || adjacency.signs_snps || settings.require_signed_snps;
        if keys.send.is_some() && must_be_signed {
            let what = if level == Level::One { "level 1 SNPs" } else { "level 2 SNPs" };
            authenticate(keys, &proof)
                .map_err(|fault| fault.of(what, &Dotted(adjacency.system)))?;
            adjacency.signs_snps = true;
        }

        self.receive_snp(database, circuit, snp);
        Ok(())
    }

    /// Keeps a rejection for `show neighbors`, if an operator has to put it right.
    fn complain(&mut self, arrival: Arrival<'_>, rejection: &PduRejection) {
        if !rejection.fault.is_misconfiguration() {
            return;
        }
        let now = self.local.now;
        let pdu = arrival.pdu.pdu;

        let (system, life) = match pdu.kind {
            Kind::Hello { holding_time } => {
                (Some(pdu.system), COMPLAINT_LIFE.min(Duration::from_secs(holding_time.into())))
            }
            _ => (None, COMPLAINT_LIFE),
        };
        let complaint = Complaint {
            source: arrival.source,
            about: arrival.pdu.kind,
            system,
            rejection: rejection.clone(),
            until: now + life,
        };
        self.circuits[arrival.circuit].complain(now, complaint);
    }
}

/// How a PDU failed authentication.
enum KeyFault {
    /// We have no key of the kind, or with the ID, that it names.
    Mismatch {
        ours: Scheme,
        theirs: Scheme,
    },
    WrongSecret(Scheme),
    /// The secret is right, but a long one is prepared in the other way.
    OtherHmac(Scheme),
}

impl KeyFault {
    fn of(self, what: &str, sender: &Dotted) -> PduRejection {
        match self {
            Self::Mismatch { ours, theirs } => PduFault::KeyMismatch
                .because(format!("authentication of {what}: {ours} here, {theirs} from {sender}")),
            Self::WrongSecret(scheme) => PduFault::WrongKey.because(format!(
                "authentication of {what}: {scheme} here, {scheme} with another secret from {sender}"
            )),
            Self::OtherHmac(scheme) => PduFault::WrongKey.because(format!(
                "authentication of {what}: {sender} has the secret of {scheme}, but needs the \
                 other value of plain-hmac"
            )),
        }
    }
}

fn authenticate(keys: &Keys, proof: &Proof<'_>) -> Result<(), KeyFault> {
    let ours = Scheme::of(keys.send.as_ref());
    let theirs = proof.scheme;

    let is_unprotected = ours == Scheme::None && theirs == Scheme::None;
    if is_unprotected || keys.accept.iter().any(|key| proof.is_made_with(key)) {
        return Ok(());
    }

    let Some(named) = keys.accept.iter().find(|&key| Scheme::of(Some(key)) == theirs) else {
        return Err(KeyFault::Mismatch { ours, theirs });
    };
    if proof.is_made_with(&AuthKey { plain_hmac: !named.plain_hmac, ..named.clone() }) {
        Err(KeyFault::OtherHmac(theirs))
    } else {
        Err(KeyFault::WrongSecret(theirs))
    }
}
