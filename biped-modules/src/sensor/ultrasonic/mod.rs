//! `modules.sensor.ultrasonic.Ultrasonic`
//!
//! The figures are those of the HC-SR04's data sheets, by ElecFreaks and by ITead.

mod model;
pub mod turns;

use std::time::Duration;

use biped_core::hal::Change;
use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::model::HcSr04;
use self::turns::RangerTurns;

const TRIGGER_PULSE: Duration = Duration::from_micros(10);
/// After this long, a ping has faded.
const SHORTEST_CYCLE: Duration = Duration::from_millis(60);
const MICROS_PER_MM: f64 = 5.8;
const NEAREST: f64 = 0.02;
const FARTHEST: f64 = 4.0;
/// With nothing in range the pulse lasts 38 ms, but several times that on some makes.
const PATIENCE: Duration = Duration::from_millis(250);

/// The keys of an [`Ultrasonic`].
#[derive(Deserialize, JsonSchema)]
pub struct UltrasonicConfig {
    /// The name in this ranger's topic.
    #[schemars(example = &"front")]
    name: String,
    /// The GPIO pin that Trig is wired to.
    #[serde(alias = "trig")]
    #[schemars(example = 23)]
    trigger: Pin,
    /// The GPIO pin that Echo is wired to. Echo gives 5 V, which harms a Pi: put 1 kΩ between the
    /// two, and 2 kΩ from the pin to ground.
    #[schemars(example = 24)]
    echo: Pin,
    /// The time between two measurements, 60 ms at least.
    #[serde(default = "ten_a_second")]
    #[schemars(extend("x-brief" = true))]
    every: Seconds,
}

fn ten_a_second() -> Seconds {
    Seconds(Duration::from_millis(100))
}

/// The payload of `distance:<name>`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distance {
    /// How far the nearest thing is.
    pub meters: f64,
}

/// An HC-SR04, which measures distance by sound.
///
/// It publishes `distance:<name>`, from 0.02 to 4 meters. It is 4 if nothing echoes, and something
/// soft or slanted may not. A sensor that does not answer is reported and publishes nothing: so
/// drive on each message that shows a clear way, and a motor stops by its `timeout`. Several
/// rangers take turns of 60 ms, which may make each slower than its `every`. On the mock, set the
/// inputs `meters`, which is 1 at first, and `connected`.
#[biped_module("modules.sensor.ultrasonic.Ultrasonic")]
pub struct Ultrasonic {
    trigger: OutputPin,
    /// Trigger and echo, for the wiring hint.
    pins: [Pin; 2],
    turns: Link<RangerTurns>,
    stage: Stage,
    ping: Timer,
    overdue: Timer,
    shown: Option<f64>,
    meters: Reading<f64>,
    distance: Publisher<Distance>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Idle,
    InLine,
    Triggered(Duration),
    EchoHigh(Duration),
}

impl Module for Ultrasonic {
    type Config = UltrasonicConfig;

    fn new(config: UltrasonicConfig, setup: &mut Setup<Self>) -> Result<Self> {
        let UltrasonicConfig { name, trigger, echo, every: Seconds(every) } = config;
        if every < SHORTEST_CYCLE {
            let error = Error::new(format!("after {every:?}, it could still hear its last ping"));
            setup.error(error.at_key("every").help(format!("give it {SHORTEST_CYCLE:?} or more")));
        }
        if trigger == echo {
            let error = Error::new("a ranger with one signal wire is not supported").at_key("echo");
            return Err(error.help("use one with a Trig and an Echo pin, such as an HC-SR04"));
        }
        let input = setup.input_pin(echo, Bias::PullDown)?;
        setup.on_change(&input, Duration::ZERO, Self::follow);
        setup.every(every, Self::get_in_line);
        setup.only_senses();
        HcSr04::offer_inputs(setup, trigger);
        Ok(Self {
            trigger: setup.output_pin(trigger)?.mocked_by::<HcSr04>(&input),
            pins: [trigger, echo],
            turns: setup.link_or::<RangerTurns, RangerTurns>("turns", None)?,
            stage: Stage::Idle,
            ping: setup.timer(Self::ping),
            overdue: setup.timer(Self::report_silence),
            shown: None,
            meters: setup.reading("meters", "m").within(0.0, FARTHEST),
            distance: setup.publisher(&format!("distance:{name}")),
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.get_in_line(cx)
    }
}

impl Ultrasonic {
    fn get_in_line(&mut self, cx: &mut Context) -> Result<()> {
        if self.stage == Stage::Idle {
            self.ping.at(self.turns.with(|turns| turns.book(cx.now()))?);
            self.stage = Stage::InLine;
        }
        Ok(())
    }

    fn ping(&mut self, cx: &mut Context) -> Result<()> {
        self.stage = Stage::Triggered(cx.now());
        self.trigger.set(true)?;
        cx.clock().delay(TRIGGER_PULSE);
        self.trigger.set(false)?;
        self.overdue.after(PATIENCE);
        Ok(())
    }

    fn follow(&mut self, Change { edge, time, .. }: Change, cx: &mut Context) -> Result<()> {
        match (self.stage, edge) {
            (Stage::Triggered(since) | Stage::EchoHigh(since), Edge::Rising) if time >= since => {
                self.stage = Stage::EchoHigh(time);
            }
            (Stage::EchoHigh(since), Edge::Falling) => {
                let mm = time.saturating_sub(since).as_micros() as f64 / MICROS_PER_MM;
                let meters = (mm.round() / 1000.0).clamp(NEAREST, FARTHEST);
                self.stage = Stage::Idle;
                self.overdue.cancel();
                if self.shown.replace(meters) != Some(meters) {
                    cx.show(format_args!("{meters} m"));
                }
                self.meters.set(meters);
                self.distance.publish(Distance { meters });
            }
            _ => {}
        }
        Ok(())
    }

    fn report_silence(&mut self, cx: &mut Context) -> Result<()> {
        let [trigger, echo] = self.pins;
        let fault = match self.stage {
            Stage::EchoHigh(_) => "the sensor's echo pulse does not end",
            _ => "the sensor does not answer",
        };
        cx.report(format_args!(
            "{fault}; check that it has 5 V and ground, that Trig is on {trigger}, and that Echo \
             reaches {echo} through its divider"
        ));
        self.give_up();
        Ok(())
    }

    fn give_up(&mut self) {
        self.stage = Stage::Idle;
        self.ping.cancel();
        self.overdue.cancel();
        self.meters.clear();
    }
}
