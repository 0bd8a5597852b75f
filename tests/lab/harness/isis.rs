//! IS-IS in a lab: FRR's isisd, the agent's side of it, and a packet socket of the test's own.
//!
//! Node number N has the system ID 0000.0000.0NNN, in decimal digits, and is in area 49.0001.

use std::collections::BTreeSet;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::ifaddrs::getifaddrs;
use nix::sys::socket::{bind, setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use super::{Agent, Frr, Node, wait_until};

/// What tells a copy of an LSP: its level, ID, sequence number and checksum.
pub type LspCopy = (u64, String, u64, u64);

/// isisd's `router isis`, with quick timers. It shows system IDs in the place of host names.
pub fn frr_isis(node: &Node, is_type: &str, more: &str) -> String {
    format!(
        "router isis lab\n lsp-gen-interval 1\n spf-interval 1\n no hostname dynamic\n \
         is-type {is_type}\n{more}\n net {}\nexit\n\
         interface lo\n ip router isis lab\n ipv6 router isis lab\n isis passive\nexit\n",
        node.net()
    )
}

/// An interface of isisd's with quick timers. `families` has `ip`, `ipv6` or both.
pub fn frr_circuit(link: u8, network: &str, families: &[&str], more: &str) -> String {
    let enable: String = families.iter().map(|it| format!(" {it} router isis lab\n")).collect();
    let network = if network == super::P2P { " isis network point-to-point\n" } else { "" };

    format!(
        "interface eth{link}\n{enable}{network} isis hello-interval 1\n isis hello-multiplier 6\n \
         isis csnp-interval 2\n isis psnp-interval 1\n{more}\nexit\n"
    )
}

/// The agent's `[[interface]]` for IS-IS, with quick timers and `more` lines.
pub fn circuit(link: u8, network: &str, more: &str) -> String {
    format!(
        "[[interface]]\nname = 'eth{link}'\nprotocols = ['isis']\nnetwork = '{network}'\n\
         hello-interval = 1\ndead-interval = 6\nretransmit-interval = 2\n{more}\n"
    )
}

/// The agent's `[isis]`.
pub fn isis(node: &Node, levels: &str, more: &str) -> String {
    format!("[isis]\nnet = '{}'\nlevels = {levels}\n{more}\n", node.net())
}

impl Node {
    pub fn system_id(&self) -> String {
        format!("0000.0000.{:04}", self.number)
    }

    pub fn net(&self) -> String {
        format!("49.0001.{}.00", self.system_id())
    }

    pub fn isisd(&self, config: &str) -> Frr<'_> {
        // In one change with this timer, other settings would hold the LSP back for the default 30 s.
        let frr = self.frr_with(&["isisd"], "router isis lab\n lsp-gen-interval 1\nexit\n");
        frr.configure(config);
        frr
    }

    /// Whether the kernel has a route from IS-IS to an address.
    pub fn has_isis_route(&self, address: &str) -> bool {
        let family = if address.contains(':') { "-6" } else { "-4" };
        let arguments = [family, "route", "show", address];
        super::run(self.command("ip").args(arguments)).contains("proto isis")
    }

    pub fn isis_wire(&self, interface: &str) -> IsisWire {
        self.enter(|| {
            let protocol = i32::from((nix::libc::ETH_P_802_2 as u16).to_be());
            let socket = Socket::new(Domain::PACKET, Type::RAW, Some(protocol.into())).unwrap();
            setsockopt(&socket, sockopt::RcvBufForce, &(16 << 20)).unwrap();

            let mut entries = getifaddrs().unwrap().filter(|it| it.interface_name == interface);
            let address = entries.find_map(|it| it.address?.as_link_addr().copied()).unwrap();
            bind(socket.as_raw_fd(), &address).unwrap();
            IsisWire { socket, mac: address.addr().unwrap() }
        })
    }
}

impl Frr<'_> {
    /// The LSPs that are not purged.
    pub fn lsps(&self) -> BTreeSet<LspCopy> {
        let hex = |word: &str| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok();
        let mut level = 0;
        let mut found = BTreeSet::new();

        for line in self.ask("show isis database").lines() {
            let words: Vec<_> = line.split_whitespace().filter(|&word| word != "*").collect();
            match words[..] {
                ["IS-IS", "Level-1", ..] => level = 1,
                ["IS-IS", "Level-2", ..] => level = 2,
                [id, _, sequence, checksum, lifetime, _] if !lifetime.starts_with('(') => {
                    if let Some((sequence, checksum)) = hex(sequence).zip(hex(checksum)) {
                        found.insert((level, id.to_owned(), sequence, checksum));
                    }
                }
                _ => {}
            }
        }
        found
    }
}

impl Agent<'_> {
    /// The LSPs that are not purged.
    pub fn lsps(&self) -> BTreeSet<LspCopy> {
        let mut found = BTreeSet::new();
        for row in self.rows("show database") {
            if row["protocol"] == "isis" && row["lifetime"] != 0 {
                let [level, sequence, checksum] =
                    ["level", "sequence", "checksum"].map(|key| row[key].as_u64().unwrap());
                found.insert((level, row["id"].as_str().unwrap().to_owned(), sequence, checksum));
            }
        }
        found
    }

    #[track_caller]
    pub fn wait_for_isis_adjacencies(&self, count: usize) {
        wait_until(&format!("node {} has {count} IS-IS adjacencies", self.node.number), || {
            self.rows("show neighbors").iter().filter(|row| row["state"] == "up").count() == count
        });
    }
}

/// Sends and receives PDUs on a point-to-point link, from the interface's own address.
pub struct IsisWire {
    socket: Socket,
    mac: [u8; 6],
}

impl IsisWire {
    pub fn send(&self, pdu: &[u8]) {
        self.send_tagged(&[], pdu);
    }

    /// `tag` goes after the addresses.
    pub fn send_tagged(&self, tag: &[u8], pdu: &[u8]) {
        let all_systems = [0x09, 0x00, 0x2B, 0x00, 0x00, 0x05];
        let len = (pdu.len() as u16 + 3).to_be_bytes();
        let frame = [&all_systems[..], &self.mac, tag, &len, &[0xFE, 0xFE, 0x03], pdu].concat();
        self.socket.send(&frame).unwrap();
    }

    /// The next PDU that arrives within `patience`.
    pub fn receive(&self, patience: Duration) -> Option<Vec<u8>> {
        let mut frame = [0; 1600];
        self.socket.set_read_timeout(Some(patience)).unwrap();

        let len = (&self.socket).read(&mut frame).ok()?;
        Some(frame[17..len].to_vec())
    }
}
