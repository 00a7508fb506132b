//! What goes on while a reload waits for a thread, and when its new instances go live.

use std::sync::{Arc, Barrier, Mutex, mpsc};
use std::time::Duration;

use biped_core::hal::mock::Mock;
use biped_core::prelude::*;
use biped_core::runtime::ReloadError;
use biped_core::testing::TestRobot;
use biped_core::{Plan, Robot};

use crate::entry;
use crate::parts::{block, order, puppet};

/// Tells on `life` that it is live.
#[biped_module("parts.test.Sleeper")]
struct Sleeper;

/// The sleeper of this name waits in its `start`, as for a slow chip.
static SLOW_STARTS: Mutex<Vec<(&str, Arc<Barrier>)>> = Mutex::new(Vec::new());

impl Module for Sleeper {
    type Config = serde_json::Value;

    fn new(_: Self::Config, setup: &mut Setup<Self>) -> Result<Self> {
        setup.on_live(|_, cx| {
            cx.publish("life", "live");
            Ok(())
        });
        setup.subscribe("a:*", |_, _: &Signal, cx| {
            cx.publish("life", "overhears");
            Ok(())
        });
        setup.subscribe("sleeper:do", |_, _: &Signal, cx| {
            cx.publish("life", "obeys");
            Ok(())
        });
        Ok(Self)
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        let slow = SLOW_STARTS.lock().unwrap().extract_if(.., |it| it.0 == cx.full_name()).next();
        slow.inspect(|(_, barrier)| block(barrier));
        Ok(())
    }
}

#[test]
fn on_live_runs_once_after_a_start_or_an_accepted_reload_and_before_any_message() {
    let sleeper = |edition| entry("s", "Sleeper", &format!("config: {{edition: {edition}}}"));
    let mut test = TestRobot::new(&sleeper(1));
    let refused = sleeper(2) + &puppet("z", "pin: 5, fails_to_start: true", "");
    test.robot().reload(Plan::from_yaml(&refused)).unwrap_err();
    test.advance(1.0);
    assert_eq!(test.messages("life"), ["live"]);
    test.robot().reload(Plan::from_yaml(&sleeper(3))).unwrap();
    test.publish("sleeper:do", ());
    test.advance(1.0);
    assert_eq!(test.messages("life"), ["live", "live", "obeys"]);
}

/// Adds a sleeper on its own thread, and runs `meanwhile` on another while that starts.
pub(crate) fn reload_slowly(
    robot: &mut Robot,
    name: &'static str,
    meanwhile: impl FnOnce(biped_core::runtime::Handle) + Send,
) -> Result<(), ReloadError> {
    let (barrier, handle) = (Arc::new(Barrier::new(2)), robot.handle());
    SLOW_STARTS.lock().unwrap().push((name, barrier.clone()));
    let keys = format!("thread: own, config: {{name: {}}}", name.trim_start_matches("Sleeper_"));
    let plan = Plan::from_yaml(
        &(puppet("a", "pin: 5, hears: [loop]", "") + &entry("s", "Sleeper", &keys)),
    );
    std::thread::scope(|scope| {
        scope.spawn(|| {
            barrier.wait();
            meanwhile(handle);
            barrier.wait();
        });
        robot.reload(plan).map(drop)
    })
}

/// Needs the loop to turn: a message is handled that the sleeper hears too, and a tick comes.
pub(crate) fn wait_for_a_turn(
    robot: &mut Robot,
) -> impl FnOnce(biped_core::runtime::Handle) + Send + use<> {
    let (ticked, ticks) = mpsc::channel();
    robot.subscribe("loop", move |_: &Signal, _| Ok(_ = ticked.send(())));
    let (told, heard) = mpsc::channel();
    robot.subscribe("a:do", move |_: &Signal, _| Ok(_ = told.send(())));
    move |handle| {
        handle.publish("sleeper:do", ()).unwrap();
        let refusal = biped_core::bus::Json::of(&order("refuse")).unwrap();
        handle.publish("a:do", refusal).unwrap();
        heard.recv().unwrap();
        ticks.try_iter().count();
        ticks.recv().unwrap();
    }
}

#[test]
fn the_loop_turns_for_the_others_while_a_reload_waits_for_a_thread() {
    let plan = Plan::from_yaml(&puppet("a", "pin: 5, hears: [loop]", ""));
    let mut robot = Robot::builder().backend(Mock::new()).start(plan).unwrap();
    let (told, life) = mpsc::channel();
    robot.subscribe("life", move |text: &String, _| Ok(told.send(text.clone())?));
    let meanwhile = wait_for_a_turn(&mut robot);
    reload_slowly(&mut robot, "Sleeper_turns", meanwhile).unwrap();
    // What was sent to the new one has waited for it.
    let mut told = Vec::new();
    while told.len() < 3 {
        robot.run_for(Duration::from_millis(1)).unwrap();
        told.extend(life.try_iter().filter(|text| text != "start a"));
    }
    assert_eq!(told, ["live", "obeys", "overhears"]);
    assert_eq!(robot.status().instances[0].errors, 1);
}

#[test]
fn a_halt_ends_a_reload_that_is_on_trial() {
    let (mock, plan) = (Mock::new(), Plan::from_yaml(&puppet("a", "pin: 5, hears: [loop]", "")));
    let mut robot = Robot::builder().backend(mock.clone()).start(plan).unwrap();
    let outcome = reload_slowly(&mut robot, "Sleeper_halted", |handle| handle.halt().unwrap());
    assert!(matches!(outcome, Err(ReloadError::Halted)));
    assert_eq!((robot.instances().count(), mock.level(Pin::new(5).unwrap())), (1, false));
}

#[test]
fn a_stop_that_follows_a_reload_at_once_sets_nothing_going() {
    let sleeper = |edition| entry("s", "Sleeper", &format!("config: {{edition: {edition}}}"));
    let mut test = TestRobot::new(&sleeper(1));
    test.robot().reload(Plan::from_yaml(&sleeper(2))).unwrap();
    test.robot().publish("sleeper:do", ()).unwrap();
    test.robot().stop().unwrap();
    assert_eq!(test.messages("life"), ["live", "obeys"]);
}
