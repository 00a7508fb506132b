//! What a bus servo is told, and the checks that need nothing but its config.

use std::time::Duration;

use biped_core::prelude::*;
use serde::Deserialize;

use super::Family;
use super::config::{MAX_SPEED, ServoConfig};
use super::step::{Aim, Pace, Step, Turn};

/// The payload of `mvabs` and `queue`. The call `move` takes its fields in this order.
#[derive(Default, Deserialize)]
#[serde(default, expecting = "a move such as {\"position\": 2048}")]
pub(super) struct MoveTo {
    position: Option<f64>,
    speed: Option<f64>,
    acceleration: Option<f64>,
    delay: Option<Seconds>,
    percentage: Option<f64>,
    degrees: Option<f64>,
    seconds: Option<Seconds>,
}

/// The payload of `mv`.
#[derive(Default, Deserialize)]
#[serde(default, expecting = "a move such as {\"delta\": -50}")]
pub(super) struct MoveBy {
    delta: Option<f64>,
    speed: Option<f64>,
    acceleration: Option<f64>,
    percentage: Option<f64>,
    degrees: Option<f64>,
    seconds: Option<Seconds>,
}

/// The arguments of `move_degrees`.
#[derive(Deserialize)]
pub(super) struct Nudge {
    degrees: f64,
    #[serde(default)]
    speed: Option<f64>,
}

/// The payload of `servo/pose`.
#[derive(Deserialize)]
pub(super) struct Pose {
    pub(super) pose_name: String,
}

impl MoveTo {
    /// One in steps waits for the moves before it. Any other replaces them, as on a hobby servo.
    pub(super) fn check(&self, servo: &ServoConfig, now: Duration) -> Result<Step> {
        let [low, high] = servo.range;
        let (field, amount) = only_one("position", [self.position, self.percentage, self.degrees])?;
        let (position, turn) = match field {
            Field::Steps => (amount, Turn::WhenStill),
            Field::Percentage if !(0.0..=100.0).contains(&amount) => {
                return Err(Error::refused(format!("{amount}% is outside `range`")));
            }
            Field::Percentage => (f64::from(low) + field.in_steps(amount, servo), Turn::Now),
            Field::Degrees => (field.in_steps(amount, servo), Turn::Now),
        };
        if !servo.is_in_range(position.round()) {
            return Err(Error::refused(format!(
                "position {position:.0} is outside its `range` of {low} to {high}"
            )));
        }
        let pace = pace(servo, self.speed, self.acceleration, self.seconds)?;
        let not_before = now + self.delay.unwrap_or_default().0;
        Ok(Step { aim: Aim::At(position), pace, turn, not_before })
    }
}

impl MoveBy {
    /// A stick that is let go sends 0, which is no reason to wake a limp servo.
    pub(super) fn check(&self, servo: &ServoConfig) -> Result<Option<Step>> {
        let (field, amount) = only_one("delta", [self.delta, self.percentage, self.degrees])?;
        let pace = pace(servo, self.speed, self.acceleration, self.seconds)?;
        Ok((amount != 0.0).then(|| next(Aim::By(field.in_steps(amount, servo)), pace)))
    }
}

impl Nudge {
    pub(super) fn check(&self, servo: &ServoConfig) -> Result<Step> {
        let aim = Aim::FromHere(Field::Degrees.in_steps(self.degrees, servo));
        Ok(next(aim, pace(servo, self.speed, None, None)?))
    }
}

impl Pose {
    /// This servo's position, if it has a part in the pose.
    pub(super) fn check(&self, servo: &ServoConfig) -> Result<Option<f64>> {
        let poses = servo.poses();
        let Some(pose) = poses.get(self.pose_name.as_str()) else {
            let known = Vec::from_iter(poses.into_keys()).join("`, `");
            let unknown = Error::refused(format!("there is no pose `{}`", self.pose_name));
            return Err(unknown.help(format!("the poses are `{known}`")));
        };
        Ok(pose.of(&servo.name).map(f64::from))
    }
}

fn next(aim: Aim, pace: Pace) -> Step {
    Step { aim, pace, turn: Turn::Next, not_before: Duration::ZERO }
}

#[derive(Clone, Copy)]
enum Field {
    Steps,
    Percentage,
    Degrees,
}

impl Field {
    fn in_steps(self, amount: f64, servo: &ServoConfig) -> f64 {
        match self {
            Self::Steps => amount,
            Self::Percentage => amount * servo.span() / 100.0,
            Self::Degrees => amount * servo.steps_per_degree(),
        }
    }
}

/// `steps` is the name of the first field.
fn only_one(steps: &str, amounts: [Option<f64>; 3]) -> Result<(Field, f64)> {
    let fields = [Field::Steps, Field::Percentage, Field::Degrees].into_iter().zip(amounts);
    let mut given = fields.filter_map(|(field, amount)| Some((field, amount?)));
    let names = format_args!("`{steps}`, `percentage` or `degrees`");
    match (given.next(), given.next()) {
        (Some(only), None) => Ok(only),
        (None, _) => Err(Error::refused(format!("missing field {names}"))),
        _ => Err(Error::refused(format!("it can have only one of {names}"))),
    }
}

fn pace(
    servo: &ServoConfig,
    speed: Option<f64>,
    acceleration: Option<f64>,
    seconds: Option<Seconds>,
) -> Result<Pace> {
    let mut pace = servo.pace(seconds.unwrap_or_default().0);
    if let Some(speed) = speed {
        pace.speed = register("speed", speed, MAX_SPEED)?;
    }
    if let Some(acceleration) = acceleration.filter(|_| servo.family() == Family::St) {
        pace.acceleration = register("acceleration", acceleration, u8::MAX.into())? as u8;
    }
    Ok(pace)
}

/// Rounds up, since 0 means "as fast as it can".
fn register(field: &str, value: f64, max: u16) -> Result<u16> {
    if (0.0..=max.into()).contains(&value) {
        Ok(value.ceil() as u16)
    } else {
        Err(Error::refused(format!("`{field}` must be from 0 to {max}, not {value}")))
    }
}
