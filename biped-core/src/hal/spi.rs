//! One device on an SPI bus.

use std::sync::Arc;
use std::time::Duration;

use embedded_hal::spi;
use serde::{Deserialize, Serialize};

use super::mock::{Model, SpiModel};
use super::port::Port;
use super::wire::{Operation, Write};
use super::{DeviceError, Resource, SafeWrite};

/// Clock polarity and phase, by their usual numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SpiMode {
    /// The clock idles low; data is read on its rising edge.
    Mode0,
    /// The clock idles low; data is read on its falling edge.
    Mode1,
    /// The clock idles high; data is read on its falling edge.
    Mode2,
    /// The clock idles high; data is read on its rising edge.
    Mode3,
}

/// A claimed SPI device.
pub struct Spi(pub(crate) Arc<Port>);

crate::debug::opaque_debug!(Spi);

impl Spi {
    /// What is claimed, as the [mock](super::mock::Mock::with_model) knows it.
    pub fn resource(&self) -> &Resource {
        &self.0.resource
    }

    /// Names the model that answers here on the mock, unless a test has attached its own.
    /// Without one, the device reads as zeros.
    #[must_use]
    pub fn mocked_by<M: SpiModel + Default>(self) -> Self {
        self.0.model.get_or_init(|| Box::new(|| Model::Spi(Box::new(M::default()))));
        self
    }

    /// Sends the device's [safe writes](crate::Setup::when_off), unless it is written to again
    /// within `time`. Another thread sees to that, so it holds while the module hangs.
    #[must_use]
    pub fn leased(self, time: Duration) -> Self {
        self.0.lease.get_or_init(|| time);
        self
    }

    /// A write of these bytes, to be sent when an instance is switched off.
    pub fn safe_write(&self, bytes: &[u8]) -> SafeWrite {
        self.0.safe_write(Write::Bytes(bytes.into()))
    }
}

impl spi::ErrorType for Spi {
    type Error = DeviceError;
}

impl spi::SpiDevice for Spi {
    fn transaction(&mut self, parts: &mut [spi::Operation<'_, u8>]) -> Result<(), DeviceError> {
        self.0.command(Operation::Spi(parts)).map(drop)
    }
}
