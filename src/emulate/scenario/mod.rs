//! Scenarios: changes, pauses and expectations, one a line.
//!
//! A [`Scenario`] is read whole before any of it runs. A [`Playback`] then unrolls its repeats and
//! its churn into [`Cue`]s, and whoever drives it keeps the time and talks to the agent.

mod churn;
mod expectation;
mod playback;

use std::time::Duration;

use churn::Churn;
pub(crate) use churn::Inventory;
pub(crate) use expectation::{Criterion, Expectation, Patience};
use hashbrown::HashSet;
pub(crate) use playback::{Cue, Playback};

use super::change::NetworkChange;
use super::words::{self, Invalid, Words};
use crate::directory::Router;
use crate::text;
use crate::values::{ParseError, named_enum};

const MAX_STEPS: usize = 10_000;
const MAX_ROUNDS: u32 = 1_000_000;
const MAX_NESTING: usize = 8;

/// What is wrong with a scenario.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub(crate) struct ScenarioError {
    pub line: usize,
    pub cause: Invalid,
}

named_enum! {
    /// The first word of a line.
    enum Keyword: "a step" {
        Router = "router",
        Link = "link",
        Pce = "pce",
        Tlv = "tlv",
        Lsa = "lsa",
        Wait = "wait",
        At = "at",
        Expect = "expect",
        Churn = "churn",
        Repeat = "repeat",
        End = "end",
    }
}

#[derive(Clone, Debug, PartialEq)]
enum ScenarioStep {
    Change(Vec<String>),
    Wait(Duration),
    /// Waits until this long after the start of the scenario, or of the round.
    At(Duration),
    Expect(Expectation),
    Churn(Churn),
    /// The steps up to the matching `End` run this many times.
    Repeat(u32),
    End,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Scenario {
    /// Each with its line.
    steps: Vec<(usize, ScenarioStep)>,
}

impl Scenario {
    pub const MAX_FILE_BYTES: u64 = 1 << 20;

    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        let mut scenario = Self::default();

        for (line, content) in (1..).zip(text.lines()) {
            scenario.add_line(line, content).map_err(|cause| ScenarioError { line, cause })?;
        }

        scenario.check_repeats()?;
        if scenario.steps.is_empty() {
            return Err(error_at(1, "the scenario has no step"));
        }
        Ok(scenario)
    }

    /// The changes that are written out, with their lines, for the agent to check beforehand.
    pub fn changes(&self) -> impl Iterator<Item = (usize, &[String])> {
        self.steps.iter().filter_map(|(line, step)| match step {
            ScenarioStep::Change(words) => Some((*line, words.as_slice())),
            _ => None,
        })
    }

    /// Refuses churn that would find nothing to work on.
    pub fn check_churn(&self, inventory: &Inventory) -> Result<(), ScenarioError> {
        for (line, step) in &self.steps {
            if let ScenarioStep::Churn(churn) = step {
                churn.check(inventory).map_err(|cause| ScenarioError { line: *line, cause })?;
            }
        }

        Ok(())
    }

    /// Refuses an `expect no router` that a misspelt name would meet. The name must be an emulated
    /// router's, one that the agent has `heard`, or one that an earlier `expect router` waits for.
    pub fn check_names(
        &self,
        inventory: &Inventory,
        heard: &[String],
    ) -> Result<(), ScenarioError> {
        let emulated = inventory.names.iter().map(|name| &**name);
        let names = emulated.chain(heard.iter().map(String::as_str));
        let mut known: HashSet<_> = names.clone().map(text::fold).collect();

        for (line, step) in &self.steps {
            let ScenarioStep::Expect(expectation) = step else { continue };
            let Criterion::Router(name) = &expectation.condition else { continue };

            if !expectation.is_negated {
                known.insert(text::fold(name));
            } else if !known.contains(&text::fold(name)) && name.parse::<Router>().is_err() {
                let hint = match text::nearest(name, names) {
                    Some(near) => format!("did you mean \"{}\"?", text::printable(near)),
                    None => "give its ID, or wait for it first with \"expect router\"".to_owned(),
                };
                let cause = ParseError::new(name, "a router that is emulated or heard", hint);
                return Err(ScenarioError { line: *line, cause: cause.into() });
            }
        }

        Ok(())
    }

    /// Whether [`Self::check_names`] has anything to check.
    pub fn expects_no_router(&self) -> bool {
        self.steps.iter().any(|(_, step)| match step {
            ScenarioStep::Expect(it) => {
                it.is_negated && matches!(it.condition, Criterion::Router(_))
            }
            _ => false,
        })
    }

    fn add_line(&mut self, line: usize, content: &str) -> Result<(), Invalid> {
        // Word processors and web pages turn spaces and quotes into others that look the same.
        let content = content.replace(char::is_whitespace, " ").replace(['“', '”', '„'], "\"");
        let all = shlex::split(&content).ok_or(Invalid("a quote is not closed".to_owned()))?;
        let mut words = Words(&all);

        // Only `at` may have another step behind it.
        while !words.is_empty() {
            let step = parse_step(&mut words)?;
            if !matches!(step, ScenarioStep::At(_)) {
                words.finish()?;
            }

            if self.steps.len() == MAX_STEPS {
                return Err(Invalid(format!("the limit is {MAX_STEPS} steps; use \"repeat\"")));
            }
            self.steps.push((line, step));
        }

        Ok(())
    }

    fn check_repeats(&self) -> Result<(), ScenarioError> {
        let mut open = Vec::new();

        for (position, (line, step)) in self.steps.iter().enumerate() {
            match step {
                ScenarioStep::Repeat(_) if open.len() == MAX_NESTING => {
                    return Err(error_at(
                        *line,
                        &format!("repeats nest {MAX_NESTING} deep at most"),
                    ));
                }
                ScenarioStep::Repeat(_) => open.push(position),
                ScenarioStep::End => match open.pop() {
                    None => return Err(error_at(*line, "this \"end\" has no \"repeat\"")),
                    Some(start) if start + 1 == position => {
                        return Err(error_at(*line, "there is nothing to repeat"));
                    }
                    Some(_) => {}
                },
                _ => {}
            }
        }

        match open.pop() {
            Some(start) => Err(error_at(self.steps[start].0, "this \"repeat\" has no \"end\"")),
            None => Ok(()),
        }
    }
}

fn error_at(line: usize, cause: &str) -> ScenarioError {
    ScenarioError { line, cause: Invalid(cause.to_owned()) }
}

fn parse_step(words: &mut Words<'_>) -> Result<ScenarioStep, Invalid> {
    let whole = words.0;

    Ok(match words.parse("a step")? {
        Keyword::Router | Keyword::Link | Keyword::Pce | Keyword::Tlv | Keyword::Lsa => {
            NetworkChange::parse(whole)?;
            words.rest();
            ScenarioStep::Change(whole.to_vec())
        }
        Keyword::Wait => ScenarioStep::Wait(words::duration(words.next("the time to wait")?)?),
        Keyword::At => ScenarioStep::At(words::duration(words.next("the time")?)?),
        Keyword::Expect => ScenarioStep::Expect(Expectation::parse(words)?),
        Keyword::Churn => ScenarioStep::Churn(Churn::parse(words)?),
        Keyword::Repeat => {
            let typed = words.next("the number of rounds")?;
            let rounds = words::number(typed, "a number of rounds", 1..=MAX_ROUNDS)?;
            words.skip("times");
            ScenarioStep::Repeat(rounds)
        }
        Keyword::End => ScenarioStep::End,
    })
}
