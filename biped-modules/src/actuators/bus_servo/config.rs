//! A bus servo's keys.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Family;
use super::pose::Positions;
use super::servo::Servo;
use super::step::Pace;

const USUAL_SPEED: u16 = 300;
/// The next bit of the register is the direction.
pub(super) const MAX_SPEED: u16 = 0x7fff;

type Poses = BTreeMap<String, Positions>;

/// The keys of a [`Servo`].
#[derive(Deserialize, JsonSchema)]
pub struct ServoConfig {
    /// The name in this servo's topics, and in `poses`.
    #[schemars(example = &"knee")]
    pub(super) name: String,
    /// The number that the servo answers to.
    #[schemars(range(max = 253), example = 1)]
    pub(super) id: u8,
    /// Such as `ST3215` or `SC09`, or as LeRobot spells them, `sts3215` or `scs0009`. Only the
    /// family counts, which is the first two letters.
    #[serde(default = "usual_model")]
    #[schemars(pattern("^[Ss][TtCc]"), extend("x-expected" = "a model that begins with `ST` or `SC`"))]
    model: String,
    /// Is refused: the variant of the original that has this key takes all positions as degrees.
    backend: Option<String>,
    /// The serial port, which all servos that name it share.
    #[serde(default = "usual_port")]
    #[schemars(pattern("^/"), extend("x-expected" = "the path of a device"))]
    #[expect(dead_code, reason = "the bus gets it")]
    port: String,
    /// Bits a second. A port has one rate, which is that of its last servo.
    #[serde(default = "usual_baudrate")]
    #[schemars(range(min = 4800, max = 1_000_000))]
    #[expect(dead_code, reason = "the bus gets it")]
    baudrate: u32,
    /// The lowest and highest position, in steps. No goal lies outside them.
    ///
    /// On an ST servo, 0 to 4095 is 360°. On an SC servo, 0 to 1023 is 300°.
    #[schemars(example = [1024, 3072])]
    pub(super) range: [u16; 2],
    /// The degrees from one end of `range` to the other, if the family's scale is not to be used.
    #[schemars(range(min = 0.1, max = 3600))]
    pub(super) range_degrees: Option<f64>,
    /// The position to go to at start, in steps, at 300 steps a second at most. Without it, the
    /// servo is left as it is.
    pub(super) start: Option<u16>,
    /// Steps a second; 0 is the fastest.
    ///
    /// Without it, a move is made at 300, or as fast as its `seconds` ask.
    #[schemars(range(max = MAX_SPEED))]
    speed: Option<u16>,
    /// In 100 steps a second squared, up to 255; 0 is the hardest. An SC servo has no use for it.
    #[serde(default = "usual_acceleration")]
    acceleration: u16,
    /// Positions in steps for `servo/pose`, as in `[{sit: {hip: 850, knee: 2100}}]`, or for this
    /// servo alone `[{sit: 850}]`.
    #[serde(default)]
    poses: Vec<Poses>,
    /// Goes to the middle of `range` at start, before `start`.
    #[serde(default)]
    center_on_boot: bool,
    /// Goes to the low end, the middle and the high end of `range` at start, before `start`.
    #[serde(default)]
    demonstrate_on_boot: bool,
    /// Leaves the servo limp, takes no moves, and logs the `range` that it is turned through.
    #[serde(default)]
    pub(super) calibrate_on_boot: bool,
}

fn usual_model() -> String {
    "ST".to_owned()
}

pub(super) fn usual_port() -> String {
    "/dev/ttyAMA0".to_owned()
}

pub(super) fn usual_baudrate() -> u32 {
    1_000_000
}

fn usual_acceleration() -> u16 {
    50
}

impl ServoConfig {
    pub(super) fn family(&self) -> Family {
        let is_sc = self.model.get(..2).is_some_and(|it| it.eq_ignore_ascii_case("SC"));
        if is_sc { Family::Sc } else { Family::St }
    }

    pub(super) fn span(&self) -> f64 {
        f64::from(self.range[1]) - f64::from(self.range[0])
    }

    pub(super) fn middle(&self) -> u16 {
        self.range[0].midpoint(self.range[1])
    }

    pub(super) fn is_in_range(&self, position: f64) -> bool {
        (self.range[0].into()..=self.range[1].into()).contains(&position)
    }

    pub(super) fn steps_per_degree(&self) -> f64 {
        self.range_degrees.map_or(self.family().steps_per_degree(), |it| self.span() / it)
    }

    /// For a move that is to take `time`, unless that is zero.
    pub(super) fn pace(&self, time: Duration) -> Pace {
        let speed = self.speed.unwrap_or(if time.is_zero() { USUAL_SPEED } else { 0 });
        Pace { speed, acceleration: self.acceleration.try_into().unwrap_or(u8::MAX), time }
    }

    pub(super) fn gentle_pace(&self) -> Pace {
        let speed = self.speed.filter(|speed| (1..USUAL_SPEED).contains(speed));
        Pace { speed: speed.unwrap_or(USUAL_SPEED), ..self.pace(Duration::ZERO) }
    }

    /// The positions that it goes through at start.
    pub(super) fn opening(&self) -> Vec<u16> {
        let ([low, high], middle) = (self.range, self.middle());
        let center = self.center_on_boot.then_some(middle);
        let demonstration = self.demonstrate_on_boot.then_some([low, middle, high]);
        let all = center.into_iter().chain(demonstration.into_iter().flatten()).chain(self.start);
        all.filter(|_| !self.calibrate_on_boot).collect()
    }

    /// Of two with one name, the later counts.
    pub(super) fn poses(&self) -> BTreeMap<&str, &Positions> {
        self.poses.iter().flatten().map(|(name, pose)| (name.as_str(), pose)).collect()
    }

    pub(super) fn check(&self, setup: &mut Setup<Servo>) -> Result<()> {
        let ([low, high], family) = (self.range, self.family());
        if low > high {
            let error = Error::new("`range` is reversed").at_key("range");
            return Err(error.help(format!("put the low end first: `[{high}, {low}]`")));
        }
        let (name, last) = (family.name(), family.last_step());
        if high > last {
            let error = Error::new(format!("`range` reaches {high}, but an {name} ends at {last}"));
            setup.error(error.at_key("range").help("narrow it, or correct `model`"));
        }
        if let Some(start) = self.start.filter(|&start| !self.is_in_range(start.into())) {
            let error = Error::new(format!("`start` is {start}, outside `range`")).at_key("start");
            setup.error(error.help(format!("it is in steps, from {low} to {high}")));
        }
        if family == Family::St && self.acceleration > u8::MAX.into() {
            let error = Error::new("an ST servo's `acceleration` ends at 255");
            setup.error(error.at_key("acceleration").help("for the hardest, write 0"));
        }
        if self.backend.is_some() {
            let error =
                Error::new("beside `backend`, positions were degrees, but here they are steps");
            setup.error(
                error.at_key("backend").help("convert `range`, `start` and `poses`, and remove it"),
            );
        }
        let own_degrees = self.span() / family.steps_per_degree();
        if self.range_degrees.is_some_and(|it| !(0.2..=5.0).contains(&(it / own_degrees))) {
            let warning = Error::new(format!("on an {name}, this `range` is {own_degrees:.0}°"));
            setup.warn(
                warning.at_key("range_degrees").help("`range` is in steps; correct one of the two"),
            );
        }
        self.doubt_poses(setup);
        Ok(())
    }

    fn doubt_poses(&self, setup: &mut Setup<Servo>) {
        let ([low, high], mut others, mut seen) = (self.range, BTreeMap::new(), BTreeSet::new());
        for (index, poses) in self.poses.iter().enumerate() {
            for (pose, positions) in poses {
                if !seen.insert(pose) {
                    let warning =
                        Error::new(format!("this `{pose}` replaces an earlier pose of that name"));
                    setup.warn(
                        warning.at_key(format!("poses.{index}.{pose}")).help("rename one of them"),
                    );
                }
                let key = |servo| match positions {
                    Positions::ByServo(_) => format!("poses.{index}.{pose}.{servo}"),
                    Positions::Own(_) => format!("poses.{index}.{pose}"),
                };
                for servo in positions.servos().filter(|&servo| *servo != self.name) {
                    others.entry(servo).or_insert_with(|| key(servo));
                }
                let position = positions.of(&self.name);
                if let Some(position) = position.filter(|&it| !self.is_in_range(it.into())) {
                    let warning = Error::new(format!(
                        "the pose `{pose}` has `{}` at {position}, outside its `range` of {low} to {high}",
                        self.name
                    ));
                    let edge = position.clamp(low.into(), high.into());
                    let help = format!("it ends at {edge}; change the pose, or widen `range`");
                    setup.warn(warning.at_key(key(&self.name)).help(help));
                }
            }
        }
        for (servo, key) in others {
            let warning = Error::new(format!("no bus servo is named `{servo}`")).at_key(key);
            let help = "the poses move the others; correct the name, or take it out";
            setup.warn_if_unheard(&format!("servo:{servo}:queue"), warning.help(help));
        }
    }
}
