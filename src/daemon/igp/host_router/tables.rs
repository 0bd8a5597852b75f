//! The kernel's tables of raw sockets and multicast groups (proc_net(5)).
//!
//! They cover every process in our network namespace, and anybody may read them.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::{fs, io};

use crate::linkstate::ospf::database::InterfaceId;
use crate::wire::ospf::{IP_PROTOCOL, Version};

/// How many raw sockets for this version of OSPF are open, ours included.
pub(super) fn raw_sockets(version: Version) -> io::Result<usize> {
    let table = read(if version == Version::V2 { "raw" } else { "raw6" })?;
    Ok(count_ospf_sockets(&table))
}

/// How many sockets have joined AllSPFRouters on each interface, ours included.
pub(super) fn all_spf_routers_members(
    version: Version,
) -> io::Result<BTreeMap<InterfaceId, usize>> {
    Ok(match version.all_spf_routers() {
        IpAddr::V4(group) => {
            // The kernel prints the address as a number in the machine's byte order.
            let group = format!("{:08X}", u32::from_ne_bytes(group.octets()));
            ipv4_members(&read("igmp")?, &group)
        }
        IpAddr::V6(group) => ipv6_members(&read("igmp6")?, &format!("{:032x}", group.to_bits())),
    })
}

fn read(table: &str) -> io::Result<String> {
    let path = format!("/proc/thread-self/net/{table}");
    match fs::read(&path) {
        // An interface's name need not be UTF-8.
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) => Err(io::Error::new(error.kind(), format!("{path}: {error}"))),
    }
}

/// A raw socket's protocol stands where another socket has its local port.
fn count_ospf_sockets(table: &str) -> usize {
    let suffix = format!(":{IP_PROTOCOL:04X}");
    let local_addresses = table.lines().filter_map(|line| line.split_whitespace().nth(1));
    local_addresses.filter(|address| address.ends_with(&suffix)).count()
}

/// Each interface has a line that starts with its index, and then an indented line for each group.
fn ipv4_members(table: &str, group: &str) -> BTreeMap<InterfaceId, usize> {
    let mut members = BTreeMap::new();
    let mut interface = None;
    for line in table.lines() {
        let mut words = line.split_whitespace();
        let first_word = words.next().unwrap_or_default();

        if !line.starts_with('\t') {
            interface = first_word.parse().ok().map(InterfaceId);
        } else if first_word == group
            && let Some(interface) = interface
            && let Some(Ok(users)) = words.next().map(str::parse)
        {
            members.insert(interface, users);
        }
    }
    members
}

/// Each line has an interface's index and name, a group, and the number of its users.
fn ipv6_members(table: &str, group: &str) -> BTreeMap<InterfaceId, usize> {
    let mut members = BTreeMap::new();
    for line in table.lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        if let [index, _, address, users, ..] = words[..]
            && address == group
            && let (Ok(index), Ok(users)) = (index.parse(), users.parse())
        {
            members.insert(InterfaceId(index), users);
        }
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sockets_of_protocol_89_are_counted() {
        let table = "  sl  local_address rem_address   st\n  \
                     89: 00000000:0059 00000000:0000 07\n   \
                     1: 00000000:0001 00000000:0059 07\n";
        assert_eq!(count_ospf_sockets(table), 1);
    }

    #[test]
    fn members_are_counted_for_each_interface() {
        let ipv4 = "Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n\
                    1\tlo        :     1      V3\n\
                    \t\t\t\t010000E0     1 0:00000000\t\t0\n\
                    12\tfifteen-letters:     2      V3\n\
                    \t\t\t\t050000E0     2 0:00000000\t\t0\n";

        let ipv6 = "1    lo              ff020000000000000000000000000001     1 0000000C 0\n\
                    12   eth0            ff020000000000000000000000000005     2 00000004 0\n";
        let expected = BTreeMap::from([(InterfaceId(12), 2)]);

        assert_eq!(ipv4_members(ipv4, "050000E0"), expected);
        assert_eq!(ipv6_members(ipv6, "ff020000000000000000000000000005"), expected);
    }
}
