//! Computing on a file.

use super::*;

const HERE: &str = "--topology square.json";

#[test]
fn each_flag_steers_a_local_path() {
    each_flag_steers_the_path(&Desk::new(), HERE);
}

#[test]
fn a_local_set_is_placed_together() {
    a_set_is_placed_together(&Desk::new(), HERE);
}

#[test]
fn dot_marks_a_local_path() {
    dot_marks_the_links_of_the_path(&Desk::new(), HERE);
}

#[test]
fn json_has_the_value_its_proof_and_the_most_loaded_links() {
    let mut answer = Desk::new().json(&format!("{HERE} {ACROSS} --bandwidth 1G"));
    let busiest = json!({"source": router(1), "target": router(2), "load": 0.875,
                         "added_bandwidth": 1_000_000_000, "unreserved_bandwidth": 1_000_000_000});
    assert_eq!(answer["most_loaded"].take()[0], busiest);
    let path = json!({"name": null, "names": ["Paris", "Dijon", "Lyon"],
                      "source": router(1), "destination": router(4), "bandwidth": 1_000_000_000,
                      "metric": "te", "cost": 20, "hops": via(2)});
    let expected = json!({"objective": "mcp", "value": 20, "optimal": true, "bound": 20, "gap": 0.0,
                          "pce": null, "paths": [path], "most_loaded": null});
    assert_eq!(answer, expected);
}

#[test]
fn the_table_has_the_value_the_path_and_the_most_loaded_links() {
    let text = Desk::new().text(&format!("{HERE} {ACROSS} --bandwidth 1G --objective mll"));
    let start = "\
mll: highest load 75%, optimal

PATH  BANDWIDTH  COST    HOPS
1     1G         100 te  192.0.2.1 (Paris) > 192.0.2.3 (Tours) > 192.0.2.4 (Lyon)

MOST LOADED LINKS                      LOAD   ADDED  UNRESERVED
192.0.2.1 (Paris) > 192.0.2.2 (Dijon)  75%    0      2G
";
    assert!(text.starts_with(start), "{text}");
}

#[test]
fn a_spent_budget_is_not_taken_for_proof_that_nothing_fits() {
    let desk = Desk::new();
    desk.write("set.csv", "from,to,bandwidth\nParis,Lyon,4G\nParis,Lyon,4G\n");
    desk.assert_fails(
        &format!("{HERE} --requests set.csv --time-budget 20s"),
        1,
        "no placement exists",
    );
    desk.assert_fails(&format!("{HERE} --requests set.csv --work-budget 1"), 1, "may still exist");
}

#[test]
fn what_is_wrong_with_the_input_is_named() {
    let desk = Desk::new();
    desk.write("bad.csv", "from,to\nParis,Lyon\nParis,Nice\n");
    desk.write("large.demands", "DEMANDS 1000001\nlabel src dest bw\n");
    for (flags, message) in [
        (
            "--from Pariss --to Lyon",
            "--from: \"Pariss\" is not a router of the topology; did you mean \"Paris\"?",
        ),
        ("--from Paris --to 192.0.2.9", "--to: \"192.0.2.9\" is not a router"),
        ("--from Paris", "--to <ROUTER>"),
        ("--requests bad.csv", "bad.csv: line 3: \"Nice\""),
        ("--requests large.demands", "large.demands: line 2: a set may have at most 1000000"),
        ("--requests absent.csv", "absent.csv: cannot read it"),
        ("--requests -", "standard input: it holds no request"),
        ("--requests bad.csv --from Paris", "cannot be used with"),
        ("--from Paris --to Lyon --objective 99", "function 99 is not supported"),
        ("--from Paris --to Lyon --max-load 80", "0% to 100%"),
        ("--from Paris --to Lyon --scope inter-as", "a filter selects a PCE"),
        ("--from Paris --to Lyon --config pced.toml", "--config needs --pce"),
    ] {
        desk.assert_fails(&format!("{HERE} {flags}"), 2, message);
    }
    desk.assert_fails(&format!("--topology bad.csv {ACROSS}"), 2, "bad.csv: line 1");
    desk.assert_fails(&format!("--capture bad.csv {ACROSS}"), 2, "bad.csv: ");
}
