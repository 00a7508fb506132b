//! The time that modules see while a run is recorded or replayed.
//!
//! It is the time of the step, until an instance's look at the clock finds that well past. So most
//! looks need no record, and a module that is changed to look once more still replays.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::entry::nanos;
use crate::Clock;
use crate::clock::View;
use crate::hal::tape::LoopLock;

pub(super) struct Timeline {
    pub(super) clock: Clock,
    pub(super) loop_lock: LoopLock,
    /// Only the holder of that lock changes these two.
    steps: AtomicU64,
    step_time: AtomicU64,
    /// An instance and its successor count their looks together.
    views: Mutex<HashMap<Arc<str>, Clock>>,
    keeper: Weak<dyn Keeper>,
}

/// One look at the clock.
pub(super) struct Look<'a> {
    pub(super) instance: &'a str,
    /// Its number among the instance's looks in this step.
    pub(super) read: u32,
    pub(super) time: u64,
    pub(super) has_waited: bool,
}

pub(super) trait Keeper: Send + Sync {
    fn timeline(&self) -> &Timeline;
    /// A later time for the instance to see.
    fn later(&self, look: &Look<'_>) -> Option<u64>;
}

impl Timeline {
    pub(super) fn new(clock: Clock, keeper: Weak<dyn Keeper>) -> Self {
        let (loop_lock, steps, step_time, views) = Default::default();
        Self { clock, loop_lock, steps, step_time, views, keeper }
    }

    pub(super) fn now(&self) -> u64 {
        nanos(self.clock.now())
    }

    #[inline]
    pub(super) fn steps(&self) -> u64 {
        self.steps.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn step_time(&self) -> u64 {
        self.step_time.load(Ordering::Relaxed)
    }

    #[inline]
    pub(super) fn begin_step(&self, time: u64) {
        self.steps.store(self.steps() + 1, Ordering::Relaxed);
        self.step_time.store(time, Ordering::Relaxed);
    }

    pub(super) fn clock_of(&self, instance: &Arc<str>) -> Clock {
        let view = || {
            let (keeper, clock) = (self.keeper.clone(), self.clock.clone());
            Clock::taped(OwnView {
                instance: instance.clone(),
                keeper,
                clock,
                seen: Mutex::default(),
            })
        };
        self.views.lock().entry(instance.clone()).or_insert_with(view).clone()
    }
}

#[derive(Debug)]
struct OwnView {
    instance: Arc<str>,
    keeper: Weak<dyn Keeper>,
    clock: Clock,
    seen: Mutex<Seen>,
}

#[derive(Debug, Default)]
struct Seen {
    step: u64,
    reads: u32,
    time: u64,
    has_waited: bool,
}

impl View for OwnView {
    fn now(&self) -> Duration {
        let Some(keeper) = self.keeper.upgrade().filter(|it| it.timeline().loop_lock.counts())
        else {
            return self.clock.now();
        };
        let (timeline, mut seen) = (keeper.timeline(), self.seen.lock());
        let read = if seen.step == timeline.steps() { seen.reads.saturating_add(1) } else { 1 };
        let time = seen.time.max(timeline.step_time());
        let look = Look { instance: &self.instance, read, time, has_waited: seen.has_waited };
        let time = keeper.later(&look).unwrap_or(time);
        *seen = Seen { step: timeline.steps(), reads: read, time, has_waited: false };
        Duration::from_nanos(time)
    }

    fn delay(&self, time: Duration) {
        self.clock.delay(time);
        self.seen.lock().has_waited = true;
    }

    fn is_virtual(&self) -> bool {
        self.clock.is_virtual()
    }
}
