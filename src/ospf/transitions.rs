//! The neighbor state machine: its states (§10.1), its events (§10.2), and where each event leads
//! (§10.3). What is done on the way is in `neighbor`.

use crate::values::named_enum;

named_enum! {
    /// §10.1. There is no Attempt state, since every Hello goes to every configured neighbor.
    pub(crate) enum NeighborState: "a neighbor state" {
        Down = "down",
        Init = "init",
        TwoWay = "two-way",
        ExStart = "exstart",
        Exchange = "exchange",
        Loading = "loading",
        Full = "full",
    }
}

/// §10.2. An event that has several causes carries the one that applies, for the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NeighborEvent {
    HelloReceived,
    TwoWayReceived,
    NegotiationDone,
    ExchangeDone,
    BadLsReq(&'static str),
    LoadingDone,
    AdjOk,
    SeqNumberMismatch(&'static str),
    OneWayReceived,
    KillNbr(&'static str),
    InactivityTimer,
    /// A lower layer, which here is BFD, has lost the neighbor.
    LlDown,
}

/// What some transitions depend on, besides the state and the event.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conditions {
    /// The outcome of the test in §10.4.
    pub should_be_adjacent: bool,
    pub request_list_is_empty: bool,
}

/// The state that an event leads to, or `None` if it changes nothing in this state.
pub(super) fn transition(
    state: NeighborState,
    event: NeighborEvent,
    conditions: Conditions,
) -> Option<NeighborState> {
    use NeighborEvent::*;
    use NeighborState::*;

    let Conditions { should_be_adjacent, request_list_is_empty } = conditions;
    match (state, event) {
        // Hearing each other.
        (Down, HelloReceived) => Some(Init),
        (Init, TwoWayReceived) if should_be_adjacent => Some(ExStart),
        (Init, TwoWayReceived) => Some(TwoWay),

        // Becoming adjacent.
        (TwoWay, AdjOk) if should_be_adjacent => Some(ExStart),
        (ExStart, NegotiationDone) => Some(Exchange),
        (Exchange, ExchangeDone) if request_list_is_empty => Some(Full),
        (Exchange, ExchangeDone) => Some(Loading),
        (Loading, LoadingDone) => Some(Full),

        // Falling back.
        (Exchange | Loading | Full, SeqNumberMismatch(_) | BadLsReq(_)) => Some(ExStart),
        (ExStart | Exchange | Loading | Full, AdjOk) if !should_be_adjacent => Some(TwoWay),
        (TwoWay | ExStart | Exchange | Loading | Full, OneWayReceived) => Some(Init),
        (_, KillNbr(_) | InactivityTimer | LlDown) => Some(Down),

        _ => None,
    }
}

impl NeighborEvent {
    /// Why this event led to `state`, in an operator's words.
    pub fn cause(self, state: NeighborState) -> &'static str {
        match self {
            Self::HelloReceived => "a Hello arrived",
            Self::TwoWayReceived => "it hears us",
            Self::NegotiationDone => "master and slave are agreed",
            Self::ExchangeDone if state == NeighborState::Loading => "the databases are described",
            Self::ExchangeDone | Self::LoadingDone => "the databases agree",
            Self::AdjOk if state == NeighborState::ExStart => "an adjacency is wanted",
            Self::AdjOk => "neither side is DR or backup",
            Self::OneWayReceived => "its Hello no longer lists us",
            Self::InactivityTimer => "no Hello for the dead interval",
            Self::LlDown => "its BFD session failed",
            Self::BadLsReq(cause) | Self::SeqNumberMismatch(cause) | Self::KillNbr(cause) => cause,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::NeighborEvent::*;
    use super::*;

    /// The next state from each state in turn, with a dash where the event changes nothing.
    fn row(event: NeighborEvent, conditions_hold: bool) -> String {
        let conditions = Conditions {
            should_be_adjacent: conditions_hold,
            request_list_is_empty: conditions_hold,
        };
        let next = NeighborState::ALL.iter().map(|&state| transition(state, event, conditions));
        next.map(|state| state.map_or("-", NeighborState::name)).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn every_event_leads_from_every_state_where_rfc_2328_says() {
        let all_down = "down down down down down down down";
        let table = [
            (HelloReceived, true, "init - - - - - -"),
            (TwoWayReceived, true, "- exstart - - - - -"),
            (TwoWayReceived, false, "- two-way - - - - -"),
            (NegotiationDone, true, "- - - exchange - - -"),
            (ExchangeDone, true, "- - - - full - -"),
            (ExchangeDone, false, "- - - - loading - -"),
            (LoadingDone, true, "- - - - - full -"),
            (AdjOk, true, "- - exstart - - - -"),
            (AdjOk, false, "- - - two-way two-way two-way two-way"),
            (SeqNumberMismatch(""), true, "- - - - exstart exstart exstart"),
            (BadLsReq(""), true, "- - - - exstart exstart exstart"),
            (OneWayReceived, true, "- - init init init init init"),
            (KillNbr(""), true, all_down),
            (InactivityTimer, true, all_down),
            (LlDown, true, all_down),
        ];
        for (event, conditions_hold, expected) in table {
            assert_eq!(row(event, conditions_hold), expected, "{event:?}");
        }
    }
}
