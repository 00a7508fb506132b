//! Testing a module: YAML in, messages and time on, assertions out.
//!
//! The robot runs on the mock and on virtual time, so a test is fast and repeatable.
//! The [crate's example](crate) shows one. Every method panics where a test should fail.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::Value;
#[doc(no_inline)]
pub use serde_json::json;

use crate::bus::Json;
use crate::hal::Pin;
use crate::hal::mock::Mock;
#[cfg(feature = "record")]
use crate::recording::{Ending, Replay};
use crate::runtime::{Builder, Event, EventKind, InstanceStatus};
use crate::{Clock, Plan, Robot, bus};

/// A robot under test, with a record of all that it does.
pub struct TestRobot {
    robot: Robot,
    mock: Mock,
    events: Arc<Mutex<Vec<Event>>>,
    taken_faults: Vec<String>,
}

crate::debug::opaque_debug!(TestRobot);

impl TestRobot {
    /// Starts the robot that this text of a config file describes.
    #[track_caller]
    pub fn new(yaml: &str) -> Self {
        Self::with_mock(Plan::from_yaml(yaml), Mock::new())
    }

    /// Starts the robot of a config folder.
    #[track_caller]
    pub fn from_folder(folder: impl AsRef<Path>) -> Self {
        Self::with_mock(Plan::from_folder(folder), Mock::new())
    }

    /// Starts a robot on a mock that already has the test's models or faults.
    #[track_caller]
    pub fn with_mock(plan: Plan, mock: Mock) -> Self {
        let (builder, events) = observed();
        let started = builder.backend(mock.clone()).clock(Clock::virtual_time()).start(plan);
        let mut test = Self { robot: or_panic(started), mock, events, taken_faults: Vec::new() };
        test.advance(0.0);
        test
    }

    /// Replays a recording, and fails at the first output that is not the recorded one. The robot
    /// has then stopped, and its record and status can be read.
    #[cfg(feature = "record")]
    #[track_caller]
    pub fn replay(file: impl AsRef<Path>) -> Self {
        Self::replayed(or_panic(Replay::open(file)))
    }

    /// As [`replay`](Self::replay), with this config in place of the recorded one.
    #[cfg(feature = "record")]
    #[track_caller]
    pub fn replay_with(file: impl AsRef<Path>, plan: Plan) -> Self {
        Self::replayed(or_panic(Replay::open(file)).with_plan(plan))
    }

    #[cfg(feature = "record")]
    #[track_caller]
    fn replayed(replay: Replay) -> Self {
        let (builder, events) = observed();
        let (verdict, robot) = or_panic(replay.run_and_keep(builder, |_| {}));
        or_panic(verdict.difference.map_or(Ok(()), Err));
        assert!(verdict.ending != Ending::Gap, "the recording has a gap at {:?}", verdict.time);
        Self { robot, mock: Mock::new(), events, taken_faults: Vec::new() }
    }

    /// Publishes a message, and handles all that follows at once from it.
    #[track_caller]
    pub fn publish(&mut self, topic: &str, payload: impl Serialize + Send + Sync + 'static) {
        or_panic(self.robot.publish(topic, payload));
        self.advance(0.0);
    }

    /// Lets this many seconds pass.
    #[track_caller]
    pub fn advance(&mut self, seconds: f64) {
        or_panic(self.robot.run_for(Duration::from_secs_f64(seconds)));
    }

    /// Drives an input, and handles all that follows at once from it.
    #[track_caller]
    pub fn set_pin(&mut self, pin: u8, level: bool) {
        self.mock.set_input(header_pin(pin), level);
        self.advance(0.0);
    }

    /// Sets something that an instance [senses](crate::Setup::mock_input), and handles all that
    /// follows at once from it.
    #[track_caller]
    pub fn set_input(&mut self, instance: &str, name: &str, value: f64) {
        or_panic(self.robot.set_mock_input(instance, name, value));
        self.advance(0.0);
    }

    /// The answer to a [call](crate::Setup::call), once all that follows at once from it is handled.
    #[track_caller]
    pub fn call(&mut self, instance: &str, name: &str, arguments: impl Serialize) -> Value {
        let answer = or_panic(self.robot.ask(instance, name, &or_panic(Json::of(&arguments))));
        self.advance(0.0);
        or_panic(serde_json::to_value(answer))
    }

    /// The value of a [reading](crate::Setup::reading).
    #[track_caller]
    pub fn reading(&self, instance: &str, name: &str) -> Value {
        let answer = or_panic(self.robot.ask(instance, name, &Json::default()));
        or_panic(serde_json::from_str(answer.as_str()))
    }

    /// Stops the robot. Its record and the mock can still be read.
    #[track_caller]
    pub fn stop(&mut self) {
        or_panic(self.robot.stop());
    }

    /// Whether a pin is high.
    #[track_caller]
    pub fn pin(&self, pin: u8) -> bool {
        self.mock.level(header_pin(pin))
    }

    /// The frequency and duty of a PWM output, unless it is off.
    #[track_caller]
    pub fn pwm(&self, pin: u8) -> Option<(f64, f64)> {
        self.mock.pwm(header_pin(pin))
    }

    /// The payloads so far on a topic or [pattern](bus::matches), as JSON.
    pub fn messages(&self, topic: &str) -> Vec<Value> {
        self.select(|kind| match kind {
            EventKind::Message { topic: its, payload } if bus::matches(topic, its) => {
                Some(payload.clone())
            }
            _ => None,
        })
    }

    /// The failures, refusals and reports since the start. Nothing empties this list.
    pub fn all_faults(&self) -> Vec<String> {
        [self.taken_faults.clone(), self.faults()].concat()
    }

    /// Those since the last [`take_events`](Self::take_events).
    pub fn faults(&self) -> Vec<String> {
        self.select(
            |kind| if let EventKind::Fault { text } = kind { Some(text.clone()) } else { None },
        )
    }

    fn select<T>(&self, select: impl Fn(&EventKind) -> Option<T>) -> Vec<T> {
        self.events.lock().iter().filter_map(|event| select(&event.kind)).collect()
    }

    /// All that has happened so far, which [`messages`](Self::messages) and
    /// [`faults`](Self::faults) then forget. [`all_faults`](Self::all_faults) does not.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.taken_faults.extend(self.faults());
        std::mem::take(&mut self.events.lock())
    }

    /// How the instance with this full name is doing.
    #[track_caller]
    pub fn status(&self, name: &str) -> InstanceStatus {
        let found = self.robot.status().instances.into_iter().find(|status| status.name == name);
        or_panic(found.ok_or(format_args!("no instance is named `{name}`")))
    }

    /// The mock, for models and faults.
    pub fn mock(&self) -> &Mock {
        &self.mock
    }

    /// The robot itself, for lookups and reloads.
    pub fn robot(&mut self) -> &mut Robot {
        &mut self.robot
    }
}

fn observed() -> (Builder, Arc<Mutex<Vec<Event>>>) {
    let events = Arc::<Mutex<Vec<Event>>>::default();
    let record = events.clone();
    let builder = Robot::builder().watchdog(None);
    (builder.observe(move |event| record.lock().push(event.clone())), events)
}

#[track_caller]
fn or_panic<T>(result: Result<T, impl std::fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

#[track_caller]
fn header_pin(number: u8) -> Pin {
    or_panic(Pin::new(number).ok_or(format_args!("the header has no GPIO {number}")))
}
