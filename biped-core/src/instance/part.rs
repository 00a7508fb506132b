//! The readings and controls of an instance, as other modules see them.

use std::sync::Arc;

use serde_json::Value;

use super::cell::Cell;
use super::directory::{Question, Source};
use super::life::State;
use super::reading::ReadingInfo;
use crate::Control;

/// What the last call of an instance's `new` declared.
pub(crate) struct Panel {
    pub(crate) questions: Box<[Question]>,
    pub(crate) controls: Box<[Arc<Control>]>,
}

/// An instance that has readings or controls. See [`Context::parts`](crate::Context::parts).
///
/// A restart or a reload makes a new one, which is not equal to this.
#[derive(Clone)]
pub struct Part {
    cell: Arc<Cell>,
    panel: Arc<Panel>,
}

impl Part {
    pub(super) fn of(cell: Arc<Cell>) -> Option<Self> {
        let panel = cell.panel.lock().clone()?;
        Some(Self { cell, panel })
            .filter(|it| it.readings().next().is_some() || it.controls().next().is_some())
    }

    /// The full name, such as `Servo_pan`.
    pub fn name(&self) -> &str {
        &self.cell.name
    }

    /// The latest values that it shows.
    pub fn readings(&self) -> impl Iterator<Item = &ReadingInfo> {
        self.panel
            .questions
            .iter()
            .filter_map(|it| if let Source::Reading(it) = &it.0 { Some(&**it) } else { None })
    }

    /// What a person can work.
    pub fn controls(&self) -> impl Iterator<Item = &Control> {
        self.panel.controls.iter().map(|it| &**it)
    }

    /// What that reading shows now. It is `null` unless the instance is running.
    pub fn value(&self, reading: &str) -> Value {
        let found = self.readings().find(|it| it.name() == reading);
        let is_running = self.cell.state() == State::Running;
        found.filter(|_| is_running).map_or(Value::Null, ReadingInfo::value)
    }
}

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.panel, &other.panel)
    }
}

impl std::fmt::Debug for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Part").field(&self.name()).finish()
    }
}
