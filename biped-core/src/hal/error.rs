//! Hardware errors, with their likely cause on a Raspberry Pi.

use std::fmt;
use std::io::{self, ErrorKind};

use embedded_hal::{digital, i2c, pwm, spi};

use super::{Resource, last_fault};

/// A device could not be opened, or did not work. The message names the likely cause.
#[derive(Debug, thiserror::Error)]
pub struct DeviceError {
    resource: Resource,
    opening: bool,
    source: io::Error,
}

impl DeviceError {
    pub(super) fn opening(resource: &Resource, source: io::Error) -> Self {
        Self { resource: resource.clone(), opening: true, source }
    }

    pub(super) fn using(resource: &Resource, source: io::Error) -> Self {
        let error = Self { resource: resource.clone(), opening: false, source };
        last_fault::note(&error);
        error
    }

    /// Leaves out those that read the same as an earlier one.
    pub(crate) fn distinct(mut errors: Vec<Self>) -> Vec<Self> {
        let mut seen = std::collections::BTreeSet::new();
        errors.retain(|error| seen.insert(error.to_string()));
        errors
    }

    /// The device.
    pub fn resource(&self) -> &Resource {
        &self.resource
    }

    /// What the back end reported.
    pub fn cause(&self) -> &io::Error {
        &self.source
    }

    fn advice(&self) -> Option<String> {
        let enable = |what, option| {
            format!("on a Raspberry Pi, enable {what} with `sudo raspi-config nonint {option}`")
        };
        let join = |group| format!("run `sudo usermod -aG {group} $USER`, and log in again");
        Some(match (&self.resource, self.source.kind()) {
            (Resource::I2cBehind { .. }, ErrorKind::NotConnected) => {
                "check the part's power, its SDA and SCL wires, its channel and its address".into()
            }
            (Resource::I2cBehind { bus, address, .. }, kind) => {
                let resource = Resource::I2c(bus.clone(), *address);
                Self { resource, opening: self.opening, source: kind.into() }.advice()?
            }
            (Resource::I2c(bus, _), ErrorKind::NotConnected) => format!(
                "check the part's power, its SDA and SCL wires and its address \
                 (`i2cdetect -y {}` lists what answers)",
                bus.rsplit('-').next()?
            ),
            (Resource::I2c(..), ErrorKind::TimedOut) => {
                "something holds SDA or SCL low; check the wires and each part's power".to_owned()
            }
            (Resource::I2c(..), ErrorKind::Unsupported) if !self.opening => {
                "it may speak only SMBus; a Pi's header is on /dev/i2c-1".to_owned()
            }
            (Resource::I2c(bus, _), ErrorKind::ResourceBusy) if self.opening => format!(
                "a kernel driver has this address (`i2cdetect -y {}` shows `UU`); remove its \
                 overlay from config.txt, or give the part another address",
                bus.rsplit('-').next()?
            ),
            (Resource::Events(_), ErrorKind::PermissionDenied) => join("input"),
            (_, ErrorKind::InvalidInput) => return None,
            (Resource::I2c(..), _) if !self.opening => {
                "look for a loose or long wire, or a sagging supply".to_owned()
            }
            _ if !self.opening => return None,
            (Resource::Serial(_), ErrorKind::ResourceBusy) => {
                "another program is using it, or this robot by another path or at another rate"
                    .into()
            }
            (_, ErrorKind::ResourceBusy) => "another program or an overlay is using it".to_owned(),
            (Resource::I2c(..), ErrorKind::PermissionDenied) => join("i2c"),
            (Resource::Spi(_), ErrorKind::PermissionDenied) => join("spi"),
            (Resource::Serial(_), ErrorKind::PermissionDenied) => join("dialout"),
            (Resource::Gpio(_), ErrorKind::PermissionDenied) => join("gpio"),
            (Resource::I2c(..), ErrorKind::NotFound) => enable("I2C", "do_i2c 0"),
            (Resource::Spi(_), ErrorKind::NotFound) => enable("SPI", "do_spi 0"),
            (Resource::Serial(_), ErrorKind::NotFound) => {
                format!("plug it in or, {}", enable("the header's port", "do_serial_hw 0"))
            }
            (Resource::Gpio(_), ErrorKind::NotFound) => {
                "a Raspberry Pi has GPIO enabled already; a container needs `/dev/gpiochip*`".into()
            }
            _ => return None,
        })
    }
}

impl fmt::Display for DeviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let action = if self.opening { "cannot open " } else { "" };
        write!(f, "{action}{}: {}", self.resource, self.source)?;
        self.advice().iter().try_for_each(|advice| write!(f, "; {advice}"))
    }
}

impl i2c::Error for DeviceError {
    fn kind(&self) -> i2c::ErrorKind {
        match self.source.kind() {
            ErrorKind::NotConnected => {
                i2c::ErrorKind::NoAcknowledge(i2c::NoAcknowledgeSource::Unknown)
            }
            ErrorKind::WouldBlock => i2c::ErrorKind::ArbitrationLoss,
            _ => i2c::ErrorKind::Other,
        }
    }
}

macro_rules! of_no_special_kind {
    ($($kind:ident),+) => {$(
        impl $kind::Error for DeviceError {
            fn kind(&self) -> $kind::ErrorKind {
                $kind::ErrorKind::Other
            }
        }
    )+};
}

of_no_special_kind!(digital, pwm, spi);

impl embedded_io::Error for DeviceError {
    fn kind(&self) -> embedded_io::ErrorKind {
        self.source.kind().into()
    }
}
