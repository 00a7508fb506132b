//! Reaching a robot from other threads.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};
use serde::Serialize;

use super::{CallError, PublishError, Robot, Stopped};
use crate::bus::payload::Tracked;
use crate::bus::{HALT, Json, normalize};
use crate::instance::hub::{HOST, Hub, StopCause};

pub(super) type Call = Box<dyn FnOnce(&mut Robot) + Send>;

/// A way to reach a [`Robot`] from any thread.
#[derive(Clone)]
pub struct Handle {
    pub(super) hub: Arc<Hub>,
    calls: Sender<Call>,
}

crate::debug::opaque_debug!(Handle);

impl Handle {
    /// Queues a message. On [`HALT`], the robot is halted before this returns.
    pub fn publish(
        &self,
        topic: &str,
        payload: impl Serialize + Send + Sync + 'static,
    ) -> Result<(), PublishError> {
        self.check_running()?;
        let topic = normalize(topic);
        if topic == HALT && !self.is_replay() && self.hub.bar_from_outside("the host") {
            self.hub.make_safe(Some("the host"));
        }
        self.hub.publish(&topic, payload).then_some(()).ok_or(PublishError::Full)
    }

    /// Publishes, and waits up to `patience` for the message to be handled. Returns a line for each
    /// listener that has refused it by then, has failed on it, or is halted or down.
    pub fn deliver(
        &self,
        topic: &str,
        payload: Json,
        patience: Duration,
    ) -> Result<Vec<String>, PublishError> {
        const MAX_REFUSALS: usize = 16;
        let (refusals, heard) = crossbeam_channel::bounded(MAX_REFUSALS);
        self.publish(topic, Tracked { json: payload, refusals })?;
        // The loop cannot wait for itself.
        let (began, patience) = (Instant::now(), patience * u32::from(!self.hub.main.is_current()));
        let next = || heard.recv_timeout(patience.saturating_sub(began.elapsed())).ok();
        Ok(std::iter::from_fn(next).take(MAX_REFUSALS).collect())
    }

    /// Asks the robot to stop, and does not wait for that.
    pub fn stop(&self) {
        self.hub.request_stop(StopCause::Asked);
    }

    /// Whether the robot is a replay, which can only be watched.
    pub fn is_replay(&self) -> bool {
        self.hub.rig.is_replay()
    }

    /// Whether the robot has not stopped yet.
    pub fn is_running(&self) -> bool {
        !self.hub.has_stopped.load(Ordering::SeqCst)
    }

    /// Runs `call` on the loop's thread between two turns, and waits for its result.
    /// While the host does not run or step the loop, it goes on waiting.
    pub fn call<R: Send + 'static>(
        &self,
        call: impl FnOnce(&mut Robot) -> R + Send + 'static,
    ) -> Result<R, CallError> {
        self.check_running()?;
        if self.hub.main.is_current() {
            return Err(CallError::FromTheLoop);
        }
        let (reply, result) = crossbeam_channel::bounded(1);
        self.calls
            .send(Box::new(move |robot| drop(reply.send(call(robot)))))
            .map_err(|_| Stopped)?;
        self.hub.call_attention();
        loop {
            match result.recv_timeout(Duration::from_millis(100)) {
                // The robot may have stopped just before the call was queued.
                Err(RecvTimeoutError::Timeout) => self.check_running()?,
                result => return result.map_err(|_| Stopped.into()),
            }
        }
    }

    fn check_running(&self) -> Result<(), Stopped> {
        self.is_running().then_some(()).ok_or(Stopped)
    }
}

impl Robot {
    /// A way to publish, call or stop from other threads.
    pub fn handle(&self) -> Handle {
        Handle { hub: self.hub.clone(), calls: self.calls.0.clone() }
    }

    pub(crate) fn answer_calls(&mut self) {
        for call in self.calls.1.try_iter().take(self.calls.1.len()).collect::<Vec<_>>() {
            self.hub.pulse.enter(HOST);
            call(self);
        }
    }
}
