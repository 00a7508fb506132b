//! Applies a changed config to a running robot.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::script::Mark;
use super::swap::Swap;
use super::{ReloadError, Robot, Stopped};
use crate::Plan;
use crate::config::Diagnostic;
use crate::plan::Instance;

/// What a reload did, by full names.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Changes {
    /// Instances that are new.
    pub added: Vec<String>,
    /// Instances that changed, or depend on one that did.
    pub restarted: Vec<String>,
    /// Instances that are gone.
    pub removed: Vec<String>,
}

impl Robot {
    /// Makes the robot match `plan`. Only the instances that changed, and those that depend on
    /// them, are touched. No output changes until all of the new ones have started; if one does
    /// not, or a halt comes meanwhile, the old ones stay.
    ///
    /// A robot that was told to keep going still accepts the errors that it started with.
    pub fn reload(&mut self, plan: Plan) -> Result<Changes, ReloadError> {
        if !self.is_running() || self.is_replay() {
            return Err(Stopped.into());
        }
        if self.is_halted() {
            return Err(ReloadError::Halted);
        }
        let grave = Vec::from_iter(plan.diagnostics().iter().filter(|it| it.is_grave()).cloned());
        let mut errors = grave.clone();
        if !self.would_remove_an_output(&plan) {
            errors.retain(Diagnostic::is_error);
        }
        if !self.tolerates(&errors) || self.would_lose_an_instance(&plan) {
            return Err(ReloadError::Config(errors));
        }
        self.on_the_loop(|robot| robot.switch_to(plan)).inspect(|_| self.tolerated = grave)
    }

    pub(crate) fn switch_to(&mut self, plan: Plan) -> Result<Changes, ReloadError> {
        self.mark(Mark::Reload(&plan));
        // What was sent under the old config is handled under it.
        self.deliver_backlog();
        let outcome = self.apply(plan.instances.into_iter().filter(Instance::is_sound).collect());
        self.names.take();
        outcome
    }

    /// Each known error excuses one, however many read the same.
    fn tolerates(&self, errors: &[Diagnostic]) -> bool {
        let mut excuses = HashMap::<_, isize>::default();
        let mut add =
            |error, count| *excuses.entry(Diagnostic::identity(error)).or_default() += count;
        self.tolerated.iter().for_each(|known| add(known, 1));
        errors.iter().for_each(|error| add(error, -1));
        excuses.values().all(|&left| left >= 0)
    }

    /// Then a misspelt key could drop a robot that stands.
    fn would_remove_an_output(&self, plan: &Plan) -> bool {
        let wanted: HashSet<_> = plan.instances().iter().map(Instance::name).collect();
        self.instances().any(|running| running.drives() && !wanted.contains(running.name()))
    }

    /// Whether an instance that runs now is broken in `plan`, by whatever error.
    fn would_lose_an_instance(&self, plan: &Plan) -> bool {
        let broken = plan.instances().iter().filter(|it| !it.is_sound() && !it.is_implicit());
        let broken: HashSet<_> = broken.map(Instance::name).collect();
        self.instances().any(|running| broken.contains(running.name()))
    }

    fn apply(&mut self, wanted: Vec<Instance>) -> Result<Changes, ReloadError> {
        let (old_order, new_order) = (order(&self.instances), order(&wanted));
        let (mut kept, incoming) = self.compare(wanted);
        let is_outgoing = |instance: &mut Instance| !kept.contains_key(instance.name());
        let outgoing: Vec<_> = self.instances.extract_if(.., is_outgoing).collect();
        let (restarted, added) = names(&incoming).partition(|it| old_order.contains_key(it));
        let removed = names(&outgoing).filter(|it| !new_order.contains_key(it)).collect();

        let (staying, outcome) = Swap::new(outgoing, incoming).run(self);
        for instance in self.instances.iter_mut().filter(|_| outcome.is_ok()) {
            // It means the same, but may be written elsewhere now, or under another key.
            if let Some(copy) = kept.remove(instance.name()) {
                instance.spec = copy.spec.clone();
            }
        }
        let order = if outcome.is_ok() { new_order } else { old_order };
        self.instances.extend(staying);
        self.instances.sort_by_key(|instance| order[instance.name()]);
        outcome.map(|()| Changes { added, restarted, removed })
    }

    /// Splits `wanted` into the copies of those that are running already, by name, and the rest.
    fn compare(&self, wanted: Vec<Instance>) -> (HashMap<String, Instance>, Vec<Instance>) {
        let running: HashMap<_, _> = self.instances().map(|it| (it.name(), it)).collect();
        let (mut kept, mut incoming) = (HashMap::default(), Vec::new());
        for new in wanted {
            let keeps_providers = new.depends_on().all(|provider| kept.contains_key(provider));
            match running.get(new.name()).filter(|old| keeps_providers && old.is_same_as(&new)) {
                Some(old) => {
                    new.cell.stands_for.get_or_init(|| old.cell.clone());
                    kept.insert(new.name().to_owned(), new);
                }
                None => incoming.push(new),
            }
        }
        (kept, incoming)
    }
}

fn names(instances: &[Instance]) -> impl Iterator<Item = String> {
    instances.iter().map(|instance| instance.name().to_owned())
}

fn order(instances: &[Instance]) -> BTreeMap<String, usize> {
    names(instances).zip(0..).collect()
}
