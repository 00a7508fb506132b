//! The one table of outputs: who has which device, what makes it safe, and what is still owed.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use foldhash::HashSet;

use super::lease::Deadline;
use super::port::Port;
use super::rig::{Hardware, Holder, Owner};
use super::safe_write::{Confirmation, Step};
use super::{DeviceError, Resource, SafeWrite};

#[derive(Default)]
pub(super) struct Table {
    pub(super) rows: BTreeMap<Owner, Row>,
    /// Safe states that are not reached, or not confirmed. They outlast their rows.
    pub(super) debts: Vec<Task>,
    /// What has been said of them, so that each try does not say it again.
    pub(super) complaints: HashSet<(Arc<str>, String)>,
    /// The old instances whose devices a new one has written to, or has taken away.
    pub(super) disturbed: Vec<Owner>,
    pub(super) deadlines: BTreeMap<Deadline, Duration>,
    /// Wakes the thread that keeps those on real time. Dropping it ends that thread.
    pub(super) keeper: Option<Sender<()>>,
    /// Whether `biped off` would find it as it is.
    pub(super) is_saved: bool,
    /// Set at the robot's end, so that a thread that wakes late opens nothing.
    pub(super) is_sealed: bool,
    pub(super) is_hurried: bool,
    /// What has not got through at the first try, from the beginning of the robot's stop on.
    pub(super) faults_of_the_stop: Option<Vec<DeviceError>>,
}

#[derive(Clone)]
pub(super) struct Row {
    pub(super) holder: Arc<Holder>,
    pub(super) hardware: Hardware,
    pub(super) standing: Standing,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    /// It has written nothing, and may never. Its devices are still an old instance's to make safe.
    OnTrial,
    /// Its reload is accepted, but its pins are as its predecessor left them.
    Accepted,
    Opened,
    /// All that its `start` wrote has gone out. Only now are others' safe writes sent through its
    /// devices: an ESC's neutral pulse is another pulse on a board that has another frequency.
    SetUp,
}

/// One safe state, with the port of each step.
#[derive(Clone)]
pub(super) struct Task {
    pub(super) holder: Arc<Holder>,
    pub(super) steps: Vec<(Arc<Port>, Step)>,
    /// The bus that it has to wait for.
    pub(super) bus: Option<Arc<str>>,
    /// If so, only its confirmation is missing.
    pub(super) is_sent: bool,
}

impl Task {
    /// That of the last step that has one.
    pub(super) fn confirmation(&self) -> Option<(&Port, &Confirmation)> {
        self.steps
            .iter()
            .rev()
            .find_map(|(port, step)| Some((&**port, step.confirmation.as_deref()?)))
    }

    pub(super) fn touches(&self, resource: &Resource) -> bool {
        self.steps.iter().any(|(_, step)| *step.resource == *resource)
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.steps.iter().map(|(_, step)| step).eq(other.steps.iter().map(|(_, step)| step))
    }
}

impl Row {
    fn port(&self, resource: &Resource) -> Option<&Arc<Port>> {
        self.hardware.ports.iter().find(|port| *port.resource == *resource && !port.is_awaited())
    }
}

impl Table {
    pub(super) fn ports(&self) -> Vec<Arc<Port>> {
        self.rows.values().flat_map(|row| row.hardware.ports.iter().cloned()).collect()
    }

    /// The others that have this device open.
    pub(super) fn rivals<'t>(
        &'t self,
        resource: &'t Resource,
        of: Owner,
    ) -> impl Iterator<Item = (&'t Row, &'t Arc<Port>)> {
        let others = self.rows.values().filter(move |row| row.holder.owner != of);
        others
            .filter_map(|row| Some((row, row.port(resource).filter(|it| !it.device.is_passing())?)))
    }

    /// Leaves out each step whose device is another instance's, unless that has set it up.
    fn task(&self, row: &Row, safe_write: &SafeWrite) -> Option<Task> {
        let port_of = |step: &Step| {
            let mut rows = self.rows.range(..=row.holder.owner).rev().map(|(_, it)| it);
            let is_provider =
                |it: &&Row| it.standing != Standing::OnTrial && it.port(&step.resource).is_some();
            let provided = || {
                rows.find(is_provider)
                    .filter(|it| it.standing == Standing::SetUp)?
                    .port(&step.resource)
            };
            row.port(&step.resource).or_else(provided)
        };
        let steps = safe_write.0.iter().filter_map(|it| Some((port_of(it)?.clone(), it.clone())));
        let (holder, steps) = (row.holder.clone(), Vec::from_iter(steps));
        let bus = steps.iter().find_map(|(_, step)| step.resource.device()).map(Arc::from);
        (!steps.is_empty()).then_some(Task { holder, steps, bus, is_sent: false })
    }

    fn idle(&self, row: &Row, pin: &Port) -> Option<Task> {
        row.port(&pin.resource).and_then(|_| self.task(row, &pin.safe_write(pin.idle()?)))
    }

    fn declared<'t>(&'t self, row: &'t Row) -> impl Iterator<Item = Task> {
        let safe_writes =
            row.hardware.safe_writes.iter().filter(|_| row.standing != Standing::OnTrial);
        safe_writes.filter_map(|safe_write| self.task(row, safe_write))
    }

    /// The safe states that touch a wanted device, in the order of a stop.
    pub(super) fn tasks(&self, is_wanted: impl Fn(&Holder, &Resource) -> bool) -> Vec<Task> {
        let mut tasks = Vec::new();
        for row in self.rows.values().rev().filter(|row| row.standing != Standing::OnTrial) {
            let is_due =
                |it: &Task| it.steps.iter().any(|(_, it)| is_wanted(&row.holder, &it.resource));
            let due = Vec::from_iter(self.declared(row).filter(is_due));
            // All its pins wait with a sequence that has any.
            let has_a_pin = |it: &&Task| it.steps.iter().any(|(port, _)| port.idle().is_some());
            let bus = due.iter().filter(has_a_pin).find_map(|it| it.bus.clone());
            let pins = row.hardware.ports.iter().filter(|pin| {
                is_wanted(&row.holder, &pin.resource)
                    || due.iter().any(|it| it.touches(&pin.resource))
            });
            let pins = Vec::from_iter(pins.filter_map(|pin| self.idle(row, pin)));
            tasks.extend(
                due.into_iter().chain(pins.into_iter().map(|it| Task { bus: bus.clone(), ..it })),
            );
        }
        tasks
    }

    /// What others switch off through this row's devices cannot be reached once they are closed.
    pub(super) fn to_release(&self, row: &Row, pins: &[&Arc<Port>]) -> Vec<Task> {
        let mut tasks = Vec::from_iter(self.declared(row));
        for port in &row.hardware.ports {
            let needs_it = |it: &Task| it.steps.iter().any(|(its, _)| Arc::ptr_eq(its, port));
            let later = self.rows.range(row.holder.owner..).skip(1).map(|(_, it)| it);
            let users = later
                .filter(|it| it.hardware.safe_writes.iter().any(|it| it.touches(&port.resource)));
            tasks.extend(users.flat_map(|user| self.declared(user)).filter(needs_it));
            tasks.extend(self.owed(|debt| debt.is_sent).into_iter().filter(needs_it));
        }
        tasks.extend(pins.iter().filter_map(|pin| self.idle(row, pin)));
        tasks
    }

    /// Those debts, by way of whoever has their devices now.
    pub(super) fn owed(&self, is_wanted: impl Fn(&Task) -> bool) -> Vec<Task> {
        let mut debts = Vec::from_iter(self.debts.iter().filter(|it| is_wanted(it)).cloned());
        for (port, step) in debts.iter_mut().flat_map(|debt| &mut debt.steps) {
            let open = self.rows.values().find_map(|row| row.port(&step.resource));
            open.filter(|it| it.device.fits(&port.device)).inspect(|&open| *port = open.clone());
        }
        // A sequence may leave a pin at any level.
        for debt in debts.clone().into_iter().filter(|debt| debt.steps.len() > 1) {
            let idle = |pin: &Arc<Port>| Some((pin.clone(), pin.safe_write(pin.idle()?).0.pop()?));
            let pins = debt.steps.iter().filter_map(|(port, _)| idle(port));
            debts.extend(pins.map(|step| Task { steps: vec![step], ..debt.clone() }));
        }
        debts
    }

    pub(super) fn with_debts(&self, mut tasks: Vec<Task>) -> Vec<Task> {
        let owed = self.owed(|debt| !tasks.iter().any(|task| task.is_like(debt)));
        tasks.extend(owed.into_iter().map(|debt| Task { is_sent: false, ..debt }));
        tasks
    }
}
