//! `modules.xbox_controller.XboxController`

mod config;
mod event;
mod input;
mod layout;
mod model;

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::time::Duration;

use biped_core::Handover;
use biped_core::hal::{DeviceError, EventDevice};
use biped_core::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub use self::config::XboxControllerConfig;
use self::event::{Event, Source};
pub(crate) use self::input::PRESSED;
use self::input::{Input, Told};
use self::layout::Layout;

const POLL: Duration = Duration::from_millis(10);
/// How often a pad that is away is looked for.
const SEARCH: Duration = Duration::from_millis(250);
/// Twice what the kernel queues.
const EVENTS_AT_ONCE: usize = 128;

/// The payload of `gamepad:input`. It says enough for a listener that has missed earlier ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct Change {
    pub(crate) name: String,
    pub(crate) value: f64,
    pub(crate) previous: f64,
    pub(crate) rest: f64,
    /// The inputs that are above 0.5.
    pub(crate) held: Vec<String>,
}

#[derive(Deserialize)]
struct Form {
    #[serde(default, alias = "normalised")]
    normalized: Option<bool>,
}

/// A gamepad of any make, on the kernel's joystick device. It may come and go.
///
/// A button publishes `gamepad:<button>:on` and `:off`, and an axis `gamepad:<axis>` with a `value`
/// from -1 to 1. If the pad has a `name`, that follows `gamepad`. What is held when it is plugged
/// in sets nothing going, and unplugging it lets go of everything. What changes during a reload is
/// told after it. On the mock, set an input by its name, or `connected` to 0. `docs/gamepad.md` has
/// the rest.
// Opening and closing the device can wait for the kernel.
#[biped_module("modules.xbox_controller.XboxController", own_thread)]
pub struct XboxController {
    config: XboxControllerConfig,
    device: EventDevice,
    layout: Layout,
    prefix: String,
    inputs: BTreeMap<Source, Input>,
    /// What listeners know of the inputs, for a successor to go on from.
    told: BTreeMap<Source, Told>,
    /// The start of an event whose end is still to come, as from a pipe.
    unread: Vec<u8>,
    /// Unknown until the first look.
    is_connected: Option<bool>,
    connected: Reading<bool>,
    changed: Publisher<Change>,
    came: Publisher<Signal>,
    went: Publisher<Signal>,
    poll: Timer,
}

impl Module for XboxController {
    type Config = XboxControllerConfig;

    fn new(config: XboxControllerConfig, setup: &mut Setup<Self>) -> Result<Self> {
        config.vet(setup);
        let names = config.names(setup);
        let prefix = setup.name().map_or("gamepad".to_owned(), |name| format!("gamepad:{name}"));
        let device = setup.event_device(&config.device).map_err(|it| it.at_key("device"))?;
        let device = model::attach(device, &names, &config, setup);
        let connected = setup.reading("connected", "");
        let inputs = names.into_iter().map(|(source, name)| {
            let input = Input::unnamed(source, config.rest_of(source), config.scale());
            (source, input.named((source, name), &prefix, setup))
        });
        let inputs = inputs.collect();
        setup.call("get_current_status", |pad, form: &Form, _| {
            let entry = |it| named_value(it, form.normalized.unwrap_or(true));
            Ok(Map::from_iter(pad.inputs.values().map(entry)))
        });
        setup.call("get_changed_inputs", |pad, _: &Signal, _| Ok(pad.take_changes()));
        setup.carry(|pad| &mut pad.told);
        // Until then, the device is a predecessor's.
        setup.on_live(|pad, cx| {
            pad.take_up(cx);
            pad.poll.soon();
            Ok(())
        });
        setup.on_reload(|pad, handover, _| {
            (handover == Handover::Left).then(|| pad.let_go());
            Ok(())
        });
        Ok(Self {
            told: BTreeMap::new(),
            layout: Layout::default(),
            config,
            device,
            inputs,
            unread: Vec::new(),
            is_connected: None,
            connected,
            changed: setup.publisher(&format!("{prefix}:input")),
            came: setup.publisher(&format!("{prefix}:connected")),
            went: setup.publisher(&format!("{prefix}:disconnected")),
            prefix,
            poll: setup.timer(|pad, cx| {
                pad.look(cx);
                Ok(())
            }),
        })
    }
}

impl XboxController {
    /// Such as `gamepad:input`, for `input`.
    pub(crate) fn topic(&self, last_part: &str) -> String {
        format!("{}:{last_part}", self.prefix)
    }

    /// Those that the config gives.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.inputs.values().map(|input| &*input.name)
    }

    /// Where an input is taken to rest, if the pad can have one of this name.
    pub(crate) fn rest_of(&self, name: &str) -> Option<f64> {
        let named = self.inputs.iter().find(|(_, it)| it.name == name).map(|(&source, _)| source);
        let unnamed = || Source::of_plain_name(name).filter(|it| !self.inputs.contains_key(it));
        Some(self.config.rest_of(named.or_else(unnamed)?))
    }

    fn look(&mut self, cx: &Context) {
        let mut buffer = [0; EVENTS_AT_ONCE * Event::BYTES];
        let count = match self.device.receive(&mut buffer) {
            Ok(count) => count,
            Err(error) => return self.lose(&error, cx),
        };
        self.poll.after(POLL);
        if self.is_connected.replace(true) != Some(true) {
            self.layout = Layout::read(&self.config, cx).unwrap_or_else(|error| {
                // The mock has no such file.
                if error.kind() != ErrorKind::NotFound {
                    cx.report(format_args!("its inputs are named by their numbers alone: {error}"));
                }
                Layout::default()
            });
            cx.show("connected");
            self.connected.set(true);
            self.came.publish(Signal);
        }
        let mut bytes = std::mem::take(&mut self.unread);
        bytes.extend_from_slice(&buffer[..count]);
        let (events, rest) = bytes.as_chunks();
        events.iter().copied().filter_map(Event::parse).for_each(|event| self.take(event, cx));
        self.unread = rest.to_vec();
    }

    fn take(&mut self, event: Event, cx: &Context) {
        let event = Event { source: self.layout.translate(event.source), ..event };
        let (rest, scale) = (self.config.rest_of(event.source), self.config.scale());
        let input = self.inputs.entry(event.source);
        let input = input.or_insert_with(|| Input::unnamed(event.source, rest, scale));
        let previous = input.take(event, &self.config, cx);
        self.told.extend(input.told().map(|told| (event.source, told)));
        let Some(previous) = previous else { return };
        let (name, value, rest) = (input.name.clone(), input.value, input.rest);
        if self.config.debug {
            tracing::info!("{}: {name} is {value}", cx.full_name());
        }
        let held = self.inputs.values().filter(|it| it.value > PRESSED).map(|it| it.name.clone());
        self.changed.publish(Change { name, value, previous, rest, held: held.collect() });
    }

    fn lose(&mut self, error: &DeviceError, cx: &Context) {
        self.poll.after(SEARCH);
        self.connected.set(false);
        self.unread.clear();
        let is_only_away = [ErrorKind::NotFound, ErrorKind::NotConnected];
        let (name, device) = (cx.full_name(), &self.config.device);
        match self.is_connected.replace(false) {
            Some(true) => {
                tracing::warn!("{name}: lost {error}");
                cx.show("disconnected");
                self.went.publish(Signal);
            }
            _ if !is_only_away.contains(&error.cause().kind()) => cx.report(error),
            None => tracing::info!("{name}: waiting for a gamepad at {device}"),
            Some(false) => {}
        }
        self.let_go();
    }

    fn let_go(&mut self) {
        let scale = self.config.scale();
        self.inputs.iter_mut().for_each(|(&source, input)| input.unplug(source, scale));
        self.told.clear();
    }

    /// The device tells its state when it is opened, and whatever differs from this is a change.
    fn take_up(&mut self, cx: &Context) {
        self.told.retain(|source, told| {
            let goes_on = self.inputs.get_mut(source).is_some_and(|input| input.take_up(told));
            (!goes_on).then(|| told.take_back(*source, cx));
            goes_on
        });
    }

    fn take_changes(&mut self) -> Vec<(String, Value)> {
        let changed = self.inputs.values_mut().filter(|it| it.polled != it.value);
        let taken = changed.map(|input| {
            input.polled = input.value;
            named_value(input, self.config.normalised)
        });
        taken.collect()
    }
}

fn named_value(input: &Input, is_normalised: bool) -> (String, Value) {
    (input.name.clone(), if is_normalised { input.value.into() } else { input.raw.into() })
}
