//! FRR restarts gracefully over and over, between a PCE and a client.

use std::time::Instant;

use crate::Plan;
use crate::footprint::Footprint;
use crate::harness::*;

pub fn soak(plan: Plan) {
    let [pce_host, client_host, middle] = [1, 2, 20].map(Node::new);
    link(1, &middle, &pce_host);
    link(2, &middle, &client_host);

    let mut restarter = Restarter::new(&middle, 120, &[(1, P2P), (2, P2P)]);
    let server = pce_host.pced(&(interface(1, 0, P2P, "") + &pce(&pce_host, 7)));
    let client = client_host.pced(&interface(2, 0, P2P, ""));
    client.wait_for_pce(&pce_host, 2);
    let events = Process::start(&client_host, "watch", &mut client.command("watch"));

    let mut random = fastrand::Rng::with_seed(plan.seed.into());
    let mut footprint = Footprint::default();
    let mut restarts = 0;
    let end = Instant::now() + plan.duration;

    while Instant::now() < end || restarts < 4 {
        wait_until("the network is at rest", || client.is_at_rest());
        restarter.stop_gracefully(&[&server, &client]);

        // The dead interval is 4 s, so some restarts outlast it.
        let back_at = client.grace_seconds_left()[0] - random.u64(..10);
        wait_until("it is time to return", || client.grace_seconds_left()[0] <= back_at);
        restarter.start();

        restarts += 1;
        for agent in [&server, &client] {
            wait_until("the restart has ended", || agent.restarts_completed() == [restarts; 2]);
        }
        footprint.sample(client.process.id());
    }

    assert_eq!(events.log().lines().count(), 1, "{}", events.log());
    println!(
        "restarts: {restarts} helped in both versions, and the client saw no change of the PCE"
    );
    footprint.assert_flat("restarts: client");
}
