//! Feetech bus servos: their moves, and the bytes that those make.

use biped_core::hal::Resource;
use biped_core::runtime::EventKind;
use biped_core::testing::{TestRobot, json};
use biped_modules::actuators::bus_servo::model::{Chain, Unit};
use proptest::prelude::*;
use serde_json::Value;

use crate::{entry, seeded, timed};

pub(crate) const HIP: &str = "name: hip, id: 1, range: [1000, 3000]";
pub(crate) const KNEE: &str = "name: knee, id: 2, model: ST3215, range: [500, 2500]";
pub(crate) const NECK: &str = "name: neck, id: 11, model: SC09, range: [30, 230], speed: 60";
const POSES: &str =
    "poses: [{sit: {hip: 2900, knee: 1400, neck: 100}}, {up: {hip: 2000, knee: 1500}}]";

pub(crate) fn servos(keys: &[&str]) -> String {
    let items = Vec::from_iter(keys.iter().map(|keys| format!("{{{keys}}}"))).join(", ");
    let path = "modules.actuators.bus_servo.servo.Servo";
    format!("legs: {{enabled: true, path: {path}, instances: [{items}]}}\n")
}

/// The hip, the knee and the neck, which stand at 2000, 1500 and 130.
pub(crate) fn robot() -> String {
    let keys = [HIP, KNEE, NECK].map(|keys| format!("{keys}, {POSES}"));
    servos(&keys.each_ref().map(String::as_str))
}

pub(crate) fn started(yaml: &str) -> TestRobot {
    let mut test = TestRobot::new(yaml);
    test.advance(0.05);
    test
}

pub(crate) fn port() -> Resource {
    Resource::Serial("/dev/ttyAMA0".to_owned())
}

pub(crate) fn chain<R>(test: &TestRobot, look: impl FnOnce(&mut Chain) -> R) -> R {
    test.mock().with_model(&port(), look).unwrap()
}

pub(crate) fn unit(test: &TestRobot, id: u8) -> Unit {
    chain(test, |chain| chain.unit(id).unwrap().clone())
}

pub(crate) fn goals(test: &TestRobot) -> [Option<u16>; 3] {
    [1, 2, 11].map(|id| unit(test, id).goal())
}

/// The packets since the last call, in hex, each with its time in milliseconds.
pub(crate) fn packets(test: &mut TestRobot) -> Vec<(u128, String)> {
    timed(test, |kind| {
        let EventKind::Serial { write, .. } = kind else { return None };
        Some(Vec::from_iter(write.iter().map(|byte| format!("{byte:02x}"))).join(" "))
    })
}

pub(crate) fn is_read(packet: &str) -> bool {
    packet.split(' ').nth(4) == Some("02")
}

pub(crate) fn writes(test: &mut TestRobot) -> Vec<String> {
    packets(test).into_iter().map(|(_, packet)| packet).filter(|it| !is_read(it)).collect()
}

/// Publishes on `servo:<topic>`, and gives the wire time to take it.
pub(crate) fn tell(test: &mut TestRobot, topic: &str, payload: Value) {
    test.publish(&format!("servo:{topic}"), payload);
    test.advance(0.01);
}

pub(crate) fn pose(test: &mut TestRobot, name: &str) {
    test.publish("servo/pose", json!({"pose_name": name}));
    test.advance(0.01);
}

#[test]
fn without_a_start_a_servo_is_only_read() {
    let mut test = started(&robot());
    test.set_input("hip", "position", 1234.0);
    for (name, value) in [("load", -12.5), ("voltage", 11.9), ("temperature", 41.0)] {
        for servo in ["hip", "neck"] {
            test.set_input(servo, name, value);
            test.advance(0.4);
            assert_eq!(test.reading(servo, name), json!(value));
        }
    }
    assert_eq!(["hip", "knee", "neck"].map(|it| test.reading(it, "position")), [1234, 1500, 130]);
    assert_eq!((test.faults(), writes(&mut test)), (vec![], vec![]));
}

#[test]
fn the_move_to_start_follows_a_read_and_is_slow() {
    let mut test = TestRobot::new(&servos(&[&format!("{HIP}, start: 2810, speed: 0")]));
    test.set_input("hip", "position", 1010.0);
    test.advance(3.0);
    let packets = packets(&mut test);
    assert_eq!(packets[0].1, "ff ff 01 04 02 38 04 bc");
    assert_eq!(packets[1].1, "ff ff 01 0a 03 29 32 fa 0a 00 00 2c 01 65");
    assert!(unit(&test, 1).position().abs_diff(1010 + 3 * 300) < 20);
}

#[test]
fn a_pose_is_one_sync_write_for_each_byte_order() {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    let st = "ff ff fe 14 83 29 07 01 32 54 0b 00 00 2c 01 02 32 78 05 00 00 2c 01 9d";
    assert_eq!(writes(&mut test), [st, "ff ff fe 0b 83 2a 06 0b 00 64 00 00 00 3c 98"]);
    test.advance(3.2);
    assert_eq!([1, 2, 11].map(|id| unit(&test, id).position()), [2900, 1400, 100]);
    assert_eq!(chain(&test, |chain| chain.collisions()), 0);
}

#[test]
fn each_servo_may_give_its_own_number_for_a_pose() {
    let keys =
        [(HIP, 2100), (KNEE, 900)].map(|(it, at)| format!("{it}, poses: [{{crouch: {at}}}]"));
    let mut test = started(&servos(&[&keys[0], &keys[1]]));
    pose(&mut test, "crouch");
    assert_eq!([1, 2].map(|id| unit(&test, id).goal()), [Some(2100), Some(900)]);
    assert_eq!(writes(&mut test).len(), 1);
    assert_eq!(test.call("knee", "poses", ()), json!({"crouch": 900}));
}

#[test]
fn a_second_pose_waits_for_the_slowest_servo_of_the_first() {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    pose(&mut test, "up");
    test.advance(2.9);
    assert_eq!(goals(&test), [2900, 1400, 100].map(Some));
    test.take_events();
    test.advance(0.3);
    assert_eq!((goals(&test), writes(&mut test).len()), ([2000, 1500, 100].map(Some), 1));
}

#[test]
fn a_long_sync_write_is_split() {
    let keys = Vec::from_iter((1..=40).map(|id| format!("name: s{id}, id: {id}, range: [0, 100]")));
    let mut test = started(&servos(&Vec::from_iter(keys.iter().map(String::as_str))));
    for id in 1..=40 {
        test.robot().publish(&format!("servo:s{id}:mvabs"), json!({"position": id})).unwrap();
    }
    test.advance(0.01);
    assert_eq!(writes(&mut test).len(), 2);
    assert!((1..=40).all(|id| unit(&test, id).goal() == Some(id.into())));
}

#[test]
fn positions_take_turns_and_a_percentage_replaces_them() {
    let mut test = started(&robot());
    tell(&mut test, "hip:mvabs", json!({"position": 2300}));
    tell(&mut test, "hip:queue", json!({"percentage": 50, "delay": 2}));
    tell(&mut test, "hip:mvabs", json!({"position": 1000}));
    tell(&mut test, "hip:mvabs", json!({"position": 3000}));
    for (seconds, goal) in [(1.9, 2300), (0.2, 2000), (1.1, 1000)] {
        test.advance(seconds);
        assert_eq!(unit(&test, 1).goal(), Some(goal));
    }
    tell(&mut test, "hip:mvabs", json!({"percentage": 25}));
    assert_eq!(unit(&test, 1).goal(), Some(1500));
    test.advance(10.0);
    assert_eq!(unit(&test, 1).position(), 1500);
}

#[test]
fn relative_moves_add_up_and_end_at_the_edge() {
    let mut test = started(&robot());
    tell(&mut test, "hip:mv", json!({"delta": 0.0}));
    assert_eq!(unit(&test, 1).goal(), None);
    for _ in 0..1000 {
        test.robot().publish("servo:hip:mv", json!({"delta": 0.25})).unwrap();
    }
    test.advance(0.01);
    assert_eq!(unit(&test, 1).goal(), Some(2250));
    for (by, goal) in [
        (json!({"percentage": -10}), 2050),
        (json!({"degrees": 8}), 2141),
        (json!({"delta": 1e300}), 3000),
        (json!({"delta": -1}), 2999),
    ] {
        tell(&mut test, "hip:mv", by);
        assert_eq!(unit(&test, 1).goal(), Some(goal));
    }
    assert_eq!(test.faults(), [""; 0]);
}

#[test]
fn a_wrong_move_is_refused() {
    let mut test = started(&robot());
    for (topic, payload, cause) in [
        ("hip:mvabs", json!({"position": 3001}), "3001 is outside its `range` of 1000 to 3000"),
        ("hip:queue", json!({"percentage": -1}), "-1% is outside"),
        ("hip:mvabs", json!({"degrees": 10}), "position 114 is outside"),
        ("hip:mvabs", json!({}), "missing field `position`"),
        ("hip:mv", json!({"delta": 1, "degrees": 1}), "only one of `delta`"),
        ("hip:mv", json!({"delta": 1, "speed": -1}), "`speed` must be from 0 to 32767"),
        ("hip:mv", json!({"delta": 1, "acceleration": 256}), "must be from 0 to 255"),
        ("hip:queue", json!({"position": 2000, "delay": -1}), "between 0 and a year"),
        ("pose", json!({"pose_name": "sat"}), "no pose `sat`; the poses are `sit`, `up`"),
    ] {
        tell(&mut test, topic, payload);
        assert!(test.faults()[0].contains(cause), "{:?}", test.faults());
        assert_eq!(writes(&mut test), [""; 0]);
    }
}

#[test]
fn the_queue_is_bounded() {
    let mut test = started(&robot());
    for _ in 0..65 {
        test.publish("servo:hip:queue", json!({"position": 2000, "delay": 60}));
    }
    assert!(matches!(&test.faults()[..], [only] if only.contains("64 moves are waiting")));
}

#[test]
fn moves_with_seconds_arrive_together_unless_speed_forbids() {
    let mut test = started(&robot());
    for (servo, percentage) in [("hip", 100), ("knee", 45), ("neck", 100)] {
        let to = json!({"percentage": percentage, "seconds": 1});
        test.publish(&format!("servo:{servo}:mvabs"), to);
    }
    test.advance(0.9);
    assert!(unit(&test, 1).position() < 2990 && unit(&test, 2).position() > 1405);
    test.advance(0.12);
    assert_eq!([1, 2].map(|id| unit(&test, id).position()), [3000, 1400]);
    assert!(unit(&test, 11).position().abs_diff(130 + 60) <= 2);
}

#[test]
fn stop_holds_and_release_lets_go() {
    let mut test = started(&robot());
    pose(&mut test, "sit");
    pose(&mut test, "up");
    test.advance(1.0);
    tell(&mut test, "hip:stop", json!({}));
    test.advance(5.0);
    assert!(unit(&test, 1).goal().unwrap().abs_diff(2290) < 15);
    test.take_events();
    tell(&mut test, "neck:release", json!({}));
    assert_eq!(writes(&mut test), ["ff ff 0b 04 03 28 00 c5"]);

    test.set_input("neck", "position", 50.0);
    test.advance(0.15);
    tell(&mut test, "neck:mv", json!({"delta": 5}));
    assert_eq!(unit(&test, 11).goal(), Some(55));
}

#[test]
fn calls_take_their_arguments_as_a_list() {
    let mut test = started(&servos(&[&format!("{HIP}, start: 2000, range_degrees: 100, {POSES}")]));
    let ask = |test: &mut TestRobot, name| test.call("hip", name, json!([]));
    assert_eq!([ask(&mut test, "start"), ask(&mut test, "get_position")], [2000, 2000]);
    assert_eq!(ask(&mut test, "poses")["up"], json!({"hip": 2000, "knee": 1500}));

    test.call("hip", "move", json!([2600, 600]));
    test.advance(0.5);
    assert_eq!([ask(&mut test, "is_moving"), ask(&mut test, "pos")], [json!(true), json!(2600)]);
    test.advance(0.7);
    assert_eq!(ask(&mut test, "is_moving"), false);
    test.call("hip", "move_degrees", json!([-10]));
    test.advance(1.0);
    assert_eq!(ask(&mut test, "position"), 2400);
    test.call("hip", "move_degrees", json!([90, 200]));
    assert_eq!(ask(&mut test, "pos"), 3000);
    ask(&mut test, "detach");
    test.advance(0.01);
    assert_eq!(unit(&test, 1).goal(), None);

    let outside = biped_core::bus::Json::of(&[5]).unwrap();
    assert!(test.robot().ask("hip", "move", &outside).unwrap_err().to_string().contains("outside"));
}

#[test]
fn the_keys_for_the_start_do_as_they_say() {
    let demonstrate = format!("{KNEE}, demonstrate_on_boot: true, start: 2400");
    let (center, calibrate) = ("center_on_boot: true", "calibrate_on_boot: true, start: 100");
    let mut test = started(&servos(&[
        &format!("{HIP}, {center}"),
        &demonstrate,
        &format!("{NECK}, {calibrate}"),
    ]));
    let mut visited = Vec::from_iter((0..200).filter_map(|_| {
        test.advance(0.1);
        unit(&test, 2).goal()
    }));
    visited.dedup();
    assert_eq!(visited, [500, 1500, 2500, 2400]);
    tell(&mut test, "neck:mv", json!({"delta": 5}));
    assert_eq!(goals(&test), [Some(2000), Some(2400), None]);
    assert!(test.faults()[0].contains("stays limp"));
}

#[test]
fn an_animation_moves_it_as_any_servo() {
    let folder = tempfile::tempdir().unwrap();
    let steps = r#"[{"servo:hip:mvabs": 75}, {"servo:neck:mv": -10}]"#;
    std::fs::write(folder.path().join("nod.json"), steps).unwrap();
    let animate = entry("animate", "animate", &format!("path: '{}'", folder.path().display()));
    let mut test = started(&(robot() + &animate));
    test.publish("animate", json!({"action": "nod"}));
    test.advance(0.01);
    assert_eq!(goals(&test), [Some(2500), None, Some(110)]);
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn no_goal_leaves_the_range(
        place in 0..4096_u16,
        commands in prop::collection::vec((0..6_usize, -5000.0..5000.0_f64, 0.0..0.2), 1..30),
    ) {
        let mut test = TestRobot::new(&servos(&[&format!("{HIP}, poses: [{{far: {{hip: 4000}}}}]")]));
        test.set_input("hip", "position", place.into());
        for (kind, amount, pause) in commands {
            let (topic, payload) = [
                ("servo:hip:mvabs", json!({"position": amount})),
                ("servo:hip:mvabs", json!({"percentage": amount / 30.0, "seconds": pause})),
                ("servo:hip:mv", json!({"delta": amount})),
                ("servo:hip:stop", json!({})),
                ("servo:hip:release", json!({})),
                ("servo/pose", json!({"pose_name": "far"})),
            ][kind].clone();
            test.publish(topic, payload);
            test.advance(pause);
            prop_assert!(unit(&test, 1).goal().is_none_or(|goal| (1000..=3000).contains(&goal)));
        }
    }
}
