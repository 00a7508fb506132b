//! Writes down what a running robot does.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::Value;

use super::entry::{Borrowed, Entry, nanos, number_of};
use super::output::Output;
use super::spool::Spool;
use super::timeline::{Keeper, Look, Timeline};
use crate::bus::lane::Message;
use crate::event::{Event, Observer};
use crate::hal::backend::{SeenEdge, TimedEdgeSink};
use crate::hal::tape::{Act, Answer, LoopLock, Note, Tape};
use crate::hal::{Edge, Pin};
use crate::instance::hub::Hub;
use crate::instance::reading::Watcher;
use crate::plan::snapshot::Snapshot;
use crate::runtime::script::{Mark, Script};
use crate::{Clock, Plan, Robot};

/// How far the time that a module sees may lag, in nanoseconds.
const MAX_LAG: u64 = 100_000;
/// In a storm, reading the clock for each message would cost as much as recording it.
const MESSAGES_PER_LOOK: u64 = 64;
/// How long the loop waits for a writer that has fallen behind, for each block.
const PATIENCE: Duration = Duration::from_millis(2);
const MAX_EDGES: usize = 4096;

pub(super) struct Recorder {
    this: Weak<Self>,
    timeline: Timeline,
    spool: Arc<Spool>,
    hub: OnceLock<Weak<Hub>>,
    edges: Mutex<VecDeque<(Pin, SeenEdge, Arc<TimedEdgeSink>)>>,
}

impl Recorder {
    pub(super) fn plug(spool: Arc<Spool>, clock: &Clock) -> (Arc<dyn Script>, Observer) {
        let recorder = Arc::new_cyclic(|this: &Weak<Self>| Self {
            this: this.clone(),
            timeline: Timeline::new(clock.clone(), this.clone()),
            spool: spool.clone(),
            hub: OnceLock::new(),
            edges: Mutex::default(),
        });
        let see = move |Event { time, instance, kind }: &Event| {
            if let Some((instance, output)) = instance.as_deref().zip(Output::of(kind)) {
                spool.push(nanos(*time), &Entry::Event { instance, output });
            }
        };
        (recorder, Observer { see: Box::new(see), sees_messages: false })
    }

    fn write(&self, entry: &Borrowed<'_>) {
        let is_behind = self.spool.push(self.timeline.now(), entry);
        // On real time this may be a halt, or hold a wire that one needs.
        self.heed(is_behind && self.timeline.clock.is_virtual());
    }

    fn step(&self, time: u64, entry: &Borrowed<'_>) {
        self.timeline.begin_step(time);
        self.heed(self.spool.push(time, entry));
    }

    #[inline]
    fn heed(&self, is_behind: bool) {
        if is_behind {
            self.spool.let_catch_up((!self.timeline.clock.is_virtual()).then_some(PATIENCE));
        }
    }

    /// When too many wait, the oldest gives way, so that the last always tells the level.
    fn hold_edge(&self, pin: Pin, seen: SeenEdge, sink: Arc<TimedEdgeSink>) {
        let time = seen.modelled_at.unwrap_or_else(|| self.timeline.clock.time_of(seen.at));
        let mut edges = self.edges.lock();
        edges.push_back((pin, SeenEdge { modelled_at: Some(time), ..seen }, sink));
        if edges.len() > MAX_EDGES
            && let Some(oldest) = edges.iter().position(|(its, ..)| *its == pin)
            && let Some(next) = (oldest + 1..edges.len()).find(|&index| edges[index].0 == pin)
        {
            edges[next].1.lost =
                edges[next].1.lost.saturating_add(edges[oldest].1.lost.saturating_add(1));
            edges.remove(oldest);
        }
        drop(edges);
        self.hub.get().and_then(Weak::upgrade).inspect(|hub| hub.call_attention());
    }

    fn tell_edges(&self) {
        let edges = std::mem::take(&mut *self.edges.lock());
        for (pin, seen, sink) in edges {
            let (is_rising, time) = (seen.edge == Edge::Rising, seen.modelled_at.map_or(0, nanos));
            let entry = Entry::Edge { pin: pin.number(), is_rising, time, lost: seen.lost };
            self.step(self.timeline.now(), &entry);
            sink(seen);
        }
    }
}

/// What has a thread of its own has no place in the loop's order, and so is played.
fn config_of(plan: &Plan) -> String {
    let cells = plan.instances().iter().map(|instance| &instance.cell);
    cells.filter(|cell| cell.traits.may_block).for_each(|cell| cell.set_played());
    serde_json::to_string(&Snapshot::of(plan)).expect("its keys are all text")
}

/// Gives `look` the payload as JSON, or as a text that says why it is none.
#[inline]
pub(super) fn with_json<R>(message: &Message, look: impl FnOnce(&[u8]) -> R) -> R {
    const KEPT_BYTES: usize = 64 << 10;
    thread_local!(static JSON: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    JSON.with_borrow_mut(|json| {
        json.clear();
        json.shrink_to(KEPT_BYTES);
        if let Err(error) = crate::bus::payload::unshared(&*message.payload).write_json(json) {
            *json = Value::from(format!("(not JSON: {error})")).to_string().into();
        }
        look(json)
    })
}

impl Keeper for Recorder {
    fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    fn later(&self, look: &Look<'_>) -> Option<u64> {
        let is_exact = look.has_waited || self.timeline.clock.is_virtual();
        let now = self.timeline.now();
        (now > look.time.saturating_add(if is_exact { 0 } else { MAX_LAG })).then(|| {
            self.spool.push(now, &Entry::Clock { instance: look.instance, read: look.read });
            now
        })
    }
}

impl Tape for Recorder {
    fn loop_lock(&self) -> &LoopLock {
        &self.timeline.loop_lock
    }

    fn is_replay(&self) -> bool {
        false
    }

    fn is_over(&self) -> bool {
        false
    }

    fn clock_of(&self, instance: &Arc<str>) -> Clock {
        self.timeline.clock_of(instance)
    }

    fn exchange(
        &self,
        [instance, device]: [&str; 2],
        act: Act<&[u8]>,
        wire: &mut dyn FnMut() -> Answer,
    ) -> Answer {
        let answer = wire();
        if self.loop_lock().counts() {
            let fault = answer.as_ref().map_err(|error| (number_of(error), error.to_string()));
            let answer = fault.as_ref().map(|it| &it[..]).map_err(|(kind, text)| (*kind, &**text));
            self.write(&Entry::Exchange { instance, device, act, answer });
        }
        answer
    }

    fn pass_edges(&self, pin: Pin, sink: TimedEdgeSink) -> TimedEdgeSink {
        let (this, sink) = (self.this.clone(), Arc::new(sink));
        Box::new(move |seen| _ = this.upgrade().map(|it| it.hold_edge(pin, seen, sink.clone())))
    }

    fn note(&self, note: Note<'_>) {
        let overtakes = !self.loop_lock().is_mine();
        match note {
            Note::Ask { instance, call, arguments } => {
                self.step(self.timeline.now(), &Entry::Ask { instance, call, arguments });
            }
            Note::Halt { is_mid_turn } => {
                self.write(&Entry::Halt { overtakes: overtakes || is_mid_turn })
            }
            Note::Lapse { instance, device } => {
                let device = device.map(ToString::to_string);
                self.write(&Entry::Lapse { instance, device: device.as_deref(), overtakes });
            }
            Note::Timer(..) => {}
            Note::Stray(instance) => self.write(&Entry::Stray { instance }),
            Note::Linked(instance) => self.write(&Entry::Linked { instance }),
        }
    }
}

impl Script for Recorder {
    fn mark(&self, hub: &Arc<Hub>, mark: Mark<'_>) {
        let step = |entry: &Borrowed<'_>| self.step(self.timeline.now(), entry);
        match mark {
            Mark::Launch { plan, keep_going, calls_roll } => {
                self.hub.get_or_init(|| Arc::downgrade(hub));
                let (config, loop_period) = (&*config_of(plan), nanos(hub.loop_period));
                step(&Entry::Launch { config, loop_period, keep_going, calls_roll });
            }
            Mark::NoLaunch => self.write(&Entry::NoLaunch),
            Mark::Built(instance) => {
                for reading in instance.readings() {
                    let names = [instance.name(), reading.name()].map(str::to_owned);
                    let (recorder, last) = (self.this.clone(), Mutex::default());
                    reading.watcher.get_or_init(|| Box::new(Changes { recorder, names, last }));
                    reading.tell_watcher();
                }
            }
            Mark::Rest { due } => {
                let entry = Entry::Rest { due: due.map(nanos) };
                self.heed(self.spool.push(self.timeline.step_time(), &entry));
            }
            Mark::Timers(now) => self.step(nanos(now), &Entry::Timers),
            Mark::Fires(_) => {}
            Mark::Edges => self.tell_edges(),
            Mark::Failures if hub.failures.lock().is_empty() => {}
            Mark::Failures => step(&Entry::Supervise),
            Mark::Resume => step(&Entry::Resume),
            Mark::Reload(plan) => step(&Entry::Reload { config: &config_of(plan) }),
            Mark::Refusal(instance) => self.write(&Entry::Refusal { instance }),
            Mark::Stop => step(&Entry::Stop),
        }
    }

    fn routes(&self, hub: &Hub, route: (Option<u32>, &str), message: &Message, is_timed: bool) {
        let looks = is_timed || self.timeline.steps().is_multiple_of(MESSAGES_PER_LOOK);
        let time = if looks { self.timeline.now() } else { self.timeline.step_time() };
        self.timeline.begin_step(time);
        let key = route.0.map(|index| (index, message.sender));
        let names = || (route.1, hub.member(message.sender).map(|cell| cell.name.clone()));
        self.heed(with_json(message, |json| self.spool.push_message(time, (key, names), json)));
    }

    fn catch_up(&self, _: &mut Robot, instance: &str) {
        self.spool.forget_routes();
        self.write(&Entry::CatchUp { instance });
    }

    fn was_refused_by(&self, _: &str) -> bool {
        false
    }
}

/// Records a reading whenever it is set to another value.
struct Changes {
    recorder: Weak<Recorder>,
    /// The instance's, and the reading's.
    names: [String; 2],
    last: Mutex<Value>,
}

impl Watcher for Changes {
    fn see(&self, value: Value) {
        let ([instance, name], mut last) = (&self.names, self.last.lock());
        if let Some(recorder) = self.recorder.upgrade().filter(|_| *last != value) {
            recorder.write(&Entry::Reading { instance, name, value: &value.to_string() });
            *last = value;
        }
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Changes").field(&self.names).finish()
    }
}
