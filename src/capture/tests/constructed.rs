//! The source of `pcaps/constructed-*.pcap`, which hold what no router at hand can send.
//! With `PCED_WRITE_PCAPS=1` the test writes them.

use std::path::Path;

use super::*;
use crate::wire::hex;
use crate::wire::pced::{Domain, Pced, Preference, Scope};

fn inter_area(n: u8) -> Pced {
    let area = |text: &str| vec![text.parse::<Domain>().unwrap()];
    let (domains, neighbor_domains) = (area("area:49.0001"), area("area:49.0002"));
    let mut pced = Pced { domains, neighbor_domains, ..pced(n, 4) };
    pced.scopes.offer(Scope::InterArea, Preference::MAX);
    pced.capabilities.insert(crate::wire::pced::Capability::TLS);
    pced
}

/// Router 1 is heard. At level 2 the PCE 3 is behind 2. At level 1 the PCE 4 is on a LAN, and
/// router 1 passes its PCED on to level 2.
pub(super) fn isis_levels() -> Script {
    let level_1 = |lsp| Lsp { level: 1, ..lsp };
    let lan = Lsp { id: [4, 1, 0], ..Lsp::new(4, 1, &[]) }.link([1, 0], 0).link([4, 0], 0);
    let named = |lsp: Lsp, name: &str| lsp.tlv(137, name.as_bytes());
    let pce_3 = |sequence, preference| {
        named(Lsp::new(3, sequence, &[2]), "three").pced(0, &pced(3, preference))
    };
    let script = Script::default().isis(&isis_hello(1));
    (script.at(1).lsps(&[Lsp::new(1, 1, &[2]), Lsp::new(2, 1, &[1, 3]), pce_3(1, 7)]))
        .at(2)
        .lsps(&[level_1(Lsp::new(1, 1, &[]).link([4, 1], 10)), level_1(lan)])
        .lsps(&[level_1(
            named(Lsp::new(4, 1, &[]), "four").link([4, 1], 10).pced(1, &inter_area(4)),
        )])
        .at(3)
        .lsps(&[Lsp::new(1, 2, &[2]).pced(1, &inter_area(4))])
        .at(10)
        .lsps(&[pce_3(2, 2)])
        .at(20)
        .lsps(&[Lsp::new(2, 2, &[1])])
}

/// Behind router 1, the LSP of the PCE 2 is purged and that of 3 expires. 4's has no PATH-SCOPE.
fn isis_losses() -> Script {
    let pce = |n| Lsp::new(n, 1, &[1]).pced(0, &pced(n, 7));
    let malformed = Lsp::new(4, 1, &[1]).tlv(242, &hex("c0000204 00 05 07 01 05 01 c0000204"));
    let script = Script::default().isis(&isis_hello(1)).at(1);
    (script.lsps(&[Lsp::new(1, 1, &[2, 3, 4]), pce(2), Lsp { lifetime: 20, ..pce(3) }, malformed]))
        .at(10)
        .lsps(&[Lsp { lifetime: 0, ..Lsp::new(2, 1, &[]) }])
        .at(25)
        .isis(&isis_hello(1))
}

/// The PCE 3 stops refreshing its announcement, which reaches MaxAge after an hour.
fn ospfv2_expiry() -> Script {
    let routers = [router_lsa(1, 2, &[2]), router_lsa(2, 2, &[1, 3]), router_lsa(3, 2, &[2])];
    chain().at(1800).update(2, &routers).hellos(3700..3701, &[1, 2])
}

#[test]
fn the_constructed_captures_are_what_their_source_builds() {
    for (name, script) in [
        ("isis-levels", isis_levels()),
        ("isis-losses", isis_losses()),
        ("ospfv2-expiry", ospfv2_expiry()),
    ] {
        let path =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("pcaps/constructed-{name}.pcap"));
        if std::env::var_os("PCED_WRITE_PCAPS").is_some() {
            std::fs::write(&path, script.pcap()).unwrap();
        }
        assert_eq!(std::fs::read(&path).unwrap(), script.pcap(), "{name}");
    }
}
