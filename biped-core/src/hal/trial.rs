//! The hardware's part in a reload: the new instances start beside the old ones, on the same
//! wires, and their gates buffer what they write until the reload is accepted.

use std::sync::Arc;
use std::time::Duration;

use super::lease::Deadline;
use super::make_safe::Pace;
use super::port::Port;
use super::rig::{Buffered, Gate, Owner, Rig};
use super::table::{Row, Standing};
use super::wire::Write;
use super::{DeviceError, Resource};

/// A shorter gap between two writes is the time that the code took, not a delay.
const SHORTEST_DELAY: Duration = Duration::from_micros(1);

impl Rig {
    fn with_row<R>(&self, owner: Owner, act: impl FnOnce(&mut Row) -> R) -> Option<R> {
        let mut table = self.table.lock();
        table.rows.get_mut(&owner).map(act)
    }

    /// From now on a halt makes the outputs of the new instances safe, and not only the old ones'.
    pub(crate) fn accept_trial(&self) {
        let mut table = self.table.lock();
        let on_trial = table.rows.values_mut().filter(|row| row.standing == Standing::OnTrial);
        on_trial.for_each(|row| row.standing = Standing::Accepted);
        table.is_saved = false;
    }

    /// Its successor takes the outputs as they are, with what is left of their leases.
    pub(crate) fn hand_over(&self, owner: Owner) {
        let mut table = self.table.lock();
        let Some(row) = table.rows.get_mut(&owner) else { return };
        row.hardware.safe_writes.clear();
        for port in row.hardware.ports.clone() {
            let heir = table.rivals(&port.resource, owner).next();
            let Some((row, its)) = heir.filter(|_| port.idle().is_none()) else { continue };
            let heir = row.holder.owner;
            let whole = row.holder.lease.is_some().then_some(None);
            for lease in
                its.lease.get().map(|_| Some(port.resource.clone())).into_iter().chain(whole)
            {
                let left = table.deadlines.get(&Deadline::Lease(owner, lease.clone())).copied();
                table.deadlines.extend(left.map(|until| (Deadline::Lease(heir, lease), until)));
            }
        }
    }

    /// It has stopped, and starts anew.
    pub(crate) fn forbid_handover(&self, owner: Owner) {
        self.with_row(owner, |row| row.hardware.may_hand_over = false);
    }

    /// Whether a new instance has written to a device of this old one, or has taken it away.
    pub(crate) fn is_disturbed(&self, owner: Owner) -> bool {
        self.table.lock().disturbed.contains(&owner)
    }

    /// Returns the old instances that have the device.
    pub(super) fn disturb(&self, resource: &Resource, by: Owner) -> Vec<Owner> {
        let mut table = self.table.lock();
        let old = table.rivals(resource, by).filter(|(row, _)| row.standing >= Standing::Opened);
        let old = Vec::from_iter(old.map(|(row, _)| row.holder.owner));
        table.disturbed.extend(&old);
        old
    }

    /// Hears from the parts that the reload has removed, while they are still wired.
    pub(crate) fn end_trial(self: &Arc<Self>) {
        let mut table = self.table.lock();
        table.disturbed.clear();
        let kept = table.tasks(|_, _| !table.debts.is_empty());
        table.debts.retain(|debt| !debt.is_sent || !kept.iter().any(|it| it.is_like(debt)));
        let tasks = table.owed(|debt| debt.is_sent);
        drop(table);
        self.make_safe(tasks, Pace::Interrupting);
        self.save();
    }

    pub(crate) fn open_gate(
        self: &Arc<Self>,
        owner: Owner,
        gate: &Gate,
    ) -> Result<(), DeviceError> {
        gate.open(|writes| self.send_buffered(owner, writes))
    }

    /// Follows a start. Returns whether all that it wrote has gone out, with no halt between.
    pub(crate) fn note_set_up(&self, owner: Owner, gate: &Gate) -> bool {
        let mut table = self.table.lock();
        let Some(row) = table.rows.get_mut(&owner).filter(|it| !it.hardware.ports.is_empty())
        else {
            return true;
        };
        if gate.is_barred(&self.halts) {
            return false;
        }
        row.standing = Standing::SetUp;
        let has_only_pins = row.hardware.ports.iter().all(|it| it.resource.device().is_none());
        table.is_saved &= has_only_pins;
        drop(table);
        self.save();
        true
    }

    pub(super) fn send_buffered(
        self: &Arc<Self>,
        owner: Owner,
        writes: Vec<Buffered>,
    ) -> Result<(), DeviceError> {
        let Some(row) = self.with_row(owner, |row| {
            let before = row.clone();
            row.standing = row.standing.max(Standing::Opened);
            before
        }) else {
            return Ok(());
        };
        let (holder, ports, is_new) =
            (row.holder, row.hardware.ports, row.standing < Standing::Opened);
        self.save();
        let send = |port: &Port, write: &Write| {
            self.pay_debts_on(&port.resource);
            let event = port.send_buffered(write)?;
            event.into_iter().for_each(|event| self.recorder.record(Some(&holder.name), || event));
            Ok(())
        };
        for port in ports.iter().filter(|_| is_new) {
            port.take_over()?;
            port.attach_model();
            for old in self.disturb(&port.resource, holder.owner) {
                // Its safe writes would undo the set-up that follows.
                let must_go = |row: &mut Row| !row.hardware.may_hand_over && port.idle().is_none();
                (self.with_row(old, must_go) == Some(true)).then(|| self.release(old));
            }
            // The pin may still be as the predecessor drove it.
            if writes.iter().flat_map(|(_, it)| it).all(|(its, _)| *its != port.resource) {
                port.idle().iter().try_for_each(|idle| send(port, idle))?;
            }
        }
        let mut last_time = writes.first().map(|&(time, _)| time).unwrap_or_default();
        for (time, write) in writes.into_iter().take_while(|_| !holder.gate.is_barred(&self.halts))
        {
            // A driver's delays matter as much as its writes.
            let gap = time.saturating_sub(std::mem::replace(&mut last_time, time));
            if gap >= SHORTEST_DELAY {
                self.recorder.clock.delay(gap);
            }
            let Some((resource, write)) = write else { continue };
            ports
                .iter()
                .filter(|it| it.resource == resource)
                .try_for_each(|port| send(port, &write))?;
        }
        Ok(())
    }
}
