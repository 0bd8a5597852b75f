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
use rtnetlink::packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use rtnetlink::packet_route::link::{LinkAttribute, LinkFlags, LinkMessage};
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
    /// Those that can be sent from, in the kernel's order: primary ones first.
    pub addresses: Vec<IpNet>,
}

impl Host {
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.devices.values().flat_map(|device| &device.addresses).map(IpNet::addr)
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
        self.is_interrupted |= reply.header.flags & NLM_F_DUMP_INTR != 0;
        match reply.payload {
            NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewLink(link)) => {
                self.devices
                    .extend(device(&link).map(|(name, device)| (device.id, (name, device))));
            }
            NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewAddress(found)) => {
                if let Some((_, device)) = self.devices.get_mut(&InterfaceId(found.header.index)) {
                    device.addresses.extend(address(&found));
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
    let flags = message.header.flags;
    let (mut name, mut mtu) = (None, 0);
    for attribute in &message.attributes {
        match attribute {
            LinkAttribute::IfName(text) => name = Some(text.clone()),
            LinkAttribute::Mtu(bytes) => mtu = u16::try_from(*bytes).unwrap_or(u16::MAX),
            _ => {}
        }
    }
    // IFF_RUNNING says the same, but trails the carrier by up to a second.
    let is_running =
        flags.contains(LinkFlags::Up | LinkFlags::LowerUp) && !flags.contains(LinkFlags::Dormant);
    let (id, is_loopback) =
        (InterfaceId(message.header.index), flags.contains(LinkFlags::Loopback));
    Some((name?, Device { id, is_running, is_loopback, mtu, addresses: Vec::new() }))
}

fn address(message: &AddressMessage) -> Option<IpNet> {
    if message
        .header
        .flags
        .intersects(AddressHeaderFlags::Tentative | AddressHeaderFlags::Dadfailed)
    {
        return None;
    }
    let (mut local, mut either_end) = (None, None);
    for attribute in &message.attributes {
        match attribute {
            AddressAttribute::Local(address) => local = Some(*address),
            // With a peer address configured, this is the peer's.
            AddressAttribute::Address(address) => either_end = Some(*address),
            _ => {}
        }
    }
    IpNet::new(local.or(either_end)?, message.header.prefix_len).ok()
}

/// Reads the host, and keeps the answer current from a task.
///
/// A notification is only a cue to read everything again, so an overflow of the socket, which is
/// reported as one more message, loses nothing.
pub(crate) async fn follow() -> io::Result<watch::Receiver<Host>> {
    let groups = [MulticastGroup::Link, MulticastGroup::Ipv4Ifaddr, MulticastGroup::Ipv6Ifaddr];
    let (listener, subscription, mut notifications) = rtnetlink::new_multicast_connection(&groups)?;
    // Dumps have a socket of their own, which no overflow can spoil.
    let (mut connection, mut netlink, _) = rtnetlink::new_connection()?;
    // The last message may be the only one that tells of an interruption.
    connection.set_forward_done(true);
    tokio::spawn(listener);
    tokio::spawn(connection);
    let (first, mut last_whole) = (Reading::take(&mut netlink).await?, Host::default());
    let mut is_current = !first.is_interrupted;
    let (sender, receiver) = watch::channel(first.into_host(&mut last_whole));
    tokio::spawn(async move {
        let _subscription = subscription;
        while !is_current || notifications.next().await.is_some() {
            while let Some(Some(_)) = notifications.next().now_or_never() {}
            let reading = Reading::take(&mut netlink).await;
            is_current = reading.as_ref().is_ok_and(|reading| !reading.is_interrupted);
            let host = match reading {
                Ok(reading) => reading.into_host(&mut last_whole),
                Err(error) => {
                    tracing::warn!("cannot read the interfaces, and will try again: {error}");
                    tokio::time::sleep(RETRY).await;
                    continue;
                }
            };
            sender.send_if_modified(|known| std::mem::replace(known, host) != *known);
            tokio::time::sleep(PAUSE).await;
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
        let (mut reading, mut link) = (Reading::default(), LinkMessage::default());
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

    #[test]
    fn an_interrupted_reading_adds_addresses_and_only_a_whole_one_takes_any_away() {
        let mut last_whole = Host::default();
        let mut after = |hosts: &[u8], flags| {
            let host = reading(hosts, flags).into_host(&mut last_whole);
            host.addresses().map(|address| address.to_string()).collect::<Vec<_>>()
        };
        assert_eq!(after(&[1], 0), ["10.0.0.1"]);
        assert_eq!(after(&[2], NLM_F_DUMP_INTR), ["10.0.0.2", "10.0.0.1"]);
        assert_eq!(after(&[2], 0), ["10.0.0.2"]);
    }
}
