//! Tests of the stock modules, on the mock.

mod ads1115;
mod animate;
mod arduino;
mod bare_values;
#[cfg(feature = "bno055")]
mod bno055;
mod bus_servo;
mod bus_servo_config;
mod bus_servo_faults;
mod bus_servo_shared;
mod buzzer;
mod controller_handler;
mod described;
mod encoder;
mod gamepad;
mod gpio;
mod halt;
mod invariants;
mod modular_biped;
mod motion_sensor;
mod motor;
mod mpu6050;
mod multiplexer;
mod neopixel;
mod pca9685;
mod reload;
mod rule;
mod seams;
mod servo;
mod servo_board;
mod small_modules;
mod tuning;
mod ultrasonic;
mod wrong_keys;
mod wrong_messages;

use biped_core::Plan;
use biped_core::runtime::EventKind;
use biped_core::testing::TestRobot;
use biped_modules as _;
use proptest::test_runner::{Config, RngSeed};

/// One enabled entry, with `keys` as its config.
fn entry(key: &str, path: &str, keys: &str) -> String {
    format!("{key}: {{enabled: true, path: modules.{path}, config: {{{keys}}}}}\n")
}

fn messages(plan: &Plan) -> Vec<&str> {
    plan.diagnostics().iter().map(|diagnostic| diagnostic.message()).collect()
}

/// What `select` picks from the events since the last call, each with its time in milliseconds.
fn timed<T>(test: &mut TestRobot, select: impl Fn(EventKind) -> Option<T>) -> Vec<(u128, T)> {
    let events = test.take_events().into_iter();
    events.filter_map(|event| Some((event.time.as_millis(), select(event.kind)?))).collect()
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}
