//! What a servo hears, and what it says of it.

use biped_core::prelude::*;

use super::{Move, Phase, Servo, ServoConfig};
use crate::actuators::servo_board::Target;

impl Servo {
    pub(super) fn listen(name: &str, setup: &mut Setup<Self>) {
        let [mvabs, mv, stop, release] =
            ["mvabs", "mv", "stop", "release"].map(|it| topic(name, it));
        for (topic, is_relative) in [(&mvabs, false), (&mv, true)] {
            setup.subscribe_checked(
                topic,
                move |servo, to: &Move, _| servo.check(to, is_relative),
                |servo, order, cx| servo.obey(&order, Some(cx)).map(|()| servo.show(cx)),
            );
        }
        setup.subscribe(&stop, |servo, _: &Signal, _| {
            servo.hold();
            Ok(())
        });
        setup.subscribe_checked(
            &release,
            |servo, _: &Signal, _| servo.check_release(),
            |servo, (), cx| servo.release().map(|()| cx.show("released")),
        );
    }

    /// Comes after the board has had its say on `range`.
    pub(super) fn offer_controls(config: &ServoConfig, can_release: bool, setup: &mut Setup<Self>) {
        // Where `trim` pushes an end out of `range`, the servo stops short of it.
        let ends = [0.0, 100.0].map(|position| config.untrimmed(position) + config.trim);
        let slider = Control::slider("percentage", 0.0, 100.0).showing_between("angle", ends);
        setup.control("position", &topic(&config.name, "mvabs"), slider);
        if can_release {
            setup.control("release", &topic(&config.name, "release"), Control::button());
        }
    }

    pub(super) fn check_release(&self) -> Result<()> {
        if self.is_self_timed {
            let board = self.outlet.board_name();
            return Err(Error::refused(format!("{board} cannot let a servo go limp")));
        }
        Ok(())
    }

    pub(super) fn show(&self, cx: &Context) {
        let has_a_target = self.phase == Phase::Driving && self.calibration.jog.is_none();
        let Some(Target { degrees, pulse_us, .. }) = self.target().filter(|_| has_a_target) else {
            return;
        };
        let place = format_args!("{degrees:.1}° ({pulse_us:.0} µs)");
        match (self.ramp.arrival(), self.config.speed.filter(|_| !self.has_arrived())) {
            _ if self.is_self_timed => cx.show(format_args!("{degrees:.1}°")),
            (Some(arrival), _) => {
                let seconds = arrival.saturating_sub(cx.now()).as_secs_f64();
                cx.show(format_args!("{place}, in {seconds:.2} s"));
            }
            (None, Some(speed)) => cx.show(format_args!("{place}, at {speed}°/s")),
            (None, None) => cx.show(place),
        }
    }
}

fn topic(name: &str, verb: &str) -> String {
    ["servo:", name, ":", verb].concat()
}
