//! The fields of OSPF's Router Information LSA, and of IS-IS's Router Capability TLV.

use super::{Fields, pced, to_hex};
use crate::wire::pced::Codec;
use crate::wire::router_info::decode::{CapabilityTlv, FoundTlv, tlvs};
use crate::wire::router_info::{InfoKind, InfoTlv, Msd, RouterInfo};
use crate::wire::{DecodeError, Reader};

/// Returns the first fault in a TLV.
pub(super) fn lsa(body: Reader<'_>, codec: Codec, out: &mut Fields) -> Result<(), DecodeError> {
    let info = RouterInfo::decode(body, codec);
    out.set("hostname", info.hostname);
    out.set("pced", info.pced.as_ref().map(|found| pced::fields(found, codec.igp())));
    out.set("tlvs", every_tlv(body, codec));
    out.set("srgb", info.srgb);

    tlvs(body, codec).try_for_each(|tlv| tlv.content.map(drop))
}

pub(super) fn capability(tlv: &CapabilityTlv<'_>, codec: Codec) -> Fields {
    let info = RouterInfo::decode(tlv.sub_tlvs, codec);

    Fields::default()
        .with("router_id", tlv.router_id)
        .with("flooding", tlv.flooding)
        .with("leaked_down", tlv.is_leaked_down)
        .with("pced", info.pced.as_ref().map(|found| pced::fields(found, codec.igp())))
        .with("tlvs", every_tlv(tlv.sub_tlvs, codec))
}

fn every_tlv(r: Reader<'_>, codec: Codec) -> Vec<Fields> {
    tlvs(r, codec).map(|tlv| one_tlv(tlv, codec)).collect()
}

fn one_tlv(tlv: FoundTlv<'_>, codec: Codec) -> Fields {
    let fields =
        Fields::default().with("type", tlv.code).with("name", tlv.kind.map(InfoKind::name));

    let fields = match tlv.content {
        Ok(InfoTlv::Capabilities(all)) => fields.with("capabilities", all),
        Ok(InfoTlv::MeshGroups(groups)) => fields.with("mesh_groups", groups),
        Ok(InfoTlv::Pced(_)) => fields.with("tlvs", unknown_in_pced(tlv.value, codec)),
        Ok(InfoTlv::Hostname(name)) => fields.with("hostname", name),
        Ok(InfoTlv::Algorithms(algorithms)) => fields.with("algorithms", algorithms),
        Ok(InfoTlv::GlobalBlock(blocks)) => fields.with("srgb", blocks),
        Ok(InfoTlv::LocalBlock(blocks)) => fields.with("srlb", blocks),
        Ok(InfoTlv::Tags(tags)) => fields.with("tags", tags),
        Ok(InfoTlv::SbfdDiscriminators(all)) => fields.with("sbfd_discriminators", all),
        Ok(InfoTlv::NodeMsd(depths)) => {
            let (msd, others) = Msd::split_base(depths);
            fields.with("msd", msd).with("other_msds", others)
        }
        Ok(InfoTlv::SrmsPreference(preference)) => fields.with("srms_preference", preference),
        Ok(InfoTlv::FlexAlgorithm(definition)) => fields.with("definition", definition),
        Ok(InfoTlv::TeRouterId(address)) => fields.with("address", address),
        Ok(InfoTlv::Unknown) => fields,
        Err(error) => fields.with("error", error.to_string()),
    };
    fields.with("value", to_hex(tlv.value))
}

/// The sub-TLVs that neither RFC 5088, RFC 5089 nor RFC 9353 defines.
fn unknown_in_pced(value: &[u8], codec: Codec) -> Vec<Fields> {
    let mut r = Reader::new(value);

    let mut unknown = Vec::new();
    while let Ok((code, value)) = codec.igp().next_tlv(&mut r) {
        if !(1..=7).contains(&code) {
            unknown.push(Fields::default().with("type", code).with("value", to_hex(value.rest())));
        }
    }
    unknown
}
