//! Putting a question to an instance: a call, or whether it would take a message.

use std::sync::Arc;
use std::time::Duration;

use super::cell::Cell;
use super::hub::{HOST, Hub};
use super::life::Phase;
use super::{Context, Incoming};
use crate::bus::Json;
use crate::bus::lane::{Message, TopicRef};
use crate::bus::payload::parcel;
use crate::error::{Blame, guarded};
use crate::{Error, Result};

/// How long a call waits for an instance that is busy on another thread.
pub(super) const PATIENCE: Duration = Duration::from_millis(500);

impl Cell {
    /// Runs a call on this thread. As a message does, it starts a lazy instance unless its
    /// arguments are wrong, and fails the instance with any error that is no refusal.
    pub(crate) fn ask(&self, call: u32, arguments: &Json) -> Result<Json> {
        let unavailable = |reason| Error::new(format_args!("it {reason}"));
        let mut module =
            self.module.try_lock_for(PATIENCE).ok_or_else(|| unavailable("is busy"))?;
        let (hub, module) =
            self.hub().zip(module.as_deref_mut()).ok_or_else(|| unavailable("has stopped"))?;
        let mut cx = Context::new(self, hub, None);
        cx.only_checks = true;
        guarded(|| module.answer(call, arguments, &mut cx))?;
        self.as_callee(hub, || {
            if !self.get_going(hub, module) {
                return Err(unavailable(self.why_not_running(hub)));
            }
            let answer =
                guarded(|| module.answer(call, arguments, &mut Context::new(self, hub, None)));
            answer.inspect_err(|error| {
                if error.0.blame == Blame::Instance {
                    self.fail(hub, module, error);
                }
            })
        })
    }

    /// Has the watchdog blame this instance for the time that `code` takes.
    pub(super) fn as_callee<R>(&self, hub: &Hub, code: impl FnOnce() -> R) -> R {
        let caller = hub.main.is_current().then(|| hub.pulse.enter(self.id()));
        let outcome = code();
        caller.map(|caller| hub.pulse.enter(caller));
        outcome
    }

    pub(super) fn why_not_running(&self, hub: &Hub) -> &'static str {
        if self.is_halted(hub) { "is halted" } else { "is not running" }
    }

    /// What a handler's checks say of a message, in a robot that is only planned.
    pub(crate) fn would_take(
        &self,
        hub: &Arc<Hub>,
        handler: u32,
        (topic, payload): (&str, Json),
    ) -> Result<()> {
        let mut module = self.module.lock();
        let (Phase::Waiting, Some(module)) = (self.phase(), module.as_deref_mut()) else {
            return Ok(());
        };
        let (named, payload) = (TopicRef::Named(topic.into()), parcel(payload));
        // No id is given out yet, so `HOST` would make it the instance's own message.
        let message = &Message { topic: named, sender: HOST + 1, weight: 0, payload };
        self.check(hub, module, handler, &Incoming { topic, message })
    }
}
