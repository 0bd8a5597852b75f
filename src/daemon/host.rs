//! The host's interfaces and addresses, followed over netlink.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use futures_util::{FutureExt, StreamExt, TryStreamExt};
use ipnet::IpNet;
use rtnetlink::packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use rtnetlink::packet_route::link::{LinkAttribute, LinkFlags, LinkMessage};
use rtnetlink::{Handle, MulticastGroup};
use tokio::sync::watch;

use crate::ospf::database::InterfaceId;

/// The pause after each reading, in which a burst of changes gathers.
const PAUSE: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Host {
    pub devices: BTreeMap<String, Device>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Device {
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

    async fn read(netlink: &Handle) -> io::Result<Self> {
        let links: Vec<_> =
            netlink.link().get().execute().try_collect().await.map_err(io::Error::other)?;
        let mut devices: BTreeMap<_, _> =
            links.iter().filter_map(device).map(|(name, d)| (d.id, (name, d))).collect();
        let mut addresses = netlink.address().get().execute();
        while let Some(message) = addresses.try_next().await.map_err(io::Error::other)? {
            if let Some((_, device)) = devices.get_mut(&InterfaceId(message.header.index)) {
                device.addresses.extend(address(&message));
            }
        }
        Ok(Self { devices: devices.into_values().collect() })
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
pub(super) async fn follow() -> io::Result<watch::Receiver<Host>> {
    let groups = [MulticastGroup::Link, MulticastGroup::Ipv4Ifaddr, MulticastGroup::Ipv6Ifaddr];
    let (listener, subscription, mut notifications) = rtnetlink::new_multicast_connection(&groups)?;
    // Dumps have a socket of their own, which no overflow can spoil.
    let (connection, netlink, _) = rtnetlink::new_connection()?;
    tokio::spawn(listener);
    tokio::spawn(connection);
    let (sender, receiver) = watch::channel(Host::read(&netlink).await?);
    tokio::spawn(async move {
        let _subscription = subscription;
        while notifications.next().await.is_some() {
            while let Some(Some(_)) = notifications.next().now_or_never() {}
            let host = loop {
                match Host::read(&netlink).await {
                    Ok(host) => break host,
                    Err(error) => {
                        tracing::warn!("cannot read the interfaces, and will try again: {error}")
                    }
                }
                tokio::time::sleep(RETRY).await;
            };
            sender.send_if_modified(|known| std::mem::replace(known, host) != *known);
            tokio::time::sleep(PAUSE).await;
        }
        tracing::error!("netlink closed; changes of the interfaces are no longer seen");
    });
    Ok(receiver)
}
