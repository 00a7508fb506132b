//! An H-bridge on the Pi's pins.

use std::time::Duration;

use biped_core::prelude::*;

use super::Motor;
use crate::actuators::STEP;

/// Each pair is forward and backward.
pub(super) enum Bridge {
    /// The two inputs carry the PWM.
    Plain([Pwm; 2]),
    /// The two inputs give the direction, and a third the speed.
    WithEnable { enable: Pwm, sides: [OutputPin; 2], last_side: usize },
    /// One input is high for forward, and the other gives the speed.
    WithDirection { enable: Pwm, direction: OutputPin },
}

impl Bridge {
    pub(super) fn claim(
        [forward, backward]: [Pin; 2],
        enable: Option<Pin>,
        hz: f64,
        setup: &mut Setup<Motor>,
    ) -> Result<Self> {
        Ok(match enable {
            None => Self::Plain([setup.pwm(forward, hz)?, setup.pwm(backward, hz)?]),
            Some(enable) => Self::WithEnable {
                enable: setup.pwm(enable, hz)?,
                sides: [setup.output_pin(forward)?, setup.output_pin(backward)?],
                last_side: 0,
            },
        })
    }

    /// The speed comes first, so that it is also the first to be switched off.
    pub(super) fn claim_with_direction(
        direction: Pin,
        enable: Pin,
        hz: f64,
        setup: &mut Setup<Motor>,
    ) -> Result<Self> {
        let enable = setup.pwm(enable, hz)?;
        Ok(Self::WithDirection { enable, direction: setup.output_pin(direction)? })
    }

    /// How long it has to rest between two directions. A PWM output may finish its cycle after it
    /// is switched off, and two cycles at the lowest `frequency` fit in here.
    pub(super) fn dead_time(&self) -> Duration {
        if let Self::WithEnable { .. } = self { Duration::ZERO } else { STEP }
    }

    /// The side that is not wanted always goes low first.
    pub(super) fn set(&mut self, speed: f64) -> Result<()> {
        let (side, duty) = (usize::from(speed < 0.0), speed.abs());
        match self {
            Self::Plain(sides) => {
                sides[1 - side].set_duty(0.0)?;
                sides[side].set_duty(duty)?;
            }
            Self::WithEnable { enable, sides, last_side } => {
                if std::mem::replace(last_side, side) != side {
                    enable.set_duty(0.0)?;
                }
                sides[1 - side].set(false)?;
                sides[side].set(duty > 0.0)?;
                enable.set_duty(duty)?;
            }
            Self::WithDirection { enable, direction } => {
                // At rest it stays, or the end of the last pulse would turn the other way.
                if duty > 0.0 {
                    direction.set(speed > 0.0)?;
                }
                enable.set_duty(duty)?;
            }
        }
        Ok(())
    }
}
