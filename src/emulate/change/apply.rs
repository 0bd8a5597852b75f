//! Makes a change, and tells which routers may have something else to say after it.

use super::link::LinkEdit;
use super::{Action, NetworkChange, RouterAction};
use crate::emulate::network::{
    EmulatedNetwork, FarSide, InterfaceIndex, NodeIndex, NodeState, TlvPlace, VerbatimTlv,
};
use crate::emulate::pce::EmulatedPce;
use crate::emulate::words::Invalid;
use crate::wire::pced::writer::PcedWriter;

/// How many different raw LSAs commands may give one router.
const MAX_RAW_LSAS: usize = 10_000;
/// What the raw TLVs and LSAs of all routers may take together.
const MAX_RAW_MIB: usize = 16;
const LSA_HEADER_LEN: usize = 20;

impl EmulatedNetwork {
    /// Returns the routers that the change touches. After an error, nothing has changed.
    pub fn apply(
        &mut self,
        change: &NetworkChange,
        writer: PcedWriter,
    ) -> Result<Vec<NodeIndex>, Invalid> {
        let node = self.find(&change.router)?;

        match &change.action {
            Action::Router(action) => return self.change_router(node, *action),
            Action::Link(change) => return self.change_links(node, change),
            Action::WithdrawPce => self.pce_mut(node)?.is_advertised = false,
            Action::AdvertisePce => self.pce_mut(node)?.is_advertised = true,
            Action::SetPce(settings) => {
                let old = self.node(node).details().pce.as_ref();
                let pce = EmulatedPce::revised(old, settings, writer).map_err(Invalid)?;
                self.node_mut(node).details_mut().pce = Some(pce);
            }
            Action::Tlv { place, kind, value } => {
                self.set_raw_tlv(node, *place, *kind, value.clone())?;
            }
            Action::Lsa { kind, id, body } => {
                self.set_raw_lsa(node, (*kind, *id), body.as_deref())?;
            }
        }

        Ok(vec![node])
    }

    /// Returns the router and its neighbors, or nothing if it was in that state already.
    pub(in crate::emulate) fn set_state(
        &mut self,
        node: NodeIndex,
        state: NodeState,
    ) -> Vec<NodeIndex> {
        if std::mem::replace(&mut self.node_mut(node).state, state) == state {
            return Vec::new();
        }

        let far_ends = self.interfaces_of(node).flat_map(|interface| self.far_ends(interface));
        far_ends.map(|far| far.node).chain([node]).collect()
    }

    fn change_router(
        &mut self,
        node: NodeIndex,
        action: RouterAction,
    ) -> Result<Vec<NodeIndex>, Invalid> {
        let state = match (action, self.node(node).state) {
            (RouterAction::Up, _) => NodeState::Up,
            (_, NodeState::Refused) => {
                let label = self.node(node).label();
                return Err(Invalid(format!("{label} is not emulated: a real router has its ID")));
            }
            (RouterAction::Flush, _) | (_, NodeState::Flushed) => NodeState::Flushed,
            (RouterAction::Down, _) => NodeState::Down,
        };

        Ok(self.set_state(node, state))
    }

    fn change_links(
        &mut self,
        from: NodeIndex,
        change: &LinkEdit,
    ) -> Result<Vec<NodeIndex>, Invalid> {
        let mut chosen = self.chosen_interfaces(from, change)?;
        if !change.is_one_way {
            for near in chosen.clone() {
                if let FarSide::Interface(far) = self.interface(near).far_side {
                    chosen.push(far);
                }
            }
        }

        // Change copies first, so that an error at one end leaves the others as they were.
        let mut changed = Vec::new();
        for &index in &chosen {
            let mut interface = self.interface(index).clone();
            change.apply_to(&mut interface)?;
            changed.push(interface);
        }

        let mut touched = Vec::new();
        for (index, interface) in chosen.into_iter().zip(changed) {
            touched.push(interface.node);
            touched.extend(self.far_ends(&interface).map(|far| far.node));
            *self.interface_mut(index) = interface;
        }
        Ok(touched)
    }

    /// A router's interfaces toward the other router of a change. On a broadcast network that is
    /// its attachment to the network.
    fn chosen_interfaces(
        &self,
        from: NodeIndex,
        change: &LinkEdit,
    ) -> Result<Vec<InterfaceIndex>, Invalid> {
        let to = self.find(&change.to)?;
        let mut toward = self.interface_indices(from).to_vec();
        toward.retain(|&index| self.far_ends(self.interface(index)).any(|far| far.node == to));

        let between = format!("between {} and {}", self.node(from).label(), self.node(to).label());
        match change.parallel {
            _ if toward.is_empty() => Err(Invalid(format!("there is no link {between}"))),
            None => Ok(toward),
            Some(number) if number <= toward.len() => Ok(vec![toward[number - 1]]),
            Some(number) => {
                Err(Invalid(format!("there is no link {number} {between}, only {}", toward.len())))
            }
        }
    }

    fn pce_mut(&mut self, node: NodeIndex) -> Result<&mut EmulatedPce, Invalid> {
        let node = self.node_mut(node);
        let missing = format!("{} has no PCE; \"set\" can give it one", node.label());

        node.details_mut().pce.as_mut().ok_or(Invalid(missing))
    }

    fn set_raw_tlv(
        &mut self,
        node: NodeIndex,
        place: TlvPlace,
        kind: u16,
        value: Option<Vec<u8>>,
    ) -> Result<(), Invalid> {
        let mut tlvs = self.node(node).details().raw_tlvs.clone();
        let before = tlvs.iter().map(VerbatimTlv::encoded_len).sum();

        let old = tlvs.iter().position(|tlv| (tlv.place, tlv.kind) == (place, kind));
        if let Some(position) = old {
            tlvs.remove(position);
        } else if value.is_none() {
            let cause = "the router has no raw TLV of that type there; give the same --domain, \
                         --isis or --lsp as when it was sent";
            return Err(Invalid(cause.to_owned()));
        }
        if let Some(value) = value {
            tlvs.push(VerbatimTlv { place, kind, value });
        }

        let after: usize = tlvs.iter().map(VerbatimTlv::encoded_len).sum();
        if after > VerbatimTlv::MAX_TOTAL_LEN {
            let limit = VerbatimTlv::MAX_TOTAL_LEN;
            return Err(Invalid(format!("a router's raw TLVs are limited to {limit} bytes")));
        }

        self.account_for_raw_bytes(before, after)?;
        self.node_mut(node).details_mut().raw_tlvs = tlvs;
        Ok(())
    }

    fn set_raw_lsa(
        &mut self,
        node: NodeIndex,
        key: (u16, u32),
        body: Option<&[u8]>,
    ) -> Result<(), Invalid> {
        let lsas = &self.node(node).details().raw_lsas;

        if !lsas.contains_key(&key) {
            if body.is_none() {
                return Err(Invalid("the router has no raw LSA of that type and ID".to_owned()));
            }
            if lsas.len() >= MAX_RAW_LSAS {
                return Err(Invalid(format!("a router is limited to {MAX_RAW_LSAS} raw LSAs")));
            }
        }

        let before = lsas.get(&key).map_or(0, |old| raw_lsa_len(old.as_deref()));
        self.account_for_raw_bytes(before, raw_lsa_len(body))?;
        self.node_mut(node).details_mut().raw_lsas.insert(key, body.map(Box::from));
        Ok(())
    }

    fn account_for_raw_bytes(&mut self, before: usize, after: usize) -> Result<(), Invalid> {
        let total = (self.raw_bytes + after).saturating_sub(before);
        if total > MAX_RAW_MIB << 20 {
            return Err(Invalid(format!(
                "raw TLVs and LSAs are limited to {MAX_RAW_MIB} MiB in all"
            )));
        }

        self.raw_bytes = total;
        Ok(())
    }
}

/// One that has been removed is still remembered, so that it can be flushed.
fn raw_lsa_len(body: Option<&[u8]>) -> usize {
    LSA_HEADER_LEN + body.map_or(0, <[u8]>::len)
}
