//! What an instance offers to people and front ends: readings, controls, calls and mock inputs.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Setup;
use super::wiring::{Subscription, Wiring, push_sparingly};
use crate::bus::control::{Control, ControlKind};
use crate::bus::convert::with_payload;
use crate::bus::sample::Heard;
use crate::bus::{self, Json};
use crate::hal::mock::Mock;
use crate::instance::directory::{Question, Source};
use crate::instance::part::Panel;
use crate::instance::reading::{Readable, ReadingInfo, ReadingKind};
use crate::tuning::Tunable;
use crate::{Context, Error, Reading, Result};

pub(crate) enum Offer {
    Reading(Arc<ReadingInfo>),
    Control(Arc<Control>),
    Call(Box<Call>),
    MockInput(Box<MockInput>),
    Tunable(Box<Tunable>),
}

/// A question that an instance answers. See [`Setup::call`].
pub struct Call {
    name: Cow<'static, str>,
    arguments: &'static Heard,
    pub(crate) index: u32,
    is_property: bool,
}

impl Call {
    /// Its name, such as `position`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The field names of its arguments, if they are a struct.
    pub fn fields(&self) -> &'static [&'static str] {
        (self.arguments.keys)()
    }
}

/// Something that a sensor senses, which can be set on the mock. See [`Setup::mock_input`].
pub struct MockInput {
    name: Cow<'static, str>,
    unit: Cow<'static, str>,
    pub(crate) set: SetOnMock,
}

type SetOnMock = Box<dyn Fn(&Mock, f64) -> Result<()> + Send + Sync>;

impl MockInput {
    /// Its name, such as `meters`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its unit; empty if it has none.
    pub fn unit(&self) -> &str {
        &self.unit
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Call").field(&self.name).finish()
    }
}

impl fmt::Debug for MockInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MockInput").field(&self.name).finish()
    }
}

/// Describing the part, once, for `status`, `describe`, `biped call` and every other front end.
impl<M: 'static> Setup<'_, M> {
    pub(crate) fn offer(&mut self, offer: Offer) {
        push_sparingly(&mut self.wiring.offers, offer);
    }

    /// Declares a latest value with its unit, which may be empty. It shows as `null` until it is
    /// set, and while the instance is not running.
    pub fn reading<T: Readable + ?Sized>(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        unit: impl Into<Cow<'static, str>>,
    ) -> Reading<T> {
        let (reading, info) = Reading::new(name.into(), unit.into());
        self.offer(Offer::Reading(info));
        reading
    }

    /// Declares a topic that the instance hears as something that a person works.
    pub fn control(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        topic: &str,
        mut control: Control,
    ) {
        (control.name, control.topic) = (name.into(), bus::normalize(topic).into());
        self.offer(Offer::Control(Arc::new(control)));
    }

    /// Declares a question, which `biped call` and [`Robot::ask`](crate::Robot::ask) can put.
    /// Its arguments are read as a payload is, so a [`Signal`](bus::Signal) stands for none.
    pub fn call<A: DeserializeOwned + 'static, R: Serialize>(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        handler: impl FnMut(&mut M, &A, &mut Context) -> Result<R> + Send + 'static,
    ) {
        self.add_call(name.into(), false, handler);
    }

    /// Declares a [call](Self::call) that takes nothing and changes nothing. Where an instance is
    /// shown as an object, it is an attribute, as a reading is, and not a method.
    pub fn property<R: Serialize>(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        mut value: impl FnMut(&mut M, &Context) -> Result<R> + Send + 'static,
    ) {
        self.add_call(name.into(), true, move |it, _: &bus::Signal, cx| value(it, cx));
    }

    fn add_call<A: DeserializeOwned + 'static, R: Serialize>(
        &mut self,
        name: Cow<'static, str>,
        is_property: bool,
        handler: impl FnMut(&mut M, &A, &mut Context) -> Result<R> + Send + 'static,
    ) {
        let (arguments, index) = (&const { Heard::of::<A>() }, self.add_answer(handler));
        self.offer(Offer::Call(Box::new(Call { name, arguments, index, is_property })));
    }

    /// A call that has no name, so that only who has its index can make it.
    pub(crate) fn add_answer<A: DeserializeOwned + 'static, R: Serialize>(
        &mut self,
        mut handler: impl FnMut(&mut M, &A, &mut Context) -> Result<R> + Send + 'static,
    ) -> u32 {
        self.declared.calls.push(Box::new(move |module, arguments, cx| {
            let mut answer = Json::default();
            with_payload(arguments, |arguments| {
                if !cx.only_checks {
                    answer = Json::of(&handler(module, arguments, cx)?).map_err(|error| {
                        Error::refused(format_args!("its answer cannot be JSON: {error}"))
                    })?;
                }
                Ok(())
            })?;
            Ok(answer)
        }));
        self.declared.calls.len() as u32 - 1
    }

    /// Declares something that the part senses, so that `biped input` can set it on the mock.
    /// `set` gives the value to the part's [model](Mock::with_model) or its pins, and so the
    /// module learns of it as it would on real hardware.
    pub fn mock_input(
        &mut self,
        name: impl Into<Cow<'static, str>>,
        unit: impl Into<Cow<'static, str>>,
        set: impl Fn(&Mock, f64) -> Result<()> + Send + Sync + 'static,
    ) {
        let input = MockInput { name: name.into(), unit: unit.into(), set: Box::new(set) };
        self.offer(Offer::MockInput(Box::new(input)));
    }
}

impl Control {
    /// What a slider's [reading](Self::reading) is at its `min` and at its `max`. `None` if that
    /// reading does not tell where the slider stands.
    pub fn ends_on(&self, reading: &ReadingInfo) -> Option<[f64; 2]> {
        let ControlKind::Slider { min, max, .. } = *self.kind() else { return None };
        let is_number = matches!(reading.kind(), ReadingKind::Number | ReadingKind::Count);
        let shares_scale =
            self.field() == Some(reading.name()) || reading.range() == Some([min, max]);
        let ends = self.reading_at_ends.or(shares_scale.then_some([min, max]))?;
        (is_number && (ends[1] - ends[0]).is_normal()).then_some(ends)
    }
}

impl Offer {
    fn identity(&self) -> (&'static str, &str) {
        match self {
            Self::Reading(reading) => ("reading", reading.name()),
            Self::Control(control) => ("control", control.name()),
            Self::Call(call) => ("call", call.name()),
            Self::MockInput(input) => ("mock input", input.name()),
            Self::Tunable(tunable) => match **tunable {
                Tunable::Joint(..) => ("declaration", "joint"),
                Tunable::Player(..) => ("declaration", "player"),
            },
        }
    }
}

impl Wiring {
    /// The first offer that no front end could use as it is declared.
    pub(super) fn faulty_offer(&self) -> Option<Error> {
        let fault = self.offers.iter().enumerate().find_map(|(index, offer)| {
            let (kind, name) = offer.identity();
            let fault = match offer {
                _ if self.offers[..index].iter().any(|it| it.identity() == (kind, name)) => {
                    "is declared twice".to_owned()
                }
                Offer::Control(control) => self.fault_of(control)?,
                Offer::Tunable(it) if let Tunable::Joint(scale, _) = &**it => {
                    self.lacks_reading(scale.reading)?
                }
                _ => return None,
            };
            Some(Error::new(format!("the module's {kind} `{name}` {fault}")))
        });
        fault.map(|fault| fault.help("its author must mend that in `new`"))
    }

    /// The first control that gives a value which its own payload cannot hold.
    pub(crate) fn unfit_control(&self) -> Option<Error> {
        self.controls().find_map(|control| {
            let heard = self.subscription_for(control.topic())?.payload;
            let refusal = control
                .extremes()
                .into_iter()
                .find_map(|it| heard.refusal(&control.payload(it)))?;
            let error = Error::new(format!(
                "the module's control `{}` cannot be worked: {refusal}",
                control.name()
            ));
            Some(error.help("its author must mend that in `new`"))
        })
    }

    pub(crate) fn controls(&self) -> impl Iterator<Item = &Control> {
        self.offers
            .iter()
            .filter_map(|it| if let Offer::Control(it) = it { Some(&**it) } else { None })
    }

    pub(super) fn panel(&self) -> Option<Arc<Panel>> {
        let (mut questions, mut controls) = (Vec::new(), Vec::new());
        for offer in &self.offers {
            match offer {
                Offer::Reading(reading) => {
                    questions.push(Question(Source::Reading(reading.clone())))
                }
                Offer::Call(it) => {
                    let fields = (!it.is_property).then_some(it.arguments.keys);
                    questions.push(Question(Source::Call {
                        name: it.name.clone(),
                        index: it.index,
                        fields,
                    }));
                }
                Offer::Control(control) => controls.push(control.clone()),
                Offer::MockInput(_) | Offer::Tunable(_) => {}
            }
        }
        (!questions.is_empty() || !controls.is_empty())
            .then(|| Arc::new(Panel { questions: questions.into(), controls: controls.into() }))
    }

    fn subscription_for(&self, topic: &str) -> Option<&Subscription> {
        let fits = |it: &str| it == topic || (bus::is_pattern(it) && bus::matches(it, topic));
        self.subscriptions.iter().find(|it| fits(&it.topic))
    }

    fn fault_of(&self, control: &Control) -> Option<String> {
        let topic = control.topic();
        if matches!(control.kind(), ControlKind::Slider { min, max, .. } if !(0.0..f64::INFINITY).contains(&(max - min)))
        {
            return Some("has ends that are reversed, or no numbers".to_owned());
        }
        let Some(subscription) = self.subscription_for(topic) else {
            return Some(format!("is on `{topic}`, which the module does not hear"));
        };
        let keys = (subscription.payload.keys)();
        if let Some(field) = control.fields().find(|it| !keys.is_empty() && !keys.contains(it)) {
            return Some(format!("sets `{field}`, which the payload of `{topic}` does not have"));
        }
        self.lacks_reading(control.reading()?)
    }

    fn lacks_reading(&self, shown: &str) -> Option<String> {
        let is_declared = self.offers.iter().any(|it| it.identity() == ("reading", shown));
        (!is_declared).then(|| format!("shows `{shown}`, which is not one of its readings"))
    }
}
