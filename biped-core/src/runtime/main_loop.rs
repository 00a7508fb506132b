//! The main loop: timers and messages in turns, so that neither can starve the other.

use std::time::{Duration, Instant};

use super::router::run_timed;
use super::script::Mark;
use super::{Robot, RunError};
use crate::bus::lane::queue;
use crate::bus::timers::Address;
use crate::hal::tape::LoopLock;
use crate::instance::hub::HOST;

pub(super) const MESSAGES_PER_TURN: usize = 128;
/// A turn of slow handlers ends early, for the timers' sake.
const LONG_TURN: Duration = Duration::from_millis(10);
/// How long a run may go on past its end, to finish what was due then.
const OVERTIME: Duration = Duration::from_millis(50);
/// Virtual time stands still while there is work, so an endless storm has to be charged for.
const FREE_VIRTUAL_TURNS: u32 = 1000;
const VIRTUAL_TURN: Duration = Duration::from_millis(5);

#[derive(Clone, Copy)]
pub(super) enum Until {
    Stopped,
    Time(Duration),
    Idle,
}

impl Robot {
    pub(super) fn run_until(&mut self, until: Until) -> Result<(), RunError> {
        if self.is_replay() { Ok(()) } else { self.on_the_loop(|robot| robot.turn_until(until)) }
    }

    /// Makes this thread the main loop's meanwhile, unless it is.
    pub(super) fn on_the_loop<R>(&mut self, act: impl FnOnce(&mut Self) -> R) -> R {
        let (entered, outcome) = (self.hub.enter(), act(self));
        entered.inspect(|_| self.hub.pulse.rest());
        outcome
    }

    fn turn_until(&mut self, until: Until) -> Result<(), RunError> {
        let end = if let Until::Time(end) = until { Some(end) } else { None };
        let (mut busy_turns, is_virtual) = (0_u32, self.hub.clock().is_virtual());
        while self.is_running() && self.hub.stop_cause.get().is_none() {
            if self.hub.loop_lock().is_some_and(LoopLock::is_wanted) {
                self.hub.meanwhile(|| ());
            }
            // Messages come first, since one of them is most often what ended the wait.
            self.route_messages();
            self.take_in_messages();
            let now = self.now();
            let next_timer = self.keep_time(now);
            let is_attended = self.hub.take_attention();
            if is_attended {
                self.mark(Mark::Edges);
                self.mark(Mark::Failures);
                self.supervise();
                self.answer_calls();
            }
            let next_lapse = is_virtual.then(|| self.hub.rig.keep_deadlines()).flatten();

            if self.hub.clock().has_run_out() {
                break;
            }
            let has_work = queue::len() > 0 || next_timer.is_some_and(|due| due <= now);
            if has_work || is_attended || self.hub.stop_cause.get().is_some() {
                busy_turns = busy_turns.saturating_add(1);
                if busy_turns > FREE_VIRTUAL_TURNS && is_virtual {
                    self.hub.clock().delay(VIRTUAL_TURN);
                }
                if end.is_some_and(|end| now > end.saturating_add(OVERTIME)) {
                    break;
                }
                continue;
            }
            busy_turns = 0;
            let is_idle = || !self.hub.main.timers.lock().has_one_shot();
            if end.is_some_and(|end| now >= end) || (matches!(until, Until::Idle) && is_idle()) {
                break;
            }
            let due = next_timer.into_iter().chain(self.ticker.next_due()).min();
            self.mark(Mark::Rest { due });
            self.wait([due, next_lapse, end].into_iter().flatten().min());
        }
        if self.is_running() && self.hub.stop_cause.get().is_some() {
            self.shut_down()
        } else {
            Ok(())
        }
    }

    /// Returns the deadline of the next timer.
    pub(super) fn keep_time(&mut self, now: Duration) -> Option<Duration> {
        if self.router.script.is_some() {
            // A turn in which nothing is due leaves no trace.
            let next = self.hub.main.timers.lock().next_deadline();
            if next.is_none_or(|due| due > now) && !self.ticker.has_work(&self.router, now) {
                return next;
            }
            self.mark(Mark::Timers(now));
        }
        self.fire_timers(now)
    }

    /// When a tick or a timer is due next.
    #[cfg(feature = "record")]
    pub(crate) fn next_due(&self) -> Option<Duration> {
        self.hub.main.timers.lock().next_deadline().into_iter().chain(self.ticker.next_due()).min()
    }

    /// Ticks come first. Returns the deadline of the next timer.
    pub(crate) fn fire_timers(&mut self, now: Duration) -> Option<Duration> {
        self.ticker.fire(&mut self.router, now);
        let mut round = None;
        loop {
            let mut timers = self.hub.main.timers.lock();
            let round = *round.get_or_insert_with(|| timers.round(now));
            let Some(Address { instance, handler }) = timers.pop_due(round) else {
                return timers.next_deadline();
            };
            drop(timers);
            self.mark(Mark::Fires(Address { instance, handler }));
            if instance == HOST {
                self.restart(handler);
            } else if let Some(cell) = self.cells.get(&instance) {
                match self.router.pause.ids.contains(&instance) {
                    true => cell.owe_timer(handler),
                    false => run_timed(&self.hub, cell, handler, None),
                }
            }
        }
    }

    /// Queues messages from other threads. It takes their wake-ups too, so whatever those are
    /// about has to be looked at after this.
    pub(super) fn take_in_messages(&self) {
        queue::refill(&self.hub.main, MESSAGES_PER_TURN);
    }

    /// Routes one turn's messages, and returns whether there were any.
    pub(super) fn route_messages(&mut self) -> bool {
        let timed = self.pace.times_handlers();
        let began = (timed && !self.hub.clock().is_virtual()).then(Instant::now);
        let mut count = 0;
        while count < MESSAGES_PER_TURN
            && let Some(message) = &mut queue::pop()
        {
            self.hub.main.unload(message.weight);
            self.router.dispatch(message, timed);
            count += 1;
            if began.is_some_and(|began| began.elapsed() > LONG_TURN) {
                break;
            }
        }
        self.pace.end_turn(count);
        count > 0
    }

    fn wait(&mut self, deadline: Option<Duration>) {
        let timeout = deadline.map(|deadline| deadline.saturating_sub(self.now()));
        self.hub.pulse.rest();
        match timeout {
            Some(timeout) if self.hub.clock().is_virtual() => {
                self.hub.clock().delay(timeout);
            }
            _ => self.hub.meanwhile(|| {
                self.pace.wait(&self.hub.main, timeout).into_iter().for_each(queue::admit);
            }),
        }
        self.hub.pulse.enter(HOST);
    }
}
