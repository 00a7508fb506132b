//! The ways in which an instance comes to run: a start, an accepted reload, the end of a halt.

use std::sync::atomic::Ordering::SeqCst;

use super::Context;
use super::any_module::{AnyModule, Hook};
use super::cell::Cell;
use super::hub::Hub;
use super::life::{Phase, Transition};
use crate::Result;
use crate::bus::timers::Address;
use crate::error::guarded;
use crate::hal::DeviceError;
use crate::hal::rig::Holder;

impl Cell {
    /// Whether a halt has come that it has not gone on from, even if the robot has.
    #[inline]
    pub(crate) fn is_barred(&self, hub: &Hub) -> bool {
        self.gate.is_barred(&hub.rig.halts)
    }

    pub(super) fn is_halted(&self, hub: &Hub) -> bool {
        self.is_barred(hub) && hub.rig.is_halted()
    }

    pub(crate) fn open_devices(&self) -> Result<(), DeviceError> {
        self.hub().zip(self.module.lock().as_deref()).map_or(Ok(()), |(hub, it)| self.open(hub, it))
    }

    fn open(&self, hub: &Hub, module: &dyn AnyModule) -> Result<(), DeviceError> {
        let (hardware, name, gate) = (module.hardware(), self.name.clone(), self.gate.clone());
        hub.rig.open(
            Holder { owner: self.owner(), name, gate, lease: hardware.lease.clone() },
            hardware,
        )
    }

    /// See [`get_going`](Self::get_going).
    pub(crate) fn start(&self) {
        self.with_module(|hub, module| _ = self.get_going(hub, module));
    }

    /// Starts or resumes the instance, if it is waiting for that. Returns whether it may be called.
    pub(super) fn get_going(&self, hub: &Hub, module: &mut dyn AnyModule) -> bool {
        let ended_halt = match (self.is_barred(hub), hub.rig.halts.all_ended()) {
            (true, None) => return false,
            (is_barred, ended) => ended.filter(|_| is_barred),
        };
        let outcome = match (self.phase(), ended_halt) {
            (Phase::Waiting, _) => self.begin(hub, module, ended_halt),
            (Phase::Ready | Phase::Live, Some(halt)) => self.resume(hub, module, halt),
            // Then its timer alone led to a first move.
            (Phase::Ready, None) if hub.rig.tape().is_some_and(|it| it.is_of_first_release()) => {
                Ok(())
            }
            (Phase::Ready, None) if !hub.is_stopping.load(SeqCst) => self.go_live(hub, module),
            _ => Ok(()),
        };
        outcome.unwrap_or_else(|error| self.fail(hub, module, &error));
        self.phase().has_started() && !self.is_barred(hub)
    }

    fn begin(&self, hub: &Hub, module: &mut dyn AnyModule, ended_halt: Option<u64>) -> Result<()> {
        let is_on_trial = self.gate.is_buffered();
        self.open(hub, module)?;
        hub.rig.save();
        ended_halt.into_iter().for_each(|halt| self.gate.clear(halt));
        self.apply(Transition::Start);
        for &(handler, period) in module.periodic() {
            let (address, now) = (Address { instance: self.id(), handler }, self.clock(hub).now());
            self.lane(hub).timers.lock().set(address, now.saturating_add(period), Some(period));
        }
        self.set_owed_timers(hub);
        self.run(hub, module, Hook::Start { is_on_trial })?;
        if is_on_trial {
            // `start` may have waited for its last write to take effect.
            self.gate.follow_up((hub.clock().now(), None));
            return Ok(());
        }
        hub.rig.note_set_up(self.owner(), &self.gate).then(|| self.apply(Transition::SetUp));
        match ended_halt {
            _ if self.is_barred(hub) => Ok(()),
            Some(halt) => self.resume(hub, module, halt),
            None => self.go_live(hub, module),
        }
    }

    /// Ends a trial: sends what the gate has buffered. Its `on_live` follows from its loop.
    pub(crate) fn open_gate(&self) {
        self.with_module(|hub, module| match hub.rig.open_gate(self.owner(), &self.gate) {
            Ok(()) if self.phase() != Phase::Starting => {}
            Ok(()) => {
                _ = hub
                    .rig
                    .note_set_up(self.owner(), &self.gate)
                    .then(|| self.apply(Transition::SetUp))
            }
            Err(error) => self.fail(hub, module, &error.into()),
        });
    }

    fn go_live(&self, hub: &Hub, module: &mut dyn AnyModule) -> Result<()> {
        self.apply(Transition::GoLive);
        self.run(hub, module, Hook::Live).map(drop)
    }

    fn resume(&self, hub: &Hub, module: &mut dyn AnyModule, halt: u64) -> Result<()> {
        self.set_owed_timers(hub);
        // They come first, so that `on_resume` gives up whatever they set going.
        self.report_any("while hearing what has changed", || {
            self.run(hub, module, Hook::MissedEdges).map(drop)
        });
        self.is_resuming.store(true, SeqCst);
        let has_resumed = self.run(hub, module, Hook::Resume);
        self.is_resuming.store(false, SeqCst);
        if !has_resumed? && self.phase() == Phase::Live {
            // Its thread was busy at the resume, so it has not been made anew yet.
            return Ok(());
        }
        self.gate.clear(halt);
        self.go_live(hub, module)
    }

    /// Returns whether the module has that hook.
    pub(super) fn run(&self, hub: &Hub, module: &mut dyn AnyModule, hook: Hook) -> Result<bool> {
        guarded(|| module.run(hook, &mut Context::new(self, hub, None)))
    }

    /// Makes up for a timer once the instance runs again.
    pub(crate) fn owe_timer(&self, handler: u32) {
        self.owed_timers.lock().insert(handler);
    }

    pub(crate) fn set_owed_timers(&self, hub: &Hub) {
        let mut timers = self.lane(hub).timers.lock();
        for handler in std::mem::take(&mut *self.owed_timers.lock()) {
            let address = Address { instance: self.id(), handler };
            if !timers.is_set(address) {
                timers.set(address, self.clock(hub).now(), None);
            }
        }
        drop(timers);
        self.lane(hub).wake();
    }
}
