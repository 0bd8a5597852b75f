//! The host's interfaces and addresses, followed over netlink.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt};
use ipnet::IpNet;
use rtnetlink::packet_core::{
    NLM_F_DUMP, NLM_F_DUMP_INTR, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload,
};
use rtnetlink::packet_route::RouteNetlinkMessage;
use rtnetlink::packet_route::address::{
    AddressAttribute, AddressFlags, AddressHeaderFlags, AddressMessage, AddressScope,
};
use rtnetlink::packet_route::link::{LinkAttribute, LinkFlags, LinkLayerType, LinkMessage};
use rtnetlink::{Handle, MulticastGroup};
use tokio::sync::watch;

use crate::linkstate::ospf::database::InterfaceId;

/// The pause after each reading, in which a burst of changes gathers.
const PAUSE: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Host {
    pub devices: BTreeMap<String, Device>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Device {
    pub id: InterfaceId,
    /// It is up and has a carrier.
    pub is_running: bool,
    pub is_loopback: bool,
    pub mtu: u16,
    /// Its address, if it is an Ethernet interface.
    pub mac: Option<[u8; 6]>,
    /// Those that can be sent from, in the kernel's order: primary ones first.
    pub addresses: Vec<Address>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    pub local: IpAddr,
    /// The address that the prefix length belongs to. It is `local` again, or that of a peer.
    pub prefix: IpNet,
    /// The kernel was told that the prefix is not to be reached over this interface.
    is_off_link: bool,
}

impl Address {
    pub fn new(local: IpAddr, prefix: IpNet) -> Self {
        Self { local, prefix, is_off_link: false }
    }

    pub fn has_peer(&self) -> bool {
        self.prefix.addr() != self.local
    }

    /// The local address, with the length of the subnet that it shares with the link. Without such
    /// a subnet it stands alone, as a /32 or /128.
    ///
    /// That subnet gets advertised. So `172.16.5.9 peer 10.0.9.0/24` must not read as
    /// 172.16.5.9/24, and no address may read as a default route.
    pub fn with_subnet(&self) -> IpNet {
        let len = self.prefix.prefix_len();
        let is_shared = self.prefix.contains(&self.local) && len > 0 && !self.is_off_link;

        IpNet::new(self.local, len).ok().filter(|_| is_shared).unwrap_or(self.local.into())
    }
}

impl Host {
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.devices.values().flat_map(|device| &device.addresses).map(|address| address.local)
    }
}

/// The kernel's lists of links and addresses, as they come in.
#[derive(Default)]
struct Reading {
    devices: BTreeMap<InterfaceId, (String, Device)>,
    /// A change came between two parts of a list, which may then lack something that is still there.
    is_interrupted: bool,
}

impl Reading {
    async fn take(netlink: &mut Handle) -> io::Result<Self> {
        let mut reading = Self::default();
        let links = RouteNetlinkMessage::GetLink(LinkMessage::default());
        let addresses = RouteNetlinkMessage::GetAddress(AddressMessage::default());
        for subject in [links, addresses] {
            let mut request = NetlinkMessage::from(subject);
            request.header.flags = NLM_F_REQUEST | NLM_F_DUMP;

            let mut replies = netlink.request(request).map_err(io::Error::other)?;
            while let Some(reply) = replies.next().await {
                reading.add(reply)?;
            }
        }
        Ok(reading)
    }

    fn add(&mut self, reply: NetlinkMessage<RouteNetlinkMessage>) -> io::Result<()> {
        if reply.header.flags & NLM_F_DUMP_INTR != 0 {
            self.is_interrupted = true;
        }

        match reply.payload {
            NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewLink(message)) => {
                if let Some((name, device)) = device(&message) {
                    self.devices.insert(device.id, (name, device));
                }
            }
            NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewAddress(message)) => {
                if let Some((_, device)) = self.devices.get_mut(&InterfaceId(message.header.index))
                    && let Some(address) = address(&message, device.is_loopback)
                {
                    device.addresses.push(address);
                }
            }
            NetlinkPayload::Error(error) => return Err(error.to_io()),
            _ => {}
        }
        Ok(())
    }

    /// Only a whole reading proves that something is gone, so any other keeps what `last_whole` has.
    fn into_host(self, last_whole: &mut Host) -> Host {
        let mut host = Host { devices: self.devices.into_values().collect() };
        if !self.is_interrupted {
            last_whole.clone_from(&host);
            return host;
        }

        for (name, before) in &last_whole.devices {
            let device = host.devices.entry(name.clone()).or_insert_with(|| before.clone());
            if device.id == before.id {
                let seen: BTreeSet<_> = device.addresses.iter().copied().collect();
                device.addresses.extend(before.addresses.iter().filter(|a| !seen.contains(a)));
            }
        }
        host
    }
}

fn device(message: &LinkMessage) -> Option<(String, Device)> {
    let mut name = None;
    let mut mtu = 0;
    let mut mac = None;
    for attribute in &message.attributes {
        match attribute {
            LinkAttribute::IfName(text) => name = Some(text.clone()),
            LinkAttribute::Address(bytes) => mac = bytes[..].try_into().ok(),
            LinkAttribute::Mtu(bytes) => mtu = u16::try_from(*bytes).unwrap_or(u16::MAX),
            _ => {}
        }
    }

    // IFF_RUNNING says the same, but trails the carrier by up to a second.
    let flags = message.header.flags;
    let is_running =
        flags.contains(LinkFlags::Up | LinkFlags::LowerUp) && !flags.contains(LinkFlags::Dormant);

    let device = Device {
        id: InterfaceId(message.header.index),
        is_running,
        is_loopback: flags.contains(LinkFlags::Loopback),
        mtu,
        mac: mac.filter(|_| message.header.link_layer_type == LinkLayerType::Ether),
        addresses: Vec::new(),
    };
    Some((name?, device))
}

/// `None` for an address that cannot be sent from.
fn address(message: &AddressMessage, is_on_loopback: bool) -> Option<Address> {
    let header = &message.header;
    if header.flags.intersects(AddressHeaderFlags::Tentative | AddressHeaderFlags::Dadfailed) {
        return None;
    }

    let mut local = None;
    let mut local_or_peer = None;
    let mut has_prefix_route = true;
    for attribute in &message.attributes {
        match attribute {
            AddressAttribute::Local(address) => local = Some(*address),
            AddressAttribute::Address(address) => local_or_peer = Some(*address),
            AddressAttribute::Flags(flags) => {
                has_prefix_route = !flags.contains(AddressFlags::Noprefixroute);
            }
            _ => {}
        }
    }

    // `ip address add ... autojoin` lists a group among the addresses.
    let local = local.or(local_or_peer).filter(|address| !address.is_multicast())?;
    let prefix = IpNet::new(local_or_peer.unwrap_or(local), header.prefix_len).ok()?;

    // An IPv4 mask states the subnet even where a network manager adds the route for it. The length
    // of an IPv6 address does not say by itself that its prefix is on the link (RFC 5942 §4).
    let is_off_link = is_on_loopback
        || header.scope == AddressScope::Host
        || (local.is_ipv6() && !has_prefix_route);
    Some(Address { is_off_link, ..Address::new(local, prefix) })
}

/// Reads the host, and keeps the answer current from a task.
///
/// A notification is only a cue to read everything again, so an overflow of the socket, which is
/// reported as one more message, loses nothing.
pub(crate) async fn follow() -> io::Result<watch::Receiver<Host>> {
    let groups = [MulticastGroup::Link, MulticastGroup::Ipv4Ifaddr, MulticastGroup::Ipv6Ifaddr];
    let (listener, subscription, mut notifications) = rtnetlink::new_multicast_connection(&groups)?;
    tokio::spawn(listener);

    // Dumps have a socket of their own, which no overflow can spoil. Their last message is wanted,
    // since it may be the only one that tells of an interruption.
    let (mut connection, mut netlink, _) = rtnetlink::new_connection()?;
    connection.set_forward_done(true);
    tokio::spawn(connection);

    let first = Reading::take(&mut netlink).await?;
    let mut is_current = !first.is_interrupted;
    let mut last_whole = Host::default();
    let (sender, receiver) = watch::channel(first.into_host(&mut last_whole));

    tokio::spawn(async move {
        let _subscription = subscription;
        while !is_current || notifications.next().await.is_some() {
            // One reading answers all the notifications that have gathered.
            while let Some(Some(_)) = notifications.next().now_or_never() {}

            match Reading::take(&mut netlink).await {
                Ok(reading) => {
                    is_current = !reading.is_interrupted;
                    let host = reading.into_host(&mut last_whole);
                    sender.send_if_modified(|known| std::mem::replace(known, host) != *known);
                    tokio::time::sleep(PAUSE).await;
                }
                Err(error) => {
                    is_current = false;
                    tracing::warn!("cannot read the interfaces, and will try again: {error}");
                    tokio::time::sleep(RETRY).await;
                }
            }
        }
        tracing::error!("netlink closed; changes of the interfaces are no longer seen");
    });
    Ok(receiver)
}

#[cfg(test)]
mod tests {
    use rtnetlink::packet_core::{DoneMessage, NetlinkHeader};

    use super::*;

    /// A reading of one link with these addresses, whose last message has these flags.
    fn reading(hosts: &[u8], flags: u16) -> Reading {
        let mut reading = Reading::default();
        let mut link = LinkMessage::default();
        link.attributes.push(LinkAttribute::IfName("eth0".into()));
        reading.add(RouteNetlinkMessage::NewLink(link).into()).unwrap();
        for &host in hosts {
            let mut address = AddressMessage::default();
            address.attributes.push(AddressAttribute::Local([10, 0, 0, host].into()));
            reading.add(RouteNetlinkMessage::NewAddress(address).into()).unwrap();
        }
        let mut header = NetlinkHeader::default();
        header.flags = flags;
        let done = NetlinkPayload::Done(DoneMessage::default());
        reading.add(NetlinkMessage::new(header, done)).unwrap();
        reading
    }

    fn addresses_after(reading: Reading, last_whole: &mut Host) -> Vec<String> {
        reading.into_host(last_whole).addresses().map(|address| address.to_string()).collect()
    }

    #[test]
    fn an_interrupted_reading_adds_addresses_and_only_a_whole_one_takes_any_away() {
        let last_whole = &mut Host::default();
        let interrupted = reading(&[2], NLM_F_DUMP_INTR);

        assert_eq!(addresses_after(reading(&[1], 0), last_whole), ["10.0.0.1"]);
        assert_eq!(addresses_after(interrupted, last_whole), ["10.0.0.2", "10.0.0.1"]);
        assert_eq!(addresses_after(reading(&[2], 0), last_whole), ["10.0.0.2"]);
    }
}
