//! Places a set of requests on a topology, with no agent and no PCEP.
//!
//!     cargo run --release --example compute -- topology.json requests.csv mll

use std::error::Error;
use std::fs;
use std::process::ExitCode;

use pced::compute::{Budget, RequestSet, Topology, solve};

fn main() -> ExitCode {
    let Err(error) = place() else { return ExitCode::SUCCESS };
    eprintln!("{error}");
    ExitCode::FAILURE
}

fn place() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [topology, requests, objective] = &arguments[..] else {
        return Err("usage: compute TOPOLOGY REQUESTS OBJECTIVE".into());
    };
    let topology = Topology::from_json(&fs::read_to_string(topology)?)?;
    let set = RequestSet::parse(&fs::read_to_string(requests)?, Some(&topology))?;

    let solution = solve(&topology, &set, objective.parse()?, &Budget::default())?;

    println!("{} = {}, within {:.2}%", solution.objective, solution.value, 100.0 * solution.gap());
    for (request, path) in set.requests.iter().zip(&solution.paths) {
        let hops: Vec<_> = path.hops().map(|hop| hop.to_string()).collect();
        println!("{:>6}  {}", request.bandwidth, hops.join(" > "));
    }
    Ok(())
}
