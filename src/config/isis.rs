//! `[isis]`, and the rules for an `[[interface]]` that runs IS-IS.

use std::collections::BTreeSet;

use super::InterfaceConfig;
use super::keys::{self, KeyChain};
use super::table::{Result, Table, Value};
use crate::ospf::settings::NetworkType;
use crate::wire::isis::SystemId;
use crate::wire::isis::build::MetricStyle;
use crate::wire::isis::header::MAX_AREAS;
use crate::wire::isis::hello::MAX_PRIORITY;
use crate::wire::isis::levels::{Levels, PerLevel};
use crate::wire::isis::system::Net;
use crate::wire::pced::IsisArea;

const KEYS: &[&str] =
    &["net", "levels", "metric-style", "area-keys", "domain-keys", "require-signed-snps"];
/// The keys of an `[[interface]]` that mean nothing to IS-IS.
const OSPF_ONLY_KEYS: [&str; 5] =
    ["area", "versions", "instance-id", "neighbors", "hello-multiplier"];

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct IsisConfig {
    /// `None` makes one from the router ID.
    pub system: Option<SystemId>,
    /// If there are none, they are taken from a Hello, as the levels are.
    pub areas: Vec<IsisArea>,
    pub levels: Option<Levels>,
    pub metric_style: MetricStyle,
    pub keys: PerLevel<KeyChain>,
    pub require_signed_snps: bool,
}

pub(super) fn read(value: Value<'_>) -> Result<IsisConfig> {
    let table = value.table("[isis]", KEYS)?;

    let nets: Vec<Net> = table.list("net", Value::parse)?;
    if nets.iter().any(|net| net.system != nets[0].system) {
        return Err(table.fault_at("net", "all NETs of a system have the same system ID"));
    }
    let areas = BTreeSet::from_iter(nets.iter().map(|net| net.area));
    if areas.len() > MAX_AREAS {
        return Err(table.fault_at("net", format!("a system is in at most {MAX_AREAS} areas")));
    }

    let area_keys = keys::read_for_isis(&table, "area-keys")?;
    let domain_keys = keys::read_for_isis(&table, "domain-keys")?;

    Ok(IsisConfig {
        system: nets.first().map(|net| net.system),
        areas: Vec::from_iter(areas),
        levels: table.read("levels", read_levels)?,
        metric_style: table.read("metric-style", Value::parse)?.unwrap_or_default(),
        keys: PerLevel([area_keys, domain_keys]),
        require_signed_snps: table.read("require-signed-snps", Value::boolean)?.unwrap_or(false),
    })
}

fn read_levels(value: Value<'_>) -> Result<Levels> {
    const HINT: &str = "write [1], [2] or [1, 2]";

    let numbers = value.list(|level| level.number(1..=2_u8).map_err(|_| level.fault(HINT)))?;
    let levels = numbers.into_iter().filter_map(Levels::from_bits).reduce(Levels::union);
    levels.ok_or_else(|| value.fault(HINT))
}

/// Refuses the settings of an interface that IS-IS cannot follow.
pub(super) fn check_interface(table: &Table<'_>, interface: &InterfaceConfig) -> Result<()> {
    let settings = &interface.settings;

    if interface.versions.is_empty()
        && let Some(key) = OSPF_ONLY_KEYS.into_iter().find(|&key| table.get(key).is_some())
    {
        return Err(table.fault_at(key, "it is for OSPF, which \"protocols\" does not list"));
    }
    if let Some(network @ (NetworkType::NonBroadcast | NetworkType::PointToMultipoint)) =
        settings.network
    {
        let message = format!("IS-IS has no {network} links; use broadcast or point-to-point");
        return Err(table.fault_at("network", message));
    }
    if settings.priority > MAX_PRIORITY {
        return Err(table.fault_at("priority", format!("in IS-IS it is at most {MAX_PRIORITY}")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::wire::hex;
    use crate::wire::ospf::Version;

    const INTERFACE: &str = "[[interface]]\nname = 'eth0'\nprotocols = ['isis']\n";

    fn error(text: &str) -> String {
        Config::from_text(text).unwrap_err().message
    }

    #[test]
    fn a_net_gives_the_area_and_the_system_id_in_any_letter_case() {
        let text = "[isis]\nnet = ' 49.00Ab.0000.0000.00C9.00 '\nlevels = 2\n";
        let isis = Config::from_text(text).unwrap().isis;

        assert_eq!(isis.areas, [IsisArea::new(&hex("4900ab")).unwrap()]);
        assert_eq!(isis.system, Some([0, 0, 0, 0, 0, 0xC9]));
        assert_eq!(isis.levels, Some(Levels::Two));
    }

    #[test]
    fn an_interface_runs_only_the_protocols_that_it_lists() {
        for (protocols, versions, runs_isis) in [
            ("", vec![Version::V2], false),
            ("protocols = 'IS-IS'", vec![], true),
            ("protocols = ['ospf', 'isis']", vec![Version::V2], true),
        ] {
            let text = format!("[[interface]]\nname = 'eth0'\n{protocols}");
            let interface = &Config::from_text(&text).unwrap().interfaces[0];

            assert_eq!(interface.versions, versions);
            assert_eq!(interface.runs_isis, runs_isis);
        }
    }

    #[test]
    fn a_setting_that_isis_cannot_follow_is_refused_with_its_cause() {
        let two_systems = "net = ['49.0001.0000.0000.0001.00', '49.0002.0000.0000.0002.00']";
        let hmac_md5 = "keys = [{ algorithm = 'hmac-md5', secret = 'x' }]";

        for (text, cause) in [
            ("[isis]\nnet = '49.0001.0000.0000.0009'".to_owned(), "must end in .00"),
            ("[isis]\nnet = '49.0001.0000.0000.0900'".to_owned(), "must end in .00"),
            ("[isis]\nnet = '0000.0000.0009.00'".to_owned(), "is not a NET"),
            ("[isis]\nnet = '49.001.0000.0000.0009.00'".to_owned(), "is not a NET"),
            ("[isis]\nnet = '49.0001.0000.0000.0000.00'".to_owned(), "all zeros"),
            (format!("[isis]\n{two_systems}"), "the same system ID"),
            ("[isis]\nlevels = [3]".to_owned(), "[1, 2]"),
            ("[isis]\nlevels = []".to_owned(), "[1, 2]"),
            (format!("{INTERFACE}area = 0"), "it is for OSPF"),
            (format!("{INTERFACE}priority = 128"), "at most 127"),
            (format!("{INTERFACE}network = 'point-to-multipoint'"), "IS-IS has no"),
            (format!("{INTERFACE}{INTERFACE}"), "listed twice for IS-IS"),
            ("[[interface]]\nname = 'eth0'\nprotocols = []".to_owned(), "no protocol"),
            (format!("[[interface]]\nname = 'eth0'\n{hmac_md5}"), "only IS-IS has hmac-md5"),
        ] {
            assert!(error(&text).contains(cause), "{text}: {}", error(&text));
        }
    }

    fn interfaces(count: usize) -> String {
        (0..count).map(|number| INTERFACE.replace("eth0", &format!("eth{number}"))).collect()
    }

    #[test]
    fn isis_runs_on_255_interfaces_and_no_more() {
        assert_eq!(Config::from_text(&interfaces(255)).unwrap().interfaces.len(), 255);
        for count in [256, 5000] {
            assert!(error(&interfaces(count)).contains("IS-IS runs on at most 255 interfaces"));
        }
    }

    #[test]
    fn an_isis_pce_that_breaks_a_must_of_rfc_5089_is_refused() {
        let toward = "neighbor-domains = ['area:49.0002']";
        let defaults = "default-for = ['inter-area', 'inter-as']";
        let too_many: Vec<_> = (0..40).map(|number| format!("as:{number}")).collect();

        for (lines, cause) in [
            ("scopes = { inter-area = 1 }".to_owned(), "is not default (RFC 5089 §4.4)"),
            (format!("scopes = {{ inter-as = 1 }}\n{toward}"), "no neighbor AS"),
            (
                format!("scopes = {{ inter-area = 1, inter-as = 1 }}\n{defaults}\n{toward}"),
                "lists no neighbor domains",
            ),
            ("scopes = { intra-area = 1 }\nflooding = 'domain'".to_owned(), "floods in its area"),
            (format!("scopes = {{ intra-area = 1 }}\ndomains = {too_many:?}"), "248 in IS-IS"),
        ] {
            let text = format!("{INTERFACE}[pce]\naddresses = '192.0.2.9'\n{lines}");
            assert!(error(&text).contains(cause), "{lines}: {}", error(&text));
        }

        let two = "[pce]\nscopes = { intra-area = 1 }\naddresses = ['192.0.2.1', '192.0.2.2']";
        assert!(error(&format!("{INTERFACE}{two}")).ends_with("(RFC 5089 §4.1)"));
    }

    #[test]
    fn an_inter_area_pce_in_both_protocols_is_told_to_list_an_area_of_each() {
        let text = "[[interface]]\nname = 'eth0'\nprotocols = ['ospf', 'isis']\n\
                    [pce]\naddresses = '192.0.2.9'\nscopes = { inter-area = 7 }\n\
                    neighbor-domains = ['area:49.0002']";

        assert!(error(text).contains("a neighbor area of each kind"));
    }

    #[test]
    fn each_protocol_announces_only_its_own_kind_of_area() {
        let pce = "[pce]\naddresses = '192.0.2.9'\nscopes = { intra-area = 7 }\n\
                   domains = ['area:0.0.0.1', 'area:49.0001']\n";
        let both = format!("[[interface]]\nname = 'eth0'\nprotocols = ['ospf', 'isis']\n{pce}");
        let announced = Config::from_text(&both).unwrap().pce.unwrap();

        assert_eq!(announced.isis_tlv, hex("0512 010501c0000209 020380e000 030401490001"));
        assert!(announced.tlv.ends_with(&hex("0003 0008 00010000 00000001")));
        assert!(error(&format!("{INTERFACE}{pce}")).contains("domains"));
    }
}
