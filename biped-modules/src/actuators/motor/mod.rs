//! `modules.actuators.motor.Motor`

mod bridge;
mod config;
mod throttle;
mod wiring;

use std::time::Duration;

use biped_core::prelude::*;
pub use config::MotorConfig;
use serde::{Deserialize, Serialize};

use self::wiring::Wiring;
use super::{STEP, tidy};

/// How much later than the motor's own timer its lease runs out, so that only a hang leaves the
/// stop to that.
const GRACE: Duration = Duration::from_millis(100);

/// Any longer, and a slip of the unit would be a runaway.
const LONGEST_RUN: Duration = Duration::from_secs(60);

/// The payload of `motor:<name>`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Drive {
    /// From -1, which is full speed backward, to 1.
    pub speed: f64,
    /// For how long, in place of the motor's `timeout`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<Seconds>,
}

impl Drive {
    /// A command to turn at this speed.
    pub fn new(speed: f64) -> Self {
        Self { speed, seconds: None }
    }
}

/// A DC motor on an H-bridge, a continuous servo, or a motor on an ESC.
///
/// `motor:<name>` sets its `speed`, from -1 to 1. **Repeat the command to keep it turning:** it
/// stops `timeout` after the last one, even if biped hangs. With `seconds`, up to a minute, it
/// turns for that long instead, unless biped hangs. It is at rest after a start, a restart, a halt,
/// and a reload that changes it.
///
/// At rest, both inputs of an H-bridge are low, or with a `direction` its `enable`. A servo or an
/// ESC gets its neutral pulse. A PCA9685 keeps that up when biped has ended or is halted; on a
/// `GpioBoard` the pulses end.
#[biped_module("modules.actuators.motor.Motor")]
pub struct Motor {
    config: MotorConfig,
    wiring: Wiring,
    /// What it was last given, before `invert`.
    speed: f64,
    goal: f64,
    /// When the last command ends.
    until: Duration,
    /// When it takes commands from; none until it has been put to rest.
    armed_at: Option<Duration>,
    /// Whether it last turned backward, after `invert`, and when that ended.
    last_run: Option<(bool, Duration)>,
    /// Whether `step` is set.
    is_stepping: bool,
    reading: Reading<f64>,
    lease: Lease,
    arm: Timer,
    step: Timer,
    expiry: Timer,
}

impl Module for Motor {
    type Config = MotorConfig;

    fn new(config: MotorConfig, setup: &mut Setup<Self>) -> Result<Self> {
        let topic = format!("motor:{}", config.name);
        setup.subscribe_checked(&topic, |motor, drive: &Drive, _| motor.check(drive), Self::obey);
        setup.carry(|motor| &mut motor.last_run);
        setup.on_live(|motor, cx| motor.arm(cx).map(drop));
        setup.on_reload(|motor, _, cx| motor.stop(cx));
        setup.on_resume(|motor, cx| {
            motor.give_up();
            motor.note(0.0, cx);
            motor.armed_at = None;
            motor.arm.soon();
            Ok(())
        });
        let wiring = config.wire(setup)?;
        let lowest = wiring.lowest_speed();
        let slider = Control::slider("speed", lowest, 1.0).showing("speed").springs_to(0.0);
        setup.control("speed", &topic, slider);
        Ok(Self {
            wiring,
            speed: 0.0,
            goal: 0.0,
            until: Duration::ZERO,
            armed_at: None,
            last_run: None,
            is_stepping: false,
            reading: setup.reading("speed", "").within(lowest, 1.0),
            lease: setup.lease(config.timeout.0 + GRACE),
            // A motor whose board is down gets another try from its own restart.
            arm: setup.timer(|motor, cx| motor.arm(cx).map(drop).map_err(Error::new)),
            step: setup.timer(Self::step),
            expiry: setup.timer(|motor, cx| {
                if cx.now() < motor.until && !motor.lease.has_lapsed() {
                    motor.keep_going(cx);
                    return Ok(());
                }
                cx.show("stops, since its last command has run out");
                motor.rest(cx)
            }),
            config,
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        // A predecessor that is still turning does so until the reload is accepted.
        self.last_run = self.last_run.map(|(was_backward, _)| (was_backward, cx.now()));
        if self.wiring.is_on_a_board() { Ok(()) } else { self.arm(cx).map(drop) }
    }

    fn stop(&mut self, cx: &mut Context) -> Result<()> {
        if self.armed_at.is_some() && !cx.is_halted() { self.rest(cx) } else { Ok(()) }
    }
}

impl Motor {
    fn check(&self, drive @ &Drive { speed, seconds }: &Drive) -> Result<Drive> {
        if seconds.is_some_and(|Seconds(time)| time > LONGEST_RUN) {
            let refusal = Error::refused(format!("`seconds` can be {LONGEST_RUN:?} at most"));
            return Err(refusal.help("for longer, repeat the command"));
        }
        let lowest = self.wiring.lowest_speed();
        let refusal = || Error::refused(format!("{speed} is not a speed from {lowest} to 1"));
        (lowest..=1.0).contains(&speed).then_some(*drive).ok_or_else(refusal)
    }

    /// Puts it to rest for the first time, unless it has been. Returns when it takes commands from.
    fn arm(&mut self, cx: &Context) -> Result<Duration> {
        if self.armed_at.is_none() {
            self.rest(cx)?;
        }
        Ok(*self.armed_at.get_or_insert(cx.now() + self.wiring.arming()))
    }

    fn obey(&mut self, Drive { speed, seconds }: Drive, cx: &mut Context) -> Result<()> {
        let armed_at = self.arm(cx)?;
        if cx.now() < armed_at && speed != 0.0 {
            let arming = self.wiring.arming();
            return Err(Error::refused(format!("the ESC is arming, which takes {arming:?}")));
        }
        self.heed_lease(cx)?;
        if std::mem::replace(&mut self.goal, speed) != speed {
            cx.show(format_args!("speed {speed:.2}"));
        }
        if speed == 0.0 {
            self.expiry.cancel();
        } else {
            self.until = cx.now() + seconds.unwrap_or(self.config.timeout).0;
            self.keep_going(cx);
        }
        // A flood of commands must not hurry a ramp.
        let has_ramp = !self.config.ramp.0.is_zero();
        if self.is_stepping && has_ramp { Ok(()) } else { self.step(cx) }
    }

    fn keep_going(&self, cx: &Context) {
        self.expiry.at(self.until.min(cx.now() + self.config.timeout.0));
        self.lease.renew();
    }

    /// After a hang the motor has been stopped behind our back, and goes on from rest.
    fn heed_lease(&mut self, cx: &Context) -> Result<()> {
        let is_at_rest = self.speed == 0.0 && self.goal == 0.0;
        if !is_at_rest && self.lease.has_lapsed() { self.rest(cx) } else { Ok(()) }
    }

    fn step(&mut self, cx: &mut Context) -> Result<()> {
        self.heed_lease(cx)?;
        let stride = STEP.div_duration_f64(self.config.ramp.0);
        let change = self.goal - self.speed;
        let is_in_reach = change.abs() <= stride + 1e-9;
        let next = if is_in_reach { self.goal } else { self.speed + stride.copysign(change) };
        let next = if self.must_pause_before(next, cx.now()) { 0.0 } else { next };
        // A ramp down to a commanded rest may outlast `timeout`.
        if self.goal == 0.0 && next != 0.0 {
            self.lease.renew();
        }
        self.is_stepping = false;
        let has_changed = next != self.speed;
        self.put(next, cx)?;
        // One more after the last change, so that the next command keeps the beat.
        if next != self.goal || (has_changed && stride.is_finite()) {
            self.is_stepping = true;
            self.step.after(STEP);
        }
        Ok(())
    }

    fn must_pause_before(&self, speed: f64, now: Duration) -> bool {
        let dead_time = self.wiring.dead_time();
        self.last_run.is_some_and(|(was_backward, ended)| {
            let ended = if self.speed == 0.0 { ended } else { now };
            was_backward != (self.signed(speed) < 0.0) && now < ended + dead_time
        })
    }

    fn signed(&self, speed: f64) -> f64 {
        if self.config.invert { -speed } else { speed }
    }

    fn rest(&mut self, cx: &Context) -> Result<()> {
        self.give_up();
        self.put(0.0, cx)
    }

    fn give_up(&mut self) {
        (self.goal, self.is_stepping) = (0.0, false);
        [&self.step, &self.expiry].into_iter().for_each(Timer::cancel);
    }

    /// If the write fails, the lease runs on, and stops the motor.
    fn put(&mut self, speed: f64, cx: &Context) -> Result<()> {
        self.wiring.set(self.signed(speed))?;
        self.note(speed, cx);
        Ok(())
    }

    fn note(&mut self, speed: f64, cx: &Context) {
        let before = std::mem::replace(&mut self.speed, speed);
        self.reading.set(tidy(speed));
        if let Some(turning) = [speed, before].into_iter().find(|&it| it != 0.0) {
            self.last_run = Some((self.signed(turning) < 0.0, cx.now()));
        }
        if speed == 0.0 && self.goal == 0.0 {
            self.lease.end();
        }
    }
}
