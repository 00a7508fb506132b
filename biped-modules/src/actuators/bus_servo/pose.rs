//! A pose, as a servo's config gives it.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline, extend("x-expected" = "a whole number of steps, or one for each servo"))]
pub(super) enum Positions {
    ByServo(BTreeMap<String, i32>),
    Own(i32),
}

impl Positions {
    /// That of the servo whose config this is.
    pub(super) fn of(&self, own_name: &str) -> Option<i32> {
        match self {
            Self::ByServo(all) => all.get(own_name).copied(),
            Self::Own(position) => Some(*position),
        }
    }

    pub(super) fn servos(&self) -> impl Iterator<Item = &String> {
        let all = if let Self::ByServo(all) = self { Some(all) } else { None };
        all.into_iter().flat_map(BTreeMap::keys)
    }
}

/// A derived one would blame the whole pose for one wrong position.
impl<'de> Deserialize<'de> for Positions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = Positions;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a position in steps, or one for each servo")
    }

    fn visit_i64<E: Error>(self, steps: i64) -> Result<Positions, E> {
        let too_far = |_| E::invalid_value(Unexpected::Signed(steps), &self);
        steps.try_into().map(Positions::Own).map_err(too_far)
    }

    fn visit_u64<E: Error>(self, steps: u64) -> Result<Positions, E> {
        self.visit_i64(steps.try_into().unwrap_or(i64::MAX))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Positions, A::Error> {
        BTreeMap::deserialize(MapAccessDeserializer::new(map)).map(Positions::ByServo)
    }
}
