#![cfg(feature = "ads1115")]

use std::io;
use std::time::Duration;

use biped_core::Plan;
use biped_core::hal::backend::Backend;
use biped_core::hal::mock::{I2cModel, Mock};
use biped_core::hal::{I2cAddress, Resource};
use biped_core::runtime::EventKind;
use biped_core::testing::TestRobot;
use embedded_hal::i2c::Operation::{Read, Write};
use serde_json::Value;

use crate::pca9685::writes;
use crate::{entry, messages, timed};

const ADDRESS: I2cAddress = I2cAddress::new(0x48).unwrap();
const BATTERY: &str = "channels: [{name: battery, input: 0, scale: 3}]";

fn chip() -> Resource {
    Resource::I2c("/dev/i2c-1".into(), ADDRESS)
}

fn adc(keys: &str) -> String {
    entry("adc", "sensor.ads1115.Ads1115", keys)
}

/// To the millivolt.
pub(crate) fn volts(test: &TestRobot, name: &str) -> Vec<f64> {
    let round = |it: Value| (it["volts"].as_f64().unwrap() * 1e3).round() / 1e3;
    test.messages(&format!("voltage:{name}")).into_iter().map(round).collect()
}

#[test]
fn a_battery_starts_charged_and_follows_the_mock_in_scaled_volts() {
    let mut test = TestRobot::new(&adc(BATTERY));
    test.advance(0.5);
    for level in [6.2, -0.3, 99.0] {
        test.set_input("adc", "battery", level);
        test.advance(1.0);
    }
    assert_eq!(volts(&test, "battery"), [7.5, 6.2, -0.3, 12.288]);
    assert_eq!(test.reading("adc", "battery"), test.messages("voltage:battery")[3]["volts"]);
}

#[test]
fn channels_take_turns_on_timers() {
    let channels = "channels: [{name: a, input: 3}, {name: b, input: 1}, {name: c, input: 2}]";
    let mut test = TestRobot::new(&adc(&format!("every: 0.1, address: 0x4b, {channels}")));
    for (name, level) in [("a", 0.1), ("b", 0.2), ("c", 0.3)] {
        test.set_input("adc", name, level);
    }
    test.advance(0.09);
    assert_eq!(["a", "b", "c"].map(|name| volts(&test, name)), [[0.1], [0.2], [0.3]]);
    test.take_events();
    test.advance(0.1);
    let said = timed(&mut test, |kind| match kind {
        EventKind::Message { topic, .. } => topic.strip_prefix("voltage:").map(str::to_owned),
        _ => None,
    });
    assert_eq!(said, [(109, "a".into()), (118, "b".into()), (127, "c".into())]);
}

/// The data sheet's fields are OS, MUX, PGA and MODE, then DR and the comparator's.
#[test]
fn the_registers_hold_what_the_data_sheet_says() {
    for (keys, config, level, code) in [
        ("full_scale: 4.096, channels: [{name: v, input: 0}]", 0xC383, 2.048, 0x4000),
        ("full_scale: 6.144, channels: [{name: v, input: 1}]", 0xD183, 0.000_187_5, 0x0001),
        ("full_scale: 2.048, channels: [{name: v, input: 2}]", 0xE583, 2.048, 0x7FFF),
        ("full_scale: 0.256, channels: [{name: v, input: 3}]", 0xFB83, -0.256, 0x8000),
    ] {
        let mut test = TestRobot::new(&adc(keys));
        test.set_input("adc", "v", level);
        test.advance(0.1);
        let [high, low] = u16::to_be_bytes(config);
        assert_eq!(writes(&mut test).last().unwrap(), &[0x01, high, low]);
        let (mut wire, mut read) = (test.mock().i2c("/dev/i2c-1", ADDRESS).unwrap(), [0; 2]);
        wire.transaction(&mut [Write(&[0x00]), Read(&mut read)]).unwrap();
        assert_eq!(u16::from_be_bytes(read), code);
        assert!((test.reading("adc", "v").as_f64().unwrap() - level).abs() < 1e-4);
    }
}

#[test]
fn a_loss_of_power_at_any_moment_never_reads_as_a_flat_battery() {
    for (moment, fault_count) in [(0.5, 0), (1.004, 1)] {
        let mut test = TestRobot::new(&adc(BATTERY));
        test.advance(moment);
        test.mock().power_cycle(&chip());
        test.advance(2.5 - moment);
        assert_eq!(volts(&test, "battery"), [7.5; 3]);
        assert_eq!(test.faults().len(), fault_count);
        assert!(test.faults().iter().all(|it| it.contains("has not kept its settings")));
    }
}

#[test]
fn a_battery_is_still_measured_during_a_halt() {
    let mut test = TestRobot::new(&adc(BATTERY));
    test.advance(1.004);
    test.publish("robot:halt", ());
    test.set_input("adc", "battery", 6.0);
    test.advance(1.1);
    assert_eq!(volts(&test, "battery"), [7.5, 7.5, 6.0]);
    assert_eq!(test.reading("adc", "battery"), 6.0);
}

#[test]
fn an_unplugged_chip_is_named_and_shows_nothing_until_it_is_back() {
    let mut test = TestRobot::new(&adc(BATTERY));
    test.advance(0.5);
    test.mock().unplug(&chip());
    test.advance(1.0);
    assert!(test.faults()[0].contains("0x48 on /dev/i2c-1: no device answers; check the part's"));
    assert_eq!(test.reading("adc", "battery"), Value::Null);
    test.mock().plug_in(&chip());
    test.advance(0.5);
    assert_eq!(volts(&test, "battery"), [7.5; 2]);
}

/// A chip that gives this byte to every read.
struct Stuck(u8);

impl I2cModel for Stuck {
    fn write(&mut self, _: &[u8], _: Duration) -> io::Result<()> {
        Ok(())
    }

    fn read(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<()> {
        buffer.fill(self.0);
        Ok(())
    }
}

#[test]
fn another_chip_gives_no_voltage() {
    for byte in [0x00, 0xC3] {
        let mock = Mock::new();
        mock.attach_i2c_at(&chip(), Stuck(byte));
        let mut test = TestRobot::with_mock(Plan::from_yaml(&adc(BATTERY)), mock);
        test.advance(5.0);
        assert!(test.faults()[0].contains("that it is an ADS1115"), "{:?}", test.faults());
        assert_eq!(volts(&test, "battery"), [0.0; 0]);
    }
}

#[test]
fn what_the_chip_cannot_do_is_refused() {
    let one = "channels: [{name: a, input: 0}]";
    for (keys, expected) in [
        ("channels: []", "channels"),
        ("channels: [{name: a, input: 4}]", "input"),
        ("channels: [{name: 'a/b', input: 0}]", "a name without"),
        ("channels: [{name: a, input: 0, scale: 0}]", "scale"),
        ("channels: [{name: a, input: 0, scale: .nan}]", "scale"),
        ("channels: [{name: a, input: 0}, {name: a, input: 1}]", "two channels are named `a`"),
        ("channels: [{name: a, input: 0}, {name: b, input: 0}]", "`a` has input 0 already"),
        (&format!("{one}, address: 0x4c"), "from 0x48 to 0x4b"),
        (&format!("{one}, full_scale: 5"), "no range of 5 V"),
        (&format!("{one}, every: 0"), "takes 9ms"),
    ] {
        let plan = Plan::from_yaml(&adc(keys));
        assert!(
            matches!(messages(&plan)[..], [it] if it.contains(expected)),
            "{:?}",
            messages(&plan)
        );
    }
}
