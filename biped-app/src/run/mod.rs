//! `biped run`

mod signals;
mod watch;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use biped_core::runtime::{PublishError, RunError, StartError, State};
use biped_core::{Clock, Plan, Robot};
use crossbeam_channel::Receiver;

use crate::bus_log::BusLog;
use crate::cli::RunOptions;
#[cfg(unix)]
use crate::control::server::Server;
use crate::doctor::wait;
use crate::failure::{Failure, Outcome};
use crate::lock::FolderLock;
use crate::outputs::Outputs;
use crate::record::Recorder;
use crate::reload::Reloader;
#[cfg(unix)]
use crate::session::Session;
use crate::{listeners, place, terminal};

const LAST_RESORT: Duration = Duration::from_secs(5);
const WHAT_TO_TRY: &str =
    "`biped doctor` looks for the cause; to try the robot without its hardware, add `--mock`";

pub(crate) fn run(config: &Path, options: RunOptions) -> Outcome {
    if let Some((trace, record)) = options.hardware.trace.as_ref().zip(options.record.as_ref())
        && place::is_same_file(trace, record)
    {
        return Err(Failure::new("`--trace` and `--record` name the same file"));
    }
    let loader = options.loading.loader(config)?;
    let plan = loader.load_folder(config);
    terminal::print_diagnostics(plan.diagnostics());
    let has_sound_instances = plan.instances().iter().any(|instance| instance.is_sound());
    match (plan.has_errors(), options.keep_going && has_sound_instances) {
        (true, false) => return Err(Failure::new("the config has errors, so nothing was started")),
        (true, true) => warn_of_what_is_left_out(&plan),
        (false, _) => {}
    }
    let files = plan.files().map(Path::to_owned).collect();

    // A run on virtual time is a calculation: it holds nothing, and nothing can talk to it.
    let lock = if options.virtual_time {
        FolderLock::check_free(config)
    } else {
        FolderLock::take(config)
    }?;
    let _page = options.page.bind(config)?;
    let (outputs, builder) = Outputs::open(&options.hardware, options.virtual_time)?;
    let has_watchdog = !options.watchdog.is_zero();
    let signalled = stop_when_asked(&outputs, has_watchdog)?;
    if let Some(limit) = options.wait_for_devices.filter(|_| !options.hardware.mock)
        && wait::for_devices(&plan, limit, &signalled).is_break()
    {
        return outputs.close();
    }
    #[cfg(unix)]
    let builder = match crate::last_run::file_for(config, options.hardware.mock) {
        Ok(file) => builder.keep_safe_states(file),
        Err(error) => {
            tracing::warn!("`biped off` will go by the config, and not by this run: {error}");
            builder
        }
    };
    let (recorder, builder) = Recorder::open(&options, builder)?;
    let ending = Arc::new(Ending {
        recorder,
        outputs: outputs.clone(),
        #[cfg(unix)]
        server: (!options.virtual_time).then(|| Server::bind(config)).transpose()?,
    });
    let when_stuck = ending.clone();
    let started = builder
        .clock(if options.virtual_time { Clock::virtual_time() } else { Clock::real() })
        .loop_period(Duration::from_secs(1) / options.loop_hz)
        .keep_going(options.keep_going)
        .roll_call(true)
        .watchdog(has_watchdog.then_some(options.watchdog))
        // On real time nothing excuses a loop that stands still, since motors may be running.
        .excuse_while(if options.virtual_time { terminal::is_writing } else { || false })
        .on_stuck(move |error| {
            crate::failure::exit_code(when_stuck.close(Some(error.to_string())));
            std::process::exit(1)
        })
        .start(plan);

    let outcome = started.map_err(explain_start).and_then(|mut robot| {
        outputs.attach(robot.handle());
        if !options.hardware.mock && some_hardware_failed(&robot) {
            tracing::warn!("some parts did not start; {WHAT_TO_TRY}");
        }
        let bus_log = BusLog::subscribe(&mut robot);
        let reloader = Arc::new(Reloader::new(loader, config, robot.handle(), bus_log));
        if options.watch {
            watch::start(files, reloader.clone())?;
        }
        #[cfg(unix)]
        if let Some(server) = &ending.server {
            let session = Session::new(robot.handle(), reloader, outputs.mock());
            server.serve(session.clone());
            #[cfg(feature = "web")]
            _page.map(|page| page.serve(session)).transpose()?;
        }
        drive(&mut robot, options).map_err(|error| match error {
            // The watchdog has said so.
            RunError::Stuck { .. } => Failure::Shown,
            other => other.into(),
        })
    });
    drop(lock);
    ending.close(outcome.as_ref().err().map(Failure::to_words)).and(outcome)
}

/// What is left to do at the end of a run, for the main thread or else for the watchdog's.
struct Ending {
    recorder: Recorder,
    outputs: Arc<Outputs>,
    #[cfg(unix)]
    server: Option<Server>,
}

impl Ending {
    #[cfg_attr(not(unix), expect(unused_variables, reason = "only the socket passes the error on"))]
    fn close(&self, error: Option<String>) -> Outcome {
        self.recorder.close();
        let closed = self.outputs.close();
        #[cfg(unix)]
        if let Some(server) = &self.server {
            server.close(error.or(closed.as_ref().err().map(Failure::to_words)).as_deref());
        }
        closed
    }
}

/// The receiver hears of a signal too, for the time before there is a robot to stop.
fn stop_when_asked(outputs: &Arc<Outputs>, has_watchdog: bool) -> Outcome<Receiver<()>> {
    let (signal, signalled) = crossbeam_channel::bounded(1);
    let (on_signal, on_closed) = (outputs.clone(), outputs.clone());
    signals::on_closed_output(move || on_closed.stop_robot())?;
    signals::on_signal(move || {
        signal.try_send(()).ok();
        on_signal.stop_robot();
        if has_watchdog {
            on_signal.wait_until_attached();
            // The outputs are off by then. What is left is a log that nobody reads.
            std::thread::sleep(LAST_RESORT);
            std::process::exit(1);
        }
    })?;
    Ok(signalled)
}

fn warn_of_what_is_left_out(plan: &Plan) {
    let broken = plan.instances().iter().filter(|it| !it.is_sound() && !it.is_implicit());
    let names: Vec<_> = broken.map(|instance| instance.name()).collect();
    let left_out =
        if names.is_empty() { "the entries that have errors".to_owned() } else { names.join(", ") };
    tracing::warn!("running without {left_out}");
}

fn some_hardware_failed(robot: &Robot) -> bool {
    let has_failed = |state| matches!(state, State::Restarting | State::Disabled);
    let mut instances = robot.instances().zip(robot.status().instances);
    instances.any(|(instance, status)| has_failed(status.state) && instance.claims().count() > 0)
}

fn drive(robot: &mut Robot, options: RunOptions) -> Result<(), RunError> {
    robot.step()?;
    for (topic, payload) in options.send {
        if let Some(warning) = listeners::unheard(robot, &topic) {
            tracing::warn!("{warning}");
        }
        while let Err(PublishError::Full) = robot.publish(&topic, payload.clone()) {
            robot.step()?;
        }
    }
    match options.duration {
        Some(duration) => robot.run_for(duration)?,
        None if options.virtual_time => robot.run_until_idle()?,
        None => robot.run()?,
    }
    robot.stop()
}

fn explain_start(error: StartError) -> Failure {
    let StartError::Devices(errors) = error else { return error.into() };
    errors.iter().for_each(|error| tracing::error!("{error}"));
    Failure::new(format!("nothing was started; {WHAT_TO_TRY}"))
}
