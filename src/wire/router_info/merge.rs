//! Adds a router's TLVs up, by the rules for a TLV that comes more than once.
//!
//! Unless a TLV's own specification says otherwise, the instance with the lowest ID that has the
//! TLV counts, and later ones are ignored (RFC 7770 §3).

use std::collections::BTreeMap;

use super::decode::{FoundTlv, tlvs};
use super::{Igp, InfoKind, InfoTlv, Msd, RawTlv, RouterInfo};
use crate::wire::Reader;
use crate::wire::pced::Codec;

/// Which occurrences of a TLV count.
enum Repeats {
    First,
    /// All those in the first instance that has one.
    FirstInstance,
    All,
}

impl Repeats {
    fn of(kind: Option<InfoKind>, igp: Igp) -> Self {
        match kind {
            // RFC 7777 §2.2 and RFC 7884 §2. Each definition is of an algorithm of its own.
            Some(InfoKind::Tags | InfoKind::SbfdDiscriminators | InfoKind::FlexAlgorithm) => {
                Self::All
            }
            Some(InfoKind::GlobalBlock | InfoKind::LocalBlock) if igp == Igp::Ospf => {
                Self::FirstInstance
            }
            Some(_) => Self::First,
            None if igp == Igp::Ospf => Self::FirstInstance,
            None => Self::All,
        }
    }
}

impl RouterInfo {
    /// Reads the body of one LSA, or the sub-TLVs of one Router Capability TLV.
    pub(crate) fn decode(body: Reader<'_>, codec: Codec) -> Self {
        Self::from_instances([body], codec)
    }

    /// Reads all that one router sent, in order of precedence: its LSAs by ascending instance ID,
    /// or its Router Capability TLVs by LSP number. A malformed TLV does not spoil the others.
    pub(crate) fn from_instances<'a>(
        instances: impl IntoIterator<Item = Reader<'a>>,
        codec: Codec,
    ) -> Self {
        let mut info = Self::default();
        let mut first_instances = BTreeMap::new();

        for (instance, body) in instances.into_iter().enumerate() {
            for tlv in tlvs(body, codec) {
                let first_instance = first_instances.get(&tlv.code).copied();
                let counts = match Repeats::of(tlv.kind, codec.igp()) {
                    Repeats::First => first_instance.is_none(),
                    Repeats::FirstInstance => first_instance.is_none_or(|first| first == instance),
                    Repeats::All => true,
                };

                if counts {
                    first_instances.entry(tlv.code).or_insert(instance);
                    info.add(tlv);
                }
            }
        }

        info.capabilities.sort_unstable();
        for set in [&mut info.tags, &mut info.sbfd_discriminators] {
            set.sort_unstable();
            set.dedup();
        }
        info
    }

    fn add(&mut self, tlv: FoundTlv<'_>) {
        match tlv.content {
            Ok(InfoTlv::Capabilities(capabilities)) => self.capabilities.extend(capabilities),
            Ok(InfoTlv::MeshGroups(groups)) => self.mesh_groups.extend(groups),
            Ok(InfoTlv::Pced(pced)) => self.pced = Some(pced),
            Ok(InfoTlv::Hostname(name)) => self.hostname = name,
            Ok(InfoTlv::Algorithms(algorithms)) => self.algorithms = algorithms,
            Ok(InfoTlv::GlobalBlock(blocks)) => self.srgb.extend(blocks),
            Ok(InfoTlv::LocalBlock(blocks)) => self.srlb.extend(blocks),
            Ok(InfoTlv::Tags(tags)) => self.tags.extend(tags),
            Ok(InfoTlv::SbfdDiscriminators(all)) => self.sbfd_discriminators.extend(all),
            Ok(InfoTlv::SrmsPreference(preference)) => self.srms_preference = Some(preference),
            Ok(InfoTlv::NodeMsd(depths)) => (self.msd, self.other_msds) = Msd::split_base(depths),
            Ok(InfoTlv::FlexAlgorithm(definition)) => {
                if self.flex_algorithms.iter().all(|held| held.algorithm != definition.algorithm) {
                    self.flex_algorithms.push(definition);
                }
            }
            // It says whom a Router Capability TLV is about, and nothing of that router.
            Ok(InfoTlv::TeRouterId(_)) => {}
            Ok(InfoTlv::Unknown) | Err(_) => {
                self.tlvs.push(RawTlv { kind: tlv.code, value: tlv.value.to_vec() });
            }
        }
    }
}
