use biped_core::Plan;
use biped_core::testing::{TestRobot, json};
use serde_json::Value;

use crate::gpio::reload;
use crate::{entry, messages};

pub(crate) const PAD: &str = "XboxController";

pub(crate) fn pad(keys: &str) -> String {
    entry("pad", "xbox_controller.XboxController", keys)
}

/// Sets an input, and gives the pad the time to see that.
pub(crate) fn work(test: &mut TestRobot, name: &str, value: f64) {
    test.set_input(PAD, name, value);
    test.advance(0.01);
}

pub(crate) fn field(test: &TestRobot, topic: &str, field: &str) -> Vec<Value> {
    test.messages(topic).iter().map(|payload| payload[field].clone()).collect()
}

#[test]
fn an_unplug_lets_go_of_everything_and_what_is_held_at_a_plug_in_is_silent() {
    let mut test = TestRobot::new(&pad(""));
    for (name, value) in [("BTN_A", 1.0), ("ABS_X", -0.5), ("ABS_Z", 0.25), ("connected", 0.0)] {
        work(&mut test, name, value);
    }
    assert_eq!(test.reading(PAD, "connected"), false);
    for (name, value) in [("BTN_A", 1.0), ("ABS_X", -1.0), ("connected", 1.0)] {
        work(&mut test, name, value);
    }
    test.advance(1.0);
    assert_eq!(["connected", "ABS_X"].map(|it| test.reading(PAD, it)), [json!(true), json!(-1.0)]);
    assert_eq!(test.call(PAD, "get_changed_inputs", ()), json!([]));
    work(&mut test, "connected", 0.0);

    assert_eq!(field(&test, "gamepad:ABS_X", "value"), [-0.5, 0.0]);
    assert_eq!(field(&test, "gamepad:ABS_Z", "value"), [0.25, -1.0]);
    let counts = ["BTN_A:on", "BTN_A:off", "connected", "disconnected"];
    assert_eq!(counts.map(|it| test.messages(&format!("gamepad:{it}")).len()), [1, 1, 2, 2]);
    assert_eq!((test.reading(PAD, "ABS_X"), test.faults()), (json!(0.0), vec![]));
}

/// Plugs the pad in anew, with this axis away from its usual rest.
fn found_at(keys: &str, axis: &str, value: f64) -> TestRobot {
    let mut test = TestRobot::new(&pad(keys));
    for (name, value) in [("connected", 0.0), (axis, value), ("connected", 1.0)] {
        work(&mut test, name, value);
    }
    test.advance(1.0);
    test
}

/// Moves an axis through these values, and returns all that it has told.
fn sweep(test: &mut TestRobot, axis: &str, values: &[f64]) -> Vec<Value> {
    values.iter().for_each(|&value| work(test, axis, value));
    field(test, &format!("gamepad:{axis}"), "value")
}

#[test]
fn a_trigger_that_is_centred_at_a_plug_in_is_a_stick_once_it_has_come_back_to_stay() {
    let mut test = found_at("", "ABS_Z", 0.0);
    assert_eq!(sweep(&mut test, "ABS_Z", &[1.0, 0.0]), [0.0; 0]);
    test.advance(0.5);
    work(&mut test, "ABS_Z", 1.0);
    work(&mut test, "connected", 0.0);
    assert_eq!(field(&test, "gamepad:ABS_Z", "value"), [1.0, 0.0]);
}

#[test]
fn a_trigger_where_a_stick_is_expected_tells_nothing_even_on_its_way_through_the_centre() {
    for (axis, first_state) in [("ABS_RY", -1.0), ("ABS_RZ", 0.0)] {
        let mut test = found_at("", axis, first_state);
        for _ in 0..2 {
            assert_eq!(sweep(&mut test, axis, &[-0.7, 0.0, 1.0, 0.0, -1.0]), [0.0; 0]);
            test.advance(1.0);
        }
        assert_eq!(test.call(PAD, "get_changed_inputs", ()), json!([]));
        reload(&mut test, &pad("triggers: [2, 4, 5]"));
        test.advance(0.1);
        assert_eq!(sweep(&mut test, axis, &[0.5, -1.0]), [0.5, -1.0]);
    }
}

#[test]
fn an_axis_that_has_rested_as_a_trigger_does_is_not_taken_for_a_stick_at_half_its_way() {
    let mut test = found_at("", "ABS_RZ", 0.0);
    for value in [-0.6, -1.0, 0.0, -1.0] {
        assert_eq!(sweep(&mut test, "ABS_RZ", &[value]), [0.0; 0]);
        test.advance(1.0);
    }
}

#[test]
fn a_listed_trigger_with_a_false_first_state_acts_once_it_has_been_let_go() {
    let mut test = found_at("triggers: [2, 5]", "ABS_RZ", 0.0);
    assert_eq!(sweep(&mut test, "ABS_RZ", &[-0.6, 1.0, -1.0, 0.5, -1.0]), [0.5, -1.0]);
    assert_eq!(field(&test, "gamepad:input", "rest"), [-1.0, -1.0]);
}

/// The codes are those that `evtest` lists for an Xbox pad over Bluetooth.
#[test]
#[cfg(target_pointer_width = "64")]
fn the_kernels_codes_name_an_input_unless_the_config_gives_numbers() {
    // On the mock, `ABS_RX` sets axis 3, and `BTN_Y` button 3.
    for (keys, expected) in [
        ("", ["ABS_RY", "BTN_X"]),
        ("triggers: [2, 5]", ["ABS_RX", "BTN_X"]),
        ("button_names: {3: BTN_Y}", ["ABS_RY", "BTN_Y"]),
    ] {
        let mut test = TestRobot::new(&pad(keys));
        work(&mut test, "connected", 0.0);
        for (file, bitmap) in [("abs", "30627\n"), ("key", "7fff000000000000 0 40000000 0 0\n")] {
            let path = format!("/sys/class/input/js0/device/capabilities/{file}");
            test.mock().set_system_file(path, bitmap);
        }
        work(&mut test, "connected", 1.0);
        test.advance(1.0);
        ["ABS_RX", "BTN_Y"].into_iter().for_each(|name| work(&mut test, name, 1.0));
        assert_eq!(field(&test, "gamepad:input", "name"), expected, "{keys}");
    }
}

#[test]
fn a_release_survives_an_overflow_of_the_kernels_queue() {
    let mut test = TestRobot::new(&pad(""));
    work(&mut test, "BTN_A", 1.0);
    test.set_input(PAD, "BTN_A", 0.0);
    (1..=100).for_each(|step| test.set_input(PAD, "ABS_X", f64::from(step) / 100.0));
    test.advance(0.01);
    assert_eq!(test.messages("gamepad:BTN_A:off").len(), 1);
    assert_eq!(field(&test, "gamepad:ABS_X", "value").last(), Some(&json!(1.0)));
}

#[test]
fn the_calls_take_pythons_arguments() {
    let mut test = TestRobot::new(&pad("button_names: {3: fire}, axis_names: {0: x, 2: gas}"));
    work(&mut test, "x", 0.1);
    work(&mut test, "gas", 1.0);
    for arguments in [json!(null), json!([]), json!([true]), json!({"normalized": true})] {
        let status = test.call(PAD, "get_current_status", arguments);
        assert_eq!(status, json!({"fire": 0.0, "x": 0.0, "gas": 1.0}));
    }
    for arguments in [json!([false]), json!({"normalized": false})] {
        let status = test.call(PAD, "get_current_status", arguments);
        assert_eq!(status, json!({"fire": 0, "x": 3277, "gas": 32767}));
    }
    assert_eq!(test.call(PAD, "get_changed_inputs", json!([])), json!([["gas", 1.0]]));
    assert_eq!(test.call(PAD, "get_changed_inputs", json!({})), json!([]));
}

#[test]
fn it_is_an_input_and_so_runs_on_in_a_halt_and_after_a_reload() {
    let mut test = TestRobot::new(&pad("name: left"));
    test.robot().halt().unwrap();
    test.set_input("XboxController_left", "BTN_B", 1.0);
    test.advance(0.01);
    test.robot().resume();
    assert_eq!(reload(&mut test, &pad("name: left, deadzone: 10")), ["XboxController_left"]);
    test.advance(0.1);
    assert_eq!(test.reading("XboxController_left", "BTN_B"), 1.0);
    assert_eq!((test.messages("gamepad:left:BTN_B:on").len(), test.faults()), (1, vec![]));
}

#[test]
fn a_rule_hears_a_button() {
    let rule = r#"when: "gamepad:BTN_A:on", do: [{publish: "gpio:laser:toggle"}]"#;
    let yaml = pad("") + &entry("r", "logic.rule", rule) + &entry("l", "gpio.laser", "pin: 6");
    assert_eq!(messages(&Plan::from_yaml(&yaml)), [""; 0]);
    let mut test = TestRobot::new(&yaml);
    work(&mut test, "BTN_A", 1.0);
    work(&mut test, "BTN_A", 0.0);
    assert!(test.pin(6));
}

#[test]
fn wrong_keys_are_errors() {
    for (keys, expected) in [
        ("device: /dev/input/event3", "evdev"),
        ("device: /dev/input/by-id/usb-pad-event-joystick", "evdev"),
        ("button_names: {A: 0}", "`A` is not a number"),
        ("button_names: {256: A}", "`256` is not a number"),
        ("button_names: {0: 'a:*'}", "fits in a topic"),
        ("button_names: {0: x}, axis_names: {0: x}", "is taken"),
        ("axis_names: {0: connected}", "is taken"),
        ("axis_min: -255, axis_max: 255", "covers all"),
    ] {
        let plan = Plan::from_yaml(&pad(keys));
        let found = messages(&plan);
        assert!(plan.has_errors() && found.len() == 1 && found[0].contains(expected), "{found:?}");
    }
}

/// The bytes are a `struct js_event` of the kernel's joystick API, on a little-endian machine.
#[test]
#[cfg(all(target_os = "linux", target_endian = "little"))]
fn the_linux_back_end_reads_events_from_a_device_that_comes_and_goes() {
    use std::io::Write;
    use std::time::Duration;

    use biped_core::runtime::EventKind;
    use biped_core::{Clock, Robot};

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("js0");
    let (sender, topics) = std::sync::mpsc::channel();
    let builder = Robot::builder().clock(Clock::virtual_time()).watchdog(None);
    let builder = builder.observe(move |event| match &event.kind {
        EventKind::Message { topic, payload, .. }
            if topic.starts_with("gamepad") && topic != "gamepad:input" =>
        {
            sender.send(format!("{topic} {payload}")).unwrap_or_default();
        }
        _ => {}
    });
    let mut robot = builder.start(Plan::from_yaml(&pad(&format!("device: {path:?}")))).unwrap();
    let mut news = || {
        robot.run_for(Duration::from_secs(1)).unwrap();
        Vec::from_iter(topics.try_iter())
    };
    assert_eq!(news(), [""; 0]);
    assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
    for _ in 0..2 {
        let mut device = std::fs::File::options().read(true).write(true).open(&path).unwrap();
        device.write_all(&[9, 0, 0, 0, 1, 0, 0x81, 1, 9, 0, 0, 0, 0x01, 0x80, 0x82, 2]).unwrap();
        assert_eq!(news(), ["gamepad:connected {}"]);
        device.write_all(&[9, 1, 0, 0, 1, 0, 0x01, 0, 9, 2, 0]).unwrap();
        assert_eq!(news(), ["gamepad:BTN_A:on {}"]);
        device.write_all(&[0, 0x00, 0xc0, 0x02, 1, 9, 3, 0, 0, 1, 0, 0x07, 0]).unwrap();
        assert_eq!(news(), [r#"gamepad:ABS_Y {"value":-0.5}"#]);
        drop(device);
        let ends =
            ["gamepad:disconnected {}", "gamepad:BTN_A:off {}", r#"gamepad:ABS_Y {"value":0.0}"#];
        assert_eq!(news(), ends);
    }
}

#[test]
fn a_button_that_was_held_at_a_reload_is_let_go_whatever_the_edit() {
    for (edited, is_let_go_first) in [
        (pad("deadzone: 4100"), false),
        (pad("deadzone: 4100"), true),
        (pad("name: left"), false),
        (String::new(), false),
    ] {
        let mut test = TestRobot::new(&pad(""));
        work(&mut test, "BTN_A", 1.0);
        is_let_go_first.then(|| test.set_input(PAD, "BTN_A", 0.0));
        test.robot().reload(biped_core::Plan::from_yaml(&edited)).unwrap();
        test.advance(0.1);
        if edited.contains("deadzone") {
            assert_eq!(test.messages("gamepad:BTN_A:off").len(), usize::from(is_let_go_first));
            work(&mut test, "BTN_A", 0.0);
        }
        assert_eq!(
            ["on", "off"].map(|it| test.messages(&format!("gamepad:BTN_A:{it}")).len()),
            [1, 1]
        );
    }
}
