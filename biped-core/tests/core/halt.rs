use std::sync::{Arc, Barrier};
use std::time::Duration;

use biped_core::hal::mock::Mock;
use biped_core::prelude::*;
use biped_core::runtime::State;
use biped_core::testing::TestRobot;
use biped_core::{Plan, Robot};

use crate::entry;
use crate::parts::{Order, block, heard, order, puppet};

/// Knows nothing of halts. From `blink` on, it toggles GPIO 5 each second.
#[biped_module("parts.test.Blinker")]
struct Blinker(OutputPin, Timer);

impl Module for Blinker {
    type Config = ();

    fn new((): (), setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe("blink", |Self(pin, timer), order: &Order, _| {
            order.block.iter().for_each(|barrier| block(barrier));
            timer.after(Duration::from_secs(1));
            Ok(pin.set(true)?)
        });
        let timer = setup.timer(|Self(pin, timer), _| {
            timer.after(Duration::from_secs(1));
            Ok(pin.toggle()?)
        });
        Ok(Self(setup.output_pin(Pin::new(5).unwrap())?, timer))
    }
}

#[test]
fn a_module_that_knows_nothing_of_halts_stays_frozen_until_its_next_command() {
    let mut test = TestRobot::new(&entry("b", "Blinker", ""));
    test.publish("blink", Order::default());
    test.robot().halt().unwrap();
    test.publish("blink", Order::default());
    assert_eq!((test.pin(5), test.status("Blinker").drops), (false, 1));
    test.robot().resume();
    test.publish("blink", "no order");
    for _ in 0..5 {
        test.advance(1.0);
        assert_eq!((test.pin(5), test.status("Blinker").state), (false, State::Halted));
    }
    test.publish("blink", Order::default());
    assert!(test.pin(5));
    test.advance(1.0);
    assert!(!test.pin(5));
}

#[test]
fn what_drives_nothing_runs_on_and_hears_of_the_halt_once() {
    let mut test = TestRobot::new(&puppet("a", "hears: ['robot:halt', 'loop:1']", ""));
    test.robot().halt().unwrap();
    test.robot().halt().unwrap();
    test.advance(1.0);
    let topics = Vec::from_iter(heard(test.robot(), "a").into_iter().map(|(_, topic)| topic));
    assert_eq!(topics, ["robot:halt", "loop:1"]);
}

#[test]
fn neither_a_restart_nor_a_lazy_start_gets_past_a_halt() {
    let yaml = puppet("a", "pin: 5", "") + &puppet("b", "pin: 6", "lazy: true");
    let mut test = TestRobot::new(&yaml);
    test.publish("a:do", order("fail"));
    test.robot().halt().unwrap();
    test.publish("b:do", Order::default());
    test.advance(5.0);
    test.robot().resume();
    test.advance(5.0);
    assert_eq!([test.pin(5), test.pin(6)], [false; 2]);
    ["a:do", "b:do"].into_iter().for_each(|topic| test.publish(topic, Order::default()));
    assert_eq!([test.pin(5), test.pin(6)], [true; 2]);
}

#[test]
fn a_handler_that_was_stuck_through_the_halt_moves_nothing_when_it_wakes() {
    let (mock, barrier) = (Mock::new(), Arc::new(Barrier::new(2)));
    let plan = Plan::from_yaml(&entry("b", "Blinker", "thread: own"));
    let mut robot = Robot::builder().backend(mock.clone()).start(plan).unwrap();
    robot.publish("blink", Order { block: Some(barrier.clone()), ..Order::default() }).unwrap();
    robot.publish("blink", Order::default()).unwrap();
    robot.step().unwrap();
    barrier.wait();
    robot.halt().unwrap();
    robot.resume();
    barrier.wait();
    while robot.status().instances[0].drops == 0 {
        std::thread::yield_now();
    }
    assert_eq!((mock.level(Pin::new(5).unwrap()), robot.status().instances[0].drops), (false, 1));

    // It is made anew once it has returned, and then takes commands again.
    while !mock.level(Pin::new(5).unwrap()) {
        robot.publish("blink", Order::default()).unwrap();
        robot.run_for(Duration::from_millis(10)).unwrap();
    }
}
