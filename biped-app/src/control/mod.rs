//! Talking to a running robot over a Unix socket: one JSON line in, JSON lines out.

pub(crate) mod client;
mod responder;
pub(crate) mod server;
pub(crate) mod socket;
mod status;

use std::io::{self, Write};
use std::os::unix::net::UnixStream;

use biped_core::runtime::Status;
use serde::{Deserialize, Serialize};

use crate::session::MAX_PAYLOAD_BYTES;

/// As text inside JSON, a payload may take twice its size.
const MAX_REQUEST_BYTES: usize = 3 * MAX_PAYLOAD_BYTES;

/// A payload travels as its text, so that it may be nested as deeply here as anywhere.
#[derive(Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "lowercase")]
enum Request {
    Pub {
        topic: String,
        payload: String,
    },
    Echo {
        topic: String,
    },
    Status {
        #[serde(default)]
        with_units: bool,
    },
    Call {
        instance: String,
        name: String,
        arguments: String,
    },
    Input {
        pin: u8,
        level: bool,
    },
    Sense {
        instance: String,
        name: String,
        value: f64,
    },
    Reload,
    Halt,
    Resume,
    Stop,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Reply {
    /// The last reply to a request that worked, with text for standard output.
    Done(String),
    /// The last reply to one that did not.
    Error(String),
    Warning(String),
    Diagnostic(String),
    /// Comes before the status: for each instance, the unit of each reading.
    Units(Vec<Vec<String>>),
    Status(Status),
    Message {
        topic: String,
        payload: String,
    },
    /// Lets the robot notice that an idle `echo` has gone.
    Alive,
}

fn write_line(mut stream: &UnixStream, item: &impl Serialize) -> io::Result<()> {
    stream.write_all((serde_json::to_string(item)? + "\n").as_bytes())
}
