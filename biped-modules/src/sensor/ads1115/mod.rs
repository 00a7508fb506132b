//! `modules.sensor.ads1115.Ads1115`

mod config;
mod model;

use std::time::Duration;

use ads1x1x::channel::{SingleA0, SingleA1, SingleA2, SingleA3};
use ads1x1x::{Ads1x1x, ic, mode};
use biped_core::prelude::*;
use embedded_hal::i2c::I2c as _;
use serde::{Deserialize, Serialize};

pub use self::config::Ads1115Config;
use self::model::Ads1115Chip;

/// At 128 samples a second, with a clock that may be 10% slow.
const CONVERSION_TIME: Duration = Duration::from_millis(9);
/// One for a conversion that is under way, one for our own, and one to spare.
const MOST_WAITS: u8 = 3;

const CONFIG_REGISTER: u8 = 0x01;
/// Idle, an input against ground, single shots, 128 samples a second, no comparator.
const SETTINGS: u16 = 0xC183;

/// The payload of `voltage:<name>`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Voltage {
    /// The voltage at the pin, times the channel's `scale`.
    pub volts: f64,
}

/// An ADS1115, which measures up to four voltages, such as a battery's.
///
/// It publishes `voltage:<name> {volts}` for each of its `channels`. A voltage beyond `full_scale`
/// reads as that. Each channel is a reading too, and an input on the mock, both in scaled volts.
/// There, each pin has 2.5 V at first, so a channel with `scale: 3` reads 7.5 V.
#[biped_module("modules.sensor.ads1115.Ads1115")]
pub struct Ads1115 {
    /// For reading the settings back, which the driver does not offer.
    i2c: I2c,
    chip: Driver<Ads1x1x<I2c, ic::Ads1115, ic::Resolution16Bit, mode::OneShot>>,
    pga: u16,
    channels: Vec<Channel>,
    /// The channel that is being measured; none between two rounds.
    turn: Option<usize>,
    waits: u8,
    collect: Timer,
}

struct Channel {
    input: u8,
    volts_at_full_scale: f64,
    reading: Reading<f64>,
    voltages: Publisher<Voltage>,
}

impl Module for Ads1115 {
    type Config = Ads1115Config;

    fn new(config: Ads1115Config, setup: &mut Setup<Self>) -> Result<Self> {
        config.check()?;
        let (pga, range) = config.range()?;
        let i2c = setup.i2c(&config.bus, config.address)?.mocked_by::<Ads1115Chip>();
        let mut chip = Ads1x1x::new_ads1115(i2c.clone(), config.target());
        let channels = config.channels.iter().map(|channel| {
            model::offer_input(channel, &i2c, setup);
            Channel {
                input: channel.input,
                volts_at_full_scale: config.full_scale * channel.scale,
                reading: setup.reading(channel.name.clone(), "V"),
                voltages: setup.publisher(&format!("voltage:{}", channel.name)),
            }
        });
        let channels = channels.collect();
        setup.every(config.every.0, Self::start);
        setup.only_senses();
        Ok(Self {
            i2c,
            chip: setup.driver(move |_| chip.set_full_scale_range(range).or_fault().map(|()| chip)),
            pga,
            channels,
            turn: None,
            waits: 0,
            collect: setup.timer(|adc, _| adc.go_on()),
        })
    }

    /// Begins a round of all channels, unless one is under way.
    fn start(&mut self, _: &mut Context) -> Result<()> {
        self.turn.get_or_insert(0);
        self.collect.soon();
        Ok(())
    }
}

impl Ads1115 {
    /// Takes the round as far as it goes without waiting.
    fn go_on(&mut self) -> Result<()> {
        while let Some(turn) = self.turn {
            let input = self.channels[turn].input;
            let Some(count) = self.poll(input)? else { return self.wait() };
            self.waits = 0;
            self.check_settings(input)?;
            self.channels[turn].tell(count);
            self.turn = Some(turn + 1).filter(|&it| it < self.channels.len());
        }
        Ok(())
    }

    /// Starts a conversion, or gives its result once it has one.
    fn poll(&mut self, input: u8) -> Result<Option<i16>> {
        let outcome = match input {
            0 => self.chip.read(SingleA0),
            1 => self.chip.read(SingleA1),
            2 => self.chip.read(SingleA2),
            _ => self.chip.read(SingleA3),
        };
        match outcome {
            Err(nb::Error::WouldBlock) => Ok(None),
            outcome => outcome.map(Some).or_fault(),
        }
    }

    fn wait(&mut self) -> Result<()> {
        self.waits += 1;
        if self.waits > MOST_WAITS {
            let error = Error::new(format!("{} ends no conversion", self.i2c.resource()));
            return Err(error.help("check that it is an ADS1115"));
        }
        self.collect.after(CONVERSION_TIME);
        Ok(())
    }

    /// A chip that was reset during a conversion gives 0 V, which must not pass for a flat battery.
    fn check_settings(&mut self, input: u8) -> Result<()> {
        let mut settings = [0; 2];
        self.i2c.write_read(self.i2c.address(), &[CONFIG_REGISTER], &mut settings)?;
        if u16::from_be_bytes(settings) == SETTINGS | u16::from(input) << 12 | self.pga << 9 {
            return Ok(());
        }
        let error = Error::new(format!("{} has not kept its settings", self.i2c.resource()));
        Err(error.help("check its supply, and that it is an ADS1115"))
    }
}

impl Channel {
    fn tell(&self, count: i16) {
        let volts = f64::from(count) / 32768.0 * self.volts_at_full_scale;
        self.reading.set(volts);
        self.voltages.publish(Voltage { volts });
    }
}
