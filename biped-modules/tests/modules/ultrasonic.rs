use std::time::Duration;

use biped_core::Plan;
use biped_core::bus::Signal;
use biped_core::hal::Resource;
use biped_core::runtime::EventKind;
use biped_core::testing::{TestRobot, json};

use crate::gpio::{pin, reload};
use crate::{entry, messages, timed};

fn front(keys: &str) -> String {
    let keys = format!("name: front, trigger: 23, echo: 24, {keys}");
    entry("u", "sensor.ultrasonic.Ultrasonic", &keys)
}

/// What it has published since the last call.
fn distances(test: &mut TestRobot) -> Vec<f64> {
    let messages = test.messages("distance:front");
    test.take_events();
    messages.iter().map(|it| it["meters"].as_f64().unwrap()).collect()
}

/// The millisecond and the pin of each ping since the last call.
fn pings(test: &mut TestRobot) -> Vec<(u128, u8)> {
    timed(test, |kind| match kind {
        EventKind::Gpio { pin, level: true, .. } => Some(pin.number()),
        _ => None,
    })
}

/// Just after a ping, which the test answers in the model's place.
fn waiting_for_an_echo() -> TestRobot {
    let mut test = TestRobot::new(&front(""));
    test.set_input("front", "connected", 0.0);
    test.advance(0.101);
    test.take_events();
    test
}

#[test]
fn it_triggers_for_10_microseconds_ten_times_a_second() {
    let mut test = TestRobot::new(&front(""));
    test.advance(0.15);
    let writes = test.take_events().into_iter().filter_map(|event| match event.kind {
        EventKind::Gpio { level, .. } => Some((event.time.as_micros(), level)),
        _ => None,
    });
    let writes = Vec::from_iter(writes.skip_while(|&(_, level)| !level));
    assert_eq!(writes, [(0, true), (10, false), (100_000, true), (100_010, false)]);
}

/// The data sheet has 58 µs for a centimeter, 148 µs for an inch, and 38 ms for no obstacle.
#[test]
fn the_length_of_the_echo_pulse_is_the_distance() {
    let pulses = [(5800, 1.0), (148, 0.026), (20, 0.02), (38_000, 4.0), (200_000, 4.0)];
    for (micros, meters) in pulses {
        let mut test = waiting_for_an_echo();
        test.set_pin(24, true);
        test.robot().run_for(Duration::from_micros(micros)).unwrap();
        test.set_pin(24, false);
        assert_eq!((test.reading("front", "meters"), test.faults()), (json!(meters), vec![]));
        assert_eq!(distances(&mut test), [meters]);
    }
}

#[test]
fn a_loop_that_is_late_does_not_change_the_distance() {
    let mut test = TestRobot::new(&front(""));
    test.robot().subscribe("hang", |_: &Signal, cx| {
        cx.clock().delay(Duration::from_millis(400));
        Ok(())
    });
    test.publish("hang", Signal);
    test.advance(0.001);
    assert_eq!((test.faults(), distances(&mut test)), (vec![], vec![1.0]));
}

#[test]
fn the_models_distance_is_set_live() {
    let mut test = TestRobot::new(&front(""));
    test.advance(0.05);
    for meters in [0.2, 3.999, 0.0, 4.5, f64::MAX] {
        test.set_input("front", "meters", meters);
        test.advance(0.1);
    }
    assert_eq!(distances(&mut test), [1.0, 0.2, 3.999, 0.02, 4.0, 4.0]);
    assert!(test.robot().set_mock_input("front", "meters", -1.0).is_err());
}

#[test]
fn a_dead_sensor_is_reported_and_shows_no_distance_until_it_is_back() {
    for (echo, fault) in [(false, "does not answer"), (true, "does not end")] {
        let mut test = waiting_for_an_echo();
        test.set_pin(24, echo);
        test.advance(2.0);
        let said = &test.faults()[0];
        assert!(said.contains(fault) && said.contains("Trig is on GPIO 23"), "{said}");
        assert_eq!((test.reading("front", "meters"), distances(&mut test)), (json!(null), vec![]));

        test.set_pin(24, false);
        test.set_input("front", "connected", 1.0);
        test.advance(0.5);
        assert_eq!(test.reading("front", "meters"), 1.0);
    }
}

#[test]
fn a_pulse_that_no_ping_has_caused_is_no_distance() {
    let mut test = TestRobot::new(&front("every: 1s"));
    test.advance(0.5);
    [true, false].into_iter().for_each(|level| test.set_pin(24, level));
    assert_eq!(distances(&mut test), [1.0]);
}

#[test]
fn a_cycle_below_the_data_sheets_is_an_error() {
    let plan = Plan::from_yaml(&front("every: 59ms"));
    assert_eq!(messages(&plan), ["after 59ms, it could still hear its last ping"]);
    let mut test = TestRobot::new(&front("every: 60ms"));
    test.advance(0.59);
    assert_eq!(distances(&mut test).len(), 10);
}

#[test]
fn rangers_ping_60_ms_apart_and_none_is_left_out() {
    let other = |name, keys| entry(name, "sensor.ultrasonic", &format!("name: {name}, {keys}"));
    let yaml = [
        front("every: 60ms"),
        other("left", "trigger: 5, echo: 6"),
        other("back", "trigger: 12, echo: 13, every: 1s"),
    ];
    let mut test = TestRobot::new(&yaml.concat());
    test.advance(2.9);
    let pings = pings(&mut test);
    assert!(pings.windows(2).all(|pair| pair[1].0 - pair[0].0 >= 60), "{pings:?}");
    let count = |trigger| pings.iter().filter(|&&(_, pin)| pin == trigger).count();
    assert!(count(23) >= 15 && count(5) >= 15 && count(12) == 3, "{pings:?}");
}

#[test]
fn it_measures_on_through_a_halt_that_comes_in_the_middle_of_an_echo() {
    let mut test = TestRobot::new(&front(""));
    test.advance(0.002);
    test.publish("robot:halt", ());
    test.set_input("front", "meters", 0.5);
    test.advance(0.15);
    assert_eq!((test.faults(), distances(&mut test)), (vec![], vec![1.0, 0.5]));
}

#[test]
fn it_measures_on_after_a_reload_and_after_a_restart() {
    let mut test = TestRobot::new(&front(""));
    test.set_input("front", "meters", 0.5);
    test.advance(0.002);
    assert_eq!(reload(&mut test, &front("every: 200ms")), ["Ultrasonic_front"]);
    test.advance(0.1);
    assert_eq!((test.faults(), distances(&mut test)), (vec![], vec![0.5]));

    test.mock().fail_next(&Resource::Gpio(pin(23)), 1);
    test.advance(0.25);
    assert_eq!((test.status("Ultrasonic_front").restarts, distances(&mut test)), (1, vec![0.5]));
    test.stop();
    assert!(!test.pin(23));
}

#[test]
fn one_pin_for_both_wires_is_named_as_unsupported_and_not_as_a_clash() {
    let yaml = crate::entry("r", "sensor.ultrasonic", "name: front, trigger: 20, echo: 20");
    let plan = biped_core::Plan::from_yaml(&yaml);
    let found = crate::messages(&plan);
    assert!(matches!(&found[..], [only] if only.contains("one signal wire")), "{found:?}");
}
