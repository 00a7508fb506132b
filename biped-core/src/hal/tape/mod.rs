//! Where a robot's inputs are written down, or come from in a replay.
//!
//! This is only the socket. `recording` has what plugs into it, and says how a replay works.
#![cfg_attr(not(feature = "record"), expect(dead_code, reason = "nothing plugs in"))]

mod loop_lock;

use std::io;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use loop_lock::LoopLock;

use super::backend::TimedEdgeSink;
use super::rig::Rig;
use super::{Pin, Resource};
use crate::Clock;

/// The bytes that a device gave, if any.
pub(crate) type Answer = io::Result<Vec<u8>>;

pub(crate) trait Tape: Send + Sync {
    fn loop_lock(&self) -> &LoopLock;
    fn is_replay(&self) -> bool;
    /// Whether it was recorded when a halt froze sensors too, and waited its turn as a message.
    fn is_of_first_release(&self) -> bool {
        false
    }
    /// Whether a replay has its verdict, so that what happens now means nothing.
    fn is_over(&self) -> bool;
    /// The time as this instance sees it.
    fn clock_of(&self, instance: &Arc<str>) -> Clock;
    /// Gives the answer of `wire`, or in a replay the one that it gave. The ends are an instance
    /// and a device.
    fn exchange(
        &self,
        ends: [&str; 2],
        act: Act<&[u8]>,
        wire: &mut dyn FnMut() -> Answer,
    ) -> Answer;
    /// Has the edges of a pin reach `sink` only between two turns of the main loop.
    fn pass_edges(&self, pin: Pin, sink: TimedEdgeSink) -> TimedEdgeSink;
    fn note(&self, note: Note<'_>);
}

/// What is done to a device. Recordings hold this, so variants are only ever added at the end.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(feature = "record", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Act<Bytes> {
    /// With its level, its baud rate or its clock rate.
    Open(u32),
    Level(bool),
    Wave {
        hz: f64,
        duty: f64,
    },
    Transfer {
        write: Bytes,
        reads: usize,
    },
    /// Takes a level, a file, or whatever has arrived.
    Look,
}

pub(crate) enum Note<'a> {
    /// A call by the host, or by an instance that is played.
    Ask { instance: &'a str, call: &'a str, arguments: &'a str },
    /// `is_mid_turn` if the loop itself has caused it.
    Halt { is_mid_turn: bool },
    /// Of the instance, or of one of its devices.
    Lapse { instance: &'a str, device: Option<&'a Resource> },
    /// A timer was set, by the id of its instance and its handler.
    Timer(u32, u32),
    /// The instance was reached in a way that a replay cannot repeat, and so has to be played.
    Stray(&'a str),
    /// The instance was called through a link, and so runs or is played with its callers.
    Linked(&'a str),
}

impl Rig {
    pub(super) fn off_the_tape<R>(&self, code: impl FnOnce() -> R) -> R {
        match self.tape() {
            Some(tape) => tape.loop_lock().muted(code),
            None => code(),
        }
    }

    /// Runs `change`, which the main loop's instances may notice, and notes when that was. It is
    /// for a halt or a lease, and so hardly waits for the end of a turn.
    pub(crate) fn intrude<R>(&self, note: Note<'_>, change: impl FnOnce() -> R) -> R {
        const PATIENCE: Duration = Duration::from_millis(2);
        let Some(tape) = self.tape() else { return change() };
        tape.loop_lock().visit(PATIENCE, || {
            let outcome = change();
            tape.note(note);
            outcome
        })
    }
}
