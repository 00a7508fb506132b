//! The loop of an instance that has a thread to itself.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError};
use parking_lot::MutexGuard;

use super::pace::Pace;
use crate::bus::EXIT;
use crate::bus::lane::{Job, Lane, TopicRef};
use crate::bus::timers::Address;
use crate::instance::Incoming;
use crate::instance::cell::Cell;
use crate::instance::hub::{HOST, Hub};
use crate::plan::Instance;

/// How long the main loop waits for the thread to start, and to stop.
const PATIENCE: Duration = Duration::from_secs(1);
/// How long the thread goes on with its backlog once it has a task.
const LAST_MESSAGES: Duration = Duration::from_millis(300);
/// More than can be pending, since a thread that leaves a task undone is given up.
const MAX_ORDERS: usize = 8;

/// As a timer on a worker's loop, this starts or resumes its instance.
pub(super) const GET_GOING: Address = Address { instance: HOST, handler: 0 };

/// A step in an instance's life, to be taken on its own thread if it has one.
pub(super) type Task = Box<dyn FnOnce(&Cell) + Send>;

enum Order {
    /// Handle messages and timers until the next order.
    Run,
    Do {
        task: Task,
        given: Instant,
        reply: Sender<()>,
    },
}

/// Dropping it ends the thread.
pub(super) struct Worker {
    lane: Arc<Lane>,
    orders: Sender<Order>,
}

/// A task that a thread has been given.
pub(super) struct Pending {
    given: Instant,
    reply: Receiver<()>,
}

impl Pending {
    /// Whether the thread has done it in time, once that is known.
    pub(super) fn wait(&self, at_most: Duration) -> Option<bool> {
        match self.reply.recv_timeout(at_most) {
            Err(RecvTimeoutError::Timeout) if self.given.elapsed() < PATIENCE => None,
            reply => Some(reply.is_ok()),
        }
    }
}

impl Worker {
    /// The thread waits for its first order.
    pub(super) fn spawn(instance: &Instance, lane: &Arc<Lane>) -> io::Result<Self> {
        let subscriptions = instance.wiring.subscriptions.iter();
        let (sender, orders) = crossbeam_channel::bounded(MAX_ORDERS);
        let own = OwnLoop {
            cell: instance.cell.clone(),
            lane: lane.clone(),
            topics: subscriptions.map(|it| (it.handler, it.topic.clone())).collect(),
            orders,
        };
        thread::Builder::new().name(own.cell.name.replace('\0', "")).spawn(move || own.obey())?;
        Ok(Self { lane: lane.clone(), orders: sender })
    }

    pub(super) fn run(&self) {
        self.order(Order::Run);
    }

    /// After the task, the thread waits for its next order.
    pub(super) fn give(&self, task: Task) -> Pending {
        let (given, (sender, reply)) = (Instant::now(), crossbeam_channel::bounded(1));
        self.order(Order::Do { task, given, reply: sender });
        Pending { given, reply }
    }

    /// A task that does not reach the thread gets no reply, which says enough.
    fn order(&self, order: Order) {
        self.orders.try_send(order).ok();
        self.lane.wake();
    }

    /// Returns the number of messages that the thread now never gets.
    pub(super) fn drop_backlog(&self) -> u64 {
        let mut count = 0;
        for job in self.lane.take_all() {
            if let Job::Deliver(.., message) = job {
                self.lane.unload(message.weight);
                count += 1;
            }
        }
        // One of the jobs may have been a wake-up.
        self.lane.wake();
        count
    }
}

struct OwnLoop {
    cell: Arc<Cell>,
    lane: Arc<Lane>,
    /// What each handler has subscribed to.
    topics: BTreeMap<u32, Box<str>>,
    orders: Receiver<Order>,
}

impl OwnLoop {
    fn obey(self) {
        let _entered = self.lane.enter();
        let mut next = self.orders.recv().ok();
        while let Some(order) = next {
            next = match order {
                Order::Run => self.run(),
                Order::Do { task, reply, .. } => {
                    task(&self.cell);
                    // Nobody listens if the main loop has given up on this thread.
                    reply.send(()).ok();
                    self.orders.recv().ok()
                }
            };
        }
    }

    /// Returns the next order.
    fn run(&self) -> Option<Order> {
        let (clock, mut pace) = (self.cell.hub()?.clock(), Pace::new());
        let order = loop {
            match self.orders.try_recv() {
                Err(TryRecvError::Empty) => {}
                order => break order.ok()?,
            }
            let mut timers = self.lane.timers.lock();
            let round = timers.next_deadline().map(|_| timers.round(clock.now()));
            while let Some(address) = round.and_then(|round| timers.pop_due(round)) {
                MutexGuard::unlocked(&mut timers, || self.fire(address));
            }
            let timeout = timers.next_deadline().map(|due| due.saturating_sub(clock.now()));
            drop(timers);
            let job = pace.wait(&self.lane, timeout);
            let handled = job.map(|job| self.deliver(job, pace.times_handlers(), false));
            pace.end_turn(handled.is_some().into());
        };
        if let Order::Do { given, .. } = order {
            let is_late = || given.elapsed() > LAST_MESSAGES;
            self.lane.take_all().for_each(|job| self.deliver(job, true, is_late()));
        }
        Some(order)
    }

    fn fire(&self, address: Address) {
        match address {
            GET_GOING => self.cell.start(),
            _ => drop(self.cell.timed_call(address.handler, None)),
        }
    }

    fn deliver(&self, job: Job, timed: bool, is_late: bool) {
        let Job::Deliver(handler, halts, message) = job else { return };
        self.lane.unload(message.weight);
        let topic = match &message.topic {
            TopicRef::Named(topic) => topic,
            TopicRef::Resolved(_) => &self.topics[&handler],
        };
        let incoming = &Incoming { topic, message: &message };
        let has_met_a_halt = |hub: &&Hub| hub.rig.halts.count() as u16 != halts;
        match self.cell.hub().filter(|_| self.cell.gate.heeds_halts()).filter(has_met_a_halt) {
            Some(hub) => self.cell.drop_for_a_halt(hub, incoming),
            None if is_late && &**topic != EXIT => self.cell.health.count_drop(),
            None if timed => drop(self.cell.timed_call(handler, Some(incoming))),
            None => self.cell.call(handler, Some(incoming)),
        }
    }
}
