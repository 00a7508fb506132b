//! The ways in which an instance ends: it fails, it is stopped, or a reload takes its place away.

use super::any_module::{AnyModule, Hook};
use super::asking::PATIENCE;
use super::cell::Cell;
use super::hub::Hub;
use super::life::{Phase, Transition};
use crate::{Error, Result};

/// What becomes of an instance's outputs at a reload.
/// See [`Setup::on_reload`](crate::Setup::on_reload).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handover {
    /// A successor has the same hardware and links, and carries on from where the outputs are.
    Taken,
    /// Nothing carries on with them, so they are switched off.
    Left,
}

impl Cell {
    fn end_with(&self, end: impl FnOnce(&Hub, &mut dyn AnyModule)) {
        match (self.hub(), self.module.try_lock_for(PATIENCE).as_deref_mut()) {
            (Some(hub), Some(Some(module))) => end(hub, &mut **module),
            (_, None) => self.abandon(),
            _ => {}
        }
    }

    pub(crate) fn stop(&self) {
        self.end_with(|hub, module| self.wind_up(hub, module, Transition::Stop));
        self.log_repeats();
    }

    /// Makes the outputs safe behind the back of module code that does not return.
    pub(crate) fn abandon(&self) {
        self.apply(Transition::Stop);
        self.hub().inspect(|hub| hub.rig.release(self.owner()));
        self.report("did not stop in time, so its outputs were switched off for it");
    }

    /// Stops the instance, and leaves what comes next to the supervisor.
    pub(super) fn fail(&self, hub: &Hub, module: &mut dyn AnyModule, error: &Error) {
        self.wind_up(hub, module, Transition::Fail);
        self.report(&format!("failed: {error}"));
        hub.failures.lock().push(self.id());
        hub.call_attention();
    }

    /// The same for what happened outside its own code.
    pub(crate) fn fail_for(&self, error: &Error) {
        self.end_with(|hub, module| self.fail(hub, module, error));
    }

    fn wind_up(&self, hub: &Hub, module: &mut dyn AnyModule, transition: Transition) {
        let had_started = self.apply(transition).is_some_and(Phase::has_started);
        self.gate.discard_if_buffered();
        let stopped = if had_started { self.run(hub, module, Hook::Stop) } else { Ok(false) };
        hub.rig.release(self.owner());
        self.finish(hub, stopped);
    }

    /// Ends this generation, so that its timers never run. It comes after the outputs, since a log
    /// may block.
    fn finish(&self, hub: &Hub, stopped: Result<bool>) {
        self.end_generation(hub);
        self.report_any("while stopping", || stopped.map(drop));
    }

    fn log_repeats(&self) {
        let counts = self.health.errors().take_counts();
        counts.iter().for_each(|line| tracing::error!("{}: {line}", self.name));
    }

    /// Ends the module's code by this hook, if it has it. Its hardware stays as it is, for a
    /// successor to take over before it is released.
    pub(crate) fn make_way(&self, hook: Hook) {
        self.end_with(|hub, module| {
            let stopped = self.phase().has_started().then(|| self.run(hub, module, hook));
            if let Some(stopped @ (Ok(true) | Err(_))) = stopped {
                self.apply(Transition::Stop);
                self.finish(hub, stopped);
            }
        });
    }

    /// Ends the instance, once a reload that has no place for it is accepted.
    pub(crate) fn retire(&self, handover: Handover, has_on_reload: bool) {
        self.end_with(|hub, module| {
            let must_leave = self.apply(Transition::Stop).is_some_and(|was| match was {
                // What it told a linked instance to hold has outlasted its failure.
                Phase::Failed | Phase::Disabled => has_on_reload,
                _ => was.has_started(),
            });
            let left =
                if must_leave { self.run(hub, module, Hook::Leave(handover)) } else { Ok(false) };
            if handover == Handover::Taken && has_on_reload && left.is_ok() {
                hub.rig.hand_over(self.owner());
            }
            hub.rig.release(self.owner());
            self.finish(hub, left);
        });
        self.log_repeats();
    }

    /// Gives this new instance what its predecessor carries.
    pub(crate) fn succeed(&self, predecessor: &Self) {
        let mut old = predecessor.module.try_lock_for(PATIENCE);
        let old = old.as_mut().and_then(|old| old.as_deref_mut());
        if let (Some(old), Some(new)) = (old, self.module.lock().as_deref_mut()) {
            self.hand_on(old, new);
        }
    }
}
