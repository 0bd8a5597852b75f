//! The Debian package, installed into an overlay of this system that vanishes with the test.

use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use crate::harness::*;

/// Installs the package, checks it, and becomes the agent as its unit describes it.
const INSTALL_AND_RUN: &str = r#"
set -eu
mkdir layers
mount -t tmpfs tmpfs layers
for folder in etc usr var; do
    mkdir layers/$folder layers/$folder.work
    mount -t overlay overlay -o lowerdir=/$folder,upperdir=layers/$folder,workdir=layers/$folder.work /$folder
done
mount -t tmpfs tmpfs /run
dpkg --path-include '/usr/share/*' --install pced_*.deb
systemd-analyze verify --man=no /lib/systemd/system/pced.service
test -s /usr/share/man/man1/pced-select.1.gz
bash -n /usr/share/bash-completion/completions/pced

setting() { sed -n "s/^$1=//p" /lib/systemd/system/pced.service; }
capabilities() { setting "$1" | tr 'A-Z ' 'a-z,' | sed 's/cap_/+/g'; }
cat pced.toml >/etc/pced/pced.toml
install -d -o pced -g pced "/run/$(setting RuntimeDirectory)" "/var/lib/$(setting StateDirectory)"
exec setpriv --reuid "$(setting User)" --regid "$(setting Group)" --clear-groups --no-new-privs \
    --bounding-set "-all,$(capabilities CapabilityBoundingSet)" \
    --inh-caps "-all,$(capabilities AmbientCapabilities)" --ambient-caps "$(capabilities AmbientCapabilities)" \
    env WATCHDOG_PID=$$ $(setting ExecStart)
"#;

#[test]
#[ignore = "needs a lab"]
fn the_package_installs_and_its_agent_runs_with_only_the_units_capability() {
    let [host, router] = [1, 20].map(Node::new);
    link(1, &host, &router);
    link(2, &host, &router);
    run(Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/build-deb"))
        .arg(host.path(""))
        .env("PCED_BIN", program()));
    let keys = "keys = [{ id = 1, algorithm = 'hmac-sha-256', secret = 'secret' }]";
    let hook = "[[selection]]\nname = 'main'\ncommand = ['sh', '-c', 'grep CapEff /proc/self/status >hook']";
    host.write_config(&(interface(1, 0, P2P, keys) + &circuit(2, P2P, "") + &pce(&host, 7) + hook));
    let manager = UnixDatagram::bind(host.path("notify")).unwrap();
    manager.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    run(Command::new("chmod").arg("666").arg(host.path("notify")));

    let mut command = host.command("unshare");
    command.args(["--mount", "sh", "-c", INSTALL_AND_RUN]);
    command.env("NOTIFY_SOCKET", host.path("notify")).env("WATCHDOG_USEC", "300000");
    let mut agent = Process::start(&host, "pced", &mut command);
    for expected in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
        let mut message = [0; 64];
        let len = manager.recv(&mut message).unwrap();
        assert_eq!(String::from_utf8_lossy(&message[..len]).trim(), expected);
    }
    drop(manager);
    assert!(!agent.log().contains("pced.service"), "systemd-analyze complains: {}", agent.log());

    let theirs =
        "authentication cryptographic; password \"secret\" { id 1; algorithm hmac sha256; };";
    let _isisd =
        router.isisd(&(frr_isis(&router, "level-2-only", "") + &frr_circuit(2, P2P, &["ip"], "")));
    let bird = router.bird(&bird_interface(1, P2P, theirs));
    wait_until("BIRD is Full with it", || bird.adjacencies() == 2);
    wait_until("isisd routes to it", || router.has_isis_route("192.0.2.1"));
    let status = std::fs::read_to_string(format!("/proc/{}/status", agent.id())).unwrap();
    assert!(
        status.contains("CapEff:\t0000000000002000") && !status.contains("Uid:\t0\t"),
        "{status}"
    );
    let inherited =
        || std::fs::read_to_string(host.path("hook")).ok().filter(|line| line.ends_with('\n'));
    assert_eq!(wait_for("the hook has run", inherited), "CapEff:\t0000000000000000\n");
    agent.signal(nix::sys::signal::Signal::SIGTERM);
    assert!(agent.wait().success());
}

#[test]
#[ignore = "needs a lab"]
fn where_user_namespaces_are_forbidden_the_demo_says_why_and_runs_in_memory() {
    let script = "echo 0 >/proc/sys/user/max_user_namespaces && exec \"$0\" demo";
    let output = run(Command::new("unshare").args(["-Ur", "sh", "-c", script]).arg(program()));
    assert!(output.contains("forbids user namespaces: sysctl user.max_"), "{output}");
    assert!(output.contains("in-memory links") && output.contains("(vienna)"), "{output}");
}
