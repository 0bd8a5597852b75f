//! A PCC that follows the best PCE for diverse paths. It needs a running agent.

use pced::{Client, Directory, Filter};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut filter = Filter::default();
    filter.capabilities.push("diverse".parse()?);

    let (mut directory, mut current) = (Directory::default(), None);
    for event in Client::default().watch()? {
        directory.apply(&event?);
        let best = directory.select(&filter).and_then(|pce| filter.address(pce));
        if std::mem::replace(&mut current, best) != best {
            match best {
                Some(address) => println!("connect to {address}"),
                None => println!("no PCE is left"),
            }
        }
    }
    Ok(())
}
