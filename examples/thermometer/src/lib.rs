//! A module crate as anyone would write one. The `lm75` driver knows nothing of biped.

#![forbid(unsafe_code)]

use std::io;
use std::time::Duration;

use biped_core::hal::mock::I2cModel;
use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Deserialize, JsonSchema)]
pub struct ThermometerConfig {
    /// The address that the sensor's pins A0 to A2 give.
    #[schemars(example = 0x48)]
    address: I2cAddress,
}

#[derive(Serialize, Deserialize)]
struct Temperature {
    celsius: f32,
}

/// An LM75 temperature sensor. It publishes the temperature each second.
#[biped_module("examples.thermometer.Thermometer")]
pub struct Thermometer {
    sensor: lm75::Lm75<I2c, lm75::ic::Lm75>,
    celsius: Reading<f64>,
    temperatures: Publisher<Temperature>,
}

impl Module for Thermometer {
    type Config = ThermometerConfig;

    fn new(config: ThermometerConfig, setup: &mut Setup<Self>) -> Result<Self> {
        setup.only_senses();
        setup.subscribe("loop:1", Self::measure);
        let i2c = setup.i2c("/dev/i2c-1", config.address)?.mocked_by::<Lm75Chip>();
        let chip = i2c.resource().clone();
        setup.mock_input("celsius", "°C", move |mock, celsius| {
            let set = mock.with_model(&chip, |model| *model = Lm75Chip::at(celsius));
            set.ok_or_else(|| Error::refused("another model is in its place"))
        });
        Ok(Self {
            sensor: lm75::Lm75::new(i2c, config.address.number()),
            celsius: setup.reading("celsius", "°C"),
            temperatures: setup.publisher("room:temperature"),
        })
    }
}

impl Thermometer {
    fn measure(&mut self, _: &Tick, cx: &mut Context) -> Result<()> {
        let celsius = self.sensor.read_temperature().or_fault()?;
        cx.show(format_args!("{celsius} °C"));
        self.celsius.set(celsius.into());
        self.temperatures.publish(Temperature { celsius });
        Ok(())
    }
}

/// The chip's temperature register: half degrees, in the top nine of sixteen bits.
struct Lm75Chip(u16);

impl Lm75Chip {
    fn at(celsius: f64) -> Self {
        let half_degrees = (celsius.clamp(-55.0, 125.0) * 2.0).round() as i16;
        Self(half_degrees.cast_unsigned() << 7)
    }
}

impl Default for Lm75Chip {
    fn default() -> Self {
        Self::at(21.0)
    }
}

impl I2cModel for Lm75Chip {
    fn write(&mut self, _: &[u8], _: Duration) -> io::Result<()> {
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<()> {
        buffer.iter_mut().zip(self.0.to_be_bytes()).for_each(|(slot, byte)| *slot = byte);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use biped_core::testing::{TestRobot, json};

    use super::*;

    const ENTRY: &str = "t: {enabled: true, path: examples.thermometer, config: {address: 0x48}}";

    #[test]
    fn reads_minus_25_degrees_as_the_data_sheet_codes_it() {
        let mut robot = TestRobot::new(ENTRY);
        robot.mock().attach_i2c("/dev/i2c-1", I2cAddress::new(0x48).unwrap(), Lm75Chip(0x1CE << 7));
        robot.advance(1.0);
        assert_eq!(robot.messages("room:temperature"), [json!({"celsius": -25.0})]);
    }

    #[test]
    fn its_reading_follows_the_mock_in_half_degrees() {
        let mut robot = TestRobot::new(ENTRY);
        robot.set_input("t", "celsius", -3.4);
        robot.advance(1.0);
        assert_eq!(robot.reading("t", "celsius"), -3.5);
    }
}
