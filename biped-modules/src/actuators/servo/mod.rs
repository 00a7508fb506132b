//! `modules.actuators.servo.Servo`

mod calibration;
mod checks;
mod config;
mod geometry;
mod message;
mod motion;
mod ramp;
mod stance;
mod topics;

use biped_core::Handover;
use biped_core::prelude::*;
pub use config::ServoConfig;
pub use message::Move;

use self::calibration::Calibration;
use self::config::OnExit;
use self::ramp::Ramp;
use self::stance::Stance;
use super::outlet::Outlet;
use super::servo_board::{ServoWiring, Target};

/// A hobby servo on a PCA9685, the Pi's own pins, an Arduino or another board.
///
/// `mvabs` moves it to a `percentage` of its range or to an angle in `degrees`, and `mv` by one. A
/// move that would leave the range ends at its edge. `trim` is added to both, but `invert` mirrors
/// only percentages: degrees are the servo's own, as those of `range` are.
///
/// With `seconds`, a move is eased over that time, so that servos that are told together arrive
/// together. `speed` stays a limit, and an Arduino times its moves itself. A new move replaces the
/// one under way, and `stop` gives it up and holds. `release` lets the servo go limp until its
/// next move.
///
/// A restart or a reload keeps its position, unless `start` was edited.
#[biped_module("modules.actuators.servo.Servo")]
pub struct Servo {
    config: ServoConfig,
    outlet: Outlet,
    is_self_timed: bool,
    /// Not so where a firmware maps percentages onto limits that the config does not name.
    knows_angles: bool,
    is_lazy: bool,
    /// What the board was last given, if there is a `stance`.
    at: Target,
    /// In percent. During a ramp, it is not reached yet.
    goal: Option<f64>,
    /// None until the first pulse, of this instance or of one before it.
    stance: Option<Stance>,
    phase: Phase,
    ramp: Ramp,
    calibration: Calibration,
    reading: Reading<f64>,
    begin: Timer,
    step: Timer,
    release: Timer,
}

/// How far a servo has come towards its first pulse.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// It heads for its goal once it is live.
    New,
    /// It is lazy, and was started only to be stopped. Its first move waits for a command.
    Dormant,
    /// The board's `stagger` has not let it give a pulse yet.
    InLine,
    Driving,
}

impl Module for Servo {
    type Config = ServoConfig;

    fn new(mut config: ServoConfig, setup: &mut Setup<Self>) -> Result<Self> {
        Self::listen(&config.name, setup);
        setup.carry(|servo| &mut servo.stance);
        setup.carry(|servo| &mut servo.phase);
        setup.on_live(|servo, cx| {
            match servo.phase {
                // The message that starts it may be one that is to move nothing.
                Phase::New if servo.is_lazy && servo.stance.is_none() => servo.begin.soon(),
                Phase::New => servo.begin().map(|()| servo.show(cx))?,
                _ => {}
            }
            Ok(())
        });
        setup.on_reload(|servo, handover, cx| match (handover, servo.stance) {
            (Handover::Left, Some(_)) => servo.let_go(cx),
            _ => Ok(()),
        });
        setup.on_resume(|servo, _| servo.resume());

        config.fit_travel().unwrap_or_else(|error| setup.error(error));
        let longest_pulse_us = config.pulse_for(config.range()[1]);
        let wiring =
            ServoWiring { pin: config.pin, id: config.id, longest_pulse_us, neutral_us: None };
        let (outlet, channel) = Outlet::claim(config.board.as_deref(), &wiring, setup)?;
        config.suit(&channel, outlet.board_name(), setup);
        if let (OnExit::Release, Some(release)) = (&config.on_exit, channel.release) {
            setup.when_off(release);
        }
        Self::offer_controls(&config, !channel.is_self_timed, setup);
        setup.joint(config.scale());
        let [low, high] = config.range();
        Ok(Self {
            outlet,
            is_self_timed: channel.is_self_timed,
            knows_angles: channel.own_range.is_none() || config.firmware_range.is_some(),
            is_lazy: setup.is_lazy(),
            at: config.target(config.start.0.unwrap_or_default()),
            goal: config.start.0,
            stance: None,
            phase: Phase::New,
            ramp: Ramp::default(),
            calibration: Calibration::default(),
            reading: setup.reading("angle", "°").within(low, high),
            // A servo whose board is down gets another try from its own restart.
            begin: setup.timer(|servo, cx| {
                servo.set_out(false).map(|()| servo.show(cx)).map_err(Error::new)
            }),
            step: setup.timer(Self::step),
            release: setup.timer(|servo, cx| servo.release().map(|()| cx.show("released"))),
            config,
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        let was_left_alone = self.is_lazy && self.phase != Phase::New;
        let stance = self.stance;
        self.phase = Phase::New;
        match stance {
            None if was_left_alone => self.phase = Phase::Dormant,
            Some(before) if self.take_up(before, cx.now()) => {
                self.phase = Phase::InLine;
                self.note_stance(true);
            }
            // Else the pin would rest for a moment, and cut a pulse short.
            Some(before) if self.outlet.is_pin() && !before.is_limp => {
                self.outlet.drive(&self.at)?
            }
            _ => {}
        }
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) -> Result<()> {
        if cx.is_halted() {
            return self.resume();
        } else if self.phase < Phase::InLine || self.stance.is_none() {
            return Ok(());
        }
        match self.config.on_exit {
            OnExit::Release => self.let_go(cx),
            OnExit::Hold => Ok(()),
            OnExit::Start => self.park(),
        }
    }
}

impl Servo {
    /// Moves to a percentage of the range.
    pub fn move_to(&mut self, percentage: f64) -> Result<()> {
        self.obey(&self.check(&Move::new(percentage), false)?, None)
    }

    /// Moves by a percentage of the range, from where the last move ends.
    pub fn move_by(&mut self, percentage: f64) -> Result<()> {
        self.obey(&self.check(&Move::new(percentage), true)?, None)
    }

    /// Gives up the rest of a move, and holds the servo where it is.
    pub fn hold(&mut self) {
        if self.is_lazy && self.phase == Phase::New && self.stance.is_none() {
            self.phase = Phase::Dormant;
            self.begin.cancel();
        }
        let was_moving = self.ramp.due().is_some() || !self.has_arrived();
        self.stay();
        if let Some(Stance { is_limp, .. }) = self.stance.filter(|_| was_moving) {
            self.note_stance(is_limp);
            self.release_in_time();
        }
    }

    /// Lets the servo go limp until its next move.
    pub fn release(&mut self) -> Result<()> {
        self.begin.cancel();
        self.phase = self.phase.max(Phase::InLine);
        self.stay();
        if self.stance.is_some() {
            self.note_stance(true);
        }
        self.outlet.release()
    }

    /// The angle that the board was last given, in degrees. With `start: none`, it is NaN until
    /// the first move.
    pub fn angle(&self) -> f64 {
        if self.goal.is_some() { self.at.degrees } else { f64::NAN }
    }

    /// The stance stays as it is, for a successor to take up.
    fn let_go(&mut self, cx: &Context) -> Result<()> {
        if !self.is_self_timed {
            self.outlet.release()?;
            cx.show("released");
        }
        Ok(())
    }

    /// The stance keeps its goal, which a successor goes back to from here.
    fn park(&mut self) -> Result<()> {
        if let (Some(start), Some(stance)) = (self.config.start.0, &mut self.stance) {
            let target = self.config.target(start);
            self.outlet.drive(&self.config.for_the_board(target))?;
            (stance.pulse_us, stance.is_limp) = (target.pulse_us, false);
        }
        Ok(())
    }
}
