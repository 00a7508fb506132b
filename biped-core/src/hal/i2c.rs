//! One address on an I2C bus.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use embedded_hal::i2c;

use super::mock::{I2cModel, Model};
use super::port::Port;
use super::wire::{Operation, Write};
use super::{DeviceError, Resource, SafeWrite};

/// A claimed I2C address, or [several](Self::and). Clones reach the same device.
///
/// A transaction is tried three times before it is an error, unless the bus hangs.
/// Any other address is refused.
#[derive(Clone)]
pub struct I2c {
    pub(crate) port: Arc<Port>,
    pub(crate) others: Vec<Arc<Port>>,
}

crate::debug::opaque_debug!(I2c);

fn address_of(port: &Port) -> u8 {
    port.resource.on_i2c().map_or(0, |(_, address)| address.number())
}

impl I2c {
    /// One handle that reaches the addresses of both, for a driver that uses several.
    /// Its other methods are about the first, but for [`leased`](Self::leased).
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        self.others.extend([other.port].into_iter().chain(other.others));
        self
    }

    /// What is claimed, as the [mock](super::mock::Mock::with_model) knows it.
    pub fn resource(&self) -> &Resource {
        &self.port.resource
    }

    /// The claimed address, as drivers take it.
    pub fn address(&self) -> u8 {
        address_of(&self.port)
    }

    /// Names the model that answers here on the mock, unless a test has attached its own.
    /// Without one, the device is a plain bank of 256 registers.
    #[must_use]
    pub fn mocked_by<M: I2cModel + Default>(self) -> Self {
        self.port.model.get_or_init(|| Box::new(|| Model::I2c(Box::new(M::default()))));
        self
    }

    /// Says that the robot is no use without this chip, so that `biped run` does not start if it
    /// is absent. The chip is asked with a read of one byte.
    #[must_use]
    pub fn required(self) -> Self {
        self.port.is_required.store(true, Ordering::Relaxed);
        self
    }

    /// Sends the device's [safe writes](crate::Setup::when_off), unless it is written to again
    /// within `time`. Another thread sees to that, so it holds while the module hangs.
    #[must_use]
    pub fn leased(self, time: Duration) -> Self {
        self.others.iter().chain([&self.port]).for_each(|port| _ = port.lease.set(time));
        self
    }

    /// A write of these bytes, to be sent when an instance is switched off.
    pub fn safe_write(&self, bytes: &[u8]) -> SafeWrite {
        self.port.safe_write(Write::Bytes(bytes.into()))
    }
}

impl i2c::ErrorType for I2c {
    type Error = DeviceError;
}

impl i2c::I2c for I2c {
    fn transaction(
        &mut self,
        address: u8,
        operations: &mut [i2c::Operation<'_>],
    ) -> Result<(), DeviceError> {
        let mut ports = std::iter::once(&self.port).chain(&self.others);
        let Some(port) = ports.find(|port| address_of(port) == address) else {
            let message = format!("the driver asked for {address:#04x}, which is not claimed");
            return Err(self.port.error(io::ErrorKind::InvalidInput, message));
        };
        port.command(Operation::I2c(operations)).map(drop)
    }
}
