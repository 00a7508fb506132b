//! The `biped` command line, for any robot's own binary. This is the whole of its `main.rs`:
//!
//! ```no_run
//! biped_app::link_modules!();
//!
//! fn main() -> std::process::ExitCode {
//!     biped_app::main()
//! }
//! ```

mod bus_log;
mod check;
mod cli;
#[cfg(unix)]
mod control;
mod doctor;
mod failure;
mod inspect;
#[cfg(unix)]
mod last_run;
mod listeners;
mod loading;
mod lock;
mod modular_biped;
mod off;
mod outputs;
mod page;
mod place;
mod project;
mod record;
mod reload;
mod run;
mod scaffold;
mod schema;
#[cfg(unix)]
mod session;
mod terminal;
mod text;
#[cfg(all(unix, feature = "web"))]
mod tune;
#[cfg(all(unix, feature = "web"))]
mod web;

use std::process::ExitCode;

pub use biped_core::link_modules;
#[cfg(feature = "modules")]
use biped_modules as _;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches};

use crate::cli::{Cli, Command, New};
use crate::failure::Outcome;

/// Runs the command that the process was started with.
///
/// The exit status is 0 if all is well, 1 for a bad config or a failed run, and 2 for bad usage.
pub fn main() -> ExitCode {
    let arguments = Cli::command().get_matches();
    let Cli { config, mut command, .. } =
        Cli::from_arg_matches(&arguments).unwrap_or_else(|it| it.exit());
    if let (Command::Replay(options), Some((_, own))) = (&mut command, arguments.subcommand()) {
        let is_named = |flag| own.value_source(flag) == Some(ValueSource::CommandLine);
        options.named_config = is_named("config").then(|| config.clone());
        options.names_env = is_named("env");
    }
    terminal::start_logging();
    failure::exit_code(execute(&config, command))
}

fn execute(config: &std::path::Path, command: Command) -> Outcome {
    match command {
        Command::Check(options) => check::check(config, &options),
        Command::Run(options) => run::run(config, options),
        Command::Replay(options) => record::replay(options),
        Command::Doctor(options) => doctor::doctor(config, &options),
        Command::List => inspect::modules::list(config),
        Command::Describe { path } => inspect::modules::describe(config, &path),
        Command::Pins(loading) => inspect::wiring(config, &loading, inspect::pins::draw),
        Command::Graph(loading) => inspect::wiring(config, &loading, inspect::graph::draw),
        Command::Schema(options) => schema::schema(config, &options),
        Command::New(New::Robot { dir, biped }) => scaffold::robot::create(&dir, biped.as_deref()),
        Command::New(New::Module { name }) => scaffold::module::create(config, &name),
        Command::Off(options) => off::off(config, &options),
        #[cfg(unix)]
        Command::Live(command) => control::client::send(config, command),
        Command::Completions { shell } => {
            let (mut script, program) = (Vec::new(), cli::program_name());
            clap_complete::generate(shell, &mut Cli::command(), program, &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    }
}
