//! The open hardware of one robot: who has which device, from its opening to its release.

use std::fmt::Display;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use embedded_hal::i2c::Operation::Read;
use foldhash::HashMap;
use parking_lot::Mutex;

use super::backend::Backend;
use super::device::Device;
use super::gate::Halts;
use super::last_run::LastRun;
use super::lease::Deadline;
use super::make_safe::Pace;
use super::port::Port;
use super::switch::Trunk;
use super::table::{Row, Standing, Table};
use super::tape::{Act, Answer, Tape};
use super::wire::{Operation, Write};
use super::{DeviceError, Lease, Resource, SafeWrite};
use crate::Clock;
use crate::event::Recorder;

/// A write with its time. None marks the end of `start`, which may have waited for the last one.
pub(crate) type Buffered = (Duration, Option<(Arc<Resource>, Write)>);
pub(crate) type Gate = super::gate::Gate<Buffered>;
/// Takes a fault of an instance's hardware, unless that instance is gone.
type Complaints = Box<dyn Fn(Owner, &str) -> Option<()> + Send + Sync>;

/// The hardware that one instance has declared.
#[derive(Clone, Default)]
pub(crate) struct Hardware {
    pub(crate) ports: Vec<Arc<Port>>,
    pub(crate) safe_writes: Vec<SafeWrite>,
    pub(crate) lease: Option<Lease>,
    /// Whether a successor may carry on from where its outputs are.
    pub(crate) may_hand_over: bool,
}

impl Hardware {
    /// A chip whose lease could run out with nothing to send.
    pub(crate) fn leased_in_vain(&self) -> Option<&Resource> {
        let chips = self.ports.iter().filter(|it| it.lease.get().is_some() && it.idle().is_none());
        let is_in_vain = |chip: &&Resource| !self.safe_writes.iter().any(|it| it.touches(chip));
        chips.map(|port| &*port.resource).find(is_in_vain)
    }
}

/// An instance from one start to its stop. One that it links to has a lower id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Owner {
    pub(crate) id: u32,
    pub(crate) generation: u32,
}

/// What a port knows of its instance.
pub(crate) struct Holder {
    pub(crate) owner: Owner,
    pub(crate) name: Arc<str>,
    pub(crate) gate: Arc<Gate>,
    pub(crate) lease: Option<Lease>,
}

pub(crate) struct Rig {
    pub(crate) backend: Box<dyn Backend>,
    pub(crate) recorder: Recorder,
    pub(crate) halts: Halts,
    pub(crate) complaints: OnceLock<Complaints>,
    pub(crate) last_run: OnceLock<LastRun>,
    tape: Option<Arc<dyn Tape>>,
    /// Nobody holds this lock while waiting for a device.
    pub(super) table: Mutex<Table>,
    /// Whether the table has a safe write that did not get through. It spares each write the lock.
    pub(super) has_debts: AtomicBool,
    /// The kernel gives a pin out once, so those who may share one open in turn.
    opening_inputs: Mutex<()>,
    /// The I2C buses that have switches.
    pub(super) trunks: Mutex<HashMap<String, Weak<Trunk>>>,
}

impl Rig {
    pub(crate) fn new(
        backend: Box<dyn Backend>,
        recorder: Recorder,
        tape: Option<Arc<dyn Tape>>,
    ) -> Arc<Self> {
        let (halts, complaints, last_run, table, has_debts, opening_inputs, trunks) =
            Default::default();
        Arc::new(Self {
            backend,
            recorder,
            halts,
            complaints,
            last_run,
            tape,
            table,
            has_debts,
            opening_inputs,
            trunks,
        })
    }

    #[inline]
    pub(crate) fn tape(&self) -> Option<&Arc<dyn Tape>> {
        self.tape.as_ref()
    }

    pub(crate) fn is_replay(&self) -> bool {
        self.tape().is_some_and(|tape| tape.is_replay())
    }

    /// Whether it is a replay that has its verdict, so that no fault means anything.
    pub(crate) fn is_over(&self) -> bool {
        self.tape().is_some_and(|tape| tape.is_over())
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halts.all_ended().is_none()
    }

    pub(crate) fn clock_of(&self, instance: &Arc<str>) -> Clock {
        self.tape().map_or_else(|| self.recorder.clock.clone(), |tape| tape.clock_of(instance))
    }

    /// Gives the answer of `run`, or in a replay the one that it gave.
    pub(crate) fn exchange(
        &self,
        (instance, device): (&str, &dyn Display),
        act: Act<&[u8]>,
        mut run: impl FnMut() -> Answer,
    ) -> Answer {
        match self.tape() {
            Some(tape) => tape.exchange([instance, &device.to_string()], act, &mut run),
            None => run(),
        }
    }

    /// Opens all of an instance's hardware, or none of it. A device that is open already is shared.
    pub(crate) fn open(
        self: &Arc<Self>,
        holder: Holder,
        mut hardware: Hardware,
    ) -> Result<(), DeviceError> {
        let (owner, holder, ports) = (holder.owner, Arc::new(holder), hardware.ports.clone());
        let written = hardware.safe_writes.iter().flat_map(|it| &it.0).map(|it| &it.resource);
        let first = written.chain(ports.iter().map(|port| &port.resource)).next().cloned();
        let Some(first) = first.filter(|_| !self.table.lock().rows.contains_key(&owner)) else {
            return Ok(());
        };
        let has_inputs = ports.iter().any(|port| matches!(port.device, Device::Input { .. }));
        let _turn = has_inputs.then(|| self.opening_inputs.lock());
        let failure = ports.iter().enumerate().find_map(|(index, port)| {
            port.holder.get_or_init(|| (self.clone(), holder.clone()));
            let other =
                self.table.lock().rivals(&port.resource, owner).next().map(|it| it.1.clone());
            Some(index).zip(port.open_beside(other.as_deref()).err())
        });
        if let Some((index, _)) = failure {
            hardware = Hardware { ports: ports[..index].to_vec(), ..Hardware::default() };
        }
        let standing = if holder.gate.is_buffered() { Standing::OnTrial } else { Standing::Opened };
        if let Err(error) = self.add(Row { holder, hardware, standing }) {
            ports.iter().for_each(|port| port.close());
            return Err(DeviceError::opening(&first, error));
        }
        failure.map_or(Ok(()), |(_, error)| Err(error)).inspect_err(|_| self.release(owner))
    }

    fn add(self: &Arc<Self>, row: Row) -> io::Result<()> {
        let mut table = self.table.lock();
        if table.is_sealed {
            return Err(io::Error::other("the robot has stopped"));
        }
        self.begin_leases(&mut table, &row)?;
        table.is_saved &= row.standing == Standing::OnTrial;
        table.rows.insert(row.holder.owner, row);
        Ok(())
    }

    /// Makes an instance's outputs safe, with those of others that need its devices, and closes
    /// them.
    pub(crate) fn release(self: &Arc<Self>, owner: Owner) {
        let Some(row) = self.table.lock().rows.get(&owner).cloned() else { return };
        let ports = &row.hardware.ports;
        ports.iter().for_each(|port| port.is_shut.store(true, Ordering::SeqCst));
        // A pin that is shared is its successor's to set.
        let is_due = |pin: &&Arc<Port>| {
            !pin.is_shared() && (row.standing != Standing::OnTrial || !pin.is_idle())
        };
        let pins = Vec::from_iter(ports.iter().filter(|port| port.idle().is_some()).filter(is_due));
        let tasks = self.table.lock().to_release(&row, &pins);
        let faults = self.make_safe(tasks, Pace::InOrder);
        ports.iter().for_each(|port| port.close());
        let mut table = self.table.lock();
        table.rows.remove(&owner);
        table.deadlines.retain(|it, _| !matches!(it, Deadline::Lease(its, _) if *its == owner));
        if let Some(all) = &mut table.faults_of_the_stop {
            all.extend(faults);
        }
        table.is_saved = false;
    }

    pub(crate) fn begin_stop(&self) {
        self.table.lock().faults_of_the_stop = Some(Vec::new());
    }

    /// Makes all safe that is not, closes it, and opens nothing ever after. Returns what may still
    /// be on.
    pub(crate) fn release_all(self: &Arc<Self>) -> Vec<DeviceError> {
        let mut table = self.table.lock();
        table.is_sealed = true;
        let ports = table.ports();
        ports.iter().for_each(|port| port.is_shut.store(true, Ordering::SeqCst));
        let tasks = table.with_debts(table.tasks(|_, _| true));
        drop(table);
        let left_on = self.make_safe(tasks, Pace::AtOnce);
        ports.iter().for_each(|port| port.close());
        // The ports point back at the rig.
        let emptied = Table { is_sealed: true, is_saved: true, ..Table::default() };
        let table = std::mem::replace(&mut *self.table.lock(), emptied);
        DeviceError::distinct(
            table.faults_of_the_stop.into_iter().flatten().chain(left_on).collect(),
        )
    }

    /// Closes everything without a safe write, for a robot that never started.
    pub(crate) fn abandon(self: &Arc<Self>) {
        self.table.lock().rows.values_mut().for_each(|row| row.hardware.safe_writes.clear());
        self.release_all();
    }

    /// Asks each chip that has to be there whether it is.
    pub(crate) fn call_roll(&self) -> Vec<DeviceError> {
        let mut ports = self.table.lock().ports();
        ports.retain(|port| port.is_required.load(Ordering::Relaxed));
        let ask = |port: &Port| port.force(Operation::I2c(&mut [Read(&mut [0])]), false).err();
        ports.iter().filter_map(|port| ask(port)).collect()
    }
}
