//! Hearing inputs change. All the pins of an instance share one queue, which keeps their order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::Setup;
use crate::hal::{Change, Edge, InputPin, Pin};
use crate::{Context, Result, Timer};

/// For each listener. Then its oldest gives way, so that the last one always tells the level.
const MAX_WAITING: usize = 256;
/// Few enough that the loop routes what they publish before the next batch.
const BATCH: usize = 32;

type Handler<M> = Box<dyn FnMut(&mut M, Change, &mut Context) -> Result<()> + Send>;

/// Hearing inputs.
impl<M: 'static> Setup<'_, M> {
    /// Runs `handler` at each change of an input.
    pub fn on_edge(
        &mut self,
        input: &InputPin,
        mut handler: impl FnMut(&mut M, Edge, &mut Context) -> Result<()> + Send + 'static,
    ) {
        self.on_change(input, Duration::ZERO, move |it, change, cx| handler(it, change.edge, cx));
    }

    /// As [`on_edge`](Self::on_edge), with the time of each change. The changes of all of the
    /// instance's inputs come in the order in which they happened.
    ///
    /// With a `debounce`, a change is told once the new level has held for that long. After a halt
    /// or a reload, each input whose level is not the one last told tells its last change.
    pub fn on_change(
        &mut self,
        input: &InputPin,
        debounce: Duration,
        handler: impl FnMut(&mut M, Change, &mut Context) -> Result<()> + Send + 'static,
    ) {
        let edges = self.declared.edges.take().unwrap_or_else(|| self.new_edges());
        let listener = Listener {
            handler: Box::new(handler),
            pin: input.pin,
            debounce,
            told: None,
            latest: None,
        };
        edges.listeners.lock().push(listener);
        let (index, queue) = (edges.queue.lock().add_listener(), edges.queue.clone());
        let (arrived, cell) = (edges.arrived.clone(), Arc::downgrade(self.cell));
        let generation = self.cell.generation();
        input.listen(Box::new(move |seen| {
            let cell = cell.upgrade().filter(|cell| cell.generation() == generation);
            let Some((cell, hub)) = cell.as_ref().and_then(|it| Some((it, it.hub()?))) else {
                return;
            };
            let time = seen.modelled_at.unwrap_or_else(|| hub.clock().time_of(seen.at));
            let change = Change { edge: seen.edge, time };
            let lost = u64::from(seen.lost) + u64::from(!queue.lock().push(index, change));
            arrived.soon();
            if lost > 0 {
                cell.health.count_drops(lost);
                cell.report("edges are being dropped, because they come too fast");
            }
        }));
        self.declared.edges = Some(edges);
    }

    fn new_edges(&mut self) -> Box<Edges<M>> {
        // Two timers, since the end of a debounce must not put off an edge that has just come.
        let next = self.declared.handlers.len() as u32;
        let [arrived, settled] = [next, next + 1].map(|it| Timer::new(self.cell.clone(), it));
        let edges = Edges { queue: Arc::default(), listeners: Arc::default(), arrived, settled };
        for edges in [edges.share(), edges.share()] {
            self.timer(move |module, cx| edges.deliver(module, cx));
        }
        Box::new(edges)
    }
}

pub(super) struct Edges<M> {
    queue: Arc<Mutex<Queue>>,
    listeners: Arc<Mutex<Vec<Listener<M>>>>,
    arrived: Timer,
    settled: Timer,
}

impl<M> Edges<M> {
    fn share(&self) -> Self {
        let Self { queue, listeners, arrived, settled } = self;
        let (queue, listeners) = (queue.clone(), listeners.clone());
        Self { queue, listeners, arrived: arrived.clone(), settled: settled.clone() }
    }

    fn missed_by(&self, index: usize, listener: &Listener<M>) -> Option<Change> {
        let queue = self.queue.lock();
        let queued = queue.changes.iter().filter(|&&(its, _)| its == index).map(|&(_, it)| it);
        let mut untold = listener.latest.into_iter().chain(queued).peekable();
        let known = listener.told.unwrap_or(opposite(untold.peek()?.edge));
        untold.last().filter(|last| last.edge != known)
    }

    pub(super) fn missed(&self) -> Vec<(Pin, Change)> {
        let listeners = self.listeners.lock();
        listeners
            .iter()
            .enumerate()
            .filter_map(|(index, it)| Some((it.pin, self.missed_by(index, it)?)))
            .collect()
    }

    /// What it has heard by itself is newer.
    pub(super) fn inherit(&self, missed: &[(Pin, Change)]) {
        for (index, listener) in self.listeners.lock().iter().enumerate() {
            let (mut queue, own) =
                (self.queue.lock(), missed.iter().find(|it| it.0 == listener.pin));
            if let Some(&(_, change)) = own.filter(|_| queue.counts[index] == 0) {
                queue.push(index, change);
                self.arrived.soon();
            }
        }
    }

    /// Tells at once which levels are new, and forgets how they came to be so.
    pub(super) fn tell_missed(&self, module: &mut M, cx: &mut Context) -> Result<()> {
        let mut listeners = self.listeners.lock();
        for (index, listener) in listeners.iter_mut().enumerate() {
            listener.latest = self.missed_by(index, listener);
        }
        while self.queue.lock().pop().is_some() {}
        let mut missed = Vec::from_iter(listeners.iter_mut());
        missed.sort_by_key(|listener| listener.latest.map(|change| change.time));
        missed.into_iter().map(|listener| listener.tell(module, cx)).fold(Ok(()), Result::and)
    }

    fn deliver(&self, module: &mut M, cx: &mut Context) -> Result<()> {
        // Set first, so that a handler that refuses one change holds up no other.
        self.arrived.soon();
        let mut listeners = self.listeners.lock();
        for _ in 0..BATCH {
            let (first, now) = (self.queue.lock().peek(), cx.now());
            // A model tells of its edges ahead of their time.
            let ahead = first.map(|(_, change)| change.time).filter(|&time| time > now);
            let next = first.filter(|_| ahead.is_none());
            let until = next.map_or(now, |(_, change)| change.time);
            let due = listeners.iter_mut().filter_map(|it| Some((it.due()?, it)));
            match (due.min_by_key(|&(due, _)| due), next) {
                (Some((due, listener)), _) if due <= until => listener.tell(module, cx)?,
                (_, Some(_)) => {
                    let next = self.queue.lock().pop();
                    next.map_or(Ok(()), |(index, it)| listeners[index].take(it, module, cx))?;
                }
                (due, None) => {
                    let wake = due.map(|(due, _)| due).into_iter().chain(ahead).min();
                    wake.into_iter().for_each(|time| self.settled.at(time));
                    self.arrived.cancel();
                    // One may have come since the queue was looked at.
                    if self.queue.lock().peek() != first {
                        self.arrived.soon();
                    }
                    break;
                }
            }
        }
        Ok(())
    }
}

fn opposite(edge: Edge) -> Edge {
    if edge == Edge::Rising { Edge::Falling } else { Edge::Rising }
}

struct Listener<M> {
    handler: Handler<M>,
    pin: Pin,
    debounce: Duration,
    /// The edge that led to the level that the module knows of.
    told: Option<Edge>,
    /// The change whose level has not held for long enough yet.
    latest: Option<Change>,
}

impl<M> Listener<M> {
    fn due(&self) -> Option<Duration> {
        Some(self.latest?.time.saturating_add(self.debounce))
    }

    fn take(&mut self, change: Change, module: &mut M, cx: &mut Context) -> Result<()> {
        if self.debounce.is_zero() {
            self.latest = Some(change);
            return self.tell(module, cx);
        }
        let known = *self.told.get_or_insert(opposite(change.edge));
        self.latest = (known != change.edge).then_some(change);
        Ok(())
    }

    fn tell(&mut self, module: &mut M, cx: &mut Context) -> Result<()> {
        let Some(change) = self.latest.take() else { return Ok(()) };
        self.told = Some(change.edge);
        (self.handler)(module, change, cx)
    }
}

#[derive(Default)]
struct Queue {
    /// Each with the index of its listener.
    changes: VecDeque<(usize, Change)>,
    counts: Vec<usize>,
}

impl Queue {
    fn add_listener(&mut self) -> usize {
        self.counts.push(0);
        self.counts.len() - 1
    }

    /// Returns whether there was room.
    fn push(&mut self, listener: usize, change: Change) -> bool {
        let has_room = self.counts[listener] < MAX_WAITING;
        if has_room {
            self.counts[listener] += 1;
        } else if let Some(oldest) = self.changes.iter().position(|&(its, _)| its == listener) {
            self.changes.remove(oldest);
        }
        self.changes.push_back((listener, change));
        has_room
    }

    fn peek(&self) -> Option<(usize, Change)> {
        self.changes.front().copied()
    }

    fn pop(&mut self) -> Option<(usize, Change)> {
        self.changes.pop_front().inspect(|&(listener, _)| self.counts[listener] -= 1)
    }
}
