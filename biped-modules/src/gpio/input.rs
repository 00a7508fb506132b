//! `modules.gpio.input.Input`

use std::time::Duration;

use biped_core::hal::Change;
use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::flag;

/// Nobody holds a button for longer, so more is likely to be meant as milliseconds.
const LONG_DEBOUNCE: Duration = Duration::from_secs(5);

/// The keys of an [`Input`].
#[derive(Deserialize, JsonSchema)]
pub struct InputConfig {
    /// The name in this input's topics.
    #[schemars(example = &"button")]
    name: String,
    /// The GPIO pin that it is wired to.
    pin: Pin,
    /// The resistor that holds the pin while nothing drives it. By default, the one that holds
    /// the input off: `pull_down`, or with `invert`, `pull_up`.
    bias: Option<Bias>,
    /// Takes low as on, as a button between the pin and ground needs.
    #[serde(default)]
    invert: bool,
    /// How long a new level has to hold before it counts.
    #[serde(default = "contact_bounce")]
    debounce: Seconds,
    /// Lets other instances that say so too read the same pin.
    #[serde(default)]
    shared: bool,
}

fn contact_bounce() -> Seconds {
    Seconds(Duration::from_millis(20))
}

/// A button, a switch, or any other signal that is on or off.
///
/// It publishes `input:<name>:on` and `input:<name>:off` at each change, also at one during a
/// restart or a reload. What it finds at its first start is no change: that shows only in the
/// reading `on`, so a button that is stuck sets nothing going. On the mock, set the input `on` to 1
/// or 0.
#[biped_module("modules.gpio.input.Input")]
pub struct Input {
    pin: InputPin,
    wiring: Wiring,
    /// What it, or one before it, last knew.
    known: Option<(Wiring, bool)>,
    started: Duration,
    on: Reading<bool>,
    went_on: Publisher<Signal>,
    went_off: Publisher<Signal>,
}

#[derive(Clone, Copy, PartialEq)]
struct Wiring {
    pin: Pin,
    bias: Bias,
    invert: bool,
}

impl Module for Input {
    type Config = InputConfig;

    fn new(config: InputConfig, setup: &mut Setup<Self>) -> Result<Self> {
        let InputConfig { name, pin: number, bias, invert, debounce: Seconds(debounce), shared } =
            config;
        if debounce >= LONG_DEBOUNCE {
            let warning = Error::new(format!("a change counts only after {debounce:?}"));
            setup.warn(warning.at_key("debounce").help("for milliseconds, write `20ms`"));
        }
        let bias = bias.unwrap_or(if invert { Bias::PullUp } else { Bias::PullDown });
        let claim = if shared { Setup::shared_input_pin } else { Setup::input_pin };
        let pin = claim(setup, number, bias)?;
        setup.on_change(&pin, debounce, Self::follow);
        setup.carry(|input| &mut input.known);
        setup.mock_input("on", "", move |mock, on| {
            mock.set_input(number, flag(on)? != invert);
            Ok(())
        });
        Ok(Self {
            pin,
            wiring: Wiring { pin: number, bias, invert },
            known: None,
            started: Duration::ZERO,
            on: setup.reading("on", ""),
            went_on: setup.publisher(&format!("input:{name}:on")),
            went_off: setup.publisher(&format!("input:{name}:off")),
        })
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.started = cx.now();
        self.note(self.pin.get()?, cx);
        Ok(())
    }
}

impl Input {
    fn follow(&mut self, change: Change, cx: &mut Context) -> Result<()> {
        // The pin is open before the start, which has seen where such an edge has led.
        if change.time >= self.started {
            self.note(change.edge == Edge::Rising, cx);
        }
        Ok(())
    }

    fn note(&mut self, level: bool, cx: &Context) {
        let is_on = level != self.wiring.invert;
        self.on.set(is_on);
        if self.known.replace((self.wiring, is_on)) == Some((self.wiring, !is_on)) {
            let (word, topic) = if is_on { ("on", &self.went_on) } else { ("off", &self.went_off) };
            cx.show(word);
            topic.publish(Signal);
        }
    }
}
