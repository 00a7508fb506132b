//! A halt, a resume, a stop, a kill and a fault, at every step of a start, a reload and a resume.
//!
//! A step is each event that the robot shows: a write, a read, a message. The judge is the mock's
//! models, and never what the robot says of itself.

mod robot;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use biped_core::hal::mock::Mock;
use biped_core::prelude::*;
use biped_core::runtime::{Event, EventKind, Handle};
use biped_core::{Clock, Plan, Robot};
use proptest::prelude::RngExt as _;
use proptest::test_runner::TestRunner;

use self::robot::{Fault, OUTPUTS, as_left_by_a_kill, plan, what_is_on};

thread_local! {
    /// A robot that is starting has no handle yet.
    static HALT_TOPIC: RefCell<Option<Publisher<Signal>>> = const { RefCell::new(None) };
    static IS_TO_STOP: RefCell<bool> = const { RefCell::new(false) };
}

/// Makes steps where a start or a stop has no write, and lets the test reach a robot that starts.
#[biped_module("elsewhere.Witness")]
struct Witness(Publisher<Signal>);

impl Module for Witness {
    type Config = serde_json::Value;

    fn new(_: Self::Config, setup: &mut Setup<Self>) -> Result<Self> {
        Ok(Self(setup.publisher("robot:halt")))
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        HALT_TOPIC.set(Some(self.0.clone()));
        cx.show("starts");
        IS_TO_STOP.take().then(|| cx.stop_robot());
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) -> Result<()> {
        cx.show("stops");
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Occasion {
    Start,
    /// With the frequency that the board gets; it had 50 Hz.
    Reload(u8),
    RefusedReload,
    Resume,
}

#[derive(Clone, Copy, Debug)]
enum Blow {
    Halt,
    Stop,
    /// The device is away until the occasion is over, and a halt has come.
    Fault(Fault),
    /// At every step, on a copy of the hardware.
    Kill,
}

/// Deals the blow at its step, and judges the hardware at each.
struct Judge {
    mock: Mock,
    file: PathBuf,
    blow: Blow,
    handle: Option<Handle>,
    steps_to_go: Option<usize>,
    has_struck: bool,
    /// From an acknowledged halt to the next command.
    must_be_off: bool,
}

#[derive(Clone)]
struct Trial(Arc<Mutex<Judge>>);

impl Trial {
    fn judge(&self) -> std::sync::MutexGuard<'_, Judge> {
        self.0.lock().unwrap()
    }

    fn see(&self, event: &Event) {
        let mut judge = self.judge();
        let is_due = judge.steps_to_go == Some(0);
        judge.steps_to_go = judge.steps_to_go.and_then(|it| it.checked_sub(1));
        let (mock, blow, handle) = (judge.mock.clone(), judge.blow, judge.handle.clone());
        let is_a_look = matches!(&event.kind, EventKind::Serial { write, .. } if write[4] == 2);
        if !is_a_look {
            let on = what_is_on(&mock);
            assert!(!judge.must_be_off || on.is_empty(), "{on:?} went on unasked, at {event:?}");
        }
        judge.has_struck |= is_due;
        // The blow has events of its own.
        drop(judge);
        match (blow, handle) {
            _ if !is_due => {}
            (Blow::Halt, Some(handle)) => handle.halt().unwrap(),
            (Blow::Halt, None) => HALT_TOPIC.with_borrow(Clone::clone).unwrap().publish(Signal),
            (Blow::Stop, Some(handle)) => handle.stop(),
            (Blow::Stop, None) => IS_TO_STOP.set(true),
            (Blow::Fault(fault), _) => fault.set(&mock, true),
            (Blow::Kill, _) => {
                self.kill_and_switch_off(event);
                self.judge().steps_to_go = Some(0);
            }
        }
        if is_due && matches!(blow, Blow::Halt) {
            self.expect_all_off();
        }
    }

    /// By then the config has been edited once more.
    fn kill_and_switch_off(&self, event: &Event) {
        let judge = self.judge();
        let left = as_left_by_a_kill(&judge.mock);
        let builder = Robot::builder().backend(left.clone()).keep_safe_states(&judge.file);
        builder.switch_off(&plan(true, 70, "")).unwrap();
        assert_eq!(what_is_on(&left), BTreeSet::new(), "after a kill at {event:?}");
    }

    fn expect_all_off(&self) {
        let mut judge = self.judge();
        judge.must_be_off = true;
        assert_eq!(what_is_on(&judge.mock), BTreeSet::new());
    }

    /// Returns whether the occasion had that many steps.
    fn run(occasion: Occasion, blow: Blow, step: usize) -> bool {
        println!("{blow:?} at step {step} of {occasion:?}");
        let (folder, mock) = (tempfile::tempdir().unwrap(), robot::new_mock());
        let (file, steps_to_go) =
            (folder.path().join("ran"), (occasion == Occasion::Start).then_some(step));
        let builder =
            Robot::builder().backend(mock.clone()).clock(Clock::virtual_time()).watchdog(None);
        let builder = builder.keep_safe_states(&file);
        let (has_struck, must_be_off, handle) = Default::default();
        let trial = Self(Arc::new(Mutex::new(Judge {
            mock,
            file,
            blow,
            handle,
            steps_to_go,
            has_struck,
            must_be_off,
        })));
        let seer = trial.clone();
        IS_TO_STOP.set(false);
        let mut robot =
            builder.observe(move |event| seer.see(event)).start(plan(false, 50, "")).unwrap();
        trial.judge().handle = Some(robot.handle());
        IS_TO_STOP.take().then(|| robot.handle().stop());
        if occasion != Occasion::Start {
            trial.expect_each_to_work(&mut robot);
            trial.go_through(occasion, step, &mut robot);
        }
        // First moves follow from the loop.
        wait(&mut robot, 0.03);
        trial.judge().steps_to_go = None;
        let has_struck = trial.judge().has_struck;
        if has_struck {
            trial.recover(blow, &mut robot);
        }
        robot.stop().unwrap();
        trial.expect_all_off();
        has_struck
    }

    fn go_through(&self, occasion: Occasion, step: usize, robot: &mut Robot) {
        if occasion == Occasion::Resume {
            robot.halt().unwrap();
            self.expect_all_off();
            robot::switch_all_on(robot);
        }
        let reload = |robot: &mut Robot, plan: Plan| robot.reload(plan).is_ok();
        self.judge().steps_to_go = Some(step);
        match occasion {
            Occasion::Reload(hz) => _ = reload(robot, plan(true, hz, "")),
            Occasion::RefusedReload => assert!(!reload(
                robot,
                plan(true, 60, "z: {enabled: true, path: elsewhere.Misfire}")
            )),
            _ => robot.resume(),
        }
    }

    fn recover(&self, blow: Blow, robot: &mut Robot) {
        match blow {
            Blow::Kill => return,
            Blow::Stop => return assert!(!robot.is_running()),
            Blow::Halt => assert!(robot.is_halted(), "the halt is lost"),
            Blow::Fault(fault) => {
                let mock = self.judge().mock.clone();
                if robot.halt().is_ok() {
                    self.expect_all_off();
                }
                wait(robot, 0.3);
                fault.set(&mock, false);
                wait(robot, 0.3);
                self.expect_all_off();
            }
        }
        wait(robot, 0.1);
        robot.resume();
        wait(robot, 0.2);
        robot::say_nothing_of_moving(robot);
        // A board looks for its chip, and a bus for its port, once a second.
        wait(robot, if matches!(blow, Blow::Fault(_)) { 1.2 } else { 0.1 });
        self.expect_each_to_work(robot);
    }

    fn expect_each_to_work(&self, robot: &mut Robot) {
        self.judge().must_be_off = false;
        robot::switch_all_on(robot);
        wait(robot, 0.06);
        let on = what_is_on(&self.judge().mock);
        assert_eq!(on.len(), OUTPUTS, "only {on:?} take commands");
    }
}

/// Starts last, since it has hardware, and fails.
#[biped_module("elsewhere.Misfire")]
struct Misfire;

impl Module for Misfire {
    type Config = ();

    fn new((): (), setup: &mut Setup<Self>) -> Result<Self> {
        setup.output_pin(Pin::new(21).unwrap()).map(|_| Self)
    }

    fn start(&mut self, _: &mut Context) -> Result<()> {
        Err(Error::new("a misfire"))
    }
}

fn wait(robot: &mut Robot, seconds: f64) {
    robot.run_for(Duration::from_secs_f64(seconds)).unwrap();
}

fn at_every_step(mut blow: impl FnMut() -> Blow) {
    use Occasion::{RefusedReload, Reload, Resume, Start};
    for occasion in [Start, Reload(50), Reload(60), RefusedReload, Resume] {
        let steps = (0..).take_while(|&step| Trial::run(occasion, blow(), step)).count();
        assert!(steps >= 10, "{occasion:?} has only {steps} steps");
    }
}

#[test]
fn a_halt_holds_and_nothing_moves_unasked_after_its_resume() {
    at_every_step(|| Blow::Halt);
}

#[test]
fn a_stop_leaves_all_off() {
    at_every_step(|| Blow::Stop);
}

#[test]
fn what_a_fault_has_kept_on_goes_off_when_it_is_back() {
    let mut seeded = TestRunner::new(crate::seeded(1));
    at_every_step(|| Blow::Fault(Fault::ALL[seeded.rng().random_range(0..Fault::ALL.len())]));
}

#[test]
fn off_goes_by_what_ran_whenever_the_kill_comes() {
    use Occasion::{RefusedReload, Reload, Resume, Start};
    for occasion in [Start, Reload(50), Reload(60), RefusedReload, Resume] {
        assert!(Trial::run(occasion, Blow::Kill, 0));
    }
}
