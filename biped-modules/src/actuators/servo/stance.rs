//! What a servo takes over from its predecessor, and what it gives up after a halt.

use std::time::Duration;

use biped_core::prelude::*;

use super::config::{OnExit, Start};
use super::{Phase, Servo};
use crate::actuators::tidy;

/// Where a servo stands and is heading, in units that outlast an edit of its config.
#[derive(Clone, Copy)]
pub(super) struct Stance {
    pub(super) pulse_us: f64,
    /// Before `trim`, so that an edit of that shows.
    goal_degrees: f64,
    /// The end of a move that was given its time.
    arrival: Option<Duration>,
    start: Start,
    pub(super) is_limp: bool,
    has_release_after: bool,
    /// It is being calibrated, so an edit of its keys is no reason to move.
    is_to_stay: bool,
}

impl Servo {
    pub(super) fn note_stance(&mut self, is_limp: bool) {
        self.reading.set(tidy(self.at.degrees));
        self.stance = self.goal.map(|goal| Stance {
            pulse_us: self.at.pulse_us,
            goal_degrees: self.config.untrimmed(goal),
            arrival: self.ramp.arrival(),
            start: self.config.start,
            is_limp,
            has_release_after: self.config.release_after.is_some(),
            is_to_stay: self.is_to_stay(),
        });
    }

    /// Returns whether the servo is to stay limp.
    pub(super) fn take_up(&mut self, before: Stance, now: Duration) -> bool {
        let degrees = self.config.degrees_for(before.pulse_us);
        self.at = degrees.map_or(self.at, |degrees| self.config.at(degrees));
        if before.is_to_stay {
            self.stay_for_calibration(before.is_limp);
            return before.is_limp;
        }
        let edited_start = self.config.start.0.filter(|_| before.start != self.config.start);
        let goal = edited_start.unwrap_or_else(|| self.config.position_of(before.goal_degrees));
        self.goal = Some(goal);
        self.reading.set(tidy(self.at.degrees));

        let target = self.config.target(goal);
        let has_arrived = (target.degrees - self.at.degrees).abs() < 1e-6;
        if has_arrived {
            self.at = target;
        } else if let Some(ends) = before.arrival.filter(|&it| it > now && edited_start.is_none()) {
            self.ease(now, ends);
        }
        let is_to_hold_now = before.has_release_after && self.config.release_after.is_none();
        has_arrived && before.is_limp && !is_to_hold_now
    }

    pub(super) fn resume(&mut self) -> Result<()> {
        self.begin.cancel();
        self.phase = self.phase.max(Phase::InLine);
        self.calibration.lock();
        if let Some(sent) = self.outlet.last_sent()? {
            self.at = self.config.at(sent.degrees);
        }
        self.stay();
        if let Some(Stance { is_limp, .. }) = self.stance {
            self.note_stance(is_limp || self.config.on_exit == OnExit::Release);
        }
        Ok(())
    }
}
