//! Topics, and the payloads that the loop itself publishes.
//!
//! A payload is any serde type. A subscriber of the publisher's type gets that very value. Any
//! other type is converted by field name, and a mismatch is reported.
//!
//! JSON that does not fit as it is gets a second look. A number may be in quotes. A bare value,
//! such as `80`, is [read](crate::Control::read) by the subscriber's control on that topic, or
//! without one is the only field of its payload.

mod bare;
pub(crate) mod control;
pub(crate) mod convert;
mod fairness;
pub(crate) mod index;
mod json;
pub(crate) mod lane;
mod misfit;
mod non_finite;
pub(crate) mod payload;
pub(crate) mod sample;
pub(crate) mod timers;
mod topic;
mod weight;

pub use json::Json;
pub use payload::{Signal, Text, Tick};
pub(crate) use topic::{EXIT, LOG, TICKS};
pub use topic::{HALT, is_command, is_pattern, is_tick, matches, normalize};
