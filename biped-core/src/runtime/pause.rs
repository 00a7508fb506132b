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

/// The instances that are being swapped. No timer of theirs runs, and no message from or for them.
#[derive(Default)]
pub(super) struct Pause {
    pub(super) ids: HashSet<u32>,
    topics: HashSet<Box<str>>,
    deferred: Vec<Message>,
}

impl Robot {
    pub(super) fn pause<'a>(&mut self, instances: impl Iterator<Item = &'a Instance>) {
        for instance in instances {
            self.router.pause.ids.insert(instance.cell.id());
            self.router.pause.topics.extend(instance.hears().map(|topic| topic.name.into()));
        }
    }

    pub(super) fn end_pause(&mut self) {
        let Pause { ids, deferred, .. } = std::mem::take(&mut self.router.pause);
        queue::put_back(deferred);
        let mut cells = Vec::from_iter(ids.iter().filter_map(|id| self.cells.get(id)));
        cells.sort_by_key(|cell| cell.id());
        cells.iter().for_each(|cell| cell.set_owed_timers(&self.hub));
    }

    /// Drops all that these have published.
    pub(super) fn discard(&mut self, senders: &HashSet<u32>) {
        queue::put_back(std::mem::take(&mut self.router.pause.deferred));
        queue::discard(&self.hub.main, |sender| senders.contains(&sender));
    }

    /// The next one that need not wait for a reload.
    pub(crate) fn next_message(&mut self) -> Option<Message> {
        while self.router.pause.deferred.len() < MAX_DEFERRED {
            let (message, Pause { ids, topics, .. }) = (queue::pop()?, &self.router.pause);
            let is_heard = topics.iter().any(|it| matches(it, self.router.topic_of(&message)));
            if ids.is_empty()
                || !(is_heard || ids.contains(&message.sender) || message.is_a_fence())
            {
                self.hub.main.unload(message.weight);
                return Some(message);
            }
            self.router.pause.deferred.push(message);
        }
        None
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
                    let Some(mut message) = self.next_message() else { break };
                    self.router.dispatch(&mut message, true);
                }
            }
        }
    }
}
