//! Outputs that go safe by themselves unless they are set again in time.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;
use std::{fmt, io, thread};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::Resource;
use super::make_safe::Pace;
use super::port::Port;
use super::rig::{Holder, Owner, Rig};
use super::table::{Row, Table};
use super::tape::Note;
use crate::event::EventKind;

/// Puts a whole instance into its safe state, unless it is renewed in time.
/// See [`Setup::lease`](crate::Setup::lease).
#[derive(Clone)]
pub struct Lease(Arc<Contract>);

struct Contract {
    time: Duration,
    holder: OnceLock<(Weak<Rig>, Owner)>,
    has_lapsed: AtomicBool,
}

impl Lease {
    pub(crate) fn new(time: Duration) -> Self {
        Self(Arc::new(Contract { time, holder: OnceLock::new(), has_lapsed: false.into() }))
    }

    /// Starts its time anew. Call it before the write that it covers; should it run out between
    /// the two, a write to one of the instance's own handles gets as long again.
    pub fn renew(&self) {
        self.set(Some(self.0.time));
    }

    /// Lets it rest until it is renewed, once the outputs are safe anyway.
    pub fn end(&self) {
        self.set(None);
    }

    /// Whether it has run out since it was last renewed or ended, so that the outputs are not as
    /// the module left them.
    pub fn has_lapsed(&self) -> bool {
        self.0.has_lapsed.load(Ordering::SeqCst)
    }

    fn set(&self, time: Option<Duration>) {
        self.0.has_lapsed.store(false, Ordering::SeqCst);
        if let Some((rig, owner)) = self.0.holder.get()
            && let Some(rig) = rig.upgrade()
        {
            rig.set_deadline(&mut rig.table.lock(), Deadline::Lease(*owner, None), time);
        }
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Lease").field(&self.0.time).finish()
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Deadline {
    /// That of an instance, or of one of its devices.
    Lease(Owner, Option<Arc<Resource>>),
    /// The next try at the debts.
    Retry,
}

impl Rig {
    pub(super) fn begin_leases(self: &Arc<Self>, table: &mut Table, row: &Row) -> io::Result<()> {
        let lease = row.hardware.lease.as_ref();
        lease.map(|it| it.0.holder.get_or_init(|| (Arc::downgrade(self), row.holder.owner)));
        let has_any =
            lease.is_some() || row.hardware.ports.iter().any(|it| it.lease.get().is_some());
        if has_any { self.start_keeping_time(table) } else { Ok(()) }
    }

    /// Comes before the first deadline, so that no output is ever on without its keeper.
    pub(super) fn start_keeping_time(self: &Arc<Self>, table: &mut Table) -> io::Result<()> {
        if table.keeper.is_none() && !self.recorder.clock.is_virtual() {
            let ((sender, wakes), rig) = (crossbeam_channel::bounded(1), Arc::downgrade(self));
            thread::Builder::new().name("leases".into()).spawn(move || keep(&rig, &wakes))?;
            table.keeper = Some(sender);
        }
        Ok(())
    }

    pub(super) fn set_deadline(
        &self,
        table: &mut Table,
        deadline: Deadline,
        after: Option<Duration>,
    ) {
        let Some(until) = after.map(|time| self.recorder.clock.now().saturating_add(time)) else {
            table.deadlines.remove(&deadline);
            return;
        };
        if table.deadlines.insert(deadline, until).is_none_or(|before| until < before) {
            // If there is no room, it is about to wake anyway.
            table.keeper.as_ref().map(|keeper| keeper.try_send(()));
        }
    }

    /// Follows each write. One that comes after its instance's lapse would else stay on for good.
    pub(super) fn renew_leases(&self, holder: &Holder, port: &Port, is_idle: bool) {
        if let Some(lease) = holder.lease.as_ref().filter(|it| it.has_lapsed() && !is_idle) {
            let (mut table, deadline) = (self.table.lock(), Deadline::Lease(holder.owner, None));
            if !table.deadlines.contains_key(&deadline) {
                self.set_deadline(&mut table, deadline, Some(lease.0.time));
            }
        }
        if let Some(&time) = port.lease.get() {
            let deadline = Deadline::Lease(holder.owner, Some(port.resource.clone()));
            self.set_deadline(&mut self.table.lock(), deadline, (!is_idle).then_some(time));
        }
    }

    /// Acts on those that have passed, and returns the next. On virtual time, the loop calls this.
    pub(crate) fn keep_deadlines(self: &Arc<Self>) -> Option<Duration> {
        let clock = &self.recorder.clock;
        let has_passed = |_: &_, until: &mut Duration| *until <= clock.now();
        let passed = Vec::from_iter(self.table.lock().deadlines.extract_if(.., has_passed));
        for (deadline, _) in passed {
            let (rig, its) = (self.clone(), deadline.clone());
            // A bus may hang, and so gets a thread.
            let aside = || thread::Builder::new().spawn(move || rig.meet(its));
            let is_pin = matches!(&deadline, Deadline::Lease(_, Some(it)) if it.device().is_none());
            if is_pin || clock.is_virtual() || aside().is_err() {
                self.meet(deadline);
            }
        }
        self.table.lock().deadlines.values().copied().min()
    }

    pub(crate) fn meet(self: &Arc<Self>, deadline: Deadline) {
        let Deadline::Lease(owner, device) = deadline else { return self.pay_debts(|_| true) };
        let Some(holder) = self.lapse(owner, device.as_deref()) else { return };
        // Only now, so that a module which has renewed it meanwhile still learns of it.
        let note = Note::Lapse { instance: &holder.name, device: device.as_deref() };
        self.intrude(note, || device.is_none().then(|| self.mark_as_lapsed(owner)));
        if !holder.gate.is_barred(&self.halts) {
            let subject = device.as_ref().map_or("it".to_owned(), ToString::to_string);
            let text = format!("{subject} is off, since its lease has run out");
            // A module can ask its instance's lease, but nothing tells it of a device's.
            device.inspect(|_| self.complain(&holder, &text));
            self.recorder.record(Some(&holder.name), || EventKind::Activity { text });
        }
    }

    pub(crate) fn lapse(
        self: &Arc<Self>,
        owner: Owner,
        device: Option<&Resource>,
    ) -> Option<Arc<Holder>> {
        let table = self.table.lock();
        let holder = table.rows.get(&owner)?.holder.clone();
        let tasks = table.tasks(|its, it| device.map_or(its.owner == owner, |device| it == device));
        drop(table);
        self.make_safe(tasks, Pace::AtOnce);
        Some(holder)
    }

    pub(crate) fn mark_as_lapsed(&self, owner: Owner) {
        let lease = self.table.lock().rows.get(&owner).and_then(|row| row.hardware.lease.clone());
        lease.inspect(|lease| lease.0.has_lapsed.store(true, Ordering::SeqCst));
    }
}

fn keep(rig: &Weak<Rig>, wakes: &Receiver<()>) {
    let time_left = |rig: Arc<Rig>| {
        rig.keep_deadlines()
            .map_or(Duration::MAX, |next| next.saturating_sub(rig.recorder.clock.now()))
    };
    while let Some(timeout) = rig.upgrade().map(time_left)
        && wakes.recv_timeout(timeout) != Err(RecvTimeoutError::Disconnected)
    {}
}
