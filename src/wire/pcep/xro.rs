//! The Exclude Route Object: what a path is to avoid (RFC 5521 §2.1).

use std::net::{IpAddr, Ipv4Addr};

use bytes::BufMut;
use serde::Serialize;

use super::route::{frame_subobject, put_address, read_address};
use super::{XroAttribute, as_hex, flag, opaque, repeated};
use crate::wire::{DecodeError, Reader};

// These are the types of the RFC's table and of the registry. Its figures give 3, 4 and 5 for the
// last three.
const IPV4: u8 = 1;
const IPV6: u8 = 2;
const UNNUMBERED: u8 = 4;
const AS_NUMBER: u8 = 32;
const SRLG: u8 = 34;

/// The X bit of a subobject.
const DESIRED: u8 = 0x80;
/// The F flag of the object.
const FAILED: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Xro {
    /// The F flag: the request is for an LSP that has failed, whose route is in the RRO.
    pub failed: bool,
    pub exclusions: Vec<XroSubobject>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct XroSubobject {
    #[serde(flatten)]
    pub resource: XroResource,
    /// The X bit: the path may use the resource if it has no other way.
    pub desired: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "subobject", rename_all = "kebab-case")]
pub(crate) enum XroResource {
    Prefix {
        address: IpAddr,
        prefix_length: u8,
        attribute: XroAttribute,
    },
    Unnumbered {
        router: Ipv4Addr,
        interface_id: u32,
        attribute: XroAttribute,
    },
    AsNumber {
        number: u16,
    },
    Srlg {
        srlg: u32,
    },
    /// Of another type, or of a length that its type does not have.
    Unknown {
        #[serde(rename = "type")]
        kind: u8,
        #[serde(serialize_with = "as_hex")]
        value: Vec<u8>,
    },
}

impl Xro {
    pub(super) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let failed = reader.u32("XRO flags")? & FAILED != 0;
        Ok(Self { failed, exclusions: repeated(reader, XroSubobject::decode)? })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32(flag(self.failed, FAILED));
        for subobject in &self.exclusions {
            subobject.encode(out);
        }
    }
}

impl XroSubobject {
    fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let (first, mut body) = frame_subobject(reader)?;
        let kind = first & !DESIRED;

        let resource = match (kind, body.len()) {
            (IPV4, 6) | (IPV6, 18) => XroResource::Prefix {
                address: read_address(&mut body, kind == IPV6, "excluded address")?,
                prefix_length: body.u8("prefix length")?,
                attribute: XroAttribute(body.u8("attribute")?),
            },
            (UNNUMBERED, 10) => XroResource::Unnumbered {
                attribute: XroAttribute(body.array::<2>("attribute")?[1]),
                router: body.ipv4("router ID")?,
                interface_id: body.u32("interface ID")?,
            },
            (AS_NUMBER, 2) => XroResource::AsNumber { number: body.u16("AS number")? },
            (SRLG, 6) => XroResource::Srlg { srlg: body.u32("SRLG")? },
            _ => XroResource::Unknown { kind, value: opaque(&mut body) },
        };
        Ok(Self { resource, desired: first & DESIRED != 0 })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        out.put_u16(0);

        let kind = match &self.resource {
            XroResource::Prefix { address, prefix_length, attribute } => {
                put_address(out, *address);
                out.put_slice(&[*prefix_length, attribute.0]);
                if address.is_ipv4() { IPV4 } else { IPV6 }
            }
            XroResource::Unnumbered { router, interface_id, attribute } => {
                out.put_slice(&[0, attribute.0]);
                out.put_u32(router.to_bits());
                out.put_u32(*interface_id);
                UNNUMBERED
            }
            XroResource::AsNumber { number } => {
                out.put_u16(*number);
                AS_NUMBER
            }
            XroResource::Srlg { srlg } => {
                out.put_u32(*srlg);
                out.put_slice(&[0, XroAttribute::SRLG.0]);
                SRLG
            }
            XroResource::Unknown { kind, value } => {
                out.put_slice(value);
                *kind
            }
        };

        out[start] = kind | flag(self.desired, DESIRED);
        out[start + 1] = (out.len() - start) as u8;
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::wire::pcep::Message;
    use crate::wire::pcep::tests::{encoded, framed};

    #[test]
    fn each_subobject_is_named_and_written_back_as_it_came() {
        let bytes =
            framed(3, "11120020 00000001 0108c0000202 2001 a208 00000009 0002 2004fbf4 6304abcd");
        let expected = json!({
            "object": "xro", "required": true, "ignored": false, "failed": true,
            "exclusions": [
                {"subobject": "prefix", "address": "192.0.2.2", "prefix_length": 32,
                 "attribute": "node", "desired": false},
                {"subobject": "srlg", "srlg": 9, "desired": true},
                {"subobject": "as-number", "number": 64_500, "desired": false},
                {"subobject": "unknown", "type": 99, "value": "abcd", "desired": false},
            ],
        });

        let message = Message::decode(&bytes).unwrap();
        assert_eq!(json!(message.objects[0]), expected);
        assert_eq!(encoded(&message), bytes);
    }
}
