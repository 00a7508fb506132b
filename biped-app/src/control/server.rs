//! Listens on the socket, and gives each client a thread, so that none can hold up the loop.

use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use biped_core::runtime::Handle;
use parking_lot::Mutex;

use super::responder::{Responder, read_request};
use super::socket::Socket;
use super::{Reply, Request, write_line};
use crate::failure::Outcome;
use crate::lock::already_running;
use crate::session::Session;

/// Twice the number of `echo`s, so that those leave room for other requests.
const MAX_CLIENTS: usize = 128;
/// How long a client that finds no room has, to say that it wants a stop or a halt.
const LAST_CHANCE: Duration = Duration::from_millis(100);
/// How long the end of a run waits for clients to get their last lines.
const FAREWELL: Duration = Duration::from_millis(200);

pub(crate) struct Server {
    socket: Mutex<Option<Socket>>,
    /// One reference for each client that is being served, and one here.
    clients: Arc<()>,
    stoppers: Stoppers,
}

/// The clients that have asked for a stop, and wait to hear how the run ends.
#[derive(Clone, Default)]
pub(super) struct Stoppers(Arc<Mutex<Vec<UnixStream>>>);

impl Stoppers {
    pub(super) fn add(&self, stream: UnixStream, robot: &Handle) {
        let mut waiting = self.0.lock();
        if waiting.len() < MAX_CLIENTS {
            waiting.push(stream);
        }
        robot.stop();
    }
}

impl Server {
    /// Takes the socket before the robot starts, so that a request made meanwhile is not lost.
    /// A robot without a socket is still worth running, so most errors are only warnings.
    pub(crate) fn bind(config: &Path) -> Outcome<Self> {
        let socket = match Socket::bind(config) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                return Err(already_running(config));
            }
            bound => bound.inspect_err(warn_of_no_socket).ok(),
        };
        Ok(Self { socket: socket.into(), clients: Arc::default(), stoppers: Stoppers::default() })
    }

    pub(crate) fn serve(&self, session: Session) {
        let responder =
            Responder { session, stoppers: self.stoppers.clone(), echoes: Arc::default() };
        if let Some(Err(error)) = self.socket.lock().as_ref().map(|it| self.listen(it, responder)) {
            warn_of_no_socket(&error);
        }
    }

    fn listen(&self, socket: &Socket, responder: Responder) -> io::Result<()> {
        let (listener, clients) = (socket.listener.try_clone()?, Arc::downgrade(&self.clients));
        thread::Builder::new().name("control".into()).spawn(move || {
            for stream in listener.incoming() {
                let Some(seat) = clients.upgrade() else { return };
                if let Err(error) = stream.and_then(|stream| admit(stream, responder.clone(), seat))
                {
                    tracing::warn!("a client could not be served: {error}");
                    thread::sleep(FAREWELL);
                }
            }
        })?;
        tracing::info!("listening on {}", socket.path.display());
        Ok(())
    }

    /// Tells those that asked for the stop how the run has ended: well, or with this error.
    pub(crate) fn close(&self, error: Option<&str>) {
        self.socket.lock().take();
        let began = Instant::now();
        while Arc::strong_count(&self.clients) > 1 && began.elapsed() < FAREWELL {
            thread::sleep(Duration::from_millis(2));
        }
        let verdict = error.map_or(Reply::Done(String::new()), |it| Reply::Error(it.to_owned()));
        for stream in self.stoppers.0.lock().drain(..) {
            // An error means that the client has gone, so there is nobody to tell.
            write_line(&stream, &verdict).ok();
            // It closes when the process ends, which is what the client is waiting for.
            std::mem::forget(stream);
        }
    }
}

fn warn_of_no_socket(error: &io::Error) {
    tracing::warn!("`biped status` and the like will not reach this robot: {error}");
}

fn admit(stream: UnixStream, responder: Responder, seat: Arc<()>) -> io::Result<()> {
    if Arc::strong_count(&seat) - 1 > MAX_CLIENTS {
        stream.set_read_timeout(Some(LAST_CHANCE))?;
        match read_request(&stream) {
            Ok(Request::Stop) => responder.stoppers.add(stream, &responder.session.robot),
            Ok(Request::Halt) => {
                let reply = match responder.session.halt("`biped halt`") {
                    Ok(text) => Reply::Done(format!("{text}\n")),
                    Err(failure) => Reply::Error(failure.to_words()),
                };
                // An error means that the client has gone, so there is nobody to tell.
                write_line(&stream, &reply).ok();
            }
            _ => drop(write_line(&stream, &Reply::Error("too many clients are connected".into()))),
        }
        return Ok(());
    }
    thread::Builder::new().name("client".into()).spawn(move || {
        responder.serve(stream).ok();
        drop(seat);
    })?;
    Ok(())
}
