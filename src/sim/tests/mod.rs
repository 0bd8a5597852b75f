//! The engine's behaviour on the simulated clock.

use super::*;
use crate::ospf::settings::{Announcement, NetworkType};
use crate::{Codec, Flooding, Pced, Preference, RouterId, Scope, Status};

#[test]
fn a_pce_two_links_away_is_usable_until_it_dies() {
    for version in Version::ALL {
        for &network in &[NetworkType::Broadcast, NetworkType::PointToPoint] {
            let mut net = Network::new(1);
            for (host, links) in [(1, &[1][..]), (2, &[1, 2]), (3, &[2])] {
                let mut settings = Settings::new(RouterId(host.into()));
                let ospf = &mut settings.ospf[version.index()];
                let on = |&link| InterfaceSettings {
                    network,
                    priority: 1,
                    ..interface(version, link, host)
                };
                ospf.interfaces = links.iter().map(on).collect();
                let mut pced =
                    Pced { ipv4: Some(Ipv4Addr::new(192, 0, 2, host)), ..Pced::default() };
                pced.scopes.offer(Scope::IntraArea, Preference::MAX);
                ospf.announcement = (host == 1).then(|| Announcement {
                    pced: Codec::OSPF.encode(&pced).ok(),
                    flooding: Flooding::Area,
                    areas: None,
                    local_addresses: Vec::new(),
                });
                net.add(settings);
            }
            let is = |status| {
                move |net: &Network| {
                    net.hosts[2]
                        .agent
                        .as_ref()
                        .unwrap()
                        .tracker()
                        .pces()
                        .any(|pce| pce.status == status)
                }
            };
            assert!(
                net.run_until(Duration::from_secs(60), is(Status::Usable)),
                "{:#?}",
                net.hosts[1].events
            );
            println!("{version} {network} {:?}", net.now);
            assert!(!net.run_until(Duration::from_secs(8000), is(Status::Unreachable)));
            net.kill(0);
            assert!(net.run_until(Duration::from_secs(41), is(Status::Unreachable)));
        }
    }
}
