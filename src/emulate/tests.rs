//! Sources, changes and scenarios by themselves. The simulator's tests run them through OSPF.

use std::time::Duration;

use super::change::NetworkChange;
use super::network::{EmulatedNetwork, NodeIndex};
use super::scenario::{Cue, Inventory, Playback, Scenario};
use super::source::shape::Shape;
use crate::config::Config;
use crate::wire::pced::Scope;
use crate::wire::pced::writer::PcedWriter;

fn shape(typed: &str) -> EmulatedNetwork {
    typed.parse::<Shape>().unwrap().generate().unwrap()
}

fn apply(network: &mut EmulatedNetwork, line: &str) -> Result<Vec<NodeIndex>, String> {
    let change = NetworkChange::parse(&shlex::split(line).unwrap()).map_err(|e| e.to_string())?;

    network.apply(&change, PcedWriter::BOTH).map_err(|error| error.to_string())
}

/// The cues of a scenario in which each expectation takes 7 s.
fn cues(text: &str, network: &EmulatedNetwork) -> Vec<String> {
    let scenario = Scenario::parse(text).unwrap();
    let inventory = Inventory::of(network);
    let mut playback = Playback::new(&scenario, &inventory);
    let mut elapsed = Duration::ZERO;
    let mut cues = Vec::new();

    while let Some((_, cue)) = playback.next(elapsed) {
        match cue {
            Cue::Change(words) => cues.push(format!("{}s {}", elapsed.as_secs(), words.join(" "))),
            Cue::WaitUntil(time) => elapsed = elapsed.max(time),
            Cue::Expect(_) => elapsed += Duration::from_secs(7),
        }
    }
    cues
}

fn configuration_error(topology: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pced.toml");
    std::fs::write(folder.path().join("lab.json"), topology).unwrap();
    std::fs::write(&path, "router-id = '9.9.9.9'\n[emulate]\ntopology = 'lab.json'").unwrap();

    Config::load(&path, &[]).unwrap_err().to_string()
}

#[test]
fn each_shape_has_its_routers_and_links() {
    for (typed, routers, links, pces) in [
        ("grid:3x4", 12, 17, 0),
        ("Grid: 1 X 1", 1, 0, 0),
        ("ring:50,pces=20", 50, 50, 20),
        ("fat-tree:8,te,sr", 80, 256, 0),
    ] {
        let network = shape(typed);
        let counts = (network.router_count(), network.link_count(), network.pce_count());
        assert_eq!(counts, (routers, links, pces), "{typed}");
    }
}

#[test]
fn a_random_shape_follows_from_its_seed() {
    assert_eq!(shape("random:200"), shape("random:200,seed=1"));
    assert_ne!(shape("random:200"), shape("random:200,seed=2"));
}

#[test]
fn a_wrong_shape_is_refused_with_what_to_write() {
    for (typed, hint) in [
        ("gird:3x3", "did you mean \"grid\""),
        ("grid:3", "like grid:10x10"),
        ("grid:0x3", "like grid:10x10"),
        ("grid:4294967295x4294967295", "the limit is 100000 routers"),
        ("ring:2", "3 or more"),
        ("fat-tree:7", "even number"),
        ("fat-tree:200", "the limit is 1000000 links"),
        ("ring:5,pces=6", "more PCEs than routers"),
        ("ring:5,mpls", "use te, sr"),
    ] {
        let error = typed.parse::<Shape>().unwrap_err().to_string();
        assert!(error.contains(hint), "{typed}: {error}");
    }
}

#[test]
fn a_wrong_topology_is_refused_with_its_line() {
    let pce = r#""pce": {"addresses": "192.0.2.2", "#;
    for (node, edge, line, cause) in [
        (r#""tags": [-1]"#, "10", 3, "is not a tag"),
        (r#""prefixes": ["10.0.0.0/33"]"#, "10", 3, "is not a prefix"),
        (&format!(r#"{pce} "scopes": {{"intra-area": 8}}}}"#), "10", 3, "is not a preference"),
        (&format!(r#"{pce} "scops": {{}}}}"#), "10", 3, "did you mean \"scopes\""),
        (&format!(r#"{pce} "scopes": {{"inter-as": 1}}}}"#), "10", 3, "no neighbor AS"),
        (r#""srgb": [{"start": 3, "size": 9}]"#, "10", 3, "srgb"),
        (r#""tags": 1"#, "65536", 5, "65535"),
    ] {
        let error = configuration_error(&format!(
            "{{\"directed\": false, \"nodes\": [\n{{\"id\": \"192.0.2.1\"}},\n\
             {{\"id\": \"192.0.2.2\", {node}}}\n], \"edges\": [\n\
             {{\"source\": \"192.0.2.1\", \"target\": \"192.0.2.2\", \"igp_metric\": {edge}}}]}}"
        ));
        assert!(error.contains(&format!("lab.json: line {line}")), "{node}: {error}");
        assert!(error.contains(cause), "{node}: {error}");
    }
}

#[test]
fn a_topology_with_the_agents_own_router_id_is_refused() {
    let error = configuration_error(r#"{"nodes": [{"id": "9.9.9.9"}], "edges": []}"#);

    assert!(error.contains("this agent's own router ID"), "{error}");
}

#[test]
fn a_value_may_be_written_in_three_ways_and_a_router_by_name_or_id() {
    let mut expected = shape("ring:4");
    apply(&mut expected, "link r1 r2 set metric 50").unwrap();
    assert_ne!(expected, shape("ring:4"));

    for line in ["link R2 198.18.0.1 SET --metric 50", "link r1 r2 set igp_metric=0x32"] {
        let mut network = shape("ring:4");
        apply(&mut network, line).unwrap();
        assert_eq!(network, expected, "{line}");
    }
}

#[test]
fn a_name_that_is_spelled_just_so_wins_and_one_that_fits_two_routers_is_refused() {
    let mut network = shape("ring:3");
    network.node_mut(NodeIndex(0)).name = Some("New York".into());
    network.node_mut(NodeIndex(2)).name = Some("new-york".into());

    assert_eq!(network.find("new-york").unwrap(), NodeIndex(2));
    assert_eq!(network.find("R2").unwrap(), NodeIndex(1));
    assert!(network.find("newyork").unwrap_err().to_string().contains("it fits New York"));
}

#[test]
fn setting_one_key_of_a_pce_keeps_the_others() {
    let mut network = shape("ring:4");
    let first =
        "pce r2 set default-for=inter-as addresses=192.0.2.9 scopes=intra-area=7,inter-as=1";
    apply(&mut network, first).unwrap();
    apply(&mut network, "pce 192.0.2.9 set preference 3").unwrap();

    let scopes = network.node(NodeIndex(1)).details().pce.as_ref().unwrap().pced.scopes;
    assert_eq!(scopes.iter().map(|(_, preference)| preference.get()).collect::<Vec<_>>(), [3, 3]);
    assert!(scopes.is_default(Scope::InterAs));
}

#[test]
fn a_wrong_change_names_its_cause_and_changes_nothing() {
    for (line, cause) in [
        ("router r44 down", "did you mean \"r4\""),
        ("router r1 dwon", "did you mean \"down\""),
        ("router r1 down now", "\"now\" is not expected here"),
        ("link r1 r3 down", "there is no link between r1 (198.18.0.1) and r3"),
        ("link r1 r2 down parallel 2", "only 1"),
        ("link r1 r2 set", "go together"),
        ("link r1 r2 set metric 0", "from 1 to 65535"),
        ("link r1 r2 set metric 5 unreserved 11G", "more than the link's 10G"),
        ("link r1 r2 set delay 17s", "up to 16s"),
        ("pce r1 withdraw", "has no PCE"),
        ("pce r4 set flooding domain", "floods in its area"),
        ("pce r4 set objectives mcp", "draft-of-list"),
        ("tlv r1 6 abc", "two digits for each byte"),
        ("tlv r1 6 remove", "no raw TLV"),
        ("lsa r1 9 4.0.0.0 00000000", "leaves its link"),
        ("lsa r1 10 4.0.0.0 0000", "multiple of 4"),
        ("lsa r1 10 4.0.0.0 remove", "no raw LSA"),
    ] {
        let mut network = shape("ring:4,te,pces=1");
        let error = apply(&mut network, line).unwrap_err();

        assert!(error.contains(cause), "{line}: {error}");
        assert_eq!(network.interfaces, shape("ring:4,te,pces=1").interfaces, "{line}");
    }
}

#[test]
fn raw_lsas_are_limited_in_all_and_a_removed_one_makes_room() {
    let mut network = shape("ring:4");
    apply(&mut network, "lsa r1 10 200.0.0.1 00000000").unwrap();
    network.raw_bytes = (16 << 20) - 20;

    let error = apply(&mut network, "lsa r2 10 200.0.0.1 00000000").unwrap_err();
    assert!(error.contains("16 MiB"), "{error}");

    apply(&mut network, "lsa r1 10 200.0.0.1 remove").unwrap();
    apply(&mut network, "lsa r2 10 200.0.0.1 00000000").unwrap();
}

#[test]
fn times_count_from_the_start_of_the_round_and_after_an_expectation() {
    let text = "wait 1s\nrepeat 2\n at 2s router r2 down # fails\n at 10s\nend\n\
                expect neighbor\nwait 3\nrouter \"r2\" up";

    let expected = ["3s router r2 down", "13s router r2 down", "31s router r2 up"];
    assert_eq!(cues(text, &shape("ring:4")), expected);
}

#[test]
fn churn_follows_from_its_seed_and_leaves_the_network_as_it_was() {
    let original = shape("grid:4x4,pces=3");

    for target in ["links", "routers", "pces"] {
        let played = cues(&format!("churn {target} for 40s every 2s seed 7 down 2"), &original);
        assert_eq!(
            played,
            cues(&format!("churn {target} seed=7 every=2 for=40 down=2"), &original)
        );
        assert_ne!(played, cues(&format!("churn {target} for 40s every 2s down 2"), &original));
        assert!(played[19].starts_with("38s"), "{played:?}");

        let mut network = original.clone();
        for cue in &played[..20] {
            apply(&mut network, cue.split_once(' ').unwrap().1).unwrap();
            assert_ne!(network, original);
        }
        for cue in &played[20..] {
            apply(&mut network, cue.split_once(' ').unwrap().1).unwrap();
        }
        assert_eq!(network, original);
    }
}

#[test]
fn a_wrong_scenario_is_refused_with_its_line() {
    for (text, expected) in [
        ("wait 1s\n\nwiat 2s", "line 3: \"wiat\" is not a step; did you mean \"wait\"?"),
        ("# nothing", "line 1: the scenario has no step"),
        ("wait -1", "line 1: \"-1\" is not a time"),
        ("wait 1s\nrepeat 3\nwait 1s", "line 2: this \"repeat\" has no \"end\""),
        ("repeat 3\nend", "line 2: there is nothing to repeat"),
        ("end", "line 1: this \"end\" has no \"repeat\""),
        ("router \"new york down", "line 1: a quote is not closed"),
        ("expect pce 192.0.2.1 usabel", "line 1: \"usabel\" is not a status"),
        ("expect neighbor 192.0.2.1 5s", "line 1: \"5s\" is not expected here"),
        ("churn links every 0s for 1s", "line 1: churn makes one change every 1ms at most"),
    ] {
        let error = Scenario::parse(text).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{text}: {error}");
    }
}

#[test]
fn a_router_that_is_expected_to_be_gone_must_be_known_by_that_name() {
    let inventory = Inventory::of(&shape("ring:4"));
    let heard = ["Core-1".to_owned()];

    for (text, complaint) in [
        ("expect no router R3", None),
        ("expect no router core1 for 5s", None),
        ("expect no router 192.0.2.7\nexpect no router 0000.0000.0007", None),
        ("expect router edge\nexpect no router edge", None),
        ("expect no router edge\nexpect router edge", Some("line 1: \"edge\" is not a router")),
        ("wait 1s\nexpect no router croe-1", Some("did you mean \"Core-1\"")),
    ] {
        let scenario = Scenario::parse(text).unwrap();
        assert!(scenario.expects_no_router(), "{text}");

        match (scenario.check_names(&inventory, &heard), complaint) {
            (Err(error), Some(complaint)) => {
                assert!(error.to_string().contains(complaint), "{error}")
            }
            (outcome, _) => assert_eq!(outcome.is_err(), complaint.is_some(), "{text}"),
        }
    }
}

#[test]
fn the_example_scenarios_fit_the_example_topology() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/emulate");
    let mut config = Config::default();
    config.emulate_from(folder.join("lab.json").to_str().unwrap()).unwrap();
    let emulation = super::emulation::Emulation::new(config.emulate.unwrap());

    for name in ["pce-failure", "flapping-pce", "malformed-pced", "churn"] {
        let text = std::fs::read_to_string(folder.join(format!("{name}.scenario"))).unwrap();
        let scenario = Scenario::parse(&text).unwrap();
        let changes: Vec<_> = scenario.changes().map(|(_, words)| words.to_vec()).collect();

        let inventory = emulation.rehearsal().run(&changes).unwrap();
        scenario.check_churn(&inventory).unwrap();
    }
}
