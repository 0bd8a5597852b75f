//! Joins the emulated network to the agent's speakers.

use super::{Agent, AgentEvent};
use crate::emulate::change::NetworkChange;
use crate::emulate::emulation::{Emulation, EmulationSettings, EmulationStatus, Rehearsal};
use crate::emulate::words::Invalid;
use crate::values::Time;

impl Agent {
    /// `None` flushes the network that was emulated, if there was one.
    pub(super) fn configure_emulation(&mut self, settings: Option<EmulationSettings>) {
        let settings = settings.filter(|_| !self.is_leaving);

        match &mut self.emulation {
            Some(emulation) => emulation.configure(settings),
            None => self.emulation = settings.map(Emulation::new),
        }
    }

    /// Runs before the speakers advance, so that what it hands them goes out in the same call.
    pub(super) fn advance_emulation(&mut self, now: Time) {
        let Some(emulation) = &mut self.emulation else { return };

        for instance in &mut self.instances {
            let mut changes = instance.db.take_changes();
            emulation.survey_ospf(now, &mut instance.speaker, &instance.db, &changes);
            instance.reread.append(&mut changes);
        }
        emulation.survey_isis(now, &mut self.isis.speaker, &self.isis.database);

        emulation.play_isis(now, &mut self.isis.speaker, &self.isis.database);
        for instance in &mut self.instances {
            emulation.play_ospf(now, &mut instance.speaker, &mut instance.db);
        }

        self.events.extend(emulation.take_warnings().into_iter().map(AgentEvent::Emulation));
    }

    pub(super) fn emulation_deadline(&self) -> Time {
        self.emulation.as_ref().map_or(Time::NEVER, Emulation::deadline)
    }

    fn running_emulation(&self) -> Option<&Emulation> {
        self.emulation.as_ref().filter(|emulation| !emulation.is_stopping())
    }

    /// `None`, here and below, if no network is emulated.
    pub fn emulation_status(&self) -> Option<EmulationStatus> {
        // Only a speaker that has a neighbor counts.
        let in_use = self.speakers().filter(|speaker| !speaker.neighbor_routers().is_empty());
        let mut verdicts: Vec<_> = in_use.map(|speaker| speaker.is_acknowledged()).collect();
        if !self.isis.speaker.neighbor_systems().is_empty() {
            verdicts.push(self.isis.speaker.is_acknowledged());
        }
        let are_settled = !verdicts.is_empty() && !verdicts.contains(&false);

        Some(self.running_emulation()?.status(are_settled))
    }

    pub fn emulation_rehearsal(&self) -> Option<Rehearsal> {
        Some(self.running_emulation()?.rehearsal())
    }

    /// The change goes out at [`Self::advance`].
    pub fn change_emulation(&mut self, change: &NetworkChange) -> Option<Result<(), Invalid>> {
        let emulation = self.emulation.as_mut().filter(|emulation| !emulation.is_stopping())?;

        Some(emulation.apply(change))
    }
}
