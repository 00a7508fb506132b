//! Claiming hardware.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::Setup;
use super::wiring::{Claim, Usage, push_sparingly};
use crate::config::Place;
use crate::config::suggest::quoted;
use crate::error::Spot;
use crate::hal::device::{Device, I2cDevice};
use crate::hal::port::Port;
use crate::hal::{
    Bias, Branch, EventDevice, I2c, I2cAddress, I2cSwitch, InputPin, Lease, Need, OutputPin, Pin,
    Pwm, Resource, SafeWrite, Serial, Spi, SpiMode,
};
use crate::{Error, Link, Result};

/// Claiming hardware. A clash with another claim is reported once the whole robot is known.
impl<M: 'static> Setup<'_, M> {
    fn claim(&mut self, device: Device, usage: Usage) -> Arc<Port> {
        let (port, spot) = (Port::new(device), self.spot.clone());
        self.wiring.claims.push(Claim { resource: (*port.resource).clone(), spot, usage });
        self.declared.hardware.ports.push_mut(port).clone()
    }

    fn output(&mut self, pin: Pin, idle: bool) -> OutputPin {
        OutputPin { port: self.claim(Device::Output { pin, idle }, Usage::Exclusive), level: idle }
    }

    /// Claims an output that is low while the instance is not running.
    pub fn output_pin(&mut self, pin: Pin) -> Result<OutputPin> {
        Ok(self.output(pin, false))
    }

    /// Claims an output that is high while the instance is not running, as an active-low relay
    /// needs.
    pub fn output_pin_idle_high(&mut self, pin: Pin) -> Result<OutputPin> {
        Ok(self.output(pin, true))
    }

    /// Claims an input.
    pub fn input_pin(&mut self, pin: Pin, bias: Bias) -> Result<InputPin> {
        Ok(InputPin { port: self.claim(Device::Input { pin, bias }, Usage::Input), pin })
    }

    /// Claims an input that others may claim in this way too. Offer it behind a config key named
    /// `shared`, and the error for a clash will name that key.
    pub fn shared_input_pin(&mut self, pin: Pin, bias: Bias) -> Result<InputPin> {
        Ok(InputPin {
            port: self.claim(Device::Input { pin, bias }, Usage::SharedInput(bias)),
            pin,
        })
    }

    /// Claims a PWM output with this first frequency. It is the kernel's if an overlay routes one
    /// to the pin, and timed in software otherwise.
    pub fn pwm(&mut self, pin: Pin, hz: f64) -> Result<Pwm> {
        self.pwm_with_idle(pin, hz, false)
    }

    /// As [`pwm`](Self::pwm), for an output that is high while the instance is not running.
    /// A duty is still the share of the time for which it is high.
    pub fn pwm_idle_high(&mut self, pin: Pin, hz: f64) -> Result<Pwm> {
        self.pwm_with_idle(pin, hz, true)
    }

    fn pwm_with_idle(&mut self, pin: Pin, hz: f64, idle: bool) -> Result<Pwm> {
        if !Pwm::HZ.contains(&hz) {
            return Err(Error::new(format!("{pin} cannot give {hz} Hz")));
        }
        Ok(Pwm { port: self.claim(Device::Pwm { pin, hz, idle }, Usage::Exclusive), hz })
    }

    /// Claims an address on a bus such as `/dev/i2c-1`, or `mux:3` for a channel of the
    /// [switch](I2cSwitch) of that name. Offer it behind a config key named `bus`.
    pub fn i2c(&mut self, bus: &str, address: I2cAddress) -> Result<I2c> {
        let (bus, branch) = match bus.rsplit_once(':').filter(|_| !bus.starts_with('/')) {
            Some((switch, channel)) => {
                let (bus, branch) = self.branch(switch, channel).map_err(|it| it.at_key("bus"))?;
                (bus, Some(branch))
            }
            None => {
                let example = "/dev/i2c-1`, or for a channel of a multiplexer `mux:3";
                (device_path(bus, example).map_err(|error| error.at_key("bus"))?, None)
            }
        };
        let device = Device::I2c(I2cDevice { bus, branch, address, first_of: None });
        Ok(I2c { port: self.claim(device, Usage::Exclusive), others: Vec::new() })
    }

    fn branch(&mut self, switch: &str, channel: &str) -> Result<(String, Branch)> {
        let channel = channel.parse().map_err(|_| {
            let error = Error::new(format!("{} is not a channel's number", quoted(channel)));
            error.help("write the multiplexer's name and its channel, such as `mux:3`")
        })?;
        let switch = self.link::<dyn I2cSwitch>("bus", Some(switch))?;
        switch.inspect(|switch| Branch::of(switch, channel))?
    }

    /// Lets a handle also reach the address that its chip has after a reset, for a driver that
    /// then gives it the claimed one. Like chips can share that address, if each is held in reset
    /// until its `start`. On the mock, the chip's one model answers at both.
    pub fn i2c_moved_from(&mut self, mut i2c: I2c, first: I2cAddress) -> Result<I2c> {
        if let Device::I2c(own) = &i2c.port.device
            && own.address != first
        {
            let first_of = Some(i2c.resource().clone());
            let device = Device::I2c(I2cDevice { address: first, first_of, ..own.clone() });
            i2c.others.push(self.claim(device, Usage::Passing));
        }
        Ok(i2c)
    }

    /// Claims an SPI device such as `/dev/spidev0.0`, with this clock rate.
    pub fn spi(&mut self, device: &str, hz: u32, mode: SpiMode) -> Result<Spi> {
        let path = device_path(device, "/dev/spidev0.0")?;
        Ok(Spi(self.claim(Device::Spi { path, hz, mode }, Usage::Exclusive)))
    }

    /// Claims a serial port such as `/dev/ttyAMA0`.
    pub fn serial(&mut self, port: &str, baud: u32) -> Result<Serial> {
        let path = device_path(port, "/dev/ttyAMA0")?;
        Ok(Serial {
            port: self.claim(Device::Serial { path, baud }, Usage::Exclusive),
            peeked: None,
        })
    }

    /// Claims a device that is only read, such as `/dev/input/js0`. It is an input, so a halt
    /// leaves it alone.
    pub fn event_device(&mut self, path: &str) -> Result<EventDevice> {
        let path = device_path(path, "/dev/input/js0")?;
        Ok(EventDevice(self.claim(Device::Events { path }, Usage::Input)))
    }

    /// Claims a numbered channel of another instance, as given under `key`.
    pub fn channel<T: ?Sized>(&mut self, key: &str, board: &Link<T>, number: u16) {
        let resource = Resource::Channel(board.name().to_owned(), number);
        let claim =
            Claim { resource, spot: Some(Spot::Key(key.to_owned())), usage: Usage::Exclusive };
        push_sparingly(&mut self.wiring.claims, claim);
    }

    /// Makes a claim that is written at `place`, in a file other than the config.
    pub fn claim_at<H>(&mut self, place: Place, claim: impl FnOnce(&mut Self) -> H) -> H {
        self.spot = Some(Spot::Place(place));
        let handle = claim(self);
        self.spot = None;
        handle
    }

    /// Names something for `biped doctor` to look for. The claimed devices need no such line.
    pub fn needs(&mut self, need: Need) {
        push_sparingly(&mut self.wiring.needs, need);
    }

    /// Makes the instance's one lease. Once renewed, it has to be renewed within `time`, or the
    /// instance's pins go idle and its [safe writes](Self::when_off) are sent, also those to a board
    /// that it shares. Another thread sees to that, so it holds while the module hangs.
    pub fn lease(&mut self, time: Duration) -> Lease {
        self.declared.hardware.lease.get_or_insert_with(|| Lease::new(time)).clone()
    }

    /// Sends `write` whenever the instance is switched off: after `stop`, when the loop is stuck,
    /// and by `biped off`. Output pins and PWM outputs need none.
    pub fn when_off(&mut self, write: SafeWrite) {
        push_sparingly(&mut self.declared.hardware.safe_writes, write);
    }
}

/// One spelling for each device, so that `/dev//i2c-1` hides no clash.
fn device_path(path: &str, example: &str) -> Result<String> {
    if !path.starts_with('/') {
        let error = Error::new(format!("`{path}` is not the path of a device"));
        return Err(error.help(format!("write it in full, such as `{example}`")));
    }
    let tidy: PathBuf = Path::new(path).components().collect();
    Ok(tidy.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}
