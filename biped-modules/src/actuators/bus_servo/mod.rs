//! Feetech's serial bus servos, of the ST and SC families.
//!
//! A [`Servo`](servo::Servo) checks what it is told, and passes it to the
//! [`ServoBus`](bus::ServoBus) of its port. That has a `Joint` for each id, which decides when a
//! move is due, and one `Line`, which decides when the wire is free.

pub mod bus;
mod calibration;
mod config;
mod family;
mod joint;
mod line;
mod message;
pub mod model;
mod pose;
mod protocol;
pub mod servo;
mod step;
mod topics;
mod watch;

pub use family::Family;
