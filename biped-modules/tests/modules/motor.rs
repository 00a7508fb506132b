use biped_core::Plan;
use biped_core::runtime::{EventKind, State};
use biped_core::testing::{TestRobot, json};
use biped_modules::actuators::motor::{Drive, Motor};
use proptest::prelude::*;

use crate::pca9685::{chip, default_board, writes};
use crate::servo::{gpio_board, lazy, pulse_on, servo, work};
use crate::{entry, messages, seeded, timed};

const PLAIN: &str = "forward: 5, backward: 6";
const WITH_ENABLE: &str = "forward: 5, backward: 6, enable: 12";
const ESC: &str = "pin: 0, neutral_us: 1000";
/// 1500 µs and 2000 µs on channel 0, in ticks of 4.88 µs.
const NEUTRAL: [u8; 5] = [0x06, 0, 0, 0x33, 0x01];
const FULL: [u8; 5] = [0x06, 0, 0, 0x99, 0x01];

fn motor(keys: &str) -> String {
    entry("m", "actuators.motor.Motor", &format!("name: m, {keys}"))
}

fn drive(test: &mut TestRobot, speed: f64) {
    test.publish("motor:m", Drive::new(speed));
}

/// Sends the speed every 10 ms, as a joystick does.
fn keep_driving(test: &mut TestRobot, speed: f64, seconds: f64) {
    for _ in 0..(seconds * 100.0).round() as u32 {
        drive(test, speed);
        test.advance(0.01);
    }
}

/// How much of the time each input of a bridge is high.
fn duties(test: &TestRobot) -> [f64; 2] {
    [5, 6].map(|pin| test.pwm(pin).map_or(0.0, |(_, duty)| (duty * 1e6).round() / 1e6))
}

fn pin_writes(test: &mut TestRobot) -> Vec<(u128, (u8, f64))> {
    timed(test, |kind| match kind {
        EventKind::Pwm { pin, duty, .. } => Some((pin.number(), duty)),
        EventKind::Gpio { pin, level, .. } => Some((pin.number(), f64::from(level))),
        _ => None,
    })
}

fn crash(test: &mut TestRobot) {
    let link = test.robot().get::<Motor>("m").unwrap();
    link.with(|_| std::panic::resume_unwind(Box::new(()))).ok();
}

#[test]
fn a_bridge_gets_the_speed_on_one_input_and_rests_before_it_reverses() {
    let mut test = TestRobot::new(&motor(PLAIN));
    drive(&mut test, 0.25);
    assert_eq!((test.pwm(5), test.pwm(6)), (Some((100.0, 0.25)), None));
    for via in [-1.0, 0.0] {
        keep_driving(&mut test, 0.25, 0.1);
        drive(&mut test, via);
        drive(&mut test, -1.0);
        test.advance(0.019);
        assert_eq!(duties(&test), [0.0, 0.0]);
        test.advance(0.001);
        assert_eq!(duties(&test), [0.0, 1.0]);
    }
}

#[test]
fn with_enable_the_inputs_change_only_while_it_is_off() {
    let mut test = TestRobot::new(&motor(&format!("{WITH_ENABLE}, invert: true, frequency: 2e4")));
    drive(&mut test, -0.5);
    assert_eq!((test.pin(5), test.pin(6), test.pwm(12)), (true, false, Some((20_000.0, 0.5))));
    test.take_events();
    drive(&mut test, 0.75);
    assert_eq!(
        pin_writes(&mut test),
        [(12, 0.0), (5, 0.0), (6, 1.0), (12, 0.75)].map(|it| (0, it))
    );
    drive(&mut test, 0.0);
    assert_eq!((test.pin(5), test.pin(6), test.pwm(12)), (false, false, None));
}

#[test]
fn a_direction_pin_changes_only_once_the_speed_has_been_off_for_a_cycle() {
    let mut test = TestRobot::new(&motor("direction: 5, enable: 12"));
    drive(&mut test, 0.5);
    assert_eq!((test.pin(5), test.pwm(12)), (true, Some((100.0, 0.5))));
    drive(&mut test, -0.75);
    test.advance(0.019);
    assert_eq!((test.pin(5), test.pwm(12)), (true, None));
    test.take_events();
    test.advance(0.001);
    assert_eq!(pin_writes(&mut test), [(20, (5, 0.0)), (20, (12, 0.75))]);
    keep_driving(&mut test, 1.0, 0.1);
    test.take_events();
    test.robot().halt().unwrap();
    assert_eq!(pin_writes(&mut test), [(120, (12, 0.0)), (120, (5, 0.0))]);
}

#[test]
fn it_stops_half_a_second_after_the_last_command() {
    let yaml = motor(PLAIN);
    let mut test = TestRobot::new(&yaml);
    keep_driving(&mut test, 1.0, 3.0);
    work(&mut test, &Plan::from_yaml(&yaml), "Motor_m", "speed", 0.5);
    test.advance(0.499);
    assert_eq!((duties(&test), test.reading("Motor_m", "speed")), ([0.5, 0.0], json!(0.5)));
    test.advance(0.001);
    assert_eq!((duties(&test), test.reading("Motor_m", "speed")), ([0.0; 2], json!(0.0)));
    test.take_events();
    test.advance(5.0);
    assert!(test.take_events().iter().all(|it| matches!(it.kind, EventKind::Message { .. })));
}

#[test]
fn a_ramp_takes_its_time_under_a_flood_and_on_its_way_down_but_not_after_a_timeout() {
    let mut test = TestRobot::new(&motor(&format!("{PLAIN}, ramp: 2s")));
    // A hundredth at once, and one more every 20 ms.
    keep_driving(&mut test, 1.0, 0.99);
    assert_eq!(duties(&test), [0.5, 0.0]);
    keep_driving(&mut test, 1.0, 2.0);
    drive(&mut test, 0.0);
    test.advance(1.49);
    assert_eq!(duties(&test), [0.25, 0.0]);
    keep_driving(&mut test, -1.0, 3.0);
    assert_eq!(duties(&test), [0.0, 1.0]);
    test.advance(0.49);
    assert_eq!(duties(&test), [0.0, 0.0]);
}

#[test]
fn a_continuous_servo_rests_at_neutral_from_start_to_end() {
    let mut test = TestRobot::new(&motor("pin: 0"));
    assert_eq!(writes(&mut test).last().unwrap(), &NEUTRAL);
    drive(&mut test, 1.0);
    test.advance(5.0);
    assert_eq!(writes(&mut test), [FULL, NEUTRAL]);
    drive(&mut test, -1.0);
    assert_eq!(chip(&test).high_ticks(0), 204);
    test.stop();
    assert_eq!(chip(&test).high_ticks(0), 307);
}

#[test]
fn each_side_of_neutral_has_its_own_scale() {
    let keys = "pin: 17, pulse_us: [1100, 1900], neutral_us: 1400, invert: true";
    let mut test = TestRobot::new(&(gpio_board("") + &motor(keys)));
    for (speed, pulse_us) in [(0.0, 1400.0), (0.5, 1250.0), (-0.5, 1650.0), (-1.0, 1900.0)] {
        drive(&mut test, speed);
        assert_eq!(pulse_on(&test, 17), Some(pulse_us));
    }
    test.stop();
    assert_eq!(pulse_on(&test, 17), None);
}

#[test]
fn an_esc_is_armed_at_its_low_end_after_the_start_and_after_a_halt() {
    let mut test = TestRobot::new(&(gpio_board("") + &motor(ESC)));
    for _ in 0..2 {
        keep_driving(&mut test, 0.5, 1.99);
        test.advance(0.1);
        assert_eq!(pulse_on(&test, 0), Some(1000.0), "no command is kept for later");
        assert!(pin_writes(&mut test).iter().all(|&(_, (_, duty))| duty <= 0.05));
        drive(&mut test, 0.5);
        assert_eq!(pulse_on(&test, 0), Some(1500.0));
        test.robot().halt().unwrap();
        assert_eq!(pulse_on(&test, 0), None);
        test.robot().resume();
        test.take_events();
    }
}

#[test]
fn a_speed_that_it_cannot_have_is_refused_and_starts_no_lazy_motor() {
    for (keys, speed) in [(PLAIN, 1.01), (PLAIN, -50.0), (PLAIN, f64::NAN), (ESC, -0.1)] {
        let mut test = TestRobot::new(&lazy(&motor(keys)));
        drive(&mut test, speed);
        assert!(matches!(&test.faults()[..], [only] if only.contains("is not a speed from")));
        assert_eq!(test.status("Motor_m").state, State::Waiting);
    }
    let mut test = TestRobot::new(&lazy(&motor(PLAIN)));
    drive(&mut test, 1.0);
    assert_eq!(duties(&test), [1.0, 0.0]);
}

#[test]
fn no_speed_outlasts_a_halt_a_reload_or_a_restart() {
    let interruptions: [fn(&mut TestRobot, &str); 3] = [
        |test, _| {
            test.robot().halt().unwrap();
            test.robot().resume();
        },
        |test, keys| {
            let edited = motor(&format!("{keys}, timeout: 2h"));
            test.robot().reload(Plan::from_yaml(&edited)).unwrap();
        },
        |test, _| crash(test),
    ];
    for (keys, interrupt) in
        [PLAIN, "pin: 0"].into_iter().flat_map(|it| interruptions.map(|way| (it, way)))
    {
        let is_turning = |test: &TestRobot| match keys {
            PLAIN => duties(test) != [0.0; 2],
            _ => chip(test).high_ticks(0) != 307,
        };
        let mut test = TestRobot::new(&motor(&format!("{keys}, timeout: 1h, ramp: 5")));
        drive(&mut test, 1.0);
        test.advance(1.0);
        assert!(is_turning(&test));
        interrupt(&mut test, keys);
        for _ in 0..200 {
            assert!(!is_turning(&test), "{keys}");
            test.advance(0.01);
        }
        drive(&mut test, 1.0);
        test.advance(1.0);
        assert!(is_turning(&test));
    }
}

#[test]
fn a_refused_reload_leaves_it_turning() {
    let mut test = TestRobot::new(&motor("pin: 0"));
    drive(&mut test, 1.0);
    writes(&mut test);
    let missing = entry("h", "external.process", "command: [no-such-program]");
    assert!(test.robot().reload(Plan::from_yaml(&(motor("pin: 0, ramp: 1") + &missing))).is_err());
    test.advance(0.4);
    assert_eq!((writes(&mut test).len(), chip(&test).high_ticks(0)), (0, 409));
}

#[test]
fn a_board_that_lost_its_power_gives_a_motor_neutral_until_it_is_told_again() {
    let mut test = TestRobot::new(&motor("pin: 0, timeout: 1h"));
    drive(&mut test, 1.0);
    test.mock().power_cycle(&default_board());
    writes(&mut test);
    test.advance(5.0);
    assert!(!writes(&mut test).contains(&FULL.to_vec()) && chip(&test).high_ticks(0) == 307);
    drive(&mut test, 1.0);
    assert_eq!(writes(&mut test), [FULL]);
}

#[test]
fn wrong_mixes_of_keys_are_named() {
    let cases = [
        ("", "it does not say how the motor is wired"),
        ("enable: 12", "it does not say how the motor is wired"),
        ("forward: 5", "an H-bridge needs `backward` beside `forward`"),
        ("backward: 5, enable: 6", "an H-bridge needs `forward` beside `backward`"),
        ("forward: 5, backward: 6, pin: 12", "`pin` does not go with `forward` and `backward`"),
        ("direction: 5", "an H-bridge needs `enable` beside `direction`"),
        ("direction: 5, enable: 12, backward: 6", "`backward` is for an H-bridge with an input"),
        ("direction: 5, enable: 12, pin: 6", "`pin` is for a continuous servo or an ESC"),
        ("forward: 5, backward: 5", "GPIO 5 is claimed by both"),
        ("forward: 5, backward: 6, board: b", "`board` is for a continuous servo or an ESC"),
        ("forward: 5, backward: 6, arming: 1", "`arming` is for a continuous servo or an ESC"),
        ("forward: 5, backward: 6, max_speed: 0.5", "unknown key `max_speed`"),
        ("pin: 0, enable: 12", "`enable` is for an H-bridge"),
        ("pin: 16", "a PCA9685 has no channel 16"),
        ("pin: 0, timeout: 0", "this stops the motor before it has turned"),
        ("pin: 0, neutral_us: 2000", "`neutral_us` must be from 1000 to below 2000"),
        ("pin: 0, pulse_us: [1500, 1500]", "the two ends of `pulse_us` are the same"),
        ("pin: 0, pulse_us: [205, 410]", "these look like a chip's counts"),
        ("pin: 0, neutral_us: 1000, invert: true", "an ESC that turns one way cannot be inverted"),
    ];
    let beside = [
        (entry("s", "network.arduinoserial", ""), "an Arduino could not stop a motor"),
        ("b: {enabled: true, path: elsewhere.Bus}".to_owned(), "Bus could not stop a motor"),
        (servo("a", "pin: 0"), "is claimed by both"),
    ];
    let cases = cases.map(|(keys, expected)| (motor(keys), expected));
    let beside = beside.map(|(other, expected)| (motor("pin: 0") + &other, expected));
    for (yaml, expected) in cases.into_iter().chain(beside) {
        let plan = Plan::from_yaml(&yaml);
        let found = messages(&plan);
        assert!(matches!(found[..], [only] if only.contains(expected)), "{yaml}: {found:?}");
        assert!(plan.has_errors(), "{yaml}");
    }
}

#[derive(Clone, Debug)]
enum Step {
    Drive(f64),
    Wait(f64),
    Halt,
    Crash,
    Reload(bool),
}

fn step() -> impl Strategy<Value = Step> {
    let speed = prop_oneof![4 => -1.0..1.0, 1 => Just(0.0), 1 => prop::num::f64::ANY];
    prop_oneof![
        8 => speed.prop_map(Step::Drive),
        4 => (0.0..0.05).prop_map(Step::Wait),
        2 => (0.0..0.8).prop_map(Step::Wait),
        1 => Just(Step::Halt),
        1 => Just(Step::Crash),
        1 => any::<bool>().prop_map(Step::Reload),
    ]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_two_sides_are_never_driven_together_and_silence_always_ends_at_rest(
        wiring in prop::sample::select(&[PLAIN, WITH_ENABLE][..]),
        ramp in prop::sample::select(&["0", "1e-9", "0.05", "0.4"][..]),
        steps in prop::collection::vec(step(), 1..40),
    ) {
        let yaml = |invert: bool| motor(&format!("{wiring}, ramp: {ramp}, invert: {invert}"));
        let mut test = TestRobot::new(&yaml(false));
        for step in steps {
            match step {
                Step::Drive(speed) => drive(&mut test, speed),
                Step::Wait(seconds) => test.advance(seconds),
                Step::Halt => {
                    test.robot().halt().unwrap();
                    test.robot().resume();
                }
                Step::Crash => crash(&mut test),
                Step::Reload(invert) => drop(test.robot().reload(Plan::from_yaml(&yaml(invert))).unwrap()),
            }
        }
        test.advance(0.5);
        // For each input, when it may be high until.
        let mut high_until = [0; 2];
        for (time, (pin, level)) in pin_writes(&mut test).into_iter().filter(|(_, (pin, _))| *pin != 12) {
            let side = usize::from(pin - 5);
            if level > 0.0 {
                prop_assert!(high_until[1 - side] <= time, "GPIO {pin} at {time} ms");
                high_until[side] = u128::MAX;
            } else if high_until[side] == u128::MAX {
                // A PWM output may finish its cycle.
                high_until[side] = time + if wiring == PLAIN { 10 } else { 0 };
            }
        }
        prop_assert!(!high_until.contains(&u128::MAX) && test.pwm(12).is_none());
    }
}

#[test]
fn seconds_take_the_place_of_the_timeout_for_one_command() {
    let mut test =
        TestRobot::new(&entry("m", "actuators.motor", "name: m, forward: 5, backward: 6"));
    for seconds in [3.0, 0.2] {
        test.publish("motor:m", json!({"speed": 1, "seconds": seconds}));
        test.advance(seconds - 0.001);
        assert_eq!(test.pwm(5), Some((100.0, 1.0)));
        test.advance(0.002);
        assert_eq!(test.pwm(5), None);
    }
    test.publish("motor:m", json!({"speed": 1, "seconds": 500}));
    assert!(test.pwm(5).is_none() && test.faults()[0].contains("60s at most"));
}
