//! The thread that keeps the LSPs. It drives the stateful PCE with the sessions' reports, the
//! topology and the clock, so that no repair can delay a Keepalive.
//!
//! All that concerns LSPs passes through one queue. So a request is computed only after the reports
//! that came before it are booked.

use std::collections::HashMap;
use std::io;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::spawn_blocking;

use super::ServerError;
use crate::compute::{Budget, Topology};
use crate::daemon::pcep::status::PcepStatus;
use crate::pcep::Bookkeeper;
use crate::pcep::stateful::{
    Grant, LspAction, LspSettings, OptimizeError, Optimized, PccEvent, PccId, PccProfile,
    StatefulPce,
};
use crate::pcep::view::NetworkView;
use crate::values::Objective;
use crate::wire::pcep::{Message, PlspId};

/// How long repairs, or queued calls, may keep the others waiting.
const TIME_SLICE: Duration = Duration::from_millis(5);
/// How many calls may wait. A session that finds the queue full stops reading.
const QUEUE_LEN: usize = 256;
const IDLE: Duration = Duration::from_secs(3600);

type Call = Box<dyn FnOnce(&mut Keeper) + Send>;

/// What a session is told to do.
#[derive(Debug)]
pub(super) enum Instruction {
    Send(Message),
    Close,
}

struct Keeper {
    pce: StatefulPce,
    views: watch::Receiver<NetworkView>,
    sessions: HashMap<PccId, mpsc::UnboundedSender<Instruction>>,
    status: PcepStatus,
}

impl Keeper {
    async fn run(mut self, mut calls: mpsc::Receiver<Call>) {
        loop {
            let start = Instant::now();
            self.pce.advance(start, || start.elapsed() < TIME_SLICE);
            self.act();

            if !self.pce.has_work() {
                let deadline = self.pce.deadline().unwrap_or(start + IDLE);
                tokio::select! {
                    Ok(()) = self.views.changed() => self.views.mark_changed(),
                    () = tokio::time::sleep_until(deadline.into()) => {}
                    call = calls.recv() => match call {
                        Some(call) => self.serve(call),
                        None => return,
                    },
                }
            }

            let start = Instant::now();
            self.follow_view();
            while start.elapsed() < TIME_SLICE
                && let Ok(call) = calls.try_recv()
            {
                self.serve(call);
            }
        }
    }

    /// A caller may have seen a newer view than this thread has, so that is taken in first.
    fn serve(&mut self, call: Call) {
        self.follow_view();
        call(self);
        self.act();
    }

    fn follow_view(&mut self) {
        let latest = self.views.borrow_and_update();
        if latest.has_changed() {
            let view = latest.clone();
            drop(latest);
            self.pce.set_network(&view);
        }
    }

    fn act(&mut self) {
        for action in self.pce.take_actions() {
            match action {
                LspAction::Send(pcc, message) => self.instruct(pcc, Instruction::Send(message)),
                LspAction::Close(pcc) => self.instruct(pcc, Instruction::Close),
                LspAction::Log { event, pcc, text } => self.status.log_lsp(event, pcc, &text),
            }
        }
    }

    fn instruct(&self, pcc: PccId, instruction: Instruction) {
        if let Some(session) = self.sessions.get(&pcc) {
            // A session that has just ended needs no more instructions.
            let _ = session.send(instruction);
        }
    }
}

/// The way to the thread, which ends when the last of these is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Lsps(mpsc::Sender<Call>);

impl Lsps {
    pub(super) fn start(
        settings: LspSettings,
        mut views: watch::Receiver<NetworkView>,
        status: PcepStatus,
    ) -> io::Result<Self> {
        let pce = StatefulPce::new(settings, &views.borrow_and_update());
        let keeper = Keeper { pce, views, sessions: HashMap::new(), status };

        let (handle, calls) = mpsc::channel(QUEUE_LEN);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
        std::thread::Builder::new()
            .name("pcep-lsps".into())
            .spawn(move || runtime.block_on(keeper.run(calls)))?;
        Ok(Self(handle))
    }

    /// Runs `call` on the stateful PCE, after all that was handed over before it.
    pub async fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut StatefulPce) -> T + Send + 'static,
    ) -> Result<T, ServerError> {
        let (call, answer) = with_answer(call);
        self.0.send(call).await.map_err(|_| ServerError::Stopped)?;
        answer.await.map_err(|_| ServerError::Stopped)
    }

    /// Places all delegated LSPs anew, on a thread of its own, and sends the moves if `apply` is set.
    /// Moves that have no safe order are returned, and not sent.
    pub async fn optimize(
        &self,
        objective: Objective,
        budget: Budget,
        apply: bool,
    ) -> Result<Result<Optimized, OptimizeError>, ServerError> {
        let problem = self.ask(move |pce| pce.optimization(objective)).await?;
        let solved = spawn_blocking(move || problem?.solve(&budget)).await;

        match solved.map_err(|_| ServerError::Stopped)? {
            Ok(mut plan) if apply && plan.ordered => {
                self.ask(move |pce| {
                    pce.apply(&plan, Instant::now())?;
                    plan.applied = true;
                    Ok(plan)
                })
                .await
            }
            unapplied => Ok(unapplied),
        }
    }

    /// Enters a session. Its instructions end if the thread has stopped.
    pub(super) async fn open(
        &self,
        pcc: PccId,
        profile: PccProfile,
    ) -> mpsc::UnboundedReceiver<Instruction> {
        let (sender, instructions) = mpsc::unbounded_channel();
        self.tell(move |keeper| {
            keeper.sessions.insert(pcc, sender);
            keeper.pce.open(pcc, profile);
        })
        .await;
        instructions
    }

    pub(super) async fn hand_over(&self, pcc: PccId, events: Vec<PccEvent>) {
        self.tell(move |keeper| {
            let now = Instant::now();
            for event in events {
                keeper.pce.receive(pcc, event, now);
            }
        })
        .await;
    }

    pub(super) async fn close(&self, pcc: PccId) {
        self.tell(move |keeper| {
            keeper.sessions.remove(&pcc);
            keeper.pce.close(pcc, Instant::now());
        })
        .await;
    }

    async fn tell(&self, call: impl FnOnce(&mut Keeper) + Send + 'static) {
        // If the thread has stopped, its sessions learn of that by their instructions' end.
        let _ = self.0.send(Box::new(call)).await;
    }

    /// For a computing thread.
    fn ask_blocking<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut StatefulPce) -> T + Send + 'static,
    ) -> Option<T> {
        let (call, answer) = with_answer(call);
        self.0.blocking_send(call).ok()?;
        answer.blocking_recv().ok()
    }
}

fn with_answer<T: Send + 'static>(
    call: impl FnOnce(&mut StatefulPce) -> T + Send + 'static,
) -> (Call, oneshot::Receiver<T>) {
    let (sender, answer) = oneshot::channel();
    // A caller that has gone away needs no answer.
    (Box::new(move |keeper| drop(sender.send(call(&mut keeper.pce)))), answer)
}

/// Books the replies of one session, from a computing thread.
pub(super) struct SessionBooks {
    pub lsps: Lsps,
    pub pcc: PccId,
}

impl Bookkeeper for SessionBooks {
    /// Without the thread there is no topology, and the PCC hears that this PCE is unavailable.
    fn network(&mut self, plsp_ids: Vec<PlspId>) -> Topology {
        let pcc = self.pcc;
        self.lsps.ask_blocking(move |pce| pce.network_for(pcc, &plsp_ids)).unwrap_or_default()
    }

    fn hold(&mut self, grants: Vec<Grant>) -> bool {
        let pcc = self.pcc;
        self.lsps.ask_blocking(move |pce| pce.hold(pcc, grants, Instant::now())) == Some(true)
    }
}
