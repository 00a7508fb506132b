//! Digital inputs and outputs.

use std::sync::Arc;
use std::time::Duration;

use embedded_hal::digital;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::backend::TimedEdgeSink;
use super::mock::{Model, PinModel};
use super::port::Port;
use super::wire::{Operation, Write};
use super::{DeviceError, Pin, SafeWrite};

/// A claimed output pin. It is at its idle level before `start` and after `stop`.
pub struct OutputPin {
    pub(crate) port: Arc<Port>,
    pub(crate) level: bool,
}

crate::debug::opaque_debug!(OutputPin);

impl OutputPin {
    /// Makes it go idle by itself, unless it is set again within `time`. Another thread sees
    /// to that, so it holds while the module hangs.
    #[must_use]
    pub fn leased(self, time: Duration) -> Self {
        self.port.lease.get_or_init(|| time);
        self
    }

    /// Names the model of the part that this pin triggers on the mock, and whose answer comes back
    /// on `answer`. The mock knows it by this pin.
    #[must_use]
    pub fn mocked_by<M: PinModel + Default>(self, answer: &InputPin) -> Self {
        let answer = answer.pin;
        self.port
            .model
            .get_or_init(|| Box::new(move || Model::Pin(Box::new(M::default()), answer)));
        self
    }

    /// This level, as a step of a [sequence](SafeWrite::then) that switches a part off.
    pub fn safe_level(&self, level: bool) -> SafeWrite {
        self.port.safe_write(Write::Level(level))
    }

    /// Drives the pin; `true` is high.
    pub fn set(&mut self, level: bool) -> Result<(), DeviceError> {
        self.port.command(Operation::Write(&Write::Level(level)))?;
        self.level = level;
        Ok(())
    }

    /// Drives the pin to the other level.
    pub fn toggle(&mut self) -> Result<(), DeviceError> {
        self.set(!self.level)
    }
}

impl digital::ErrorType for OutputPin {
    type Error = DeviceError;
}

impl digital::OutputPin for OutputPin {
    fn set_low(&mut self) -> Result<(), DeviceError> {
        self.set(false)
    }

    fn set_high(&mut self) -> Result<(), DeviceError> {
        self.set(true)
    }
}

impl digital::StatefulOutputPin for OutputPin {
    fn is_set_high(&mut self) -> Result<bool, DeviceError> {
        Ok(self.level)
    }

    fn is_set_low(&mut self) -> Result<bool, DeviceError> {
        Ok(!self.level)
    }
}

/// The resistor that holds an input while nothing drives it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bias {
    /// Low while nothing drives it.
    #[default]
    PullDown,
    /// High while nothing drives it.
    PullUp,
    /// No resistor.
    Floating,
}

/// A change of an input's level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// From low to high.
    Rising,
    /// From high to low.
    Falling,
}

/// An [`Edge`] with its time. See [`Setup::on_change`](crate::Setup::on_change).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// Which way the level went.
    pub edge: Edge,
    /// When, on the robot's clock. On Linux, the kernel has stamped it in the interrupt.
    pub time: Duration,
}

/// A claimed input pin. [`Setup::on_edge`](crate::Setup::on_edge) reports its changes.
pub struct InputPin {
    pub(crate) port: Arc<Port>,
    pub(crate) pin: Pin,
}

crate::debug::opaque_debug!(InputPin);

impl InputPin {
    pub(crate) fn listen(&self, listener: TimedEdgeSink) {
        self.port.listeners.lock().push(listener);
    }

    /// Whether the pin is high.
    pub fn get(&self) -> Result<bool, DeviceError> {
        let mut level = [0];
        self.port.command(Operation::Look(&mut level)).map(|_| level == [1])
    }
}

impl digital::ErrorType for InputPin {
    type Error = DeviceError;
}

impl digital::InputPin for InputPin {
    fn is_high(&mut self) -> Result<bool, DeviceError> {
        self.get()
    }

    fn is_low(&mut self) -> Result<bool, DeviceError> {
        Ok(!self.get()?)
    }
}
