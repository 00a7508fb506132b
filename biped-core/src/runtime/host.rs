//! What the hosting program does with a robot: publish, subscribe, and find instances.

use std::any::{Any, type_name};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{LookupError, PublishError, Robot, State};
use crate::bus::convert::with_payload;
use crate::bus::normalize;
use crate::bus::payload::Payload;
use crate::instance::any_module::AnyModule;
use crate::instance::cell::{Cell, Traits};
use crate::instance::publisher::Outlet;
use crate::plan::Instance;
use crate::plan::names::Names;
use crate::{Context, Link, Publisher, Result};

/// Names one [`Robot::subscribe`], for [`Robot::unsubscribe`].
#[derive(Debug, PartialEq, Eq)]
pub struct Subscription(u32);

impl Robot {
    /// Queues a message. It is handled when the loop next runs.
    pub fn publish(
        &self,
        topic: &str,
        payload: impl Serialize + Send + Sync + 'static,
    ) -> Result<(), PublishError> {
        self.handle().publish(topic, payload)
    }

    /// A faster way to publish on one topic, from any thread.
    pub fn publisher<T: Serialize + Send + Sync + 'static>(&mut self, topic: &str) -> Publisher<T> {
        let outlet = Outlet::new(topic);
        self.router.bind(&outlet);
        Publisher::new(self.host.clone(), outlet)
    }

    /// Runs `handler` on the main loop for each message on `topic`, which may be a
    /// [pattern](crate::bus::matches). If it fails or panics, it is reported and called no more.
    pub fn subscribe<T: DeserializeOwned + 'static>(
        &mut self,
        topic: &str,
        mut handler: impl FnMut(&T, &mut Context) -> Result<()> + Send + 'static,
    ) -> Subscription {
        let cell =
            Cell::new(format!("the host's subscription to `{topic}`").into(), Traits::default());
        let module = Box::new(Closure(move |payload: &dyn Payload, cx: &mut Context| {
            with_payload(payload, |payload| handler(payload, cx))
        }));
        *cell.module.lock() = Some(module);
        self.admit(&cell);
        cell.start();
        self.router.subscribe(&cell, &normalize(topic), 0);
        Subscription(cell.id())
    }

    /// Ends a subscription, and drops its handler.
    pub fn unsubscribe(&mut self, Subscription(id): Subscription) {
        if self.cells.get(&id).is_some_and(|cell| cell.is_of_the_host()) {
            self.dismiss(&[id].into_iter().collect());
        }
    }

    /// The instances that make up the robot now, in order of start.
    pub fn instances(&self) -> impl Iterator<Item = &Instance> {
        self.instances.iter()
    }

    /// Finds an instance by its full name, its bare name or its entry's key, and starts it if it
    /// is lazy. `T` is its type, or `dyn Trait` for an interface that it provides.
    pub fn get<T: ?Sized>(&self, name: &str) -> Result<Link<T>, LookupError> {
        let cells = self.named(name).map(|instance| &instance.cell);
        let typed: Vec<_> =
            cells.clone().filter_map(|cell| Some((cell, Link::to(cell)?))).collect();
        match (&typed[..], cells.clone().next()) {
            ([(cell, link)], _) => Ok(looked_up(cell, link.clone())),
            ([], None) => Err(LookupError::NotFound(name.to_owned())),
            ([], Some(cell)) => Err(LookupError::WrongType {
                instance: cell.name.to_string(),
                wanted: type_name::<T>(),
            }),
            _ => Err(LookupError::Ambiguous(
                typed.iter().map(|(cell, _)| cell.name.to_string()).collect(),
            )),
        }
    }

    pub(super) fn named(&self, name: &str) -> impl Iterator<Item = &Instance> + Clone + use<'_> {
        let specs = self.instances().map(|instance| &instance.spec).enumerate();
        let named = self.names.get_or_init(|| Names::of(specs)).find(name);
        named.iter().map(|&index| &self.instances[index])
    }

    /// Every instance that is or provides `T`, in order of start. Lazy ones are started.
    pub fn get_all<T: ?Sized>(&self) -> Vec<Link<T>> {
        let cells = self.instances().map(|instance| &instance.cell);
        cells.filter_map(|cell| Some(looked_up(cell, Link::to(cell)?))).collect()
    }
}

fn looked_up<T: ?Sized>(cell: &Cell, link: Link<T>) -> Link<T> {
    cell.note_stray();
    if cell.state() == State::Waiting {
        cell.start();
    }
    link
}

struct Closure<F>(F);

impl<F: FnMut(&dyn Payload, &mut Context) -> Result<()> + Send + 'static> AnyModule for Closure<F> {
    fn handle(&mut self, _: u32, payload: &dyn Payload, cx: &mut Context) -> Result<()> {
        (self.0)(payload, cx)
    }

    fn as_any(&mut self) -> &mut dyn Any {
        self
    }
}
