//! A motor's keys, and the mixes of them that make sense.

use std::time::Duration;

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Motor;
use super::bridge::Bridge;
use super::throttle::Throttle;
use super::wiring::Wiring;
use crate::actuators::{STEP, in_microseconds, some_ascending};

const USUAL_PULSES_US: [f64; 2] = [1000.0, 2000.0];
const USUAL_HZ: f64 = 100.0;
const USUAL_ARMING: Duration = Duration::from_secs(2);

/// The keys of a [`Motor`].
#[derive(Deserialize, JsonSchema)]
#[schemars(extend("x-closed" = true))]
pub struct MotorConfig {
    /// The name in this motor's topic.
    #[schemars(example = &"left")]
    pub(super) name: String,
    // The schema of a `Pin` would keep these two out of the entry to paste.
    /// The GPIO pin on the H-bridge's input that turns the motor forward, such as IN1.
    #[schemars(with = "Option<u8>", range(max = 27), example = 5, extend("x-resource" = "gpio"))]
    forward: Option<Pin>,
    /// The GPIO pin on its other input, such as IN2.
    #[schemars(with = "Option<u8>", range(max = 27), example = 6, extend("x-resource" = "gpio"))]
    backward: Option<Pin>,
    /// In place of those two, the GPIO pin on a driver's one input for the direction, such as PHASE
    /// or DIR. It is high for forward. It needs `enable`, which is off for 20 ms before each
    /// reversal.
    #[schemars(extend("x-instead-of" = ["dir", "phase", "ph"]))]
    direction: Option<Pin>,
    /// The GPIO pin on its input for the speed, such as ENA or PWMA. Without it, `forward` and
    /// `backward` carry the PWM.
    #[schemars(extend("x-instead-of" = ["pwm", "en", "ena", "enb"]))]
    enable: Option<Pin>,
    /// The PWM frequency of an H-bridge; by default 100. Above a few hundred, use a pin with the
    /// kernel's PWM.
    #[schemars(range(min = 100, max = 100_000))]
    frequency: Option<f64>,
    /// For a continuous servo or an ESC: the channel on a PCA9685, or on a `GpioBoard` the GPIO
    /// number.
    #[schemars(extend("x-resource" = "gpio"))]
    pin: Option<u8>,
    /// The instance that `pin` is on. Needed only if more than one board is enabled; with none, a
    /// PCA9685 at 0x40 on `/dev/i2c-1` is used.
    board: Option<String>,
    /// The shortest and the longest pulse, in microseconds; by default 1000 and 2000.
    #[serde(default, deserialize_with = "some_ascending")]
    #[schemars(inner(range(min = 100, max = 3000)))]
    pulse_us: Option<[f64; 2]>,
    /// The pulse at which it rests; by default the middle of `pulse_us`.
    ///
    /// For an ESC that turns one way, as an aircraft's does, this must be the low end of
    /// `pulse_us`: the middle is half throttle there.
    #[schemars(range(min = 100, max = 3000))]
    #[schemars(extend("x-instead-of" = ["neutral", "esc", "bidirectional", "trim", "center", "centre"]))]
    neutral_us: Option<f64>,
    /// How long an ESC is kept at neutral after a start or a halt, before it takes a speed. By
    /// default it is 2 s for one that turns one way, and none otherwise.
    #[schemars(extend("x-instead-of" = ["arm"]))]
    #[schemars(extend("x-brief" = true))]
    arming: Option<Seconds>,
    /// Turns the other way, for the motor on the other side.
    #[serde(default)]
    pub(super) invert: bool,
    /// The time from rest to full speed, and back. Without it, the speed changes at once.
    #[serde(default)]
    #[schemars(extend("x-brief" = true))]
    pub(super) ramp: Seconds,
    /// The motor stops, at once, if it has had no command for this long.
    #[serde(default = "half_a_second")]
    #[schemars(extend("x-brief" = true))]
    pub(super) timeout: Seconds,
}

fn half_a_second() -> Seconds {
    Seconds(Duration::from_millis(500))
}

impl MotorConfig {
    /// Notes the faults of the keys, and claims what they name.
    pub(super) fn wire(&self, setup: &mut Setup<Motor>) -> Result<Wiring> {
        if self.timeout.0 < STEP {
            let error = Error::new("this stops the motor before it has turned").at_key("timeout");
            setup.error(error.help("0 does not mean never; give a long time, such as `1h`"));
        }
        let half = |given: &str, missing: &str| {
            let error = Error::new(format!("an H-bridge needs `{missing}` beside `{given}`"));
            error.at_key(given).help(
                "give the GPIO pins of both its inputs; if it has one for the direction and one for \
                 the speed, call them `direction` and `enable`",
            )
        };
        if let Some(direction) = self.direction {
            return self.bridge_with_direction(direction, setup).map(Wiring::Bridge);
        }
        match (self.forward, self.backward, self.pin) {
            (Some(forward), Some(backward), None) => {
                self.bridge([forward, backward], setup).map(Wiring::Bridge)
            }
            (None, None, Some(pin)) => self.throttle(pin, setup).map(Wiring::Throttle),
            (Some(_), None, None) => Err(half("forward", "backward")),
            (None, Some(_), None) => Err(half("backward", "forward")),
            (None, None, None) => Err(Error::new("it does not say how the motor is wired").help(
                "give an H-bridge's `forward` and `backward` or its `direction` and `enable`, or \
                 the `pin` of a continuous servo or an ESC",
            )),
            (.., Some(_)) => {
                let error = Error::new("`pin` does not go with `forward` and `backward`");
                let help = "`pin` is for a continuous servo or an ESC; an H-bridge's pin for the \
                            speed is `enable`";
                Err(error.at_key("pin").help(help))
            }
        }
    }

    fn bridge(&self, sides: [Pin; 2], setup: &mut Setup<Motor>) -> Result<Bridge> {
        self.refuse_pulses(setup);
        Bridge::claim(sides, self.enable, self.frequency.unwrap_or(USUAL_HZ), setup)
    }

    fn bridge_with_direction(&self, direction: Pin, setup: &mut Setup<Motor>) -> Result<Bridge> {
        self.refuse_pulses(setup);
        let sides = [("forward", self.forward.is_some()), ("backward", self.backward.is_some())];
        refuse(&sides, "an H-bridge with an input for each way", "one with a `direction`", setup);
        let enable = self.enable.ok_or_else(|| {
            let error = Error::new("an H-bridge needs `enable` beside `direction`");
            error.at_key("direction").help("give the GPIO pin of its input for the speed")
        })?;
        Bridge::claim_with_direction(direction, enable, self.frequency.unwrap_or(USUAL_HZ), setup)
    }

    fn refuse_pulses(&self, setup: &mut Setup<Motor>) {
        let strays = [
            ("pin", self.pin.is_some()),
            ("board", self.board.is_some()),
            ("pulse_us", self.pulse_us.is_some()),
            ("neutral_us", self.neutral_us.is_some()),
            ("arming", self.arming.is_some()),
        ];
        refuse(&strays, "a continuous servo or an ESC", "an H-bridge on the Pi's pins", setup);
    }

    fn throttle(&self, pin: u8, setup: &mut Setup<Motor>) -> Result<Throttle> {
        let strays = [("enable", self.enable.is_some()), ("frequency", self.frequency.is_some())];
        refuse(&strays, "an H-bridge", "a continuous servo or an ESC", setup);
        let [short, long] = self.pulse_us.unwrap_or(USUAL_PULSES_US);
        in_microseconds([short, long])?;
        if short == long {
            let error = Error::new("the two ends of `pulse_us` are the same").at_key("pulse_us");
            return Err(error.help("give the pulses for full speed each way"));
        }
        let neutral = self.neutral_us.unwrap_or(short.midpoint(long));
        if !(short..long).contains(&neutral) {
            let error = Error::new(format!("`neutral_us` must be from {short} to below {long}"));
            return Err(error.at_key("neutral_us").help("it lies between the ends of `pulse_us`"));
        }
        let is_one_way = neutral == short;
        if is_one_way && self.invert {
            let error = Error::new("an ESC that turns one way cannot be inverted");
            setup.error(error.at_key("invert").help("swap two of the motor's three wires"));
        }
        let usual_arming = if is_one_way { USUAL_ARMING } else { Duration::ZERO };
        let arming = self.arming.map_or(usual_arming, |Seconds(time)| time);
        Throttle::claim(self.board.as_deref(), pin, [short, neutral, long], arming, setup)
    }
}

fn refuse(strays: &[(&str, bool)], theirs: &str, ours: &str, setup: &mut Setup<Motor>) {
    for &(key, _) in strays.iter().filter(|(_, is_given)| *is_given) {
        let error = Error::new(format!("`{key}` is for {theirs}, but this is {ours}"));
        setup.error(error.at_key(key).help("remove it"));
    }
}
