//! `modules.actuators.bus_servo.bus.ServoBus`

use std::time::Duration;

use biped_core::hal::DeviceError;
use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::config::{usual_baudrate, usual_port};
use super::joint::{Joint, Seat};
use super::line::Line;
use super::model::Chain;
use super::step::Turn;
use super::watch::BEAT;

/// How often the port is looked at while an answer is expected.
const POLL: Duration = Duration::from_millis(1);
const BEATS_TO_REOPEN: u64 = 50;

/// The keys of a [`ServoBus`], which it gets from its servos.
#[derive(Deserialize, JsonSchema)]
pub struct ServoBusConfig {
    /// The serial port.
    #[serde(default = "usual_port")]
    port: String,
    /// Bits a second.
    #[serde(default = "usual_baudrate")]
    #[schemars(range(min = 4800, max = 1_000_000))]
    baudrate: u32,
}

/// The serial port of some Feetech bus servos. It needs no entry: one is added for each `port`
/// that they name.
///
/// It sends the moves of one instant together, and asks each servo in turn how it is, without ever
/// waiting for an answer. After an unplug the port is opened again, and nothing moves until it is
/// commanded.
#[biped_module("modules.actuators.bus_servo.bus.ServoBus")]
pub struct ServoBus {
    pub(super) line: Line,
    is_connected: bool,
    joints: Vec<Joint>,
    beats: u64,
    /// A question then goes before the next write, so that a flood of moves blinds nobody.
    wrote_last: bool,
    last_pose: Pose,
    pump: Timer,
}

/// One message on `servo/pose`, which each servo hears by itself.
#[derive(Default)]
struct Pose {
    number: u64,
    name: String,
    ids: Vec<u8>,
}

impl Module for ServoBus {
    type Config = ServoBusConfig;

    fn new(config: ServoBusConfig, setup: &mut Setup<Self>) -> Result<Self> {
        setup.every(BEAT, Self::beat);
        // The servos have gone limp, and may be anywhere by now.
        setup.on_resume(|bus, _| {
            bus.joints.iter_mut().for_each(Joint::go_on_after_halt);
            Ok(())
        });
        let port = setup.serial(&config.port, config.baudrate)?.mocked_by::<Chain>();
        Ok(Self {
            line: Line::new(port, config.baudrate),
            is_connected: true,
            joints: Vec::new(),
            beats: 0,
            wrote_last: false,
            last_pose: Pose::default(),
            pump: setup.timer(Self::pump),
        })
    }
}

/// For its servos.
impl ServoBus {
    /// What is done to the joint goes out once the messages of this instant are handled.
    pub(super) fn joint(&mut self, seat: &Seat) -> &mut Joint {
        self.pump.soon();
        match self.joints.iter().position(|joint| joint.seat.id == seat.id) {
            Some(index) => &mut self.joints[index],
            None => self.joints.push_mut(Joint::new(seat.clone())),
        }
    }

    pub(super) fn remove(&mut self, id: u8) {
        self.joints.retain(|joint| joint.seat.id != id);
    }

    /// The same for all servos that hear one message.
    pub(super) fn turn_of_pose(&mut self, name: &str, id: u8) -> Turn {
        let last = &mut self.last_pose;
        if last.name != name || last.ids.contains(&id) {
            *last = Pose { number: last.number + 1, name: name.to_owned(), ids: Vec::new() };
        }
        last.ids.push(id);
        Turn::Pose(last.number)
    }
}

impl ServoBus {
    fn beat(&mut self, cx: &mut Context) -> Result<()> {
        self.beats += 1;
        // The loss was reported; each further try that fails is no news.
        if !self.is_connected && self.beats.is_multiple_of(BEATS_TO_REOPEN) {
            self.is_connected = self.line.reopen().inspect(|()| cx.show("reconnected")).is_ok();
        }
        for joint in &mut self.joints {
            joint.watch.beat(self.beats, joint.is_moving());
        }
        self.pump(cx)
    }

    fn pump(&mut self, cx: &mut Context) -> Result<()> {
        // Failing would take the torque from every servo, so a fault of the port is only reported.
        if self.is_connected
            && let Err(error) = self.exchange(cx.now())
            && !cx.is_halted()
        {
            cx.report(format_args!("{error}; it will be opened again when it is back"));
            self.is_connected = false;
        }
        if !self.is_connected {
            let trouble = || "cannot be reached, because its port is gone".to_owned();
            self.joints.iter_mut().for_each(|joint| joint.lose(trouble()));
        } else if self.joints.iter().any(|joint| joint.has_order() || !joint.watch.is_idle()) {
            self.pump.after(POLL);
        }
        Ok(())
    }

    fn exchange(&mut self, now: Duration) -> Result<(), DeviceError> {
        let answers = self.line.receive()?;
        for joint in &mut self.joints {
            let id = joint.seat.id;
            answers.iter().filter(|it| it.id == id).for_each(|answer| joint.hear(answer, now));
            joint.mind_silence(now);
            joint.advance(now);
        }
        self.strike_poses(now);
        if self.line.is_free(now) { self.send(now) } else { Ok(()) }
    }

    fn strike_poses(&mut self, now: Duration) {
        while let Some(pose) = self.ready_pose(now) {
            let ready = self.joints.iter_mut().filter(|it| it.ready_turn(now) == Some(pose));
            for joint in ready {
                joint.take_step(now);
                joint.advance(now);
            }
        }
    }

    fn ready_pose(&self, now: Duration) -> Option<Turn> {
        let mut turns = self.joints.iter().filter_map(|joint| joint.ready_turn(now));
        turns.find(|&turn| !self.joints.iter().any(|joint| joint.holds_up(turn, now)))
    }

    fn send(&mut self, now: Duration) -> Result<(), DeviceError> {
        let has_orders = self.joints.iter().any(Joint::has_order);
        let due = self.joints.iter_mut().filter(|joint| joint.watch.due_since().is_some());
        match due.min_by_key(|joint| joint.watch.due_since()) {
            Some(joint) if self.wrote_last || !has_orders => {
                self.wrote_last = false;
                self.line.ask(joint.seat.id, joint.watch.ask(now), now)
            }
            _ if has_orders => {
                self.wrote_last = true;
                self.line.write(self.joints.iter_mut().filter_map(Joint::take_order).collect(), now)
            }
            _ => Ok(()),
        }
    }
}
