//! `modules.sensor.imu.bno055.BNO055`

mod chip;
mod model;

use std::iter::zip;
use std::time::Duration;

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::chip::Chip;

/// Each with its unit.
const FIELDS: [(&str, &str); 6] = [
    ("heading", "°"),
    ("roll", "°"),
    ("pitch", "°"),
    ("ax", "m/s²"),
    ("ay", "m/s²"),
    ("az", "m/s²"),
];
/// The chip fuses a hundred times a second.
const FASTEST: Duration = Duration::from_millis(10);

/// The keys of a [`BNO055`].
#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub struct Bno055Config {
    /// The I2C bus, or a multiplexer's channel such as `mux:3`.
    bus: String,
    /// 0x28, or 0x29 if its ADR pin is high.
    address: I2cAddress,
    /// The time between two messages. A call does not wait for it.
    every: Seconds,
    /// Logs the first measurement.
    test_on_boot: bool,
    /// Not used.
    #[serde(rename = "line_offset")]
    _line_offset: Option<i64>,
}

impl Default for Bno055Config {
    fn default() -> Self {
        Self {
            bus: "/dev/i2c-1".to_owned(),
            address: const { I2cAddress::new(0x28).unwrap() },
            every: Seconds(Duration::from_millis(100)),
            test_on_boot: false,
            _line_offset: None,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Orientation {
    heading: f64,
    roll: f64,
    pitch: f64,
}

/// A BNO055, which works out its own orientation.
///
/// It publishes `imu:<name>:orientation` with `heading` (0 to 360), `roll` (±90) and `pitch` (±180).
/// Without a `name`, that is `bno055`. The call `get_euler` gives those three, in that order, and
/// `get_linear_acceleration` gives `ax`, `ay` and `az`, without gravity. Each is a reading too, and
/// an input on the mock.
///
/// While the chip does not answer, that is reported, and the calls give three nulls. After a power
/// cut it is set up again.
#[biped_module("modules.sensor.imu.bno055.BNO055")]
pub struct BNO055 {
    chip: Chip,
    readings: [Reading<f64>; 6],
    orientation: Publisher<Orientation>,
    logs_next: bool,
}

impl Module for BNO055 {
    type Config = Bno055Config;

    fn new(config: Bno055Config, setup: &mut Setup<Self>) -> Result<Self> {
        if ![0x28, 0x29].contains(&config.address.number()) {
            let error = Error::new(format!("a BNO055 cannot have the address {}", config.address));
            setup
                .error(error.at_key("address").help("it has 0x28, or 0x29 if its ADR pin is high"));
        }
        if config.every.0 < FASTEST {
            let error = Error::new(format!("the chip measures only every {FASTEST:?}"));
            setup.error(error.at_key("every").help("write a time such as `50ms`"));
        }
        setup.only_senses();
        setup.every(config.every.0, Self::sample);
        for (name, read) in [
            ("get_euler", Chip::euler as fn(&mut _, &_) -> _),
            ("get_linear_acceleration", Chip::linear_acceleration),
        ] {
            setup.call(name, move |imu, _: &Signal, cx| {
                let values = read(&mut imu.chip, cx.clock()).map_err(|error| cx.report(error));
                Ok(values.map_or([None; 3], |values| values.map(Some)))
            });
        }
        let topic = format!("imu:{}:orientation", setup.name().unwrap_or("bno055"));
        Ok(Self {
            chip: Chip::new(model::attach(setup.i2c(&config.bus, config.address)?, setup)),
            readings: FIELDS.map(|(name, unit)| setup.reading(name, unit)),
            orientation: setup.publisher(&topic),
            logs_next: config.test_on_boot,
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.sample(cx)
    }
}

impl BNO055 {
    /// A fault does not fail the instance, whose callers would fail with it.
    fn sample(&mut self, cx: &mut Context) -> Result<()> {
        if let Err(error) = self.measure(cx) {
            self.readings.iter().for_each(Reading::clear);
            cx.report(error);
        }
        Ok(())
    }

    fn measure(&mut self, cx: &Context) -> Result<()> {
        let angles @ [heading, roll, pitch] = self.chip.euler(cx.clock())?;
        let values = angles.into_iter().chain(self.chip.linear_acceleration(cx.clock())?);
        zip(&self.readings, values).for_each(|(reading, value)| reading.set(value));
        if std::mem::take(&mut self.logs_next) {
            tracing::info!("{}: heading {heading}°, roll {roll}°, pitch {pitch}°", cx.full_name());
        }
        self.orientation.publish(Orientation { heading, roll, pitch });
        Ok(())
    }
}
