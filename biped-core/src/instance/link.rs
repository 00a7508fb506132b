//! The handle for calling another instance.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::MutexGuard;

use super::any_module::{AnyModule, Cast};
use super::asking::PATIENCE;
use super::cell::Cell;
use crate::Unavailable;
use crate::error::guarded;

/// An instance, seen as its own type or as an interface that it provides.
///
/// A link stays good across the restarts that follow a failure. When a reload replaces the
/// instance, a host has to [look it up](crate::Robot::get) again.
pub struct Link<T: ?Sized + 'static> {
    cell: Arc<Cell>,
    cast: &'static Cast<T>,
    /// The instance that holds it, whose gate its calls pass. A host has none.
    caller: Option<Arc<Cell>>,
}

impl<T: ?Sized> Link<T> {
    pub(crate) fn to(cell: &Arc<Cell>) -> Option<Self> {
        Some(Self { cast: cell.traits.casts.to()?, cell: cell.clone(), caller: None })
    }

    pub(crate) fn held_by(self, caller: &Arc<Cell>) -> Self {
        Self { caller: Some(caller.clone()), ..self }
    }

    fn cell(&self) -> &Cell {
        self.cell.stands_for.get().unwrap_or(&self.cell)
    }

    /// The instance's full name.
    pub fn name(&self) -> &str {
        &self.cell.name
    }

    /// Calls the instance, on this thread, and starts it first if it is lazy.
    /// A panic in `call` counts as a failure of the called instance.
    pub fn with<R>(&self, call: impl FnOnce(&mut T) -> R) -> Result<R, Unavailable> {
        let cell = self.cell();
        let hub = cell.hub().ok_or_else(|| self.unavailable("has not started yet"))?;
        if !cell.note_linked(hub) {
            return Err(self.unavailable("is played from the recording"));
        }
        let mut module = self.lock()?;
        let module = module.as_deref_mut().ok_or_else(|| self.unavailable("has stopped"))?;
        // A handler that a halt has overtaken must not act after the resume.
        if self.caller.iter().any(|it| it.is_barred(hub) && !it.is_resuming.load(Ordering::SeqCst))
        {
            return Err(self.unavailable("is halted"));
        }

        let outcome = cell.as_callee(hub, || {
            cell.get_going(hub, module).then(|| {
                let called = guarded(|| Ok((self.cast.0)(module.as_any()).map(call)));
                called.inspect_err(|panic| cell.fail(hub, module, panic)).ok().flatten()
            })
        });
        outcome.flatten().ok_or_else(|| self.unavailable(cell.why_not_running(hub)))
    }

    /// Looks at the instance without starting it. This is the one that works in `new`.
    pub fn inspect<R>(&self, look: impl FnOnce(&T) -> R) -> Result<R, Unavailable> {
        let mut module = self.lock()?;
        let module = module.as_mut().and_then(|module| (self.cast.0)(module.as_any()));
        module.map(|module| look(module)).ok_or_else(|| self.unavailable("has stopped"))
    }

    fn lock(&self) -> Result<MutexGuard<'_, Option<Box<dyn AnyModule>>>, Unavailable> {
        self.cell().module.try_lock_for(PATIENCE).ok_or_else(|| self.unavailable("is busy"))
    }

    fn unavailable(&self, reason: &'static str) -> Unavailable {
        Unavailable { instance: self.name().to_owned(), reason }
    }
}

impl<T: ?Sized> Clone for Link<T> {
    fn clone(&self) -> Self {
        Self { cell: self.cell.clone(), cast: self.cast, caller: self.caller.clone() }
    }
}

impl<T: ?Sized> fmt::Debug for Link<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Link").field(&self.name()).finish()
    }
}
