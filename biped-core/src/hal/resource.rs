//! Names for the pieces of hardware that an instance can claim.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};

/// A GPIO pin of the 40-pin header, by its BCM number: 0 to 27.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub struct Pin(u8);

impl Pin {
    const MAX: u8 = 27;
    const EXPECTED: &str = "a GPIO number from 0 to 27";

    /// The pin with this number, if the header has it.
    pub const fn new(number: u8) -> Option<Self> {
        if number <= Self::MAX { Some(Self(number)) } else { None }
    }

    /// The BCM number.
    pub const fn number(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GPIO {}", self.0)
    }
}

impl<'de> Deserialize<'de> for Pin {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        checked(deserializer, Self::new, Self::EXPECTED)
    }
}

impl JsonSchema for Pin {
    fn schema_name() -> Cow<'static, str> {
        "Pin".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "integer", "minimum": 0, "maximum": Self::MAX, "examples": [17],
            "x-expected": Self::EXPECTED, "x-resource": "gpio",
        })
    }
}

/// A 7-bit I2C address, from 0x08 to 0x7f.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub struct I2cAddress(u8);

impl I2cAddress {
    const MIN: u8 = 0x08;
    const MAX: u8 = 0x7f;
    const EXPECTED: &str = "an I2C address from 0x08 to 0x7f";

    /// The address with this number, if it is in that range.
    pub const fn new(number: u8) -> Option<Self> {
        if number >= Self::MIN && number <= Self::MAX { Some(Self(number)) } else { None }
    }

    /// The address, as drivers take it.
    pub const fn number(self) -> u8 {
        self.0
    }
}

impl fmt::Display for I2cAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#04x}", self.0)
    }
}

impl<'de> Deserialize<'de> for I2cAddress {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        checked(deserializer, Self::new, Self::EXPECTED)
    }
}

impl JsonSchema for I2cAddress {
    fn schema_name() -> Cow<'static, str> {
        "I2cAddress".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "integer", "minimum": Self::MIN, "maximum": Self::MAX, "examples": [0x40],
            "x-expected": Self::EXPECTED, "x-resource": "i2c",
        })
    }
}

fn checked<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    new: fn(u8) -> Option<T>,
    expected: &str,
) -> Result<T, D::Error> {
    let number = i64::deserialize(deserializer)?;
    let value = u8::try_from(number).ok().and_then(new);
    value.ok_or_else(|| de::Error::custom(format_args!("{number} is not {expected}")))
}

/// A piece of hardware that only one instance may use.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Resource {
    /// A pin, as an input, an output or a PWM output.
    Gpio(Pin),
    /// A bus, such as `/dev/i2c-1`, and an address on it.
    I2c(String, I2cAddress),
    /// An SPI device, such as `/dev/spidev0.0`.
    Spi(String),
    /// A serial port, such as `/dev/ttyAMA0`.
    Serial(String),
    /// An instance, such as a servo board, and one of its numbered channels.
    Channel(String, u16),
    /// An I2C address behind a [switch](super::I2cSwitch).
    I2cBehind {
        /// The bus that the switch is on.
        bus: String,
        /// The switch's address.
        switch: I2cAddress,
        /// The switch's channel.
        channel: u8,
        /// The chip's own address.
        address: I2cAddress,
    },
    /// A device that is only read, such as `/dev/input/js0`.
    Events(String),
}

impl Resource {
    /// The device file, for a resource on a bus.
    pub fn device(&self) -> Option<&str> {
        match self {
            Self::I2c(path, _) | Self::Spi(path) | Self::Serial(path) => Some(path),
            Self::I2cBehind { bus: path, .. } | Self::Events(path) => Some(path),
            Self::Gpio(_) | Self::Channel(..) => None,
        }
    }

    /// The bus and the address of a chip on I2C, behind a switch or not.
    pub(crate) fn on_i2c(&self) -> Option<(&str, I2cAddress)> {
        match self {
            Self::I2c(bus, address) | Self::I2cBehind { bus, address, .. } => Some((bus, *address)),
            _ => None,
        }
    }

    /// The header pins that the resource's bus takes, with a Pi's default overlays.
    pub fn bus_pins(&self) -> impl Iterator<Item = Pin> + use<> {
        let pins: &[u8] = match self.device().unwrap_or_default() {
            "/dev/i2c-0" => &[0, 1],
            "/dev/i2c-1" => &[2, 3],
            "/dev/spidev0.0" => &[8, 9, 10, 11],
            "/dev/spidev0.1" => &[7, 9, 10, 11],
            "/dev/spidev1.0" => &[18, 19, 20, 21],
            "/dev/spidev1.1" => &[17, 19, 20, 21],
            "/dev/spidev1.2" => &[16, 19, 20, 21],
            "/dev/serial0" | "/dev/ttyAMA0" | "/dev/ttyS0" => &[14, 15],
            _ => &[],
        };
        pins.iter().map(|&number| Pin(number))
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gpio(pin) => pin.fmt(f),
            Self::I2c(bus, address) => write!(f, "I2C address {address} on {bus}"),
            Self::I2cBehind { bus, switch, channel, address } => {
                write!(f, "I2C address {address} behind channel {channel} of {switch} on {bus}")
            }
            Self::Spi(device) => write!(f, "SPI device {device}"),
            Self::Serial(port) => write!(f, "serial port {port}"),
            Self::Events(path) => write!(f, "input device {path}"),
            Self::Channel(board, number) => write!(f, "channel {number} of {board}"),
        }
    }
}
