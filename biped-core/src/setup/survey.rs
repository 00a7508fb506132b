//! What an instance can ask about the whole robot, once all of it is known.

use std::cell::OnceCell;
use std::sync::{Arc, Weak};
use std::time::Duration;

use foldhash::HashSet;
use serde_json::Value;

use super::Setup;
use super::offers::Offer;
use super::wiring::{Publication, Subscription, Wiring};
use crate::bus::control::{Control, ControlKind};
use crate::bus::index::Index;
use crate::bus::sample::{OF_THE_LOOP, Sent};
use crate::bus::{self, Json};
use crate::config::Severity;
use crate::config::suggest::{listed, nearest, quoted};
use crate::event::Recorder;
use crate::hal::backend::NoHardware;
use crate::hal::rig::Rig;
use crate::instance::cell::Cell;
use crate::instance::hub::Hub;
use crate::instance::reading::ReadingInfo;
use crate::{Clock, Error};

/// Keeps the work bounded, however many instances ask about however many topics.
const MAX_COMPARISONS: usize = 4_000_000;

type Listener<'a> = (&'a Cell, &'a Wiring, &'a Subscription);

pub(crate) enum CrossCheck {
    Ask(Box<dyn Fn(&mut Survey<'_>) + Send + Sync>),
    Relay(Box<Relay>),
}

pub(crate) struct Relay {
    pub(crate) from: Box<str>,
    pub(crate) to: Box<str>,
    pub(crate) fault: Error,
}

/// Proving the messages that a config spells out.
impl<M: 'static> Setup<'_, M> {
    /// Runs `check` once every instance is known, before any is started.
    pub fn cross_check(&mut self, check: impl Fn(&mut Survey<'_>) + Send + Sync + 'static) {
        self.wiring.cross_checks.push(CrossCheck::Ask(Box::new(check)));
    }

    /// Gives the error `fault`, with the reason added, if a listener would
    /// [refuse](Survey::refusal) this message.
    pub fn will_send(&mut self, topic: &str, payload: Value, fault: Error) {
        let topic = topic.to_owned();
        self.cross_check(move |robot| {
            if let Some(refusal) = robot.refusal(&topic, &payload) {
                robot.error(fault.clone().because(refusal));
            }
        });
    }

    /// Says that a message on `from` can make the instance publish on `to` with no pause. If such
    /// steps form a circle, that is the error `fault`, with the circle added.
    pub fn relays(&mut self, from: &str, to: &str, fault: Error) {
        let [from, to] = [from, to].map(|topic| bus::normalize(topic).into());
        self.wiring.cross_checks.push(CrossCheck::Relay(Box::new(Relay { from, to, fault })));
    }
}

/// The topics of a whole robot, for [`Setup::cross_check`]. It knows what `new` has declared, so
/// not what comes from outside.
pub struct Survey<'a> {
    members: Vec<(&'a Cell, &'a Wiring)>,
    heard: Index<'a, Listener<'a>>,
    said: Index<'a, (&'a str, &'static Sent, Option<&'a Value>, &'a [Offer])>,
    /// For the checks of handlers, which expect a robot around them.
    stand_in: OnceCell<Arc<Hub>>,
    comparisons_left: usize,
    pub(crate) faults: Vec<(Severity, Error)>,
}

/// Somebody who publishes on a topic.
#[derive(Clone)]
pub struct Speaker<'a> {
    /// The full name of the instance, or `the loop`.
    pub name: &'a str,
    /// A made-up payload with all its fields, unless its type leaves them open. In it, `null`
    /// stands for any value.
    pub sample: Option<Value>,
    offers: &'a [Offer],
}

impl Speaker<'_> {
    /// Its reading of this name, which tells the unit and the range of a field of that name.
    pub fn reading(&self, name: &str) -> Option<&ReadingInfo> {
        self.offers.iter().find_map(|offer| match offer {
            Offer::Reading(reading) if reading.name() == name => Some(&**reading),
            _ => None,
        })
    }
}

impl<'a> Survey<'a> {
    pub(crate) fn new(members: Vec<(&'a Cell, &'a Wiring)>) -> Self {
        let (mut heard, mut said) = (Index::default(), Index::default());
        OF_THE_LOOP
            .iter()
            .for_each(|&(topic, sent)| said.add(topic, ("the loop", sent, None, &[][..])));
        for &(cell, wiring) in &members {
            wiring.subscriptions.iter().for_each(|it| heard.add(&it.topic, (cell, wiring, it)));
            for Publication { outlet, payload, sample } in &wiring.publications {
                said.add(
                    &outlet.topic,
                    (&*cell.name, *payload, sample.as_deref(), &wiring.offers[..]),
                );
            }
        }
        let (stand_in, faults) = Default::default();
        Self { members, heard, said, stand_in, comparisons_left: MAX_COMPARISONS, faults }
    }

    /// Notes a fault in the asking instance's config.
    pub fn error(&mut self, error: Error) {
        self.faults.push((Severity::Error, error));
    }

    /// Notes something in its config that is probably not meant.
    pub fn warn(&mut self, warning: Error) {
        self.faults.push((Severity::Warning, warning));
    }

    /// Those who publish on a topic or pattern: one for each kind of payload.
    pub fn speakers(&mut self, topic: &str) -> Vec<Speaker<'a>> {
        let (found, mut seen) = (
            self.said.find(&bus::normalize(topic), &mut self.comparisons_left),
            HashSet::default(),
        );
        let distinct =
            found.into_iter().filter(|&(_, sent, sample, _)| seen.insert(((sent.id)(), sample)));
        let speaker = |(name, sent, sample, offers): (_, &Sent, Option<&Value>, _)| Speaker {
            name,
            offers,
            sample: sample.cloned().or_else(|| sent.full_sample()),
        };
        distinct.map(speaker).collect()
    }

    /// The controls that its listeners have declared on a topic.
    pub fn controls(&mut self, topic: &str) -> Vec<&'a Control> {
        let topic = bus::normalize(topic);
        let listeners = self.heard.find(&topic, &mut self.comparisons_left).into_iter();
        listeners.flat_map(|(_, it, _)| it.controls()).filter(|it| it.topic() == topic).collect()
    }

    /// Every reading of the robot, with the full name of its instance.
    pub fn readings(&self) -> impl Iterator<Item = (&'a str, &'a ReadingInfo)> {
        self.members.iter().flat_map(|&(cell, wiring)| {
            wiring.offers.iter().filter_map(|offer| match offer {
                Offer::Reading(reading) => Some((&*cell.name, &**reading)),
                _ => None,
            })
        })
    }

    /// The reading, as `instance.name`, that this looks like a slip for.
    pub fn nearest_reading(&self, typed: &str) -> Option<String> {
        let names = self.readings().map(|(instance, it)| format!("{instance}.{}", it.name()));
        nearest(typed, Vec::from_iter(names).iter().map(String::as_str)).map(str::to_owned)
    }

    /// The topic with a speaker that this one looks like a slip for.
    pub fn nearest_said(&mut self, topic: &str) -> Option<&'a str> {
        self.comparisons_left = self.comparisons_left.checked_sub(self.said.topics.len())?;
        nearest(&bus::normalize(topic), self.said.topics.iter().copied())
    }

    /// Why a listener would refuse this message: its payload cannot be read, the first half of
    /// [`Setup::subscribe_checked`] says no, or it has a field that no listener has.
    pub fn refusal(&mut self, topic: &str, payload: &Value) -> Option<Error> {
        let (topic, json) = (bus::normalize(topic), Json::from_compact(payload.to_string()));
        let listeners = self.heard.find(&topic, &mut self.comparisons_left);
        let hub = self.stand_in.get_or_init(|| stand_in(&self.members));
        let refusal = listeners.iter().find_map(|&(cell, _, subscription)| {
            let taken = cell.would_take(hub, subscription.handler, (&topic, json.clone()));
            Some(refused_by(cell).because(taken.err()?))
        });
        refusal.or_else(|| idle_field(&listeners, &topic, payload))
    }

    /// As [`refusal`](Self::refusal), for a payload whose values are made up: only its fields and
    /// their types count.
    pub fn misfit(&mut self, topic: &str, payload: &Value) -> Option<Error> {
        let topic = bus::normalize(topic);
        let listeners = self.heard.find(&topic, &mut self.comparisons_left);
        let misfit = listeners.iter().find_map(|&(cell, _, subscription)| {
            Some(refused_by(cell).because(Error::new(subscription.payload.misfit(payload)?)))
        });
        idle_field(&listeners, &topic, payload).or(misfit)
    }
}

fn refused_by(cell: &Cell) -> Error {
    Error::new(format_args!("{} would refuse it", cell.name))
}

/// One that listens by a pattern, as a bridge does, says nothing of what the topic is for.
fn idle_field(listeners: &[Listener<'_>], topic: &str, payload: &Value) -> Option<Error> {
    let fields_of = |&(_, wiring, subscription): &Listener<'_>| {
        let (keys, mut controls) = ((subscription.payload.keys)(), wiring.controls());
        // A type without fields may take any, but a button has none.
        let is_a_button =
            controls.any(|it| it.topic() == topic && *it.kind() == ControlKind::Button);
        (is_a_button || !keys.is_empty()).then_some(keys)
    };
    let exact = listeners.iter().filter(|(.., it)| *it.topic == *topic);
    let keys: Vec<_> = exact.map(fields_of).collect::<Option<_>>()?;
    let mut known = (!keys.is_empty()).then(|| keys.concat())?;
    known.dedup();
    let idle = payload.as_object()?.keys().find(|field| !known.contains(&field.as_str()))?;
    let error = Error::new(format!("no listener of `{topic}` has a field {}", quoted(idle)));
    Some(match known.is_empty() {
        true => error.help("that topic takes none"),
        false => error.help(format!("it can be {}", listed(known, "or"))),
    })
}

fn stand_in(members: &[(&Cell, &Wiring)]) -> Arc<Hub> {
    let rig =
        Rig::new(Box::new(NoHardware), Recorder::new(Clock::virtual_time(), Vec::new()), None);
    let hub = Hub::new(rig, Duration::from_millis(20));
    hub.names
        .lock()
        .extend((2..).zip(members.iter().map(|(cell, _)| (cell.name.clone(), Weak::new()))));
    hub
}
