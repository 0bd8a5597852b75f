//! OSPFv3's address families, which its instances tell apart (RFC 5838).

use super::{Hello, OspfOptions, Packet, PacketBody, PacketType, Version};
use crate::values::named_enum;

named_enum! {
    /// What an OSPFv3 instance routes (RFC 5838). OSPFv2 has no such choice, and keeps the default.
    #[derive(Default)]
    pub(crate) enum AddressFamily: "an address family" {
        #[default]
        Ipv6Unicast = "ipv6-unicast",
        Ipv6Multicast = "ipv6-multicast",
        Ipv4Unicast = "ipv4-unicast",
        Ipv4Multicast = "ipv4-multicast",
    }
}

impl AddressFamily {
    /// RFC 5838 §2.1 gives each family a range of Instance IDs.
    pub fn of_instance(version: Version, instance: u8) -> Self {
        match (version, instance) {
            (Version::V3, 32..64) => Self::Ipv6Multicast,
            (Version::V3, 64..96) => Self::Ipv4Unicast,
            (Version::V3, 96..128) => Self::Ipv4Multicast,
            _ => Self::Ipv6Unicast,
        }
    }

    /// A router without the AF bit does not know RFC 5838, and routes IPv6 in every instance.
    pub fn of_hello(version: Version, instance: u8, hello: &Hello) -> Self {
        if hello.options.has(OspfOptions::V3_ADDRESS_FAMILY) {
            Self::of_instance(version, instance)
        } else {
            Self::Ipv6Unicast
        }
    }

    /// `None` unless the packet is an OSPFv3 Hello, which tells for sure.
    pub fn of_packet(packet: &Packet<'_>) -> Option<Self> {
        let header = packet.header;
        if header.version != Version::V3 || packet.kind != PacketType::Hello {
            return None;
        }

        match packet.body() {
            Ok(PacketBody::Hello(hello)) => {
                Some(Self::of_hello(header.version, header.instance, &hello))
            }
            _ => None,
        }
    }

    pub fn is_ipv4(self) -> bool {
        matches!(self, Self::Ipv4Unicast | Self::Ipv4Multicast)
    }
}
