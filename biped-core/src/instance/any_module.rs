//! A module whose type is not known.

use std::any::Any;
use std::time::Duration;

use super::{Context, Handover};
use crate::Result;
use crate::bus::Json;
use crate::bus::payload::Payload;
use crate::hal::rig::Hardware;
use crate::hal::{Change, Pin};

/// A module's struct with its handlers and its hardware: all that one call of `new` made.
/// The defaults are those of a host's closure, which has only a handler.
pub(crate) trait AnyModule: Send {
    fn handle(&mut self, handler: u32, payload: &dyn Payload, cx: &mut Context) -> Result<()>;

    fn answer(&mut self, _call: u32, _arguments: &Json, _: &mut Context) -> Result<Json> {
        Ok(Json::default())
    }

    /// The module's struct.
    fn as_any(&mut self) -> &mut dyn Any;

    fn hardware(&self) -> Hardware {
        Hardware::default()
    }

    /// About the memory that it takes.
    fn bytes(&self) -> usize {
        size_of_val(self)
    }

    /// Handlers that run at a fixed rate from the start.
    fn periodic(&self) -> &[(u32, Duration)] {
        &[]
    }

    /// The last change of each input that it has not been told, if that has left another level.
    fn missed_edges(&self) -> Vec<(Pin, Change)> {
        Vec::new()
    }

    /// Takes what a predecessor carries, and the edges that it has missed.
    fn inherit(&mut self, _predecessor: &mut dyn AnyModule) {}

    /// Returns whether it has that hook.
    fn run(&mut self, _: Hook, _: &mut Context) -> Result<bool> {
        Ok(false)
    }
}

/// The code of a module that its life cycle calls.
#[derive(Clone, Copy)]
pub(crate) enum Hook {
    Start {
        is_on_trial: bool,
    },
    Live,
    MissedEdges,
    Resume,
    Stop,
    /// `stop`, if it has one of its own and no `on_reload`.
    StopEarly,
    /// `on_reload`, or else `stop`.
    Leave(Handover),
}

/// Views a module as `T`. Macro plumbing, not public API.
pub struct Cast<T: ?Sized + 'static>(pub fn(&mut dyn Any) -> Option<&mut T>);

/// A [`Cast`] to a module's own type, and one to each interface that it provides.
#[derive(Clone, Copy, Default)]
pub(crate) struct Casts(pub(crate) &'static [&'static (dyn Any + Send + Sync)]);

impl Casts {
    pub(crate) fn to<T: ?Sized + 'static>(self) -> Option<&'static Cast<T>> {
        self.0.iter().find_map(|cast| cast.downcast_ref())
    }
}
