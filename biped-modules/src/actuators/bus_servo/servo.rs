//! `modules.actuators.bus_servo.servo.Servo`

use std::time::Duration;

use biped_core::Handover;
use biped_core::hal::{Need, Probe, Resource};
use biped_core::prelude::*;

use super::bus::ServoBus;
pub use super::config::ServoConfig;
use super::joint::{Joint, News, Order, Seat};
use super::model::{self, Chain, Unit};
use super::protocol::{self, Status};
use super::step::{Aim, Step, Turn};

/// How often it makes sure of its place on a bus that may have been restarted.
const ROLL_CALL: Duration = Duration::from_secs(1);

/// A Feetech serial bus servo, such as an ST3215 or an SC09. Both families can share a port.
///
/// `mvabs` moves it to a `position` in steps, a `percentage` of its range or an angle in `degrees`,
/// and is refused outside the range. `mv` moves it by a `delta` in steps, a `percentage` or
/// `degrees`, and ends at the edge. With `seconds`, it takes that time; `speed` stays a limit.
///
/// A `position`, and anything on `queue`, waits until the moves before it are over and its `delay`
/// has passed; up to 64 can wait. So does a pose, which then starts for all its servos together.
/// A `percentage` or `degrees` on `mvabs` replaces them all, and `mv` shifts the last. `stop` gives
/// them up and holds. `release` lets the servo go limp until its next move.
///
/// It reads where it stands before it moves. One that does not answer is reported and takes no
/// moves; one that is overloaded is reported, and its waiting moves are given up. Its torque goes
/// off when the robot stops or halts, but not in a reload.
#[biped_module("modules.actuators.bus_servo.servo.Servo")]
pub struct Servo {
    pub(super) config: ServoConfig,
    pub(super) bus: Link<ServoBus>,
    seat: Seat,
    has_joined: bool,
    /// What it, or one before it, did at start. That is not done again unless it was edited.
    opened: Option<Opening>,
    /// The lowest and highest position that it was turned to, for `calibrate_on_boot`.
    extremes: Option<[u16; 2]>,
    pub(super) is_unlocked: bool,
    /// Its calibration is being saved, so an edit of its keys is no reason to move.
    pub(super) is_braced: bool,
    readings: Readings,
    join: Timer,
}

#[derive(Clone, PartialEq)]
struct Opening {
    bus: String,
    id: u8,
    positions: Vec<u16>,
}

struct Readings {
    position: Reading<f64>,
    load: Reading<f64>,
    voltage: Reading<f64>,
    temperature: Reading<f64>,
}

impl Module for Servo {
    type Config = ServoConfig;

    fn new(config: ServoConfig, setup: &mut Setup<Self>) -> Result<Self> {
        Self::listen(&config, setup);
        Self::answer(setup);
        setup.carry(|servo| &mut servo.opened);
        setup.carry(|servo| &mut servo.is_braced);
        setup.on_reload(|servo, handover, _| {
            if handover == Handover::Left {
                servo.leave();
            }
            Ok(())
        });
        // The bus gives up the moves that it has; those of the start may not have reached it yet.
        setup.on_resume(|servo, _| {
            servo.opened = Some(servo.opening());
            (servo.is_unlocked, servo.is_braced) = (false, false);
            Ok(())
        });
        setup.every(ROLL_CALL, Self::join);
        config.check(setup)?;
        setup.joint(config.scale());

        let (id, range) = (config.id, config.range.map(f64::from));
        let bus = setup.link_shared::<ServoBus>("port", &["baudrate"])?;
        setup.channel("id", &bus, id.into());
        let (port, baud, torque_off) = bus.inspect(|ServoBus { line, .. }| {
            (line.resource().clone(), line.baud(), line.safe_state(id))
        })?;
        setup.when_off(torque_off);
        let (device, address) = (port.device().unwrap_or_default(), format!("id {id}"));
        let probe = Probe::new(device, baud, address, protocol::ping(id), protocol::judge_ping);
        setup.needs(Need::Answer(probe.into()));
        Self::mock(&config, port, setup);

        let (family, gentle) = (config.family(), config.gentle_pace());
        Ok(Self {
            seat: Seat { id, family, range, gentle, news: setup.mailbox(Self::hear) },
            bus,
            has_joined: false,
            opened: None,
            extremes: None,
            is_unlocked: false,
            is_braced: false,
            readings: Readings {
                position: setup.reading("position", "steps").within(range[0], range[1]),
                load: setup.reading("load", "%").within(-100.0, 100.0),
                voltage: setup.reading("voltage", "V"),
                temperature: setup.reading("temperature", "°C"),
            },
            join: setup.timer(Self::join),
            config,
        })
    }

    /// Only a timer tells the bus, so that a reload that is refused leaves no trace there.
    fn start(&mut self, _: &mut Context) -> Result<()> {
        if std::mem::take(&mut self.is_braced) {
            self.opened = Some(self.opening());
        }
        self.join.soon();
        Ok(())
    }

    fn stop(&mut self, _: &mut Context) -> Result<()> {
        if self.has_joined {
            self.leave();
        }
        Ok(())
    }
}

impl Servo {
    /// On the mock, it stands at `start`, or else in the middle of its range.
    fn mock(config: &ServoConfig, port: Resource, setup: &mut Setup<Self>) {
        let id = config.id;
        for (name, unit, set) in model::INPUTS {
            let port = port.clone();
            setup.mock_input(name, unit, move |mock, value| {
                let set = |chain: &mut Chain| chain.unit(id).map(|it| set(it, value));
                let missing = || Error::refused("the mock has no model of it");
                mock.with_model(&port, set).flatten().ok_or_else(missing)
            });
        }
        let unit = Unit::new(config.family(), config.start.unwrap_or(config.middle()));
        setup.on_mock(move |mock| {
            mock.with_model(&port, |chain: &mut Chain| chain.add(id, unit));
        });
    }

    fn join(&mut self, cx: &mut Context) -> Result<()> {
        self.with_joint(cx, |_| ())
    }

    /// A goal that was still to go out would switch the torque on again. A bus that is down or
    /// halted sends none.
    fn leave(&self) {
        self.bus.with(|bus| bus.remove(self.seat.id)).ok();
    }

    pub(super) fn with_joint<R>(
        &mut self,
        cx: &Context,
        act: impl FnOnce(&mut Joint) -> R,
    ) -> Result<R> {
        let outcome = self.bus.with(|bus| {
            let joint = bus.joint(&self.seat);
            let opened = if self.has_joined { Ok(()) } else { self.open(joint, cx.now()) };
            opened.map(|()| act(joint))
        })?;
        self.has_joined = true;
        outcome
    }

    fn opening(&self) -> Opening {
        let (bus, positions) = (self.bus.name().to_owned(), self.config.opening());
        Opening { bus, id: self.seat.id, positions }
    }

    fn open(&self, joint: &mut Joint, now: Duration) -> Result<()> {
        joint.reseat(self.seat.clone(), now);
        if self.config.calibrate_on_boot {
            joint.release();
        }
        let opening = self.opening();
        if self.opened.as_ref() == Some(&opening) {
            return Ok(());
        }
        opening.positions.into_iter().try_for_each(|position| {
            let (aim, pace) = (Aim::At(position.into()), self.seat.gentle);
            joint.push(Step { aim, pace, turn: Turn::Opening, not_before: now }, now)
        })
    }

    fn hear(&mut self, news: News, cx: &mut Context) -> Result<()> {
        let id = self.seat.id;
        match news {
            News::Seen(status) => self.see(status, cx),
            News::Sent(Order::Release) => cx.show("released"),
            News::Sent(Order::Go(goal)) => match goal.speed {
                0 => cx.show(format_args!("to {}", goal.position)),
                speed => cx.show(format_args!("to {}, at {speed} steps/s", goal.position)),
            },
            News::Alarm(alarms) if alarms.is_strain() => cx.report(format_args!(
                "id {id} reports {alarms}, so its moves are given up; free the joint, or let it rest"
            )),
            News::Alarm(alarms) => cx.report(format_args!("id {id} reports {alarms}")),
            News::Lost(trouble) => {
                let Readings { position, load, voltage, temperature } = &self.readings;
                [position, load, voltage, temperature].into_iter().for_each(Reading::clear);
                cx.report(format_args!("id {id} {trouble}"));
            }
        }
        Ok(())
    }

    fn see(&mut self, Status { position, health, .. }: Status, cx: &Context) {
        self.readings.position.set(position.into());
        let [low, high] = self.extremes.unwrap_or([position; 2]);
        let extremes @ [low, high] = [low.min(position), high.max(position)];
        let before = self.extremes.replace(extremes);
        // With its first answer, the moves of the start have begun.
        if before.is_none() {
            self.opened = Some(self.opening());
        }
        if self.config.calibrate_on_boot && before != Some(extremes) {
            tracing::info!("{}: so far, `range: [{low}, {high}]`", cx.full_name());
        }
        if let Some(health) = health {
            self.readings.load.set(health.load);
            self.readings.voltage.set(health.volts);
            self.readings.temperature.set(health.celsius);
        }
    }
}
