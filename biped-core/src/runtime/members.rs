//! Bringing instances into the robot, starting and ending them, and taking them out.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use foldhash::{HashMap, HashSet};

use super::Robot;
use super::script::AFTER_A_WAIT;
use super::worker::{GET_GOING, Task, Worker};
use crate::Result;
use crate::bus::{LOG, Text};
use crate::instance::cell::Cell;
use crate::instance::life::Transition;
use crate::plan::Instance;

/// One instance's part in [`Robot::end_all`].
pub(super) struct Ending {
    cell: Arc<Cell>,
    providers: Vec<Arc<str>>,
    hears_log: bool,
    task: Task,
}

impl Ending {
    pub(super) fn of(instance: &Instance, task: impl FnOnce(&Cell) + Send + 'static) -> Self {
        Self {
            cell: instance.cell.clone(),
            providers: instance.providers().map(|cell| cell.name.clone()).collect(),
            hears_log: instance.wiring.subscriptions.iter().any(|it| &*it.topic == LOG),
            task: Box::new(task),
        }
    }
}

impl Robot {
    /// Gives a cell its id. It hears nothing yet.
    pub(super) fn admit(&mut self, cell: &Arc<Cell>) {
        self.last_id += 1;
        cell.join(&self.hub, self.last_id);
        self.cells.insert(self.last_id, cell.clone());
        self.hub.names.lock().insert(self.last_id, (cell.name.clone(), Arc::downgrade(cell)));
    }

    pub(super) fn admit_instance(&mut self, instance: &Instance) {
        self.admit(&instance.cell);
        if instance.drives() && !instance.cell.only_senses() {
            instance.cell.gate.heed(&self.hub.rig.halts);
        }
    }

    pub(super) fn connect(&mut self, instance: &Instance) {
        self.hub.members.lock().insert(instance.cell.id(), Arc::downgrade(&instance.cell));
        self.router.bind_all(instance);
        for subscription in &instance.wiring.subscriptions {
            self.router.subscribe(&instance.cell, &subscription.topic, subscription.handler);
        }
    }

    pub(super) fn dismiss(&mut self, ids: &HashSet<u32>) {
        self.router.unsubscribe(|id| ids.contains(&id));
        for &id in ids {
            self.dismiss_thread(id);
            self.cells.remove(&id);
            self.hub.names.lock().remove(&id);
            self.hub.members.lock().remove(&id);
            self.forget_failures(id);
        }
    }

    pub(super) fn dismiss_thread(&mut self, id: u32) {
        if let (Some(worker), Some(cell)) = (self.workers.remove(&id), self.cells.get(&id)) {
            cell.health.count_drops(worker.drop_backlog());
        }
    }

    /// Gives the instance its thread if it needs one, and starts it if it is `wanted` now.
    /// That thread then waits to be [let run](Self::let_run).
    pub(super) fn start(&mut self, instance: &Instance, wanted: bool) -> io::Result<()> {
        let cell = &instance.cell;
        self.catch_up(&cell.name);
        if let Some(lane) = cell.own_lane().filter(|_| !self.workers.contains_key(&cell.id())) {
            self.workers.insert(cell.id(), Worker::spawn(instance, lane)?);
        }
        // A start that takes longer goes on beside the others; its messages wait for it.
        wanted.then(|| self.run_task(cell, Cell::start));
        Ok(())
    }

    /// Runs it on the instance's thread, which then waits to be [let run](Self::let_run).
    pub(super) fn run_task(&mut self, cell: &Cell, task: impl FnOnce(&Cell) + Send + 'static) {
        if let Some(worker) = self.workers.get(&cell.id()) {
            self.wait_for(&worker.give(Box::new(task)));
        } else {
            self.hub.pulse.enter(cell.id());
            task(cell);
        }
        cell.traits.may_block.then(|| self.catch_up(AFTER_A_WAIT));
    }

    /// Starts or resumes an instance, and waits for no thread.
    pub(super) fn get_going(&self, cell: &Cell) {
        self.hub.pulse.enter(cell.id());
        let Some(lane) = cell.own_lane() else { return cell.start() };
        lane.timers.lock().set(GET_GOING, self.now(), None);
        lane.wake();
    }

    /// Calls `new` again, for an instance that has failed or stopped.
    pub(super) fn renew(&mut self, instance: &mut Instance) -> Result<()> {
        self.hub.pulse.enter(instance.cell.id());
        instance.rebuild()?;
        self.router.bind_all(instance);
        instance.cell.apply(Transition::Renew);
        Ok(())
    }

    pub(super) fn let_run(&self, instance: &Instance) {
        self.workers.get(&instance.cell.id()).into_iter().for_each(Worker::run);
    }

    pub(super) fn announce(&self, instance: &Instance) {
        let text = Text::new(format!("loaded {} ({})", instance.name(), instance.path()));
        if !self.hub.publish(LOG, text) {
            self.hub.main.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Runs the tasks from the last to the first, and `after_each` after each.
    ///
    /// Threads end side by side, at the turn of the last. One waits for its own turn only if an
    /// instance still links to it, or if it has the last words of the others to log.
    pub(super) fn end_all(&mut self, endings: Vec<Ending>, after_each: fn(&mut Self)) {
        let mut links = HashMap::<Arc<str>, usize>::default();
        for provider in endings.iter().flat_map(|ending| &ending.providers) {
            *links.entry(provider.clone()).or_default() += 1;
        }
        let mut rest = endings;
        while let Some(last) = rest.pop() {
            let has_thread = |ending: &Ending| self.workers.contains_key(&ending.cell.id());
            let can_join = |it: &mut Ending| {
                let is_linked = links.get(&it.cell.name).is_some_and(|&count| count > 0);
                has_thread(it) && !is_linked && (last.hears_log || !it.hears_log)
            };
            let mut together = Vec::new();
            if has_thread(&last) {
                together.extend(rest.extract_if(.., can_join));
            }
            together.push(last);
            for provider in together.iter().flat_map(|ending| &ending.providers) {
                links.entry(provider.clone()).and_modify(|count| *count -= 1);
            }
            let count = together.len();
            self.end_together(together);
            (0..count).for_each(|_| after_each(self));
        }
        self.catch_up("");
    }

    fn end_together(&mut self, endings: Vec<Ending>) {
        let mut pending = Vec::new();
        for Ending { cell, task, .. } in endings {
            if let Some(worker) = self.workers.get(&cell.id()) {
                pending.push((worker.give(task), cell));
            } else {
                self.catch_up(&cell.name);
                self.hub.pulse.enter(cell.id());
                task(&cell);
            }
        }
        for (pending, cell) in pending {
            let is_done = self.wait_for(&pending);
            self.hub.pulse.enter(cell.id());
            if !is_done {
                self.dismiss_thread(cell.id());
                cell.abandon();
            }
        }
    }
}
