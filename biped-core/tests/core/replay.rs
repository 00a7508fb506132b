//! A module gets replay for nothing, and a change to it is found.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::Duration;

use biped_core::hal::mock::{Mock, Registers};
use biped_core::hal::{Resource, Spi, SpiMode};
use biped_core::prelude::*;
use biped_core::recording::{Recording, Replay};
use biped_core::testing::{TestRobot, json};
use biped_core::{Clock, Mailbox, Plan, Robot};
use embedded_hal::i2c::I2c as _;
use embedded_hal::spi::SpiDevice;
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Copy, PartialEq)]
enum Edition {
    First,
    Tidied,
    Broken,
}

thread_local!(static EDITION: Cell<Edition> = const { Cell::new(Edition::First) });

const ADDRESS: u8 = 0x48;

/// Reads a sensor, and tells how long that took.
#[biped_module("tests.replay.Probe")]
struct Probe {
    sensor: I2c,
    display: Spi,
}

impl Module for Probe {
    type Config = ();

    fn new(_: (), setup: &mut Setup<Self>) -> Result<Self> {
        if EDITION.get() == Edition::Tidied {
            setup.every(Duration::from_millis(3), |_, cx| {
                cx.show(cx.now().as_secs());
                Ok(())
            });
        }
        setup.subscribe("measure", |probe, _: &Signal, cx| {
            let (began, mut value) = (cx.now(), [0]);
            let read = probe.sensor.write_read(ADDRESS, &[7], &mut value);
            if EDITION.get() == Edition::Tidied {
                cx.show(cx.now().as_secs());
            }
            cx.clock().delay(Duration::from_micros(300));
            let shown = value[0] + u8::from(EDITION.get() == Edition::Broken && value[0] > 100);
            probe.display.transfer_in_place(&mut [shown])?;
            let error = read.err().map(|it| format!("{:?}: {it}", it.cause().kind()));
            cx.publish("measured", json!({"nanos": (cx.now() - began).as_nanos(), "error": error}));
            cx.trace("beep", [("value", value[0].into())]);
            Ok(())
        });
        let sensor = setup.i2c("/dev/i2c-1", I2cAddress::new(ADDRESS).unwrap())?;
        Ok(Self { sensor, display: setup.spi("/dev/spidev0.0", 1_000_000, SpiMode::Mode0)? })
    }
}

const PROBE: &str = "p: {enabled: true, path: tests.replay.Probe}\n";

struct Run {
    file: PathBuf,
    _folder: tempfile::TempDir,
}

fn record(yaml: &str, clock: Clock, drive: impl FnOnce(&mut Robot, &Mock)) -> Run {
    let (folder, mock) = (tempfile::tempdir().unwrap(), Mock::new());
    let file = folder.path().join("run.mcap");
    let recording = Recording::create(&file, None).unwrap();
    let builder = Robot::builder().backend(mock.clone()).clock(clock).watchdog(None);
    let mut robot = builder.record(&recording).start(Plan::from_yaml(yaml)).unwrap();
    drive(&mut robot, &mock);
    robot.stop().unwrap();
    recording.finish().unwrap();
    Run { file, _folder: folder }
}

/// Measures 50, fails to measure, and measures 150.
fn measurements(clock: Clock) -> Run {
    record(PROBE, clock, |robot, mock| {
        let sensor = Resource::I2c("/dev/i2c-1".into(), I2cAddress::new(ADDRESS).unwrap());
        for (value, failures) in [(50, 0), (0, 3), (150, 0)] {
            mock.with_model(&sensor, |it: &mut Registers| it.values[7] = value).unwrap();
            mock.fail_next(&sensor, failures);
            robot.run_for(Duration::from_millis(10)).unwrap();
            robot.publish("measure", Signal).unwrap();
            robot.step().unwrap();
        }
    })
}

#[test]
fn reads_errors_and_real_times_come_back_as_they_were() {
    let test = TestRobot::replay(measurements(Clock::real()).file);
    let measured = test.messages("measured");
    assert_eq!(measured.len(), 3);
    assert!(measured.iter().all(|it| it["nanos"].as_u64() >= Some(300_000)));
    assert!(measured[1]["error"].as_str().unwrap().contains("injected fault"));
}

#[test]
fn a_change_that_puts_out_nothing_new_still_replays() {
    let run = measurements(Clock::virtual_time());
    EDITION.set(Edition::Tidied);
    assert_eq!(TestRobot::replay(&run.file).messages("measured").len(), 3);
}

#[test]
fn a_changed_module_is_found_at_its_first_other_byte() {
    let run = measurements(Clock::virtual_time());
    EDITION.set(Edition::Broken);
    let verdict = Replay::open(&run.file).unwrap().run(Robot::builder(), |_| {}).unwrap();
    let difference = verdict.difference.unwrap();
    // Three waits of 10 ms and three delays.
    assert_eq!((difference.time.as_micros(), &*difference.instance), (30_900, "Probe"));
    assert!(difference.recorded.unwrap().contains("writes 96 to"));
    assert!(difference.replayed.unwrap().contains("writes 97 to"));
    assert_eq!(difference.cause, "`measure` {} from outside");
}

#[test]
#[should_panic(expected = "replayed: nothing")]
fn a_test_robot_fails_at_a_difference() {
    let run = measurements(Clock::virtual_time());
    TestRobot::replay_with(&run.file, Plan::from_yaml(""));
}

#[derive(Deserialize, JsonSchema)]
struct HelperConfig {
    marker: PathBuf,
    #[serde(default)]
    says_so: bool,
}

/// Leaves a file at its start, and hears from a thread unless it says that it reaches outside.
#[biped_module("tests.replay.Helped")]
struct Helped {
    config: HelperConfig,
    mailbox: Mailbox<()>,
}

impl Module for Helped {
    type Config = HelperConfig;

    fn new(config: HelperConfig, setup: &mut Setup<Self>) -> Result<Self> {
        if config.says_so && EDITION.get() == Edition::Tidied {
            setup.reaches_outside();
        }
        let mailbox = setup.mailbox(|_, (), cx| {
            cx.publish("measure", Signal);
            Ok(())
        });
        Ok(Self { config, mailbox })
    }

    fn start(&mut self, _: &mut Context) -> Result<()> {
        std::fs::write(&self.config.marker, "")?;
        if !self.config.says_so {
            std::thread::scope(|scope| drop(scope.spawn(|| self.mailbox.send(()))));
        }
        Ok(())
    }
}

fn helped(marker: &Path, says_so: bool) -> Run {
    let config = json!({"marker": marker, "says_so": says_so});
    let yaml = format!("{PROBE}h: {{enabled: true, path: tests.replay.Helped, config: {config}}}");
    let run = record(&yaml, Clock::virtual_time(), |robot, _| robot.step().unwrap());
    std::fs::remove_file(marker).unwrap();
    run
}

#[test]
fn a_module_with_a_helper_thread_is_played_without_being_asked() {
    let folder = tempfile::tempdir().unwrap();
    let marker = folder.path().join("started");
    assert_eq!(TestRobot::replay(helped(&marker, false).file).messages("measured").len(), 1);
    assert!(!marker.exists());
}

#[test]
fn a_module_that_reaches_outside_is_not_started_whatever_the_recording_says() {
    let folder = tempfile::tempdir().unwrap();
    let marker = folder.path().join("started");
    let run = helped(&marker, true);
    EDITION.set(Edition::Tidied);
    TestRobot::replay(&run.file);
    assert!(!marker.exists());
}

/// Hangs with its output on, until its lease has run out.
#[biped_module("tests.replay.Sleeper")]
struct Sleeper(OutputPin, Lease);

impl Module for Sleeper {
    type Config = ();

    fn new(_: (), setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe("sleep", |Self(pin, lease), _: &Signal, cx| {
            lease.renew();
            pin.set(true)?;
            while !lease.has_lapsed() {
                cx.clock().delay(Duration::from_millis(1));
                cx.now();
            }
            cx.publish("woke", Signal);
            Ok(())
        });
        Ok(Self(setup.output_pin(Pin::new(5).unwrap())?, setup.lease(Duration::from_millis(20))))
    }
}

#[test]
fn a_lease_that_ran_out_in_the_middle_of_a_handler_does_so_again() {
    let run =
        record("s: {enabled: true, path: tests.replay.Sleeper}", Clock::real(), |robot, _| {
            robot.publish("sleep", Signal).unwrap();
            robot.step().unwrap();
        });
    assert_eq!(TestRobot::replay(&run.file).messages("woke").len(), 1);
}

#[derive(Deserialize, JsonSchema)]
struct EchoConfig {
    anything: serde_json::Value,
}

/// Publishes its config.
#[biped_module("tests.replay.Echo")]
struct Echo(EchoConfig);

impl Module for Echo {
    type Config = EchoConfig;

    fn new(config: EchoConfig, _: &mut Setup<Self>) -> Result<Self> {
        Ok(Self(config))
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        cx.publish("config", self.0.anything.clone());
        Ok(())
    }
}

#[test]
fn a_config_means_the_same_however_it_was_written() {
    let yaml = "\
x-shared: &shared {a: 010, b: '010', c: yes, d: \"yes\", e: !!str 5, f: ~, g: , h: ''}
e:
  enabled: true
  path: tests.replay.Echo
  config:
    anything:
      <<: *shared
      '<<': [[], {}, [[1, 2], {k: v}], ~]
      text: a, [b] and {c}#d
      folded: one
        two

        three
      block: |
        say \"é\" \\ 😀
      escapes: \"\\0\\e\\x7f\\N\\L\\t\"
      7: -.5e3
      key: not hidden
---
e: {enabled: true, path: tests.replay.Echo, instances: [{name: two, anything: []}]}
";
    let run = record(yaml, Clock::virtual_time(), |robot, _| robot.step().unwrap());
    let configs = TestRobot::replay(&run.file).messages("config");
    assert_eq!(configs, TestRobot::new(yaml).messages("config"));
    assert_eq!(configs[0]["escapes"], "\0\x1b\x7f\u{85}\u{2028}\t");
}

#[test]
fn what_the_loop_does_during_a_reload_replays_and_so_does_a_halt_that_ends_one() {
    use crate::slow_reload::{reload_slowly, wait_for_a_turn};
    let yaml = crate::parts::puppet("a", "pin: 5, hears: [loop]", "");
    let run = record(&yaml, Clock::real(), |robot, _| {
        reload_slowly(robot, "Sleeper_refused", |handle| handle.halt().unwrap()).unwrap_err();
        robot.resume();
        let meanwhile = wait_for_a_turn(robot);
        reload_slowly(robot, "Sleeper_recorded", meanwhile).unwrap();
        robot.publish("a:do", json!({"say": ["a:do", "robot:halt"]})).unwrap();
        robot.run_for(Duration::from_millis(5)).unwrap();
    });
    let mut replayed = TestRobot::replay(&run.file);
    let names = Vec::from_iter(replayed.robot().instances().map(|it| it.name().to_owned()));
    assert_eq!((names.len(), &*names[1]), (2, "Sleeper_recorded"));
    assert_eq!(replayed.robot().status().halted_by.as_deref(), Some("Puppet_a"));
}
