//! What the instances that have started can be asked, for a module that knows only their names.

use std::borrow::Cow;
use std::sync::{Arc, Weak};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::cell::Cell;
use super::hub::Hub;
use super::life::State;
use super::reading::ReadingInfo;
use crate::bus::Json;
use crate::{Error, Result};

/// A call, a property or a reading. See [`Context::questions_for`](crate::Context::questions_for).
#[derive(Clone, Debug)]
pub struct Question(pub(crate) Source);

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Reading(Arc<ReadingInfo>),
    Property { name: Cow<'static, str>, index: u32 },
    Call { name: Cow<'static, str>, index: u32, fields: fn() -> &'static [&'static str] },
}

impl Question {
    /// Its name.
    pub fn name(&self) -> &str {
        match &self.0 {
            Source::Reading(reading) => reading.name(),
            Source::Property { name, .. } | Source::Call { name, .. } => name,
        }
    }

    /// For a call, the field names of its arguments. A reading or a property takes none.
    pub fn fields(&self) -> Option<&'static [&'static str]> {
        if let Source::Call { fields, .. } = self.0 { Some(fields()) } else { None }
    }
}

/// By full name. During a reload a name has two listings, of which the older one counts.
#[derive(Default)]
pub(crate) struct Directory(Mutex<HashMap<Arc<str>, Vec<Listing>>>);

struct Listing {
    cell: Weak<Cell>,
    generation: u32,
    questions: Vec<Question>,
}

impl Listing {
    fn is_current(&self) -> bool {
        self.cell.upgrade().is_some_and(|cell| cell.generation() == self.generation)
    }
}

impl Directory {
    pub(crate) fn add(&self, cell: &Arc<Cell>, question: Question) {
        let (mut names, weak) = (self.0.lock(), Arc::downgrade(cell));
        let listings = names.entry(cell.name.clone()).or_default();
        listings.retain(Listing::is_current);
        match listings.iter_mut().find(|it| it.cell.ptr_eq(&weak)) {
            Some(listing) => listing.questions.push(question),
            None => {
                let (generation, questions) = (cell.generation(), vec![question]);
                listings.push(Listing { cell: weak, generation, questions });
            }
        }
    }

    fn look_at<R>(
        &self,
        name: &str,
        look: impl FnOnce(&[Question]) -> R,
    ) -> Option<(Arc<Cell>, R)> {
        let names = self.0.lock();
        let listings = names.get(name)?;
        let listing = listings.iter().find(|it| it.is_current()).or(listings.last())?;
        Some((listing.cell.upgrade()?, look(&listing.questions)))
    }

    pub(super) fn questions_for(&self, instance: &str) -> Vec<Question> {
        self.look_at(instance, <[_]>::to_vec).map(|(_, all)| all).unwrap_or_default()
    }

    /// The instance and the index of one of its calls. It is listed from its start on.
    #[cfg(feature = "record")]
    pub(crate) fn call(&self, instance: &str, name: &str) -> Option<(Arc<Cell>, u32)> {
        let index = |it: &Question| match it.0 {
            Source::Property { index, .. } | Source::Call { index, .. } => Some(index),
            Source::Reading(_) => None,
        };
        let find = |all: &[Question]| all.iter().filter(|it| it.name() == name).find_map(index);
        self.look_at(instance, find).and_then(|(cell, index)| Some((cell, index?)))
    }

    pub(super) fn ask(
        &self,
        (hub, asker): (&Hub, &Cell),
        (instance, name): (&str, &str),
        arguments: &Json,
    ) -> Result<Json> {
        // As for a host, a call goes before a reading of the same name.
        let find = |all: &[Question]| {
            let named = all.iter().filter(|it| it.name() == name);
            named.min_by_key(|it| matches!(it.0, Source::Reading(_))).cloned()
        };
        let (cell, question) =
            self.look_at(instance, find).ok_or_else(|| Error::new("it is not running"))?;
        if cell.is_played() {
            asker.note_stray();
        }
        let (state, absent) = (cell.state(), || format!("it {}", cell.why_not_running(hub)));
        match question.map(|it| it.0) {
            Some(Source::Reading(reading)) if state == State::Running => {
                Ok(Json::from_compact(reading.value().to_string()))
            }
            // One that is about to restart does so on its own loop.
            Some(Source::Property { index, .. } | Source::Call { index, .. })
                if state != State::Waiting =>
            {
                cell.ask_for(asker, (name, index), arguments)
            }
            None if state == State::Running => {
                Err(Error::new(format!("it has no call or reading `{name}`")))
            }
            _ => Err(Error::new(absent())),
        }
    }
}
