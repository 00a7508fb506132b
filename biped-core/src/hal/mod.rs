//! Hardware: the handles that modules claim, and the back ends behind them.
//!
//! A module claims a handle from [`Setup`](crate::Setup). The handle implements the
//! `embedded-hal` 1.0 traits (`embedded-io` for serial), so driver crates take it as it is. It
//! works from `start` until `stop` has returned; then its output is made safe.

pub mod backend;
mod confirm;
pub(crate) mod device;
/// For `biped doctor`; not public API.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod device_tree;
mod error;
mod events;
mod gate;
mod gpio;
mod i2c;
pub(crate) mod last_fault;
pub(crate) mod last_run;
pub(crate) mod lease;
#[cfg(all(feature = "linux", target_os = "linux"))]
mod linux;
mod make_safe;
pub mod mock;
mod need;
pub(crate) mod port;
mod pwm;
mod resource;
pub(crate) mod rig;
mod safe_write;
mod serial;
mod spi;
mod switch;
mod sync;
mod table;
pub(crate) mod tape;
mod trial;
mod wire;

pub use error::DeviceError;
pub use events::EventDevice;
pub use gpio::{Bias, Change, Edge, InputPin, OutputPin};
pub use i2c::I2c;
pub use last_fault::OrFault;
pub use lease::Lease;
#[cfg(all(feature = "linux", target_os = "linux"))]
pub use linux::Linux;
pub use need::{Judge, Need, Probe};
pub use pwm::Pwm;
pub use resource::{I2cAddress, Pin, Resource};
pub use safe_write::SafeWrite;
pub use serial::Serial;
pub use spi::{Spi, SpiMode};
pub(crate) use switch::Branch;
pub use switch::I2cSwitch;
