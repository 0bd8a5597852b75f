//! Reports, failures, declarations and time for a stateful PCE with two PCCs.

use std::sync::Arc;
use std::time::Duration;

use super::pcep::{RING, ring, router};
use super::{Step, number, set_length, step};
use crate::compute::{Budget, Diversity, Request};
use crate::pcep::stateful::testbed::Testbed;
use crate::pcep::stateful::{LspDeclaration, LspSettings, PccId};
use crate::pcep::view::{Convergence, NetworkView};
use crate::values::{Bandwidth, Objective};
use crate::wire::hex;

/// One message from the PCC whose turn it is. Its length is repaired.
const MESSAGE: u8 = 0;
/// Bytes of that PCC's stream, as they are.
const STREAM: u8 = 1;
/// So many seconds pass.
const WAIT: u8 = 2;
/// It becomes the other PCC's turn.
const SWITCH: u8 = 3;
/// The PCC loses its session, and opens another.
const RECONNECT: u8 = 4;
/// A new topology: a bit for each link that is down, and then how far the IGP has converged.
const NETWORK: u8 = 5;
/// A reload: a bit for each LSP that is declared, and above those their bandwidth.
const DECLARE: u8 = 6;
/// An optimization is applied.
const OPTIMIZE: u8 = 7;
const ACTIONS: u8 = 8;

/// A stateful Open that offers updates, instantiation and 4 labels, and a Keepalive.
const OPENING: &str = "2001001c 01100018 20000001 00100004 00000005 001a0004 00000004  20020004";
const MAX_LSPS: usize = 6;
const MAX_DECLARED: u8 = 3;

pub(super) fn run<'a>(steps: impl Iterator<Item = Step<'a>>) {
    let mut bed = Testbed::new(settings(0), &view(&[]));
    let mut pccs = [1, 2].map(|number| (number, open(&mut bed, number)));

    for (action, bytes) in steps {
        let (head_end, pcc) = pccs[0];
        let first = bytes.first().copied().unwrap_or(0);

        match action % ACTIONS {
            MESSAGE => {
                let mut message = bytes.to_vec();
                set_length(&mut message, 2);
                bed.receive(pcc, &message);
            }
            STREAM => bed.receive(pcc, bytes),
            WAIT => bed.wait(Duration::from_secs(number(bytes) % 256)),
            SWITCH => pccs.reverse(),
            RECONNECT => {
                bed.disconnect(pcc);
                pccs[0].1 = open(&mut bed, head_end);
            }
            NETWORK => bed.show(&view(bytes)),
            DECLARE => bed.pce.configure(settings(first)),
            _ => optimize(&mut bed, first),
        }

        bed.work();
        for (_, pcc) in pccs {
            bed.sent(pcc);
        }
        let reported = bed.pce.rows().iter().filter(|row| row.plsp_id.is_some()).count();
        assert!(reported <= MAX_LSPS + usize::from(MAX_DECLARED), "the database is past its limit");
    }
}

fn open(bed: &mut Testbed, number: u8) -> PccId {
    let pcc = bed.connect(router(number).into());
    bed.receive(pcc, &hex(OPENING));
    pcc
}

fn view(bytes: &[u8]) -> NetworkView {
    let down = bytes.first().copied().unwrap_or(0);
    let links = RING.into_iter().enumerate().filter(|(bit, _)| down >> bit & 1 == 0);

    let convergence = match bytes.get(1) {
        Some(1) => Convergence::Unsynchronized,
        Some(2) => Convergence::Settling,
        Some(3) => Convergence::Partial,
        _ => Convergence::Converged,
    };
    NetworkView { topology: Arc::new(ring(links.map(|(_, link)| link))), convergence }
}

fn settings(bits: u8) -> LspSettings {
    let bandwidth = Bandwidth::from_bps(u64::from(bits >> MAX_DECLARED) * 100_000_000);
    let declarations = (0..MAX_DECLARED).filter(|bit| bits >> bit & 1 == 1).map(|bit| {
        Arc::new(LspDeclaration {
            name: format!("lsp{bit}").into(),
            request: Request { bandwidth, ..Request::new(router(1).into(), router(4).into()) },
            objective: None,
            color: Some(bit.into()),
            setup: None,
            pcc: None,
            group: (bit > 0).then(|| ("pair".into(), Diversity::Link)),
        })
    });

    LspSettings {
        max_lsps: MAX_LSPS,
        max_lsps_per_session: MAX_LSPS - 2,
        declarations: declarations.collect(),
        ..LspSettings::default()
    }
}

fn optimize(bed: &mut Testbed, choice: u8) {
    let objective = [Objective::MLL, Objective::MBC, Objective::MCC][usize::from(choice) % 3];
    let problem = bed.pce.optimization(objective);

    if let Ok(plan) = problem.and_then(|problem| problem.solve(&Budget::work(100_000))) {
        assert!(plan.bound <= plan.value, "the value is better than its bound");
        // It may have no safe order.
        let _ = bed.pce.apply(&plan, bed.now);
    }
}

/// A report of the LSP `lspN` from router 1 to router 4, in answer to the request `srp_id`.
fn report(n: u32, srp_id: u32, flags: u32, setup: u8, rest: &str) -> Vec<u8> {
    step(
        MESSAGE,
        &format!(
            "200a0000 21100014 00000000 {srp_id:08x} 001c0004 {setup:08x}
             20100024 {:08x} 00120010 c0000201 00010001 c0000201 c0000204 00110004 6c7370{:02x} {rest}",
            (n + 1) << 12 | flags,
            n + u32::from(b'0'),
        ),
    )
}

pub(super) fn scripts() -> Vec<Vec<Vec<u8>>> {
    let labels = "07100014 24080009 03e82000 24080009 03e84000 05100008 4cee6b28";
    let hops = "07100014 0108c0000202 2000 0108c0000204 2000 05100008 4cee6b28";
    let disjoint = "28100018 00000000 00020001 c0000201 002e0004 00000011 07100004";
    let request = "20030000 02120014 00000000 00000001 001c0004 00000001 0412000c c0000201 c0000204
                   05100008 4cee6b28";

    let beginnings = [
        vec![report(0, 0, 0x1b, 1, labels), report(1, 0, 0x1b, 1, labels)],
        vec![report(0, 0, 0x19, 0, hops), report(0, 0, 0x1d, 0, hops)],
        vec![report(0, 0, 0x09, 1, disjoint), report(1, 0, 0x09, 1, disjoint)],
        vec![step(MESSAGE, request), report(0, 0, 0x99, 1, labels)],
        vec![step(DECLARE, "0f"), report(3, 0, 0x19, 1, labels), report(0, 1, 0x99, 1, labels)],
    ];
    let rest = [
        step(MESSAGE, "200a0000 20100008 00000000 07100004"),
        step(OPTIMIZE, "00"),
        step(NETWORK, "01"),
        step(MESSAGE, "20060000 2110000c 00000000 00000001 0d100008 00001801"),
        step(WAIT, "20"),
        step(DECLARE, "00"),
        step(RECONNECT, ""),
        step(SWITCH, ""),
        step(WAIT, "80"),
    ];
    beginnings.into_iter().map(|beginning| [&beginning[..], &rest].concat()).collect()
}
