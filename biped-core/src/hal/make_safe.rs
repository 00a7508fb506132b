//! The one routine that makes outputs safe, has them confirm it, retries and reports.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::device::Device;
use super::lease::Deadline;
use super::port::Port;
use super::rig::{Holder, Rig};
use super::table::Task;
use super::wire::{Operation, Write};
use super::{DeviceError, Resource};
use crate::event::EventKind;

/// The wait before another try, for an output that could not be reached.
const RETRY: Duration = Duration::from_millis(250);
/// How long a part has to confirm, once its question has left. A USB adapter may take 16 ms.
const ANSWER_TIME: Duration = Duration::from_millis(40);
const ANSWER_POLL: Duration = Duration::from_micros(250);
const QUESTIONS: usize = 3;
/// How long all parts together are waited for, so that a stop keeps its deadline.
const CONFIRMING_TIME: Duration = Duration::from_secs(1);
/// How often a stop is looked at, to see whether a wire is holding it up.
const LOOK_PERIOD: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    /// One after another, as a replay can repeat it.
    InOrder,
    /// Pins first, and then all buses side by side, so that none waits for another.
    AtOnce,
    /// The same, but parts are asked to confirm even on a port that a module is using.
    Interrupting,
}

/// A task, and how far it has got. Events wait here, so that no observer comes between two outputs.
struct Attempt {
    task: Task,
    events: Vec<EventKind>,
    error: Option<DeviceError>,
    is_unconfirmed: bool,
}

impl Rig {
    /// For a halt. Returns what is still on.
    pub(crate) fn make_all_safe(self: &Arc<Self>) -> Vec<DeviceError> {
        let table = self.table.lock();
        let tasks = table.with_debts(table.tasks(|holder, _| holder.gate.heeds_halts()));
        drop(table);
        self.make_safe(tasks, Pace::AtOnce)
    }

    pub(super) fn pay_debts(self: &Arc<Self>, is_wanted: impl Fn(&Task) -> bool) {
        let tasks = self.table.lock().owed(|debt| !debt.is_sent && is_wanted(debt));
        self.make_safe(tasks, Pace::AtOnce);
    }

    /// Comes before a module's traffic, which a safe write that arrived later would undo.
    #[inline]
    pub(super) fn pay_debts_on(self: &Arc<Self>, device: &Resource) {
        if self.has_debts.load(Ordering::SeqCst) {
            self.pay_debts(|debt| debt.touches(device));
        }
    }

    /// Returns what is still on. That is reported, and tried again until it is off.
    pub(super) fn make_safe(self: &Arc<Self>, tasks: Vec<Task>, pace: Pace) -> Vec<DeviceError> {
        let begin = |task| Attempt { task, events: Vec::new(), error: None, is_unconfirmed: false };
        let mut by_bus = BTreeMap::<_, Vec<_>>::new();
        for task in tasks {
            let bus =
                task.bus.as_ref().filter(|_| pace != Pace::InOrder).and_then(|it| it.device());
            by_bus.entry(bus.map(str::to_owned)).or_default().push(begin(task));
        }
        match pace {
            Pace::InOrder => by_bus.values_mut().for_each(|all| send(all, false)),
            // Whose thread this is depends on luck, so a replay compares none of it.
            _ => self.off_the_tape(|| send_side_by_side(&mut by_bus)),
        }
        let mut attempts = Vec::from_iter(by_bus.into_values().flatten());
        self.off_the_tape(|| self.confirm(&mut attempts, pace));
        attempts.iter().flat_map(|it| &it.task.steps).for_each(|(port, _)| port.close(true));
        self.settle(attempts)
    }

    fn confirm(&self, attempts: &mut [Attempt], pace: Pace) {
        // A replay has no parts, nor has the mock of a robot that is not running.
        if self.is_replay() || (self.backend.as_mock().is_some() && self.complaints.get().is_none())
        {
            return;
        }
        let until = self.recorder.clock.now().saturating_add(CONFIRMING_TIME);
        let steps = attempts.iter().filter(|it| !it.task.is_sent).flat_map(|it| &it.task.steps);
        let lengths =
            steps.map(|(_, it)| if let Write::Bytes(it) = &it.write { it.len() } else { 0 });
        let (mut queued, mut silent) = (lengths.sum(), Vec::new());
        for attempt in attempts.iter_mut().filter(|it| it.error.is_none()) {
            let asked = attempt
                .task
                .steps
                .iter()
                .filter_map(|(port, it)| Some((port.clone(), it.confirmation.clone()?)));
            let (asked, unasked): (Vec<_>, _) =
                asked.partition(|(port, _)| pace == Pace::Interrupting || !port.is_in_use());
            attempt.is_unconfirmed = !unasked.is_empty();
            silent.extend((!asked.is_empty()).then_some((attempt, asked)));
        }
        for _ in 0..QUESTIONS {
            for (attempt, asked) in &mut silent {
                asked.retain(|(port, it)| {
                    let (queued, events) = (std::mem::take(&mut queued), &mut attempt.events);
                    self.ask(port, it, (queued, until), events)
                        .map_err(|it| attempt.error = Some(it))
                        == Ok(false)
                });
            }
        }
        for (attempt, asked) in silent {
            let name = &attempt.task.holder.name;
            let silence =
                format!("{name} does not confirm that it is off; check its power and wires");
            let error = asked.first().map(|(port, _)| port.error(ErrorKind::NotConnected, silence));
            attempt.error = attempt.error.take().or(error);
        }
    }

    /// Returns whether the answer has come. `queued` bytes may still have to leave first.
    fn ask(
        &self,
        port: &Port,
        [question, answer]: &[Box<[u8]>; 2],
        (queued, until): (usize, Duration),
        events: &mut Vec<EventKind>,
    ) -> Result<bool, DeviceError> {
        let (clock, mut room) = (&self.recorder.clock, [0; 4096]);
        let (Device::Serial { baud, .. }, true) = (&port.device, clock.now() < until) else {
            return Ok(false);
        };
        // What has arrived by now answers something else.
        port.force(Operation::Look(&mut room), true)?;
        events.extend(port.force(Operation::Bytes(question), true)?.1);
        // Each byte has a start bit and a stop bit.
        let sending =
            Duration::from_secs(10 * (queued + 2 * question.len()) as u64) / (*baud).max(1);
        let (until, mut heard) = (until.min(clock.now() + sending + ANSWER_TIME), 0);
        loop {
            let is_last_look = clock.now() >= until;
            heard += port.force(Operation::Look(&mut room[heard..]), true)?.0;
            let has_come =
                answer.is_empty() || room[..heard].windows(answer.len()).any(|it| *it == **answer);
            if has_come || is_last_look || clock.has_run_out() {
                return Ok(has_come);
            }
            clock.delay(ANSWER_POLL);
        }
    }

    /// Notes what is still owed, and only then tells of it all.
    fn settle(self: &Arc<Self>, attempts: Vec<Attempt>) -> Vec<DeviceError> {
        let (mut table, mut told) = (self.table.lock(), Vec::new());
        for Attempt { task, events, error, is_unconfirmed } in attempts {
            let paid = table
                .debts
                .extract_if(.., |debt| debt.is_like(&task))
                .filter(|it| !it.is_sent)
                .count();
            let (name, is_off) = (task.holder.name.clone(), error.is_none() && !is_unconfirmed);
            let is_news =
                error.iter().any(|it| table.complaints.insert((name.clone(), it.to_string())));
            told.push((task.holder.clone(), events, is_off && paid > 0, is_news, error));
            if !is_off {
                // Where a module has the port, it is for that one to hear from its parts.
                table
                    .debts
                    .push(Task { is_sent: told.last().is_some_and(|it| it.4.is_none()), ..task });
            }
        }
        let has_debts = table.debts.iter().any(|debt| !debt.is_sent);
        self.has_debts.store(has_debts, Ordering::SeqCst);
        let mut retried = Ok(());
        if !has_debts {
            table.complaints.clear();
        } else if !table.is_sealed && !table.deadlines.contains_key(&Deadline::Retry) {
            retried = self.start_keeping_time(&mut table);
            self.set_deadline(&mut table, Deadline::Retry, Some(RETRY));
        }
        drop(table);
        retried.unwrap_or_else(|error| {
            tracing::error!("what is still on will not be tried again: {error}")
        });
        let mut left_on = Vec::new();
        for (holder, events, is_off_at_last, is_news, error) in told {
            let at_last =
                is_off_at_last.then(|| EventKind::Activity { text: "it is off at last".into() });
            events
                .into_iter()
                .chain(at_last)
                .for_each(|it| self.recorder.record(Some(&holder.name), || it));
            error
                .iter()
                .filter(|_| is_news)
                .for_each(|it| self.complain(&holder, &format!("cannot switch off {it}")));
            left_on.extend(error);
        }
        DeviceError::distinct(left_on)
    }

    pub(super) fn complain(&self, holder: &Holder, text: &str) {
        if self.complaints.get().and_then(|take| take(holder.owner, text)).is_none() {
            tracing::error!("{}: {text}", holder.name);
            self.recorder.record(Some(&holder.name), || EventKind::Fault { text: text.to_owned() });
        }
    }

    /// Watches over the stop that is about to begin. That takes one output after another, so if
    /// it gets stuck in a bus, the other wires are made safe from here.
    pub(crate) fn hurry(self: &Arc<Self>) {
        if self.recorder.clock.is_virtual()
            || std::mem::replace(&mut self.table.lock().is_hurried, true)
        {
            return;
        }
        let rig = Arc::downgrade(self);
        let watch = move || {
            while rig.upgrade().is_some_and(|rig| rig.overtakes_later()) {
                thread::sleep(LOOK_PERIOD);
            }
        };
        // Without the thread the stop is only slower, and a log could block it.
        thread::Builder::new().name("hurry".into()).spawn(watch).ok();
    }

    /// Overtakes a bus that is stuck, and returns whether that may still be needed.
    fn overtakes_later(self: &Arc<Self>) -> bool {
        let mut on_buses = self.table.lock().ports();
        on_buses.retain(|port| port.resource.device().is_some());
        let Some(stuck) = on_buses.iter().find(|port| port.is_stuck()) else {
            return !on_buses.is_empty();
        };
        let tasks = self.table.lock().tasks(|_, it| it.device() != stuck.resource.device());
        self.make_safe(tasks, Pace::AtOnce);
        false
    }
}

fn send_side_by_side(by_bus: &mut BTreeMap<Option<String>, Vec<Attempt>>) {
    by_bus.get_mut(&None).into_iter().for_each(|pins| send(pins, true));
    let buses = by_bus.iter_mut().filter(|(bus, _)| bus.is_some());
    let buses = Vec::from_iter(buses.map(|(_, all)| Mutex::new(Some(all))));
    let take = |bus: &Mutex<Option<&mut Vec<_>>>| {
        bus.lock().take().into_iter().for_each(|all| send(all, true))
    };
    thread::scope(|scope| {
        // This thread takes the first, and then any for which the system has refused a thread.
        buses
            .iter()
            .skip(1)
            .for_each(|bus| drop(thread::Builder::new().spawn_scoped(scope, || take(bus))));
        buses.iter().for_each(take);
    });
}

/// A device that has timed out is not waited for again: the other outputs need the time.
fn send(attempts: &mut [Attempt], may_reopen: bool) {
    let mut hung = Vec::<(Arc<Resource>, String)>::new();
    for Attempt { task, events, error, .. } in attempts.iter_mut().filter(|it| !it.task.is_sent) {
        for (port, step) in &task.steps {
            let outcome = match hung.iter().find(|(its, _)| *its == port.resource) {
                Some((_, why)) => Err(port.error(ErrorKind::TimedOut, why)),
                None => port.force(Operation::Write(&step.write), may_reopen),
            };
            match outcome {
                Ok((_, event)) => events.extend(event),
                Err(fault) => {
                    let is_hung = fault.cause().kind() == ErrorKind::TimedOut;
                    hung.extend(
                        is_hung.then(|| (port.resource.clone(), fault.cause().to_string())),
                    );
                    error.get_or_insert(fault);
                }
            }
        }
    }
}
