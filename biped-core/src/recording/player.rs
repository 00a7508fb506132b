//! Answers a replay's modules from the tape, and compares what they do with it.

use std::collections::{BTreeSet, VecDeque};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard, RwLock};

use super::entry::{Entry, error_from};
use super::output::Output;
use super::reader::{Reader, Record};
use super::timeline::{Keeper, Look, Timeline};
use super::verdict::{Cause, Deed, Difference, Ending, Step, What};
use crate::event::{Event, Observer};
use crate::hal::Pin;
use crate::hal::backend::TimedEdgeSink;
use crate::hal::tape::{Act, Answer, LoopLock, Note, Tape};
use crate::instance::cell::Cell;
use crate::instance::hub::Hub;
use crate::plan::ReadingInfo;
use crate::{Clock, Error};

pub(super) struct Player {
    pub(super) timeline: Timeline,
    pub(super) played: RwLock<BTreeSet<String>>,
    pub(super) hub: OnceLock<Weak<Hub>>,
    pub(super) state: Mutex<State>,
    is_over: AtomicBool,
    is_of_first_release: bool,
}

pub(super) struct State {
    pub(super) reader: Reader,
    head: Option<Record>,
    /// Halts and lapses that lie before the head, in the middle of a step.
    overtakers: Vec<Record>,
    /// Those that have been noticed, but whose outputs are not safe yet.
    pub(super) noticed: Vec<Record>,
    pub(super) cells: HashMap<String, (Weak<Cell>, Vec<Arc<ReadingInfo>>)>,
    pub(super) sinks: HashMap<u8, Arc<TimedEdgeSink>>,
    pub(super) cause: Arc<Cause>,
    /// The cause of each message in the loop's queue.
    pub(super) causes: VecDeque<Arc<Cause>>,
    /// What each timer goes back to, by the id of its instance and its handler.
    pub(super) origins: HashMap<(u32, u32), Option<Arc<Cause>>>,
    pub(super) outputs: u64,
    pub(super) end: Option<End>,
}

pub(super) enum End {
    Of(Ending),
    Differs(Difference),
    Unreadable(Error),
}

/// The cause of a halt from outside, which a recording does not have.
pub(super) const RECORDED: &str = "the recording";
/// More than a halt and the leases of any robot that one handler could hold up.
const MAX_OVERTAKERS: usize = 4096;

impl Player {
    pub(super) fn new(
        reader: Reader,
        played: BTreeSet<String>,
        is_of_first_release: bool,
    ) -> Arc<Self> {
        let cause = Arc::new(Cause { time: Duration::ZERO, step: Step::Other("the start".into()) });
        let (head, overtakers, noticed, cells, sinks, causes, origins, outputs, end) =
            Default::default();
        let state = State {
            reader,
            head,
            overtakers,
            noticed,
            cells,
            sinks,
            cause,
            causes,
            origins,
            outputs,
            end,
        };
        Arc::new_cyclic(|this: &Weak<Self>| Self {
            timeline: Timeline::new(Clock::virtual_time(), this.clone()),
            played: played.into(),
            hub: OnceLock::new(),
            state: state.into(),
            is_over: AtomicBool::new(false),
            is_of_first_release,
        })
    }

    /// It compares the outputs that use no wire.
    pub(super) fn observer(self: &Arc<Self>) -> Observer {
        let this = self.clone();
        let see = move |event: &Event| {
            if let Some(instance) = event.instance.clone().filter(|it| !this.is_played(it))
                && let Some(Output::Other { kind, json }) = Output::of(&event.kind)
                && this.loop_lock().counts()
            {
                this.play().expect(Deed { instance, what: What::Other { kind, json } });
            }
        };
        Observer { see: Box::new(see), sees_messages: false }
    }

    pub(super) fn is_played(&self, instance: &str) -> bool {
        self.played.read().contains(instance)
    }

    pub(super) fn play(&self) -> Play<'_> {
        Play { player: self, state: self.state.lock() }
    }

    pub(super) fn wind_to(&self, time: u64) {
        let clock = &self.timeline.clock;
        clock.delay(Duration::from_nanos(time).saturating_sub(clock.now()));
    }
}

/// The tape, while no module code runs.
pub(super) struct Play<'p> {
    player: &'p Player,
    pub(super) state: MutexGuard<'p, State>,
}

impl Play<'_> {
    /// The next record that concerns those who are run.
    pub(super) fn peek(&mut self) -> Option<&Record> {
        while self.state.head.is_none() && self.state.end.is_none() {
            match self.state.reader.next() {
                Ok(Some(record)) => self.state.head = self.sift(record),
                Ok(None) => return None,
                Err(error) => self.end(End::Unreadable(error)),
            }
        }
        self.state.head.as_ref().filter(|_| self.state.end.is_none())
    }

    /// Shows what those who are played have done.
    fn sift(&mut self, Record { time, entry }: Record) -> Option<Record> {
        let is_played = |instance: &str| self.player.is_played(instance);
        match entry {
            Entry::Event { instance, output } if is_played(&instance) => {
                let (time, kind) = (Duration::from_nanos(time), output.into_kind()?);
                let event = Event { time, instance: Some(instance), kind };
                self.player.hub.get()?.upgrade()?.rig.recorder.show(&event);
            }
            Entry::Reading { instance, name, value } if is_played(&instance) => {
                let (_, readings) = self.state.cells.get(&instance)?;
                readings.iter().find(|it| it.name() == name)?.restore(&value);
            }
            Entry::Halt { overtakes: true } | Entry::Lapse { overtakes: true, .. } => {
                if self.state.overtakers.len() + self.state.noticed.len() < MAX_OVERTAKERS {
                    self.state.overtakers.push(Record { time, entry });
                }
            }
            Entry::Exchange { ref instance, .. }
            | Entry::Clock { ref instance, .. }
            | Entry::CatchUp { ref instance }
                if is_played(instance) => {}
            Entry::Event { output: Output::Other { .. }, .. } => {
                return Some(Record { time, entry });
            }
            Entry::Event { .. } | Entry::Reading { .. } => {}
            Entry::Stray { .. } | Entry::Linked { .. } => {}
            entry => return Some(Record { time, entry }),
        }
        None
    }

    pub(super) fn take_if(&mut self, is_wanted: impl FnOnce(&Record) -> bool) -> Option<Record> {
        self.peek().filter(|record| is_wanted(record))?;
        self.notice_overtakers();
        self.state.head.take().inspect(|record| self.player.wind_to(record.time))
    }

    /// Changes what modules can see. The rest of it needs the wires, which one of them may hold.
    pub(super) fn notice_overtakers(&mut self) {
        let Some(hub) = self.player.hub.get().and_then(Weak::upgrade) else { return };
        for record in std::mem::take(&mut self.state.overtakers) {
            match &record.entry {
                Entry::Lapse { instance, device: None, .. } => {
                    self.cell(instance).inspect(|cell| hub.rig.mark_as_lapsed(cell.owner()));
                }
                Entry::Halt { .. } => _ = hub.bar(RECORDED),
                _ => {}
            }
            self.state.noticed.push(record);
        }
    }

    pub(super) fn cell(&self, name: &str) -> Option<Arc<Cell>> {
        self.state.cells.get(name)?.0.upgrade()
    }

    /// Passes over what a changed robot may not have come for, and need not.
    pub(super) fn skip_leftovers(&mut self) {
        let is_leftover = |record: &Record| {
            matches!(
                record.entry,
                Entry::Clock { .. }
                    | Entry::CatchUp { .. }
                    | Entry::Refusal { .. }
                    | Entry::Exchange { act: Act::Open(_), .. }
            )
        };
        while self.take_if(is_leftover).is_some() {}
    }

    /// The output that the tape has next, if that comes before the next step.
    pub(super) fn next_deed(&mut self) -> Option<Deed> {
        let (instance, what) = match &self.peek()?.entry {
            Entry::Exchange { instance, device, act, .. } => {
                (instance, What::Exchange { device: device.clone(), act: act.clone() })
            }
            Entry::Event { instance, output: Output::Other { kind, json } } => {
                (instance, What::Other { kind: kind.clone(), json: json.clone() })
            }
            _ => return None,
        };
        Some(Deed { instance: instance.clone(), what })
    }

    /// Gives the record of this output, or ends the replay.
    fn expect(&mut self, deed: Deed) -> Option<Record> {
        self.skip_leftovers();
        self.compare(deed)
    }

    fn compare(&mut self, deed: Deed) -> Option<Record> {
        let recorded = self.next_deed();
        // A wire keeps its name when an instance gets a new one.
        if recorded.as_ref().is_some_and(|it| it.what == deed.what) {
            self.state.outputs += 1;
            return self.take_if(|_| true);
        }
        self.notice_overtakers();
        let is_halt = |record: &Record| matches!(record.entry, Entry::Halt { .. });
        // Then the recorded run had this one barred.
        if !self.state.noticed.iter().any(is_halt) && !self.has_run_out() {
            let cause = self.state.cause.clone();
            self.differ(recorded, Some(deed), &cause);
        }
        None
    }

    /// Ends the replay if the tape has nothing more.
    pub(super) fn has_run_out(&mut self) -> bool {
        let ending = match self.peek().map(|record| &record.entry) {
            None => Ending::CutOff,
            Some(Entry::Gap) => Ending::Gap,
            Some(Entry::End | Entry::Launch { .. } | Entry::NoLaunch) => Ending::Whole,
            Some(_) => return false,
        };
        self.end(End::Of(ending));
        true
    }

    pub(super) fn differ(&mut self, recorded: Option<Deed>, replayed: Option<Deed>, cause: &Cause) {
        let (recorded, replayed) = (recorded.as_ref(), replayed.as_ref());
        let mut instances =
            Vec::from_iter([recorded, replayed].into_iter().flatten().map(|it| &*it.instance));
        instances.dedup();
        self.end(End::Differs(Difference {
            time: self.player.timeline.clock.now(),
            instance: instances.join(" or "),
            recorded: recorded.map(|it| it.in_words(replayed)),
            replayed: replayed.map(|it| it.in_words(recorded)),
            cause: cause.to_string(),
        }));
    }

    /// The first end stands.
    pub(super) fn end(&mut self, end: End) {
        self.state.end.get_or_insert(end);
        self.player.is_over.store(true, Ordering::Relaxed);
    }
}

impl Keeper for Player {
    fn timeline(&self) -> &Timeline {
        &self.timeline
    }

    fn later(&self, look: &Look<'_>) -> Option<u64> {
        let is_due = |record: &Record| match &record.entry {
            Entry::Clock { instance, read } => instance == look.instance && *read <= look.read,
            _ => false,
        };
        let recorded = self.play().take_if(is_due).map(|record| record.time.max(look.time));
        // A module that waits for the clock must get there, even where the tape has ended.
        recorded.or_else(|| self.is_over().then(|| look.time.saturating_add(1_000_000)))
    }
}

impl Tape for Player {
    fn loop_lock(&self) -> &LoopLock {
        &self.timeline.loop_lock
    }

    fn is_replay(&self) -> bool {
        true
    }

    fn is_of_first_release(&self) -> bool {
        self.is_of_first_release
    }

    fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Relaxed)
    }

    fn clock_of(&self, instance: &Arc<str>) -> Clock {
        self.timeline.clock_of(instance)
    }

    fn exchange(
        &self,
        [instance, device]: [&str; 2],
        act: Act<&[u8]>,
        _: &mut dyn FnMut() -> Answer,
    ) -> Answer {
        let what = What::Exchange { device: device.to_owned(), act: owned(act) };
        let deed = Deed { instance: instance.to_owned(), what };
        let is_its_opening = |record: &Record| match &record.entry {
            Entry::Exchange { device: its, act: Act::Open(_), .. } => its == device,
            _ => false,
        };
        let record =
            self.loop_lock().counts().then(|| self.play()).and_then(|mut play| match act {
                // A pin that is shared was perhaps opened by one who is played.
                Act::Open(_) => {
                    play.peek().is_some_and(is_its_opening).then(|| play.compare(deed))?
                }
                _ => play.expect(deed),
            });
        match (record.map(|it| it.entry), act) {
            (Some(Entry::Exchange { answer, .. }), _) => answer.map_err(error_from),
            (_, Act::Look | Act::Transfer { reads: 1.., .. }) => {
                Err(io::Error::other("the recording has no answer to this"))
            }
            _ => Ok(Vec::new()),
        }
    }

    fn pass_edges(&self, pin: Pin, sink: TimedEdgeSink) -> TimedEdgeSink {
        self.state.lock().sinks.insert(pin.number(), Arc::new(sink));
        Box::new(|_| {})
    }

    fn note(&self, note: Note<'_>) {
        if let Note::Timer(instance, handler) = note {
            let mut state = self.state.lock();
            let origin = match &state.cause.step {
                Step::Timer(_, origin) => origin.clone(),
                _ => Some(state.cause.clone()),
            };
            state.origins.insert((instance, handler), origin);
        }
    }
}

fn owned(act: Act<&[u8]>) -> Act<Vec<u8>> {
    match act {
        Act::Open(setting) => Act::Open(setting),
        Act::Level(level) => Act::Level(level),
        Act::Wave { hz, duty } => Act::Wave { hz, duty },
        Act::Transfer { write, reads } => Act::Transfer { write: write.to_vec(), reads },
        Act::Look => Act::Look,
    }
}
