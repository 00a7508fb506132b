//! What is left over from before a halt or a reload must not undo what comes after it.

use std::sync::{Arc, Barrier, mpsc};
use std::time::Duration;

use biped_core::hal::mock::{Mock, Registers, SerialModel};
use biped_core::hal::{Resource, Serial};
use biped_core::prelude::*;
use biped_core::testing::TestRobot;
use biped_core::{Plan, Robot};
use embedded_hal::i2c::I2c as _;
use serde_json::Value;

use crate::entry;
use crate::parts::{Order, block};

const CHIP: I2cAddress = I2cAddress::new(0x20).unwrap();
const BUS: &str = "/dev/i2c-1";
const PORT: &str = "/dev/ttyUSB0";

fn register(mock: &Mock) -> Option<u8> {
    mock.with_model(&Resource::I2c(BUS.into(), CHIP), |it: &mut Registers| it.values[0])
}

/// Its `start` enables its chip and reads that back.
#[biped_module("parts.test.Screen")]
struct Screen(I2c);

impl Module for Screen {
    type Config = Value;

    fn new(_: Value, setup: &mut Setup<Self>) -> Result<Self> {
        let i2c = setup.i2c(BUS, CHIP)?;
        setup.when_off(i2c.safe_write(&[0, 0]));
        setup.on_resume(|_, _| Ok(()));
        Ok(Self(i2c))
    }

    fn start(&mut self, _: &mut Context) -> Result<()> {
        self.0.write(CHIP.number(), &[0, 7])?;
        self.0.check_register(0, &[7], "it is no screen")
    }
}

#[test]
fn the_safe_write_of_a_predecessor_comes_before_a_set_up_that_reads_back() {
    let screen = |edition| entry("s", "Screen", &format!("config: {{edition: {edition}}}"));
    let veto = crate::parts::puppet("z", "pin: 5, fails_to_start: true", "");
    let mut test = TestRobot::new(&screen(1));
    for (yaml, is_accepted) in [(screen(2), true), (screen(3) + &veto, false)] {
        assert_eq!(test.robot().reload(Plan::from_yaml(&yaml)).is_ok(), is_accepted);
        test.advance(1.0);
        assert_eq!(register(test.mock()), Some(7), "{yaml}");
    }
}

/// Writes to the screen's chip, after any wait that its order asks for.
#[biped_module("parts.test.Painter")]
struct Painter(Link<Screen>);

impl Module for Painter {
    type Config = ();

    fn new((): (), setup: &mut Setup<Self>) -> Result<Self> {
        let screen = setup.link("screen", None)?;
        setup.channel("screen", &screen, 0);
        setup.subscribe("paint", |Self(screen), order: &Order, _| {
            order.block.iter().for_each(|barrier| block(barrier));
            Ok(screen.with(|Screen(i2c)| i2c.write(CHIP.number(), &[0, 9]))??)
        });
        setup.on_resume(|_, cx| {
            cx.publish("resumed", ());
            Ok(())
        });
        Ok(Self(screen))
    }
}

#[test]
fn an_own_thread_carries_out_no_command_from_before_a_resume() {
    let yaml = entry("s", "Screen", "") + &entry("p", "Painter", "thread: own");
    let (mock, barrier, (told, resumed)) =
        (Mock::new(), Arc::new(Barrier::new(2)), mpsc::channel());
    let mut robot = Robot::builder().backend(mock.clone()).start(Plan::from_yaml(&yaml)).unwrap();
    robot.subscribe("resumed", move |_: &Signal, _| Ok(told.send(())?));
    // The halt overtakes one in its handler, and one in its queue.
    robot.publish("paint", Order { block: Some(barrier.clone()), ..Order::default() }).unwrap();
    robot.publish("paint", Order::default()).unwrap();
    robot.step().unwrap();
    barrier.wait();
    robot.halt().unwrap();
    robot.resume();
    barrier.wait();
    while resumed.try_recv().is_err() || robot.status().instances[1].drops == 0 {
        robot.run_for(Duration::from_millis(1)).unwrap();
    }
    assert_eq!(register(&mock), Some(0));
}

/// Runs at the last byte that it got.
struct Throttle(u8);

impl SerialModel for Throttle {
    fn receive(&mut self, bytes: &[u8], _: Duration) {
        self.0 = bytes.last().map_or(self.0, |&last| last);
    }

    fn transmit(&mut self, _: &mut [u8], _: Duration) -> usize {
        0
    }
}

#[biped_module("parts.test.Fan")]
struct Fan(Serial);

impl Module for Fan {
    type Config = Value;

    fn new(_: Value, setup: &mut Setup<Self>) -> Result<Self> {
        let port = setup.serial(PORT, 9600)?.leased(Duration::from_secs(10));
        setup.when_off(port.safe_write(&[0]));
        setup.subscribe("blow", |Self(port), _: &Signal, _| Ok(port.send(&[1])?));
        setup.on_resume(|_, _| Ok(()));
        setup.on_reload(|_, _, _| Ok(()));
        Ok(Self(port))
    }
}

fn blowing_fan() -> TestRobot {
    let mut test = TestRobot::new(&entry("f", "Fan", "config: {edition: 1}"));
    test.mock().attach_serial(PORT, Throttle(0));
    test.publish("blow", ());
    test
}

fn throttle(test: &TestRobot) -> Option<u8> {
    test.mock().with_model(&Resource::Serial(PORT.into()), |it: &mut Throttle| it.0)
}

#[test]
fn a_serial_safe_write_that_has_failed_is_tried_again_after_the_resume() {
    let mut test = blowing_fan();
    test.mock().fail_next(&Resource::Serial(PORT.into()), 1);
    test.robot().halt().unwrap_err();
    test.robot().resume();
    assert_eq!(throttle(&test), Some(1));
    test.advance(0.3);
    assert_eq!(throttle(&test), Some(0));
}

#[test]
fn a_lease_runs_on_through_a_handover() {
    let mut test = blowing_fan();
    test.advance(6.0);
    test.robot().reload(Plan::from_yaml(&entry("f", "Fan", "config: {edition: 2}"))).unwrap();
    test.advance(3.9);
    assert_eq!(throttle(&test), Some(1));
    test.advance(0.2);
    assert_eq!(throttle(&test), Some(0));
}
