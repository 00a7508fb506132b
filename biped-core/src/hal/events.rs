//! Devices that only tell of events, and that come and go, such as a joystick.

use std::sync::Arc;

use super::mock::{EventModel, Model};
use super::port::Port;
use super::wire::Operation;
use super::{DeviceError, Resource};

/// A claimed device that is only read, such as `/dev/input/js0`. It need not be plugged in.
pub struct EventDevice(pub(crate) Arc<Port>);

impl EventDevice {
    /// What is claimed, as the [mock](super::mock::Mock::with_model) knows it.
    pub fn resource(&self) -> &Resource {
        &self.0.resource
    }

    /// Gives the model that stands here on the mock. Without one, the device is silent.
    #[must_use]
    pub fn mocked_with(self, model: impl EventModel + Clone + Sync) -> Self {
        self.0.model.get_or_init(|| Box::new(move || Model::Events(Box::new(model.clone()))));
        self
    }

    /// Takes bytes that have arrived, without waiting for any, and returns their number.
    ///
    /// It fails while the device is away, and at least once for each time that it was. The first
    /// call after that opens it anew.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<usize, DeviceError> {
        if buffer.is_empty() { Ok(0) } else { self.0.command(Operation::Look(buffer)) }
    }
}
