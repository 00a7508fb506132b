//! An open device of any kind, and what can be done to one.

use std::io::{self, ErrorKind};

use embedded_hal::{i2c, spi};
use serde::{Deserialize, Serialize};

use super::Resource;
use super::backend::{EventWire, I2cWire, InputWire, OutputWire, PwmWire, SerialWire, SpiWire};
use super::tape::Act;
use crate::event::EventKind;

pub(super) enum Wire {
    Output(Box<dyn OutputWire>),
    Pwm(Box<dyn PwmWire>),
    Input(Box<dyn InputWire>),
    I2c(Box<dyn I2cWire>),
    Spi(Box<dyn SpiWire>),
    Serial(Box<dyn SerialWire>),
    Events(Box<dyn EventWire>),
}

/// An operation that needs no answer, and so can be kept for later.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Write {
    Level(bool),
    Wave { hz: f64, duty: f64 },
    Bytes(Box<[u8]>),
}

pub(super) enum Operation<'a, 'b> {
    Write(&'a Write),
    Bytes(&'a [u8]),
    I2c(&'a mut [i2c::Operation<'b>]),
    Spi(&'a mut [spi::Operation<'b, u8>]),
    /// Takes what has arrived, or a level as one byte, and sends nothing.
    Look(&'a mut [u8]),
}

impl Write {
    pub(super) fn len(&self) -> usize {
        if let Self::Bytes(bytes) = self { bytes.len() } else { 0 }
    }

    /// Whether a pin that was given `other` would stay as it is.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Wave { duty, .. }, Self::Wave { duty: theirs, .. }) if duty.fract() == 0.0 => {
                duty == theirs
            }
            (Self::Bytes(_), _) => false,
            _ => self == other,
        }
    }
}

impl Wire {
    /// Returns the number of bytes that a look has taken.
    pub(super) fn run(&mut self, operation: &mut Operation<'_, '_>) -> io::Result<usize> {
        use Operation as Op;
        let sent = match (self, operation) {
            (wire, Op::Write(Write::Bytes(bytes))) => return wire.run(&mut Op::Bytes(bytes)),
            (Self::Serial(wire), Op::Look(room)) => return wire.read(room),
            (Self::Events(wire), Op::Look(room)) => return wire.read(room),
            (Self::Input(wire), Op::Look([room])) => {
                *room = wire.get()?.into();
                return Ok(1);
            }
            (Self::Output(wire), Op::Write(Write::Level(level))) => wire.set(*level),
            (Self::Pwm(wire), Op::Write(Write::Wave { hz, duty })) => wire.set(*hz, *duty),
            (Self::Serial(wire), Op::Bytes(bytes)) => wire.write(bytes),
            (Self::I2c(wire), Op::Bytes(it)) => wire.transaction(&mut [i2c::Operation::Write(it)]),
            (Self::Spi(wire), Op::Bytes(it)) => wire.transaction(&mut [spi::Operation::Write(it)]),
            (Self::I2c(wire), Op::I2c(parts)) => wire.transaction(parts),
            (Self::Spi(wire), Op::Spi(parts)) => wire.transaction(parts),
            _ => Err(ErrorKind::Unsupported.into()),
        };
        sent.map(|()| 0)
    }
}

impl Operation<'_, '_> {
    pub(super) fn needs_no_answer(&self) -> bool {
        match self {
            Self::Write(_) | Self::Bytes(_) => true,
            // A write of nothing is a question: is anybody there?
            Self::I2c(parts) => parts.iter().all(|it| matches!(it, i2c::Operation::Write([_, ..]))),
            Self::Spi(parts) => parts.iter().all(|it| matches!(it, spi::Operation::Write(_))),
            Self::Look(_) => false,
        }
    }

    /// What it sends. That has to be taken first, since a transfer in place overwrites it.
    pub(super) fn to_write(&self) -> Write {
        let mut sent = Vec::new();
        match self {
            Self::Write(write) => return (*write).clone(),
            Self::Bytes(bytes) => sent.extend(*bytes),
            Self::I2c(parts) => parts.iter().for_each(|part| match part {
                i2c::Operation::Write(bytes) => sent.extend(*bytes),
                i2c::Operation::Read(_) => {}
            }),
            Self::Spi(parts) => parts.iter().for_each(|part| match part {
                spi::Operation::Write(it) | spi::Operation::Transfer(_, it) => sent.extend(*it),
                spi::Operation::TransferInPlace(bytes) => sent.extend(&**bytes),
                spi::Operation::Read(_) | spi::Operation::DelayNs(_) => {}
            }),
            Self::Look(_) => {}
        }
        Write::Bytes(sent.into())
    }

    /// Where its answer goes.
    pub(super) fn room(&mut self) -> Vec<&mut u8> {
        use spi::Operation::{Read, Transfer, TransferInPlace};
        let mut room = Vec::new();
        match self {
            Self::Look(bytes) => room.extend(&mut **bytes),
            Self::I2c(parts) => room.extend(parts.iter_mut().flat_map(|part| match part {
                i2c::Operation::Read(bytes) => &mut **bytes,
                i2c::Operation::Write(_) => &mut [],
            })),
            Self::Spi(parts) => room.extend(parts.iter_mut().flat_map(|part| match part {
                Read(bytes) | Transfer(bytes, _) | TransferInPlace(bytes) => &mut **bytes,
                _ => &mut [],
            })),
            Self::Write(_) | Self::Bytes(_) => {}
        }
        room
    }

    pub(super) fn act<'w>(&mut self, sent: &'w Write) -> Act<&'w [u8]> {
        match *sent {
            _ if matches!(self, Self::Look(_)) => Act::Look,
            Write::Level(level) => Act::Level(level),
            Write::Wave { hz, duty } => Act::Wave { hz, duty },
            Write::Bytes(ref write) => Act::Transfer { write, reads: self.room().len() },
        }
    }

    /// Its line in a trace, once it has run.
    pub(super) fn event(&mut self, resource: &Resource, sent: Write) -> Option<EventKind> {
        let via = match *resource {
            Resource::I2cBehind { switch, channel, .. } => Some((switch.number(), channel)),
            _ => None,
        };
        Some(match (resource.clone(), sent) {
            _ if matches!(self, Self::Look(_)) => return None,
            (Resource::Gpio(pin), Write::Level(level)) => EventKind::Gpio { pin, level },
            (Resource::Gpio(pin), Write::Wave { hz, duty }) => EventKind::Pwm { pin, hz, duty },
            (Resource::Spi(device), Write::Bytes(it)) => {
                EventKind::Spi { device, write: it.into() }
            }
            (Resource::Serial(port), Write::Bytes(it)) => {
                EventKind::Serial { port, write: it.into() }
            }
            (
                Resource::I2c(bus, at) | Resource::I2cBehind { bus, address: at, .. },
                Write::Bytes(it),
            ) => {
                let read = self.room().into_iter().map(|byte| *byte).collect();
                EventKind::I2c { bus, address: at.number(), write: it.into(), read, via }
            }
            _ => return None,
        })
    }
}
