//! Unrolls a scenario into what is to be done next.

use std::time::Duration;

use super::churn::{Churning, Inventory};
use super::{Expectation, Scenario, ScenarioStep};

/// One thing for the driver of a scenario to do.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cue<'a> {
    /// Have the agent make the change that these words spell.
    Change(Vec<String>),
    /// Wait until this long after the start of the scenario.
    WaitUntil(Duration),
    Expect(&'a Expectation),
}

/// A `repeat` that is under way.
#[derive(Debug)]
struct Round {
    first_step: usize,
    rounds_left: u32,
    started: Duration,
}

/// A place in a scenario. Its times count from the scenario's start.
#[derive(Debug)]
pub(crate) struct Playback<'a> {
    scenario: &'a Scenario,
    inventory: &'a Inventory,
    next_step: usize,
    rounds: Vec<Round>,
    /// Where the scenario stands by its own plan. The time that changes take does not move it, so
    /// that a long run does not drift.
    planned: Duration,
    /// The last cue was an expectation, which takes as long as it takes.
    follows_expectation: bool,
    churning: Option<Churning>,
    /// Churn has made a change, and its pause comes next.
    owes_pause: bool,
}

impl<'a> Playback<'a> {
    pub fn new(scenario: &'a Scenario, inventory: &'a Inventory) -> Self {
        Self {
            scenario,
            inventory,
            next_step: 0,
            rounds: Vec::new(),
            planned: Duration::ZERO,
            follows_expectation: false,
            churning: None,
            owes_pause: false,
        }
    }

    /// The next cue and its line. `None` at the end.
    pub fn next(&mut self, elapsed: Duration) -> Option<(usize, Cue<'a>)> {
        if std::mem::take(&mut self.follows_expectation) {
            self.planned = self.planned.max(elapsed);
        }

        loop {
            if let Some(cue) = self.next_of_churn() {
                return Some((self.scenario.steps[self.next_step - 1].0, cue));
            }

            let (line, step) = self.scenario.steps.get(self.next_step)?;
            self.next_step += 1;
            if let Some(cue) = self.enter(step) {
                return Some((*line, cue));
            }
        }
    }

    fn enter(&mut self, step: &'a ScenarioStep) -> Option<Cue<'a>> {
        match step {
            ScenarioStep::Change(words) => return Some(Cue::Change(words.clone())),
            ScenarioStep::Wait(span) => return Some(self.wait_until(self.planned + *span)),
            ScenarioStep::At(offset) => {
                let start = self.rounds.last().map_or(Duration::ZERO, |round| round.started);
                return Some(self.wait_until(start + *offset));
            }
            ScenarioStep::Expect(expectation) => {
                self.follows_expectation = true;
                return Some(Cue::Expect(expectation));
            }
            ScenarioStep::Churn(churn) => self.churning = Some(Churning::start(*churn)),
            ScenarioStep::Repeat(rounds) => self.rounds.push(Round {
                first_step: self.next_step,
                rounds_left: rounds - 1,
                started: self.planned,
            }),
            ScenarioStep::End => self.end_round(),
        }

        None
    }

    fn wait_until(&mut self, time: Duration) -> Cue<'a> {
        self.planned = self.planned.max(time);

        Cue::WaitUntil(self.planned)
    }

    fn end_round(&mut self) {
        let Some(Round { first_step, rounds_left, .. }) = self.rounds.pop() else { return };

        if let Some(rounds_left) = rounds_left.checked_sub(1) {
            self.rounds.push(Round { first_step, rounds_left, started: self.planned });
            self.next_step = first_step;
        }
    }

    fn next_of_churn(&mut self) -> Option<Cue<'a>> {
        let churning = self.churning.as_mut()?;
        if std::mem::take(&mut self.owes_pause) {
            let interval = churning.churn.interval;
            return Some(self.wait_until(self.planned + interval));
        }

        if let Some(words) = churning.next_change(self.inventory) {
            self.owes_pause = true;
            return Some(Cue::Change(words));
        }

        // Its time is up. Leave the network as it was found.
        let repair = churning.next_repair(self.inventory);
        if repair.is_none() {
            self.churning = None;
        }
        repair.map(Cue::Change)
    }
}
