//! A module's struct together with the code that its `new` declared.

use std::any::{Any, TypeId};
use std::time::Duration;

use super::edges::Edges;
use super::module::Module;
use crate::bus::Json;
use crate::bus::payload::Payload;
use crate::config::budget;
use crate::error::guarded;
use crate::hal::rig::Hardware;
use crate::hal::{Change, Pin, SafeWrite};
use crate::instance::any_module::{AnyModule, Hook};
use crate::{Context, Handover, Result, Timer};

pub(super) type Handler<M> =
    Box<dyn FnMut(&mut M, &dyn Payload, &mut Context) -> Result<()> + Send>;

pub(super) type ReloadHandler<M> =
    Box<dyn FnMut(&mut M, Handover, &mut Context) -> Result<()> + Send>;

pub(super) type HookHandler<M> = Box<dyn FnMut(&mut M, &mut Context) -> Result<()> + Send>;

pub(super) type CallHandler<M> = Box<dyn FnMut(&mut M, &Json, &mut Context) -> Result<Json> + Send>;
pub(super) type DriverMaker = Box<dyn FnOnce(&mut Context) -> Result<()> + Send>;
/// Copies a field from the first module, the predecessor, to the second.
pub(super) type Carrier<M> = Box<dyn Fn(&mut M, &mut M) + Send>;

pub(super) struct Declared<M> {
    pub(super) handlers: Vec<Handler<M>>,
    pub(super) calls: Vec<CallHandler<M>>,
    /// It is emptied only once all are made.
    pub(super) unmade_drivers: Vec<Option<DriverMaker>>,
    pub(super) periodic: Vec<(u32, Duration)>,
    pub(super) hardware: Hardware,
    pub(super) carriers: Vec<Carrier<M>>,
    pub(super) on_reload: Option<ReloadHandler<M>>,
    pub(super) on_resume: Option<HookHandler<M>>,
    /// A handler that acts once, and the timer that runs it after a reload.
    pub(super) on_live: Option<Box<(u32, Timer)>>,
    pub(super) edges: Option<Box<Edges<M>>>,
    /// Whether a helper thread may be waiting for the mailboxes to close.
    pub(super) has_mailbox: bool,
}

impl<M> Default for Declared<M> {
    fn default() -> Self {
        Self {
            handlers: Vec::new(),
            calls: Vec::new(),
            unmade_drivers: Vec::new(),
            periodic: Vec::new(),
            hardware: Hardware::default(),
            carriers: Vec::new(),
            on_reload: None,
            on_resume: None,
            on_live: None,
            edges: None,
            has_mailbox: false,
        }
    }
}

pub(super) struct Wired<M> {
    pub(super) module: M,
    pub(super) declared: Declared<M>,
}

impl<M: Module> AnyModule for Wired<M> {
    fn handle(&mut self, handler: u32, payload: &dyn Payload, cx: &mut Context) -> Result<()> {
        self.declared.handlers[handler as usize](&mut self.module, payload, cx)
    }

    fn answer(&mut self, call: u32, arguments: &Json, cx: &mut Context) -> Result<Json> {
        self.declared.calls[call as usize](&mut self.module, arguments, cx)
    }

    fn as_any(&mut self) -> &mut dyn Any {
        &mut self.module
    }

    fn hardware(&self) -> Hardware {
        self.declared.hardware.clone()
    }

    fn bytes(&self) -> usize {
        let Declared { handlers, hardware, .. } = &self.declared;
        let writes: usize = hardware.safe_writes.iter().map(SafeWrite::bytes).sum();
        size_of::<Self>()
            + writes
            + (handlers.len() / 2 + 3 * hardware.ports.len()) * budget::DECLARATION
    }

    fn periodic(&self) -> &[(u32, Duration)] {
        &self.declared.periodic
    }

    fn missed_edges(&self) -> Vec<(Pin, Change)> {
        self.declared.edges.iter().flat_map(|edges| edges.missed()).collect()
    }

    fn inherit(&mut self, predecessor: &mut dyn AnyModule) {
        self.declared.edges.iter().for_each(|edges| edges.inherit(&predecessor.missed_edges()));
        if let Some(predecessor) = predecessor.as_any().downcast_mut() {
            self.declared.carriers.iter().for_each(|carry| carry(predecessor, &mut self.module));
        }
    }

    fn run(&mut self, hook: Hook, cx: &mut Context) -> Result<bool> {
        let Self { module, declared } = self;
        let has_drivers = declared.unmade_drivers.is_empty();
        let outcome = match hook {
            Hook::Start { is_on_trial } => {
                declared
                    .unmade_drivers
                    .iter_mut()
                    .filter_map(Option::take)
                    .try_for_each(|make| make(cx))?;
                declared.unmade_drivers.clear();
                module.start(cx)?;
                declared.on_live.iter().filter(|_| is_on_trial).for_each(|it| it.1.soon());
                Some(Ok(()))
            }
            Hook::Live => declared
                .on_live
                .as_ref()
                .map(|it| declared.handlers[it.0 as usize](module, &(), cx)),
            Hook::MissedEdges => declared.edges.as_ref().map(|edges| edges.tell_missed(module, cx)),
            Hook::Resume => declared.on_resume.as_mut().map(|handler| {
                declared
                    .on_live
                    .take()
                    .inspect(|it| declared.handlers[it.0 as usize] = Box::new(|_, _, _| Ok(())));
                handler(module, cx)
            }),
            Hook::StopEarly if declared.on_reload.is_some() => None,
            Hook::StopEarly if !declared.has_mailbox => {
                let stopped = guarded(|| module.stop(cx));
                let is_default = cx.default_stop_of.is_some_and(|its| its() == TypeId::of::<M>());
                (!is_default).then_some(stopped)
            }
            Hook::Stop | Hook::StopEarly | Hook::Leave(_) => {
                // This closes the mailboxes first, so that `stop` can join the threads that fill
                // them.
                declared.handlers.clear();
                Some(match (hook, &mut declared.on_reload) {
                    _ if !has_drivers => Ok(()),
                    (Hook::Leave(handover), Some(handler)) => handler(module, handover, cx),
                    _ => module.stop(cx),
                })
            }
        };
        outcome.transpose().map(|ran| ran.is_some())
    }
}
