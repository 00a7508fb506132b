//! Answers one client of the socket.

use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use biped_core::{Robot, bus};

use super::server::Stoppers;
use super::{MAX_REQUEST_BYTES, Reply, Request, write_line};
use crate::failure::{Failure, Outcome};
use crate::listeners;
use crate::session::tap::{Heard, Taps};
use crate::session::{Session, too_large};
use crate::text::printable_json;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// How long `pub` waits for a slow listener to say no.
const PUB_PATIENCE: Duration = Duration::from_millis(500);
/// Messages that may wait for one `echo`.
const ECHO_BACKLOG: usize = 1024;
const ECHO_IDLE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct Responder {
    pub(super) session: Session,
    pub(super) stoppers: Stoppers,
    pub(super) echoes: Arc<Taps>,
}

impl Responder {
    /// An error means that the client has gone, so there is nobody to tell.
    pub(super) fn serve(&self, stream: UnixStream) -> io::Result<()> {
        stream.set_read_timeout(Some(REQUEST_TIMEOUT))?;
        match read_request(&stream).and_then(|request| self.answer(request, &stream)) {
            Ok(Some(text)) => write_line(&stream, &Reply::Done(text))?,
            Ok(None) => return Ok(()),
            Err(Failure::Message(text)) => write_line(&stream, &Reply::Error(text))?,
            Err(Failure::Shown) => {}
        }
        // Closing with input unread would reset the connection, and lose the reply.
        stream.shutdown(std::net::Shutdown::Write)?;
        io::copy(&mut stream.take(64 << 20), &mut io::sink()).map(drop)
    }

    /// Gives `None` if the answer is left to the end of the run.
    fn answer(&self, request: Request, stream: &UnixStream) -> Outcome<Option<String>> {
        let session @ Session { robot, .. } = &self.session;
        let line = |text: &str| Some(format!("{text}\n"));
        match request {
            Request::Pub { topic, payload } => {
                // A halt must not wait for the loop.
                if bus::normalize(&topic) != bus::HALT {
                    let (asked, halts) = (topic.clone(), session.halts());
                    let unheard = robot.call(move |robot| listeners::unheard(robot, &asked))?;
                    unheard
                        .iter()
                        .try_for_each(|it| write_line(stream, &Reply::Warning(it.clone())))?;
                    if session.halts() != halts {
                        return Err(Failure::new("not sent, since a halt has come meanwhile"));
                    }
                }
                session.publish(&topic, &payload, PUB_PATIENCE)?;
            }
            Request::Echo { topic } => self.echo(topic, stream)?,
            Request::Status { with_units } => {
                let (units, status) = robot.call(|robot| (units(robot), robot.status()))?;
                if with_units {
                    write_line(stream, &Reply::Units(units))?;
                }
                write_line(stream, &Reply::Status(status))?;
            }
            Request::Call { instance, name, arguments } => {
                let answer = session.call(&instance, &name, &arguments)?;
                return Ok(line(&printable_json(answer.as_str())));
            }
            Request::Sense { instance, name, value } => session.sense(instance, name, value)?,
            Request::Input { pin, level } => session.drive_pin(pin, level)?,
            Request::Reload => {
                let reloaded = session.reloader()?.reload();
                for diagnostic in &reloaded.diagnostics {
                    write_line(stream, &Reply::Diagnostic(format!("{diagnostic:#}")))?;
                }
                return reloaded.outcome.as_deref().map(line).map_err(Failure::new);
            }
            Request::Halt => return session.halt("`biped halt`").map(line),
            Request::Resume => return session.resume(session.halts()).map(line),
            Request::Stop => {
                self.stoppers.add(stream.try_clone()?, robot);
                return Ok(None);
            }
        }
        Ok(Some(String::new()))
    }

    fn echo(&self, pattern: String, stream: &UnixStream) -> Outcome {
        let robot = &self.session.robot;
        let tap = self.echoes.open(robot, pattern, ECHO_BACKLOG)?;
        let reply = |it: Heard| Reply::Message { topic: it.topic, payload: it.payload.to_string() };
        while robot.is_running() || !tap.backlog.messages.is_empty() {
            let heard = tap.backlog.messages.recv_timeout(ECHO_IDLE);
            write_line(stream, &heard.map_or(Reply::Alive, reply))?;
            let count = tap.backlog.take_missed();
            if count > 0 {
                write_line(stream, &Reply::Warning(format!("too slow to show {count} messages")))?;
            }
        }
        Ok(())
    }
}

fn units(robot: &Robot) -> Vec<Vec<String>> {
    robot.instances().map(|it| it.readings().map(|it| it.unit().to_owned()).collect()).collect()
}

pub(super) fn read_request(stream: &UnixStream) -> Outcome<Request> {
    let mut line = Vec::new();
    let read =
        BufReader::new(stream.take(MAX_REQUEST_BYTES as u64 + 1)).read_until(b'\n', &mut line);
    read.map_err(|error| Failure::new(format!("no whole request arrived: {error}")))?;
    if line.len() > MAX_REQUEST_BYTES {
        return Err(too_large());
    }
    serde_json::from_slice(&line)
        .map_err(|error| Failure::new(format!("malformed request: {error}")))
}
