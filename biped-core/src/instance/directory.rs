//! What the instances that have started can be asked, for a module that knows only their names.

use std::borrow::Cow;
use std::sync::Arc;

use super::cell::Cell;
use super::hub::Hub;
use super::life::{Phase, State};
use super::reading::ReadingInfo;
use crate::bus::Json;
use crate::{Error, Result};

/// A call, a property or a reading. See [`Context::questions_for`](crate::Context::questions_for).
#[derive(Clone, Debug)]
pub struct Question(pub(crate) Source);

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Reading(Arc<ReadingInfo>),
    /// A property has no fields.
    Call {
        name: Cow<'static, str>,
        index: u32,
        fields: Option<fn() -> &'static [&'static str]>,
    },
}

impl Question {
    /// Its name.
    pub fn name(&self) -> &str {
        match &self.0 {
            Source::Reading(reading) => reading.name(),
            Source::Call { name, .. } => name,
        }
    }

    /// For a call, the field names of its arguments. A reading or a property takes none.
    pub fn fields(&self) -> Option<&'static [&'static str]> {
        if let Source::Call { fields, .. } = self.0 { fields.map(|it| it()) } else { None }
    }
}

impl Cell {
    pub(super) fn questions(&self) -> Vec<Question> {
        self.panel.lock().iter().flat_map(|panel| panel.questions.iter().cloned()).collect()
    }

    /// As for a host, a call goes before a reading of the same name.
    pub(crate) fn question(&self, name: &str) -> Option<Source> {
        let named = self.questions().into_iter().filter(|it| it.name() == name).map(|it| it.0);
        named.min_by_key(|it| matches!(it, Source::Reading(_)))
    }

    pub(super) fn ask_by_name(
        &self,
        hub: &Hub,
        (instance, name): (&str, &str),
        arguments: &Json,
    ) -> Result<Json> {
        let cell = hub.started(instance).ok_or_else(|| Error::new("it is not running"))?;
        if cell.is_played() {
            self.note_stray();
        }
        match (cell.question(name), cell.state()) {
            (Some(Source::Reading(it)), State::Running) => {
                Ok(Json::from_compact(it.value().to_string()))
            }
            // One that is about to restart does so on its own loop.
            (Some(Source::Call { index, .. }), state) if state != State::Waiting => {
                cell.ask_for(self, (name, index), arguments)
            }
            (None, State::Running) => {
                Err(Error::new(format!("it has no call or reading `{name}`")))
            }
            _ => Err(Error::new(format!("it {}", cell.why_not_running(hub)))),
        }
    }
}

impl Hub {
    /// The instance of this name, from its first start on. During a reload, the older one counts.
    pub(crate) fn started(&self, name: &str) -> Option<Arc<Cell>> {
        let cells = self.names.lock();
        let named =
            cells.values().filter(|(its, _)| **its == *name).filter_map(|(_, cell)| cell.upgrade());
        let started = named.filter(|cell| cell.phase() != Phase::Waiting || cell.generation() > 0);
        started.min_by_key(|cell| (!cell.phase().has_started(), cell.id()))
    }
}
