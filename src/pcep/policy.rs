//! Which objective function a PCE applies for a peer, and what it tells (RFC 5541 §3.1.1, §8.1).

use serde::{Deserialize, Serialize};

use crate::compute::OBJECTIVES;
use crate::values::Objective;
use crate::wire::pcep::ErrorCode;

/// An objective function as a PCC asks for it: the OF object, with its P flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Wish {
    /// The PCE applies it, or refuses the request.
    Required(Objective),
    /// The PCE may apply another.
    Desired(Objective),
}

impl Wish {
    pub fn objective(self) -> Objective {
        match self {
            Self::Required(objective) | Self::Desired(objective) => objective,
        }
    }

    pub fn required(self) -> Option<Objective> {
        matches!(self, Self::Required(_)).then_some(self.objective())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Policy {
    /// Whether the Open carries an OF-List.
    pub discovery: bool,
    /// What is applied when no usable function is asked for. If unset, the allowed function with
    /// the lowest code.
    pub default_objective: Option<Objective>,
    pub allowed_objectives: Vec<Objective>,
    /// Whether a PCC may ask which function was applied.
    pub indication: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            discovery: true,
            default_objective: None,
            allowed_objectives: OBJECTIVES.to_vec(),
            indication: true,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum PolicyError {
    #[error("no objective function is allowed, so no request could be answered")]
    NothingAllowed,
    #[error("objective function {0} is not one that this PCE computes")]
    Unsupported(Objective),
    #[error("the default objective function {0} is not among the allowed ones")]
    DefaultNotAllowed(Objective),
}

impl Policy {
    pub fn validate(&self) -> Result<(), PolicyError> {
        let mut named = self.allowed_objectives.iter().chain(&self.default_objective);
        if let Some(&unknown) = named.find(|objective| !OBJECTIVES.contains(objective)) {
            return Err(PolicyError::Unsupported(unknown));
        }
        match self.default_objective {
            _ if self.allowed_objectives.is_empty() => Err(PolicyError::NothingAllowed),
            Some(default) if !self.allows(default) => Err(PolicyError::DefaultNotAllowed(default)),
            _ => Ok(()),
        }
    }

    /// The functions that a peer can have applied, in the order of their codes.
    pub fn usable(&self) -> impl Iterator<Item = Objective> {
        OBJECTIVES.into_iter().filter(|objective| self.allowed_objectives.contains(objective))
    }

    /// The OF-List: empty if none is sent.
    pub fn advertised(&self) -> Vec<Objective> {
        self.usable().filter(|_| self.discovery).collect()
    }

    fn allows(&self, objective: Objective) -> bool {
        self.usable().any(|usable| usable == objective)
    }

    /// The wish if it can be granted, nothing if it may be passed over, or else the error.
    pub(super) fn screen(&self, wish: Wish) -> Result<Option<Wish>, ErrorCode> {
        match wish {
            _ if self.allows(wish.objective()) => Ok(Some(wish)),
            Wish::Desired(_) => Ok(None),
            Wish::Required(known) if OBJECTIVES.contains(&known) => {
                Err(ErrorCode::OBJECTIVE_NOT_ALLOWED)
            }
            Wish::Required(_) => Err(ErrorCode::UNSUPPORTED_PARAMETER),
        }
    }

    /// The one function for a computation, given the screened wishes of all that is in it.
    pub(super) fn choose(
        &self,
        wishes: impl IntoIterator<Item = Wish>,
    ) -> Result<Objective, ErrorCode> {
        let wish = wishes.into_iter().try_fold(None, Self::merge)?;
        (wish.map(Wish::objective))
            .or(self.default_objective.filter(|&default| self.allows(default)))
            .or_else(|| self.usable().next())
            .ok_or(ErrorCode::OBJECTIVE_NOT_ALLOWED)
    }

    /// Of two wishes, a required one wins, and otherwise the earlier. Two required must agree.
    pub(super) fn merge(earlier: Option<Wish>, later: Wish) -> Result<Option<Wish>, ErrorCode> {
        match (earlier, later) {
            (Some(Wish::Required(a)), Wish::Required(b)) if a != b => {
                Err(ErrorCode::UNSUPPORTED_PARAMETER)
            }
            (None, _) | (_, Wish::Required(_)) => Ok(Some(later)),
            _ => Ok(earlier),
        }
    }
}
