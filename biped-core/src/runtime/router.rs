//! Takes each message to its subscribers. Only the main loop routes, so all see one order.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::Duration;

use foldhash::HashMap;

use super::EventKind;
use super::near_miss::NearMisses;
use super::pause::Pause;
use super::script::{Mark, Script};
use crate::bus::lane::{Lane, Message, TopicRef};
use crate::bus::payload::{Parcel, Shared, parcel, unshared};
use crate::bus::{self, TICKS, Tick};
use crate::config::suggest::quoted;
use crate::instance::Incoming;
use crate::instance::cell::Cell;
use crate::instance::hub::{HOST, Hub};
use crate::instance::publisher::Outlet;
use crate::plan::Instance;

/// A handler that holds the main loop up for this long is named in the log.
const SLOW: Duration = Duration::from_millis(50);

pub(crate) struct Router {
    hub: Arc<Hub>,
    pub(super) script: Option<Arc<dyn Script>>,
    /// Whether a script or an observer has to be told of each message.
    is_watched: bool,
    /// The ticks come first. No route is ever removed, so that resolved topics stay valid.
    routes: Vec<Route>,
    by_topic: HashMap<Arc<str>, u32>,
    patterns: Vec<(Box<str>, Subscriber)>,
    near_misses: NearMisses,
    pub(super) pause: Pause,
    pub(super) routed: u64,
}

#[derive(Clone)]
struct Route {
    topic: Arc<str>,
    subscribers: Vec<Subscriber>,
}

#[derive(Clone)]
struct Subscriber {
    cell: Arc<Cell>,
    id: u32,
    handler: u32,
    own_thread: Option<Box<OwnThread>>,
}

#[derive(Clone)]
struct OwnThread {
    lane: Arc<Lane>,
    is_by_pattern: bool,
    /// Alive until the thread has handled it.
    last_tick: Weak<Parcel>,
}

impl Router {
    pub(super) fn new(hub: Arc<Hub>, script: Option<Arc<dyn Script>>) -> Self {
        let (routes, by_topic, patterns, near_misses, pause) = Default::default();
        let is_watched = script.is_some() || hub.rig.recorder.wants_messages;
        let mut router = Self {
            hub,
            script,
            is_watched,
            routes,
            by_topic,
            patterns,
            near_misses,
            pause,
            routed: 0,
        };
        for topic in TICKS {
            router.resolve(topic);
        }
        router
    }

    fn resolve(&mut self, topic: &str) -> u32 {
        if let Some(&route) = self.by_topic.get(topic) {
            return route;
        }
        let (route, index) = (self.route_for(topic), self.routes.len() as u32);
        self.by_topic.insert(route.topic.clone(), index);
        self.routes.push(route);
        index
    }

    #[inline(never)]
    fn route_for(&self, topic: &str) -> Route {
        let matching = self.patterns.iter().filter(|(pattern, _)| bus::matches(pattern, topic));
        Route { topic: topic.into(), subscribers: matching.map(|(_, it)| it.clone()).collect() }
    }

    pub(super) fn bind(&mut self, outlet: &Outlet) {
        outlet.route.get_or_init(|| self.resolve(&outlet.topic));
    }

    pub(super) fn bind_all(&mut self, instance: &Instance) {
        instance.wiring.publications.iter().for_each(|publication| self.bind(&publication.outlet));
        self.script.as_ref().inspect(|script| script.mark(&self.hub, Mark::Built(instance)));
    }

    pub(super) fn subscribe(&mut self, cell: &Arc<Cell>, topic: &str, handler: u32) {
        let is_by_pattern = bus::is_pattern(topic);
        let own_thread = cell.own_lane().map(|lane| {
            Box::new(OwnThread { lane: lane.clone(), is_by_pattern, last_tick: Weak::new() })
        });
        let subscriber = Subscriber { cell: cell.clone(), id: cell.id(), handler, own_thread };
        if is_by_pattern {
            cell.hears_patterns.store(true, Ordering::Relaxed);
            let matching = self.routes.iter_mut().filter(|route| bus::matches(topic, &route.topic));
            matching.for_each(|route| route.subscribers.push(subscriber.clone()));
            self.patterns.push((topic.into(), subscriber));
        } else {
            let route = self.resolve(topic);
            self.routes[route as usize].subscribers.push(subscriber);
        }
    }

    pub(super) fn unsubscribe(&mut self, is_leaving: impl Fn(u32) -> bool) {
        self.patterns.retain(|(_, subscriber)| !is_leaving(subscriber.id));
        for route in &mut self.routes {
            route.subscribers.retain(|subscriber| !is_leaving(subscriber.id));
        }
    }

    pub(crate) fn topic_of<'m>(&'m self, message: &'m Message) -> &'m str {
        match &message.topic {
            TopicRef::Resolved(index) => &self.routes[*index as usize].topic,
            TopicRef::Named(topic) => topic,
        }
    }

    pub(super) fn is_tick_heard(&self, tick: usize) -> bool {
        !self.routes[tick].subscribers.is_empty()
    }

    /// A thread that is still busy with the last tick gets no other.
    pub(super) fn tick(&mut self, tick: usize) {
        let message = Message {
            topic: TopicRef::Resolved(tick as u32),
            sender: HOST,
            weight: 0,
            payload: parcel(Tick {}),
        };
        let Route { topic, subscribers } = &mut self.routes[tick];
        for subscriber in subscribers.iter_mut().filter(|it| !self.pause.ids.contains(&it.id)) {
            match &mut subscriber.own_thread {
                None => subscriber.run(&self.hub, &Incoming { topic, message: &message }, true),
                Some(thread) if thread.last_tick.strong_count() == 0 => {
                    let payload = Arc::new(parcel(Tick {}));
                    thread.last_tick = Arc::downgrade(&payload);
                    subscriber.forward(&self.hub, topic, &message, parcel(Shared(payload)));
                }
                Some(_) => {}
            }
        }
    }

    #[inline(always)]
    pub(crate) fn dispatch(&mut self, message: &mut Message, timed: bool) {
        self.routed += 1;
        let unlisted;
        let route = match &message.topic {
            TopicRef::Resolved(index) => &self.routes[*index as usize],
            // A topic that nobody declared is not remembered: outsiders could invent any number.
            TopicRef::Named(topic) => match self.by_topic.get(&**topic) {
                Some(&index) => &self.routes[index as usize],
                None if message.is_a_fence() => return,
                None => {
                    unlisted = self.route_for(topic);
                    self.doubt(&unlisted, message.sender);
                    &unlisted
                }
            },
        };
        if self.is_watched {
            self.record(&route.topic, message, timed);
        }
        if route.subscribers.iter().any(|subscriber| subscriber.own_thread.is_some()) {
            return self.dispatch_across_threads(route, message, timed);
        }
        let incoming = Incoming { topic: &route.topic, message };
        route.subscribers.iter().for_each(|it| it.run(&self.hub, &incoming, timed));
    }

    /// Only to the instances that are paused, or only to the others.
    pub(super) fn dispatch_to(&mut self, message: &mut Message, is_paused: bool) {
        let topic = self.topic_of(message);
        let listed = self.by_topic.get(topic).map(|&index| self.routes[index as usize].clone());
        let mut route = listed.unwrap_or_else(|| self.route_for(topic));
        route.subscribers.retain(|it| self.pause.ids.contains(&it.id) == is_paused);
        if !is_paused {
            self.routed += 1;
            self.record(&route.topic, message, true);
        }
        self.share_out(&route, message, true);
    }

    #[inline(never)]
    fn dispatch_across_threads(&self, route: &Route, message: &mut Message, timed: bool) {
        let [only] = &route.subscribers[..] else { return self.share_out(route, message, timed) };
        let payload = std::mem::replace(&mut message.payload, parcel(()));
        only.forward(&self.hub, &route.topic, message, payload);
    }

    fn share_out(&self, route: &Route, message: &mut Message, timed: bool) {
        let payload = Arc::new(std::mem::replace(&mut message.payload, parcel(())));
        let (topic, share) = (&*route.topic, || parcel(Shared(payload.clone())));
        message.payload = share();
        for subscriber in &route.subscribers {
            match subscriber.own_thread {
                Some(_) => subscriber.forward(&self.hub, topic, message, share()),
                None => subscriber.run(&self.hub, &Incoming { topic, message }, timed),
            }
        }
    }

    /// `check` cannot see a topic that is known only at run time. A host has other ways to ask.
    #[inline(never)]
    fn doubt(&mut self, unlisted: &Route, sender: u32) {
        let is_other_instance = |it: &Subscriber| it.id != sender && !it.cell.is_of_the_host();
        if sender == HOST || unlisted.subscribers.iter().any(is_other_instance) {
            return;
        }
        let heard = self.routes.iter().filter(|it| it.subscribers.iter().any(is_other_instance));
        if let Some(meant) =
            self.near_misses.first_time(&unlisted.topic, heard.map(|it| &*it.topic))
            && let Some(name) = self.hub.name_of(sender)
        {
            tracing::warn!(
                "{name}: nobody hears {}; did you mean `{meant}`?",
                quoted(&unlisted.topic)
            );
        }
    }

    #[inline(never)]
    fn record(&self, topic: &str, message: &Message, timed: bool) {
        self.hub.pulse.enter(HOST);
        if let Some(script) = &self.script {
            let route = match message.topic {
                TopicRef::Resolved(index) => Some(index),
                TopicRef::Named(_) => self.by_topic.get(topic).copied(),
            };
            script.routes(&self.hub, (route, topic), message, timed);
        }
        if self.hub.rig.recorder.wants_messages && !bus::is_tick(topic) {
            let json = unshared(&*message.payload).to_value();
            let payload = json.unwrap_or_else(|error| format!("(not JSON: {error})").into());
            let event = || EventKind::Message { topic: topic.to_owned(), payload };
            self.hub.rig.recorder.record(self.hub.name_of(message.sender).as_deref(), event);
        }
    }
}

impl Subscriber {
    #[inline]
    fn run(&self, hub: &Hub, incoming: &Incoming<'_>, timed: bool) {
        if timed {
            run_timed(hub, &self.cell, self.handler, Some(incoming));
        } else {
            hub.pulse.enter(self.id);
            self.cell.call(self.handler, Some(incoming));
        }
    }

    fn forward(&self, hub: &Hub, topic: &str, of: &Message, payload: Parcel) {
        let Some(thread) = &self.own_thread else { return };
        let topic = if thread.is_by_pattern {
            TopicRef::Named(topic.into())
        } else {
            TopicRef::Resolved(0)
        };
        let message = Message { topic, sender: of.sender, weight: of.weight, payload };
        if !thread.lane.deliver(self.handler, hub.rig.halts.ended() as u16, message) {
            self.cell.health.count_drop();
            self.cell.report("messages to it are being dropped, because it cannot keep up");
        }
    }
}

/// Runs a handler on the main loop, and names its instance the first time that one is slow.
pub(super) fn run_timed(hub: &Hub, cell: &Cell, handler: u32, incoming: Option<&Incoming<'_>>) {
    hub.pulse.enter(cell.id());
    let [took, slowest_before] = cell.timed_call(handler, incoming);
    // On virtual time, an instance that may block is here through no fault of its own.
    if took >= SLOW && slowest_before < SLOW && !cell.traits.may_block {
        let cause =
            incoming.map_or("a timer".to_owned(), |incoming| format!("`{}`", incoming.topic));
        tracing::warn!(
            "{}: slow handler: {cause} held up the loop for {} ms; if it must block, give its \
             entry `thread: own`",
            cell.name,
            took.as_millis()
        );
    }
}
