//! The way into one loop: its queue, its inbox for other threads, and its timers.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Select, Sender};
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::fairness::{Crowd, SHARE, noisier_than};
use super::payload::{Parcel, Payload, parcel};
use super::timers::Timers;
use super::weight::weigh;

/// Messages that may wait on the main loop.
const QUEUE_CAPACITY: usize = 65_536;
/// Messages from other threads that may wait to join that queue.
const MAIN_INBOX_CAPACITY: usize = 4096;
/// The bytes of both together.
const MAIN_BYTES: usize = 32 << 20;
/// Messages that may wait for an instance on its own thread, and their bytes.
const WORKER_INBOX_CAPACITY: usize = 1024;
const WORKER_BYTES: usize = 16 << 20;
/// Messages up to this size are bounded well enough by their number. So large ones never keep a
/// command out, and the fast path counts nothing.
const SMALL_BYTES: usize = 256;

pub(crate) struct Message {
    pub(crate) topic: TopicRef,
    pub(crate) sender: u32,
    /// Its bytes, or 0 if it is small.
    pub(crate) weight: u32,
    pub(crate) payload: Parcel,
}

pub(crate) enum TopicRef {
    /// An index that the router gave out.
    Resolved(u32),
    Named(Box<str>),
}

pub(crate) enum Job {
    /// To the main loop, which routes every message.
    Route(Message),
    /// To a handler on its own thread. A resolved topic is the one that the handler subscribed to.
    /// The second number counts the halts that were over when it was routed, in the spare bytes.
    Deliver(u32, u16, Message),
    Wake,
}

pub(crate) struct Lane {
    inbox: (Sender<Job>, Receiver<Job>),
    /// From this length on, only quiet senders get into it.
    crowded_at: usize,
    crowd: Mutex<Crowd>,
    /// Messages that found it full, had to give way, or were left in it at the end.
    pub(crate) dropped: AtomicU64,
    /// The weight of the messages that wait.
    bytes: AtomicUsize,
    max_bytes: usize,
    /// Locked at every turn, so it is kept away from the inbox, which other threads read.
    pub(crate) timers: CachePadded<Mutex<Timers>>,
    /// The queue, while no thread is running this loop.
    parked: Mutex<VecDeque<Message>>,
}

// A handler publishes into its thread's own queue, with no lock or atomic operation.
thread_local! {
    static RUNNING: Cell<*const Lane> = const { Cell::new(std::ptr::null()) };
    static QUEUE: RefCell<VecDeque<Message>> = const { RefCell::new(VecDeque::new()) };
}

impl Lane {
    pub(crate) fn main() -> Arc<Self> {
        Self::new(MAIN_INBOX_CAPACITY, MAIN_BYTES)
    }

    pub(crate) fn of_a_thread() -> Arc<Self> {
        Self::new(WORKER_INBOX_CAPACITY, WORKER_BYTES)
    }

    fn new(capacity: usize, max_bytes: usize) -> Arc<Self> {
        let (inbox, crowded_at) =
            (crossbeam_channel::bounded(capacity + 8 * SHARE), capacity - SHARE);
        let (crowd, dropped, bytes, timers, parked) = Default::default();
        Arc::new(Self { inbox, crowded_at, crowd, dropped, bytes, max_bytes, timers, parked })
    }

    /// Makes this thread the one that runs the loop, until the guard is dropped.
    pub(crate) fn enter(self: &Arc<Self>) -> Option<Entered> {
        (!self.is_current()).then(|| Entered {
            outer: RUNNING.replace(Arc::as_ptr(self)),
            outer_queue: QUEUE.replace(std::mem::take(&mut self.parked.lock())),
            lane: self.clone(),
        })
    }

    #[inline]
    pub(crate) fn is_current(&self) -> bool {
        std::ptr::eq(RUNNING.get(), self)
    }

    /// Returns whether there was room. The message is made in its place, since copying it there
    /// would cost as much as all the rest.
    #[inline]
    pub(crate) fn publish(
        &self,
        (topic, topic_bytes): (impl FnOnce() -> TopicRef, usize),
        sender: u32,
        payload: impl Payload + serde::Serialize,
    ) -> bool {
        let bytes = topic_bytes + weigh(&payload);
        let weight = if bytes <= SMALL_BYTES { 0 } else { bytes.try_into().unwrap_or(u32::MAX) };
        let message = || Message { topic: topic(), sender, weight, payload: parcel(payload) };
        self.load(weight, || {
            if !self.is_current() {
                return self.post(sender, Job::Route(message()));
            }
            let has_room =
                QUEUE.with_borrow(VecDeque::len) < QUEUE_CAPACITY || self.make_room(sender);
            if has_room {
                QUEUE.with_borrow_mut(|queue| queue.extend(std::iter::once_with(message)));
            }
            has_room
        })
    }

    /// Returns whether there was room.
    pub(crate) fn deliver(&self, handler: u32, halts: u16, message: Message) -> bool {
        let Message { weight, sender, .. } = message;
        self.load(weight, || self.post(sender, Job::Deliver(handler, halts, message)))
    }

    /// One message of any size fits, while no other large one waits.
    #[inline]
    fn load(&self, weight: u32, enqueue: impl FnOnce() -> bool) -> bool {
        let fits = weight == 0 || {
            let before = self.bytes.fetch_add(weight as usize, Ordering::Relaxed);
            before == 0 || before.saturating_add(weight as usize) <= self.max_bytes
        };
        let is_queued = fits && enqueue();
        if !is_queued {
            self.unload(weight);
        }
        is_queued
    }

    /// Makes room again, for a message that waits no longer.
    #[inline]
    pub(crate) fn unload(&self, weight: u32) {
        if weight != 0 {
            self.bytes.fetch_sub(weight as usize, Ordering::Relaxed);
        }
    }

    #[inline(never)]
    fn post(&self, sender: u32, job: Job) -> bool {
        let has_room = self.inbox.0.len() < self.crowded_at || self.crowd.lock().admits(sender);
        has_room && self.inbox.0.try_send(job).is_ok()
    }

    /// In a full queue, a much noisier sender loses its backlog, so that this one need not wait for
    /// it.
    #[cold]
    fn make_room(&self, sender: u32) -> bool {
        let Some(noisy) = QUEUE.with_borrow(|queue| noisier_than(sender, queue)) else {
            return false;
        };
        let mut spared = 0..SHARE;
        let count = queue::discard(self, |its| its == noisy && spared.next().is_none());
        self.dropped.fetch_add(count as u64, Ordering::Relaxed);
        true
    }

    /// Ends the loop's wait. A loop with anything in its inbox does not wait.
    pub(crate) fn wake(&self) {
        if !self.is_current() && self.inbox.0.is_empty() {
            self.inbox.0.try_send(Job::Wake).ok();
        }
    }

    pub(crate) fn take(&self) -> Option<Job> {
        self.inbox.1.try_recv().ok()
    }

    /// The jobs that wait now. Other threads cannot keep it going.
    pub(crate) fn take_all(&self) -> impl Iterator<Item = Job> {
        self.inbox.1.try_iter().take(self.inbox.1.len())
    }

    /// Waits for a job, without limit if there is no `timeout`.
    pub(crate) fn wait(&self, timeout: Option<Duration>) -> Option<Job> {
        // Unlike `recv`, a `Select` goes straight to sleep.
        let mut select = Select::new();
        select.recv(&self.inbox.1);
        let ready = match timeout {
            Some(timeout) => select.select_timeout(timeout).ok()?,
            None => select.select(),
        };
        ready.recv(&self.inbox.1).ok()
    }

    /// As [`wait`](Self::wait), but yields a few times before it sleeps. That is quicker if a job
    /// is about to come. On a busy machine each yield costs a time slice, whatever the `timeout`.
    pub(crate) fn wait_eagerly(&self, timeout: Option<Duration>) -> Option<Job> {
        match timeout {
            Some(timeout) => self.inbox.1.recv_timeout(timeout).ok(),
            None => self.inbox.1.recv().ok(),
        }
    }
}

pub(crate) struct Entered {
    lane: Arc<Lane>,
    outer: *const Lane,
    outer_queue: VecDeque<Message>,
}

impl Drop for Entered {
    fn drop(&mut self) {
        *self.lane.parked.lock() = QUEUE.replace(std::mem::take(&mut self.outer_queue));
        RUNNING.set(self.outer);
    }
}

/// The queue of the loop that this thread has entered.
pub(crate) mod queue {
    use super::{Job, Lane, Message, QUEUE, QUEUE_CAPACITY};

    /// The caller [unloads](Lane::unload) it.
    #[inline]
    pub(crate) fn pop() -> Option<Message> {
        QUEUE.with_borrow_mut(|queue| queue.pop_front())
    }

    pub(crate) fn len() -> usize {
        QUEUE.with_borrow(|queue| queue.len())
    }

    pub(crate) fn admit(job: Job) {
        if let Job::Route(message) = job {
            QUEUE.with_borrow_mut(|queue| queue.push_back(message));
        }
    }

    /// For messages that were taken from its front.
    pub(crate) fn put_back(messages: Vec<Message>) {
        QUEUE.with_borrow_mut(|queue| {
            messages.into_iter().rev().for_each(|it| queue.push_front(it))
        });
    }

    /// Moves up to `count` jobs in from the inbox. They may use some room that handlers cannot,
    /// so a storm on the loop does not shut other threads out.
    pub(crate) fn refill(lane: &Lane, count: usize) {
        let room = (QUEUE_CAPACITY + count).saturating_sub(len());
        for job in std::iter::from_fn(|| lane.take()).take(count.min(room)) {
            if let Job::Route(message @ Message { sender, .. }) = job {
                QUEUE.with_borrow_mut(|queue| queue.push_back(message));
                (len() > QUEUE_CAPACITY).then(|| lane.make_room(sender));
            }
        }
    }

    /// Takes the messages of some senders out of the queue and the inbox.
    pub(crate) fn extract(lane: &Lane, mut is_sender: impl FnMut(u32) -> bool) -> Vec<Message> {
        lane.take_all().for_each(admit);
        let (taken, left): (Vec<_>, Vec<_>) =
            QUEUE.take().into_iter().partition(|message| is_sender(message.sender));
        QUEUE.set(left.into());
        taken
    }

    /// Drops the messages of some senders, and returns their number.
    pub(crate) fn discard(lane: &Lane, is_sender: impl FnMut(u32) -> bool) -> usize {
        let discarded = extract(lane, is_sender);
        discarded.iter().for_each(|message| lane.unload(message.weight));
        discarded.len()
    }
}
