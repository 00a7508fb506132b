//! One button or axis.

use std::sync::Arc;

use biped_core::prelude::*;
use serde::{Deserialize, Serialize};

use super::XboxController;
use super::config::Scale;
use super::event::{Event, Source};

/// An input that is farther than this from its rest counts as pressed.
pub(crate) const PRESSED: f64 = 0.5;

pub(super) struct Input {
    pub(super) name: String,
    /// Without the `:on` or `:off` of a button. An input that has no name in the config has none.
    pub(super) topic: Option<Arc<str>>,
    pub(super) rest: f64,
    pub(super) value: f64,
    pub(super) raw: i16,
    /// Whether the last that listeners have heard is that it is away from its rest.
    is_out: bool,
    /// Whether the device has spoken of it since it was plugged in.
    is_known: bool,
    /// Whether `value` is still what a predecessor had.
    is_carried: bool,
    /// What `get_changed_inputs` last knew of it.
    pub(super) polled: f64,
    /// An input without a name in the config has none.
    outlets: Option<(Reading<f64>, Topics)>,
}

enum Topics {
    Button { on: Publisher<Signal>, off: Publisher<Signal> },
    Axis(Publisher<Position>),
}

#[derive(Serialize, Deserialize)]
struct Position {
    value: f64,
}

/// What listeners know of an input.
#[derive(Clone)]
pub(super) struct Told {
    pub(super) topic: Option<Arc<str>>,
    rest: f64,
    value: f64,
    raw: i16,
    is_out: bool,
}

impl Told {
    /// For an input that has lost this topic to an edit, and so would never be let go on it.
    pub(super) fn take_back(&self, source: Source, cx: &Context) {
        match (self.topic.as_ref().filter(|_| self.is_out), source) {
            (Some(topic), Source::Button(_)) => cx.publish(&format!("{topic}:off"), Signal),
            (Some(topic), Source::Axis(_)) => cx.publish(topic, Position { value: self.rest }),
            (None, _) => {}
        }
    }
}

impl Input {
    pub(super) fn unnamed(source: Source, rest: f64, scale: Scale) -> Self {
        Self {
            name: source.plain_name(),
            topic: None,
            is_carried: false,
            rest,
            value: rest,
            raw: scale.raw(source, rest),
            is_out: false,
            is_known: false,
            polled: rest,
            outlets: None,
        }
    }

    pub(super) fn named(
        self,
        (source, name): (Source, String),
        prefix: &str,
        setup: &mut Setup<XboxController>,
    ) -> Self {
        let topic = format!("{prefix}:{name}");
        let (lowest, topics) = match source {
            Source::Button(_) => {
                let [on, off] = ["on", "off"].map(|it| setup.publisher(&format!("{topic}:{it}")));
                (0.0, Topics::Button { on, off })
            }
            Source::Axis(_) => (-1.0, Topics::Axis(setup.publisher(&topic))),
        };
        let reading = setup.reading::<f64>(name.clone(), "").within(lowest, 1.0);
        reading.set(self.value);
        Self { name, topic: Some(topic.into()), outlets: Some((reading, topics)), ..self }
    }

    pub(super) fn told(&self) -> Told {
        let Self { rest, value, raw, is_out, .. } = *self;
        Told { topic: self.topic.clone(), rest, value, raw, is_out }
    }

    pub(super) fn take_up(&mut self, told: &Told) {
        self.note(told.raw, told.value);
        (self.rest, self.polled, self.is_out) = (told.rest, told.value, told.is_out);
        (self.is_known, self.is_carried) = (true, true);
    }

    /// Returns the value before, if this is a change to tell of.
    pub(super) fn take(&mut self, event: Event, usual_rest: f64, scale: Scale) -> Option<f64> {
        if !std::mem::replace(&mut self.is_known, true) && event.is_initial {
            // Other pads have a stick where an Xbox pad has a trigger.
            let is_centred = scale.value(event.source, event.value, 0.0).abs() < PRESSED;
            self.rest = if is_centred { 0.0 } else { usual_rest };
        }
        let (previous, value) = (self.value, scale.value(event.source, event.value, self.rest));
        let has_moved = std::mem::take(&mut self.is_carried) && event.value != self.raw;
        self.note(event.value, value);
        // After an overflow, the state is all that tells of a release.
        if event.is_initial && !self.is_out && !has_moved {
            self.polled = value;
            return None;
        }
        (value != previous).then(|| self.tell()).map(|()| previous)
    }

    pub(super) fn unplug(&mut self, source: Source, scale: Scale) {
        self.note(scale.raw(source, self.rest), self.rest);
        (self.is_known, self.is_carried) = (false, false);
        if self.is_out {
            self.tell();
        }
    }

    fn note(&mut self, raw: i16, value: f64) {
        (self.raw, self.value) = (raw, value);
        self.outlets.iter().for_each(|(reading, _)| reading.set(value));
    }

    fn tell(&mut self) {
        let was_out = std::mem::replace(&mut self.is_out, self.value != self.rest);
        match &self.outlets {
            Some((_, Topics::Axis(topic))) => topic.publish(Position { value: self.value }),
            Some((_, Topics::Button { on, .. })) if self.is_out => on.publish(Signal),
            Some((_, Topics::Button { off, .. })) if was_out => off.publish(Signal),
            _ => {}
        }
    }
}
