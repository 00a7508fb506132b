//! PWM outputs.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use embedded_hal::pwm;

use super::DeviceError;
use super::port::Port;
use super::wire::{Operation, Write};

/// A claimed PWM output. It is at its idle level before `start` and after `stop`.
pub struct Pwm {
    pub(crate) port: Arc<Port>,
    pub(crate) hz: f64,
}

crate::debug::opaque_debug!(Pwm);

impl Pwm {
    pub(crate) const HZ: std::ops::RangeInclusive<f64> = 0.01..=10e6;

    /// Makes it go idle by itself, unless it is set again within `time`. Another thread sees
    /// to that, so it holds while the module hangs.
    #[must_use]
    pub fn leased(self, time: Duration) -> Self {
        self.port.lease.get_or_init(|| time);
        self
    }

    /// Sets the frequency, from 0.01 Hz to 10 MHz, and the duty, from 0 to 1.
    pub fn set(&mut self, hz: f64, duty: f64) -> Result<(), DeviceError> {
        if !Self::HZ.contains(&hz) || !(0.0..=1.0).contains(&duty) {
            let message = format!("it cannot give {hz} Hz at a duty of {duty}");
            return Err(self.port.error(io::ErrorKind::InvalidInput, message));
        }
        self.port.command(Operation::Write(&Write::Wave { hz, duty }))?;
        (self.hz, *self.port.hz.lock()) = (hz, Some(hz));
        Ok(())
    }

    /// Sets the duty, from 0 to 1, and keeps the frequency.
    pub fn set_duty(&mut self, duty: f64) -> Result<(), DeviceError> {
        self.set(self.hz, duty)
    }
}

impl pwm::ErrorType for Pwm {
    type Error = DeviceError;
}

impl pwm::SetDutyCycle for Pwm {
    fn max_duty_cycle(&self) -> u16 {
        u16::MAX
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), DeviceError> {
        self.set_duty(f64::from(duty) / f64::from(u16::MAX))
    }
}
