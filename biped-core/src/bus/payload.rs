//! Payloads of any type.

use std::any::Any;
use std::sync::Arc;

use crossbeam_channel::Sender;
use serde::de::{Deserializer, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smallbox::{SmallBox, smallbox, space};

use super::Json;
use super::non_finite::{NonFinite, Search};

pub(crate) trait Payload: Any + Send + Sync {
    fn to_value(&self) -> serde_json::Result<Value>;
    fn to_json(&self) -> serde_json::Result<Json>;
    #[cfg(feature = "record")]
    fn write_json(&self, into: &mut Vec<u8>) -> serde_json::Result<()>;
    /// The first NaN or infinity at or below `path`.
    fn non_finite(&self, path: &[&str]) -> Option<NonFinite>;
}

impl<T: Serialize + Any + Send + Sync> Payload for T {
    fn to_value(&self) -> serde_json::Result<Value> {
        serde_json::to_value(self)
    }

    fn to_json(&self) -> serde_json::Result<Json> {
        (self as &dyn Any).downcast_ref().cloned().map_or_else(|| Json::of(self), Ok)
    }

    #[cfg(feature = "record")]
    fn write_json(&self, into: &mut Vec<u8>) -> serde_json::Result<()> {
        let Some(json) = (self as &dyn Any).downcast_ref::<Json>() else {
            return serde_json::to_writer(into, self);
        };
        into.extend_from_slice(json.as_str().as_bytes());
        Ok(())
    }

    fn non_finite(&self, path: &[&str]) -> Option<NonFinite> {
        self.serialize(Search(path)).ok()?
    }
}

/// A payload of up to four words needs no allocation.
pub(crate) type Parcel = SmallBox<dyn Payload, space::S4>;

#[inline]
pub(crate) fn parcel(payload: impl Payload) -> Parcel {
    smallbox!(payload)
}

/// A payload that several threads read.
pub(crate) struct Shared(pub(crate) Arc<Parcel>);

impl Serialize for Shared {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.to_value().map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

/// A payload whose sender waits to hear of refusals. Dropping it says that there are no more.
pub(crate) struct Tracked {
    pub(crate) json: Json,
    pub(crate) refusals: Sender<String>,
}

impl Serialize for Tracked {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.json.serialize(serializer)
    }
}

fn peeled(mut payload: &dyn Payload) -> &dyn Payload {
    while let Some(Shared(inner)) = (payload as &dyn Any).downcast_ref() {
        payload = &***inner;
    }
    payload
}

pub(crate) fn tracked(payload: &dyn Payload) -> Option<&Tracked> {
    (peeled(payload) as &dyn Any).downcast_ref()
}

/// The payload as it was published.
pub(crate) fn unshared(payload: &dyn Payload) -> &dyn Payload {
    tracked(payload).map_or(peeled(payload), |tracked| &tracked.json)
}

/// The payload of `loop`, `loop:1`, `loop:10` and `loop:60`.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tick {}

/// A payload that says nothing, as on `exit`. As a subscriber's type, it takes any payload.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signal;

impl Serialize for Signal {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Tick {}.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Signal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        IgnoredAny::deserialize(deserializer).map(|_| Self)
    }
}

/// A payload of text, as on `log`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Text {
    /// The text. A sender may also call it `msg` or `text`.
    #[serde(alias = "msg", alias = "text")]
    pub message: String,
}

impl Text {
    /// A payload with this text.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }
}
