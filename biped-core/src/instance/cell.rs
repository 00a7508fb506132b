//! Where one instance runs. All module code is called from here, so that its faults end here.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_utils::atomic::AtomicCell;
use parking_lot::Mutex;

use super::any_module::{AnyModule, Casts};
use super::health::Health;
use super::hub::Hub;
use super::life::Phase;
use super::part::Panel;
use super::taped::Taped;
use super::{Context, Incoming};
use crate::bus::is_command;
use crate::bus::lane::Lane;
use crate::bus::payload::{Payload, tracked};
use crate::error::{Blame, guarded};
use crate::event::EventKind;
use crate::hal::rig::{Gate, Owner};
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Cell {
    pub(crate) name: Arc<str>,
    pub(crate) traits: Traits,
    /// What the last call of `new` made. A restart replaces it.
    pub(crate) module: Mutex<Option<Box<dyn AnyModule>>>,
    /// None if it has no reading, call or control.
    pub(crate) panel: Mutex<Option<Arc<Panel>>>,
    pub(super) phase: AtomicCell<Phase>,
    pub(crate) gate: Arc<Gate>,
    /// Counts stops, so that a timer from before a restart has no effect.
    generation: AtomicU32,
    /// These three are set when it [joins](Self::join) a robot.
    hub: OnceLock<Arc<Hub>>,
    id: AtomicU32,
    own_lane: OnceLock<Arc<Lane>>,
    /// After a reload, the running instance that this unchanged copy stands for.
    pub(crate) stands_for: OnceLock<Arc<Cell>>,
    /// Whether `new` published or set a timer, which only `start` can.
    pub(crate) acted_too_early: AtomicBool,
    /// The timers that were due while it could not run.
    pub(super) owed_timers: Mutex<BTreeSet<u32>>,
    /// Whether it hears by a pattern, and so may have no interest in what it misses.
    pub(crate) hears_patterns: AtomicBool,
    pub(crate) only_senses: AtomicBool,
    /// Set during its `on_resume`, which may use its links though its gate is barred.
    pub(super) is_resuming: AtomicBool,
    pub(crate) health: Health,
    pub(super) taped: Taped,
}

/// What its module and its entry say of an instance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traits {
    pub(crate) casts: Casts,
    pub(crate) is_lazy: bool,
    /// If so it has a thread of its own, except on virtual time.
    pub(crate) may_block: bool,
    /// Whether its module would block, whatever the entry says.
    pub(crate) is_outward: bool,
}

impl Cell {
    pub(crate) fn new(name: Arc<str>, traits: Traits) -> Arc<Self> {
        Arc::new(Self { name, traits, ..Self::default() })
    }

    pub(crate) fn join(&self, hub: &Arc<Hub>, id: u32) {
        self.id.store(id, Ordering::Relaxed);
        if self.traits.may_block && !hub.clock().is_virtual() {
            self.own_lane.get_or_init(Lane::of_a_thread);
        }
        self.hub.get_or_init(|| hub.clone());
        self.join_tape(hub);
    }

    #[inline]
    pub(crate) fn hub(&self) -> Option<&Hub> {
        self.hub.get().map(|hub| &**hub)
    }

    /// The hub, for a handle that needs a running robot.
    #[inline]
    pub(super) fn hub_for_handle(&self) -> Option<&Hub> {
        let hub = self.hub();
        match hub {
            Some(hub) => self.note_if_off_the_loop(hub),
            None => self.acted_too_early.store(true, Ordering::Relaxed),
        }
        hub
    }

    #[inline]
    pub(crate) fn id(&self) -> u32 {
        self.id.load(Ordering::Relaxed)
    }

    /// Whether it holds a closure of the hosting program, and not a module.
    pub(crate) fn is_of_the_host(&self) -> bool {
        self.traits.casts.0.is_empty()
    }

    pub(crate) fn only_senses(&self) -> bool {
        self.only_senses.load(Ordering::Relaxed)
    }

    pub(crate) fn own_lane(&self) -> Option<&Arc<Lane>> {
        self.own_lane.get()
    }

    pub(crate) fn lane<'a>(&'a self, hub: &'a Hub) -> &'a Lane {
        self.own_lane().unwrap_or(&hub.main)
    }

    pub(crate) fn generation(&self) -> u32 {
        self.generation.load(Ordering::Relaxed)
    }

    pub(crate) fn owner(&self) -> Owner {
        Owner { id: self.id(), generation: self.generation() }
    }

    pub(super) fn with_module(&self, act: impl FnOnce(&Hub, &mut dyn AnyModule)) {
        if let (Some(hub), Some(module)) = (self.hub(), self.module.lock().as_deref_mut()) {
            act(hub, module);
        }
    }

    /// Runs one handler: for a message, or without one for a timer.
    #[inline]
    pub(crate) fn call(&self, handler: u32, incoming: Option<&Incoming<'_>>) {
        let mut module = self.module.lock();
        let Some((hub, module)) = self.hub().zip(module.as_deref_mut()) else {
            return self.miss(incoming);
        };
        let is_live = self.phase() == Phase::Live && !self.is_barred(hub);
        if !is_live && !self.get_going_for(hub, module, handler, incoming) {
            return;
        }
        let mut payload: &dyn Payload = &();
        if let Some(incoming) = incoming {
            self.health.count_message();
            payload = &*incoming.message.payload;
        }
        let mut cx = Context::new(self, hub, incoming);
        if let Err(error) = guarded(|| module.handle(handler, payload, &mut cx)) {
            self.judge(hub, module, &error, incoming);
        }
    }

    /// Starts or resumes the instance, unless it would refuse the message. Returns whether it runs.
    #[cold]
    fn get_going_for(
        &self,
        hub: &Hub,
        module: &mut dyn AnyModule,
        handler: u32,
        incoming: Option<&Incoming<'_>>,
    ) -> bool {
        let (is_halted, is_waiting) = (self.is_halted(hub), self.phase() == Phase::Waiting);
        match incoming {
            None if is_halted || is_waiting => self.owe_timer(handler),
            Some(it) if is_halted => self.drop_for_a_halt(hub, it),
            Some(it) if !is_command(it.topic) && is_waiting && self.is_barred(hub) => {}
            Some(it) if is_waiting && let Err(error) = self.check(hub, module, handler, it) => {
                self.health.count_message();
                self.judge(hub, module, &error.blaming(Blame::Sender), incoming);
            }
            _ if self.get_going(hub, module) => return true,
            None if self.phase().has_started() => self.owe_timer(handler),
            _ => self.miss(incoming),
        }
        false
    }

    pub(crate) fn drop_for_a_halt(&self, hub: &Hub, Incoming { topic, message }: &Incoming<'_>) {
        // What a sensor tells is nobody's wish.
        if is_command(topic) && !hub.member(message.sender).is_some_and(|it| it.only_senses()) {
            self.tell_sender(&*message.payload, "is halted until `biped resume`");
            self.health.count_drop();
            self.report("a command is dropped, because the robot is halted until `biped resume`");
        }
    }

    /// Runs only the checks of a handler.
    pub(super) fn check(
        &self,
        hub: &Hub,
        module: &mut dyn AnyModule,
        handler: u32,
        incoming: &Incoming<'_>,
    ) -> Result<()> {
        let mut cx = Context::new(self, hub, Some(incoming));
        cx.only_checks = true;
        guarded(|| module.handle(handler, &*incoming.message.payload, &mut cx))
    }

    /// As [`call`](Self::call). Returns how long it took, and the longest time before that.
    pub(crate) fn timed_call(
        &self,
        handler: u32,
        incoming: Option<&Incoming<'_>>,
    ) -> [Duration; 2] {
        let began = Instant::now();
        self.call(handler, incoming);
        let took = began.elapsed();
        [took, self.health.time_handler(took, incoming.map(|incoming| incoming.topic))]
    }

    fn miss(&self, incoming: Option<&Incoming<'_>>) {
        if let Some(incoming) = incoming {
            self.health.count_drop();
            if !self.hears_patterns.load(Ordering::Relaxed) {
                self.tell_sender(&*incoming.message.payload, "is not running");
            }
        }
    }

    /// Says why a message had no effect, if its sender is waiting to hear.
    pub(crate) fn tell_sender(&self, payload: &dyn Payload, what: impl Display) {
        // With no room, it has heard enough.
        tracked(payload).map(|it| it.refusals.try_send(format!("{} {what}", self.name)));
    }

    #[cold]
    fn judge(
        &self,
        hub: &Hub,
        module: &mut dyn AnyModule,
        error: &Error,
        incoming: Option<&Incoming<'_>>,
    ) {
        if let Some(Incoming { topic, message }) = incoming {
            let verb = if error.is_refusal() { "refused" } else { "could not carry out" };
            self.tell_sender(&*message.payload, format_args!("{verb} `{topic}`: {error}"));
        }
        match (error.0.blame, incoming) {
            (Blame::Instance, _) => self.fail(hub, module, error),
            (Blame::Sender, Some(Incoming { topic, message })) => {
                let sender = hub.name_of(message.sender);
                let from = sender.map(|name| format!(" from {name}")).unwrap_or_default();
                self.report(&format!("refused `{topic}`{from}: {error}"));
            }
            _ => self.report(&error.to_string()),
        }
    }

    pub(super) fn end_generation(&self, hub: &Hub) {
        self.generation.fetch_add(1, Ordering::Relaxed);
        self.owed_timers.lock().clear();
        self.lane(hub).timers.lock().cancel_all_of(self.id());
    }

    /// Puts a new module in place of the old, which hands on what it carries. Dropping the old
    /// one here is what frees it: its handles point back at this cell.
    pub(crate) fn replace_module(&self, mut next: Option<Box<dyn AnyModule>>) -> Result<()> {
        let mut module =
            self.module.try_lock().ok_or_else(|| Error::new("it has not returned yet"))?;
        if let (Some(old), Some(next)) = (module.as_deref_mut(), next.as_deref_mut()) {
            self.hand_on(old, next);
        }
        let old = std::mem::replace(&mut *module, next.map(|next| self.disarmed(next)));
        drop(module);
        self.report_any("while being dropped", || {
            drop(old);
            Ok(())
        });
        Ok(())
    }

    pub(super) fn hand_on(&self, from: &mut dyn AnyModule, to: &mut dyn AnyModule) {
        self.report_any("while handing on what it carries", || {
            to.inherit(from);
            Ok(())
        });
    }

    /// Runs module code whose failure changes nothing but the log.
    pub(super) fn report_any(&self, when: &str, code: impl FnOnce() -> Result<()>) {
        if let Err(error) = guarded(code) {
            self.report(&format!("{when}: {error}"));
        }
    }

    pub(crate) fn report(&self, text: &str) {
        if self.hub().is_some_and(|hub| hub.rig.is_over()) {
            return;
        }
        let recorder = self.hub().map(|hub| &hub.rig.recorder);
        let now = recorder.map(|recorder| recorder.clock.now()).unwrap_or_default();
        let lines = self.health.errors().note(text, now);
        lines.iter().for_each(|line| tracing::error!("{}: {line}", self.name));
        if let Some(recorder) = recorder {
            recorder.record(Some(&self.name), || EventKind::Fault { text: text.to_owned() });
        }
    }

    pub(crate) fn last_error(&self) -> String {
        self.health.errors().last.clone().unwrap_or_default()
    }
}
