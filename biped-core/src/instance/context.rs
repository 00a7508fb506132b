//! What a handler can see and do beyond its own fields.

use std::any::TypeId;
use std::fmt::Display;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;

use super::cell::Cell;
use super::directory::Question;
use super::hub::{Hub, StopCause};
use super::part::Part;
use super::publisher::publish_from;
use crate::bus::lane::{Message, TopicRef};
use crate::bus::payload::unshared;
use crate::bus::{HALT, Json, normalize};
use crate::event::EventKind;
use crate::hal::last_fault;
use crate::hal::tape::Act;
use crate::{Clock, Control, Error, Result};

pub(crate) struct Incoming<'a> {
    pub(crate) topic: &'a str,
    pub(crate) message: &'a Message,
}

/// The running robot, as one instance sees it.
pub struct Context<'a> {
    cell: &'a Cell,
    hub: &'a Hub,
    incoming: Option<&'a Incoming<'a>>,
    /// Set while a lazy instance is only asked whether it would take the message.
    pub(crate) only_checks: bool,
    /// The module whose `stop` has turned out to be the default.
    pub(crate) default_stop_of: Option<fn() -> TypeId>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(super) fn new(cell: &'a Cell, hub: &'a Hub, incoming: Option<&'a Incoming<'a>>) -> Self {
        last_fault::forget();
        Self { cell, hub, incoming, only_checks: false, default_stop_of: None }
    }

    /// The instance's full name, such as `Servo_pan`.
    pub fn full_name(&self) -> &'a str {
        &self.cell.name
    }

    /// The robot's time.
    pub fn now(&self) -> Duration {
        self.clock().now()
    }

    /// The robot's clock. A clone of it is a `DelayNs` for a driver.
    pub fn clock(&self) -> &'a Clock {
        self.cell.clock(self.hub)
    }

    /// The time between two `loop` ticks.
    pub fn loop_period(&self) -> Duration {
        self.hub.loop_period
    }

    /// The topic of the message being handled; empty outside a subscription's handler.
    pub fn topic(&self) -> &'a str {
        self.incoming.map_or("", |incoming| incoming.topic)
    }

    /// The payload of the message being handled. A handler that hears much and wants little takes
    /// a [`Signal`](crate::bus::Signal), which costs nothing, and asks for the rest here.
    pub fn payload(&self) -> Result<Json> {
        let json = self.incoming.map(|incoming| unshared(&*incoming.message.payload).to_json());
        Ok(json.transpose().map_err(Error::refused)?.unwrap_or_default())
    }

    /// Whether the robot has an instance with this full name.
    pub fn has_instance(&self, full_name: &str) -> bool {
        self.hub.names.lock().values().any(|(name, _)| **name == *full_name)
    }

    /// Whether this instance itself published the message being handled.
    pub fn is_own_message(&self) -> bool {
        self.incoming.is_some_and(|incoming| incoming.message.sender == self.cell.id())
    }

    /// A number for the instance that no other of this robot has had. A reload that restarts the
    /// instance gives it a new one.
    pub fn instance_id(&self) -> u32 {
        self.cell.id()
    }

    /// That [number](Self::instance_id) of whoever published the message being handled.
    pub fn sender_id(&self) -> Option<u32> {
        self.incoming.map(|incoming| incoming.message.sender)
    }

    /// The robot's one `T`, made at its first use. It is for what the instances of a module
    /// share, where a `static` would be shared with other robots too.
    pub fn common<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        let mut commons = self.hub.commons.lock();
        let common = commons.entry(TypeId::of::<T>()).or_insert_with(|| Arc::<T>::default());
        common.clone().downcast().expect("it is kept under its own type")
    }

    /// Puts a [call](crate::Setup::call) to the instance with this full name, on this thread. The
    /// name of a reading gives its value. Unlike a [`Link`](crate::Link), it starts nothing.
    pub fn ask(&self, instance: &str, name: &str, arguments: &Json) -> Result<Json> {
        let answer = self.cell.ask_by_name(self.hub, (instance, name), arguments);
        answer.map_err(|error| Error::refused(format_args!("{instance}.{name}: {error}")))
    }

    /// What that instance can be [asked](Self::ask). It is nothing before its first start.
    pub fn questions_for(&self, instance: &str) -> Vec<Question> {
        self.hub.started(instance).map(|cell| cell.questions()).unwrap_or_default()
    }

    /// The instances that have readings or controls now, whether they are running or not. This
    /// starts none, and waits for none.
    pub fn parts(&self) -> Vec<Part> {
        self.hub.members.lock().values().filter_map(|cell| Part::of(cell.upgrade()?)).collect()
    }

    /// Gives this instance's controls on the topic of the message being handled.
    #[inline]
    pub(crate) fn own_controls(&self) -> impl Fn() -> Vec<Arc<Control>> + use<'a> {
        let (cell, incoming) = (self.cell, self.incoming);
        move || {
            let panel = cell.panel.lock();
            let controls = panel.iter().flat_map(|it| &it.controls);
            controls.filter(|it| Some(it.topic()) == incoming.map(|it| it.topic)).cloned().collect()
        }
    }

    /// Publishes on a topic that is known only now. For any other, a
    /// [`Publisher`](crate::Publisher) is faster, and lets `check` and `graph` see the topic.
    pub fn publish(&self, topic: &str, payload: impl Serialize + Send + Sync + 'static) {
        let topic = normalize(topic);
        if topic == HALT {
            self.cell.halt_robot();
        }
        let named = || TopicRef::Named((*topic).into());
        publish_from(self.cell, (named, topic.len()), payload);
    }

    /// Logs an error and shows it in `status`, without failing the instance.
    /// Repeats are counted, not logged.
    pub fn report(&self, error: impl Display) {
        self.cell.report(&error.to_string());
    }

    /// Counts a message that the instance had to drop, and [reports](Self::report) why.
    pub fn report_drop(&self, reason: impl Display) {
        self.cell.health.count_drop();
        self.report(reason);
    }

    /// Says what the part is doing, such as `90° (1500 µs)`. `biped run --mock` prints it.
    pub fn show(&self, activity: impl Display) {
        self.record(|| EventKind::Activity { text: activity.to_string() });
    }

    /// Adds an output that uses no wire to the trace, as a line of this `kind`.
    pub fn trace<'k>(
        &self,
        kind: &'static str,
        fields: impl IntoIterator<Item = (&'k str, Value)>,
    ) {
        let fields = fields.into_iter().map(|(key, value)| (key.to_owned(), value));
        self.record(|| EventKind::Other { kind, fields: fields.collect() });
    }

    fn record(&self, kind: impl FnOnce() -> EventKind) {
        self.hub.rig.recorder.record(Some(&self.cell.name), kind);
    }

    /// Whether a reload is under way that may yet be refused. A module need not ask: what must wait
    /// until it is accepted belongs in [`on_live`](crate::Setup::on_live).
    pub fn is_on_trial(&self) -> bool {
        self.hub.is_on_trial.load(Ordering::SeqCst)
    }

    /// Whether the robot is [halted](crate::runtime::Handle::halt), and so its outputs are safe.
    pub fn is_halted(&self) -> bool {
        self.hub.rig.is_halted()
    }

    /// Whether the hardware is the mock, or a recording. A module that acts without a claimed
    /// handle, by playing a sound for instance, should then hold back.
    pub fn is_mock(&self) -> bool {
        self.hub.rig.backend.as_mock().is_some() || self.hub.rig.is_replay()
    }

    /// Reads a small file through which the kernel shows a sensor, or the mock's stand-in for it.
    pub fn read_system_file(&self, path: impl AsRef<Path>) -> io::Result<String> {
        let (path, rig) = (path.as_ref(), &self.hub.rig);
        let read = || rig.backend.read_system_file(path).map(Vec::from);
        let bytes = rig.exchange((&self.cell.name, &path.display()), Act::Look, read)?;
        String::from_utf8(bytes).map_err(io::Error::other)
    }

    /// Asks the whole robot to stop, as Ctrl-C does.
    pub fn stop_robot(&self) {
        self.hub.request_stop(StopCause::Asked);
    }
}
