//! Tests of `biped-core` through its public API, with modules made for the purpose.

mod bounds;
mod bus;
mod chip;
mod drivers;
mod edges;
mod editing;
mod faults;
mod gate;
mod halt;
mod hardware;
mod interfaces;
mod kwargs;
mod layers;
mod lease;
mod leftovers;
#[cfg(all(feature = "linux", target_os = "linux"))]
mod linux;
mod offers;
mod parts;
mod registry;
mod reload;
#[cfg(feature = "record")]
mod replay;
mod seams;
mod secrets;
mod slow_reload;
mod threads;
mod transaction;
mod variants;
mod yaml;

use biped_core::Plan;
use proptest::test_runner::{Config, RngSeed};

/// One enabled entry of a module from [`parts`]. `rest` continues its flow mapping.
fn entry(key: &str, module: &str, rest: &str) -> String {
    format!("{key}: {{enabled: true, path: parts.test.{module}, {rest}}}\n")
}

fn messages(plan: &Plan) -> Vec<&str> {
    plan.diagnostics().iter().map(|diagnostic| diagnostic.message()).collect()
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}
