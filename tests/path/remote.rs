//! Asking a PCE.

use super::*;

/// A desk whose agent is the PCE, and the flag that asks it.
fn with_pce(settings: &str) -> (Desk, Pce, String) {
    let desk = Desk::new();
    let pce = desk.serve(settings);
    let flag = format!("--pce {}", pce.address);
    (desk, pce, flag)
}

#[test]
fn each_flag_steers_a_path_over_pcep() {
    let (desk, _pce, there) = with_pce("");
    each_flag_steers_the_path(&desk, &there);
    dot_marks_the_links_of_the_path(&desk, &there);
}

#[test]
fn a_pce_may_be_given_by_its_host_name() {
    let (desk, _pce, there) = with_pce("");
    let named = there.replace("127.0.0.1", "localhost");
    assert_eq!(desk.json(&format!("{named} {ACROSS}"))["pce"], "127.0.0.1");
}

#[test]
fn a_set_over_pcep_is_placed_together() {
    let (desk, _pce, there) = with_pce("");
    a_set_is_placed_together(&desk, &there);
}

#[test]
fn without_an_agent_the_hops_are_the_ero_and_the_value_is_what_pcep_carries() {
    let ((_, _pce, there), desk) = (with_pce(""), Desk::new());
    let path = json!({"name": null, "names": ["10.1.2.2", "10.2.4.4"],
                      "source": router(1), "destination": router(4), "bandwidth": 0,
                      "metric": "te", "cost": 20, "hops": ["10.1.2.2", "10.2.4.4"]});
    let expected = json!({"objective": "mcp", "value": 20, "optimal": null, "bound": null,
                          "gap": null, "pce": "127.0.0.1", "paths": [path], "most_loaded": null});
    assert_eq!(desk.json(&format!("{there} {ACROSS}")), expected);
    for (objective, value) in
        [("mlp", json!(null)), ("mll", json!(0.75)), ("mbc", json!(32_000_000_000u64))]
    {
        assert_eq!(desk.json(&format!("{there} {ACROSS} --objective {objective}"))["value"], value);
    }
    desk.assert_fails(&format!("{there} --from Paris --to Lyon"), 2, "a name needs a topology");
    desk.assert_fails(&format!("{there} {ACROSS} --format dot"), 2, "needs a topology");
    desk.assert_fails(&format!("{there} {ACROSS} --time-budget 1s"), 2, "its own time-budget");
    desk.assert_fails(&format!("{there} --from 192.0.2.1 --to 2001:db8::4"), 2, "address families");
    desk.assert_fails(
        &format!("{there} --from 192.0.2.1 --to 192.0.2.9"),
        1,
        "not know the destination 192.0.2.9",
    );
}

#[test]
fn no_value_is_made_up_from_a_topology_that_is_not_the_pces() {
    let ((_, _pce, there), desk) = (with_pce(""), Desk::new());
    desk.write("square.json", square().to_string().replace(":50,", ":60,"));
    let _agent = desk.serve("");
    let answer = desk.json(&format!("{there} {ACROSS} --objective mlp"));
    assert_eq!((&answer["paths"][0]["hops"], &answer["value"]), (&via(3), &json!(null)));
}

#[test]
fn delay_is_a_metric_and_a_bound_over_pcep() {
    let desk = Desk::new();
    let mut network = square();
    for edge in network["edges"].as_array_mut().unwrap() {
        edge["delay_us"] = json!(if edge["te_metric"] == 10 { 5_000 } else { 1_000 });
    }
    desk.write("square.json", network.to_string());
    let pce = desk.serve("");
    let flags = format!("--pce {} {ACROSS}", pce.address);

    assert_eq!(desk.json(&format!("{flags} --metric delay"))["value"], 2_000);
    assert_eq!(desk.json(&format!("{flags} --max-delay 10ms"))["paths"][0]["hops"], via(2));
    assert_eq!(desk.json(&format!("{flags} --max-delay 9999us"))["paths"][0]["hops"], via(3));
    desk.assert_fails(&format!("{flags} --max-delay 1ms"), 1, "bound on the delay metric");
}

#[test]
fn the_agent_explains_a_name_and_a_link_that_it_does_not_know() {
    let (desk, _pce, there) = with_pce("");
    desk.assert_fails(&format!("{there} --from Pariss --to Lyon"), 2, "did you mean \"Paris\"");
    desk.assert_fails(
        &format!("{there} {ACROSS} --exclude Paris-Lyon"),
        2,
        "none is known between",
    );
}

#[test]
fn a_bandwidth_that_pcep_rounds_up_still_fits_exactly() {
    let desk = Desk::new();
    desk.write("square.json", square().to_string().replace("6G", "4.3G"));
    let pce = desk.serve("");
    let flags = format!("--pce {} {ACROSS} --bandwidth", pce.address);
    assert_eq!(desk.json(&format!("{flags} 4.3G"))["paths"][0]["hops"], via(3));
    desk.assert_fails(&format!("{flags} 4.300001G"), 1, "unreserved bandwidth");
}

#[test]
fn a_set_that_needs_many_messages_is_one_set() {
    let ((_, _pce, there), desk) = (with_pce("time-budget = 8"), Desk::new());
    desk.write(
        "set.csv",
        "from,to,bandwidth\n".to_owned() + &"192.0.2.1,192.0.2.4,500k\n".repeat(4_000),
    );
    let answer = desk.json(&format!("{there} --requests set.csv --objective mbc"));
    // 32 Gbit/s were reserved, and each request adds its bandwidth on two links.
    assert_eq!(answer["value"], 36_000_000_000u64);
    assert_eq!(answer["paths"].as_array().unwrap().len(), 4_000);
}

#[test]
fn a_required_function_is_refused_and_a_preferred_one_replaced() {
    let (desk, _pce, there) =
        with_pce("allowed-objectives = ['mcp', 'mbp']\ndefault-objective = 'mbp'");
    desk.assert_fails(&format!("{there} {ACROSS} --objective mlp"), 3, "mlp with error 5/3");
    desk.assert_fails(&format!("{there} {ACROSS} --objective 99"), 3, "99 with error 4/4");
    let Output { stdout, stderr, .. } =
        desk.path(&format!("{there} {ACROSS} --prefer-objective mlp"));
    assert_eq!(stderr, b"pced: 127.0.0.1 applied mbp in place of mlp\n");
    assert!(stdout.starts_with(b"mbp: residual bandwidth 6G, computed by 127.0.0.1\n"));
}

#[test]
fn a_pce_that_keeps_its_function_to_itself_still_gives_a_path() {
    let (desk, _pce, there) =
        with_pce("[[pcep.peer]]\nprefix = '127.0.0.0/8'\nobjective-indication = false");
    let answer = desk.json(&format!("{there} {ACROSS}"));
    assert_eq!((&answer["objective"], &answer["paths"][0]["hops"]), (&json!(null), &via(2)));
}

#[test]
fn the_configuration_gives_a_direct_session_its_key() {
    let peer = "prefix = '127.0.0.1'\nmd5-secret = 'open sesame'";
    let (desk, _pce, there) = with_pce(&format!("[[pcep.peer]]\n{peer}"));
    desk.write("keyed.toml", format!("[[pcc.peer]]\n{peer}"));
    desk.write("bare.toml", "[pcc]\nconnect-timeout = 0.2");
    assert_eq!(desk.json(&format!("{there} {ACROSS} --config keyed.toml"))["value"], 20);
    desk.assert_fails(&format!("{there} {ACROSS} --config bare.toml"), 3, "TCP-MD5");
    desk.assert_fails(&format!("{there} {ACROSS} --config absent.toml"), 2, "absent.toml");
}

#[test]
fn the_status_tells_no_pce_from_no_agent() {
    let (desk, pce, there) = with_pce("");
    desk.assert_fails(ACROSS, 1, "no PCE matches");
    drop(pce);
    desk.assert_fails(ACROSS, 3, "no agent is running");
    desk.assert_fails(&format!("{there} {ACROSS}"), 3, "cannot connect");
}

#[test]
fn a_fault_in_the_pcep_settings_is_named_with_its_line() {
    let desk = Desk::new();
    for (settings, message) in [
        ("[pcep]\nlisten = '0.0.0.0'", "line 2: listen: it is not a loopback address"),
        ("[pcep]\nmax-lsps = 5", "line 2: max-lsps: it needs \"stateful = true\""),
        ("[pcep]\n[[lsp]]\nname = 'a'", "[[lsp]] needs \"stateful = true\""),
        (
            "[pcep]\nstateful = true\n[[lsp]]\nname = 'a'\nsource = '192.0.2.1'\ndestination = '2001:db8::4'",
            "line 6: destination: it must be an IPv4 address",
        ),
        ("[pcep]\ntls = true", "line 2: tls: there is no [tls]"),
        ("[pcep]\ntopology = 'absent.json'", "absent.json: cannot read"),
        ("[pcep]\nallowed-objectives = []", "no objective function is allowed"),
        ("[pcep]\nallowed-objectives = 'mlp'\ndefault-objective = 'mcp'", "mcp is not among"),
        ("[pcep]\ntime-budget = 5\nrequest-timeout = 5", "shorter than the request timeout"),
        ("[pcep]\nkeepalive = 30\ndead-timer = 10", "dead timer (10 s)"),
        ("[pcep]\nmax-sessions = 65537", "line 2: max-sessions"),
        ("[[pcep.peer]]\nprefix = '10.0.0.0/8'\nrequire-tls = true", "no certificate"),
        ("[pcc]\nrequire-tls = true", "no certificate"),
        ("[[pcc.peer]]\nprefix = '10.0.0.0/8'", "needs \"md5-secret\""),
        ("[tls]\ncertificate = 'a.pem'\nkey = 'a.key'", "would trust no peer"),
    ] {
        desk.write("bad.toml", settings);
        let output = desk.command("check bad.toml").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && said.contains(message), "{settings}: {said}");
    }
}
