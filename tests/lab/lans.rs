//! A LAN whose Designated Router stops, crashes or is replaced, in both OSPF versions at once.
//!
//! ```text
//!   PCE 5 - DR 30 ----+---- PCE 1
//!   PCE 3 - BDR 31 ---+---- client 2
//!   client 4 - 32 ----+
//! ```

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::harness::*;

/// Longer than MinLSInterval, by which the last member's router-LSA may trail the first.
const AFTERMATH: Duration = Duration::from_secs(7);

/// FRR's first election waits for the dead interval that the interface had when it joined the area.
const FRR_WAITS_BRIEFLY: &str = "interface eth1\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n \
                                 ipv6 ospf6 hello-interval 1\n ipv6 ospf6 dead-interval 4\nexit\n";

#[derive(Clone, Copy)]
enum Make {
    Frr,
    Bird,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Stops,
    Crashes,
    IsReplaced,
}

enum Router<'a> {
    Frr(Frr<'a>),
    Bird(Bird<'a>),
}

fn frr_priority(priority: u8) -> String {
    format!(" ip ospf priority {priority}\n ipv6 ospf6 priority {priority}")
}

fn bird_interfaces(priority: u8, own_link: u8) -> String {
    bird_interface(1, "broadcast", &format!("priority {priority};"))
        + &bird_interface(own_link, P2P, "")
}

impl<'a> Router<'a> {
    /// A router on the LAN, with one more link.
    fn start(make: Make, node: &'a Node, priority: u8, own_link: u8) -> Self {
        match make {
            Make::Frr => {
                let on_lan = FRR_WAITS_BRIEFLY.to_owned()
                    + &frr_interface(1, 0, "broadcast", &frr_priority(priority));
                Self::Frr(node.frr(&(on_lan + &frr_interface(own_link, 0, P2P, ""))))
            }
            Make::Bird => Self::Bird(node.bird(&bird_interfaces(priority, own_link))),
        }
    }

    fn adjacencies(&self) -> usize {
        match self {
            Self::Frr(frr) => frr.adjacencies(),
            Self::Bird(bird) => bird.adjacencies(),
        }
    }

    fn meet(&self, fate: Fate) {
        match (self, fate) {
            (Self::Frr(frr), Fate::Stops) => frr.signal_protocols(Signal::SIGTERM),
            (Self::Frr(frr), Fate::Crashes) => frr.signal_protocols(Signal::SIGKILL),
            (Self::Frr(frr), Fate::IsReplaced) => {
                frr.configure(&format!("interface eth1\n{}\nexit\n", frr_priority(0)));
            }
            (Self::Bird(bird), Fate::Stops) => bird.process.signal(Signal::SIGTERM),
            (Self::Bird(bird), Fate::Crashes) => bird.process.signal(Signal::SIGKILL),
            (Self::Bird(bird), Fate::IsReplaced) => {
                let area = format!("area 0 {{ {} }};", bird_interfaces(0, 2));
                bird.reconfigure(&format!(
                    "protocol ospf v2 ospf2 {{ {area} }}\nprotocol ospf v3 ospf3 {{ {area} }}"
                ));
            }
        }
    }
}

/// Whether the agent holds a network-LSA from the router, in both versions.
fn sees_lan_of(agent: &Agent<'_>, router: &Node) -> bool {
    let lsas = agent.database().into_iter().filter(|lsa| lsa.3 == router.router_id());
    lsas.filter(|lsa| matches!(lsa.1, 2 | 0x2002)).count() == 2
}

/// The PCEs that a watch has shown as lost, be it in one version only.
fn lost(watch: &Process) -> BTreeSet<String> {
    let log = watch.log();
    let events = log.lines().flat_map(serde_json::from_str::<Value>);

    events
        .filter(|event| event["event"] == "removed" || event["reason"] == "sources")
        .map(|event| event["pce"]["addresses"][0].as_str().unwrap().to_owned())
        .collect()
}

fn watch_removes_no_live_pce(make: Make, fate: Fate) {
    let [dr, backup, other] = [30, 31, 32].map(Node::new);
    let [on_lan, near_client, behind_backup, far_client, behind_dr] =
        [1, 2, 3, 4, 5].map(Node::new);
    let _switch = lan(1, &[&dr, &backup, &other, &on_lan, &near_client]);
    link(2, &dr, &behind_dr);
    link(3, &backup, &behind_backup);
    link(4, &other, &far_client);

    let doomed = Router::start(make, &dr, 2, 2);
    let survivors = [Router::start(make, &backup, 1, 3), Router::start(make, &other, 0, 4)];
    let pces = [(&on_lan, 1, "broadcast"), (&behind_dr, 2, P2P), (&behind_backup, 3, P2P)];
    let _pces =
        pces.map(|(node, link, kind)| node.pced(&(interface(link, 0, kind, "") + &pce(node, 7))));

    let clients = [(&near_client, 1, "broadcast"), (&far_client, 4, P2P)]
        .map(|(node, link, kind)| (node, node.pced(&interface(link, 0, kind, ""))));
    let watches = clients.each_ref().map(|(node, client)| {
        for (pce, ..) in pces {
            client.wait_for_pce(pce, 2);
        }
        assert!(sees_lan_of(client, &dr));

        let watch = Process::start(node, "watch", &mut client.command("watch --json"));
        wait_until("the watch has begun", || watch.log().lines().count() >= 3);
        watch
    });

    // In each version the backup has four neighbors on the LAN and one behind it, and the other
    // router two and one.
    wait_until("every member is adjacent to the backup too", || {
        survivors.each_ref().map(Router::adjacencies) == [10, 6]
    });

    doomed.meet(fate);
    wait_until("the LAN is described anew", || {
        clients.iter().all(|(_, client)| sees_lan_of(client, &backup))
    });

    let mut dead = BTreeSet::new();
    if fate != Fate::IsReplaced {
        dead.insert(behind_dr.router_id());
    }
    let described = Instant::now();
    wait_until("every member has had its say", || {
        for watch in &watches {
            assert!(lost(watch).is_subset(&dead), "{}", watch.log());
        }
        described.elapsed() > AFTERMATH && watches.iter().all(|watch| lost(watch) == dead)
    });
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_frr_stops_as_dr() {
    watch_removes_no_live_pce(Make::Frr, Fate::Stops);
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_frr_crashes_as_dr() {
    watch_removes_no_live_pce(Make::Frr, Fate::Crashes);
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_frr_is_replaced_as_dr() {
    watch_removes_no_live_pce(Make::Frr, Fate::IsReplaced);
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_bird_stops_as_dr() {
    watch_removes_no_live_pce(Make::Bird, Fate::Stops);
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_bird_crashes_as_dr() {
    watch_removes_no_live_pce(Make::Bird, Fate::Crashes);
}

#[test]
#[ignore = "needs a lab"]
fn no_live_pce_is_removed_when_bird_is_replaced_as_dr() {
    watch_removes_no_live_pce(Make::Bird, Fate::IsReplaced);
}
