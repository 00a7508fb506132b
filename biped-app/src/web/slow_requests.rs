//! The requests of one page that may take long. They are done in turn.

use std::sync::Arc;

use crossbeam_channel::Receiver;
use serde_json::Value;
use tokio::sync::watch;

use super::protocol::Reply;
use super::routes::Site;
use super::stamp::{Stamp, TOO_OLD};
use crate::failure::{Failure, Outcome};
use crate::session::tap::{Backlog, Tap};
use crate::tune::{self, Tuner};

/// Messages that may wait for a page, which takes them ten times a second.
const BACKLOG: usize = 128;
const MAX_PATTERN_BYTES: usize = 256;

pub(super) enum SlowRequest {
    Call { instance: String, name: String, arguments: String },
    Sense { instance: String, name: String, value: f64 },
    Pin { pin: u8, level: bool },
    Listen(Option<String>),
    Tune(Value),
    Resume,
}

impl SlowRequest {
    fn can_move_something(&self) -> bool {
        match self {
            Self::Listen(_) => false,
            Self::Tune(request) => tune::can_move_something(request),
            Self::Call { .. } | Self::Sense { .. } | Self::Pin { .. } | Self::Resume => true,
        }
    }
}

pub(super) struct SlowRequests {
    site: Arc<Site>,
    tuner: Option<Tuner>,
    tap: Option<Tap>,
    /// That of the tap, for as long as the page is there to take it.
    backlog: watch::Sender<Option<Backlog>>,
}

impl SlowRequests {
    pub(super) fn new(site: Arc<Site>, backlog: watch::Sender<Option<Backlog>>) -> Self {
        Self { site, tuner: None, tap: None, backlog }
    }

    /// What a page leaves waiting when it goes is not done, since nobody would be watching.
    pub(super) fn run(mut self, slow_requests: &Receiver<((SlowRequest, Stamp), Reply)>) {
        while let Ok(((slow_request, stamp), reply)) = slow_requests.recv()
            && !self.backlog.is_closed()
        {
            reply.send(self.answer(slow_request, stamp));
        }
    }

    fn answer(&mut self, slow_request: SlowRequest, stamp: Stamp) -> Outcome<Value> {
        if slow_request.can_move_something() {
            stamp.check(TOO_OLD)?;
        }
        let session = &self.site.session;
        match slow_request {
            SlowRequest::Call { instance, name, arguments } => {
                Ok(serde_json::to_value(session.call(&instance, &name, &arguments)?)?)
            }
            SlowRequest::Sense { instance, name, value } => {
                session.sense(instance, name, value).map(Value::from)
            }
            SlowRequest::Pin { pin, level } => session.drive_pin(pin, level).map(Value::from),
            SlowRequest::Listen(pattern) => self.listen(pattern).map(Value::from),
            SlowRequest::Tune(request) => {
                let (robot, reloader) = (session.robot.clone(), session.reloader()?.clone());
                let tuner = self.tuner.get_or_insert_with(|| Tuner::new(robot, reloader));
                tuner.answer(request).map_err(Failure::Message)
            }
            SlowRequest::Resume => session.resume(stamp.halts).map(Value::from),
        }
    }

    fn listen(&mut self, pattern: Option<String>) -> Outcome {
        if pattern.as_ref().is_some_and(|it| it.len() > MAX_PATTERN_BYTES) {
            return Err(Failure::new(format!("a pattern has {MAX_PATTERN_BYTES} bytes at most")));
        }
        let open = |pattern| self.site.taps.open(&self.site.session.robot, pattern, BACKLOG);
        self.tap = pattern.map(open).transpose()?;
        self.backlog.send_replace(self.tap.as_ref().map(|tap| tap.backlog.clone()));
        Ok(())
    }
}
