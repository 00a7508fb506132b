//! One instance of a module while it lives, and the handles that its code holds.

pub(crate) mod any_module;
mod asking;
pub(crate) mod cell;
mod context;
pub(crate) mod directory;
pub(crate) mod ending;
pub(crate) mod health;
pub(crate) mod hub;
pub(crate) mod life;
mod link;
mod mailbox;
pub(crate) mod part;
pub(crate) mod publisher;
pub(crate) mod reading;
mod starting;
pub(crate) mod taped;
mod timer;
mod waiting;

pub use context::Context;
pub(crate) use context::Incoming;
pub use ending::Handover;
pub use link::Link;
pub use mailbox::Mailbox;
pub use publisher::Publisher;
pub use reading::{Color, Reading};
pub use timer::Timer;
