//! What a recording has to know of an instance, and how a replay keeps one from running.

use std::any::Any;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Context;
use super::any_module::AnyModule;
use super::asking::PATIENCE;
use super::cell::Cell;
use super::hub::{HOST, Hub};
use crate::bus::Json;
use crate::bus::lane::{Entered, queue};
use crate::bus::payload::Payload;
use crate::hal::tape::{LoopLock, Note};
use crate::{Clock, Error, Result};

#[derive(Default)]
pub(crate) struct Taped {
    is_played: AtomicBool,
    has_strayed: AtomicBool,
    was_linked: AtomicBool,
    clock: OnceLock<Box<Clock>>,
}

impl Cell {
    /// Whether a replay plays its messages, and runs none of its code.
    pub(crate) fn is_played(&self) -> bool {
        self.traits.is_outward || self.taped.is_played.load(Ordering::Relaxed)
    }

    pub(crate) fn set_played(&self) {
        self.taped.is_played.store(true, Ordering::Relaxed);
    }

    fn is_followed(&self) -> bool {
        !self.is_played() && !self.is_of_the_host()
    }

    #[inline]
    pub(crate) fn clock<'a>(&'a self, hub: &'a Hub) -> &'a Clock {
        self.taped.clock.get().map_or(hub.clock(), |clock| clock)
    }

    pub(super) fn join_tape(&self, hub: &Hub) {
        if hub.rig.tape().is_some() && self.is_followed() {
            self.taped.clock.get_or_init(|| Box::new(hub.rig.clock_of(&self.name)));
        }
        if hub.rig.is_replay() {
            let mut module = self.module.lock();
            *module = module.take().map(|module| self.disarmed(module));
        }
    }

    pub(super) fn disarmed(&self, module: Box<dyn AnyModule>) -> Box<dyn AnyModule> {
        let is_replay = self.hub().is_some_and(|hub| hub.rig.is_replay());
        if is_replay && self.is_played() { Box::new(Inert(module)) } else { module }
    }

    /// Comes before whatever only the main loop's order makes repeatable.
    #[inline]
    pub(super) fn note_if_off_the_loop(&self, hub: &Hub) {
        if self.taped.clock.get().is_some() && !hub.loop_lock().is_some_and(LoopLock::is_mine) {
            self.note_stray();
        }
    }

    #[cold]
    pub(crate) fn note_stray(&self) {
        if let Some(tape) = self.hub().and_then(|hub| hub.rig.tape())
            && !self.taped.has_strayed.swap(true, Ordering::Relaxed)
        {
            tape.note(Note::Stray(&self.name));
        }
    }

    /// For a message on `robot:halt`, which acts when it is published.
    #[cold]
    pub(crate) fn halt_robot(&self) {
        let Some(hub) = self.hub_for_handle() else { return };
        let is_news = match hub.rig.tape() {
            Some(tape)
                if tape.is_replay() && (!self.is_followed() || tape.is_of_first_release()) =>
            {
                false
            }
            Some(_) if self.is_followed() && hub.main.is_current() => hub.bar(&self.name),
            _ => hub.bar_from_outside(&self.name),
        };
        // What cannot be reached is reported there.
        is_news.then(|| hub.make_safe(Some(&self.name)));
    }

    /// Returns whether the call may be made.
    pub(super) fn note_linked(&self, hub: &Hub) -> bool {
        let Some(tape) = hub.rig.tape() else { return true };
        self.note_if_off_the_loop(hub);
        if !self.taped.was_linked.swap(true, Ordering::Relaxed) {
            tape.note(Note::Linked(&self.name));
        }
        !(tape.is_replay() && self.is_played())
    }

    /// A call by the host, which a replay has to make too.
    pub(crate) fn ask_from_outside(&self, call: (&str, u32), arguments: &Json) -> Result<Json> {
        let ask = || self.ask(call.1, arguments);
        match self.hub().and_then(|hub| hub.rig.tape()) {
            Some(tape) if tape.is_replay() => Err(Error::refused("a replay can only be watched")),
            Some(tape) if self.is_followed() => tape.loop_lock().visit(PATIENCE, || {
                if tape.loop_lock().is_mine() {
                    let (instance, arguments) = (&*self.name, arguments.as_str());
                    tape.note(Note::Ask { instance, call: call.0, arguments });
                } else {
                    self.note_stray();
                }
                ask()
            }),
            _ => ask(),
        }
    }

    /// A call by another instance.
    pub(super) fn ask_for(
        &self,
        asker: &Self,
        call: (&str, u32),
        arguments: &Json,
    ) -> Result<Json> {
        if !asker.is_followed() {
            if !self.hub().and_then(Hub::loop_lock).is_some_and(LoopLock::is_mine) {
                return self.ask_from_outside(call, arguments);
            }
            // It comes in the middle of a turn, where a replay could not place it.
            self.note_stray();
        }
        self.ask(call.1, arguments)
    }
}

/// A module that can only be looked at.
struct Inert(Box<dyn AnyModule>);

impl AnyModule for Inert {
    fn handle(&mut self, _: u32, _: &dyn Payload, _: &mut Context) -> Result<()> {
        Ok(())
    }

    fn as_any(&mut self) -> &mut dyn Any {
        self.0.as_any()
    }
}

/// This thread runs the main loop, until it is dropped.
pub(crate) struct InTheLoop {
    hub: std::sync::Arc<Hub>,
    _entered: Entered,
}

impl Drop for InTheLoop {
    fn drop(&mut self) {
        self.hub.loop_lock().inspect(|loop_lock| loop_lock.let_go());
    }
}

impl Hub {
    #[inline]
    pub(crate) fn loop_lock(&self) -> Option<&LoopLock> {
        self.rig.tape().map(|tape| tape.loop_lock())
    }

    /// Gives `None` if this thread runs the main loop already.
    pub(crate) fn enter(self: &std::sync::Arc<Self>) -> Option<InTheLoop> {
        let _entered = self.main.enter()?;
        self.loop_lock().inspect(|loop_lock| self.take(loop_lock));
        Some(InTheLoop { hub: self.clone(), _entered })
    }

    /// Lets other threads at the main loop's instances while it waits.
    #[inline]
    pub(crate) fn meanwhile<R>(&self, wait: impl FnOnce() -> R) -> R {
        let loop_lock = self.loop_lock().inspect(|loop_lock| loop_lock.let_go());
        let outcome = wait();
        loop_lock.inspect(|loop_lock| self.take(loop_lock));
        outcome
    }

    fn take(&self, loop_lock: &LoopLock) {
        // A guest that hangs holds the loop up, which the watchdog must see.
        self.pulse.enter(HOST);
        // What a guest's call has published comes before all that the loop publishes next.
        if loop_lock.take() {
            self.main.take_all().for_each(queue::admit);
        }
    }
}
