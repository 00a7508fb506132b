//! The handle for publishing on one topic.

use std::marker::PhantomData;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::cell::Cell;
use super::hub::Hub;
use crate::bus::lane::TopicRef;
use crate::bus::{HALT, normalize};

/// A topic that an instance publishes on. The router resolves it once.
pub(crate) struct Outlet {
    pub(crate) topic: Box<str>,
    pub(crate) route: OnceLock<u32>,
    is_halt: bool,
}

impl Outlet {
    pub(crate) fn new(topic: &str) -> Arc<Self> {
        let topic = normalize(topic);
        Arc::new(Self { is_halt: topic == HALT, topic: topic.into(), route: OnceLock::new() })
    }
}

/// Publishes payloads of type `T` on one topic, from any thread.
pub struct Publisher<T> {
    cell: Arc<Cell>,
    outlet: Arc<Outlet>,
    payload: PhantomData<fn(T)>,
}

crate::debug::opaque_debug!(Publisher<T>);

impl<T: Serialize + Send + Sync + 'static> Publisher<T> {
    pub(crate) fn new(cell: Arc<Cell>, outlet: Arc<Outlet>) -> Self {
        Self { cell, outlet, payload: PhantomData }
    }

    /// Queues a message; its handlers run later. If the loop is full, the message is dropped,
    /// counted and reported. On [`HALT`], the robot is halted before this returns.
    #[inline]
    pub fn publish(&self, payload: T) {
        if self.outlet.is_halt {
            self.cell.halt_robot();
        }
        let named = || TopicRef::Named(self.outlet.topic.clone());
        let topic =
            || self.outlet.route.get().map_or_else(named, |&route| TopicRef::Resolved(route));
        publish_from(&self.cell, (topic, 0), payload);
    }
}

impl<T> Clone for Publisher<T> {
    fn clone(&self) -> Self {
        Self { cell: self.cell.clone(), outlet: self.outlet.clone(), payload: PhantomData }
    }
}

#[inline]
pub(super) fn publish_from(
    cell: &Cell,
    topic: (impl FnOnce() -> TopicRef, usize),
    payload: impl Serialize + Send + Sync + 'static,
) {
    if let Some(hub) = cell.hub_for_handle()
        && !hub.main.publish(topic, cell.id(), payload)
    {
        note_drop(cell, hub);
    }
}

#[cold]
fn note_drop(cell: &Cell, hub: &Hub) {
    hub.main.dropped.fetch_add(1, Ordering::Relaxed);
    cell.health.count_drop();
    cell.report("its messages are being dropped, because the loop cannot keep up");
}
