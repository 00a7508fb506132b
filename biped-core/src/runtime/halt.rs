//! The emergency stop, and the way on from it.

use super::script::Mark;
use super::{Handle, Robot};
use crate::Error;
use crate::bus::{HALT, Signal, is_command};
use crate::hal::DeviceError;
use crate::instance::any_module::Hook;
use crate::instance::cell::Cell;
use crate::instance::life::Phase;
use crate::plan::Instance;

impl Handle {
    /// Makes all outputs safe at once, and keeps them so until [`Robot::resume`]. It does not wait
    /// for the loop, which may be stuck. The error has the outputs that could not be reached or
    /// have not confirmed; they are tried again until they do.
    ///
    /// `robot:halt` is published, for children that have hardware of their own.
    pub fn halt(&self) -> Result<(), Vec<DeviceError>> {
        self.halt_by("the host")
    }

    /// As [`halt`](Self::halt). The log and the [status](Robot::status) name `who` as its cause.
    pub fn halt_by(&self, who: &str) -> Result<(), Vec<DeviceError>> {
        if self.is_replay() {
            return Ok(());
        }
        let is_news = self.hub.bar_from_outside(who);
        if is_news {
            self.hub.publish(HALT, Signal);
        }
        let left_on = self.hub.make_safe(is_news.then_some(who));
        if left_on.is_empty() { Ok(()) } else { Err(left_on) }
    }

    /// The number of halts so far, of any cause. A front end that finds it changed between a
    /// person's wish to resume and its turn on the loop must not resume.
    pub fn halts(&self) -> u64 {
        self.hub.rig.halts.count()
    }
}

impl Robot {
    /// See [`Handle::halt`].
    pub fn halt(&self) -> Result<(), Vec<DeviceError>> {
        self.handle().halt()
    }

    /// Whether it is halted.
    pub fn is_halted(&self) -> bool {
        self.hub.rig.is_halted()
    }

    /// Ends a halt. What was under way is given up, so nothing moves until it is commanded. A halt
    /// that arrives meanwhile stands. There is no topic for this, so that no bridge or child can do
    /// it.
    pub fn resume(&mut self) {
        if self.is_halted() && self.is_running() && !self.is_replay() {
            self.on_the_loop(Self::end_halt);
        }
    }

    pub(crate) fn end_halt(&mut self) {
        self.mark(Mark::Resume);
        let halt = self.hub.last_halt();
        // What was sent during the halt is dropped under it.
        self.deliver_backlog();
        let mut instances = std::mem::take(&mut self.instances);
        let mut frozen =
            Vec::from_iter(instances.iter_mut().filter(|it| it.cell.gate.heeds_halts()));
        self.renew_all(
            frozen.iter_mut().map(|it| &mut **it).filter(|it| cannot_resume(it)).collect(),
        );
        self.hub.rig.halts.end_up_to(halt);
        // One that has never run has nothing to give up.
        let is_unused =
            |it: &Cell| it.traits.is_lazy && it.phase() == Phase::Waiting && it.generation() == 0;
        frozen.extract_if(.., |it| is_unused(&it.cell)).for_each(|it| it.cell.gate.clear(halt));
        for Instance { cell, .. } in frozen.into_iter().filter(|it| !self.awaits_a_command(it)) {
            self.get_going(cell);
        }
        self.instances = instances;
        if !self.is_halted() {
            tracing::info!("resumed; nothing moves until it is commanded");
        }
    }

    /// Whether its `start` has to wait, since that may move something after a halt.
    pub(super) fn awaits_a_command(&self, instance: &Instance) -> bool {
        let is_waiting =
            instance.cell.phase() == Phase::Waiting && instance.cell.is_barred(&self.hub);
        is_waiting && instance.hears().any(|topic| is_command(topic.name))
    }

    /// Only a new struct is sure to have forgotten its moves. It keeps the wires, since closing
    /// them would let a pin float, and reset an Arduino.
    fn renew_all(&mut self, instances: Vec<&mut Instance>) {
        let owners = Vec::from_iter(instances.iter().map(|it| it.cell.owner()));
        for instance in instances.iter().rev() {
            self.run_task(&instance.cell, |cell| cell.make_way(Hook::Stop));
        }
        for instance in instances {
            let cell = instance.cell.clone();
            let renewed = match cell.phase() {
                Phase::Stopped => self.renew(instance).and_then(|()| Ok(cell.open_devices()?)),
                _ => Err(Error::new("a handler was still running a second after the resume")),
            };
            match (renewed, self.workers.get(&cell.id())) {
                (Ok(()), _) => {}
                (Err(error), Some(worker)) => {
                    drop(worker.give(Box::new(move |it| it.fail_for(&error))))
                }
                (Err(error), None) => cell.fail_for(&error),
            }
            self.let_run(instance);
        }
        owners.into_iter().rev().for_each(|owner| self.hub.rig.release(owner));
    }
}

/// The halt has cut its start short, or it has not said how to go on.
fn cannot_resume(instance: &Instance) -> bool {
    let phase = instance.cell.phase();
    phase == Phase::Starting || (phase.has_started() && !instance.wiring.has_on_resume)
}
