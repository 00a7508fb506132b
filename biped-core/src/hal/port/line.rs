//! A port's hold on its device: opening it, sharing it with a successor, and running an operation.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use super::Port;
use crate::event::EventKind;
use crate::hal::DeviceError;
use crate::hal::backend::TimedEdgeSink;
use crate::hal::device::Device;
use crate::hal::tape::Act;
use crate::hal::wire::{Operation, Wire, Write};

/// How long making one device safe waits for a thread that is stuck inside it.
const PATIENCE: Duration = Duration::from_millis(100);
const I2C_ATTEMPTS: usize = 3;

#[derive(Default)]
pub(super) enum Line {
    #[default]
    Closed,
    /// In a reload, an old instance has the device open in another way.
    Awaited,
    /// An instance shares it with its successor, and the listeners of a pin with each other.
    Open(Arc<Mutex<Opened>>),
    /// Opened only to be made safe. To its module it is still closed.
    Reopened(Arc<Mutex<Opened>>),
}

pub(super) struct Opened {
    /// A replay has none, nor has a serial port that is gone.
    wire: Option<Wire>,
    /// What an output pin shows.
    last: Option<Write>,
    listeners: Arc<Mutex<Vec<Weak<Port>>>>,
}

impl Port {
    pub(super) fn patiently<'m, T>(
        &self,
        lock: &'m Mutex<T>,
    ) -> Result<MutexGuard<'m, T>, DeviceError> {
        let guard = lock.try_lock_for(PATIENCE);
        guard.ok_or_else(|| self.error(ErrorKind::TimedOut, "a call to it does not return"))
    }

    /// Whether a call to it has not returned in good time.
    pub(in crate::hal) fn is_stuck(&self) -> bool {
        self.patiently(&self.line).is_err()
    }

    pub(in crate::hal) fn is_awaited(&self) -> bool {
        self.line.try_lock().is_some_and(|line| matches!(*line, Line::Awaited))
    }

    pub(in crate::hal) fn is_shared(&self) -> bool {
        self.patiently(&self.line)
            .is_ok_and(|it| matches!(&*it, Line::Open(it) if Arc::strong_count(it) > 1))
    }

    pub(in crate::hal) fn is_idle(&self) -> bool {
        self.patiently(&self.line).is_ok_and(|line| self.rests(&line))
    }

    pub(super) fn rests(&self, line: &Line) -> bool {
        self.idle().is_some_and(|idle| self.shows(line, &idle))
    }

    pub(super) fn shows(&self, line: &Line, write: &Write) -> bool {
        let shows = |it: MutexGuard<'_, Opened>| it.last.iter().any(|last| write.repeats(last));
        matches!(line, Line::Open(opened) if self.patiently(opened).is_ok_and(shows))
    }

    pub(super) fn opened<'l>(&self, line: &'l Line) -> Result<&'l Mutex<Opened>, DeviceError> {
        match line {
            Line::Open(opened) => Ok(opened),
            _ => Err(self.error(ErrorKind::BrokenPipe, "it is disconnected")),
        }
    }

    pub(in crate::hal) fn open(self: &Arc<Self>) -> Result<(), DeviceError> {
        let mut line = self.patiently(&self.line)?;
        *line = Line::Closed;
        *line = Line::Open(self.joined(self.connect()?));
        Ok(())
    }

    /// Uses the wire of `other` if that fits, and otherwise waits until it needs the device.
    pub(in crate::hal) fn open_beside(
        self: &Arc<Self>,
        other: Option<&Self>,
    ) -> Result<(), DeviceError> {
        let Some(other) = other else { return self.open() };
        let theirs = other.patiently(&other.line).ok().filter(|_| self.device.fits(&other.device));
        *self.line.lock() = match theirs.as_deref() {
            Some(Line::Open(opened)) => Line::Open(self.joined(opened.clone())),
            _ => Line::Awaited,
        };
        Ok(())
    }

    pub(in crate::hal) fn take_over(self: &Arc<Self>) -> Result<(), DeviceError> {
        if !self.is_awaited() {
            return Ok(());
        }
        let (rig, holder) = self.holder()?;
        // What cannot be switched off is reported there.
        rig.disturb(&self.resource, holder.owner).into_iter().for_each(|old| rig.release(old));
        self.open()
    }

    /// A device that hangs is closed when its module is dropped.
    pub(in crate::hal) fn close(&self) {
        self.patiently(&self.line).into_iter().for_each(|mut line| *line = Line::Closed);
    }

    /// Whoever has the lock of such a line is making it safe, and comes here too.
    pub(in crate::hal) fn close_if_reopened(&self) {
        let reopened = self.line.try_lock().filter(|line| matches!(**line, Line::Reopened(_)));
        reopened.into_iter().for_each(|mut line| *line = Line::Closed);
    }

    fn joined(self: &Arc<Self>, opened: Arc<Mutex<Opened>>) -> Arc<Mutex<Opened>> {
        if let Device::Input { .. } = self.device {
            let listeners = opened.lock().listeners.clone();
            listeners.lock().retain(|port| port.strong_count() > 0);
            listeners.lock().push(Arc::downgrade(self));
        }
        opened
    }

    pub(in crate::hal) fn attach_model(&self) {
        if let Ok((rig, holder)) = self.holder()
            && let Some(mock) = rig.backend.as_mock()
        {
            mock.prepare((&self.resource, &holder.name), self.model.get(), &rig.recorder.clock);
        }
    }

    fn connect(&self) -> Result<Arc<Mutex<Opened>>, DeviceError> {
        let ((rig, holder), listeners) = (self.holder()?, Arc::<Mutex<Vec<Weak<Self>>>>::default());
        self.attach_model();
        let told = listeners.clone();
        let mut edges: Option<TimedEdgeSink> = Some(Box::new(move |edge| {
            for port in told.lock().iter().filter_map(Weak::upgrade) {
                port.listeners.lock().iter().for_each(|listener| listener(edge));
            }
        }));
        if let (Some(tape), &Device::Input { pin, .. }) = (rig.tape(), &self.device) {
            edges = edges.map(|edges| tape.pass_edges(pin, edges));
        }
        let mut wire = None;
        rig.exchange((&holder.name, &*self.resource), Act::Open(self.device.setting()), || {
            wire = edges.take().map(|edges| self.device.open(rig, edges)).transpose()?;
            Ok(Vec::new())
        })
        .map_err(|error| DeviceError::opening(&self.resource, error))?;
        Ok(Arc::new(Mutex::new(Opened { wire, last: self.idle(), listeners })))
    }

    /// An operation that makes the device safe, whatever the gate says. With `may_reopen`, a device
    /// that is gone is opened for it, as is one that was closed and has no module to see to that.
    pub(in crate::hal) fn force(
        &self,
        mut operation: Operation<'_, '_>,
        may_reopen: bool,
    ) -> Result<(usize, Option<EventKind>), DeviceError> {
        let mut line = self.patiently(&self.line)?;
        if may_reopen && !self.is_in_use() && matches!(*line, Line::Closed) {
            *line = Line::Reopened(self.connect()?);
        }
        let opened = if let Line::Reopened(opened) = &*line { opened } else { self.opened(&line)? };
        if !may_reopen || !matches!(self.device, Device::Serial { .. }) {
            return self.run(opened, &mut operation);
        }
        if self.patiently(opened)?.wire.is_none() {
            opened.lock().wire = self.connect()?.lock().wire.take();
        }
        // A port that was unplugged stays dead until it is closed, and keeps its name meanwhile.
        self.run(opened, &mut operation)
            .inspect_err(|_| drop(opened.try_lock().map(|mut it| it.wire.take())))
    }

    /// Its event is returned, not recorded, so that no observer runs under the device's lock.
    pub(super) fn run(
        &self,
        opened: &Mutex<Opened>,
        operation: &mut Operation<'_, '_>,
    ) -> Result<(usize, Option<EventKind>), DeviceError> {
        let ((rig, _), mut opened) = (self.holder()?, self.patiently(opened)?);
        let sent = rig.recorder.is_observed().then(|| operation.to_write());
        let attempts = if let Device::I2c(_) = self.device { I2C_ATTEMPTS } else { 1 };
        let mut outcome = self.attempt(&mut opened.wire, operation, sent.as_ref());
        for _ in 1..attempts {
            if outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::TimedOut) {
                outcome = self.attempt(&mut opened.wire, operation, sent.as_ref());
            }
        }
        if let Operation::Write(write @ (Write::Level(_) | Write::Wave { .. })) = operation {
            opened.last = outcome.is_ok().then(|| write.clone());
        }
        let count = outcome.map_err(|error| DeviceError::using(&self.resource, error))?;
        Ok((count, sent.and_then(|sent| operation.event(&self.resource, sent))))
    }

    /// All traffic passes here, so this is where it is recorded, or answered in a replay.
    fn attempt(
        &self,
        wire: &mut Option<Wire>,
        operation: &mut Operation<'_, '_>,
        sent: Option<&Write>,
    ) -> io::Result<usize> {
        let gone = || io::Error::new(ErrorKind::BrokenPipe, "it is disconnected");
        let mut run = |operation: &mut _| wire.as_mut().ok_or_else(gone)?.run(operation);
        let taped = self.holder.get().filter(|(rig, _)| rig.tape().is_some()).zip(sent);
        let Some(((rig, holder), sent)) = taped else { return run(operation) };
        let act = operation.act(sent);
        let answer = rig.exchange((&holder.name, &*self.resource), act, || {
            let count = run(operation).map(|it| if act == Act::Look { it } else { usize::MAX })?;
            Ok(operation.room().into_iter().take(count).map(|byte| *byte).collect())
        })?;
        Ok(operation.room().into_iter().zip(answer).map(|(room, byte)| *room = byte).count())
    }
}
