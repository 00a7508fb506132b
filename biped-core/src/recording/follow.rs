//! Takes a robot through the steps of a tape, in place of its main loop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::entry::{Entry, nanos};
use super::overview::snapshot;
use super::player::{End, Player, RECORDED, State};
use super::reader::{Record, Route, damaged};
use super::recorder::with_json;
use super::replay::cast;
use super::verdict::{Cause, Deed, Step, What};
use crate::Robot;
use crate::bus::lane::{Message, TopicRef, queue};
use crate::bus::payload::parcel;
use crate::bus::timers::Address;
use crate::bus::{HALT, Json, LOG};
use crate::hal::Edge;
use crate::hal::backend::SeenEdge;
use crate::hal::lease::Deadline;
use crate::hal::tape::Tape;
use crate::instance::directory::Source;
use crate::instance::hub::{HOST, Hub};
use crate::runtime::script::{AFTER_A_WAIT, Mark, Script};
use crate::setup::offers::Offer;

impl Player {
    /// With `began`, each step waits for its time to pass in reality too.
    pub(super) fn follow(&self, robot: &mut Robot, began: Option<Instant>) {
        loop {
            robot.hub.pulse.rest();
            let mut play = self.play();
            play.skip_leftovers();
            if let Some(missing) = play.next_deed() {
                let cause = play.state.cause.clone();
                play.differ(Some(missing), None, &cause);
            }
            let Some(time) = (!play.has_run_out()).then(|| play.peek().map(|it| it.time)).flatten()
            else {
                return;
            };
            drop(play);
            self.bide(robot, began, time);
            self.take_step(robot, |_| true);
        }
    }

    /// Answers the host's questions, and drops what it publishes.
    fn bide(&self, robot: &mut Robot, began: Option<Instant>, time: u64) {
        loop {
            if robot.hub.take_attention() {
                robot.answer_calls();
                robot.hub.pulse.rest();
            }
            let left =
                began.map(|began| Duration::from_nanos(time).saturating_sub(began.elapsed()));
            let Some((began, left)) = began.zip(left).filter(|(_, left)| !left.is_zero()) else {
                return;
            };
            robot.hub.main.wait(Some(left));
            self.wind_to(time.min(nanos(began.elapsed())));
        }
    }

    /// Returns whether there was one.
    fn take_step(&self, robot: &mut Robot, is_wanted: fn(&Record) -> bool) -> bool {
        let mut play = self.play();
        play.peek();
        play.notice_overtakers();
        let noticed = std::mem::take(&mut play.state.noticed);
        play.state.note_published();
        drop(play);
        noticed.iter().for_each(|record| self.intrude(robot, record));
        let Some(record) = self.play().take_if(is_wanted) else { return false };
        robot.hub.pulse.enter(HOST);
        if let Err(error) = self.perform(robot, record) {
            self.play().end(End::Unreadable(error));
        }
        true
    }

    fn perform(&self, robot: &mut Robot, Record { time, entry }: Record) -> crate::Result<()> {
        let begin = |words: String| self.begin(time, Step::Other(words));
        match entry {
            Entry::Message { route, payload } => {
                let route = self.play().state.reader.route(route).clone();
                self.route(robot, time, route, payload)?;
            }
            Entry::Timers => self.fire_timers(robot, time),
            Entry::Rest { due } => self.rest(robot, due),
            Entry::Edge { pin, is_rising, time: at, lost } => {
                let level = if is_rising { "high" } else { "low" };
                begin(format!("GPIO {pin} going {level}"));
                let edge = if is_rising { Edge::Rising } else { Edge::Falling };
                let modelled_at = Some(Duration::from_nanos(at));
                let seen = SeenEdge { modelled_at, lost, ..SeenEdge::new(edge, Instant::now()) };
                let sink = self.play().state.sinks.get(&pin).cloned();
                sink.inspect(|sink| sink(seen));
            }
            Entry::Ask { instance, call, arguments } => {
                begin(format!("the call `{call}` of {instance}"));
                let arguments = Json::parse(arguments).map_err(damaged)?;
                // While instances start or are swapped, only the directory has them.
                let member = robot.instances().find(|it| it.name() == instance);
                let found = member.and_then(|it| Some((it.cell.clone(), it.call_index(&call)?)));
                let listed = || {
                    let cell = robot.hub.started(&instance)?;
                    let Source::Call { index, .. } = cell.question(&call)? else { return None };
                    Some((cell, index))
                };
                if let Some((cell, index)) = found.or_else(listed) {
                    // Only what it does counts, and not what it answers.
                    let _answer = cell.ask(index, &arguments);
                }
            }
            Entry::Supervise => {
                self.timeline.begin_step(time);
                robot.supervise();
            }
            Entry::Resume => {
                begin("the end of a halt".to_owned());
                robot.end_halt();
            }
            Entry::Reload { config } => {
                begin("a reload".to_owned());
                let plan = cast(snapshot(&config)?, &mut self.played.write())?;
                // One that was refused is refused again, or its outputs differ.
                let _changes = robot.switch_to(plan);
            }
            Entry::Stop if robot.is_running() => {
                begin("the stop".to_owned());
                // As the recorded run may have, for a failure.
                let _outcome = robot.shut_down();
            }
            entry => self.intrude(robot, &Record { time, entry }),
        }
        Ok(())
    }

    fn begin(&self, time: u64, step: Step) {
        self.timeline.begin_step(time);
        self.state.lock().cause = Arc::new(Cause { time: Duration::from_nanos(time), step });
    }

    fn intrude(&self, robot: &Robot, record: &Record) {
        let rig = &robot.hub.rig;
        match &record.entry {
            Entry::Halt { overtakes } => {
                let is_news = *overtakes || robot.hub.bar(RECORDED);
                robot.hub.make_safe(is_news.then_some(RECORDED));
            }
            Entry::Lapse { instance, device, overtakes } => {
                let Some(holder) = robot.instances().find(|it| it.name() == instance) else {
                    return;
                };
                let (owner, mut claims) = (holder.cell.owner(), holder.claims().cloned());
                match device.as_ref().map(|named| claims.find(|it| it.to_string() == *named)) {
                    // It has been told already, and may have renewed its lease since.
                    None if *overtakes => _ = rig.lapse(owner, None),
                    Some(None) => {}
                    device => rig.meet(Deadline::Lease(owner, device.flatten().map(Arc::new))),
                }
            }
            _ => {}
        }
    }

    fn fire_timers(&self, robot: &mut Robot, time: u64) {
        self.begin(time, Step::Timer(None, None));
        robot.fire_timers(Duration::from_nanos(time));
    }

    /// The recorded robot had nothing to do before `due`, so this one must do nothing either.
    fn rest(&self, robot: &mut Robot, due: Option<u64>) {
        while !self.is_over() {
            robot.supervise();
            let cause = self.state.lock().cause.clone();
            if let Some((_, deed, cause)) = self.next_own(robot, &cause) {
                return self.play().differ(None, Some(deed), &cause);
            }
            if let Some(stop) = robot.hub.stop_cause.get() {
                let deed = Deed { instance: stop.instance().to_owned(), what: What::Stop };
                return self.play().differ(None, Some(deed), &cause);
            }
            let woke = self.play().peek().map_or(0, |next| next.time);
            let is_new = |&time: &u64| time < woke.min(due.unwrap_or(u64::MAX));
            let Some(time) = robot.next_due().map(nanos).filter(is_new) else { return };
            self.wind_to(time);
            self.fire_timers(robot, time);
        }
    }

    /// The next message that an instance has published in this run. All others are on the tape.
    fn next_own(
        &self,
        robot: &mut Robot,
        otherwise: &Arc<Cause>,
    ) -> Option<(Message, Deed, Arc<Cause>)> {
        loop {
            let message = robot.next_message()?;
            let cause = self.state.lock().causes.pop_front().unwrap_or_else(|| otherwise.clone());
            let sender = robot.hub.member(message.sender).filter(|cell| !cell.is_played());
            if let Some(sender) = sender.filter(|_| !message.is_a_fence()) {
                let topic = robot.router.topic_of(&message).to_owned();
                let what = What::Message { topic, payload: with_json(&message, <[u8]>::to_vec) };
                return Some((message, Deed { instance: sender.name.to_string(), what }, cause));
            }
        }
    }

    fn route(
        &self,
        robot: &mut Robot,
        time: u64,
        route: Arc<Route>,
        payload: Vec<u8>,
    ) -> crate::Result<()> {
        let before = self.state.lock().cause.clone();
        let cause = Cause::message(Duration::from_nanos(time), route.clone(), &payload);
        let message = match route.sender.clone().filter(|sender| !self.is_played(sender)) {
            Some(instance) => {
                let what = What::Message { topic: route.topic.clone(), payload };
                match (self.next_own(robot, &before), Deed { instance, what }) {
                    (Some((message, own, _)), recorded) if own.what == recorded.what => {
                        self.state.lock().outputs += 1;
                        message
                    }
                    (own, recorded) => {
                        let (own, cause) = own.map(|(_, own, cause)| (own, cause)).unzip();
                        self.play().differ(Some(recorded), own, &cause.unwrap_or(before));
                        return Ok(());
                    }
                }
            }
            None => {
                let sender = route.sender.as_ref().and_then(|name| self.play().cell(name));
                let (topic, sender) =
                    (route.topic.as_str().into(), sender.map_or(HOST, |it| it.id()));
                let payload = parcel(Json::verbatim(payload).map_err(damaged)?);
                Message { topic: TopicRef::Named(topic), sender, weight: 0, payload }
            }
        };
        self.timeline.begin_step(time);
        // A line in the log is seldom the cause of anything.
        if route.topic != LOG {
            self.state.lock().cause = Arc::new(cause);
        }
        if route.topic == HALT
            && self.is_of_first_release()
            && !robot.is_halted()
            && robot.hub.bar(RECORDED)
        {
            robot.hub.make_safe(Some(route.sender.as_deref().unwrap_or(RECORDED)));
        }
        robot.route_around_pause(message);
        Ok(())
    }
}

impl State {
    /// Gives the messages that are new in the loop's queue the cause of the step so far.
    fn note_published(&mut self) {
        self.causes.resize(queue::len(), self.cause.clone());
    }
}

impl Script for Player {
    fn mark(&self, hub: &Arc<Hub>, mark: Mark<'_>) {
        match mark {
            Mark::Launch { .. } => {
                self.hub.get_or_init(|| Arc::downgrade(hub));
                let launch = self.play().take_if(|_| true);
                self.timeline.begin_step(launch.map_or(0, |it| it.time));
            }
            Mark::Fires(Address { instance, handler }) => {
                let mut state = self.state.lock();
                state.note_published();
                let origin = state.origins.get(&(instance, handler)).cloned().flatten();
                let step = Step::Timer(hub.name_of(instance), origin);
                state.cause = Arc::new(Cause { time: state.cause.time, step });
            }
            Mark::Reload(_) => {
                self.state.lock().origins.retain(|&(id, _), _| hub.name_of(id).is_some());
            }
            Mark::Built(instance) => {
                let readings = instance.wiring.offers.iter().filter_map(|offer| match offer {
                    Offer::Reading(reading) => Some(reading.clone()),
                    _ => None,
                });
                let known = (Arc::downgrade(&instance.cell), readings.collect());
                self.state.lock().cells.insert(instance.name().to_owned(), known);
            }
            _ => {}
        }
    }

    fn routes(&self, _: &Hub, _: (Option<u32>, &str), _: &Message, _: bool) {}

    fn catch_up(&self, robot: &mut Robot, instance: &str) {
        let comes_between = |record: &Record| {
            use Entry::{Ask, Edge, Halt, Lapse, Message, Timers};
            matches!(
                record.entry,
                Message { .. } | Ask { .. } | Halt { .. } | Lapse { .. } | Timers | Edge { .. }
            )
        };
        let is_on_the_tape = instance != AFTER_A_WAIT || !self.is_of_first_release();
        if is_on_the_tape && !self.is_played(instance) {
            while self.take_step(robot, comes_between) {}
            let is_this = |it: &Record| matches!(&it.entry, Entry::CatchUp { instance: its } if its == instance);
            self.play().take_if(is_this);
        }
    }

    fn was_refused_by(&self, instance: &str) -> bool {
        let is_this =
            |it: &Record| matches!(&it.entry, Entry::Refusal { instance: its } if its == instance);
        (instance.is_empty() || self.is_played(instance)) && self.play().take_if(is_this).is_some()
    }
}
