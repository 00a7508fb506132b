//! What a running robot does, for traces, displays and tests.

use std::time::Duration;

use serde_json::{Map, Value, json};

use crate::Clock;
use crate::hal::Pin;

/// Something that a robot did. See [`Builder::observe`](crate::runtime::Builder::observe).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// When, on the robot's clock.
    pub time: Duration,
    /// The instance that did it; none for the loop itself or the host.
    pub instance: Option<String>,
    /// What it did.
    pub kind: EventKind,
}

/// The kinds of [`Event`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum EventKind {
    /// A message on the bus. Ticks are left out.
    #[non_exhaustive]
    Message { topic: String, payload: Value },
    /// One I2C transaction. For a chip behind a switch, `via` is that one's address and channel.
    #[non_exhaustive]
    I2c { bus: String, address: u8, write: Vec<u8>, read: Vec<u8>, via: Option<(u8, u8)> },
    /// One SPI transaction.
    #[non_exhaustive]
    Spi { device: String, write: Vec<u8> },
    /// One write to a serial port.
    #[non_exhaustive]
    Serial { port: String, write: Vec<u8> },
    /// An output pin was set; `true` is high.
    #[non_exhaustive]
    Gpio { pin: Pin, level: bool },
    /// A PWM output was set; `duty` is from 0 to 1.
    #[non_exhaustive]
    Pwm { pin: Pin, hz: f64, duty: f64 },
    /// An output on no wire, such as a sound: see [`Context::trace`](crate::Context::trace).
    #[non_exhaustive]
    Other { kind: &'static str, fields: Map<String, Value> },
    /// What a part is doing, in words: see [`Context::show`](crate::Context::show).
    #[non_exhaustive]
    Activity { text: String },
    /// An error, a refused message or a failure.
    #[non_exhaustive]
    Fault { text: String },
}

impl Event {
    /// The event as one line of a trace file, without the line end.
    /// Activities and faults are not part of a trace.
    pub fn trace_line(&self) -> Option<String> {
        Some(self.fields()?.to_string())
    }

    pub(crate) fn fields(&self) -> Option<Value> {
        let (kind, fields) = match &self.kind {
            EventKind::Message { topic, payload } => {
                ("message", json!({ "topic": topic, "payload": payload }))
            }
            EventKind::I2c { bus, address, write, read, via } => {
                let mut fields = json!({ "bus": bus, "address": address, "write": hex(write) });
                if !read.is_empty() {
                    fields["read"] = hex(read).into();
                }
                if let Some((switch, channel)) = via {
                    fields["via"] = json!({ "address": switch, "channel": channel });
                }
                ("i2c", fields)
            }
            EventKind::Spi { device, write } => {
                ("spi", json!({ "device": device, "write": hex(write) }))
            }
            EventKind::Serial { port, write } => {
                ("serial", json!({ "port": port, "write": hex(write) }))
            }
            EventKind::Gpio { pin, level } => ("gpio", json!({ "pin": pin, "level": level })),
            EventKind::Pwm { pin, hz, duty } => {
                ("pwm", json!({ "pin": pin, "hz": hz, "duty": duty }))
            }
            EventKind::Other { kind, fields } => (*kind, fields.clone().into()),
            EventKind::Activity { .. } | EventKind::Fault { .. } => return None,
        };
        let mut line = json!({ "t": self.time.as_micros() as f64 / 1e6, "kind": kind });
        for (key, value) in fields.as_object()? {
            line.as_object_mut()?.entry(key).or_insert_with(|| value.clone());
        }
        Some(line)
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

pub(crate) struct Observer {
    pub(crate) see: Box<dyn Fn(&Event) + Send + Sync>,
    pub(crate) sees_messages: bool,
}

/// Hands events to the observers. Without observers, no event is built.
pub(crate) struct Recorder {
    pub(crate) clock: Clock,
    pub(crate) wants_messages: bool,
    observers: Vec<Observer>,
}

impl Recorder {
    pub(crate) fn new(clock: Clock, observers: Vec<Observer>) -> Self {
        Self { clock, wants_messages: observers.iter().any(|it| it.sees_messages), observers }
    }

    pub(crate) fn is_observed(&self) -> bool {
        !self.observers.is_empty()
    }

    pub(crate) fn record(&self, instance: Option<&str>, kind: impl FnOnce() -> EventKind) {
        if self.is_observed() {
            let instance = instance.map(str::to_owned);
            self.show(&Event { time: self.clock.now(), instance, kind: kind() });
        }
    }

    pub(crate) fn show(&self, event: &Event) {
        let is_message = matches!(event.kind, EventKind::Message { .. });
        let interested = self.observers.iter().filter(|it| it.sees_messages || !is_message);
        interested.for_each(|observer| (observer.see)(event));
    }
}
