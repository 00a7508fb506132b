//! What every handle is made of: a claim on one device, and a module's way to it through its gate.

mod line;

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;

use self::line::Line;
use super::backend::TimedEdgeSink;
use super::device::Device;
use super::gate::Admission;
use super::mock::ModelMaker;
use super::rig::{Holder, Rig};
use super::safe_write::Step;
use super::wire::{Operation, Write};
use super::{DeviceError, Resource, SafeWrite};
use crate::Clock;
use crate::event::EventKind;

pub(crate) struct Port {
    pub(crate) device: Device,
    pub(crate) resource: Arc<Resource>,
    line: Mutex<Line>,
    /// Set when its instance is released. From then on only safe writes get through.
    pub(super) is_shut: AtomicBool,
    pub(super) is_required: AtomicBool,
    pub(super) lease: OnceLock<Duration>,
    /// For PWM: the last frequency, which it keeps when it goes idle.
    pub(super) hz: Mutex<Option<f64>>,
    pub(super) listeners: Mutex<Vec<TimedEdgeSink>>,
    pub(super) model: OnceLock<ModelMaker>,
    pub(super) holder: OnceLock<(Arc<Rig>, Arc<Holder>)>,
}

impl Port {
    pub(crate) fn new(device: Device) -> Arc<Self> {
        let (line, is_shut, is_required, lease, hz, listeners, model, holder) = Default::default();
        let resource = Arc::new(device.resource());
        Arc::new(Self {
            device,
            resource,
            line,
            is_shut,
            is_required,
            lease,
            hz,
            listeners,
            model,
            holder,
        })
    }

    pub(super) fn idle(&self) -> Option<Write> {
        match (self.device.idle()?, *self.hz.lock()) {
            (Write::Wave { duty, .. }, Some(hz)) => Some(Write::Wave { hz, duty }),
            (idle, _) => Some(idle),
        }
    }

    pub(super) fn safe_write(&self, write: Write) -> SafeWrite {
        SafeWrite(vec![Step { resource: self.resource.clone(), write, confirmation: None }])
    }

    pub(super) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> DeviceError {
        DeviceError::using(&self.resource, io::Error::new(kind, message.into()))
    }

    fn not_open(&self) -> DeviceError {
        let message = "it is not open; hardware works only from `start` to `stop`";
        self.error(ErrorKind::InvalidInput, message)
    }

    fn halted(&self) -> DeviceError {
        self.error(ErrorKind::InvalidInput, "the robot is halted")
    }

    fn holder(&self) -> Result<(&Arc<Rig>, &Holder), DeviceError> {
        self.holder.get().map(|(rig, holder)| (rig, &**holder)).ok_or_else(|| self.not_open())
    }

    pub(super) fn clock(&self) -> Result<Clock, DeviceError> {
        self.holder().map(|(rig, holder)| rig.clock_of(&holder.name))
    }

    /// Whether its module can be talking to the device.
    pub(super) fn is_in_use(&self) -> bool {
        self.check_in_use().is_ok()
    }

    fn check_in_use(&self) -> Result<(), DeviceError> {
        let (rig, holder) = self.holder()?;
        match (self.is_shut.load(Ordering::SeqCst), holder.gate.is_barred(&rig.halts)) {
            (true, _) => Err(self.not_open()),
            (_, true) => Err(self.halted()),
            _ => Ok(()),
        }
    }

    /// An operation of the module's. Returns the number of bytes that a look has taken.
    pub(super) fn command(
        self: &Arc<Self>,
        mut operation: Operation<'_, '_>,
    ) -> Result<usize, DeviceError> {
        let (rig, holder) = self.holder()?;
        if !self.is_admitted(&operation)? {
            return Ok(0);
        }
        rig.pay_debts_on(&self.resource);
        let (count, event) = self.pass(&self.line.lock(), &mut operation)?;
        event.into_iter().for_each(|event| rig.recorder.record(Some(&holder.name), || event));
        Ok(count)
    }

    /// Returns whether it is to run now.
    fn is_admitted(self: &Arc<Self>, operation: &Operation<'_, '_>) -> Result<bool, DeviceError> {
        let ((rig, holder), is_write) = (self.holder()?, operation.needs_no_answer());
        if self.is_shut.load(Ordering::SeqCst) {
            return Err(self.not_open());
        }
        let write =
            || (rig.recorder.clock.now(), Some((self.resource.clone(), operation.to_write())));
        match holder
            .gate
            .admit(|| is_write.then(write), |it| rig.send_buffered(holder.owner, it))?
        {
            Admission::Pass => self.take_over().map(|()| true),
            Admission::Discarded if !is_write => {
                Err(self.error(ErrorKind::InvalidInput, "the reload was refused"))
            }
            Admission::Buffered | Admission::Discarded => Ok(false),
        }
    }

    /// A halt drops a write, and refuses a question. The line is locked, so no write of a module's
    /// follows the safe ones.
    fn pass(
        &self,
        line: &Line,
        operation: &mut Operation<'_, '_>,
    ) -> Result<(usize, Option<EventKind>), DeviceError> {
        let (rig, holder) = self.holder()?;
        match self.check_in_use() {
            Err(_) if operation.needs_no_answer() => return Ok((0, None)),
            Err(error) if !matches!(operation, Operation::Look(_)) => return Err(error),
            _ => {}
        }
        let outcome = self.run(self.opened(line)?, operation);
        // Even one that has failed, since a part of it may have arrived.
        if operation.needs_no_answer() {
            rig.renew_leases(holder, self, outcome.is_ok() && self.rests(line));
        }
        outcome
    }

    /// Sends a write that was buffered, unless it would leave a pin as it is.
    pub(super) fn send_buffered(&self, write: &Write) -> Result<Option<EventKind>, DeviceError> {
        let ((rig, holder), line) = (self.holder()?, self.patiently(&self.line)?);
        if !self.shows(&line, write) {
            return Ok(self.pass(&line, &mut Operation::Write(write))?.1);
        }
        rig.renew_leases(holder, self, self.rests(&line));
        Ok(None)
    }

    /// Closes the device and opens it again, for the module.
    pub(super) fn reopen(self: &Arc<Self>) -> Result<(), DeviceError> {
        self.check_in_use()?;
        self.is_admitted(&Operation::Look(&mut []))?;
        self.open()
    }
}
