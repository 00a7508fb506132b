//! `modules.network.tca9548a.Tca9548a`

use std::io;
use std::time::Duration;

use biped_core::hal::I2cSwitch;
use biped_core::hal::mock::I2cModel;
use biped_core::prelude::*;
use embedded_hal::i2c::I2c as _;
use schemars::JsonSchema;
use serde::Deserialize;

const CHANNELS: u8 = 8;
const NO_CHANNEL: u8 = 0;

/// The keys of a [`Tca9548a`].
#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub struct Tca9548aConfig {
    /// The I2C bus.
    bus: String,
    /// The address that the pins A0 to A2 give.
    #[schemars(range(min = 0x70, max = 0x77), example = 0x70)]
    #[schemars(extend("x-expected" = "an I2C address from 0x70 to 0x77"))]
    address: I2cAddress,
}

impl Default for Tca9548aConfig {
    fn default() -> Self {
        Self { bus: "/dev/i2c-1".to_owned(), address: const { I2cAddress::new(0x70).unwrap() } }
    }
}

/// A TCA9548A or PCA9548A, which makes eight I2C buses of one, for chips that have the same address.
///
/// If its entry is `mux`, any module takes `bus: mux:3` for a chip on channel 3, from 0 to 7. A
/// channel is connected for one transaction at a time, so a loss of power needs no mending. While the
/// multiplexer is unplugged, nothing behind it can be switched off.
///
/// A PCA9685 also answers at 0x70 until it is set up. That does it no harm: it takes the one byte
/// that selects a channel for a register's number, and no value follows. But it then answers for a
/// multiplexer that is missing, so prefer another address if it is on the bus itself.
#[biped_module("modules.network.tca9548a.Tca9548a", provides(I2cSwitch))]
pub struct Tca9548a {
    i2c: I2c,
}

impl Module for Tca9548a {
    type Config = Tca9548aConfig;

    fn new(config: Tca9548aConfig, setup: &mut Setup<Self>) -> Result<Self> {
        if !config.bus.starts_with('/') && config.bus.contains(':') {
            return Err(Error::new("a multiplexer behind another one cannot be used")
                .at_key("bus")
                .help("put both on the bus itself, each with its own address"));
        }
        setup.only_senses();
        let i2c = setup.i2c(&config.bus, config.address)?;
        Ok(Self { i2c: i2c.required().mocked_by::<Tca9548aChip>() })
    }

    /// A run that was killed may have left a channel connected.
    fn start(&mut self, _: &mut Context) -> Result<()> {
        let (address, mut control) = (self.i2c.address(), [0]);
        self.i2c.write(address, &[NO_CHANNEL])?;
        self.i2c.read(address, &mut control)?;
        if control == [NO_CHANNEL] {
            return Ok(());
        }
        let error = Error::new(format!("{} does not answer as a TCA9548A", self.i2c.resource()));
        Err(error.help("check its power and its address; a PCA9685 also answers at 0x70"))
    }
}

impl I2cSwitch for Tca9548a {
    fn i2c(&self) -> &I2c {
        &self.i2c
    }

    fn select(&self, channel: u8) -> Result<Vec<u8>> {
        if channel >= CHANNELS {
            let error = Error::new(format!("a TCA9548A has no channel {channel}"));
            return Err(error.help("its channels are 0 to 7"));
        }
        Ok(vec![1 << channel])
    }

    fn deselect(&self) -> Vec<u8> {
        vec![NO_CHANNEL]
    }
}

/// The chip's one register, after "Control Register" in TI's data sheet, SCPS207: a bit for each
/// channel, all clear at power-on. Of several bytes, it keeps the last.
#[derive(Default)]
struct Tca9548aChip {
    control: u8,
}

impl I2cModel for Tca9548aChip {
    fn write(&mut self, bytes: &[u8], _: Duration) -> io::Result<()> {
        self.control = bytes.last().copied().unwrap_or(self.control);
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<()> {
        buffer.fill(self.control);
        Ok(())
    }

    fn connects(&self, channel: u8) -> bool {
        self.control.unbounded_shr(channel.into()) & 1 == 1
    }

    fn power_cycle(&mut self) {
        *self = Self::default();
    }
}
