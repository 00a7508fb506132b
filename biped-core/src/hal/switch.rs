//! Chips behind an I2C switch, or multiplexer.
//!
//! A channel is selected for one transaction, and then none is. So a switch that has lost power
//! needs no mending, and two switches can have like chips behind them.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Weak};

use embedded_hal::i2c::Operation;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::backend::I2cWire;
use super::rig::Rig;
use super::{I2c, I2cAddress, Resource};
use crate::{Error, Result};

/// An I2C switch, or multiplexer. Register one with `#[biped_module("...", provides(I2cSwitch))]`,
/// and [`Setup::i2c`](crate::Setup::i2c) takes `NAME:CHANNEL` for a bus, in any module.
///
/// It only names bytes, so that a safe write gets through while no module code can run.
pub trait I2cSwitch {
    /// The switch's own address.
    fn i2c(&self) -> &I2c;

    /// The write that connects this channel alone, or why there is no such channel.
    fn select(&self, channel: u8) -> Result<Vec<u8>>;

    /// The write that connects none.
    fn deselect(&self) -> Vec<u8>;
}

/// The way to one channel.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Branch {
    pub(super) switch: I2cAddress,
    pub(super) channel: u8,
    select: Vec<u8>,
    deselect: Vec<u8>,
}

impl Branch {
    /// Returns the switch's bus too.
    pub(crate) fn of(switch: &dyn I2cSwitch, channel: u8) -> Result<(String, Self)> {
        let Resource::I2c(bus, address) = switch.i2c().resource() else {
            let error = Error::new("a multiplexer behind another one cannot be used");
            return Err(error.help("put both on the bus itself, each with its own address"));
        };
        let (select, deselect) = (switch.select(channel)?, switch.deselect());
        Ok((bus.clone(), Self { switch: *address, channel, select, deselect }))
    }

    pub(super) fn lead_to(
        &self,
        chip: Box<dyn I2cWire>,
        rig: &Rig,
        bus: &str,
    ) -> io::Result<Box<dyn I2cWire>> {
        let switch = rig.backend.i2c(bus, self.switch)?;
        let mut trunks = rig.trunks.lock();
        let trunk: Arc<Trunk> = trunks.get(bus).and_then(Weak::upgrade).unwrap_or_default();
        trunks.insert(bus.to_owned(), Arc::downgrade(&trunk));
        drop(trunks);
        let mut switches = trunk.0.lock();
        let index = switches.iter().position(|it| it.address == self.switch).unwrap_or_else(|| {
            // A run that was killed may have left a channel selected.
            let (address, deselect) = (self.switch, self.deselect.clone());
            switches.push(Switch { address, wire: switch, deselect, may_be_open: true });
            switches.len() - 1
        });
        drop(switches);
        Ok(Box::new(BranchWire { trunk, index, select: self.select.clone(), chip }))
    }
}

/// The switches of one bus. Its lock is held from selecting a channel to deselecting it.
#[derive(Default)]
pub(super) struct Trunk(Mutex<Vec<Switch>>);

struct Switch {
    address: I2cAddress,
    wire: Box<dyn I2cWire>,
    deselect: Vec<u8>,
    may_be_open: bool,
}

impl Switch {
    fn open(&mut self, select: &[u8]) -> io::Result<()> {
        self.may_be_open = true;
        self.wire.transaction(&mut [Operation::Write(select)]).map_err(|error| self.blame(&error))
    }

    /// One that does not answer has no power, and so connects nothing.
    fn close(&mut self) -> io::Result<()> {
        match self.wire.transaction(&mut [Operation::Write(&self.deselect)]) {
            Err(error) if error.kind() != ErrorKind::NotConnected => return Err(self.blame(&error)),
            _ => self.may_be_open = false,
        }
        Ok(())
    }

    fn blame(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("at the multiplexer {}, {error}", self.address))
    }
}

struct BranchWire {
    trunk: Arc<Trunk>,
    index: usize,
    select: Vec<u8>,
    chip: Box<dyn I2cWire>,
}

impl I2cWire for BranchWire {
    fn transaction(&mut self, operations: &mut [Operation<'_>]) -> io::Result<()> {
        let mut switches = self.trunk.0.lock();
        let others = switches.iter_mut().enumerate().filter(|&(index, _)| index != self.index);
        others.filter(|(_, it)| it.may_be_open).try_for_each(|(_, it)| it.close())?;
        let switch = &mut switches[self.index];
        switch.open(&self.select)?;
        let outcome = self.chip.transaction(operations);
        // An error here would have the transaction repeated. It shows when it next matters.
        switch.close().ok();
        outcome
    }
}
