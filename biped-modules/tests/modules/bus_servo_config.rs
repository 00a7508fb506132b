//! What `check` says of bus servos, and how they come to share a port.

use biped_core::Plan;
use biped_core::testing::json;

use crate::bus_servo::{HIP, KNEE, NECK, robot, servos, started, tell, unit};
use crate::{entry, messages};

fn buses(plan: &Plan) -> Vec<(&str, serde_json::Value)> {
    let implicit = plan.instances().iter().filter(|it| it.is_implicit() && it.is_sound());
    implicit.map(|it| (it.name(), it.config())).collect()
}

#[test]
fn each_port_gets_one_bus_however_it_is_spelt() {
    let elsewhere = "name: tail, id: 1, range: [0, 9], port: /dev/ttyUSB0, baudrate: 115200";
    let other_entry = servos(&[&format!("{KNEE}, port: /dev/.//ttyAMA0/")]).replace("legs", "more");
    let plan = Plan::from_yaml(&(servos(&[HIP, elsewhere]) + &other_entry));
    assert_eq!(messages(&plan), [""; 0]);
    assert_eq!(
        buses(&plan),
        [
            ("ServoBus_ttyAMA0", json!({"port": "/dev/ttyAMA0", "baudrate": 1_000_000})),
            ("ServoBus_ttyUSB0", json!({"port": "/dev/ttyUSB0", "baudrate": 115_200})),
        ]
    );
}

#[cfg(unix)]
#[test]
fn a_link_to_a_port_is_that_port() {
    let folder = tempfile::tempdir().unwrap();
    let [tty, link] = ["tty", "link"].map(|name| folder.path().join(name));
    std::fs::write(&tty, "").and_then(|()| std::os::unix::fs::symlink(&tty, &link)).unwrap();
    let [hip, knee] =
        [(HIP, tty), (KNEE, link)].map(|(keys, port)| format!("{keys}, port: {}", port.display()));
    assert_eq!(buses(&Plan::from_yaml(&servos(&[&hip, &knee]))).len(), 1);
}

#[test]
fn of_two_baud_rates_the_last_wins_even_if_it_is_the_default() {
    let slow = format!("{NECK}, baudrate: 115200");
    for (keys, won, lost) in
        [([HIP, &slow, KNEE], 1_000_000, 115_200), ([HIP, KNEE, &slow], 115_200, 1_000_000)]
    {
        let plan = Plan::from_yaml(&servos(&keys));
        let warning =
            format!("/dev/ttyAMA0 has one `baudrate` for all, and that is {won}, not {lost}");
        assert_eq!((messages(&plan), plan.has_errors()), (vec![&*warning], false));
        assert_eq!(buses(&plan)[0].1["baudrate"], won);
    }
}

#[test]
fn a_wrong_key_is_one_error() {
    for (keys, cause) in [
        ("id: 1, range: [0, 9]", "channel 1 of ServoBus_ttyAMA0 is claimed by both"),
        ("id: 254, range: [0, 9]", "`id`"),
        ("id: 2", "`range`"),
        ("id: 2, range: [9, 0]", "`range` is reversed"),
        ("id: 2, range: [0, 4096]", "an ST ends at 4095"),
        ("id: 2, range: [0, 2000], model: SCS15", "an SC ends at 1023"),
        ("id: 2, range: [0, 2000], model: scs0009", "an SC ends at 1023"),
        ("id: 2, range: [0, 5000], model: sts3215", "an ST ends at 4095"),
        ("id: 2, range: [0, 9], model: AX12", "begins with `ST` or `SC`"),
        ("id: 2, range: [100, 900], start: 50", "`start` is 50, outside `range`"),
        ("id: 2, range: [0, 9], acceleration: 300", "ends at 255"),
        ("id: 2, range: [0, 9], port: ttyAMA0", "the path of a device"),
        ("id: 2, range: [0, 9], baudrate: 0", "`baudrate`"),
    ] {
        let plan = Plan::from_yaml(&servos(&[HIP, &format!("name: other, {keys}")]));
        let found = messages(&plan);
        assert!(plan.has_errors() && found.len() == 1 && found[0].contains(cause), "{found:?}");
    }
}

#[test]
fn an_arduino_cannot_have_the_same_port() {
    let plan = Plan::from_yaml(&(servos(&[HIP]) + &entry("a", "network.arduinoserial", "")));
    assert!(messages(&plan)[0].starts_with("serial port /dev/ttyAMA0 is claimed by both"));
    assert!(plan.instances().iter().all(|it| !it.is_sound()));
}

#[test]
fn a_pose_outside_the_range_warns_and_ends_at_the_edge() {
    let yaml = servos(&[&format!("{HIP}, poses: [{{low: {{hip: 596}}}}]")]);
    let plan = Plan::from_yaml(&yaml);
    let warning = "the pose `low` has `hip` at 596, outside its `range` of 1000 to 3000";
    assert_eq!((messages(&plan), plan.has_errors()), (vec![warning], false));
    assert_eq!(plan.diagnostics()[0].place().unwrap().column(), yaml.find("596").unwrap() + 1);

    let mut test = started(&yaml);
    tell(&mut test, "pose", json!({"pose_name": "low"}));
    assert_eq!(unit(&test, 1).goal(), Some(1000));
}

#[test]
fn a_pose_for_a_servo_that_is_not_there_warns() {
    let plan = Plan::from_yaml(&servos(&[&format!("{HIP}, poses: [{{a: {{hpi: 2000}}}}]")]));
    assert_eq!(messages(&plan), ["no bus servo is named `hpi`"]);
}

#[test]
fn a_rules_message_is_proved() {
    for (topic, with, is_sound) in [
        ("servo:hip:mvabs", "{position: 3000}", true),
        ("servo:hip:mvabs", "{position: 3001}", false),
        ("servo:hip:mv", "{position: 5}", false),
        ("servo/pose", "{pose_name: sit}", true),
        ("servo/pose", "{pose_name: sat}", false),
    ] {
        let keys = format!("when: 'loop:1', do: [{{publish: '{topic}', with: {with}}}]");
        let plan = Plan::from_yaml(&(robot() + &entry("rule", "logic.rule", &keys)));
        assert_eq!(plan.has_errors(), !is_sound, "{:?}", messages(&plan));
    }
}

#[test]
fn degrees_in_place_of_steps_and_a_repeated_pose_are_named() {
    for (keys, words) in [
        ("backend: waveshare", "positions were degrees"),
        ("range_degrees: 300", "this `range` is 26°"),
        ("poses: [{sit: {a: 1}}, {sit: {a: 2}}]", "replaces an earlier pose"),
    ] {
        let keys = format!("name: a, id: 1, range: [0, 300], {keys}");
        let plan = Plan::from_yaml(&crate::entry("a", "actuators.bus_servo.servo", &keys));
        assert!(matches!(messages(&plan)[..], [only] if only.contains(words)), "{keys}");
    }
}
