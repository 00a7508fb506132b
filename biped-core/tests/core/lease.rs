use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;

use biped_core::hal::mock::{Mock, Registers};
use biped_core::hal::{I2cAddress, Resource};
use biped_core::prelude::*;
use biped_core::runtime::EventKind;
use biped_core::testing::TestRobot;
use biped_core::{Plan, Robot};
use embedded_hal::i2c::I2c as _;

use crate::entry;
use crate::parts::{Order, block};

const CHIP: I2cAddress = I2cAddress::new(0x20).unwrap();
const LEASE: Duration = Duration::from_millis(100);

/// `go` switches on an active-low relay, a PWM output and a chip, each with a lease.
#[biped_module("parts.test.Motor")]
struct Motor(OutputPin, Pwm, I2c);

impl Module for Motor {
    type Config = ();

    fn new((): (), setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe("go", |Self(relay, pwm, chip), order: &Order, _| {
            relay.set(false)?;
            pwm.set_duty(0.5)?;
            chip.write(CHIP.number(), &[0, 1])?;
            order.block.iter().for_each(|barrier| block(barrier));
            Ok(())
        });
        let chip = setup.i2c("/dev/i2c-1", CHIP)?.leased(LEASE);
        setup.when_off(chip.safe_write(&[0, 0]));
        let relay = setup.output_pin_idle_high(Pin::new(5).unwrap())?.leased(LEASE);
        Ok(Self(relay, setup.pwm(Pin::new(6).unwrap(), 100.0)?.leased(LEASE), chip))
    }
}

fn chip() -> Resource {
    Resource::I2c("/dev/i2c-1".into(), CHIP)
}

fn are_on(test: &TestRobot) -> [bool; 3] {
    let register = test.mock().with_model(&chip(), |it: &mut Registers| it.values[0]);
    [!test.pin(5), test.pwm(6).is_some(), register == Some(1)]
}

#[test]
fn an_output_stays_on_for_as_long_as_it_is_set_again_in_time() {
    let mut test = TestRobot::new(&entry("m", "Motor", ""));
    for _ in 0..10 {
        test.publish("go", Order::default());
        test.advance(0.099);
        assert_eq!(are_on(&test), [true; 3]);
    }
    test.advance(0.002);
    assert_eq!(are_on(&test), [false; 3]);
    test.publish("go", Order::default());
    assert_eq!(are_on(&test), [true; 3]);
    let devices = ["GPIO 5", "GPIO 6", "I2C address 0x20 on /dev/i2c-1"];
    assert_eq!(
        test.faults(),
        devices.map(|it| format!("{it} is off, since its lease has run out"))
    );
}

#[test]
fn one_that_cannot_be_reached_is_told_once_and_tried_until_it_can() {
    let mut test = TestRobot::new(&entry("m", "Motor", ""));
    test.publish("go", Order::default());
    test.mock().fail_next(&chip(), 12);
    test.advance(0.5);
    assert_eq!(are_on(&test), [false, false, true]);
    test.advance(2.0);
    let complaints = test.faults().iter().filter(|it| it.contains("cannot switch off")).count();
    assert_eq!((are_on(&test), complaints), ([false; 3], 1));
}

#[test]
fn it_runs_out_while_its_module_hangs_on_its_own_thread() {
    let (mock, (sender, lapses)) = (Mock::new(), mpsc::channel());
    let builder = Robot::builder().backend(mock.clone()).observe(move |event| {
        if let EventKind::Activity { text, .. } = &event.kind {
            sender.send(text.clone()).unwrap();
        }
    });
    let mut robot = builder.start(Plan::from_yaml(&entry("m", "Motor", "thread: own"))).unwrap();
    let barrier = Arc::new(Barrier::new(2));
    robot.publish("go", Order { block: Some(barrier.clone()), ..Order::default() }).unwrap();
    robot.step().unwrap();
    barrier.wait();
    assert!(lapses.iter().take(3).all(|text| text.contains("lease has run out")));
    assert!(mock.level(Pin::new(5).unwrap()) && mock.pwm(Pin::new(6).unwrap()).is_none());
    barrier.wait();
}

#[test]
fn it_does_not_switch_off_a_pin_that_a_reload_has_given_to_another() {
    let mut test = TestRobot::new(&entry("m", "Motor", ""));
    test.publish("go", Order::default());
    let successor = entry("p", "Puppet", "config: {name: p, pin: 5}");
    test.robot().reload(Plan::from_yaml(&successor)).unwrap();
    test.advance(1.0);
    assert!(test.pin(5));
}
