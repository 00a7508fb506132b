//! A snapshot of how a robot is doing.

use std::sync::atomic::Ordering;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Robot, State};
use crate::instance::cell::Cell;
use crate::plan::{Instance, ReadingInfo};

/// How a robot is doing. It serializes as `biped status --format json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The robot's time, in seconds.
    pub uptime: f64,
    /// Messages that the loop has routed. Ticks are not counted.
    pub messages: u64,
    /// Messages that it has not: the loop was full, or the robot stopped first.
    pub drops: u64,
    /// Whether it is [halted](super::Handle::halt).
    #[serde(default)]
    pub halted: bool,
    /// Who has halted it: the full name of an instance, or a front end.
    #[serde(default)]
    pub halted_by: Option<String>,
    /// Each instance, in order of start.
    pub instances: Vec<InstanceStatus>,
}

/// How one instance is doing.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InstanceStatus {
    /// The full name.
    pub name: String,
    /// The path of its module.
    pub path: String,
    /// Where it is in its life.
    pub state: State,
    /// How often it was restarted after a failure.
    pub restarts: u32,
    /// Failures, refused messages and reports.
    pub errors: u64,
    /// The last of those.
    pub last_error: Option<String>,
    /// Messages that its handlers were given, ticks included.
    pub messages: u64,
    /// Messages to or from it that were lost, because it was not running or a queue was full.
    pub drops: u64,
    /// The longest that one of its handlers has taken, in milliseconds.
    pub slowest_handler_ms: f64,
    /// The topic of that handler; none for a timer.
    pub slowest_handler: Option<String>,
    /// Its [readings](crate::Setup::reading) by name. Each is `null` unless it is running.
    #[serde(default)]
    pub readings: Map<String, Value>,
}

impl Robot {
    /// How the robot and each instance are doing. This works after the robot has stopped too.
    pub fn status(&self) -> Status {
        Status {
            uptime: self.now().as_secs_f64(),
            messages: self.router.routed,
            drops: self.hub.main.dropped.load(Ordering::Relaxed),
            halted: self.is_halted(),
            halted_by: self.hub.halted_by.lock().clone(),
            instances: self.instances().map(|instance| self.status_of(instance)).collect(),
        }
    }

    fn status_of(&self, instance: &Instance) -> InstanceStatus {
        let (cell, health) = (&instance.cell, &instance.cell.health);
        let (errors, (slowest, topic)) = (health.errors(), health.slowest.lock().clone());
        InstanceStatus {
            name: instance.name().to_owned(),
            path: instance.path().to_owned(),
            state: cell.state(),
            restarts: self.records.get(&cell.id()).map_or(0, |record| record.restarts),
            errors: errors.total,
            last_error: errors.last.clone(),
            messages: health.messages.load(Ordering::Relaxed),
            drops: health.drops.load(Ordering::Relaxed),
            slowest_handler_ms: slowest.as_micros() as f64 / 1e3,
            slowest_handler: topic.map(String::from),
            readings: instance.readings().map(|it| (it.name().into(), shown(cell, it))).collect(),
        }
    }
}

/// A motor's last speed would be a lie once it has been switched off behind its back.
pub(super) fn shown(cell: &Cell, reading: &ReadingInfo) -> Value {
    if cell.state() == State::Running { reading.value() } else { Value::Null }
}
