//! The life cycle of an instance: its phases, and the one table of the ways between them.
//!
//! A halt is no phase. It bars the instance's gate, in whatever phase that is.

use serde::{Deserialize, Serialize};

use super::cell::Cell;

/// Where an instance is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// Not started yet: a `lazy` instance waits for its first message or lookup.
    Waiting,
    /// Started, and hearing its messages.
    Running,
    /// It has failed, and waits for its restart.
    Restarting,
    /// It has failed, and stays off.
    Disabled,
    /// The robot has stopped.
    Stopped,
    /// A halt has frozen it. After that, it may be waiting for its first command.
    Halted,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Waiting,
    /// From the call of `start` until all that it wrote has gone out.
    Starting,
    /// Its `on_live` is due.
    Ready,
    Live,
    Failed,
    Disabled,
    Stopped,
}

#[derive(Clone, Copy)]
pub(crate) enum Transition {
    Start,
    SetUp,
    GoLive,
    Fail,
    Disable,
    Stop,
    /// `new` has run again.
    Renew,
}

impl Phase {
    fn after(self, transition: Transition) -> Option<Self> {
        use {Phase::*, Transition::*};
        Some(match (self, transition) {
            (Waiting, Start) => Starting,
            (Starting, SetUp) => Ready,
            (Ready, GoLive) => Live,
            (Waiting | Starting | Ready | Live | Stopped, Fail) => Failed,
            (Failed, Disable) => Disabled,
            (Failed | Stopped, Renew) => Waiting,
            (_, Stop) => Stopped,
            _ => return None,
        })
    }

    /// Whether its `start` has been called, and its `stop` has not.
    pub(crate) fn has_started(self) -> bool {
        matches!(self, Self::Starting | Self::Ready | Self::Live)
    }
}

impl Cell {
    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.phase.load()
    }

    /// Returns the phase before, or nothing if the table has no such way from there.
    pub(crate) fn apply(&self, transition: Transition) -> Option<Phase> {
        self.phase.fetch_update(|phase| phase.after(transition)).ok()
    }

    pub(crate) fn state(&self) -> State {
        let is_barred = self.hub().is_some_and(|hub| self.is_barred(hub));
        match self.phase() {
            Phase::Waiting if self.generation() == 0 || !is_barred => State::Waiting,
            Phase::Failed => State::Restarting,
            Phase::Disabled => State::Disabled,
            Phase::Stopped => State::Stopped,
            _ if is_barred => State::Halted,
            _ => State::Running,
        }
    }
}
