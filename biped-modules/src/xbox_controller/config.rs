//! A gamepad's keys.

use std::collections::{BTreeMap, BTreeSet};

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use super::event::{Event, Source};
use super::{PRESSED, XboxController};

/// In the order in which the kernel numbers those of a wired Xbox pad.
const BUTTONS: &str = "BTN_A BTN_B BTN_X BTN_Y BTN_TL BTN_TR BTN_SELECT BTN_START BTN_MODE \
                       BTN_THUMBL BTN_THUMBR";
const AXES: &str = "ABS_X ABS_Y ABS_Z ABS_RX ABS_RY ABS_RZ ABS_HAT0X ABS_HAT0Y";
const TRIGGERS: [u8; 2] = [2, 5];
/// The pad's own topics and reading.
const TAKEN: [&str; 3] = ["input", "connected", "disconnected"];

/// The keys of an [`XboxController`].
#[derive(Deserialize, JsonSchema)]
#[serde(default)]
pub struct XboxControllerConfig {
    /// The kernel's joystick device.
    #[schemars(pattern("^/"), extend("x-expected" = "the path of a device"))]
    pub(super) device: String,
    /// Each button's number, with its name. By default, a button has the name that it has on a
    /// wired Xbox pad, whatever its number.
    button_names: Option<BTreeMap<String, String>>,
    /// Each axis's number, with its name. The default is as for the buttons, unless `triggers` is
    /// given.
    axis_names: Option<BTreeMap<String, String>>,
    /// The numbers of the axes that rest at -1. By default, each of 2 and 5 does, unless it is
    /// centred when the pad is plugged in.
    triggers: Option<Vec<u8>>,
    /// The raw value that becomes -1.
    #[schemars(range(min = -32768, max = -1))]
    axis_min: f64,
    /// The raw value that becomes 1.
    #[schemars(range(min = 1, max = 32768))]
    axis_max: f64,
    /// An axis that is this near to its rest, in raw steps, is at rest.
    #[schemars(range(min = 0, max = 32767))]
    deadzone: f64,
    /// With `false`, the call `get_changed_inputs` gives raw values.
    #[serde(alias = "normalized")]
    pub(super) normalised: bool,
    /// Logs each change, for finding an input's name or number.
    pub(super) debug: bool,
}

impl Default for XboxControllerConfig {
    fn default() -> Self {
        Self {
            device: "/dev/input/js0".to_owned(),
            button_names: None,
            axis_names: None,
            triggers: None,
            axis_min: -32767.0,
            axis_max: 32767.0,
            deadzone: 4000.0,
            normalised: true,
            debug: false,
        }
    }
}

impl XboxControllerConfig {
    pub(super) fn vet(&self, setup: &mut Setup<XboxController>) {
        let file = self.device.rsplit('/').next().unwrap_or_default();
        if file.starts_with("event") || file.contains("-event-") {
            let error = Error::new("this device speaks evdev, whose events would be misread");
            setup.error(error.at_key("device").help("name its twin, such as `/dev/input/js0`"));
        }
        if self.deadzone >= self.axis_max.min(-self.axis_min) {
            let error = Error::new("the `deadzone` covers all of a stick's travel");
            setup.error(error.at_key("deadzone").help("keep it within `axis_min` and `axis_max`"));
        }
    }

    /// Notes each fault, and leaves out what has one.
    pub(super) fn names(&self, setup: &mut Setup<XboxController>) -> BTreeMap<Source, String> {
        let (mut names, mut taken) = (BTreeMap::new(), BTreeSet::from(TAKEN.map(str::to_owned)));
        for (key, given, stock, source) in [
            ("button_names", &self.button_names, BUTTONS, Source::Button as fn(u8) -> Source),
            ("axis_names", &self.axis_names, AXES, Source::Axis),
        ] {
            let stock =
                stock.split(' ').zip(0..).map(|(it, n): (_, u8)| (n.to_string(), it.into()));
            for (number, name) in given.clone().unwrap_or_else(|| stock.collect()) {
                let is_a_word = name.chars().all(|it| it.is_alphanumeric() || "_-".contains(it));
                let (fault, help) = match number.parse().map(source) {
                    Err(_) => ("is not a number from 0 to 255", "write it as `0: BTN_A`"),
                    Ok(_) if name.is_empty() || !is_a_word => {
                        ("needs a name that fits in a topic", "use letters, digits, `_` and `-`")
                    }
                    Ok(it) if names.contains_key(&it) => ("is given twice", "remove one"),
                    Ok(_) if !taken.insert(name.clone()) => {
                        ("has a name that is taken", "give each input its own")
                    }
                    Ok(it) => {
                        names.insert(it, name);
                        continue;
                    }
                };
                let error = Error::new(format!("`{number}` {fault}")).help(help);
                setup.error(error.at_key(format!("{key}.{number}")));
            }
        }
        names
    }

    pub(super) fn numbers_buttons(&self) -> bool {
        self.button_names.is_some()
    }

    pub(super) fn numbers_axes(&self) -> bool {
        self.axis_names.is_some() || self.triggers.is_some()
    }

    pub(super) fn rest_of(&self, source: Source) -> f64 {
        let triggers = self.triggers.as_deref().unwrap_or(&TRIGGERS);
        if matches!(source, Source::Axis(it) if triggers.contains(&it)) { -1.0 } else { 0.0 }
    }

    /// The rest of an input whose first state is this one. Other pads have a stick where an Xbox
    /// pad has a trigger.
    pub(super) fn likely_rest(&self, first: Event) -> f64 {
        let is_centred = self.scale().value(first.source, first.value, 0.0).abs() < PRESSED;
        if is_centred && self.triggers.is_none() { 0.0 } else { self.rest_of(first.source) }
    }

    pub(super) fn scale(&self) -> Scale {
        Scale { min: self.axis_min, max: self.axis_max, deadzone: self.deadzone }
    }
}

/// Between the kernel's raw values and ours.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    min: f64,
    max: f64,
    deadzone: f64,
}

impl Scale {
    /// A button is 0 or 1, and an axis -1 to 1 with three decimals.
    pub(super) fn value(self, source: Source, raw: i16, rest: f64) -> f64 {
        let steps = f64::from(raw);
        match source {
            Source::Button(_) => f64::from(raw != 0),
            _ if (steps - f64::from(self.raw(source, rest))).abs() <= self.deadzone => rest,
            _ => ((steps / self.end(steps)).clamp(-1.0, 1.0) * 1000.0).round() / 1000.0,
        }
    }

    pub(super) fn raw(self, source: Source, value: f64) -> i16 {
        match source {
            Source::Button(_) => i16::from(value != 0.0),
            Source::Axis(_) => (value * self.end(value)).round() as i16,
        }
    }

    fn end(self, side: f64) -> f64 {
        if side < 0.0 { -self.min } else { self.max }
    }
}
