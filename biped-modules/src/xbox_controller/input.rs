//! One button or axis.

use std::sync::Arc;
use std::time::Duration;

use biped_core::prelude::*;
use serde::{Deserialize, Serialize};

use super::XboxController;
use super::config::{Scale, XboxControllerConfig};
use super::event::{Event, Source};

/// An input that is farther than this from its rest counts as pressed.
pub(crate) const PRESSED: f64 = 0.5;
/// A trigger passes the centre too, so only an axis that stays there this long is a stick at rest.
const DWELL: Duration = Duration::from_millis(500);
const ADVICE: &str = "list the numbers of the axes that rest at -1 in `triggers`, such as `[2, 5]`";

/// Whether an input's rest is known. Until then it tells nothing, since a wrong rest would be a
/// command that never ends.
#[derive(Clone, Copy, PartialEq)]
enum Trust {
    /// The device has not spoken of it since it was plugged in.
    Unheard,
    /// Its first state was not its usual rest. It may be held, false, or of another kind.
    Doubted {
        last_change: Option<Duration>,
        has_warned: bool,
    },
    /// It began as a stick does, and has then rested as a trigger does. Only the config can tell.
    Contested,
    Sure,
}

pub(super) struct Input {
    pub(super) name: String,
    /// Without the `:on` or `:off` of a button. An input that has no name in the config has none.
    pub(super) topic: Option<Arc<str>>,
    pub(super) rest: f64,
    pub(super) value: f64,
    pub(super) raw: i16,
    /// Whether the last that listeners have heard is that it is away from its rest.
    is_out: bool,
    trust: Trust,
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
    topic: Option<Arc<str>>,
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
            trust: Trust::Unheard,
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

    pub(super) fn told(&self) -> Option<Told> {
        let Self { rest, value, raw, is_out, trust, .. } = *self;
        (trust == Trust::Sure).then(|| Told { topic: self.topic.clone(), rest, value, raw, is_out })
    }

    /// Returns whether it could, which takes the same topic and rest.
    pub(super) fn take_up(&mut self, told: &Told) -> bool {
        let is_the_same = self.topic == told.topic && self.rest == told.rest;
        if is_the_same {
            self.note(told.raw, told.value);
            (self.polled, self.is_out) = (told.value, told.is_out);
            (self.trust, self.is_carried) = (Trust::Sure, true);
        }
        is_the_same
    }

    /// Returns the value before, if this is a change to tell of.
    pub(super) fn take(
        &mut self,
        event: Event,
        config: &XboxControllerConfig,
        cx: &Context,
    ) -> Option<f64> {
        let (usual_rest, scale) = (config.rest_of(event.source), config.scale());
        if self.trust == Trust::Unheard {
            let is_first_state = event.is_initial && matches!(event.source, Source::Axis(_));
            self.rest = if is_first_state { config.likely_rest(event) } else { usual_rest };
            self.trust = match scale.value(event.source, event.value, self.rest) {
                value if !is_first_state || value == usual_rest => Trust::Sure,
                _ => Trust::Doubted { last_change: None, has_warned: false },
            };
        }
        let (previous, value) = (self.value, scale.value(event.source, event.value, self.rest));
        // Only a change counts: a first state may be false.
        if !event.is_initial && value != previous {
            self.weigh(value, usual_rest, cx);
        }
        let has_moved = std::mem::take(&mut self.is_carried) && event.value != self.raw;
        self.note(event.value, value);
        // After an overflow, the state is all that tells of a release.
        if self.trust != Trust::Sure || (event.is_initial && !self.is_out && !has_moved) {
            self.polled = value;
            return None;
        }
        (value != previous).then(|| self.tell()).map(|()| previous)
    }

    /// Comes before a change to `next`.
    fn weigh(&mut self, next: f64, usual_rest: f64, cx: &Context) {
        let Trust::Doubted { last_change, has_warned } = &mut self.trust else { return };
        let dwell = if self.rest == 0.0 { DWELL } else { Duration::ZERO };
        let has_stayed = last_change.replace(cx.now()).is_some_and(|it| cx.now() >= it + dwell);
        if has_stayed && self.value == self.rest {
            self.trust = Trust::Sure;
        } else if has_stayed && self.value == usual_rest {
            self.trust = Trust::Contested;
            let (pad, name) = (cx.full_name(), &self.name);
            tracing::warn!("{pad}: `{name}` may be a trigger, so it stays off; {ADVICE}");
        } else if next != self.rest && !std::mem::replace(has_warned, true) {
            let (pad, name, rest) = (cx.full_name(), &self.name, self.rest);
            tracing::warn!(
                "{pad}: `{name}` does nothing until it has come to rest at {rest}; if it rests \
                 elsewhere, {ADVICE}"
            );
        }
    }

    pub(super) fn unplug(&mut self, source: Source, scale: Scale) {
        self.note(scale.raw(source, self.rest), self.rest);
        (self.trust, self.is_carried) = (Trust::Unheard, false);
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
