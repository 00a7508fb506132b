//! Loads the folder again, off the loop, and hands the result to the robot.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use biped_core::config::Edit;
use biped_core::plan::Loader;
use biped_core::runtime::{Changes, Handle, ReloadError, State};
use biped_core::tuning::Tune;
use biped_core::{Plan, Robot};
use parking_lot::{Mutex, MutexGuard};

use crate::bus_log::BusLog;
use crate::text::printable;
use crate::{place, terminal};

pub(crate) struct Reloader {
    loader: Loader,
    config: PathBuf,
    /// Where relative paths start, whichever folder a deploy has put there.
    working_directory: Option<PathBuf>,
    robot: Handle,
    bus_log: BusLog,
    /// So that an older reading of the folder never lands after a newer one.
    one_at_a_time: Mutex<()>,
}

#[cfg_attr(not(unix), expect(dead_code, reason = "only the socket passes the words on"))]
pub(crate) struct Reloaded {
    pub(crate) diagnostics: Vec<biped_core::config::Diagnostic>,
    /// What happened, in words, either way.
    pub(crate) outcome: Result<String, String>,
    pub(crate) files: Vec<PathBuf>,
}

impl Reloader {
    pub(crate) fn new(loader: Loader, config: &Path, robot: Handle, bus_log: BusLog) -> Self {
        let (config, working_directory) = (config.to_owned(), place::working_directory());
        Self { loader, config, working_directory, robot, bus_log, one_at_a_time: Mutex::new(()) }
    }

    pub(crate) fn reload(&self) -> Reloaded {
        self.turn().reload()
    }

    pub(crate) fn turn(&self) -> Turn<'_> {
        let _alone = self.one_at_a_time.lock();
        if let Some(Err(error)) = self.working_directory.as_ref().map(std::env::set_current_dir) {
            tracing::warn!("the working directory has gone from where it was: {error}");
        }
        Turn { reloader: self, _alone }
    }
}

/// While it lasts, nobody else reloads.
pub(crate) struct Turn<'a> {
    reloader: &'a Reloader,
    _alone: MutexGuard<'a, ()>,
}

impl Turn<'_> {
    /// The config as it would be after an edit.
    #[cfg_attr(not(all(unix, feature = "web")), expect(dead_code, reason = "only the page edits"))]
    pub(crate) fn suppose(&self, edit: Edit) -> Plan {
        self.reloader.loader.clone().supposing(edit).load_folder(&self.reloader.config)
    }

    /// Also tells the robot's own log what came of it.
    pub(crate) fn reload(&self) -> Reloaded {
        let Reloader { loader, config, robot, bus_log, .. } = self.reloader;
        let plan = loader.load_folder(config);
        let (diagnostics, files) =
            (plan.diagnostics().to_vec(), plan.files().map(Path::to_owned).collect());
        let bus_log = bus_log.clone();
        let applied = robot.call(move |robot| {
            let changes = robot.reload(plan).inspect(|_| bus_log.follow(robot));
            lock_joints(robot, changes.as_ref().ok());
            changes
        });
        let outcome = match applied {
            Ok(Ok(changes)) => Ok(in_words(&changes)),
            Ok(Err(ReloadError::Config(_))) => {
                Err("the new config has errors, so nothing has changed".to_owned())
            }
            Ok(Err(other)) => Err(other.to_string()),
            Err(unreached) => Err(unreached.to_string()),
        };
        terminal::print_diagnostics(&diagnostics);
        match &outcome {
            Ok(text) => tracing::info!("{text}"),
            Err(text) => tracing::error!("{text}"),
        }
        Reloaded { diagnostics, outcome, files }
    }
}

/// A reload ends every unlock, also of a servo that it leaves alone. A new one is locked already,
/// and a call would set it going though a stop may be waiting.
fn lock_joints(robot: &Robot, changes: Option<&Changes>) {
    let new = changes.into_iter().flat_map(|it| it.added.iter().chain(&it.restarted));
    let new = BTreeSet::from_iter(new.map(String::as_str));
    for (instance, status) in robot.instances().zip(robot.status().instances) {
        if instance.scale().is_some()
            && !new.contains(instance.name())
            && status.state == State::Running
            && let Err(error) = instance.tune::<()>(Tune::Lock)
        {
            tracing::warn!("{} could not be locked: {error}", instance.name());
        }
    }
}

fn in_words(changes: &Changes) -> String {
    let kinds = [
        ("added", &changes.added),
        ("restarted", &changes.restarted),
        ("removed", &changes.removed),
    ];
    let changed = kinds.iter().filter(|(_, names)| !names.is_empty());
    let parts: Vec<_> =
        changed.map(|(verb, names)| format!("{verb} {}", printable(&names.join(", ")))).collect();
    format!(
        "reloaded: {}",
        if parts.is_empty() { "nothing changed".to_owned() } else { parts.join("; ") }
    )
}
