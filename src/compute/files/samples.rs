//! One small network in every format, for the tests and as seeds for the fuzzer.
//!
//! Its routers are Oslo, Bergen and Tromsø. The links from Oslo to Bergen and from there to Tromsø
//! have weight 1, and the direct one has weight 5. All have 10 Gbit/s. Its demands are 2 Gbit/s from
//! Oslo to Tromsø, and 500 Mbit/s from Bergen to Oslo.

use std::io::Write;

use flate2::Compression;
use flate2::write::DeflateEncoder;
use rawzip::{CompressionMethod, ZipArchiveWriter};

/// As TopoHub has it, with the edges first as NetworkX writes them with sorted keys.
pub(crate) const NODE_LINK: &str = r#"{"directed": false, "multigraph": false,
"graph": {"name": "north", "demands": {"0": {"2": 2000.0}, "1": {"0": 500.0}}},
"links": [{"source": 0, "target": 1, "weight": 1, "capacity": 1e10, "dist": 305.5},
  {"source": 1, "target": 2, "weight": 1, "capacity": 1e10, "dist": 1206.25},
  {"source": 0, "target": 2, "weight": 5, "capacity": 1e10, "dist": 1148}],
"nodes": [{"id": 0, "name": "Oslo", "pos": [10.75, 59.9]},
  {"id": 1, "name": "Bergen"},
  {"id": 2, "name": "Tromsø"}]}"#;

pub(crate) const GRAPHML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="label" for="node" id="d0"/><key attr.name="Longitude" for="node" id="d1"/>
<key attr.name="Latitude" for="node" id="d2"/><key attr.name="Country" for="node" id="d3"/>
<key attr.name="weight" for="edge" id="d4"><default>1</default></key>
<key attr.name="LinkSpeedRaw" for="edge" id="d5"><default>10000000000.0</default></key>
<graph edgedefault="undirected"><!-- a comment -->
<node id="0"><data key="d0">Oslo</data><data key="d1">10.75</data><data key="d2">59.9</data></node>
<node id="1"><data key="d0"><![CDATA[Bergen]]></data><data key="d3">N &amp; O</data></node>
<node id="2"><data key="d0">Troms&#248;</data></node>
<edge source="0" target="1"/><edge source="1" target="2"/>
<edge source="0" target="2"><data key="d4">5</data></edge>
</graph></graphml>"#;

pub(crate) const GML: &str = r#"Creator "by hand"
graph [
  # a comment
  node [ id 0 label "Oslo" graphics [ x 10.75 y 59.9 ] ]
  node [ id 1 label "Bergen" Country "N & [O]" ]
  node [ id 2 label "Troms&#248;" ]
  edge [ source 0 target 1 weight 1 capacity_gbps 10 ]
  edge [ source 1 target 2 weight 1.0 bandwidth "10G" ]
  edge [ source 0 target 2 weight 5 LinkSpeedRaw 1.E+10 ]
]"#;

pub(crate) const SNDLIB_NATIVE: &str = "?SNDlib native format; type: network; version: 1.0
# network north
META (
  unit = MBITPERSEC
  origin = nowhere (really
)
NODES (
  Oslo ( 10.75 59.9 )
  Bergen
  Tromsø
)
LINKS (
  L1 ( Oslo Bergen ) 10000.00 0.00 1.00 0.00 ( 155.00 156.00 )
  L2 (Bergen Tromsø) 10000.00 0.00 1.00 0.00 ( )
  L3 ( Oslo Tromsø ) 10000.00 0.00 5.00 0.00 ( )
)
DEMANDS (
  D1 ( Oslo Tromsø ) 1 2000.00 UNLIMITED
  D2 ( Bergen Oslo ) 1 500.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L3 )
  )
)";

pub(crate) const SNDLIB_XML: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><meta><unit>GBITPERSEC</unit></meta>
<networkStructure><nodes>
<node id="Oslo"><coordinates><x>10.75</x><y>59.9</y></coordinates></node>
<node id="Bergen"/><node id="Tromsø"/></nodes><links>
<link id="L1"><source>Oslo</source><target>Bergen</target><routingCost>1</routingCost>
 <preInstalledModule><capacity>10</capacity></preInstalledModule>
 <additionalModules><addModule><capacity>40</capacity></addModule></additionalModules></link>
<link id="L2"><source>Bergen</source><target>Tromsø</target><routingCost>1</routingCost>
 <preInstalledModule><capacity>10</capacity></preInstalledModule></link>
<link id="L3"><source>Oslo</source><target>Tromsø</target><routingCost>5</routingCost>
 <preInstalledModule><capacity>10</capacity></preInstalledModule></link>
</links></networkStructure><demands>
<demand id="D1"><source>Oslo</source><target>Tromsø</target><demandValue> 2.0 </demandValue></demand>
<demand id="D2"><source>Bergen</source><target>Oslo</target><demandValue>0.5</demandValue></demand>
</demands></network>"#;

pub(crate) const REPETITA_GRAPH: &str = "NODES 3
label x y
Oslo 10.75 59.9
Bergen 0.0 0.0
Tromsø 0.0 0.0

EDGES 6
label src dest weight bw delay
e0 0 1 1 10000000 1500
e1 1 0 1 10000000 1500
e2 1 2 1 10000000 6000
e3 2 1 1 10000000 6000
e4 0 2 5 10000000 5700
e5 2 0 5 10000000 5700
";

pub(crate) const REPETITA_DEMANDS: &str = "DEMANDS 2
label src dest bw
D1 0 2 2000000
D2 1 0 500000
";

pub(crate) const MATRIX: &str = "Traffic in March
from \\ to (Mbit/s);Oslo;Bergen;Tromsø;Total
Oslo;-;0;2000;2000
Bergen;500,0;;;500
Total;500;0;2000;2500
";

pub(crate) const LIST: &str = "name,from,to,bandwidth (MB/s),exclude,max latency,diverse
D1,Oslo,Tromsø,250,Oslo-Bergen,20ms,link
D2,Bergen,Oslo,62.5,,,link
";

/// The rows of a sheet, with shared, rich and inline text, a gap and a formula.
pub(crate) const SHEET_ROWS: &str = r#"
<row r="1"><c r="A1" t="inlineStr"><is><t>Plan</t></is></c></row>
<row r="3"><c r="B3" t="s"><v>0</v></c><c r="C3" t="s"><v>1</v></c><c r="E3" t="s"><v>2</v></c></row>
<row r="4"><c r="B4" t="s"><v>3</v></c><c r="C4" t="inlineStr"><is><t>Tromsø</t></is></c>
 <c r="E4" s="0"><f>2*1000</f><v>2000</v></c></row>
<row r="5"><c r="B5" t="str"><v>Bergen</v></c><c t="s"><v>3</v></c><c/><c><v>5E2</v></c></row>"#;

/// A workbook whose second sheet, `Demands`, has these rows. Its styles 1 and 2 show dates.
pub(crate) fn workbook(rows: &str) -> Vec<u8> {
    workbook_with(rows, "")
}

/// The same, with more elements after the rows.
pub(crate) fn workbook_with(rows: &str, more: &str) -> Vec<u8> {
    let index = r#"<workbook xmlns:r="r"><sheets><sheet name="Notes" r:id="a"/>
        <sheet name="Demands" r:id="b"/></sheets></workbook>"#;
    let relationships = r#"<Relationships>
        <Relationship Id="a" Type="x/worksheet" Target="/xl/notes.xml"/>
        <Relationship Id="b" Type="x/worksheet" Target="demands.xml"/>
        <Relationship Id="c" Type="x/sharedStrings" Target="strings.xml"/>
        <Relationship Id="d" Type="x/styles" Target="styles.xml"/></Relationships>"#;
    let styles = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="dd/mm/yy"/></numFmts>
        <cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
        <cellXfs><xf numFmtId="3"/><xf numFmtId="16"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;
    let strings = "<sst><si><t>From</t></si><si><t>To</t></si><si><t>Bandwidth (Mbps)</t></si>
        <si><r><rPr/><t>Os</t></r><r><t>lo</t></r><rPh><t>guide</t></rPh></si></sst>";
    let demands = format!("<worksheet><cols/><sheetData>{rows}</sheetData>{more}</worksheet>");
    archive(&[
        ("xl/workbook.xml", index),
        ("xl/_rels/workbook.xml.rels", relationships),
        ("xl/strings.xml", strings),
        ("xl/styles.xml", styles),
        ("xl/notes.xml", "<worksheet><sheetData/></worksheet>"),
        ("xl/demands.xml", &demands),
    ])
    .expect("writing to memory does not fail")
}

pub(crate) fn archive(parts: &[(&str, &str)]) -> Result<Vec<u8>, rawzip::Error> {
    let mut bytes = Vec::new();
    let mut archive = ZipArchiveWriter::new(&mut bytes);
    for &(name, content) in parts {
        let file = archive.new_file(name).compression_method(CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start()?;
        let mut writer = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
        writer.write_all(content.as_bytes())?;

        let (encoder, descriptor) = writer.finish()?;
        encoder.finish()?;
        entry.finish(descriptor)?;
    }
    archive.finish()?;
    Ok(bytes)
}

/// Every sample that is text.
pub(crate) const TEXTS: [&str; 9] = [
    NODE_LINK,
    GRAPHML,
    GML,
    SNDLIB_NATIVE,
    SNDLIB_XML,
    REPETITA_GRAPH,
    REPETITA_DEMANDS,
    MATRIX,
    LIST,
];
