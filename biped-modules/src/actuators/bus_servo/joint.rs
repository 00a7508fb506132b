//! One servo as its bus knows it: where it is, where it is heading, and what comes next.

use std::collections::VecDeque;
use std::time::Duration;

use biped_core::Mailbox;
use biped_core::prelude::*;

use super::Family;
use super::protocol::{Alarms, Answer, Goal, SILENCE, Status, Write};
use super::step::{Aim, Pace, Step, Turn, travel_time};
use super::watch::Watch;

const MAX_WAITING: usize = 64;
/// A servo that is this near to its goal has arrived.
const NEAR_DEGREES: f64 = 0.5;
/// One that has come to rest this far from it was blocked, or has lost its power.
const ASTRAY_DEGREES: f64 = 5.0;
/// The time that a servo may need to show that it has set out.
const REACTION: Duration = Duration::from_millis(100);
/// A servo that hunts around its goal holds up its next move for no longer.
const LONGEST_OVERRUN: Duration = Duration::from_secs(2);

/// A servo protects itself after 2 s above this load, but each new goal starts that time anew.
const HEAVY_LOAD: (f64, Duration) = (80.0, Duration::from_secs(3));
/// How long a servo under strain gets no goal, which would lift its protection.
const COOL_DOWN: Duration = Duration::from_secs(3);

/// What the bus has to know of a [`Servo`](super::servo::Servo).
#[derive(Clone)]
pub(super) struct Seat {
    pub(super) id: u8,
    pub(super) family: Family,
    pub(super) range: [f64; 2],
    /// For the moves that nobody has asked for by a message.
    pub(super) gentle: Pace,
    pub(super) news: Mailbox<News>,
}

pub(super) enum News {
    Seen(Status),
    Sent(Order),
    Alarm(Alarms),
    /// With what is wrong, to follow the servo's name.
    Lost(String),
}

#[derive(Clone, Copy)]
pub(super) enum Order {
    Go(Goal),
    Release,
}

pub(super) struct Joint {
    pub(super) seat: Seat,
    pub(super) watch: Watch,
    /// None until the first answer. Nothing moves without it.
    position: Option<u16>,
    /// None while the servo is limp, as far as we know.
    goal: Option<f64>,
    /// When the move that is under way should be over.
    arrival: Option<Duration>,
    waiting: VecDeque<Step>,
    /// What goes out as soon as the wire is free.
    order: Option<Order>,
    alarms: Alarms,
    loaded_since: Option<Duration>,
    cooled_at: Duration,
    /// Whether its last answer was one that its family cannot give.
    makes_no_sense: bool,
    /// Why it takes no moves.
    trouble: Option<String>,
    /// Whether it has not answered since a halt, and so may have missed that.
    may_be_on: bool,
}

impl Joint {
    pub(super) fn new(seat: Seat) -> Self {
        Self {
            seat,
            watch: Watch::new(),
            position: None,
            goal: None,
            arrival: None,
            waiting: VecDeque::new(),
            order: None,
            alarms: Alarms::default(),
            loaded_since: None,
            cooled_at: Duration::ZERO,
            makes_no_sense: false,
            trouble: None,
            may_be_on: false,
        }
    }

    pub(super) fn go_on_after_halt(&mut self) {
        *self = Self { may_be_on: true, ..Self::new(self.seat.clone()) };
    }

    /// Carries on for a servo whose config was edited, within its new range.
    pub(super) fn reseat(&mut self, seat: Seat, now: Duration) {
        if seat.family != self.seat.family {
            *self = Self::new(seat);
            return;
        }
        self.seat = seat;
        self.waiting.retain(|step| step.turn != Turn::Opening);
        self.come_into_range(self.seat.gentle, now);
    }

    pub(super) fn come_into_range(&mut self, pace: Pace, now: Duration) {
        if let Some(goal) = self.goal.filter(|&goal| self.clamp(goal) != goal) {
            self.set_out(Aim::At(goal), pace, now);
        }
    }

    pub(super) fn position(&self) -> Option<u16> {
        self.position
    }

    pub(super) fn goal(&self) -> Option<u16> {
        self.goal.map(|goal| goal.round() as u16)
    }

    pub(super) fn is_moving(&self) -> bool {
        self.arrival.is_some() || (self.trouble.is_none() && !self.waiting.is_empty())
    }

    pub(super) fn push(&mut self, step: Step, now: Duration) -> Result<()> {
        if let Some(trouble) = self.trouble.as_ref().filter(|_| step.turn != Turn::Opening) {
            return Err(Error::refused(format!("it {trouble}")));
        }
        if now < self.cooled_at && step.turn != Turn::Opening {
            return Err(Error::refused(format!(
                "it rests for {COOL_DOWN:?} after being under strain"
            )));
        }
        if step.turn == Turn::Now {
            self.waiting.clear();
        } else if self.waiting.len() >= MAX_WAITING {
            let full = Error::refused(format!("{MAX_WAITING} moves are waiting already"));
            return Err(full.help("send them no faster than the servo makes them"));
        }
        self.waiting.push_back(step);
        self.advance(now);
        Ok(())
    }

    /// Gives up all moves, and holds where it is.
    pub(super) fn hold(&mut self, now: Duration) {
        self.waiting.clear();
        if self.arrival.is_some() {
            self.set_out(Aim::FromHere(0.0), Pace { acceleration: 0, ..self.seat.gentle }, now);
        }
    }

    pub(super) fn release(&mut self) {
        self.waiting.clear();
        (self.goal, self.arrival, self.order) = (None, None, Some(Order::Release));
    }

    /// Begins what is due, apart from poses.
    pub(super) fn advance(&mut self, now: Duration) {
        while self.ready_turn(now).is_some_and(|turn| !matches!(turn, Turn::Pose(_))) {
            self.take_step(now);
        }
    }

    /// The turn of the next step, if nothing of this servo's keeps that waiting.
    pub(super) fn ready_turn(&self, now: Duration) -> Option<Turn> {
        let step = self.waiting.front().filter(|step| now >= step.not_before)?;
        let cuts_in = matches!(step.turn, Turn::Now | Turn::Next);
        (self.position.is_some() && (cuts_in || self.arrival.is_none())).then_some(step.turn)
    }

    /// One that is not answering holds up no other.
    pub(super) fn holds_up(&self, pose: Turn, now: Duration) -> bool {
        !self.watch.is_doubtful()
            && self.ready_turn(now) != Some(pose)
            && self.waiting.iter().any(|step| step.turn == pose)
    }

    pub(super) fn take_step(&mut self, now: Duration) {
        if let Some(step) = self.waiting.pop_front() {
            self.set_out(step.aim, step.pace, now);
        }
    }

    /// Every goal passes through here, so these clamps are the ones that keep the range.
    fn set_out(&mut self, aim: Aim, pace: Pace, now: Duration) {
        let Some(here) = self.position.map(f64::from) else { return };
        let is_kept =
            |goal: &f64| self.arrival.is_some() || self.degrees_from(*goal) <= ASTRAY_DEGREES;
        // From outside the range, its edge would lie the other way.
        if let Aim::By(change) | Aim::FromHere(change) = aim
            && self.goal.is_none()
            && (self.clamp(here) - here) * change < 0.0
        {
            return;
        }
        let target = match aim {
            Aim::At(position) => self.clamp(position),
            Aim::By(change) => self.clamp(self.goal.filter(is_kept).unwrap_or(here) + change),
            Aim::FromHere(change) => self.clamp(here + change),
            Aim::Jogged(position) => position,
        };
        let (family, distance) = (self.seat.family, (target - here).abs());
        let goal = pace.goal(target.round() as u16, distance, family);
        self.arrival = Some(now + REACTION + travel_time(goal, distance, family));
        (self.goal, self.order) = (Some(target), Some(Order::Go(goal)));
    }

    fn clamp(&self, position: f64) -> f64 {
        position.clamp(self.seat.range[0], self.seat.range[1])
    }

    fn degrees_from(&self, goal: f64) -> f64 {
        let steps = self.position.map_or(f64::INFINITY, |here| (goal - f64::from(here)).abs());
        steps / self.seat.family.steps_per_degree()
    }

    pub(super) fn has_order(&self) -> bool {
        self.order.is_some()
    }

    pub(super) fn take_order(&mut self) -> Option<Write> {
        let (order, Seat { id, family, .. }) = (self.order.take()?, &self.seat);
        self.tell(News::Sent(order));
        Some(match order {
            Order::Go(goal) => Write::goal(*id, *family, goal),
            Order::Release => Write::torque_off(*id),
        })
    }

    pub(super) fn hear(&mut self, answer: &Answer, now: Duration) {
        let family = self.seat.family;
        // One from before a halt tells of the past.
        let Some(status) = answer.status(family).filter(|_| self.watch.has_asked()) else { return };
        // In the other family's byte order, a goal could lie anywhere. So this is no answer.
        self.makes_no_sense = status.position > family.last_step();
        if self.makes_no_sense {
            return;
        }
        let was_away = self.watch.is_doubtful() || self.trouble.is_some();
        if std::mem::take(&mut self.may_be_on) && was_away {
            self.order = Some(Order::Release);
        }
        self.watch.answered();
        (self.position, self.trouble) = (Some(status.position), None);
        if self.order.is_none() && self.has_arrived(status, now) {
            self.arrival = None;
        }
        let own = answer.alarms.since(std::mem::replace(&mut self.alarms, answer.alarms));
        if let Some(new) = own.or_else(|| self.notice_overload(status, now)) {
            if new.is_strain() {
                self.cooled_at = now + COOL_DOWN;
                self.give_up_moves();
            }
            self.tell(News::Alarm(new));
        }
        self.tell(News::Seen(status));
    }

    fn notice_overload(&mut self, status: Status, now: Duration) -> Option<Alarms> {
        let (limit, time) = HEAVY_LOAD;
        let is_news =
            status.health?.load.abs() > limit && !self.alarms.is_strain() && now >= self.cooled_at;
        self.loaded_since = is_news.then(|| self.loaded_since.unwrap_or(now));
        self.loaded_since.take_if(|since| now >= *since + time).map(|_| Alarms::overload())
    }

    /// Under a load, a servo comes to rest short of its goal.
    fn has_arrived(&self, status: Status, now: Duration) -> bool {
        let overrun = if status.is_turning { LONGEST_OVERRUN } else { Duration::ZERO };
        self.goal.is_some_and(|goal| self.degrees_from(goal) <= NEAR_DEGREES)
            || self.arrival.is_some_and(|arrival| now >= arrival + overrun)
    }

    fn give_up_moves(&mut self) {
        self.waiting.clear();
        self.order.take_if(|order| matches!(order, Order::Go(_)));
        self.arrival = None;
    }

    pub(super) fn mind_silence(&mut self, now: Duration) {
        if self.watch.falls_silent(now) {
            let family = self.seat.family.name();
            self.lose(match self.makes_no_sense {
                true => format!("gives a position that no {family} servo has; check `model`"),
                false => SILENCE.to_owned(),
            });
        }
    }

    /// Takes no move until it answers again, so that it does not leap when it does.
    pub(super) fn lose(&mut self, trouble: String) {
        if self.position.take().is_some() {
            self.give_up_moves();
        }
        self.waiting.retain(|step| step.turn == Turn::Opening);
        self.goal = None;
        if self.trouble.replace(trouble.clone()).as_ref() != Some(&trouble) {
            self.tell(News::Lost(trouble));
        }
    }

    /// A servo that has no room for news has stopped, or hangs, which is reported elsewhere.
    fn tell(&self, news: News) {
        self.seat.news.try_send(news).ok();
    }
}
