//! `[router-info]`: what this host says of itself, beside its name and its PCE.

use std::ops::RangeInclusive;

use super::table::{Result, Table, Value};
use crate::values::named_enum;
use crate::wire::router_info::{Igp, InfoKind, LabelBlock, MeshGroup, Msd, RawTlv, RouterInfo};

const KEYS: &[&str] = &[
    "capabilities",
    "tags",
    "msd",
    "other-msds",
    "algorithms",
    "srgb",
    "srlb",
    "srms-preference",
    "sbfd-discriminators",
    "mesh-groups",
    "tlvs",
];

/// The MPLS labels that are not reserved (RFC 3032 §2.1).
const LABELS: RangeInclusive<u32> = 16..=0xF_FFFF;
/// The most LSAs that this host fills in one area.
const MAX_INSTANCES: usize = 64;

/// The two differ only in their raw TLVs, whose types mean different things in each protocol.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OwnRouterInfo {
    pub ospf: RouterInfo,
    pub isis: RouterInfo,
}

named_enum! {
    /// The protocol in whose registry a raw TLV's type is.
    enum TlvProtocol: "a protocol" {
        Ospf = "ospf",
        Isis = "isis",
    }
}

pub(super) fn read(value: Value<'_>) -> Result<OwnRouterInfo> {
    let table = value.table("[router-info]", KEYS)?;

    let mut info = RouterInfo {
        capabilities: table.list("capabilities", Value::parse)?,
        tags: table.list("tags", |value| value.number(0..=u32::MAX))?,
        msd: table.read("msd", |value| value.number(0..=u8::MAX))?,
        other_msds: table.list("other-msds", other_msd)?,
        srms_preference: table.read("srms-preference", |value| value.number(0..=u8::MAX))?,
        sbfd_discriminators: table
            .list("sbfd-discriminators", |value| value.number(1..=u32::MAX))?,
        mesh_groups: table.list("mesh-groups", mesh_group)?,
        ..RouterInfo::default()
    };
    read_segment_routing(&table, &mut info)?;

    let mut own = OwnRouterInfo { ospf: info.clone(), isis: info };
    for (protocol, tlv) in table.list("tlvs", raw_tlv)? {
        match protocol {
            TlvProtocol::Ospf => own.ospf.tlvs.push(tlv),
            TlvProtocol::Isis => own.isis.tlvs.push(tlv),
        }
    }

    let instances = own.ospf.encode_ospf(None).map_err(|error| table.fault(error))?.len();
    if instances > MAX_INSTANCES {
        return Err(
            table.fault(format!("it fills {instances} LSAs, and at most {MAX_INSTANCES} are sent"))
        );
    }
    Ok(own)
}

fn read_segment_routing(table: &Table<'_>, info: &mut RouterInfo) -> Result<()> {
    info.algorithms = table.list("algorithms", |value| value.number(0..=u8::MAX))?;
    info.srgb = table.list("srgb", label_block)?;
    info.srlb = table.list("srlb", label_block)?;

    // Routers ignore the SRGB of one that lists no algorithm (RFC 8665 §3.1).
    if info.algorithms.is_empty() && !info.srgb.is_empty() {
        info.algorithms = vec![0];
    }
    if !info.algorithms.is_empty() && !info.algorithms.contains(&0) {
        return Err(table.fault_at("algorithms", "it must include 0, the shortest path"));
    }

    let mut blocks = [&info.srgb[..], &info.srlb].concat();
    blocks.sort_by_key(|block| block.start);
    match blocks.windows(2).find(|pair| pair[0].start + pair[0].size > pair[1].start) {
        Some(pair) => {
            Err(table.fault(format!("the label blocks {} and {} overlap", pair[0], pair[1])))
        }
        None => Ok(()),
    }
}

/// Reads `"16000-23999"`, or `{ start = 16000, size = 8000 }` as JSON has it.
fn label_block(value: Value<'_>) -> Result<LabelBlock> {
    let Ok(text) = value.string() else {
        let table = value.table("a label block", &["start", "size"])?;
        let start = table.require("start")?.number(LABELS)?;
        let size = table.require("size")?.number(1..=LABELS.end() - start + 1)?;
        return Ok(LabelBlock { start, size });
    };

    let labels: Vec<_> = text.split('-').map(|label| label.trim().parse::<u32>()).collect();
    match labels[..] {
        [Ok(start), Ok(last)]
            if LABELS.contains(&start) && (start..=*LABELS.end()).contains(&last) =>
        {
            Ok(LabelBlock { start, size: last - start + 1 })
        }
        _ => {
            Err(value
                .fault("write the first and last label, from 16 to 1048575, like \"16000-23999\""))
        }
    }
}

fn other_msd(value: Value<'_>) -> Result<Msd> {
    let table = value.table("an MSD", &["type", "value"])?;

    Ok(Msd {
        kind: table.require("type")?.number(Msd::BASE_MPLS_IMPOSITION + 1..=u8::MAX)?,
        value: table.require("value")?.number(0..=u8::MAX)?,
    })
}

fn mesh_group(value: Value<'_>) -> Result<MeshGroup> {
    let table = value.table("a mesh group", &["group", "address", "name"])?;

    let name = table.read("name", Value::text)?.unwrap_or_default();
    if name.len() > u8::MAX.into() {
        return Err(table.fault_at("name", "it is longer than 255 bytes"));
    }

    let group = table.require("group")?.number(0..=u32::MAX)?;
    Ok(MeshGroup { group, address: table.require("address")?.address()?, name })
}

fn raw_tlv(value: Value<'_>) -> Result<(TlvProtocol, RawTlv)> {
    let table = value.table("a TLV", &["type", "value", "protocol"])?;

    let protocol = table.read("protocol", Value::parse)?.unwrap_or(TlvProtocol::Ospf);
    let (igp, most) = match protocol {
        TlvProtocol::Ospf => (Igp::Ospf, u16::MAX),
        TlvProtocol::Isis => (Igp::Isis, u8::MAX.into()),
    };

    // Beside the one that pced writes, a second TLV of a type would be ignored or would confuse.
    let kind = table.require("type")?.number(1..=most)?;
    if let Some(known) = InfoKind::from_code(igp, kind).filter(|known| known.is_originated()) {
        let message = format!("{kind} is the {} TLV, which has a setting of its own", known.name());
        return Err(table.fault_at("type", message));
    }

    let value = table.read("value", hex_bytes)?.unwrap_or_default();
    Ok((protocol, RawTlv { kind, value }))
}

/// Takes digits as tools print them: with `0x`, and with spaces or colons between.
fn hex_bytes(value: Value<'_>) -> Result<Vec<u8>> {
    let text = value.string()?.trim().to_lowercase();
    let digits = text.trim_start_matches("0x").replace(|c: char| c.is_whitespace() || c == ':', "");

    hex::decode(digits).map_err(|_| value.fault("write whole bytes in hexadecimal, like \"cafe\""))
}

#[cfg(test)]
mod tests {
    use crate::config::Config;
    use crate::wire::hex;

    #[test]
    fn every_key_reaches_its_tlv() {
        let text = r#"[router-info]
            capabilities = ["mpls-te"]
            tags = [100]
            msd = 10
            other-msds = [{ type = 2, value = 8 }]
            srgb = "16000-23999"
            srlb = [{ start = 15000, size = 1000 }]
            srms-preference = 200
            sbfd-discriminators = [42]
            mesh-groups = [{ group = 9, address = "192.0.2.1", name = "pe1" }]
            tlvs = [{ type = 32768, value = "CA:FE" }, { type = 99, protocol = "isis" }]"#;
        let own = Config::from_text(text).unwrap().router_info;

        let body =
            hex("0005 0004 20000000  0003 000c 00000009 c0000201 03706531  0008 0001 00000000
            0009 000c 001f4000 0001 0003 003e8000  000e 000c 0003e800 0001 0003 003a9800
            000c 0004 010a0208  000f 0004 c8000000  000b 0004 0000002a  000a 0004 00000064
            8000 0002 cafe0000");
        assert_eq!(own.ospf.encode_ospf(None).unwrap(), [body]);
        assert!(own.isis.tlvs.iter().map(|tlv| tlv.kind).eq([99]));
    }

    #[test]
    fn a_tlv_that_is_too_long_for_isis_is_warned_of_where_isis_runs() {
        for (protocol, len, is_warned) in
            [("isis", 248, false), ("isis", 249, true), ("ospf", 249, false)]
        {
            let text = format!(
                "[[interface]]\nname = 'eth0'\nprotocols = '{protocol}'\n\
                 [router-info]\ntlvs = {{ type = 99, protocol = 'isis', value = '{}' }}",
                "00".repeat(len)
            );
            let warning = Config::from_text(&text).unwrap().router_capability_warning();
            assert_eq!(warning.is_some(), is_warned, "{protocol} {len}");
        }
    }

    #[test]
    fn what_would_mislead_a_router_is_refused_with_its_cause() {
        let too_long = format!("tlvs = [{{ type = 99, value = '{}' }}]", "00".repeat(40_000));
        for (line, cause) in [
            ("algorithms = [128]", "must include 0"),
            ("srgb = ['100-200', '200-300']", "100-200 and 200-300 overlap"),
            ("srgb = '3-10'", "from 16 to 1048575"),
            ("tlvs = [{ type = 6, value = '00' }]", "6 is the pced TLV"),
            ("tlvs = [{ type = 99, value = 'abc' }]", "whole bytes"),
            (&too_long, "at most 32768 fit"),
        ] {
            let error = Config::from_text(&format!("[router-info]\n{line}")).unwrap_err();
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}
