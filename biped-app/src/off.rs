//! `biped off`

use std::path::{Path, PathBuf};

use biped_core::runtime::Builder;

use crate::cli::OffOptions;
use crate::failure::{Failure, Outcome};
use crate::lock::FolderLock;
use crate::outputs::Outputs;
use crate::project::OtherProject;
use crate::terminal;

#[cfg_attr(not(unix), expect(unused_variables, reason = "only Unix keeps one"))]
fn last_run(config: &Path, is_mock: bool) -> Option<PathBuf> {
    #[cfg(unix)]
    match crate::last_run::find(config, is_mock) {
        Ok(file) => return file,
        Err(error) => tracing::warn!("cannot look for the last run, so the config counts: {error}"),
    }
    None
}

/// The last run counts before the config, which may have been edited since.
/// A broken entry does not keep the others on: a robot that ran with `--keep-going` has some.
pub(crate) fn off(config: &Path, options: &OffOptions) -> Outcome {
    let plan = options.loading.loader(config)?.load_folder(config);
    terminal::print_diagnostics(plan.diagnostics().iter().filter(|it| it.is_error()));
    let last_run = last_run(config, options.hardware.mock);
    if plan.instances().is_empty() && plan.has_errors() && last_run.is_none() {
        return Err(Failure::Shown);
    }
    let _lock = FolderLock::take(config)?;
    let (outputs, builder) = Outputs::open(&options.hardware, false)?;
    let switched = last_run.iter().fold(builder, Builder::keep_safe_states).switch_off(&plan);
    outputs.close()?;
    switched.map_err(|_| Failure::new("some outputs may still be on"))?;
    if last_run.is_some() && (plan.has_errors() || plan.instances().is_empty()) {
        return terminal::print("the outputs of the last run are off\n");
    }
    let done = match plan.other_environments().join("`, `") {
        none if none.is_empty() => "the outputs are off\n".to_owned(),
        others if plan.instances().is_empty() => {
            let message =
                format!("nothing was switched off: the entries are for `--env` `{others}`");
            return Err(Failure::new(message));
        }
        others => {
            let chosen = &options.loading.env;
            format!(
                "the outputs of `{chosen}` are off; those of `{others}` need their own `--env`\n"
            )
        }
    };
    if !plan.has_errors() {
        return terminal::print(&done);
    }
    let partly = "the sound instances are off, but those with errors were left as they are";
    match (OtherProject::around(config).map(|it| it.command()), options.keep_going) {
        (None, true) => terminal::print(&done),
        (None, false) => Err(Failure::new(partly)),
        (Some(command), true) => {
            terminal::print(&format!("{partly}; for those, use `{command}`\n"))
        }
        (Some(command), false) => {
            Err(Failure::new(format!("{partly}; for those, use `{command}`")))
        }
    }
}
