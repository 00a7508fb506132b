//! What all the instances and threads of one robot share.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use foldhash::HashMap;
use parking_lot::Mutex;
use serde::Serialize;

use super::cell::Cell;
use crate::Clock;
use crate::bus::lane::{Lane, TopicRef};
use crate::hal::DeviceError;
use crate::hal::rig::{Owner, Rig};
use crate::hal::tape::Note;

/// The id of the loop itself, and of the program that hosts it.
pub(crate) const HOST: u32 = 0;

type Named = (Arc<str>, Weak<Cell>);

pub(crate) struct Hub {
    pub(crate) rig: Arc<Rig>,
    pub(crate) main: Arc<Lane>,
    pub(crate) loop_period: Duration,
    pub(crate) names: Mutex<HashMap<u32, Named>>,
    /// Who has caused the halt, until a resume begins. Halts are counted under this lock.
    pub(crate) halted_by: Mutex<Option<String>>,
    pub(crate) is_on_trial: AtomicBool,
    /// The instances that are connected to the bus, by id. One on trial is not yet.
    pub(crate) members: Mutex<BTreeMap<u32, Weak<Cell>>>,
    /// See [`Context::common`](crate::Context::common).
    pub(crate) commons: Mutex<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
    /// Instances that have failed since the supervisor last looked.
    pub(crate) failures: Mutex<Vec<u32>>,
    /// Written at every call, so it is kept away from what other threads read.
    pub(crate) pulse: CachePadded<Pulse>,
    pub(crate) stop_cause: OnceLock<StopCause>,
    /// The instance that the watchdog found the loop stuck in.
    pub(crate) stuck_in: OnceLock<String>,
    /// Set by the loop, so that a replay comes to it at the same step.
    pub(crate) is_stopping: AtomicBool,
    pub(crate) has_stopped: AtomicBool,
    needs_attention: AtomicBool,
}

#[derive(Clone)]
pub(crate) enum StopCause {
    Asked,
    Failed { instance: String, message: String },
}

#[cfg(feature = "record")]
impl StopCause {
    pub(crate) fn instance(&self) -> &str {
        if let Self::Failed { instance, .. } = self { instance } else { "a module" }
    }
}

impl Hub {
    pub(crate) fn new(rig: Arc<Rig>, loop_period: Duration) -> Arc<Self> {
        let hub = Arc::new(Self {
            rig,
            main: Lane::main(),
            loop_period,
            names: Mutex::default(),
            halted_by: Mutex::default(),
            is_on_trial: AtomicBool::default(),
            members: Mutex::default(),
            commons: Mutex::default(),
            failures: Mutex::default(),
            pulse: CachePadded::default(),
            stop_cause: OnceLock::new(),
            stuck_in: OnceLock::new(),
            is_stopping: AtomicBool::default(),
            has_stopped: AtomicBool::default(),
            needs_attention: AtomicBool::default(),
        });
        let weak = Arc::downgrade(&hub);
        let report = move |owner: Owner, text: &str| {
            weak.upgrade()?.member(owner.id).map(|it| it.report(text))
        };
        hub.rig.complaints.get_or_init(|| Box::new(report));
        hub
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.rig.recorder.clock
    }

    pub(crate) fn name_of(&self, id: u32) -> Option<Arc<str>> {
        self.names.lock().get(&id).map(|(name, _)| name.clone())
    }

    pub(crate) fn member(&self, id: u32) -> Option<Arc<Cell>> {
        self.members.lock().get(&id)?.upgrade()
    }

    /// Publishes in the name of the loop, and returns whether there was room.
    pub(crate) fn publish(
        &self,
        topic: &str,
        payload: impl Serialize + Send + Sync + 'static,
    ) -> bool {
        self.main.publish((|| TopicRef::Named(topic.into()), topic.len()), HOST, payload)
    }

    /// The first cause stands.
    pub(crate) fn request_stop(&self, cause: StopCause) {
        self.stop_cause.get_or_init(|| cause);
        self.main.wake();
        self.rig.hurry();
    }

    /// The first half of a halt, which takes no time. Returns whether it is news.
    pub(crate) fn bar(&self, who: &str) -> bool {
        let mut halted_by = self.halted_by.lock();
        self.rig.halts.add();
        halted_by.is_none().then(|| *halted_by = Some(who.to_owned())).is_some()
    }

    /// The same for a halt that a replay would not come to by itself.
    pub(crate) fn bar_from_outside(&self, who: &str) -> bool {
        let is_mid_turn = self.loop_lock().is_some_and(|lock| lock.is_mine());
        self.rig.intrude(Note::Halt { is_mid_turn }, || self.bar(who))
    }

    /// The second half. Returns what could not be made safe.
    pub(crate) fn make_safe(&self, news_of: Option<&str>) -> Vec<DeviceError> {
        let left_on = self.rig.make_all_safe();
        news_of.inspect(|who| {
            tracing::warn!("halted by {who}; no command is taken until `biped resume`")
        });
        left_on
    }

    /// The halt that a resume is to end. Any later one is news again.
    pub(crate) fn last_halt(&self) -> u64 {
        let mut halted_by = self.halted_by.lock();
        *halted_by = None;
        self.rig.halts.count()
    }

    /// Has the main loop look at failures and calls before it goes on.
    pub(crate) fn call_attention(&self) {
        self.needs_attention.store(true, Ordering::SeqCst);
        self.main.wake();
    }

    pub(crate) fn take_attention(&self) -> bool {
        self.needs_attention.load(Ordering::SeqCst)
            && self.needs_attention.swap(false, Ordering::SeqCst)
    }
}

/// What the main loop is doing, for the watchdog: a count of calls, and whose call it is in.
/// Only the main loop writes it, so it needs no read-modify-write.
#[derive(Default)]
pub(crate) struct Pulse(AtomicU64);

impl Pulse {
    const RESTING: u32 = u32::MAX;

    /// Returns whose call the loop was in.
    #[inline]
    pub(crate) fn enter(&self, instance: u32) -> u32 {
        let before = self.0.load(Ordering::Relaxed);
        let count = (before >> 32).wrapping_add(1);
        self.0.store(count << 32 | u64::from(instance), Ordering::Relaxed);
        before as u32
    }

    pub(crate) fn rest(&self) {
        self.enter(Self::RESTING);
    }

    /// The count and the instance, unless the loop rests.
    pub(crate) fn sample(&self) -> Option<(u32, u32)> {
        let value = self.0.load(Ordering::Relaxed);
        (value as u32 != Self::RESTING).then_some(((value >> 32) as u32, value as u32))
    }
}
