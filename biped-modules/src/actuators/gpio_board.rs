//! `modules.actuators.gpio_board.GpioBoard`

use std::time::Duration;

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::servo_board::{Channel, ServoBoard, ServoWiring, Target};
use super::stagger::Stagger;

/// The keys of a [`GpioBoard`].
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("x-drives" = true))]
pub struct GpioBoardConfig {
    /// The time between the servos' first pulses, so that they do not all draw their starting
    /// current at once.
    stagger: Seconds,
}

/// The Pi's own pins as a servo board, at 50 Hz.
///
/// The `pin` of a servo or a motor on it is the GPIO number. Only the kernel's PWM keeps a servo
/// quite still on a busy Pi; `biped doctor` says how to get it. The pulses end with biped, so no
/// servo can hold after that.
#[biped_module("modules.actuators.gpio_board.GpioBoard", provides(ServoBoard))]
pub struct GpioBoard {
    stagger: Stagger,
}

impl Module for GpioBoard {
    type Config = GpioBoardConfig;

    fn new(config: GpioBoardConfig, setup: &mut Setup<Self>) -> Result<Self> {
        setup.on_resume(|_, _| Ok(()));
        Ok(Self { stagger: Stagger::new(config.stagger, setup) })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.stagger.start(cx);
        Ok(())
    }
}

impl ServoBoard for GpioBoard {
    fn channel(&self, servo: &ServoWiring) -> Result<Channel> {
        Pin::new(servo.pin).map(Channel::on_pin).ok_or_else(|| {
            let error = Error::new(format!("the header has no GPIO {}", servo.pin));
            error.at_key("pin").help("`pin` is the GPIO number here, from 0 to 27")
        })
    }

    fn drive(&mut self, channel: u8, _: &Target) -> Result<()> {
        Err(not_ours(channel))
    }

    fn release(&mut self, channel: u8) -> Result<()> {
        Err(not_ours(channel))
    }

    fn wait_for(&mut self, channel: u8) -> Duration {
        self.stagger.wait_for(channel)
    }
}

fn not_ours(pin: u8) -> Error {
    Error::refused(format!("GPIO {pin} is driven by the servo that claims it, not by the board"))
}
