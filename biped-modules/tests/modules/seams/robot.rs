//! A robot with every kind of output, and what the mock's models say of it.

use std::collections::BTreeSet;
use std::time::Duration;

use biped_core::hal::backend::Backend;
use biped_core::hal::mock::{Mock, Pca9685Chip, SpiModel};
use biped_core::hal::{I2cAddress, Resource};
use biped_core::prelude::*;
use biped_core::testing::json;
use biped_core::{Plan, Robot};
use biped_modules::actuators::bus_servo::Family;
use biped_modules::actuators::bus_servo::model::{Chain, Unit};

use crate::entry;
use crate::pca9685::default_board;

const STRIP: &str = "/dev/spidev0.0";
const PORT: &str = "/dev/ttyACM0";
const ESC: u8 = 4;
/// Each with the level at which it is off.
const PINS: [(&str, u8, bool); 4] =
    [("relay", 22, true), ("laser", 25, false), ("stepper", 26, false), ("forward", 5, false)];
const PWMS: [(&str, u8); 5] =
    [("fan", 13), ("jaw", 18), ("ear", 19), ("wheel", 12), ("buzzer", 27)];
const BUS_SERVOS: [(&str, u8); 2] = [("knee", 1), ("hip", 2)];
/// With the servo and the ESC on the board, and the strip.
pub(super) const OUTPUTS: usize = PINS.len() + PWMS.len() + BUS_SERVOS.len() + 3;

/// Knows nothing of halts or reloads. It keeps its coil on for as long as it has steps to go.
#[biped_module("elsewhere.Stepper")]
struct Stepper {
    coil: OutputPin,
    steps_left: u32,
}

impl Module for Stepper {
    type Config = serde_json::Value;

    fn new(_: Self::Config, setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe("stepper:go", |stepper, &steps: &u32, _| {
            stepper.steps_left += steps;
            Ok(())
        });
        setup.every(Duration::from_millis(20), |stepper, _| {
            stepper.steps_left = stepper.steps_left.saturating_sub(1);
            Ok(stepper.coil.set(stepper.steps_left > 0)?)
        });
        Ok(Self { coil: setup.output_pin(pin(26))?, steps_left: 0 })
    }
}

/// The last frame that a WS2812 strip was sent.
#[derive(Clone, Default)]
struct Strip(Vec<u8>);

impl SpiModel for Strip {
    fn transfer(&mut self, bytes: &mut [u8], _: Duration) {
        self.0 = bytes.to_vec();
    }
}

fn pin(number: u8) -> Pin {
    Pin::new(number).unwrap()
}

/// Each output's entry differs between the two editions, and the board's may.
pub(super) fn plan(is_edited: bool, hz: u8, more: &str) -> Plan {
    let n = 20 + 70 * u32::from(is_edited);
    let bus_servo = |name, id| {
        let keys = format!("name: {name}, id: {id}, port: {PORT}, range: [0, 4000], start: {n}0");
        entry(name, "actuators.bus_servo.servo", &keys)
    };
    Plan::from_yaml(
        &[
            "witness: {enabled: true, path: elsewhere.Witness, config: {name: first}}\n".to_owned(),
            entry("pca", "actuators.pca9685", &format!("frequency: {hz}")),
            entry("pins", "actuators.gpio_board", ""),
            entry("pan", "actuators.servo", &format!("name: pan, board: pca, pin: 0, start: {n}")),
            entry("esc", "actuators.motor", &format!("name: esc, board: pca, pin: {ESC}, timeout: {n}s")),
            entry("jaw", "actuators.servo", &format!("name: jaw, board: pins, pin: 18, start: {n}")),
            entry("wheel", "actuators.motor", &format!("name: wheel, forward: 5, backward: 6, enable: 12, timeout: {n}s")),
            entry("fan", "actuators.motor", &format!("name: fan, direction: 16, enable: 13, timeout: {n}s")),
            bus_servo("knee", 1),
            bus_servo("hip", 2),
            entry("ear", "actuators.piservo", &format!("pin: 19, range: [-90, 90], start: {n}")),
            entry("relay", "gpio.output", &format!("name: relay, pin: 22, invert: true, max_on: {n}s")),
            entry("laser", "gpio.laser", &format!("pin: 25, test_on_boot: {}", !is_edited)),
            entry("buzzer", "output.buzzer", &format!("pin: 27, name: b{n}")),
            entry("strip", "neopixel.neopx", &format!("count: {n}, protocol: SPI")),
            format!("stepper: {{enabled: true, path: elsewhere.Stepper, config: {{edition: {n}}}}}\n"),
            format!("last: {{enabled: true, path: elsewhere.Witness, config: {{name: last, edition: {n}}}}}\n"),
            more.to_owned(),
        ]
        .concat(),
    )
}

pub(super) fn switch_all_on(robot: &mut Robot) {
    // A motor's `seconds` outlast the test.
    for (topic, payload) in [
        ("servo:pan:mvabs", json!({"percentage": 50})),
        ("servo:jaw:mvabs", json!({"percentage": 50})),
        ("servo:knee:mvabs", json!({"percentage": 50})),
        ("servo:hip:mvabs", json!({"percentage": 50})),
        ("motor:esc", json!(0.5)),
        ("motor:wheel", json!(0.5)),
        ("motor:fan", json!(0.5)),
        ("piservo:move", json!({"angle": 10})),
        ("output:relay", json!(true)),
        ("gpio:laser", json!(true)),
        ("buzz", json!({"length": 100})),
        ("led:full", json!({"color": "red"})),
        ("stepper:go", json!(1000)),
    ] {
        robot.publish(topic, payload).unwrap();
    }
}

/// What tells nothing to move.
pub(super) fn say_nothing_of_moving(robot: &mut Robot) {
    for name in ["pan", "jaw", "knee"] {
        robot.publish(&format!("servo:{name}:stop"), ()).unwrap();
    }
    robot.publish("stepper:go", 0).unwrap();
    // It has no answer before its servo's first.
    robot.ask("hip", "position", &Default::default()).ok();
}

pub(super) fn new_mock() -> Mock {
    let mock = Mock::new();
    mock.attach_spi(STRIP, Strip::default());
    mock
}

fn board(mock: &Mock) -> Pca9685Chip {
    mock.with_model(&default_board(), |chip: &mut Pca9685Chip| chip.clone()).unwrap_or_default()
}

fn strip(mock: &Mock) -> Strip {
    mock.with_model(&Resource::Spi(STRIP.into()), |strip: &mut Strip| strip.clone()).unwrap()
}

fn with_unit<R>(mock: &Mock, id: u8, act: impl FnOnce(&mut Unit) -> R) -> Option<R> {
    mock.with_model(&Resource::Serial(PORT.into()), |it: &mut Chain| it.unit(id).map(act)).flatten()
}

/// The outputs that are on. It fails if the ESC has a pulse that nobody ever asks for.
pub(super) fn what_is_on(mock: &Mock) -> BTreeSet<&'static str> {
    let (board, opened) = (board(mock), mock.opened());
    // To within a tick, 1500 µs is rest and 1750 µs half speed.
    let is_near = |wanted: f64| board.pulse_us(ESC).is_some_and(|us| (us - wanted).abs() < 6.0);
    let pulse = board.pulse_us(ESC);
    assert!(pulse.is_none() || is_near(1500.0) || is_near(1750.0), "the ESC has {pulse:?} µs");
    // A WS2812 takes a pulse of 0.3 µs for 0, and one of 0.6 µs, four bits of SPI, for 1.
    let is_lit = strip(mock).0.iter().any(|byte| byte.count_ones() >= 4);
    let is_driven = |number, off| {
        opened.contains(&Resource::Gpio(pin(number))) && mock.level(pin(number)) != off
    };
    let has_torque = |id| with_unit(mock, id, |unit| unit.goal()).flatten().is_some();
    let all = [("pan", board.pulse_us(0).is_some()), ("esc", is_near(1750.0)), ("strip", is_lit)]
        .into_iter()
        .chain(PINS.map(|(name, number, off)| (name, is_driven(number, off))))
        .chain(PWMS.map(|(name, number)| (name, mock.pwm(pin(number)).is_some())))
        .chain(BUS_SERVOS.map(|(name, id)| (name, has_torque(id))));
    all.filter(|&(_, is_on)| is_on).map(|(name, _)| name).collect()
}

/// The hardware as a kill would leave it, with nothing open.
pub(super) fn as_left_by_a_kill(mock: &Mock) -> Mock {
    let (left, mut chain) = (Mock::new(), Chain::default());
    left.attach_i2c("/dev/i2c-1", I2cAddress::new(0x40).unwrap(), board(mock));
    left.attach_spi(STRIP, strip(mock));
    for (_, id) in BUS_SERVOS {
        chain.add(id, with_unit(mock, id, |it| it.clone()).unwrap_or(Unit::new(Family::St, 0)));
    }
    left.attach_serial(PORT, chain);
    for (_, number, _) in
        PINS.into_iter().filter(|it| mock.opened().contains(&Resource::Gpio(pin(it.1))))
    {
        left.output(pin(number), mock.level(pin(number))).unwrap();
    }
    for (number, (hz, duty)) in PWMS.iter().filter_map(|&(_, it)| Some((it, mock.pwm(pin(it))?))) {
        Backend::pwm(&left, pin(number)).unwrap().set(hz, duty).unwrap();
    }
    left
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    /// The chip keeps its power, and so its pulses.
    LooseI2cWire,
    BoardUnplugged,
    SilentServo,
    SerialPortFails,
    PinFails(u8),
    StripFails,
}

impl Fault {
    pub(super) const ALL: [Self; 8] = [
        Self::LooseI2cWire,
        Self::BoardUnplugged,
        Self::SilentServo,
        Self::SerialPortFails,
        Self::PinFails(22),
        Self::PinFails(12),
        Self::PinFails(26),
        Self::StripFails,
    ];

    pub(super) fn set(self, mock: &Mock, is_there: bool) {
        let fail =
            |device: Resource| mock.fail_next(&device, if is_there { usize::MAX } else { 0 });
        match self {
            Self::LooseI2cWire => fail(default_board()),
            Self::BoardUnplugged if is_there => mock.unplug(&default_board()),
            Self::BoardUnplugged => mock.plug_in(&default_board()),
            Self::SilentServo => _ = with_unit(mock, 1, |unit| unit.is_silent = is_there),
            Self::SerialPortFails => fail(Resource::Serial(PORT.into())),
            Self::PinFails(number) => fail(Resource::Gpio(pin(number))),
            Self::StripFails => fail(Resource::Spi(STRIP.into())),
        }
    }
}
