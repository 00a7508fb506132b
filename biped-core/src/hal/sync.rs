//! What [`gate`](super::gate) is built of. Its test puts `loom`'s types in their place.

pub(super) use std::sync::atomic::AtomicU64;

pub(super) use parking_lot::Mutex;
