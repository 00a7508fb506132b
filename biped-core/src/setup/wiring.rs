//! The record of what one call of `new` declared, and of what it was told.

use std::sync::Arc;

use serde_json::Value;

use super::offers::Offer;
use super::survey::CrossCheck;
use super::world::Answer;
use crate::Error;
use crate::bus::sample::{Heard, Sent};
use crate::error::Spot;
use crate::hal::{Bias, Need, Resource};
use crate::instance::publisher::Outlet;

#[derive(Default)]
pub(crate) struct Wiring {
    pub(crate) subscriptions: Vec<Subscription>,
    pub(crate) publications: Vec<Publication>,
    pub(crate) claims: Vec<Claim>,
    pub(crate) needs: Vec<Need>,
    pub(crate) has_on_resume: bool,
    pub(crate) has_on_reload: bool,
    pub(crate) offers: Vec<Offer>,
    pub(crate) cross_checks: Vec<CrossCheck>,
    pub(crate) expected_listeners: Vec<(Box<str>, Error)>,
    /// A restart is given the same answers, and a reload compares them.
    pub(crate) answers: Vec<Answer>,
}

impl Wiring {
    /// A chip on a bus counts, since nothing tells one that senses from one that drives.
    pub(crate) fn claims_an_output(&self) -> bool {
        self.claims.iter().any(|claim| claim.usage == Usage::Exclusive)
    }

    #[cfg(feature = "record")]
    pub(crate) fn claims_an_input(&self) -> bool {
        self.claims.iter().any(|claim| matches!(claim.usage, Usage::Input | Usage::SharedInput(_)))
    }
}

pub(crate) struct Subscription {
    pub(crate) topic: Box<str>,
    pub(crate) handler: u32,
    pub(crate) payload: &'static Heard,
}

pub(crate) struct Publication {
    pub(crate) outlet: Arc<Outlet>,
    pub(crate) payload: &'static Sent,
    /// For a type that leaves the fields open.
    pub(crate) sample: Option<Box<Value>>,
}

pub(crate) struct Claim {
    pub(crate) resource: Resource,
    pub(crate) spot: Option<Spot>,
    pub(crate) usage: Usage,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usage {
    Exclusive,
    Input,
    SharedInput(Bias),
    /// The address that a chip has until its driver gives it another.
    Passing,
}

/// Most instances have one or two of each kind, where a `Vec` would make room for four.
pub(super) fn push_sparingly<T>(list: &mut Vec<T>, item: T) -> &mut T {
    if list.len() < 2 {
        list.reserve_exact(1);
    }
    list.push_mut(item)
}
