//! Tests on a real Linux kernel, whose controllers are those of `guest/bench.c`.
//! `.ci/kernel` boots it and runs them there.

mod bench;
mod chips;
mod edges;
mod gamepad;
mod i2c_contract;
mod i2c_faults;
mod log;
mod modules;
mod motors;
mod parts;
mod pin_parts;
mod pins;
mod safeties;
#[allow(dead_code, reason = "the end-to-end tests use the rest")]
#[path = "../e2e/support.rs"]
mod support;
#[allow(dead_code, reason = "the end-to-end tests use the rest")]
#[path = "../e2e/trace.rs"]
mod trace;
mod ways_out;
