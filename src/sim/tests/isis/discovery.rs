//! PCEs found over IS-IS (RFC 5089 §5, RFC 7981 §3).

use super::support::*;
use crate::directory::{Directory, Filter, Pce};
use crate::isis::settings::CircuitKind::{Broadcast, PointToPoint};
use crate::sim::{self, Network};
use crate::wire::hex;
use crate::wire::isis::header::put_tlv;
use crate::wire::isis::hello::IihCircuit;
use crate::wire::isis::levels::Levels;
use crate::wire::isis::lsp::Level;
use crate::wire::ospf::Version;
use crate::wire::pced::{Codec, Domain, Flooding};

const S_FLAG: u8 = 0x01;
const D_FLAG: u8 = 0x02;

/// The Router Capability TLVs that PCE 5 sends at level 2.
fn capabilities_of_a_pce(flooding: Flooding) -> Vec<Vec<u8>> {
    let mut settings = settings(5, &[(1, PointToPoint)]);
    settings.isis.pce = Some(pce(5, flooding));

    let sent = Rig::new(settings).hello(&ScriptedRouter::point_to_point(1, 1));
    tlv_values(&sent.lsps()[0], 242)
}

/// A level 1-2 router, as a client at level 1 sees it.
fn border_router() -> (Rig, ScriptedRouter) {
    let mut client = Rig::on(PointToPoint);
    client.reconfigure(|settings| settings.isis.levels = Some(Levels::One));

    let mut router =
        ScriptedRouter::point_to_point(1, 1).changed(|it| it.circuit_type = Levels::Both);
    router.level = Level::One;
    client.meet(&router);
    (client, router)
}

/// The router's level 1 TLVs: its link to the client, and what RFC 7981 lets it leak down.
fn leaking(capabilities: Vec<Vec<u8>>) -> Vec<u8> {
    let mut tlvs = links_to(&[HOST]);
    for mut value in capabilities.into_iter().filter(|value| value[4] & S_FLAG != 0) {
        value[4] |= D_FLAG;
        put_tlv(&mut tlvs, 242, &value);
    }
    tlvs
}

#[test]
fn a_level_1_2_router_leaks_a_domain_wide_pce_and_not_one_of_area_scope() {
    for (flooding, expected) in [(Flooding::Domain, vec![5]), (Flooding::Area, vec![])] {
        let (mut client, router) = border_router();

        client.receive(&router, &router.lsp(1, 1, &leaking(capabilities_of_a_pce(flooding))));
        assert_eq!(client.agent.usable(), expected);

        client.receive(&router, &router.lsp(1, 2, &leaking(Vec::new())));
        client.run(SECOND);
        assert_eq!(client.agent.usable(), [0; 0]);
    }
}

#[test]
fn a_pce_is_usable_only_while_its_system_is_reachable_at_the_level_of_its_lsp() {
    let (mut client, router) = Rig::adjacent();
    let mut tlvs = links_to(&[1]);
    put_tlv(&mut tlvs, 242, &capabilities_of_a_pce(Flooding::Area)[0]);

    client.receive(&router, &router.lsp(5, 1, &tlvs));
    for (sequence, links, expected) in
        [(1, vec![HOST], vec![]), (2, vec![HOST, 5], vec![5]), (3, vec![HOST], vec![])]
    {
        client.receive(&router, &router.lsp(1, sequence, &links_to(&links)));
        client.run(SECOND);
        assert_eq!(client.agent.usable(), expected);
    }
}

#[test]
fn a_pce_that_lists_no_domain_sees_the_level_1_area_that_it_floods_in() {
    for (levels, flooding, is_seen) in [
        (Levels::One, Flooding::Area, true),
        (Levels::One, Flooding::Domain, false),
        (Levels::Two, Flooding::Area, false),
    ] {
        let mut network = Network::new(1);
        for number in [1, 2] {
            let mut settings = settings(number, &[(1, PointToPoint)]);
            settings.isis.levels = Some(levels);
            settings.isis.pce = (number == 1).then(|| pce(number, flooding));
            network.add(settings);
        }
        network.wait(30 * SECOND);
        assert_eq!(network.agent(1).usable(), [1]);

        // A client selects among the entries as they come over the control socket.
        let sent = serde_json::to_string(network.agent(1).tracker().directory().pces()).unwrap();
        let directory = Directory::from_iter(serde_json::from_str::<Vec<Pce>>(&sent).unwrap());

        for (number, is_seen) in [(1, is_seen), (2, false)] {
            let domain = Some(Domain::IsisArea(area(number)));
            let selected = directory.select(&Filter { domain, ..Filter::default() });
            assert_eq!(selected.is_some(), is_seen, "{levels}, {flooding}");
        }
    }
}

#[test]
fn a_dis_that_is_outranked_keeps_the_pces_of_its_lan_until_the_next_has_taken_over() {
    let mut client = Rig::on(Broadcast);
    client.reconfigure(|settings| settings.isis.circuits[0].priority = 50);
    let host = ScriptedRouter::on_lan(1, 5, 0);
    client.hello(&host);

    let mut tlvs = hex("160b 00000000000901 00000a 00");
    put_tlv(&mut tlvs, 242, &capabilities_of_a_pce(Flooding::Area)[0]);
    client.receive(&host, &host.lsp(5, 1, &tlvs));
    assert_eq!(client.agent.usable(), [5]);

    // This router outranks the client, and still names its pseudonode.
    let better = ScriptedRouter::on_lan(1, 1, 64).changed(|hello| {
        if let IihCircuit::Lan { lan_id, .. } = &mut hello.circuit {
            lan_id.system = system(HOST);
        }
    });
    client.hello(&better);
    client.run(2 * SECOND);
    assert_eq!(client.agent.usable(), [5]);
}

#[test]
fn a_changed_pced_starts_no_search_of_the_graph() {
    let (mut client, router) = Rig::adjacent();
    let mut capability = capabilities_of_a_pce(Flooding::Area).remove(0);
    let mut searches = Vec::new();

    for sequence in 1..=3 {
        let mut tlvs = links_to(&[HOST]);
        capability[13] = sequence;
        put_tlv(&mut tlvs, 242, &capability);

        client.receive(&router, &router.lsp(1, sequence.into(), &tlvs));
        client.run(SECOND);
        assert_eq!(client.agent.usable(), [sequence]);
        searches.push(client.counter("spf_runs"));
    }
    assert_eq!(searches[0], searches[2]);
}

#[test]
fn a_pce_that_is_heard_over_ospf_and_isis_is_one_entry_with_two_sources() {
    let mut network = Network::new(1);
    for number in [1, 2] {
        let mut settings = settings(number, &[(1, PointToPoint)]);
        let mut interface = sim::interface(Version::V2, 1, number);
        interface.network = Some(crate::ospf::settings::NetworkType::PointToPoint);
        interface.area = Some(crate::values::AreaId::BACKBONE);
        settings.ospf[0].interfaces.push(interface);

        if number == 1 {
            let local = pce(1, Flooding::Area);
            let pced = Codec::ISIS.decode(local.pced.as_ref().unwrap()).unwrap();
            settings.ospf[0].announcement = Some(crate::ospf::settings::Announcement {
                pced: Some(Codec::OSPF.encode(&pced).unwrap()),
                flooding: Flooding::Area,
                areas: None,
                local_addresses: local.local_addresses.clone(),
            });
            settings.isis.pce = Some(local);
        }
        network.add(settings);
    }

    network.wait(120 * SECOND);

    let client = network.agent(1);
    let entries: Vec<_> = client.tracker().selectable().collect();
    assert_eq!(entries.len(), 1);
    assert_eq!(entries[0].sources.iter().filter(|source| source.cost.is_some()).count(), 2);
}
