//! The one routine that makes outputs safe, has them confirm it, retries and reports.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::lease::Deadline;
use super::rig::{Holder, Rig};
use super::table::Task;
use super::wire::Operation;
use super::{DeviceError, Resource};
use crate::event::EventKind;

/// The wait before another try, for an output that could not be reached.
const RETRY: Duration = Duration::from_millis(250);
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
pub(super) struct Attempt {
    pub(super) task: Task,
    pub(super) events: Vec<EventKind>,
    pub(super) error: Option<DeviceError>,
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
        let mut by_bus = BTreeMap::<_, Vec<_>>::new();
        for task in tasks {
            let bus = task.bus.clone().filter(|_| pace != Pace::InOrder);
            by_bus.entry(bus).or_default().push(Attempt { task, events: Vec::new(), error: None });
        }
        match pace {
            Pace::InOrder => by_bus.values_mut().for_each(|all| send(all, false)),
            // Whose thread this is depends on luck, so a replay compares none of it.
            _ => self.off_the_tape(|| send_side_by_side(&mut by_bus)),
        }
        let (mut attempts, mut asked) =
            (Vec::from_iter(by_bus.into_values().flatten()), Vec::new());
        for attempt in attempts.iter_mut().filter(|it| it.error.is_none()) {
            // Where a module has the port, it is for that one to hear from its parts.
            let is_free = attempt
                .task
                .confirmation()
                .map(|(port, _)| pace == Pace::Interrupting || !port.is_in_use());
            attempt.task.is_sent = is_free == Some(false);
            asked.extend((is_free == Some(true)).then_some(attempt));
        }
        self.off_the_tape(|| self.confirm(asked));
        attempts
            .iter()
            .flat_map(|it| &it.task.steps)
            .for_each(|(port, _)| port.close_if_reopened());

        let news = self.note_debts(&mut attempts);
        for Attempt { task, events, .. } in &mut attempts {
            events
                .drain(..)
                .for_each(|event| self.recorder.record(Some(&task.holder.name), || event));
        }
        news.iter().for_each(|(holder, text)| self.complain(holder, text));
        DeviceError::distinct(attempts.into_iter().filter_map(|it| it.error).collect())
    }

    /// Returns the complaints that are new.
    fn note_debts(self: &Arc<Self>, attempts: &mut [Attempt]) -> Vec<(Arc<Holder>, String)> {
        let (mut table, mut news) = (self.table.lock(), Vec::new());
        for Attempt { task, events, error } in attempts {
            let had_failed =
                table.debts.extract_if(.., |it| it.is_like(task)).any(|it| !it.is_sent);
            if error.is_some() || task.is_sent {
                table.debts.push(Task { is_sent: error.is_none(), ..task.clone() });
            } else if had_failed && !table.is_sealed {
                events.push(EventKind::Activity { text: "it is off at last".into() });
            }
            let complaint = error.as_ref().map(|error| format!("cannot switch off {error}"));
            let is_new =
                |text: &String| table.complaints.insert((task.holder.name.clone(), text.clone()));
            news.extend(complaint.filter(is_new).map(|text| (task.holder.clone(), text)));
        }
        let unpaid = table.debts.iter().find(|debt| !debt.is_sent).map(|debt| debt.holder.clone());
        self.has_debts.store(unpaid.is_some(), Ordering::SeqCst);
        match unpaid {
            None => table.complaints.clear(),
            Some(_) if table.is_sealed || table.deadlines.contains_key(&Deadline::Retry) => {}
            Some(holder) => match self.start_keeping_time(&mut table) {
                Ok(()) => self.set_deadline(&mut table, Deadline::Retry, Some(RETRY)),
                Err(error) => news.push((holder, format!("it will not be tried again: {error}"))),
            },
        }
        news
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

fn send_side_by_side(by_bus: &mut BTreeMap<Option<Arc<str>>, Vec<Attempt>>) {
    by_bus.get_mut(&None).into_iter().for_each(|pins| send(pins, true));
    let buses = Vec::from_iter(by_bus.iter_mut().filter(|(bus, _)| bus.is_some()));
    let (count, buses) = (buses.len(), Mutex::new(buses));
    let next = || buses.lock().pop();
    let take = || std::iter::from_fn(next).for_each(|(_, all)| send(all, true));
    thread::scope(|scope| {
        // If the system refuses a thread, the others take its bus too.
        (1..count).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, take)));
        take();
    });
}

/// A device that has timed out is not waited for again: the other outputs need the time.
fn send(attempts: &mut [Attempt], may_reopen: bool) {
    let mut hung = BTreeMap::<_, String>::new();
    for Attempt { task, events, error } in attempts.iter_mut().filter(|it| !it.task.is_sent) {
        for (port, step) in &task.steps {
            let outcome = match hung.get(&port.resource) {
                Some(why) => Err(port.error(ErrorKind::TimedOut, why)),
                None => port.force(Operation::Write(&step.write), may_reopen),
            };
            let Err(fault) = outcome.map(|(_, event)| events.extend(event)) else { continue };
            if fault.cause().kind() == ErrorKind::TimedOut {
                hung.insert(port.resource.clone(), fault.cause().to_string());
            }
            error.get_or_insert(fault);
        }
    }
}
