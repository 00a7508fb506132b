//! Running a [`Plan`](crate::Plan): the loop, supervision, and the host's controls.

mod ask;
mod builder;
mod error;
mod halt;
mod handle;
mod host;
mod lifecycle;
mod main_loop;
mod members;
mod near_miss;
mod pace;
mod pause;
mod reload;
mod robot;
mod router;
pub(crate) mod script;
mod status;
mod supervisor;
mod swap;
mod ticker;
mod watchdog;
mod worker;

pub use crate::instance::directory::Question;
pub use builder::Builder;
pub use error::{
    AskError, CallError, LookupError, PublishError, ReloadError, RunError, StartError, Stopped,
};
pub use handle::Handle;
pub use host::Subscription;
pub use reload::Changes;
pub use robot::Robot;
pub use status::{InstanceStatus, Status};

pub use crate::event::{Event, EventKind};
pub use crate::instance::life::State;
pub use crate::instance::part::Part;
