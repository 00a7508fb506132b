//! Keeps the loop turning for the rest of the robot while a reload waits for a thread.

use std::time::Duration;

use foldhash::HashSet;

use super::Robot;
use super::script::Mark;
use super::worker::Pending;
use crate::bus::lane::{Message, queue};
use crate::bus::matches;
use crate::plan::Instance;

/// How long the loop waits for the thread between two turns.
const SLICE: Duration = Duration::from_millis(2);
/// With this many put aside, the other messages wait too.
const MAX_DEFERRED: usize = 4096;

/// The instances that are being swapped. No timer or handler of theirs runs.
#[derive(Default)]
pub(super) struct Pause {
    pub(super) ids: HashSet<u32>,
    topics: HashSet<Box<str>>,
    /// What they have published.
    deferred: Vec<Message>,
    /// What the others have heard, and they have not.
    missed: Vec<Message>,
}

// A payload is never pinned, and `Robot` is promised to be `Unpin`.
impl Unpin for Pause {}

impl Robot {
    pub(super) fn pause<'a>(&mut self, instances: impl Iterator<Item = &'a Instance>) {
        for instance in instances {
            self.router.pause.ids.insert(instance.cell.id());
            self.router.pause.topics.extend(instance.hears().map(|topic| topic.name.into()));
        }
    }

    pub(super) fn end_pause(&mut self) {
        for mut message in std::mem::take(&mut self.router.pause.missed) {
            self.router.dispatch_to(&mut message, true);
        }
        let Pause { ids, .. } = std::mem::take(&mut self.router.pause);
        let mut cells = Vec::from_iter(ids.iter().filter_map(|id| self.cells.get(id)));
        cells.sort_by_key(|cell| cell.id());
        cells.iter().for_each(|cell| cell.set_owed_timers(&self.hub));
    }

    /// Queues what the paused instances have published.
    pub(super) fn undefer(&mut self) {
        queue::put_back(std::mem::take(&mut self.router.pause.deferred));
    }

    /// The next one that need not wait for a reload.
    pub(crate) fn next_message(&mut self) -> Option<Message> {
        let Pause { ids, deferred, missed, .. } = &mut self.router.pause;
        while deferred.len() + missed.len() < MAX_DEFERRED {
            let message = queue::pop()?;
            if ids.is_empty() || !(ids.contains(&message.sender) || message.is_a_fence()) {
                self.hub.main.unload(message.weight);
                return Some(message);
            }
            deferred.push(message);
        }
        None
    }

    /// Routes it, and keeps it for those that are paused.
    pub(crate) fn route_around_pause(&mut self, mut message: Message) {
        if self.router.pause.ids.is_empty() {
            return self.router.dispatch(&mut message, false);
        }
        self.router.dispatch_to(&mut message, false);
        if self.router.pause.topics.iter().any(|it| matches(it, self.router.topic_of(&message))) {
            self.router.pause.missed.push(message);
        }
    }

    /// Returns whether the thread has done its task in time.
    pub(super) fn wait_for(&mut self, pending: &Pending) -> bool {
        loop {
            // This wait has a limit of its own, so it is not a stuck loop.
            self.hub.pulse.rest();
            if let Some(is_done) = self.hub.meanwhile(|| pending.wait(SLICE)) {
                return is_done;
            }
            if !self.router.pause.ids.is_empty() {
                self.mark(Mark::Edges);
                self.keep_time(self.now());
                self.take_in_messages();
                for _ in 0..super::main_loop::MESSAGES_PER_TURN {
                    let Some(message) = self.next_message() else { break };
                    self.route_around_pause(message);
                }
            }
        }
    }
}
