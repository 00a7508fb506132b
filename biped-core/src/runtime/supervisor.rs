//! Decides what becomes of an instance that has failed.

use std::sync::Arc;
use std::time::Duration;

use super::Robot;
use crate::bus::timers::Address;
use crate::instance::cell::Cell;
use crate::instance::hub::{HOST, StopCause};
use crate::instance::life::{Phase, Transition};
use crate::schema::entry::OnFailure;

/// The wait before a restart. It doubles with each failure in a row.
const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const MAX_RESTARTS_IN_A_ROW: u32 = 8;
/// An instance that runs for this long has its earlier failures forgiven.
const HEALTHY_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Record {
    pub(super) restarts: u32,
    in_a_row: u32,
    last_restart: Duration,
}

/// As a timer on the main loop, this restarts the instance.
fn restart_timer(id: u32) -> Address {
    Address { instance: HOST, handler: id }
}

impl Robot {
    pub(crate) fn supervise(&mut self) {
        let failures = std::mem::take(&mut *self.hub.failures.lock());
        failures.into_iter().for_each(|id| self.judge_failure(id));
    }

    fn position(&self, id: u32) -> Option<usize> {
        self.instances().position(|instance| instance.cell.id() == id)
    }

    pub(super) fn judge_failure(&mut self, id: u32) {
        let has_failed = |cell: &Arc<Cell>| cell.phase() == Phase::Failed;
        let Some(cell) = self.cells.get(&id).cloned().filter(has_failed) else { return };
        let (name, now) = (&cell.name, cell.clock(&self.hub).now());
        let Some(index) = self.position(id) else {
            // A host's closure cannot be made anew.
            cell.apply(Transition::Disable);
            return;
        };
        let record = self.records.entry(id).or_default();
        if now.saturating_sub(record.last_restart) > HEALTHY_AFTER {
            record.in_a_row = 0;
        }
        match self.instances[index].spec.entry.options.on_failure {
            OnFailure::Restart if record.in_a_row < MAX_RESTARTS_IN_A_ROW => {
                let back_off = FIRST_BACK_OFF * (1 << record.in_a_row);
                if record.in_a_row == 0 {
                    tracing::warn!(
                        "{name}: restarting it, up to {MAX_RESTARTS_IN_A_ROW} times in a row"
                    );
                }
                record.in_a_row += 1;
                return self.hub.main.timers.lock().set(restart_timer(id), now + back_off, None);
            }
            OnFailure::Restart => tracing::error!("{name}: disabled, because it keeps failing"),
            OnFailure::Disable => tracing::warn!("{name}: disabled, as its `on_failure` says"),
            OnFailure::Stop => {
                let (instance, message) = (name.to_string(), cell.last_error());
                self.hub.request_stop(StopCause::Failed { instance, message });
            }
        }
        cell.apply(Transition::Disable);
    }

    pub(super) fn forget_failures(&mut self, id: u32) {
        self.records.remove(&id);
        self.hub.main.timers.lock().cancel(restart_timer(id));
    }

    pub(super) fn restart(&mut self, id: u32) {
        let Some(index) = self.position(id) else {
            // A reload has taken it out, and may yet put it back.
            return self.hub.main.timers.lock().set(
                restart_timer(id),
                self.now() + FIRST_BACK_OFF,
                None,
            );
        };
        let mut instance = self.instances.remove(index);
        let (cell, record) = (instance.cell.clone(), self.records.entry(id).or_default());
        (record.restarts, record.last_restart) = (record.restarts + 1, cell.clock(&self.hub).now());
        let renewed = self.renew(&mut instance);
        self.instances.insert(index, instance);
        if let Err(error) = renewed {
            cell.report(&format!("failed: {error}"));
            return self.judge_failure(id);
        }
        cell.gate.reset(false);
        if !self.awaits_a_command(&self.instances[index]) {
            self.get_going(&cell);
        }
    }
}
