//! A list of rows from both routing protocols. In JSON it is one array, and `protocol` tells the
//! rows apart.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::isis::status::{AdjacencyRow, CircuitRow, LinkStateRow};
use crate::ospf::status::{InterfaceRow, LsaRow, NeighborRow};

pub(crate) type NeighborRows = IgpRows<NeighborRow, AdjacencyRow>;
pub(crate) type InterfaceRows = IgpRows<InterfaceRow, CircuitRow>;
pub(crate) type DatabaseRows = IgpRows<LsaRow, LinkStateRow>;

#[derive(Clone, Debug)]
pub(crate) struct IgpRows<O, I> {
    pub ospf: Vec<O>,
    pub isis: Vec<I>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum IgpRow<O, I> {
    Ospf(O),
    Isis(I),
}

impl<O, I> Default for IgpRows<O, I> {
    fn default() -> Self {
        Self { ospf: Vec::new(), isis: Vec::new() }
    }
}

impl<O, I> IgpRows<O, I> {
    pub fn is_empty(&self) -> bool {
        self.ospf.is_empty() && self.isis.is_empty()
    }
}

impl<O: Serialize, I: Serialize> Serialize for IgpRows<O, I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let ospf = self.ospf.iter().map(IgpRow::Ospf);
        serializer.collect_seq(ospf.chain(self.isis.iter().map(IgpRow::Isis)))
    }
}

impl<'de, O: Deserialize<'de>, I: Deserialize<'de>> Deserialize<'de> for IgpRows<O, I> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut rows = Self::default();
        for row in Vec::deserialize(deserializer)? {
            match row {
                IgpRow::Ospf(row) => rows.ospf.push(row),
                IgpRow::Isis(row) => rows.isis.push(row),
            }
        }
        Ok(rows)
    }
}
