//! Where halts, reloads, inputs, full queues and faults meet.

use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;

use biped_core::hal::backend::{Backend, I2cWire, OutputWire};
use biped_core::hal::mock::{Mock, Registers};
use biped_core::hal::{Change, Resource};
use biped_core::prelude::*;
use biped_core::runtime::{PublishError, RunError, State};
use biped_core::testing::{TestRobot, json};
use biped_core::{Plan, Robot};
use embedded_hal::i2c::{I2c as _, Operation};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::entry;
use crate::parts::{Order, heard, puppet};

const STEP: Pin = Pin::new(5).unwrap();
const LIMIT: u8 = 6;
const CHIP: I2cAddress = I2cAddress::new(0x20).unwrap();

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct WinchConfig {
    has_on_resume: bool,
    /// Only makes an edit.
    #[serde(rename = "edition")]
    _edition: u8,
}

/// Steps each 10 ms towards its target, unless its limit switch is closed.
#[biped_module("parts.test.Winch")]
struct Winch {
    step: OutputPin,
    position: u32,
    target: u32,
    is_at_limit: bool,
}

impl Module for Winch {
    type Config = WinchConfig;

    fn new(config: WinchConfig, setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe("winch:to", |winch, &target: &u32, _| {
            winch.target = target;
            Ok(())
        });
        setup.subscribe("winch:ping", |_, _: &Signal, _| Ok(()));
        setup.call("position", |winch, _: &Signal, _| Ok(winch.position));
        setup.every(Duration::from_millis(10), |winch, _| {
            let steps = winch.position < winch.target && !winch.is_at_limit;
            winch.position += u32::from(steps);
            if steps { Ok(winch.step.toggle()?) } else { Ok(()) }
        });
        let limit = setup.input_pin(Pin::new(LIMIT).unwrap(), Bias::PullDown)?;
        setup.on_change(&limit, Duration::from_millis(5), |winch, change: Change, cx| {
            winch.is_at_limit = change.edge == Edge::Rising;
            cx.publish("limit", winch.is_at_limit);
            Ok(())
        });
        setup.carry(|winch| &mut winch.position);
        if config.has_on_resume {
            setup.on_resume(|winch, _| {
                winch.target = winch.position;
                Ok(())
            });
        }
        Ok(Self { step: setup.output_pin(STEP)?, position: 0, target: 0, is_at_limit: false })
    }
}

/// One that has made ten steps of a thousand.
fn winch(keys: &str) -> TestRobot {
    let mut test = TestRobot::new(&entry("w", "Winch", &format!("config: {{{keys}}}")));
    test.publish("winch:to", 1000);
    test.advance(0.1);
    test
}

#[test]
fn no_message_revives_the_move_of_a_module_that_knows_nothing_of_halts() {
    let mut test = winch("");
    test.robot().halt().unwrap();
    test.robot().resume();
    test.publish("winch:ping", ());
    test.advance(1.0);
    assert_eq!(test.call("w", "position", ()), 10);
    test.publish("winch:to", 15);
    test.advance(0.03);
    assert_eq!(test.call("w", "position", ()), 13, "at its own pace, with no burst");
}

#[test]
fn a_limit_switch_that_closes_during_a_halt_is_told_once_before_any_command() {
    for keys in ["", "has_on_resume: true"] {
        let mut test = winch(keys);
        test.robot().halt().unwrap();
        [true, false, true].into_iter().for_each(|level| test.set_pin(LIMIT, level));
        test.advance(1.0);
        test.robot().resume();
        test.publish("winch:to", 1000);
        test.advance(1.0);
        assert_eq!(
            (test.call("w", "position", ()), test.messages("limit")),
            (json!(10), vec![json!(true)])
        );
    }
}

#[test]
fn a_press_that_is_over_by_the_resume_is_not_told() {
    let mut test = winch("has_on_resume: true");
    test.robot().halt().unwrap();
    for level in [true, false] {
        test.set_pin(LIMIT, level);
        test.advance(0.1);
    }
    test.robot().resume();
    test.advance(1.0);
    assert_eq!(test.messages("limit").len(), 0);
}

#[test]
fn an_edge_that_is_still_settling_at_a_reload_reaches_the_successor() {
    let mut test = winch("");
    test.set_pin(LIMIT, true);
    test.robot().reload(Plan::from_yaml(&entry("w", "Winch", "config: {edition: 2}"))).unwrap();
    test.advance(0.1);
    assert_eq!(test.messages("limit"), [true]);
}

fn halting(key: &str) -> serde_json::Value {
    json!({ "say": [key, "robot:halt"] })
}

#[test]
fn a_halt_on_the_topic_overtakes_what_was_published_before_it_and_names_its_cause() {
    let mut test = TestRobot::new(&(puppet("guard", "", "") + &puppet("a", "pin: 5", "")));
    test.publish("guard:do", halting("a:do"));
    assert_eq!((test.pin(5), test.status("Puppet_a").messages), (false, 0));
    assert_eq!(test.robot().status().halted_by.as_deref(), Some("Puppet_guard"));
    test.robot().halt().unwrap();
    assert_eq!(test.robot().status().halted_by.as_deref(), Some("Puppet_guard"));
    test.robot().resume();
    assert_eq!((test.robot().status().halted_by, test.robot().handle().halts()), (None, 2));
}

#[test]
fn a_halt_that_comes_while_a_resume_drains_the_queue_stands() {
    let mut test = TestRobot::new(&(puppet("guard", "", "") + &puppet("a", "pin: 5", "")));
    test.robot().halt().unwrap();
    test.robot().publish("guard:do", halting("a:do")).unwrap();
    test.robot().resume();
    test.publish("a:do", Order::default());
    assert_eq!((test.robot().is_halted(), test.pin(5)), (true, false));
    test.robot().resume();
    test.publish("a:do", Order::default());
    assert!(test.pin(5));
}

#[test]
fn a_storm_that_fills_the_queue_keeps_no_other_sender_out_or_waiting() {
    let mut test = TestRobot::new(
        &(puppet("noisy", "", "") + &puppet("button", "", "") + &puppet("rule", "", "")),
    );
    test.robot()
        .publish("noisy:do", json!({"say": ["noisy:do", "noisy:do"], "for_ever": true}))
        .unwrap();
    test.advance(0.0);
    assert!(test.status("Puppet_noisy").drops > 0);
    test.publish("button:do", json!({"say": ["rule:do"]}));
    assert_eq!((heard(test.robot(), "rule").len(), test.status("Puppet_button").drops), (1, 0));
}

#[test]
fn a_sender_that_fills_the_inbox_keeps_no_other_out() {
    let mut test = TestRobot::new(&(puppet("button", "", "") + &puppet("rule", "", "")));
    let link = test.robot().get::<crate::parts::Puppet>("button").unwrap();
    let handle = test.robot().handle();
    while handle.publish("noise", ()).is_ok() {}
    link.with(|button| button.life.publish("pressed".into())).unwrap();
    assert!(matches!(handle.publish("noise", ()), Err(PublishError::Full)));
    test.advance(0.0);
    assert_eq!(test.messages("life").last(), Some(&json!("pressed")));
}

/// Switches a chip on at `go`, and fails at `break`.
#[biped_module("parts.test.Pump")]
struct Pump(I2c);

impl Module for Pump {
    type Config = ();

    fn new((): (), setup: &mut Setup<Self>) -> Result<Self> {
        let i2c = setup.i2c("/dev/i2c-1", CHIP)?;
        setup.when_off(i2c.safe_write(&[0, 0]));
        setup.subscribe("go", |Self(i2c), _: &Signal, _| Ok(i2c.write(CHIP.number(), &[0, 1])?));
        setup.subscribe("break", |_, _: &Signal, _| Err(Error::new("as told")));
        Ok(Self(i2c))
    }
}

#[test]
fn an_output_that_stayed_on_when_its_instance_failed_is_named_by_a_halt_and_tried_again() {
    let mut test = TestRobot::new(&entry("p", "Pump", "on_failure: disable"));
    let chip = Resource::I2c("/dev/i2c-1".into(), CHIP);
    let is_on =
        |test: &TestRobot| test.mock().with_model(&chip, |it: &mut Registers| it.values[0] == 1);
    test.publish("go", ());
    test.mock().fail_next(&chip, usize::MAX);
    test.publish("break", ());
    test.advance(1.0);
    assert_eq!(test.robot().halt().unwrap_err()[0].resource(), &chip);
    assert_eq!((is_on(&test), test.status("Pump").state), (Some(true), State::Disabled));
    test.mock().fail_next(&chip, 0);
    test.advance(0.3);
    assert_eq!(is_on(&test), Some(false));
    test.take_events();
    assert_eq!((test.faults().len(), test.all_faults().len()), (0, 2));
}

#[test]
fn a_safe_write_that_is_still_owed_undoes_no_later_command() {
    let mut test = TestRobot::new(&entry("p", "Pump", ""));
    let chip = Resource::I2c("/dev/i2c-1".into(), CHIP);
    test.mock().fail_next(&chip, usize::MAX);
    test.robot().halt().unwrap_err();
    test.robot().resume();
    test.mock().fail_next(&chip, 0);
    test.publish("go", ());
    test.advance(1.0);
    assert_eq!(test.mock().with_model(&chip, |it: &mut Registers| it.values[0]), Some(1));
}

/// Its I2C bus hangs at the first safe write.
struct Hanging(Mock, Arc<Barrier>);

impl Backend for Hanging {
    fn output(&self, pin: Pin, level: bool) -> std::io::Result<Box<dyn OutputWire>> {
        self.0.output(pin, level)
    }

    fn i2c(&self, _: &str, _: I2cAddress) -> std::io::Result<Box<dyn I2cWire>> {
        Ok(Box::new(Self(self.0.clone(), self.1.clone())))
    }
}

impl I2cWire for Hanging {
    fn transaction(&mut self, _: &mut [Operation<'_>]) -> std::io::Result<()> {
        self.1.wait();
        Ok(())
    }
}

#[test]
fn the_watchdog_gets_past_a_safe_write_that_hangs() {
    let (mock, barrier, (told, levels)) = (Mock::new(), Arc::new(Barrier::new(2)), mpsc::channel());
    let builder = Robot::builder().backend(Hanging(mock.clone(), barrier.clone()));
    let builder = builder.watchdog(Some(Duration::from_millis(200))).on_stuck(move |_| {
        told.send(mock.level(STEP)).unwrap();
        barrier.wait();
    });
    let yaml = puppet("a", "pin: 5", "") + &entry("p", "Pump", "");
    let mut robot = builder.start(Plan::from_yaml(&yaml)).unwrap();
    robot.publish("break", ()).unwrap();
    assert!(matches!(robot.run(), Err(RunError::Stuck { .. })));
    assert_eq!(levels.recv(), Ok(false));
}
