//! Modules that do what a test tells them.

use std::sync::{Arc, Barrier};
use std::time::Duration;

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Deserialize, JsonSchema)]
pub(crate) struct PuppetConfig {
    name: String,
    pin: Option<Pin>,
    #[serde(default)]
    fails_to_start: bool,
    /// An instance to link to.
    needs: Option<String>,
    #[serde(default)]
    hears: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    pub(crate) fail: bool,
    pub(crate) panic: bool,
    pub(crate) refuse: bool,
    /// Topics to publish an order on.
    pub(crate) say: Vec<String>,
    /// Whether those orders repeat this one.
    pub(crate) for_ever: bool,
    /// Waits here twice: to say that it is stuck, and to be let go.
    #[serde(skip)]
    pub(crate) block: Option<Arc<Barrier>>,
}

/// Holds its pin high while it runs, takes orders on `<name>:do`, and reports on `life`.
#[biped_module("parts.test.Puppet", alias = "old.puppet.Marionette")]
pub(crate) struct Puppet {
    config: PuppetConfig,
    pin: Option<OutputPin>,
    pub(crate) life: Publisher<String>,
    pub(crate) needs: Option<Link<Puppet>>,
    pub(crate) heard: Vec<(Duration, String)>,
    pub(crate) thread: Option<std::thread::ThreadId>,
    pub(crate) block_in_stop: Option<Arc<Barrier>>,
}

impl Module for Puppet {
    type Config = PuppetConfig;

    fn new(config: PuppetConfig, setup: &mut Setup<Self>) -> Result<Self> {
        setup.subscribe(&format!("{}:do", config.name), Self::obey);
        for topic in &config.hears {
            setup.subscribe(topic, |puppet, _: &Signal, cx| {
                puppet.heard.push((cx.now(), cx.topic().to_owned()));
                Ok(())
            });
        }
        Ok(Self {
            pin: config.pin.map(|pin| setup.output_pin(pin)).transpose()?,
            life: setup.publisher("life"),
            needs: config.needs.as_ref().map(|name| setup.link("needs", Some(name))).transpose()?,
            heard: Vec::new(),
            thread: None,
            block_in_stop: None,
            config,
        })
    }

    fn start(&mut self, _: &mut Context) -> Result<()> {
        self.life.publish(format!("start {}", self.config.name));
        self.pin.iter_mut().try_for_each(|pin| pin.set(true))?;
        if self.config.fails_to_start { Err(Error::new("no fuel")) } else { Ok(()) }
    }

    fn stop(&mut self, _: &mut Context) -> Result<()> {
        self.life.publish(format!("stop {}", self.config.name));
        self.block_in_stop.iter().for_each(|barrier| block(barrier));
        Ok(())
    }
}

pub(crate) fn block(barrier: &Barrier) {
    barrier.wait();
    barrier.wait();
}

impl Puppet {
    fn obey(&mut self, order: &Order, cx: &mut Context) -> Result<()> {
        self.thread = Some(std::thread::current().id());
        self.heard.push((cx.now(), cx.topic().to_owned()));
        order.block.iter().for_each(|barrier| block(barrier));
        for topic in &order.say {
            let say = if order.for_ever { order.say.clone() } else { Vec::new() };
            cx.publish(topic, Order { say, for_ever: order.for_ever, ..Order::default() });
        }
        assert!(!order.panic, "as told");
        match order {
            Order { fail: true, .. } => Err(Error::new("as told")),
            Order { refuse: true, .. } => Err(Error::refused("as told")),
            _ => Ok(()),
        }
    }
}

/// Takes any keys.
#[biped_module("parts.test.Anything")]
pub(crate) struct Anything;

impl Module for Anything {
    type Config = Value;

    fn new(_: Value, _: &mut Setup<Self>) -> Result<Self> {
        Ok(Self)
    }
}

pub(crate) fn order(what: &str) -> Value {
    json!({ what: true })
}

/// The config of one puppet, as an entry of the same name.
pub(crate) fn puppet(name: &str, config: &str, options: &str) -> String {
    crate::entry(name, "Puppet", &format!("config: {{name: {name}, {config}}}, {options}"))
}

pub(crate) fn heard(robot: &biped_core::Robot, name: &str) -> Vec<(Duration, String)> {
    robot.get::<Puppet>(name).unwrap().with(|puppet| puppet.heard.clone()).unwrap()
}
