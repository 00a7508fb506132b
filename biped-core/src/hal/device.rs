//! The kinds of device, as data: how each is opened, and how it rests.

use std::io;

use serde::{Deserialize, Serialize};

use super::backend::TimedEdgeSink;
use super::rig::Rig;
use super::wire::{Wire, Write};
use super::{Bias, Branch, I2cAddress, Pin, Resource, SpiMode};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Device {
    Output { pin: Pin, idle: bool },
    Pwm { pin: Pin, hz: f64, idle: bool },
    Input { pin: Pin, bias: Bias },
    I2c(I2cDevice),
    Spi { path: String, hz: u32, mode: SpiMode },
    Serial { path: String, baud: u32 },
    Events { path: String },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct I2cDevice {
    pub(crate) bus: String,
    pub(crate) branch: Option<Branch>,
    pub(crate) address: I2cAddress,
    /// If the chip has this address only at first: the chip, as the mock knows it.
    pub(crate) first_of: Option<Resource>,
}

impl Device {
    pub(super) fn resource(&self) -> Resource {
        match self.clone() {
            Self::Output { pin, .. } | Self::Pwm { pin, .. } | Self::Input { pin, .. } => {
                Resource::Gpio(pin)
            }
            Self::I2c(I2cDevice { bus, branch: None, address, .. }) => Resource::I2c(bus, address),
            Self::I2c(I2cDevice { bus, branch: Some(branch), address, .. }) => {
                Resource::I2cBehind { bus, switch: branch.switch, channel: branch.channel, address }
            }
            Self::Spi { path, .. } => Resource::Spi(path),
            Self::Serial { path, .. } => Resource::Serial(path),
            Self::Events { path } => Resource::Events(path),
        }
    }

    /// The state of an output pin that nobody drives.
    pub(super) fn idle(&self) -> Option<Write> {
        match *self {
            Self::Output { idle, .. } => Some(Write::Level(idle)),
            Self::Pwm { hz, idle, .. } => Some(Write::Wave { hz, duty: u8::from(idle).into() }),
            _ => None,
        }
    }

    /// Whether a wire that was opened for `other`, on the same resource, can serve this one too.
    pub(super) fn fits(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Output { .. }, Self::Output { .. }) | (Self::Pwm { .. }, Self::Pwm { .. }) => {
                true
            }
            // It tells its state to each who opens it, and a successor has to hear that too.
            (Self::Events { .. }, _) => false,
            _ => self == other,
        }
    }

    /// Whether others may have it open too, so that a reload takes it from none of them.
    pub(super) fn is_passing(&self) -> bool {
        matches!(self, Self::I2c(I2cDevice { first_of: Some(_), .. }))
    }

    /// What a replay compares of its opening.
    pub(super) fn setting(&self) -> u32 {
        match *self {
            Self::Output { idle, .. } | Self::Pwm { idle, .. } => idle.into(),
            Self::Spi { hz: rate, .. } | Self::Serial { baud: rate, .. } => rate,
            Self::Input { .. } | Self::I2c(_) | Self::Events { .. } => 0,
        }
    }

    pub(super) fn open(&self, rig: &Rig, edges: TimedEdgeSink) -> io::Result<Wire> {
        let backend = &*rig.backend;
        Ok(match self {
            &Self::Output { pin, idle } => Wire::Output(backend.output(pin, idle)?),
            &Self::Pwm { pin, idle: false, .. } => Wire::Pwm(backend.pwm(pin)?),
            &Self::Pwm { pin, hz, .. } => Wire::Pwm(backend.pwm_idle_high(pin, hz)?),
            &Self::Input { pin, bias } => Wire::Input(backend.timed_input(pin, bias, edges)?),
            Self::I2c(I2cDevice { bus, branch, address, first_of }) => {
                let chip = match backend.as_mock().zip(first_of.as_ref()) {
                    Some((mock, chip)) => mock.straight_to(chip),
                    None => backend.i2c(bus, *address)?,
                };
                Wire::I2c(match branch {
                    Some(branch) => branch.lead_to(chip, rig, bus)?,
                    None => chip,
                })
            }
            Self::Spi { path, hz, mode } => Wire::Spi(backend.spi(path, *hz, *mode)?),
            Self::Serial { path, baud } => Wire::Serial(backend.serial(path, *baud)?),
            Self::Events { path } => Wire::Events(backend.events(path)?),
        })
    }
}
