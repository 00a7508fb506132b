//! From a command to the pulses that carry it out.

use std::time::Duration;

use biped_core::prelude::*;

use super::message::{Amount, Move};
use super::ramp::Ramp;
use super::{Phase, Servo};
use crate::actuators::servo_board::Target;

/// A move that has been checked.
pub(super) struct Order {
    amount: Amount,
    is_relative: bool,
    time: Duration,
}

impl Servo {
    pub(super) fn check(&self, to: &Move, is_relative: bool) -> Result<Order> {
        let (amount, time) = (to.amount()?, to.time()?);
        if matches!(amount, Amount::Degrees(_)) && !self.knows_angles {
            let board = self.outlet.board_name();
            let refusal = Error::refused(format!("only the firmware of {board} knows the angles"));
            return Err(refusal.help("give the servo a `firmware_range`, or send `percentage`"));
        }
        let time = if self.is_self_timed { Duration::ZERO } else { time };
        Ok(Order { amount, is_relative, time })
    }

    /// Only an order that takes time needs `cx`.
    pub(super) fn obey(&mut self, order: &Order, cx: Option<&Context>) -> Result<()> {
        self.begin()?;
        self.goal = Some(self.goal_of(order)?.clamp(0.0, 100.0));
        self.end_jog();
        match cx.filter(|_| !order.time.is_zero() && self.stance.is_some()).map(Context::now) {
            Some(now) => self.ease(now, now + order.time),
            None => self.ramp.drop_easing(),
        }
        self.set_out(order.is_relative)
    }

    /// A reload may have left the servo outside its range, and only `speed` may keep it there.
    pub(super) fn ease(&mut self, now: Duration, ends: Duration) {
        let [low, high] = self.config.range();
        self.ramp = Ramp::eased(self.at.degrees.clamp(low, high), now, ends);
    }

    fn goal_of(&self, order: &Order) -> Result<f64> {
        let from = || {
            let unknown = || {
                Error::refused("it is not known yet where the servo stands")
                    .help("with `start: none`, the first move has to be an `mvabs`")
            };
            self.goal.map(|goal| self.config.effective(goal)).ok_or_else(unknown)
        };
        Ok(match (order.amount, order.is_relative) {
            (Amount::Percent(position), false) => position,
            (Amount::Percent(change), true) => from()? + change,
            (Amount::Degrees(angle), false) => self.config.position_of(angle),
            (Amount::Degrees(change), true) => {
                self.config.position_of(self.config.untrimmed(from()?) + change)
            }
        })
    }

    /// Makes the move that the instance starts with, unless it has.
    pub(super) fn begin(&mut self) -> Result<()> {
        if self.phase >= Phase::InLine { Ok(()) } else { self.set_out(false) }
    }

    /// Heads for the goal: at once, in steps, or when the board gives it its turn.
    pub(super) fn set_out(&mut self, is_relative: bool) -> Result<()> {
        self.phase = self.phase.max(Phase::InLine);
        let Some(goal) = self.goal else { return Ok(()) };
        if self.phase == Phase::InLine {
            let wait = self.outlet.wait()?;
            if !wait.is_zero() {
                self.begin.after(wait);
                return Ok(());
            }
            self.begin.cancel();
            self.phase = Phase::Driving;
        }
        if self.calibration.jog.is_some() {
            self.step.soon();
            return Ok(());
        }
        // Until the first pulse it is unknown where the servo stands, so that cannot be a ramp.
        let is_placed = self.stance.is_some();
        if !is_placed || (self.config.speed.is_none() && self.ramp.arrival().is_none()) {
            self.end_ramp();
            let relative_to = (is_relative && is_placed).then_some(self.at.percent);
            return self.drive(Target { relative_to, ..self.config.target(goal) });
        }
        self.release.cancel();
        self.note_stance(false);
        self.step.at(self.ramp.due().unwrap_or_default());
        Ok(())
    }

    pub(super) fn step(&mut self, cx: &mut Context) -> Result<()> {
        if let Some(goal) = self.calibration.jog {
            return self.creep(goal, cx);
        }
        let Some(goal) = self.target() else { return Ok(()) };
        let next = self.ramp.step(cx.now(), [self.at.degrees, goal.degrees], self.config.speed);
        self.drive(next.map_or(goal, |degrees| self.config.at(degrees)))?;
        self.ramp.due().into_iter().for_each(|due| self.step.at(due));
        Ok(())
    }

    pub(super) fn drive(&mut self, target: Target) -> Result<()> {
        if let Err(error) = self.outlet.drive(&self.config.for_the_board(target)) {
            self.stay();
            return Err(error);
        }
        self.at = Target { relative_to: None, ..target };
        self.note_stance(false);
        if self.ramp.due().is_none() {
            self.release_in_time();
        }
        Ok(())
    }

    pub(super) fn release_in_time(&self) {
        self.config.release_after.into_iter().for_each(|Seconds(delay)| self.release.after(delay));
    }

    /// Gives up the rest of a move.
    pub(super) fn stay(&mut self) {
        self.end_jog();
        self.end_ramp();
        if self.stance.is_none() {
            self.goal = self.config.start.0;
        } else if !self.has_arrived() {
            self.goal = Some(self.config.position_of(self.at.degrees - self.config.trim));
        }
    }

    pub(super) fn end_ramp(&mut self) {
        let was_under_way = std::mem::take(&mut self.ramp).due().is_some();
        // One with a `speed` may be waiting for its first step.
        if was_under_way || self.config.speed.is_some() {
            self.step.cancel();
        }
    }

    pub(super) fn target(&self) -> Option<Target> {
        self.goal.map(|goal| self.config.target(goal))
    }

    pub(super) fn has_arrived(&self) -> bool {
        self.target().is_none_or(|target| target.degrees == self.at.degrees)
    }
}
