//! The demand formats of other tools, and the columns that hold constraints.

use std::net::IpAddr;

use super::samples::*;
use super::*;
use crate::compute::{Diversity, Exclusion, Metric};

fn north() -> TopologyFile {
    topology(REPETITA_GRAPH).unwrap()
}

fn requests(bytes: impl AsRef<[u8]>) -> Result<RequestFile, String> {
    requests_on(&north(), bytes)
}

/// Oslo is 1, Bergen 2 and Tromsø 3.
fn router(number: u8) -> IpAddr {
    [198, 18, 0, number].into()
}

#[test]
fn every_format_gives_the_same_demands() {
    let texts = [NODE_LINK, SNDLIB_NATIVE, SNDLIB_XML, REPETITA_DEMANDS, MATRIX, LIST];
    for bytes in texts.map(Vec::from).into_iter().chain([workbook(SHEET_ROWS)]) {
        let demands = demands(&north().topology, &requests(bytes).unwrap());
        assert_eq!(demands, ["Oslo>Tromsø 2000000000", "Bergen>Oslo 500000000"]);
    }
}

#[test]
fn requests_keep_their_names() {
    let with_both = "id,name,from,to\n7,D1,Oslo,Bergen\nD2,,Oslo,Bergen";
    for text in [SNDLIB_NATIVE, SNDLIB_XML, REPETITA_DEMANDS, LIST, with_both] {
        let names: Vec<_> =
            requests(text).unwrap().set.requests.into_iter().map(|r| r.name).collect();
        assert_eq!(names, [Some("D1".to_owned()), Some("D2".to_owned())]);
    }
}

#[test]
fn bytes_are_not_bits_wherever_the_unit_stands() {
    for text in [
        "from,to,Bandwidth (MB/s)\nOslo,Bergen,500",
        "from,to,bandwidth_GBps\nOslo,Bergen,0.5",
        "from,to,Traffic in bytes/s\nOslo,Bergen,500000000",
        "from,to,bandwidth (Mbps)\nOslo,Bergen,500 MB/s",
        "from,to,bandwidth,unit\nOslo,Bergen,500,MB/s",
        "from,to,bandwidth\n,,[MB/s]\nOslo,Bergen,500\nTotal,,500",
        "from,to,Peak MB/s,Volume (GB)\nOslo,Bergen,500,7",
        "from,to,Gbps,bw\nOslo,Bergen,9,4G",
        "FROM,TO,BANDWIDTH (GBPS)\nOslo,Bergen,4",
        "MB/s,Oslo,Bergen,Remarks\nOslo,0,500,new",
        r#"[{"unit": "MByte/s", "from": "Oslo", "to": "Bergen", "bw": 500}]"#,
    ] {
        let file = requests(text).unwrap();
        assert_eq!(demands(&north().topology, &file), ["Oslo>Bergen 4000000000"], "{text}");
    }
}

#[test]
fn a_cell_may_have_line_breaks_quotes_and_spaced_thousands() {
    let text = "from,to,bw,note\n0,1,2 000 000,\"two\n\"\"lines\"\"\"\n1,2,2'000 k,19\" rack";
    let demands = demands(&north().topology, &requests(text).unwrap());
    assert_eq!(demands, ["Oslo>Bergen 2000000", "Bergen>Tromsø 2000000"]);
}

#[test]
fn all_that_is_not_used_is_named_in_one_warning() {
    let text = "from,to,bw,Customer,,comment,group\nOslo,Bergen,1G,x,y,z,sales";
    let warning = r#"not used: columns "Customer", "comment", "group"; unnamed column "5""#;
    assert_eq!(requests(text).unwrap().notes, [warning]);
    assert_eq!(requests(MATRIX).unwrap().notes, [r#"not used: column "Total"; row "Total""#]);
    assert_eq!(requests(workbook(SHEET_ROWS)).unwrap().notes, [r#"not used: sheet "Notes""#]);
}

#[test]
fn small_bandwidths_with_no_unit_get_a_warning() {
    assert!(requests("from,to,bw\nOslo,Bergen,500").unwrap().notes[0].contains("taken as bit/s"));
}

#[test]
fn routers_links_and_srlgs_can_be_excluded() {
    let link = Exclusion::Link(router(1), router(3));
    let expected = [Exclusion::Router(router(2)), link, Exclusion::Srlg(7), Exclusion::Srlg(9)];
    for text in [
        "from,to,exclude,exclude_srlgs\nOslo,Tromsø,Bergen; Oslo-Tromsø,7 9",
        "from,to,avoid,Avoid SRLG\nOslo,Tromsø,bergen Oslo>Tromsø,\"7,9\"",
        "from,to,Exclude nodes,exclude_links,exclude_srlg\nOslo,Tromsø,1,Oslo to Tromsø,7|9",
        r#"[{"from": 0, "to": 2, "exclude": ["Bergen", [0, 2]], "exclude_srlgs": [7, 9]}]"#,
    ] {
        assert_eq!(requests(text).unwrap().set.requests[0].exclusions, expected, "{text}");
    }
}

#[test]
fn two_numbers_are_not_joined_into_the_name_of_a_third_router() {
    let text = r#"graph [ node [ id 1 ] node [ id 2 ] node [ id 12 ] node [ id 7 label "r1-11" ]
        edge [ source 1 target 2 ] ]"#;
    let file = topology(text).unwrap();
    let routers = Routers::InFile(&file);

    assert_eq!(routers.exclusion("1-2"), Ok(Exclusion::Link(router(1), router(2))));
    assert_eq!(routers.split_exclusions("1 2"), ["1", "2"]);
    assert_eq!(routers.resolve("R1_11"), Ok(router(4)));
    assert!(routers.resolve("r11-1").is_err());
}

#[test]
fn a_bound_on_delay_is_read_in_its_unit_or_dropped_with_a_word() {
    for column in [
        "max_latency\n5",
        "Max delay (us)\n5000",
        "latency_us\n5ms",
        "delay\n<= 5 ms",
        "delay\n<5001us",
    ] {
        let text = format!("from,to,{}", column.replace('\n', "\nOslo,Bergen,"));
        let file = requests(&text).unwrap();
        assert_eq!(file.set.requests[0].bounds.get(Metric::Delay), Some(5000), "{text}");

        let file = requests_on(&topology(GML).unwrap(), &text).unwrap();
        assert_eq!(file.set.requests[0].bounds.get(Metric::Delay), None);
        assert!(file.notes[0].starts_with("the topology has no delays"));
    }
}

#[test]
fn diversity_groups_come_from_their_names_or_from_end_points() {
    use Diversity::{Link, Node, Srlg};
    type Groups<'a> = &'a [(Diversity, &'a [usize])];

    let cases: [(&str, Groups<'_>); 8] = [
        ("diverse\n0,1,link\n0,1,\n0,1,Link", &[(Link, &[0, 2])]),
        ("diverse\n0,1,node\n0,2,srlg\n0,1,node\n0,2,srlg", &[(Node, &[0, 2]), (Srlg, &[1, 3])]),
        ("diverse\n0,1,yes\n1,2,no\n0,2,yes", &[(Link, &[0, 2])]),
        ("name,diverse from\n0,1,a,c\n0,1,b,\n0,2,c,a", &[(Link, &[0, 2])]),
        (
            "id,diverse,disjoint_from\n0,1,1,,\n0,1,2,node,1\n0,1,3,srlg,1",
            &[(Node, &[0, 1]), (Srlg, &[0, 2])],
        ),
        ("diverse\n0,1,red\n0,1,blue\n0,2,red", &[(Link, &[0, 2])]),
        ("group,diversity\n0,1,1,node-disjoint\n0,1,2,node\n0,2,1,node", &[(Node, &[0, 2])]),
        ("diversity_group,diverse\n0,1,a,node+srlg\n0,2,A,", &[(Node, &[0, 1]), (Srlg, &[0, 1])]),
    ];
    for (rest, expected) in cases {
        let set = requests(format!("from,to,{rest}")).unwrap().set;
        let groups: Vec<_> =
            set.groups.iter().map(|group| (group.kind, &group.members[..])).collect();
        assert_eq!(groups, expected, "{rest}");
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    let uncalculated = SHEET_ROWS.replace("<v>2000</v>", "");
    for (bytes, message) in [
        (",Oslo,Bergn,Tromsø\nOslo,0,1G,2G".into(), "line 1: \"Bergn\" is not a router"),
        (",Oslo,Bergen\nOslo,0,1G\nBergen,lots,0".into(), "line 3: \"lots\" is not a bandwidth"),
        (",Oslo,oslo\nOslo,0,1G".into(), "line 1: \"oslo\" repeats an earlier column"),
        ("from,to,exclude\nOslo,Bergen,Tromso".into(), "line 2: \"Tromso\" is not a router"),
        ("from,to,exclude_link\n0,1,Oslo-Oslo".into(), "line 2: the topology has no link"),
        ("from,to,Peak Mbps,Mean Mbps\n0,1,2,1".into(), "line 1: there is no \"bandwidth\""),
        ("from,to,bw\n0,1,10 20M".into(), "line 2: \"10 20M\" is not one number"),
        ("from,to,include_any\n0,1,1 2".into(), "line 2: \"1 2\" is not one number"),
        ("from,to,note\n0,1,\"urgent\n0,2,\n".into(), "line 2: a quote is not closed"),
        ("from,to,note\n0,1,\"urgent\n0,2,\"a\"\n1,2,".into(), "line 2: a quote is not closed"),
        ("from,to,diverse\n0,1,lnik".into(), "line 2: \"lnik\" is not a kind of diversity"),
        ("from,to,diverse_from\n0,1,b".into(), "request 1 is diverse from \"b\", but no other"),
        (REPETITA_DEMANDS.replace("D2 1", "D2 3").into(), "line 4: the topology has no node at"),
        (workbook(&uncalculated), "sheet \"Demands\", row 4: the formula \"=2*1000\" has no"),
        (workbook(SHEET_ROWS)[..200].to_vec(), "it looks like a damaged workbook"),
        (archive(&[("content.xml", "")]).unwrap(), "it looks like a ZIP archive"),
        (GRAPHML.into(), "it looks like a GraphML topology; requests are read from"),
    ] {
        let error = requests(bytes).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn all_unknown_routers_are_named_together() {
    for text in [
        "from,to,via,avoid\nBergn,Oslo\nOslo,Bergn,Bodø\nOslo,Bergen,,Alta\nAlta,Bodø",
        ",Oslo,Bergen,Bergn,Bodø\nOslo,0,1G,1G,1G\nAlta,1G",
        r#"[{"from": "Bergn", "to": "Bodø"}, {"from": "Oslo", "to": "Alta"}]"#,
    ] {
        let error = requests(text).unwrap_err();
        let end = r#"did you mean "Bergen"? (also not found: "Bodø", "Alta")"#;
        assert!(error.ends_with(end), "{error}");
    }

    let rows: String = (0..100).map(|number| format!("\nOslo,x{number}")).collect();
    let error = requests(format!("from,to{rows}")).unwrap_err();
    assert!(error.ends_with(r#""x48", "x49" and more)"#), "{error}");
}

#[test]
fn a_date_does_not_pass_for_a_number() {
    for style in [1, 2] {
        let rows = SHEET_ROWS.replace("<c><v>5E2", &format!(r#"<c s="{style}"><v>45413"#));
        let error = requests(workbook(&rows)).unwrap_err();
        assert!(error.contains(r#"row 5: "2024-05-01" is not a bandwidth"#), "{error}");
    }
}

#[test]
fn a_merged_cell_counts_for_each_of_its_rows() {
    let rows =
        ["from,to,bw,avoid", ",,Gbps", "Oslo,Tromsø,1,Bergen", ",Tromsø,2", "", "Tromsø,Oslo,3"];
    let rows = rows.map(|row| {
        let cells = row.replace(',', r#"</v></c><c t="str"><v>"#);
        format!(r#"<row><c t="str"><v>{cells}</v></c></row>"#)
    });
    let merged = r#"<mergeCells>
        <mergeCell ref="A1:A2"/><mergeCell ref="A3:A4"/><mergeCell ref="D3:D5"/></mergeCells>"#;
    let file = requests(workbook_with(&rows.concat(), merged)).unwrap();

    let expected = ["Oslo>Tromsø 1000000000", "Oslo>Tromsø 2000000000", "Tromsø>Oslo 3000000000"];
    assert_eq!(demands(&north().topology, &file), expected);
    let exclusions: Vec<_> = file.set.requests.iter().map(|r| r.exclusions.len()).collect();
    assert_eq!(exclusions, [1, 1, 0]);
    assert!(file.notes[0].contains("merged over several rows"));
}
