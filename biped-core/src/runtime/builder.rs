//! The choices that a host makes before a robot starts.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::script::Script;
use super::watchdog::{OnStuck, Watchdog};
use super::{Event, Robot, RunError, StartError};
use crate::event::{Observer, Recorder};
use crate::hal::DeviceError;
use crate::hal::backend::{Backend, default_backend};
use crate::hal::rig::Rig;
use crate::instance::hub::Hub;
use crate::{Clock, Plan, Timer};

/// Chooses how a [`Robot`] runs. The defaults are real hardware and real time.
#[must_use]
pub struct Builder {
    backend: Box<dyn Backend>,
    clock: Option<Clock>,
    observers: Vec<Observer>,
    loop_period: Duration,
    keep_going: bool,
    calls_roll: bool,
    watchdog: Option<Duration>,
    on_stuck: OnStuck,
    is_excused: fn() -> bool,
    safe_states: Option<PathBuf>,
    pub(crate) script: Option<Box<ScriptMaker>>,
}

crate::debug::opaque_debug!(Builder);

/// It gets the robot's clock, and gives an observer too.
type ScriptMaker = dyn FnOnce(&Clock) -> (Arc<dyn Script>, Observer) + Send;

impl Builder {
    pub(super) fn new() -> Self {
        Self {
            backend: default_backend(),
            clock: None,
            observers: Vec::new(),
            loop_period: Duration::from_millis(20),
            keep_going: false,
            calls_roll: false,
            watchdog: Some(Duration::from_secs(2)),
            on_stuck: Box::new(|_| {}),
            is_excused: || false,
            safe_states: None,
            script: None,
        }
    }

    /// Takes hardware from `backend`, such as a [`Mock`](crate::hal::mock::Mock).
    pub fn backend(mut self, backend: impl Backend) -> Self {
        self.backend = Box::new(backend);
        self
    }

    /// Takes time from `clock`.
    pub fn clock(mut self, clock: Clock) -> Self {
        self.clock = Some(clock);
        self
    }

    /// Sets the time between two `loop` ticks; 20 ms by default.
    pub fn loop_period(mut self, period: Duration) -> Self {
        self.loop_period = period.max(Timer::MIN_PERIOD);
        self
    }

    /// Whether to run the sound instances of a plan that has errors, and to treat a device that
    /// does not open as a failure of its instance alone.
    pub fn keep_going(mut self, keep_going: bool) -> Self {
        self.keep_going = keep_going;
        self
    }

    /// Whether a [required](crate::hal::I2c::required) chip that does not answer counts as a device
    /// that does not open. `biped run` says so; by default, its module waits for it.
    pub fn roll_call(mut self, calls_roll: bool) -> Self {
        self.calls_roll = calls_roll;
        self
    }

    /// Sets how long one call may hold up the main loop before all outputs are switched off and
    /// the run fails; 2 s by default. With `None`, stopping has no deadline either.
    pub fn watchdog(mut self, timeout: Option<Duration>) -> Self {
        self.watchdog = timeout;
        self
    }

    /// Runs `action` on the watchdog's thread once it has switched the outputs off. The loop may
    /// never return, so this is the place to end the process.
    pub fn on_stuck(mut self, action: impl FnOnce(RunError) + Send + 'static) -> Self {
        self.on_stuck = Box::new(action);
        self
    }

    /// The watchdog does not count time for which `is_excused` holds. It is for the command line,
    /// whose run on virtual time waits for the reader of its output.
    #[doc(hidden)]
    pub fn excuse_while(mut self, is_excused: fn() -> bool) -> Self {
        self.is_excused = is_excused;
        self
    }

    /// Keeps the safe states of the running robot in this file, where
    /// [`switch_off`](Self::switch_off) finds them whatever has become of the config. It is biped's
    /// own, and not for other programs.
    pub fn keep_safe_states(mut self, file: impl Into<PathBuf>) -> Self {
        self.safe_states = Some(file.into());
        self
    }

    /// Shows every message, hardware write and fault to `observer`, on the thread where it happens.
    pub fn observe(mut self, observer: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        self.observers.push(Observer { see: Box::new(observer), sees_messages: true });
        self
    }

    /// As [`observe`](Self::observe), but without messages, so that no payload is copied for it.
    pub fn observe_without_messages(
        mut self,
        observer: impl Fn(&Event) + Send + Sync + 'static,
    ) -> Self {
        self.observers.push(Observer { see: Box::new(observer), sees_messages: false });
        self
    }

    /// Opens the devices and starts the instances. The loop runs once the host runs or steps it.
    pub fn start(self, plan: Plan) -> Result<Robot, StartError> {
        let errors: Vec<_> =
            plan.diagnostics().iter().filter(|it| it.is_error()).cloned().collect();
        let runs_anyway = self.keep_going && plan.instances().iter().any(|it| it.is_sound());
        if !errors.is_empty() && !runs_anyway {
            return Err(StartError::Config(errors));
        }
        let clock = self.clock.unwrap_or_else(Clock::real);
        let (script, observer) = self.script.map(|make| make(&clock)).unzip();
        let recorder = Recorder::new(clock, self.observers.into_iter().chain(observer).collect());
        let tape = script.clone().map(|script| script as _);
        let hub = Hub::new(Rig::new(self.backend, recorder, tape), self.loop_period);
        self.safe_states.map(|file| hub.rig.last_run.set((file, Default::default())));
        let watchdog = self
            .watchdog
            .map(|timeout| Watchdog::start(&hub, timeout, self.is_excused, self.on_stuck));
        let tolerated = plan.diagnostics().iter().filter(|it| it.is_grave()).cloned().collect();
        let mut robot = Robot::new(hub, script, watchdog.transpose()?, tolerated);
        robot.launch(plan, self.keep_going, self.calls_roll)?;
        Ok(robot)
    }

    /// Switches off every output of the plan's sound instances, as their stop would have, after a
    /// process that could not. No instance is started. A device that fails keeps no other on.
    ///
    /// A device of the last run that has [kept its safe states](Self::keep_safe_states) gets those.
    pub fn switch_off(self, plan: &Plan) -> Result<(), Vec<DeviceError>> {
        let sound = plan.instances().iter().filter(|instance| instance.is_sound());
        let hardware = sound.map(|instance| (instance.cell.name.clone(), instance.hardware()));
        let recorder = Recorder::new(self.clock.unwrap_or_else(Clock::real), self.observers);
        let rig = Rig::new(self.backend, recorder, None);
        let errors = rig.switch_off(self.safe_states.as_deref(), hardware.collect());
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }
}
