use std::sync::mpsc;
use std::time::Duration;

use biped_core::hal::mock::Mock;
use biped_core::hal::{Pin, Resource};
use biped_core::runtime::EventKind;
use biped_core::testing::{TestRobot, json};
use biped_core::{Plan, Robot};
use biped_modules::gpio::output::Switch;

use crate::{entry, messages, timed};

pub(crate) fn pin(number: u8) -> Pin {
    Pin::new(number).unwrap()
}

/// Returns the instances that were restarted.
pub(crate) fn reload(test: &mut TestRobot, yaml: &str) -> Vec<String> {
    let changes = test.robot().reload(Plan::from_yaml(yaml)).unwrap();
    test.advance(0.0);
    changes.restarted
}

fn button(keys: &str) -> String {
    entry("i", "gpio.input.Input", &format!("name: go, pin: 5, {keys}"))
}

fn relay(keys: &str) -> String {
    entry("o", "gpio.output.Output", &format!("name: relay, pin: 6, {keys}"))
}

fn said(test: &mut TestRobot) -> Vec<(u128, String)> {
    timed(test, |kind| match kind {
        EventKind::Message { topic, .. } => topic.strip_prefix("input:").map(str::to_owned),
        _ => None,
    })
}

fn switch(test: &mut TestRobot, on: bool) {
    test.publish("output:relay", Switch::new(on));
}

/// The level of its pin, and its reading.
fn state(test: &TestRobot) -> (bool, Option<bool>) {
    (test.pin(6), test.reading("relay", "on").as_bool())
}

fn levels(test: &mut TestRobot) -> Vec<bool> {
    let level = |kind| if let EventKind::Gpio { level, .. } = kind { Some(level) } else { None };
    timed(test, level).into_iter().map(|(_, level)| level).collect()
}

#[test]
fn a_name_that_is_not_one_part_of_a_topic_is_an_error() {
    let parts = [
        ("gpio.input", "pin: 5"),
        ("gpio.output", "pin: 5"),
        ("sensor.encoder", "a: 5, b: 6"),
        ("sensor.ultrasonic", "trigger: 5, echo: 6"),
    ];
    for (path, keys) in parts {
        let plan = |name| Plan::from_yaml(&entry("e", path, &format!("name: {name}, {keys}")));
        assert_eq!(messages(&plan("1".to_owned())), [""; 0], "{path}");
        for name in ["", "*", "#", "a:toggle"] {
            let plan = plan(format!("'{name}'"));
            let [fault] = plan.diagnostics() else { panic!("{path}: {:?}", messages(&plan)) };
            assert!(
                fault.is_error() && fault.message().contains("`name` must"),
                "{path}: {fault:?}"
            );
        }
    }
}

#[test]
fn times_that_cannot_be_meant_are_told() {
    for (yaml, text) in [(relay("max_on: 0"), "never be on"), (button("debounce: 20"), "20s")] {
        let plan = Plan::from_yaml(&yaml);
        assert!(matches!(messages(&plan)[..], [it] if it.contains(text)), "{:?}", messages(&plan));
    }
}

#[test]
fn a_button_to_ground_that_bounces_says_on_and_off_once() {
    for keys in ["bias: pull_up, invert: true", "invert: true"] {
        let mut test = TestRobot::new(&button(keys));
        assert_eq!(test.reading("go", "on"), false);
        for is_pressed in [true, false] {
            for level in [!is_pressed, is_pressed, !is_pressed] {
                test.advance(0.002);
                test.set_pin(5, level);
            }
            test.advance(0.094);
            assert_eq!(test.reading("go", "on"), is_pressed);
        }
        assert_eq!(said(&mut test), [(26, "go:on".into()), (126, "go:off".into())]);
    }
}

#[test]
fn what_an_input_finds_at_a_start_a_restart_or_a_reload_is_only_a_reading() {
    let mock = Mock::new();
    mock.set_input(pin(5), true);
    mock.fail_next(&Resource::Gpio(pin(5)), 1);
    let plan = Plan::from_yaml(&button(""));
    let mut test = TestRobot::with_mock(plan, mock);
    test.advance(1.0);
    assert_eq!((test.reading("go", "on"), test.status("Input_go").restarts), (json!(true), 1));
    for (keys, is_on) in [("invert: true", false), ("debounce: 0", true)] {
        assert_eq!(reload(&mut test, &button(keys)), ["Input_go"]);
        test.advance(1.0);
        assert_eq!(test.reading("go", "on"), is_on);
    }
    assert_eq!(said(&mut test), []);
    test.set_pin(5, false);
    assert_eq!(said(&mut test), [(3000, "go:off".into())]);
}

#[test]
fn the_mock_input_presses_a_button_of_either_kind_also_in_a_halt() {
    for invert in [false, true] {
        let mut test = TestRobot::new(&button(&format!("invert: {invert}, debounce: 0")));
        test.publish("robot:halt", ());
        test.set_input("go", "on", 1.0);
        assert_eq!((test.pin(5), said(&mut test)), (!invert, vec![(0, "go:on".into())]));
        let refusal = test.robot().set_mock_input("go", "on", 0.5).unwrap_err();
        assert!(refusal.to_string().contains("neither 1 nor 0"), "{refusal}");
        test.robot().resume();
        test.advance(1.0);
        assert_eq!(said(&mut test), []);
    }
}

#[test]
fn two_inputs_read_one_pin_only_if_both_say_so() {
    let both = |shared| {
        let held = format!("name: held, pin: 5, debounce: 1s, shared: {shared}");
        button("shared: true") + &entry("j", "gpio.input", &held)
    };
    assert!(Plan::from_yaml(&both(false)).diagnostics().iter().any(|it| it.is_error()));
    let mut test = TestRobot::new(&both(true));
    test.set_pin(5, true);
    test.advance(2.0);
    assert_eq!(said(&mut test), [(20, "go:on".into()), (1000, "held:on".into())]);
}

#[test]
fn an_output_is_set_and_toggled_and_refuses_anything_else() {
    let mut test = TestRobot::new(&relay(""));
    for payload in [json!({}), json!({"on": "no"}), json!({"on": null})] {
        test.publish("output:relay", payload);
    }
    assert_eq!((state(&test), test.faults().len()), ((false, Some(false)), 3));
    switch(&mut test, true);
    test.advance(1000.0);
    assert_eq!(state(&test), (true, Some(true)));
    for on in [false, true] {
        test.publish("output:relay:toggle", ());
        assert_eq!(state(&test), (on, Some(on)));
    }
    test.stop();
    assert!(!test.pin(6));
}

#[test]
fn an_active_low_relay_never_clicks_unasked() {
    let mut test = TestRobot::new(&relay("invert: true"));
    reload(&mut test, &relay("invert: true, max_on: 1"));
    test.publish("robot:halt", ());
    test.robot().resume();
    test.stop();
    let levels = levels(&mut test);
    assert!(test.pin(6) && !levels.is_empty() && !levels.contains(&false), "{levels:?}");
}

#[test]
fn an_edited_invert_leaves_it_off() {
    let mut test = TestRobot::new(&relay(""));
    reload(&mut test, &relay("invert: true"));
    assert_eq!(state(&test), (true, Some(false)));
}

#[test]
fn repeats_neither_extend_max_on_nor_begin_it_again() {
    for period in [0.25, 1.0] {
        let mut test = TestRobot::new(&relay("max_on: 1s"));
        for round in 0..20 {
            switch(&mut test, true);
            let on = f64::from(round) * period < 1.0;
            assert_eq!(state(&test), (on, Some(on)), "round {round} of {period} s");
            test.advance(period);
        }
        assert!(test.faults()[0].contains("send `on: false` first"), "{:?}", test.faults());
    }
}

#[test]
fn its_rest_outlasts_a_reload_and_ends_with_an_off_or_with_quiet() {
    let mut test = TestRobot::new(&relay("max_on: 2s"));
    switch(&mut test, true);
    test.advance(2.0);
    reload(&mut test, &relay("max_on: 1s"));
    test.publish("output:relay:toggle", ());
    assert!(!test.pin(6));
    switch(&mut test, false);
    switch(&mut test, true);
    test.advance(0.99);
    assert!(test.pin(6));
    test.advance(1.02);
    assert!(!test.pin(6));
    switch(&mut test, true);
    assert!(test.pin(6));
}

#[test]
fn max_on_holds_while_the_loop_hangs() {
    let (mock, (sender, lapses)) = (Mock::new(), mpsc::channel());
    let builder = Robot::builder().backend(mock.clone()).watchdog(None).observe(move |event| {
        if matches!(&event.kind, EventKind::Activity { text, .. } if text.contains("lease")) {
            sender.send(()).unwrap();
        }
    });
    let mut robot = builder.start(Plan::from_yaml(&relay("invert: true, max_on: 500ms"))).unwrap();
    robot.publish("output:relay", Switch::new(true)).unwrap();
    robot.step().unwrap();
    // Nothing turns the loop meanwhile.
    lapses.recv().unwrap();
    assert!(mock.level(pin(6)));

    robot.publish("output:relay", Switch::new(true)).unwrap();
    robot.run_for(Duration::from_millis(500)).unwrap();
    let reading = robot.ask("relay", "on", &Default::default()).unwrap();
    assert_eq!((mock.level(pin(6)), reading.as_str()), (true, "false"));
}

#[test]
fn only_a_reload_that_edits_an_output_switches_it_off() {
    let mut test = TestRobot::new(&relay("max_on: 2s"));
    switch(&mut test, true);
    test.take_events();
    reload(&mut test, &(relay("max_on: 2s") + &button("")));
    assert_eq!((levels(&mut test), state(&test)), (vec![], (true, Some(true))));

    reload(&mut test, &relay(""));
    assert_eq!(state(&test), (false, Some(false)));
    switch(&mut test, true);
    test.advance(5.0);
    assert_eq!(state(&test), (true, Some(true)), "the old `max_on` is gone");
}

#[test]
fn after_a_halt_or_a_restart_an_output_is_off_until_it_is_told() {
    let halt: fn(&mut TestRobot) = |test| {
        test.publish("robot:halt", ());
        assert!(!test.pin(6));
        test.advance(5.0);
        test.robot().resume();
    };
    let fail: fn(&mut TestRobot) = |test| {
        test.mock().fail_next(&Resource::Gpio(pin(6)), 1);
        switch(test, false);
    };
    for interrupt in [halt, fail] {
        let mut test = TestRobot::new(&relay("max_on: 2s"));
        switch(&mut test, true);
        interrupt(&mut test);
        test.advance(0.5);
        assert_eq!(state(&test), (false, Some(false)));
        test.publish("output:relay:toggle", ());
        test.advance(1.9);
        assert_eq!(state(&test), (true, Some(true)));
    }
}

#[test]
fn an_input_tells_what_has_changed_during_a_reload_unless_it_was_rewired() {
    let input = |keys: &str| entry("b", "gpio.input", &format!("name: b, pin: 17, {keys}"));
    let mut test = TestRobot::new(&input(""));
    test.set_pin(17, true);
    for keys in ["debounce: 30ms", "debounce: 40ms", "invert: true"] {
        test.robot().reload(biped_core::Plan::from_yaml(&input(keys))).unwrap();
        test.advance(0.1);
    }
    assert_eq!(["on", "off"].map(|it| test.messages(&format!("input:b:{it}")).len()), [1, 0]);
}

#[test]
fn a_limit_that_is_left_empty_gets_a_warning() {
    let warnings = |keys: &str| {
        let plan = biped_core::Plan::from_yaml(&entry(
            "h",
            "gpio.output",
            &format!("name: h, pin: 22, {keys}"),
        ));
        crate::messages(&plan).join("; ")
    };
    assert_eq!(warnings("max_on: "), "`max_on` has no value, so it counts as absent");
    assert_eq!(warnings("max_on: null"), "");
}
