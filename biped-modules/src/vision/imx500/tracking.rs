//! `modules.vision.imx500.tracking.Tracking`

use biped_core::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::actuators::servo::Move;

/// The keys of a [`Tracking`].
#[derive(Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(extend("x-drives" = true))]
pub struct TrackingConfig {
    /// Whether it tracks from the start. `wake` and `rest` turn it on, and `sleep` off.
    active: bool,
    /// The category to follow.
    filter: String,
    /// The width and height of the camera's frame, in pixels.
    frame: [u16; 2],
    /// An offset of up to this many pixels moves nothing.
    #[schemars(range(min = 0))]
    dead_zone: f64,
    /// Pixels of offset for each percent that `pan` moves. The sign gives the direction.
    pan_pixels: f64,
    /// Pixels of offset for each percent that `tilt` moves. The sign gives the direction.
    tilt_pixels: f64,
}

impl Default for TrackingConfig {
    fn default() -> Self {
        let (filter, frame) = ("person".to_owned(), [640, 480]);
        Self { active: true, filter, frame, dead_zone: 50.0, pan_pixels: -12.5, tilt_pixels: 5.5 }
    }
}

#[derive(Deserialize)]
struct Detections {
    matches: Vec<Match>,
}

#[derive(Deserialize)]
struct Match {
    category: String,
    /// Left, top, right and bottom.
    bbox: Option<[f64; 4]>,
    distance_x: f64,
    distance_y: f64,
}

/// Turns the head towards what the camera sees.
///
/// Of the matches in its category it follows the one whose `bbox` is nearest the centre of the
/// frame, by that one's `distance_x` and `distance_y`. After a move it waits for `vision:stable`.
#[biped_module("modules.vision.imx500.tracking.Tracking")]
pub struct Tracking {
    config: TrackingConfig,
    is_moving: bool,
    active: Reading<bool>,
    pan: Publisher<Move>,
    tilt: Publisher<Move>,
}

impl Module for Tracking {
    type Config = TrackingConfig;

    fn new(config: TrackingConfig, setup: &mut Setup<Self>) -> Result<Self> {
        for (key, pixels) in
            [("pan_pixels", config.pan_pixels), ("tilt_pixels", config.tilt_pixels)]
        {
            if pixels == 0.0 {
                let error = Error::new(format!("`{key}` cannot be 0"));
                setup.error(error.at_key(key).help("a larger number moves the head less"));
            }
        }
        setup.subscribe("vision:detections", Self::follow);
        setup.subscribe("vision:stable", |this, _: &Signal, _| {
            this.is_moving = false;
            Ok(())
        });
        for (topic, active) in [("wake", true), ("rest", true), ("sleep", false)] {
            setup.subscribe(topic, move |this, _: &Signal, cx| {
                // `system/sleep` and `system/wake` have the same topics, but are about the loop.
                if is_a_request(cx) {
                    return Ok(());
                }
                this.config.active = active;
                this.active.set(active);
                Ok(())
            });
        }
        // It stays asleep or awake through a halt.
        setup.on_resume(|_, _| Ok(()));
        let active = setup.reading::<bool>("active", "");
        active.set(config.active);
        setup.control("wake", "wake", Control::button());
        setup.control("sleep", "sleep", Control::button());
        let (pan, tilt) = (setup.publisher("servo:pan:mv"), setup.publisher("servo:tilt:mv"));
        Ok(Self { config, is_moving: false, active, pan, tilt })
    }
}

impl Tracking {
    fn follow(&mut self, seen: &Detections, _: &mut Context) -> Result<()> {
        let TrackingConfig { active, ref filter, frame, dead_zone, pan_pixels, tilt_pixels } =
            self.config;
        let [centre_x, centre_y] = frame.map(|side| f64::from(side) / 2.0);
        let off_centre = |it: &Match| match it.bbox {
            Some([left, top, right, bottom]) => {
                (left.midpoint(right) - centre_x).hypot(top.midpoint(bottom) - centre_y)
            }
            None => it.distance_x.hypot(it.distance_y),
        };
        let wanted = seen.matches.iter().filter(|it| it.category == *filter);
        let nearest = wanted.min_by(|a, b| off_centre(a).total_cmp(&off_centre(b)));
        let Some(nearest) = nearest.filter(|_| active && !self.is_moving) else { return Ok(()) };
        let axes = [
            (&self.pan, nearest.distance_x, pan_pixels),
            (&self.tilt, nearest.distance_y, tilt_pixels),
        ];
        for (servo, offset, pixels) in
            axes.into_iter().filter(|(_, offset, _)| offset.abs() > dead_zone)
        {
            servo.publish(Move::new(offset / pixels));
            self.is_moving = true;
        }
        Ok(())
    }
}

fn is_a_request(cx: &Context) -> bool {
    let payload = cx.payload().ok().and_then(|it| serde_json::from_str(it.as_str()).ok());
    payload.is_some_and(|it: serde_json::Value| it.get("requestor").is_some())
}
