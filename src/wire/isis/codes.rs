//! The types of the TLVs that pced reads or writes, each with the standard that defines it.

/// ISO 10589.
pub(crate) const AREA_ADDRESSES: u8 = 1;
/// ISO 10589: an LSP's neighbours, with narrow metrics.
pub(crate) const IS_NEIGHBORS: u8 = 2;
/// ISO 10589: the systems that a LAN Hello's sender hears.
pub(crate) const LAN_NEIGHBORS: u8 = 6;
/// RFC 8202.
pub(crate) const INSTANCE: u8 = 7;
/// ISO 10589.
pub(crate) const PADDING: u8 = 8;
/// ISO 10589.
pub(crate) const LSP_ENTRIES: u8 = 9;
/// ISO 10589.
pub(crate) const AUTHENTICATION: u8 = 10;
/// RFC 6232.
pub(crate) const PURGE_ORIGINATOR: u8 = 13;
/// RFC 5305.
pub(crate) const EXTENDED_IS_REACHABILITY: u8 = 22;
/// RFC 1195.
pub(crate) const IP_INTERNAL_REACHABILITY: u8 = 128;
/// RFC 1195.
pub(crate) const PROTOCOLS_SUPPORTED: u8 = 129;
/// RFC 1195.
pub(crate) const IP_INTERFACE_ADDRESSES: u8 = 132;
/// RFC 5305.
pub(crate) const TE_ROUTER_ID: u8 = 134;
/// RFC 5305.
pub(crate) const EXTENDED_IP_REACHABILITY: u8 = 135;
/// RFC 5301.
pub(crate) const HOSTNAME: u8 = 137;
/// RFC 5307.
pub(crate) const SRLGS: u8 = 138;
/// RFC 6119.
pub(crate) const IPV6_SRLGS: u8 = 139;
/// RFC 6119.
pub(crate) const IPV6_TE_ROUTER_ID: u8 = 140;
/// RFC 8706.
pub(crate) const RESTART: u8 = 211;
/// RFC 5120.
pub(crate) const MT_IS_REACHABILITY: u8 = 222;
/// RFC 5120.
pub(crate) const MULTI_TOPOLOGY: u8 = 229;
/// RFC 5308.
pub(crate) const IPV6_INTERFACE_ADDRESSES: u8 = 232;
/// RFC 5120.
pub(crate) const MT_IP_REACHABILITY: u8 = 235;
/// RFC 5308.
pub(crate) const IPV6_REACHABILITY: u8 = 236;
/// RFC 5120.
pub(crate) const MT_IPV6_REACHABILITY: u8 = 237;
/// RFC 5303.
pub(crate) const THREE_WAY_ADJACENCY: u8 = 240;
/// RFC 7981.
pub(crate) const ROUTER_CAPABILITY: u8 = 242;
