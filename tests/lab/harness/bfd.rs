//! BFD at 50 ms in FRR and BIRD, and what an agent says of its sessions.

use super::{Agent, Frr, Node, wait_until};

/// The lines for [`super::frr_interface`] that put both versions under BFD.
pub const FRR_USES_BFD: &str =
    " ip ospf bfd\n ip ospf bfd profile quick\n ipv6 ospf6 bfd\n ipv6 ospf6 bfd profile quick";

/// The protocol that BIRD's `bfd yes;` needs.
pub fn bird_bfd(multiplier: u8) -> String {
    format!("protocol bfd {{ interface \"*\" {{ interval 50 ms; multiplier {multiplier}; }}; }}\n")
}

impl Node {
    /// As [`Node::frr`], with bfdd and the profile that [`FRR_USES_BFD`] names.
    pub fn frr_with_bfd(&self, multiplier: u8, config: &str) -> Frr<'_> {
        let id = self.router_id();
        let common = format!(
            "bfd\n profile quick\n  receive-interval 50\n  transmit-interval 50\n  \
             detect-multiplier {multiplier}\n exit\nexit\n\
             router ospf\n ospf router-id {id}\n capability opaque\nexit\n\
             router ospf6\n ospf6 router-id {id}\nexit\n"
        );
        let bfdd = format!("bfdd --bfdctl {}", self.path("bfdd.sock").display());
        self.frr_with(&[&bfdd, "ospfd", "ospf6d"], &(common + config))
    }
}

impl Agent<'_> {
    /// Waits until so many neighbors are Full, with BFD Up at this Detection Time.
    #[track_caller]
    pub fn wait_for_bfd(&self, count: usize, detection_time_ms: u64) {
        wait_until(&format!("node {} has {count} BFD sessions", self.node.number), || {
            let rows = self.rows("show neighbors");
            let settled = rows.iter().filter(|row| {
                (row["state"] == "full" || row["state"] == "up")
                    && row["bfd"]["state"] == "up"
                    && row["bfd"]["detection_time_ms"] == detection_time_ms
            });
            settled.count() == count
        });
    }
}
