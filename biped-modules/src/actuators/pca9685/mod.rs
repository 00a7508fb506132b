//! `modules.actuators.pca9685.Pca9685`. Sections are those of NXP's data sheet.

mod config;
mod pose;

use std::time::Duration;

use biped_core::hal::mock::Pca9685Chip;
use biped_core::prelude::*;
pub use config::Pca9685Config;
use embedded_hal::i2c::I2c as _;

use self::config::ALL_CALL_ADDRESS;
use super::servo_board::{Channel, ServoBoard, ServoWiring, Target};
use super::stagger::Stagger;

const CHANNELS: usize = 16;
const TICKS: f64 = 4096.0;

// Section 7.3.
const MODE1: u8 = 0x00;
const MODE2: u8 = 0x01;
const LED0_ON_L: u8 = 0x06;
const ALL_LED_OFF_L: u8 = 0xFC;
const ALL_LED_OFF_H: u8 = 0xFD;
const PRE_SCALE: u8 = 0xFE;
const AUTO_INCREMENT: u8 = 0x20;
const SLEEP: u8 = 0x10;
const ALL_CALL: u8 = 0x01;
const TOTEM_POLE: u8 = 0x04;
const FULL_OFF: u8 = 0x10;
const OSCILLATOR_START: Duration = Duration::from_micros(500);

/// How often the chip is asked whether it has lost power.
const CHECK_PERIOD: Duration = Duration::from_secs(1);

/// A PCA9685 board with 16 servo channels.
///
/// Moves that arrive together are written together. A board that loses power or is unplugged is
/// noticed within a second of its return, set up again and given its last pose, with its
/// motors at rest.
#[biped_module("modules.actuators.pca9685.Pca9685", provides(ServoBoard))]
pub struct Pca9685 {
    i2c: I2c,
    is_set_up: bool,
    oscillator_hz: f64,
    prescale: u8,
    /// The off-count of each channel that gives a pulse.
    pose: [Option<u16>; CHANNELS],
    /// The off-count at which each motor rests.
    neutral: [Option<u16>; CHANNELS],
    unwritten: [bool; CHANNELS],
    /// The channels of a pose that is being given again, until their turn has come.
    is_queued: [bool; CHANNELS],
    /// A halt has released some channels behind its back, and left others holding.
    is_unknown: [bool; CHANNELS],
    /// Whether the chip has answered since it was last in doubt.
    is_trusted: bool,
    power_losses: i64,
    stagger: Stagger,
    readings: Readings,
    flush: Timer,
    next_turn: Timer,
}

struct Readings {
    connected: Reading<bool>,
    power_losses: Reading<i64>,
}

impl Module for Pca9685 {
    type Config = Pca9685Config;

    fn new(config: Pca9685Config, setup: &mut Setup<Self>) -> Result<Self> {
        if config.address.number() == ALL_CALL_ADDRESS {
            let error = Error::new("every PCA9685 answers to 0x70, so none can have it as its own");
            setup
                .error(error.at_key("address").help("solder another address, and write that here"));
        }
        // Section 7.3.5.
        let prescale = (config.oscillator_hz / (TICKS * config.frequency)).round() - 1.0;
        if !(3.0..=255.0).contains(&prescale) {
            let error = Error::new("the chip cannot make this frequency from its oscillator");
            setup.error(error.at_key("frequency").help("choose one nearer to 50"));
        }
        setup.on_reload(|board, _, cx| board.stop(cx));
        setup.on_resume(|board, _| {
            (board.pose, board.unwritten) = ([None; CHANNELS], [false; CHANNELS]);
            board.is_queued = [false; CHANNELS];
            (board.is_unknown, board.is_trusted) = ([true; CHANNELS], false);
            Ok(())
        });
        setup.every(CHECK_PERIOD, |board, cx| {
            board.is_trusted = false;
            board.sync(cx)
        });
        Ok(Self {
            i2c: setup.i2c(&config.bus, config.address)?.required().mocked_by::<Pca9685Chip>(),
            is_set_up: false,
            oscillator_hz: config.oscillator_hz,
            prescale: prescale as u8,
            pose: [None; CHANNELS],
            neutral: [None; CHANNELS],
            unwritten: [false; CHANNELS],
            is_queued: [false; CHANNELS],
            is_unknown: [false; CHANNELS],
            is_trusted: false,
            stagger: Stagger::new(config.stagger, setup),
            power_losses: 0,
            readings: Readings {
                connected: setup.reading("connected", ""),
                power_losses: setup.reading("power_losses", ""),
            },
            flush: setup.timer(Self::sync),
            next_turn: setup.timer(|board, cx| {
                board.take_turns();
                board.sync(cx)
            }),
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.stagger.start(cx);
        self.sync(cx)
    }

    /// The chip stays awake, so that servos with `on_exit: hold` keep their pulses.
    fn stop(&mut self, _: &mut Context) -> Result<()> {
        self.write_pose()
    }
}

impl ServoBoard for Pca9685 {
    fn channel(&self, servo: &ServoWiring) -> Result<Channel> {
        if usize::from(servo.pin) >= CHANNELS {
            let error = Error::new(format!("a PCA9685 has no channel {}", servo.pin));
            return Err(error.at_key("pin").help("`pin` is the channel here, from 0 to 15"));
        }
        let period_us = self.period_us(self.prescale);
        if servo.longest_pulse_us >= period_us {
            let pulse_us = servo.longest_pulse_us;
            let message = format!(
                "a {pulse_us:.0} µs pulse does not fit the board's {period_us:.0} µs cycle"
            );
            return Err(Error::new(message)
                .at_key("pulse_us")
                .help("lower the board's `frequency`"));
        }
        let first = LED0_ON_L + 4 * servo.pin;
        let release = match servo.neutral_us.map(|pulse_us| self.ticks(pulse_us).to_le_bytes()) {
            Some([low, high]) => self.i2c.safe_write(&[first, 0, 0, low, high]),
            // One register, so that it works whatever state the chip is in.
            None => self.i2c.safe_write(&[first + 3, FULL_OFF]),
        };
        Ok(Channel::new("pin", servo.pin).released_by(release))
    }

    fn drive(&mut self, channel: u8, target: &Target) -> Result<()> {
        let ticks = self.ticks(target.pulse_us);
        match target.neutral_us {
            Some(neutral_us) => self.set_motor(index(channel)?, ticks, self.ticks(neutral_us)),
            None => self.set_servo(index(channel)?, Some(ticks)),
        }
        Ok(())
    }

    fn release(&mut self, channel: u8) -> Result<()> {
        self.set_servo(index(channel)?, None);
        self.write_early();
        Ok(())
    }

    /// After a loss of power the board does the waiting, and takes new targets meanwhile.
    fn wait_for(&mut self, channel: u8) -> Duration {
        let is_queued = index(channel).is_ok_and(|channel| self.is_queued[channel]);
        if is_queued { Duration::ZERO } else { self.stagger.wait_for(channel) }
    }
}

impl Pca9685 {
    fn period_us(&self, prescale: u8) -> f64 {
        TICKS * (f64::from(prescale) + 1.0) / self.oscillator_hz * 1e6
    }

    fn ticks(&self, pulse_us: f64) -> u16 {
        (pulse_us / self.period_us(self.prescale) * TICKS).min(TICKS - 1.0) as u16
    }

    /// A bus error does not fail the instance, which would lose the pose.
    fn sync(&mut self, cx: &mut Context) -> Result<()> {
        let ready = if self.is_trusted { Ok(()) } else { self.set_up_if_needed(cx) };
        self.is_trusted =
            ready.and_then(|()| self.write_pose()).inspect_err(|it| cx.report(it)).is_ok();
        self.readings.connected.set(self.is_trusted);
        self.readings.power_losses.set(self.power_losses);
        Ok(())
    }

    fn read(&mut self, register: u8) -> Result<u8> {
        let mut value = [0];
        self.i2c.write_read(self.i2c.address(), &[register], &mut value)?;
        Ok(value[0])
    }

    fn set_up_if_needed(&mut self, cx: &Context) -> Result<()> {
        let is_awake = self.read(MODE1)? & SLEEP == 0;
        if is_awake && self.is_set_up {
            return Ok(());
        }
        if std::mem::take(&mut self.is_set_up) {
            self.power_losses += 1;
            cx.report("the chip has lost power, and is set up again; check its supply");
        }
        if is_awake {
            // An earlier run left it so. Sleep would cut a pulse short, so let the cycle end.
            let prescale = self.read(PRE_SCALE)?;
            self.i2c.write(self.i2c.address(), &[ALL_LED_OFF_H, FULL_OFF])?;
            cx.clock().delay(Duration::from_secs_f64(self.period_us(prescale) * 1.2e-6));
        }
        // The prescale can be written only in sleep.
        for write in [
            &[MODE1, SLEEP | ALL_CALL][..],
            &[PRE_SCALE, self.prescale],
            &[MODE2, TOTEM_POLE],
            &[MODE1, SLEEP],
            &[MODE1, SLEEP | AUTO_INCREMENT],
            &[ALL_LED_OFF_L, 0, FULL_OFF],
            &[MODE1, AUTO_INCREMENT],
        ] {
            self.i2c.write(self.i2c.address(), write)?;
        }
        cx.clock().delay(OSCILLATOR_START);
        // A halt would have dropped some of those writes.
        self.is_set_up = !cx.is_halted();
        self.give_pose_again();
        Ok(())
    }
}

fn index(channel: u8) -> Result<usize> {
    Some(channel.into())
        .filter(|&it| it < CHANNELS)
        .ok_or_else(|| Error::refused("no such channel"))
}
