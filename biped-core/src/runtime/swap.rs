//! Puts one set of instances in the place of another, wholly or not at all.
//!
//! No message or timer of either set is handled meanwhile. The new set starts with its writes
//! buffered, beside all of the old one that need not stop first. Only then is it decided which of
//! the two sets ends.

use std::sync::atomic::Ordering;

use foldhash::{HashMap, HashSet};

use super::members::Ending;
use super::script::Mark;
use super::{ReloadError, Robot};
use crate::Handover;
use crate::bus::lane::{Job, queue};
use crate::hal::rig::Owner;
use crate::instance::any_module::Hook;
use crate::instance::cell::Cell;
use crate::instance::life::Phase;
use crate::plan::Instance;

pub(super) struct Swap {
    old: Vec<Old>,
    new: Vec<Instance>,
    /// For each of the new, the index of the old one that it follows.
    predecessors: Vec<Option<usize>>,
}

struct Old {
    instance: Instance,
    /// What its hardware is registered under, which outlasts its `stop` here.
    owner: Owner,
    has_run: bool,
}

impl Swap {
    pub(super) fn new(old: Vec<Instance>, new: Vec<Instance>) -> Self {
        let predecessors = predecessors(&old, &new);
        let old = old.into_iter().map(|instance| {
            let (owner, has_run) = (instance.cell.owner(), instance.cell.phase() != Phase::Waiting);
            Old { instance, owner, has_run }
        });
        Self { old: old.collect(), new, predecessors }
    }

    /// Returns the set that stays.
    pub(super) fn run(mut self, robot: &mut Robot) -> (Vec<Instance>, Result<(), ReloadError>) {
        robot.hub.is_on_trial.store(true, Ordering::SeqCst);
        for new in &self.new {
            robot.admit_instance(new);
            new.cell.gate.reset(true);
        }
        robot.pause(self.old.iter().map(|old| &old.instance).chain(&self.new));
        let outcome = self.try_out(robot);
        // A start that has failed in a halt has most likely failed for it.
        let outcome = check_not_halted(robot).and(outcome);
        match &outcome {
            Err(ReloadError::RolledBack { instance, .. }) => robot.mark(Mark::Refusal(instance)),
            Err(_) => robot.mark(Mark::Refusal("")),
            Ok(()) => {}
        }
        let staying = if outcome.is_ok() { self.accept(robot) } else { self.refuse(robot) };
        robot.hub.rig.end_trial();
        // The halt may have come while an output was between two owners.
        robot.is_halted().then(|| robot.hub.make_safe(None));
        (staying, outcome)
    }

    /// What disturbs least comes first: opening devices, then starting those without hardware.
    fn try_out(&mut self, robot: &mut Robot) -> Result<(), ReloadError> {
        // The successor of a lazy instance that has started has its outputs to look after.
        let is_wanted = |(new, old): (&Instance, Option<&Old>)| {
            !new.cell.traits.is_lazy || old.is_some_and(|old| old.has_run)
        };
        for (new, _) in self.pairs().filter(|&pair| is_wanted(pair)) {
            robot.hub.pulse.enter(new.cell.id());
            new.cell.open_devices().map_err(|error| refusal(new, format!("failed: {error}")))?;
            as_recorded(robot, new)?;
        }

        let entangled = self.entangled();
        for is_entangled in [false, true] {
            let is_due = |instance: &Instance| entangled.contains(instance.name()) == is_entangled;
            check_not_halted(robot)?;
            self.make_way(robot, is_due);
            for (new, old) in self.pairs().filter(|(new, _)| is_due(new)) {
                old.iter().for_each(|old| new.cell.succeed(&old.instance.cell));
                let started = robot.start(new, is_wanted((new, old)));
                started
                    .map_err(|error| refusal(new, format!("cannot have its thread: {error}")))?;
                if new.cell.phase() == Phase::Failed {
                    return Err(refusal(new, new.cell.last_error()));
                }
                as_recorded(robot, new)?;
            }
        }
        Ok(())
    }

    fn pairs(&self) -> impl Iterator<Item = (&Instance, Option<&Old>)> {
        self.new.iter().zip(self.predecessors.iter().map(|index| Some(&self.old[(*index)?])))
    }

    /// The names, in either set, of those that have hardware or are at either end of a link.
    fn entangled(&self) -> HashSet<String> {
        let mut names = HashSet::default();
        for instance in self.old.iter().map(|old| &old.instance).chain(&self.new) {
            if instance.claims().next().is_some() || instance.depends_on().next().is_some() {
                names.extend(instance.depends_on().chain([instance.name()]).map(str::to_owned));
            }
        }
        names
    }

    fn make_way(&self, robot: &mut Robot, is_due: impl Fn(&Instance) -> bool) {
        // A provider stops last, so if it may stop now, those that link to it must.
        let (mut may_stop, mut endings) = (HashSet::default(), Vec::new());
        for Old { instance, .. } in self.old.iter().filter(|old| is_due(&old.instance)) {
            let must_stop = instance.depends_on().any(|provider| may_stop.contains(provider));
            may_stop.extend((must_stop || !instance.wiring.has_on_reload).then(|| instance.name()));
            instance.cell.gate.reset(true);
            let hook = if must_stop { Hook::Leave(Handover::Left) } else { Hook::StopEarly };
            endings.push(Ending::of(instance, move |cell| cell.make_way(hook)));
        }
        robot.end_all(endings, |_| {});
    }

    /// An output that cannot be made safe has been reported; the reload goes on.
    fn accept(self, robot: &mut Robot) -> Vec<Instance> {
        robot.hub.rig.accept_trial();
        for &Old { ref instance, owner, .. } in self.old.iter().rev() {
            robot.run_task(&instance.cell, move |cell| {
                let sent = cell.hub().map_or(Ok(()), |hub| hub.rig.open_gate(owner, &cell.gate));
                sent.unwrap_or_else(|error| cell.report(&format!("while stopping: {error}")));
            });
        }
        let replaced: HashSet<_> = self.new.iter().map(Instance::name).collect();
        let taken = self
            .pairs()
            .filter_map(|(new, old)| old.filter(|old| carries_on(new, &old.instance, &replaced)));
        let taken: HashSet<_> = taken.map(|old| old.owner.id).collect();
        let retire = |&Old { ref instance, owner, .. }: &Old| {
            let handover = if taken.contains(&owner.id) { Handover::Taken } else { Handover::Left };
            let has_on_reload = instance.wiring.has_on_reload;
            Ending::of(instance, move |cell| {
                cell.retire(handover, has_on_reload);
                cell.hub().inspect(|hub| hub.rig.release(owner));
            })
        };
        robot.end_all(self.old.iter().map(retire).collect(), |_| {});
        // One that was left behind after its `stop` has not released its own.
        self.old.iter().rev().for_each(|old| robot.hub.rig.release(old.owner));
        robot.dismiss(&ids(self.old.iter().map(|old| &old.instance)));

        robot.go_on_with(&self.new);
        // As if they had started in the config's order, and after the old ones had stopped.
        let new_ids = ids(&self.new);
        let mut first_words = queue::extract(&robot.hub.main, |sender| new_ids.contains(&sender));
        first_words.sort_by_key(|message| message.sender);
        first_words.into_iter().map(Job::Route).for_each(queue::admit);
        for new in &self.new {
            robot.connect(new);
            robot.let_run(new);
            robot.announce(new);
        }
        robot.end_pause();
        self.new
    }

    fn refuse(mut self, robot: &mut Robot) -> Vec<Instance> {
        robot.end_all(self.new.iter().map(|new| Ending::of(new, Cell::stop)).collect(), |_| {});
        let mut silenced = ids(&self.new);
        robot.dismiss(&silenced);

        let disturbed = self.old.iter().filter(|old| robot.hub.rig.is_disturbed(old.owner));
        let stop =
            |old: &Old| Ending::of(&old.instance, |it| it.make_way(Hook::Leave(Handover::Left)));
        robot.end_all(disturbed.map(stop).collect(), |_| {});
        let has_stopped = |old: &&mut Old| old.instance.cell.phase() == Phase::Stopped;
        let mut stopped: Vec<_> = self.old.iter_mut().filter(has_stopped).collect();
        silenced.extend(stopped.iter().map(|old| old.owner.id));
        robot.undefer();
        queue::discard(&robot.hub.main, |sender| silenced.contains(&sender));

        // On trial, so that each takes its own wires over as they are.
        for Old { instance, owner, .. } in stopped.iter_mut().map(|old| &mut **old) {
            robot.hub.rig.forbid_handover(*owner);
            instance.cell.gate.reset(true);
            if robot.hub.stop_cause.get().is_none()
                && let Err(error) = robot.renew(instance).and_then(|()| {
                    instance.cell.open_devices()?;
                    Ok(robot.start(instance, true)?)
                })
            {
                instance.cell.fail_for(&error);
            }
        }
        stopped.iter().rev().for_each(|old| robot.hub.rig.release(old.owner));
        let staying = Vec::from_iter(self.old.into_iter().map(|old| old.instance));
        robot.go_on_with(&staying);
        staying.iter().for_each(|instance| robot.let_run(instance));
        robot.end_pause();
        staying
    }
}

impl Robot {
    /// Ends the trial, and sends what the instances that stay have written meanwhile.
    fn go_on_with(&mut self, staying: &[Instance]) {
        self.hub.is_on_trial.store(false, Ordering::SeqCst);
        staying.iter().for_each(|instance| self.run_task(&instance.cell, Cell::open_gate));
        self.undefer();
    }
}

/// A motor stays where it is whatever it is called, so the same hardware counts before the name.
fn predecessors(old: &[Instance], new: &[Instance]) -> Vec<Option<usize>> {
    let hardware = |it| (Instance::module(it).path(), Vec::from_iter(it.claims()));
    let outputs = old.iter().zip(0..).filter(|(it, _)| it.wiring.claims_an_output());
    let by_hardware: HashMap<_, _> = outputs.map(|(it, index)| (hardware(it), index)).collect();
    let by_name: HashMap<_, _> = old.iter().map(Instance::name).zip(0..).collect();
    new.iter()
        .map(|it| by_hardware.get(&hardware(it)).or(by_name.get(it.name())).copied())
        .collect()
}

fn carries_on(new: &Instance, old: &Instance, replaced: &HashSet<&str>) -> bool {
    new.module() == old.module()
        && new.cell.phase().has_started()
        && old.claims().all(|claim| new.claims().any(|it| it == claim))
        && old.depends_on().eq(new.depends_on())
        && old.depends_on().all(|provider| !replaced.contains(provider))
}

fn ids<'a>(instances: impl IntoIterator<Item = &'a Instance>) -> HashSet<u32> {
    instances.into_iter().map(|instance| instance.cell.id()).collect()
}

/// In a replay, the recording says whether a halt came in time.
fn check_not_halted(robot: &Robot) -> Result<(), ReloadError> {
    let replay = robot.router.script.as_ref().filter(|_| robot.is_replay());
    let is_halted = replay.map_or(robot.is_halted(), |script| script.was_refused_by(""));
    if is_halted { Err(ReloadError::Halted) } else { Ok(()) }
}

/// In a replay, an instance that is played cannot fail by itself.
fn as_recorded(robot: &Robot, new: &Instance) -> Result<(), ReloadError> {
    let has_failed = robot.router.script.iter().any(|script| script.was_refused_by(new.name()));
    if has_failed { Err(refusal(new, "failed".to_owned())) } else { Ok(()) }
}

fn refusal(instance: &Instance, message: String) -> ReloadError {
    ReloadError::RolledBack { instance: instance.name().to_owned(), message }
}
