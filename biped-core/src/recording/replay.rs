//! A recording that is to be replayed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::overview::Overview;
use super::player::{End, Player};
use super::reader::Reader;
use super::verdict::{Ending, Verdict};
use crate::hal::backend::NoHardware;
use crate::plan::snapshot::Snapshot;
use crate::runtime::Builder;
use crate::{Error, Plan, Result, Robot};

/// Runs the modules of this program on the inputs of a recording, and compares their outputs.
///
/// No device is opened. An instance that has a thread of its own, or that
/// [reaches outside](crate::Setup::reaches_outside), is not started: its messages are played.
pub struct Replay {
    path: PathBuf,
    overview: Overview,
    plan: Option<Plan>,
    is_paced: bool,
}

impl Replay {
    /// Reads the whole file once, so that one which is damaged is refused before anything runs.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let overview = Reader::open(&path).and_then(Overview::of).map_err(refusing(&path))?;
        Ok(Self { path, overview, plan: None, is_paced: false })
    }

    /// Whether the run was told to [keep going](Builder::keep_going), and so a replay is.
    pub fn kept_going(&self) -> bool {
        self.overview.keep_going
    }

    /// The [environment](crate::plan::Loader::environment) that the recorded config was loaded for.
    pub fn environment(&self) -> Option<&str> {
        self.overview.config.environment.as_deref()
    }

    /// Starts with this config in place of the recorded one. Reloads happen as they were recorded.
    #[must_use]
    pub fn with_plan(self, plan: Plan) -> Self {
        Self { plan: Some(plan), ..self }
    }

    /// Takes as long as the run did, so that a person can watch.
    #[must_use]
    pub fn paced(self) -> Self {
        Self { is_paced: true, ..self }
    }

    /// Replays to the first difference, or to the end. Of `builder`, the observers and the watchdog
    /// count. `started` may subscribe, or take a [handle](Robot::handle) to watch the robot by.
    pub fn run(self, builder: Builder, started: impl FnOnce(&mut Robot)) -> Result<Verdict> {
        self.run_and_keep(builder, started).map(|(verdict, _)| verdict)
    }

    pub(crate) fn run_and_keep(
        self,
        builder: Builder,
        started: impl FnOnce(&mut Robot),
    ) -> Result<(Verdict, Robot)> {
        let Overview { config, loop_period, keep_going, calls_roll, mut played, first_reload } =
            self.overview;
        let first_reload = first_reload.filter(|_| self.plan.is_some());
        let (mut caveats, is_of_first_release) = (Vec::new(), config.revision == 0);
        let plan = match self.plan {
            Some(plan) => {
                let plan = share_out(plan, &mut played);
                caveats.extend(unchecked(&config, &Snapshot::of(&plan), &played));
                plan
            }
            None => cast(config, &mut played).map_err(refusing(&self.path))?,
        };
        let player = Player::new(
            Reader::open(&self.path).map_err(refusing(&self.path))?,
            played,
            is_of_first_release,
        );
        let mut builder = builder
            .backend(NoHardware)
            .clock(player.timeline.clock.clone())
            .loop_period(Duration::from_nanos(loop_period))
            .keep_going(keep_going)
            .roll_call(calls_roll);
        let plugs = (player.clone() as _, player.observer());
        builder.script = Some(Box::new(|_| plugs));
        let mut robot = builder.start(plan)?;
        started(&mut robot);

        let entered = robot.hub.enter();
        player.follow(&mut robot, self.is_paced.then(Instant::now));
        let time = robot.now();
        robot.abandon();
        drop(entered);

        let mut state = player.state.lock();
        let (ending, difference) = match state.end.take() {
            Some(End::Unreadable(error)) => return Err(refusing(&self.path)(error)),
            Some(End::Differs(difference)) => (Ending::Whole, Some(difference)),
            Some(End::Of(ending)) => (ending, None),
            None => (Ending::CutOff, None),
        };
        if let Some(at) = first_reload.map(Duration::from_nanos).filter(|&at| at <= time) {
            let at = at.as_secs_f64();
            caveats.push(format!("from its reload at {at:.3} s on, the recorded config was used"));
        }
        if state.outputs == 0 && difference.is_none() {
            caveats.push("nothing that was run had an output to compare".to_owned());
        }
        if is_of_first_release && difference.is_some() && robot.hub.rig.halts.count() > 0 {
            caveats.push("it is from an older biped, in which a halt ended no reload".to_owned());
        }
        let played = player.played.read().iter().cloned().collect();
        Ok((Verdict { difference, ending, time, outputs: state.outputs, played, caveats }, robot))
    }
}

impl fmt::Debug for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replay").field(&self.path).finish()
    }
}

fn refusing(path: &Path) -> impl FnOnce(Error) -> Error {
    move |mut error| {
        error.0.message.insert_str(0, &format!("cannot replay `{}`: ", path.display()));
        error
    }
}

/// Makes a recorded config into a plan. This program need not have the modules that are played.
pub(super) fn cast(config: Snapshot, played: &mut BTreeSet<String>) -> Result<Plan> {
    let needed = config.instances.iter().filter(|it| !played.contains(&it.name));
    let needed = Vec::from_iter(needed.map(|it| it.name.clone()));
    let mut plan = config.into_plan();
    let faults = plan.take_diagnostics();
    let sound = plan.instances().iter().filter(|it| it.is_sound());
    let sound = BTreeSet::from_iter(sound.map(|it| it.name()));
    if let Some(lost) = needed.iter().find(|name| !sound.contains(name.as_str())) {
        let fault = faults.iter().find(|it| it.is_error()).map_or("", |it| it.message());
        return Err(Error::new(format!("this program cannot make its {lost}: {fault}"))
            .help("replay it with the robot's own program, such as `cargo run -- replay`"));
    }
    Ok(share_out(plan, played))
}

/// The changes to instances that are played, which no output would show.
fn unchecked(recorded: &Snapshot, given: &Snapshot, played: &BTreeSet<String>) -> Vec<String> {
    let [recorded, given] = [recorded, given]
        .map(|config| BTreeMap::from_iter(config.instances.iter().map(|it| (&it.name, it.keys))));
    let caveat = |name: &String| {
        let change = match (recorded.get(name), given.get(name)) {
            (Some(_), None) => "is not in this config",
            (None, Some(_)) => "is not in the recorded config",
            (old, new) => (old != new).then_some("has other keys in this config")?,
        };
        Some(format!("{name} {change}; it is played, so that was not checked"))
    };
    played.iter().filter_map(caveat).collect()
}

/// What reaches outside is played whatever the recording says, since that may be a stranger's.
fn share_out(plan: Plan, played: &mut BTreeSet<String>) -> Plan {
    for instance in plan.instances() {
        if instance.cell.is_played() || played.contains(instance.name()) {
            instance.cell.set_played();
            played.insert(instance.name().to_owned());
        }
    }
    plan
}
