//! The Router Information LSA (RFC 7770), with the host name (RFC 5642) and PCED TLVs.

use bytes::BufMut;

use crate::wire::pced::{Codec, Malformed, Received};
use crate::wire::{Reader, tlv};

const CAPABILITIES: u16 = 1;
pub(crate) const PCED: u16 = 6;
const HOSTNAME: u16 = 7;
/// Informational capability bit 2: stub router support (RFC 6987).
const STUB_ROUTER: u32 = 0x2000_0000;
pub(crate) const MAX_HOSTNAME_LEN: usize = 255;

/// What discovery reads from a Router Information LSA.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct RouterInfo {
    /// As sent: it may hold control characters.
    pub hostname: Option<String>,
    pub pced: Option<Result<Received, Malformed>>,
}

impl RouterInfo {
    /// The first TLV of each type counts. Damage elsewhere in the LSA does not spoil a PCED that
    /// comes whole before it.
    pub fn decode(mut r: Reader<'_>, codec: Codec) -> Self {
        let mut info = Self::default();
        while !r.is_empty() {
            let is_pced = r.rest().starts_with(&PCED.to_be_bytes()) && info.pced.is_none();
            match tlv::next(&mut r) {
                Ok((_, value)) if is_pced => info.pced = Some(codec.decode_value(value)),
                Ok((HOSTNAME, value)) if info.hostname.is_none() => {
                    info.hostname = hostname(value.rest());
                }
                Ok(_) => {}
                Err(error) => {
                    if is_pced {
                        info.pced = Some(Err(Malformed { error, addresses: Vec::new() }));
                    }
                    break;
                }
            }
        }
        info
    }
}

/// Reads a dynamic host name. Some routers count NUL padding in its length.
pub(crate) fn hostname(bytes: &[u8]) -> Option<String> {
    let name = String::from_utf8_lossy(&bytes[..bytes.len().min(MAX_HOSTNAME_LEN)]);
    Some(name.trim_end_matches('\0').to_owned()).filter(|name| !name.is_empty())
}

/// The body of our own LSA. `pced` is a whole encoded TLV.
pub(crate) fn encode(hostname: Option<&str>, pced: Option<&[u8]>) -> Vec<u8> {
    let mut out = Vec::new();
    tlv::put(&mut out, CAPABILITIES, |out| out.put_u32(STUB_ROUTER));
    out.extend_from_slice(pced.unwrap_or_default());
    if let Some(name) = hostname {
        tlv::put(&mut out, HOSTNAME, |out| out.put_slice(name.as_bytes()));
    }
    out
}
