//! Serial ports.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::mock::{Model, SerialModel};
use super::port::Port;
use super::wire::{Operation, Write};
use super::{DeviceError, Resource, SafeWrite};

const READ_TIMEOUT: Duration = Duration::from_secs(1);
const READ_POLL: Duration = Duration::from_millis(1);

/// A claimed serial port, 8N1.
///
/// [`receive`](Self::receive) never waits, so a module on the main loop calls it from a timer.
/// `embedded_io::Read` waits up to a second for the first byte.
pub struct Serial {
    pub(crate) port: Arc<Port>,
    /// A byte that `read_ready` had to take to see it.
    pub(crate) peeked: Option<u8>,
}

crate::debug::opaque_debug!(Serial);

impl Serial {
    /// What is claimed, as the [mock](super::mock::Mock::with_model) knows it.
    pub fn resource(&self) -> &Resource {
        &self.port.resource
    }

    /// Names the model that answers here on the mock, unless a test has attached its own.
    /// Without one, the port is silent.
    #[must_use]
    pub fn mocked_by<M: SerialModel + Default>(self) -> Self {
        self.port.model.get_or_init(|| Box::new(|| Model::Serial(Box::new(M::default()))));
        self
    }

    /// Sends the device's [safe writes](crate::Setup::when_off), unless it is written to again
    /// within `time`. Another thread sees to that, so it holds while the module hangs.
    #[must_use]
    pub fn leased(self, time: Duration) -> Self {
        self.port.lease.get_or_init(|| time);
        self
    }

    /// A write of these bytes, to be sent when an instance is switched off.
    pub fn safe_write(&self, bytes: &[u8]) -> SafeWrite {
        self.port.safe_write(Write::Bytes(bytes.into()))
    }

    /// As [`safe_write`](Self::safe_write), for a part that can say that it is off. Once all safe
    /// writes are out, it is sent `question`, and counts as off if what comes back contains
    /// `answer`.
    ///
    /// It is asked at a halt, a stop and its removal, and by `biped off`. If it is silent at a
    /// resume, it is for the module to switch it off when it answers again.
    pub fn confirmed_safe_write(&self, bytes: &[u8], question: &[u8], answer: &[u8]) -> SafeWrite {
        let mut safe_write = self.safe_write(bytes);
        safe_write.0[0].confirmation = Some(Box::new([question.into(), answer.into()]));
        safe_write
    }

    /// Queues all of `bytes` for sending.
    pub fn send(&mut self, bytes: &[u8]) -> Result<(), DeviceError> {
        self.port.command(Operation::Bytes(bytes)).map(drop)
    }

    /// Takes bytes that have arrived, without waiting, and returns their number.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<usize, DeviceError> {
        if let Some(first) = buffer.first_mut()
            && let Some(peeked) = self.peeked.take()
        {
            *first = peeked;
            return Ok(1);
        }
        self.port.command(Operation::Look(buffer))
    }

    /// Closes the port and opens it again, as is needed after it was unplugged.
    pub fn reopen(&mut self) -> Result<(), DeviceError> {
        self.peeked = None;
        self.port.reopen()
    }
}

impl embedded_io::ErrorType for Serial {
    type Error = DeviceError;
}

impl embedded_io::Write for Serial {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, DeviceError> {
        self.send(bytes).map(|()| bytes.len())
    }

    /// The bytes are with the kernel already.
    fn flush(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}

impl embedded_io::Read for Serial {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, DeviceError> {
        let clock = self.port.clock()?;
        let deadline = clock.now() + READ_TIMEOUT;
        while clock.now() < deadline {
            match self.receive(buffer)? {
                0 if !buffer.is_empty() => clock.delay(READ_POLL),
                count => return Ok(count),
            }
        }
        Err(self.port.error(io::ErrorKind::TimedOut, "nothing arrived for a second"))
    }
}

impl embedded_io::ReadReady for Serial {
    fn read_ready(&mut self) -> Result<bool, DeviceError> {
        let mut byte = [0];
        self.peeked = (self.receive(&mut byte)? == 1).then_some(byte[0]);
        Ok(self.peeked.is_some())
    }
}
