//! Works the controls for one page, and lets go of them when the page no longer holds them.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use biped_core::plan::ControlKind;
use biped_core::runtime::PublishError;
use biped_core::{Color, Control};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use serde::Deserialize;
use serde_json::Value;

use super::feed::{self, Views};
use super::protocol::{Reply, Target};
use super::stamp::{Stamp, TOO_OLD};
use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// A page repeats a held slider every 100 ms.
const SILENCE: Duration = Duration::from_millis(400);
/// How long to wait for a listener to say no, if the page has nothing else to send.
const PATIENCE: Duration = Duration::from_millis(50);
const RETRY: Duration = Duration::from_millis(5);

pub(super) enum Gesture {
    Work(Target, Value, Stamp),
    LetGo(Target),
}

pub(super) struct Controls {
    session: Session,
    views: Views,
    held: HashMap<Target, HeldControl>,
}

struct HeldControl {
    topic: String,
    rest: Value,
    until: Instant,
}

impl Controls {
    pub(super) fn new(session: Session, views: Views) -> Self {
        Self { session, views, held: HashMap::new() }
    }

    /// Returns once the page has gone and all is at rest.
    pub(super) fn run(mut self, gestures: &Receiver<(Gesture, Reply)>) {
        loop {
            let next = match self.held.values().map(|held| held.until).min() {
                Some(deadline) => gestures.recv_deadline(deadline),
                None => gestures.recv().map_err(RecvTimeoutError::from),
            };
            match next {
                Ok((Gesture::Work(target, value, stamp), reply)) => {
                    let can_wait = reply.is_wanted() && gestures.is_empty();
                    reply.send(self.work(target, value, stamp, PATIENCE * u32::from(can_wait)));
                }
                Ok((Gesture::LetGo(target), reply)) => {
                    self.let_go(|held, _| *held == target);
                    reply.send(Ok(()));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            self.let_go(|_, until| until <= Instant::now());
        }
        while !self.held.is_empty() {
            self.let_go(|_, _| true);
            std::thread::sleep(RETRY);
        }
    }

    fn work(&mut self, target: Target, value: Value, stamp: Stamp, patience: Duration) -> Outcome {
        let robot = self.views.borrow().as_ref().map(|view| view.robot.clone());
        let robot = robot.ok_or_else(|| Failure::new("the robot has not answered yet"))?;
        let Target { instance, control: name } = &target;
        let unknown = || Failure::new(format!("`{instance}` has no control `{name}`"));
        let control = robot.controls.get(&target).ok_or_else(unknown)?;
        check(control, &value).map_err(|it| Failure::new(format!("`{name}` takes {it}")))?;
        stamp.check(TOO_OLD)?;
        if let &ControlKind::Slider { rest: Some(rest), .. } = control.kind() {
            // A repeat that was held back for a whole silence must not start it again.
            if !self.held.contains_key(&target) {
                stamp.check(SILENCE + feed::PERIOD)?;
            }
            let (topic, rest) = (control.topic().to_owned(), control.payload(rest));
            self.held.insert(target, HeldControl { topic, rest, until: Instant::now() + SILENCE });
        }
        self.session.publish(control.topic(), &control.payload(value).to_string(), patience)
    }

    /// A rest that finds the loop's queue full stays held, and is soon due again.
    fn let_go(&mut self, is_due: impl Fn(&Target, Instant) -> bool) {
        self.held.retain(|target, held| {
            if !is_due(target, held.until) {
                return true;
            }
            held.until = Instant::now() + RETRY;
            let sent = self.session.robot.publish(&held.topic, held.rest.clone());
            matches!(sent, Err(PublishError::Full))
        });
    }
}

/// A module may take more on its topic than it offers as a control. The error is what it offers.
fn check(control: &Control, value: &Value) -> Result<(), String> {
    let (fits, offer) = match control.kind() {
        &ControlKind::Slider { min, max, .. } => (
            value.as_f64().is_some_and(|it| (min..=max).contains(&it)),
            format!("a number from {min} to {max}"),
        ),
        ControlKind::Choice { options, .. } => {
            (options.iter().any(|it| value == it), format!("one of {}", options.join(", ")))
        }
        ControlKind::Switch => (value.is_boolean(), "true or false".into()),
        ControlKind::Color => {
            (Color::deserialize(value).is_ok(), "red, green and blue, from 0 to 255".into())
        }
        ControlKind::Text => (value.is_string(), "a text".into()),
        ControlKind::Button => return Ok(()),
        _ => (false, "nothing that a page can send".into()),
    };
    if fits { Ok(()) } else { Err(offer) }
}
