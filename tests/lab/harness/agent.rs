//! pced, driven as a user drives it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

use super::{Instance, Node, Process, run, wait_for, wait_until};

pub fn program() -> PathBuf {
    std::env::var_os("PCED_BIN")
        .map_or(env!("CARGO_BIN_EXE_pced").into(), |path| std::path::absolute(path).unwrap())
}

/// An `[[interface]]` in both versions with quick timers, and `more` lines.
pub fn interface(link: u8, area: u8, network: &str, more: &str) -> String {
    format!(
        "[[interface]]\nname = 'eth{link}'\narea = {area}\nnetwork = '{network}'\nversions = [2, 3]\n\
         hello-interval = 1\ndead-interval = 4\nretransmit-interval = 2\n{more}\n"
    )
}

/// A `[pce]` for the node's loopback address.
pub fn pce(node: &Node, preference: u8) -> String {
    format!(
        "[pce]\naddresses = ['{}']\nscopes = {{ intra-area = {preference} }}\n",
        node.router_id()
    )
}

pub struct Agent<'a> {
    pub node: &'a Node,
    pub process: Process,
}

impl Node {
    /// Starts an agent whose router ID is the node's, and whose host name is `nodeN`.
    pub fn pced(&self, config: &str) -> Agent<'_> {
        self.write_config(config);
        self.pced_with(self.command(program()).args(["run", "--config", "pced.toml"]))
    }

    pub fn write_config(&self, config: &str) {
        let top = format!("router-id = '{}'\nhostname = 'node{}'\n", self.router_id(), self.number);
        self.write("pced.toml", top + config);
    }

    /// Starts a `pced run` command.
    pub fn pced_with(&self, command: &mut Command) -> Agent<'_> {
        command.args(["--socket", "pced.sock", "--state-dir", "state"]);
        let agent = Agent { node: self, process: Process::start(self, "pced", command) };
        wait_until("the agent answers", || agent.try_to("show status").status.success());
        agent
    }
}

impl Agent<'_> {
    /// `words` are split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(program());
        command.args(words.split_whitespace()).env("PCED_SOCKET", self.node.path("pced.sock"));
        command
    }

    pub fn try_to(&self, words: &str) -> Output {
        self.command(words).output().unwrap()
    }

    #[track_caller]
    pub fn ask(&self, words: &str) -> String {
        run(&mut self.command(words))
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&run(self.command(words).arg("--json"))).unwrap()
    }

    #[track_caller]
    pub fn rows(&self, words: &str) -> Vec<Value> {
        self.json(words).as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn counter(&self, component: &str, name: &str) -> u64 {
        self.json("show counters")[component][name].as_u64().unwrap()
    }

    pub fn adjacencies(&self) -> usize {
        self.rows("show neighbors").iter().filter(|row| row["state"] == "full").count()
    }

    #[track_caller]
    pub fn wait_for_adjacencies(&self, count: usize) {
        wait_until(&format!("node {} has {count} adjacencies", self.node.number), || {
            self.adjacencies() == count
        });
    }

    /// The address that `select` prints, if it finds one.
    pub fn selected(&self) -> Option<String> {
        let output = self.try_to("select");
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap().trim().to_owned())
    }

    #[track_caller]
    pub fn wait_to_select(&self, pce: Option<&Node>) {
        let address = pce.map(Node::router_id);
        wait_until(&format!("{address:?} is selected"), || self.selected() == address);
    }

    /// The entry of a node's PCE, once it is reachable in so many versions.
    #[track_caller]
    pub fn wait_for_pce(&self, node: &Node, versions: usize) -> Value {
        let is_reached = |source: &&Value| source["cost"].is_u64();
        wait_for(
            &format!("the PCE of node {} is usable in {versions} versions", node.number),
            || {
                let entry = self
                    .rows("show pces")
                    .into_iter()
                    .find(|pce| pce["addresses"][0] == node.router_id())?;
                (entry["sources"].as_array()?.iter().filter(is_reached).count() == versions)
                    .then_some(entry)
            },
        )
    }

    #[track_caller]
    pub fn reconfigure(&self, config: &str) {
        self.node.write_config(config);
        self.ask("reload");
    }

    /// The live LSAs of area and domain scope.
    pub fn database(&self) -> BTreeSet<Instance> {
        let instance = |row: &Value| {
            let (number, text) =
                (|key| row[key].as_u64().unwrap(), |key| row[key].as_str().unwrap().to_owned());
            let version = if row["protocol"] == "ospfv2" { 2 } else { 3 };
            (
                version,
                number("type") as u16,
                text("id"),
                text("router"),
                number("sequence") as u32,
                number("checksum") as u16,
            )
        };
        let rows = self.rows("show database");
        rows.iter()
            .filter(|row| row["interface"].is_null() && row["age"] != 3600)
            .map(instance)
            .collect()
    }
}
