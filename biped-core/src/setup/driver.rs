//! A driver that is made once its hardware is open.

use std::cell::OnceCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use embedded_hal::i2c::I2c as _;
use parking_lot::Mutex;

use super::Setup;
use super::wiring::push_sparingly;
use crate::hal::{I2c, last_fault};
use crate::{Context, Error, Result};

/// A chip's driver, from [`Setup::driver`]. It is used as if it were the driver itself.
///
/// # Panics
///
/// If it is used before `start`, which fails the instance.
pub struct Driver<D> {
    delivered: Arc<Mutex<Option<D>>>,
    driver: OnceCell<D>,
}

impl<M: 'static> Setup<'_, M> {
    /// Says how a driver is made from its handles, for one that talks to its chip in its
    /// constructor. `make` runs just before `start`. If it fails, so does the instance, and neither
    /// `start` nor `stop` runs.
    pub fn driver<D: Send + 'static>(
        &mut self,
        make: impl FnOnce(&mut Context) -> Result<D> + Send + 'static,
    ) -> Driver<D> {
        let delivered = Arc::new(Mutex::new(None));
        let slot = delivered.clone();
        let deliver = move |cx: &mut Context| make(cx).map(|driver| *slot.lock() = Some(driver));
        push_sparingly(&mut self.declared.unmade_drivers, Some(Box::new(deliver)));
        Driver { delivered, driver: OnceCell::new() }
    }
}

impl I2c {
    /// Fails with this `help` unless an 8-bit register holds one of these values. Few drivers ask
    /// whether theirs is the right chip, or whether it still has its settings.
    pub fn check_register(&mut self, register: u8, values: &[u8], help: &str) -> Result<()> {
        let mut read = [0];
        self.write_read(self.address(), &[register], &mut read)?;
        let ([value], chip) = (read, self.resource());
        if values.contains(&value) {
            return Ok(());
        }
        Err(Error::new(format!("{chip} has {value:#04x} in register {register:#04x}")).help(help))
    }
}

impl<D> Deref for Driver<D> {
    type Target = D;

    #[track_caller]
    fn deref(&self) -> &D {
        last_fault::forget();
        if let Some(driver) = self.driver.get() {
            return driver;
        }
        let delivered = self.delivered.lock().take();
        let delivered =
            delivered.expect("a driver works only from `start` on, not in `new` or a check");
        self.driver.get_or_init(|| delivered)
    }
}

impl<D> DerefMut for Driver<D> {
    #[track_caller]
    fn deref_mut(&mut self) -> &mut D {
        let _: &D = self;
        self.driver.get_mut().expect("the line above has put it there")
    }
}

impl<D> fmt::Debug for Driver<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Driver").finish_non_exhaustive()
    }
}
