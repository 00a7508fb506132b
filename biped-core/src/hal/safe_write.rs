//! Safe states as data.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Resource;
use super::wire::Write;

/// What switches a part off, for [`Setup::when_off`](crate::Setup::when_off): some bytes, a pin's
/// level, or a sequence of those.
///
/// It is plain data, so it can be sent while a module hangs, and by `biped off`.
#[derive(Clone, Debug)]
pub struct SafeWrite(pub(super) Vec<Step>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Step {
    pub(super) resource: Arc<Resource>,
    pub(super) write: Write,
    pub(super) confirmation: Option<Box<Confirmation>>,
}

/// A question, and what its answer must contain.
pub(super) type Confirmation = [Box<[u8]>; 2];

impl SafeWrite {
    /// This, and then `next`. With a pin in it, the instance's pins go idle only after it, even in a
    /// halt. A step that fails keeps no later one from being tried.
    #[must_use]
    pub fn then(mut self, next: Self) -> Self {
        self.0.extend(next.0);
        self
    }

    pub(super) fn touches(&self, resource: &Resource) -> bool {
        self.0.iter().any(|step| *step.resource == *resource)
    }

    /// About the memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        self.0.iter().map(|step| 2 * size_of::<Step>() + step.write.len()).sum()
    }
}
