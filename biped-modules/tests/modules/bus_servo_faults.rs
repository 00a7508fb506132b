//! Bus servos on a bad wire, and through stops, halts and reloads.

use std::io::ErrorKind;
use std::time::Duration;

use biped_core::hal::mock::Mock;
use biped_core::runtime::State;
use biped_core::testing::{TestRobot, json};
use biped_core::{Clock, Plan, Robot};
use biped_modules::actuators::bus_servo::Family;
use biped_modules::actuators::bus_servo::model::{Chain, Unit};

use crate::bus_servo::*;
use crate::entry;

fn standing() -> TestRobot {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    test.advance(4.0);
    test.take_events();
    test
}

const STANDING: [Option<u16>; 3] = [Some(2900), Some(1400), Some(100)];

fn reload(test: &mut TestRobot, yaml: &str) -> Vec<String> {
    let changes = test.robot().reload(Plan::from_yaml(yaml)).unwrap();
    test.advance(0.05);
    changes.restarted
}

fn on_a_wire_with(yaml: &str, id: u8, unit: Unit) -> TestRobot {
    let (mock, mut chain) = (Mock::new(), Chain::default());
    chain.add(id, unit);
    mock.attach_serial("/dev/ttyAMA0", chain);
    TestRobot::with_mock(Plan::from_yaml(yaml), mock)
}

#[test]
fn a_silent_servo_is_named_and_stalls_no_other() {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    pose(&mut test, "up");
    test.set_input("hip", "silent", 1.0);
    test.advance(0.6);
    assert_eq!(goals(&test), [Some(2900), Some(1500), Some(100)]);
    test.advance(5.0);
    assert_eq!(
        test.faults(),
        ["id 1 does not answer; check its power, wires, `id` and `baudrate`"]
    );
    assert_eq!(["hip", "knee"].map(|it| test.reading(it, "position")), [json!(null), json!(1500)]);
    assert_eq!(test.status("Servo_hip").state, State::Running);

    pose(&mut test, "sit");
    assert!(test.faults()[1].starts_with("refused `servo:pose`"));
    assert_eq!(unit(&test, 2).goal(), Some(1400));
    test.take_events();
    test.set_input("hip", "silent", 0.0);
    test.advance(1.0);
    assert_eq!((test.reading("hip", "position"), writes(&mut test)), (json!(2900), vec![]));
}

#[test]
fn a_servo_that_gets_its_power_late_goes_only_to_its_start() {
    let mut late = Unit::new(Family::St, 1200);
    late.is_silent = true;
    let mut test = on_a_wire_with(&servos(&[&format!("{HIP}, start: 1500")]), 1, late);
    tell(&mut test, "hip:mvabs", json!({"position": 3000}));
    test.advance(10.0);
    assert_eq!(writes(&mut test), [""; 0]);
    test.set_input("hip", "silent", 0.0);
    test.advance(10.0);
    assert_eq!(unit(&test, 1).position(), 1500);
}

#[test]
fn an_overload_is_named_once_and_ends_that_servos_moves() {
    let mut test = started(&robot());
    test.set_input("hip", "load", 95.0);
    pose(&mut test, "sit");
    pose(&mut test, "up");
    test.advance(2.1);
    assert_eq!(goals(&test), [Some(2900), Some(1500), Some(100)]);
    test.advance(5.0);
    assert!(matches!(&test.faults()[..], [only] if only.starts_with("id 1 reports an overload")));

    test.set_input("hip", "load", 0.0);
    tell(&mut test, "hip:mv", json!({"delta": -100}));
    assert_eq!(unit(&test, 1).goal(), Some(1900));
}

#[test]
fn a_servo_with_a_lasting_alarm_still_takes_its_turns() {
    let mut test = started(&robot());
    test.set_input("neck", "voltage", 3.9);
    tell(&mut test, "neck:mvabs", json!({"position": 100}));
    tell(&mut test, "neck:mvabs", json!({"position": 110}));
    test.advance(1.0);
    assert_eq!(unit(&test, 11).position(), 110);
    assert_eq!(test.faults(), ["id 11 reports a voltage outside its limits"]);
}

#[test]
fn junk_bad_checksums_echo_and_latency_do_no_harm() {
    let mut test = TestRobot::new(&robot());
    chain(&test, |chain| {
        // A false start, and an answer of the hip's that is cut short.
        chain.junk = vec![0x00, 0xff, 0xff, 0xff, 0x02, 0xf0, 0xff, 0xff, 0x01, 0x0a, 0x00, 0x11];
        (chain.echoes, chain.latency) = (true, Duration::from_millis(16));
    });
    pose(&mut test, "sit");
    for _ in 0..40 {
        chain(&test, |chain| chain.answers_to_spoil = 1);
        test.advance(0.1);
    }
    assert_eq!(["hip", "knee", "neck"].map(|it| test.reading(it, "position")), [2900, 1400, 100]);
    assert_eq!((test.faults(), writes(&mut test).len()), (vec![], 2));
    assert_eq!(chain(&test, |chain| chain.collisions()), 0);

    chain(&test, |chain| chain.answers_to_spoil = usize::MAX);
    test.advance(1.0);
    assert_eq!(test.faults().len(), 3);
}

#[test]
fn a_servo_of_the_other_family_gets_no_goal() {
    let yaml = servos(&[&format!("{HIP}, start: 1500")]);
    let mut test = on_a_wire_with(&yaml, 1, Unit::new(Family::Sc, 120));
    test.advance(1.0);
    assert_eq!(test.faults(), ["id 1 gives a position that no ST servo has; check `model`"]);
    assert_eq!(writes(&mut test), [""; 0]);
}

#[test]
fn after_an_unplug_nothing_moves_until_it_is_commanded() {
    let mut test = standing();
    test.mock().unplug(&port());
    test.advance(3.0);
    assert_eq!(test.faults().len(), 4);
    test.mock().plug_in(&port());
    test.advance(1.5);
    assert_eq!(goals(&test), [None; 3]);
    tell(&mut test, "hip:mv", json!({"delta": -100}));
    assert_eq!(goals(&test), [Some(2800), None, None]);
}

#[test]
fn a_stop_takes_the_torque_even_in_the_middle_of_an_answer() {
    let mut collisions = 0;
    for millisecond in 0..20 {
        let mut test = started(&robot());
        pose(&mut test, "sit");
        test.advance(f64::from(millisecond) / 1000.0);
        test.publish("servo:neck:mv", json!({"delta": 1}));
        test.stop();
        assert_eq!(goals(&test), [None; 3]);
        collisions += chain(&test, |chain| chain.collisions());
    }
    assert!(collisions > 0);
}

#[test]
fn a_halt_takes_the_torque_and_a_resume_moves_nothing() {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    pose(&mut test, "up");
    // An answer is still on its way.
    chain(&test, |chain| chain.latency = Duration::from_millis(30));
    test.advance(0.06);
    test.robot().halt().unwrap();
    assert_eq!(goals(&test), [None; 3]);
    test.set_input("hip", "position", 1100.0);
    test.advance(5.0);
    test.robot().resume();
    tell(&mut test, "hip:mv", json!({"delta": 10}));
    test.advance(5.0);
    assert_eq!((goals(&test), test.faults()), ([Some(1110), None, None], vec![]));
}

#[test]
fn a_reload_leaves_a_standing_robot_alone() {
    let mut test = standing();
    assert_eq!(reload(&mut test, &robot().replace("speed: 60", "speed: 90")), ["Servo_neck"]);
    assert_eq!(reload(&mut test, &robot().replace("knee: 1500", "knee: 1600")).len(), 3);
    reload(&mut test, &robot().replace("neck", "head"));
    reload(&mut test, &robot().replace("id: 1,", "id: 1, port: /dev//ttyAMA0,"));
    assert_eq!((goals(&test), test.faults(), writes(&mut test)), (STANDING, vec![], vec![]));
    assert_eq!(test.call("neck", "pos", ()), 100);
}

#[test]
fn a_reload_moves_only_for_a_new_start_or_a_narrower_range() {
    let hip = |keys: &str| servos(&[&format!("name: hip, id: 1, {keys}")]);
    let mut test = started(&hip("range: [0, 3000], start: 2000"));
    tell(&mut test, "hip:mvabs", json!({"percentage": 90}));
    for (keys, goal) in [
        ("range: [0, 4000], start: 2000", 2700),
        ("range: [0, 2500], start: 2000", 2500),
        ("range: [0, 2500], start: 2100", 2100),
    ] {
        reload(&mut test, &hip(keys));
        test.advance(3.0);
        assert_eq!(unit(&test, 1).position(), goal);
    }
}

#[test]
fn a_servo_that_a_reload_removes_is_released_and_no_longer_asked() {
    let mut test = standing();
    reload(&mut test, &robot().replace("id: 2,", "id: 2, enabled: false,"));
    assert_eq!(goals(&test), [Some(2900), None, Some(100)]);
    test.take_events();
    test.advance(1.0);
    assert!(packets(&mut test).iter().all(|(_, packet)| !packet.starts_with("ff ff 02")));
}

#[test]
fn a_new_baud_rate_releases_at_the_old_one_and_restarts_the_bus() {
    let mut test = standing();
    let restarted = reload(&mut test, &robot().replace("range", "baudrate: 500000, range"));
    assert_eq!((restarted.len(), goals(&test)), (4, [None; 3]));
    pose(&mut test, "sit");
    assert_eq!((goals(&test), test.faults()), (STANDING, vec![]));
}

#[test]
fn a_refused_reload_changes_nothing() {
    let mut test = standing();
    let other = biped_core::hal::Resource::Serial("/dev/ttyUSB0".to_owned());
    test.mock().fail_to_open(&other, Some(ErrorKind::NotFound));
    let arduino = entry("arduino", "network.arduinoserial", "port: /dev/ttyUSB0");
    let yaml = robot().replace("[1000, 3000]", "[1000, 2000], start: 1000") + &arduino;
    assert!(test.robot().reload(Plan::from_yaml(&yaml)).is_err());
    test.advance(2.0);
    assert_eq!((goals(&test), writes(&mut test)), (STANDING, vec![]));
}

#[test]
fn keeping_going_outlasts_a_broken_servo_and_a_late_port() {
    let mock = Mock::new();
    mock.fail_to_open(&port(), Some(ErrorKind::NotFound));
    let yaml = servos(&[&format!("{HIP}, start: 1500"), &format!("{KNEE}, baudrate: fast")]);
    let builder = Robot::builder().backend(mock.clone()).clock(Clock::virtual_time());
    let mut robot = builder.keep_going(true).start(Plan::from_yaml(&yaml)).unwrap();
    robot.run_for(Duration::from_secs(2)).unwrap();
    mock.fail_to_open(&port(), None);
    robot.run_for(Duration::from_secs(5)).unwrap();
    let goal = mock.with_model(&port(), |chain: &mut Chain| chain.unit(1)?.goal());
    assert_eq!(goal, Some(Some(1500)));
}

#[test]
fn a_lazy_servo_reads_first_too() {
    let yaml = servos(&[HIP]).replace("true", "true, lazy: true");
    let mut test = started(&yaml);
    assert_eq!(packets(&mut test), []);
    tell(&mut test, "hip:mv", json!({"delta": 10}));
    assert_eq!(unit(&test, 1).goal(), Some(2010));
}

fn lone_knee() -> biped_core::testing::TestRobot {
    let keys = "name: k, id: 1, range: [1000, 3000]";
    let mut test =
        biped_core::testing::TestRobot::new(&crate::entry("k", "actuators.bus_servo.servo", keys));
    test.advance(0.2);
    test
}

#[test]
fn a_stream_of_moves_does_not_keep_a_blocked_servo_from_being_protected() {
    let mut test = lone_knee();
    test.set_input("k", "load", 95.0);
    let mut goals = Vec::new();
    for _ in 0..50 {
        test.publish("servo:k:mv", json!({"delta": 10}));
        test.advance(0.1);
        goals.push(test.call("k", "pos", ()));
    }
    assert!(test.faults()[0].contains("overload"), "{:?}", test.faults());
    assert!(goals[35..].iter().all(|goal| *goal == goals[35]), "{goals:?}");
}

#[test]
fn a_step_further_out_of_the_range_is_no_leap_into_it() {
    let mut test = lone_knee();
    test.set_input("k", "position", 500.0);
    test.advance(0.5);
    test.publish("servo:k:mv", json!({"delta": -5}));
    test.advance(5.0);
    assert_eq!(test.reading("k", "position"), 500.0);
}

#[test]
fn a_halt_names_a_servo_that_does_not_confirm_and_switches_it_off_when_it_answers() {
    for is_resumed_first in [false, true] {
        let mut test = standing();
        test.set_input("hip", "silent", 1.0);
        let left_on = test.robot().halt().unwrap_err();
        assert!(
            matches!(&left_on[..], [it] if it.to_string().contains("Servo_hip does not confirm"))
        );
        is_resumed_first.then(|| test.robot().resume());
        test.advance(2.0);
        assert_eq!(goals(&test).iter().flatten().count(), 1);
        test.set_input("hip", "silent", 0.0);
        test.advance(0.6);
        assert_eq!(goals(&test), [None; 3]);
        test.stop();
    }
}

#[test]
fn a_stop_fails_for_a_silent_servo_but_not_for_an_echo_or_a_slow_adapter() {
    let mut test = standing();
    chain(&test, |it| (it.echoes, it.latency) = (true, Duration::from_millis(16)));
    test.robot().halt().unwrap();
    test.set_input("hip", "silent", 1.0);
    assert!(test.robot().stop().unwrap_err().to_string().contains("Servo_hip does not confirm"));
}
