use std::time::{Duration, UNIX_EPOCH};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::wire::hex;
use crate::wire::ospf::Version;

const INTERFACE: &str = "[[interface]]\nname = 'eth0'\narea = 0\n";
const PCE: &str = "[pce]\naddresses = ['192.0.2.1']\n";

fn read(content: &str) -> Config {
    Config::from_text(content).unwrap()
}

/// The line and the message.
#[track_caller]
fn refusal(content: &str) -> String {
    Config::from_text(content).unwrap_err().to_string().replace("configuration: ", "")
}

#[track_caller]
fn assert_refused(content: &str, line: usize, cause: &str) {
    let refusal = refusal(content);
    assert!(refusal.starts_with(&format!("line {line}: ")) && refusal.contains(cause), "{refusal}");
}

fn packaged_file_with_everything_on() -> String {
    let lines = include_str!("../../packaging/pced.toml").lines();
    let is_setting = |line: &&str| !line.starts_with(' ');
    let uncomment = |line: &'static str| line.strip_prefix('#').filter(is_setting).unwrap_or(line);
    lines.map(uncomment).collect::<Vec<_>>().join("\n").replace("\"adm\"", "0")
}

#[test]
fn the_packaged_file_is_valid_as_it_is_and_with_every_setting_on() {
    assert!(read(include_str!("../../packaging/pced.toml")).idleness().is_some());
    let config = read(&packaged_file_with_everything_on());
    assert!(config.idleness().is_none() && config.has_keys() && config.pcep.is_some());
}

#[test]
fn an_interval_that_asks_for_fast_hellos_points_to_the_multiplier() {
    for line in ["dead-interval = 'minimal'", "dead-interval = 1", "hello-interval = '250ms'"] {
        assert_refused(&format!("{INTERFACE}{line}"), 4, "set hello-multiplier");
    }
}

#[test]
fn domain_scope_in_ospfv2_is_warned_of() {
    for (version, flooding, is_warned) in
        [(2, "domain", true), (2, "area", false), (3, "domain", false)]
    {
        let config = read(&format!(
            "[[interface]]\nname = 'eth0'\nversions = {version}\n[pce]\naddresses = '192.0.2.1'\n\
             scopes = {{ inter-as = 1 }}\ndefault-for = 'inter-as'\nflooding = '{flooding}'"
        ));
        assert_eq!(config.domain_scope_warning().is_some(), is_warned, "{version} {flooding}");
    }
}

#[test]
fn the_pce_section_becomes_the_rfcs_bytes() {
    let config = read(&format!(
        "{INTERFACE}{PCE}scopes = {{ intra-area = 7, inter-area = 5, inter-as = 3 }}\n\
         default-for = 'inter-area'\nneighbor-domains = ['as:64501']\ncapabilities = ['diverse']"
    ));
    let expected = hex("0006 0028  0001 0008 0001 0000 c0000201  0002 0004 f000 f580
         0004 0008 0002 0000 0000fbf5  0005 0004 20000000");
    assert_eq!(config.pce.unwrap().tlv, expected);
}

#[test]
fn letter_case_spacing_and_quotes_in_values_do_not_matter() {
    let clean = read(
        "router-id = '192.0.2.9'\ndraft-of-list = true\n\
         [[interface]]\nname = 'eth0'\narea = '0.0.0.1'\nnetwork = 'point-to-point'\nversions = [2, 3]\n\
         hello-interval = 1\nkeys = [{ id = 1, algorithm = 'hmac-sha-256', secret = 'x' }]\n\
         [pce]\naddresses = ['2001:db8::a']\nscopes = { intra-area = 7 }\ndomains = ['as:65546']\n\
         objectives = ['mlp']\n[discovery]\nprocess-interval = 0.5",
    );

    let sloppy = read(
        "router-id = ' 192.0.2.9 '\ndraft-of-list = 'Yes'\n\
         [interface]\nname = 'eth0 '\narea = 1\nnetwork = 'Point To Point'\nversions = ['V3', ' ospfv2']\n\
         hello-interval = '1S'\nkeys = { id = '1', algorithm = 'HMAC_SHA256', secret = 'x' }\n\
         [pce]\naddresses = '2001:DB8::A'\nscopes = { Intra_Area = ' 7' }\ndomains = 'AS1.10'\n\
         objectives = 2\n[discovery]\nprocess-interval = '500 ms'",
    );
    assert_eq!(format!("{sloppy:?}"), format!("{clean:?}"));
}

#[test]
fn a_slip_gets_its_line_and_the_nearest_name() {
    let with = |line: &str| format!("{INTERFACE}{line}");
    assert_refused(&with("helo-interval = 1"), 4, "did you mean \"hello-interval\"?");
    assert_refused(&with("network = 'brodcast'"), 4, "did you mean \"broadcast\"?");
    assert_refused(&with("router-id = '1.1.1.1'"), 4, "belongs above the first [section]");
    assert_refused("[[interfaces]]\nname = 'eth0'", 1, "did you mean \"interface\"?");
    assert_refused("\n[[interface]]\nnmae = 'eth0'", 3, "did you mean \"name\"?");
    assert_refused(&with(&format!("{PCE}scopes = {{ intra-aera = 1 }}")), 6, "\"intra-area\"?");
    assert_refused("\nrouter-id = 192.0.2.1", 2, "needs quotes");
    assert_refused("hostname = “x”", 1, "curly quotes");
    assert_refused(&with("priority = 256"), 4, "from 0 to 255");
    assert_refused(
        &with("hello-interval = 5\ndead-interval = 5"),
        5,
        "longer than the hello-interval",
    );
    assert_refused(&with(INTERFACE), 5, "eth0 is listed twice");
    assert_refused(&with("network = 'non-broadcast'"), 4, "needs its OSPFv2 neighbors");
    assert_refused("[[selection]]\nname = 'a'\ncommand = 'echo $x'", 3, "no shell");
    assert_refused("[pcep]\nlisten = '0.0.0.0:4189'", 2, "\"allow\" must list");
}

#[test]
fn bfd_is_off_until_it_is_switched_on_or_given_timers() {
    for (line, expected) in [
        ("", None),
        ("bfd = false", None),
        ("bfd = ' Yes'", Some((300, 3))),
        ("bfd = {}", Some((300, 3))),
        ("bfd = { interval = '50ms', multiplier = 5 }", Some((50, 5))),
        ("[interface.bfd]\ninterval = 0.05", Some((50, 3))),
    ] {
        let timers = read(&format!("{INTERFACE}{line}")).interfaces[0].bfd;
        let found = timers.map(|timers| (timers.interval.as_millis(), timers.multiplier.get()));
        assert_eq!(found, expected, "{line}");
    }
}

#[test]
fn bfd_timers_that_cannot_work_are_refused() {
    for (line, cause) in [
        ("bfd = '50ms'", "write true, false, or { interval"),
        ("bfd = { interval = 50 }", "0.01 to 30 seconds"),
        ("bfd = { interval = '1ms' }", "0.01 to 30 seconds"),
        ("bfd = { multiplier = 0 }", "from 1 to 255"),
        ("bfd = { multipler = 3 }", "did you mean \"multiplier\"?"),
    ] {
        assert_refused(&format!("{INTERFACE}{line}"), 4, cause);
    }
}

#[test]
fn a_pce_that_breaks_a_must_of_rfc_5088_is_refused() {
    let with = |lines: &str| format!("{INTERFACE}{PCE}{lines}");
    let both =
        "scopes = { inter-area = 1, inter-as = 1 }\ndefault-for = ['inter-area', 'inter-as']";
    assert_refused(&with("scopes = { intra-area = 1 }\nflooding = 'domain'"), 7, "RFC 5088 §5");
    assert_refused(
        &with("scopes = { inter-area = 1 }\nneighbor-domains = ['as:1']"),
        6,
        "no neighbor area",
    );
    assert_refused(
        &with("scopes = { inter-as = 1 }\nneighbor-domains = ['area:1']"),
        6,
        "no neighbor AS",
    );
    assert_refused(&with(&format!("{both}\nneighbor-domains = ['as:1']")), 8, "RFC 5088 §4.2");
    assert_refused(
        &with("scopes = { intra-area = 1 }\ndefault-for = ['inter-as']"),
        7,
        "not in scopes",
    );
    assert_refused(&with("scopes = {}"), 6, "no scope");

    let two = "[pce]\nscopes = { intra-area = 1 }\naddresses = ['192.0.2.1', '192.0.2.2']";
    assert_refused(two, 3, "RFC 5088 §4.1");
    assert_refused("[pce]\nscopes = { intra-area = 1 }\naddresses = []", 3, "RFC 5088 §4.1");
}

#[test]
fn an_announcement_that_could_not_be_flooded_is_refused() {
    let stub = "[[interface]]\nname = 'eth0'\narea = 1\n[[area]]\nid = 1\ntype = 'stub'\n";
    let offer = "scopes = { inter-as = 1 }\ndefault-for = 'inter-as'\n";
    assert_refused(
        &format!("{stub}{PCE}{offer}flooding = 'domain'"),
        11,
        "never enters a stub area",
    );
    assert_refused(
        &format!("{stub}{PCE}{offer}areas = [2]"),
        11,
        "no interface is in area 0.0.0.2",
    );
}

#[test]
fn a_host_that_computes_announces_what_it_really_does() {
    let with = |lines: &str| {
        format!(
            "draft-of-list = true\n[pcep]\nallowed-objectives = ['mlp']\n{PCE}scopes = {{ intra-area = 1 }}\n{lines}"
        )
    };

    let config = read(&with(""));
    let pced = config.codec.decode(&config.pce.unwrap().tlv).unwrap();
    assert_eq!(pced.objectives, Some(vec![crate::values::Objective::MLP]));

    let has = |name: &str| pced.capabilities.contains(name.parse().unwrap());
    assert!(has("diverse") && !has("multiple-objectives") && !has("tls"));
    assert_refused(&with("capabilities = ['gmpls']"), 7, "does not have gmpls");
}

#[test]
fn no_message_quotes_a_secret() {
    let with = |key: &str| format!("{INTERFACE}keys = [{{ id = 1, {key} }}]");
    for content in [
        with("algorithm = 'simple', secret = 'hunter2hunter2'"),
        with("algorithm = 'md6', secret = 'hunter2'"),
        with("algorithm = 'md5', secret = 'hunter2"),
        with("algorithm = 'md5', secret = hunter2"),
        with("algorithm = 'md5', secret = ['hunter2']"),
        format!("{INTERFACE}keys = ['hunter2']"),
    ] {
        assert!(!refusal(&content).contains("hunter2"), "{}", refusal(&content));
    }
    assert!(!format!("{:?}", read(&with("algorithm = 'md5', secret = 'h'"))).contains("104"));
}

#[test]
fn a_secret_file_is_found_beside_the_configuration_and_loses_its_newline() {
    let folder = tempfile::tempdir().unwrap();
    let with =
        |secret: &str| format!("{INTERFACE}keys = [{{ id = 1, algorithm = 'md5', {secret} }}]");
    std::fs::write(folder.path().join("key"), "abc\r\n").unwrap();
    std::fs::write(folder.path().join("pced.toml"), with("secret-file = 'key'")).unwrap();
    let loaded = Config::load(&folder.path().join("pced.toml"), &[]).unwrap();
    assert_eq!(loaded.interfaces, read(&with("secret = 'abc'")).interfaces);
}

#[test]
fn keys_take_turns_by_their_times_and_the_last_never_expires() {
    let config = read(&format!(
        "{INTERFACE}keys = [\n\
         {{ id = 1, algorithm = 'md5', secret = 'a', valid-until = 1970-01-01T00:00:20Z }},\n\
         {{ id = 2, algorithm = 'md5', secret = 'b', send-from = '1970-01-01 00:00:10', valid-until = 1970-01-01T00:00:30Z }}]"
    ));

    let at = |seconds| {
        let keys = config.interfaces[0]
            .keys
            .in_force(Version::V2, UNIX_EPOCH + Duration::from_secs(seconds));
        (keys.send.unwrap().id, keys.accept.len())
    };
    assert_eq!([5, 15, 25, 35].map(at), [(1, 2), (2, 2), (2, 1), (2, 1)]);
}

#[test]
fn a_version_without_a_key_of_its_kind_is_refused_and_not_left_open() {
    let keys = "versions = [2, 3]\nkeys = [{ id = 1, algorithm = 'md5', secret = 'a' }]";
    assert_refused(&format!("{INTERFACE}{keys}"), 5, "OSPFv3 needs an HMAC key");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_edit_of_a_file_panics(at in any::<prop::sample::Index>(), cut in 0..4usize, text in "[-0-9a-z\"=.\\[\\]{}é\n]{0,12}") {
        let mut content: Vec<char> = packaged_file_with_everything_on().chars().collect();
        let at = at.index(content.len() - cut);
        content.splice(at..at + cut, text.chars());
        if let Err(error) = Config::from_text(&String::from_iter(content)) {
            prop_assert!(error.line.is_some() && !error.message.is_empty());
        }
    }
}
