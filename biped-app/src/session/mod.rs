//! What a client can ask of a running robot, whichever way it has come in.
//!
//! Each of these may wait, so none is for the loop or for a thread that others depend on.

pub(crate) mod tap;

use std::sync::Arc;
use std::time::Duration;

use biped_core::bus::{self, Json};
use biped_core::hal::Pin;
use biped_core::hal::mock::Mock;
use biped_core::runtime::Handle;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Outcome};
use crate::reload::Reloader;

pub(crate) const MAX_PAYLOAD_BYTES: usize = 64 << 10;

#[derive(Clone)]
pub(crate) struct Session {
    pub(crate) robot: Handle,
    /// A replay has none.
    reloader: Option<Arc<Reloader>>,
    pub(crate) mock: Option<Mock>,
}

/// The number of halts at some moment.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Halts(u64);

impl Session {
    pub(crate) fn new(robot: Handle, reloader: Arc<Reloader>, mock: Option<Mock>) -> Self {
        Self { robot, reloader: Some(reloader), mock }
    }

    #[cfg(all(feature = "record", feature = "web"))]
    pub(crate) fn to_watch(replay: Handle) -> Self {
        Self { robot: replay, reloader: None, mock: None }
    }

    pub(crate) fn reloader(&self) -> Outcome<&Arc<Reloader>> {
        self.reloader.as_ref().ok_or_else(|| Failure::new("a replay can only be watched"))
    }

    fn check_is_live(&self) -> Outcome {
        self.reloader().map(drop)
    }

    /// Waits up to `patience` for a listener to say no.
    pub(crate) fn publish(&self, topic: &str, payload: &str, patience: Duration) -> Outcome {
        self.check_is_live()?;
        if bus::normalize(topic) == bus::HALT {
            return self.halt("a client").map(drop);
        }
        let refusals = self.robot.deliver(topic, bounded(payload)?, patience)?;
        if refusals.is_empty() { Ok(()) } else { Err(Failure::new(refusals.join("\n"))) }
    }

    pub(crate) fn call(&self, instance: &str, name: &str, arguments: &str) -> Outcome<Json> {
        Ok(self.robot.ask(instance, name, &bounded(arguments)?)?)
    }

    pub(crate) fn sense(&self, instance: String, name: String, value: f64) -> Outcome {
        Ok(self.robot.call(move |robot| robot.set_mock_input(&instance, &name, value))??)
    }

    pub(crate) fn drive_pin(&self, pin: u8, level: bool) -> Outcome {
        let mock =
            self.mock.as_ref().ok_or_else(|| Failure::new("this robot is not on the mock"))?;
        let input = Pin::new(pin).filter(|&pin| mock.is_input(pin));
        let refusal = || Failure::new(format!("no running instance reads GPIO {pin}"));
        mock.set_input(input.ok_or_else(refusal)?, level);
        Ok(())
    }

    /// It waits for the hardware, but not for the loop.
    pub(crate) fn halt(&self, who: &str) -> Outcome<&'static str> {
        self.check_is_live()?;
        self.robot.halt_by(who).map_err(|errors| {
            let lines = Vec::from_iter(errors.iter().map(ToString::to_string)).join("\n");
            Failure::new(format!("halted, but some outputs may still be on:\n{lines}"))
        })?;
        Ok("halted; no command is taken until `biped resume`")
    }

    pub(crate) fn halts(&self) -> Halts {
        Halts(self.robot.halts())
    }

    /// A resume waits for its turn and a halt does not, so it must not undo one that overtook it.
    pub(crate) fn resume(&self, when_asked: Halts) -> Outcome<&'static str> {
        self.check_is_live()?;
        let session = self.clone();
        self.robot.call(move |robot| {
            let was_halted = robot.is_halted();
            if session.halts() == when_asked {
                robot.resume();
            }
            match (was_halted, robot.is_halted()) {
                (_, true) => {
                    Err(Failure::new("not resumed, since another halt has come meanwhile"))
                }
                (true, false) => Ok("resumed; nothing moves until it is commanded"),
                (false, false) => Ok("it is not halted"),
            }
        })?
    }
}

fn bounded(payload: &str) -> Outcome<Json> {
    if payload.len() > MAX_PAYLOAD_BYTES { Err(too_large()) } else { Ok(Json::parse(payload)?) }
}

pub(crate) fn too_large() -> Failure {
    Failure::new(format!("the payload is larger than {} KiB", MAX_PAYLOAD_BYTES >> 10))
}
