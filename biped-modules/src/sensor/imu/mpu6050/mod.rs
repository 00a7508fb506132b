//! `modules.sensor.imu.mpu6050.MPU6050`

mod config;
mod model;

use std::array::repeat;
use std::iter::zip;
use std::time::Duration;

use biped_core::prelude::*;
use mpu6050_dmp::accel::AccelFullScale::G16;
use mpu6050_dmp::gyro::GyroFullScale::Deg2000;
use mpu6050_dmp::registers::Register::GyroConfig;
use mpu6050_dmp::sensor::Mpu6050;

pub use self::config::Mpu6050Config;
use super::Motion;

/// An MPU6050 accelerometer and gyroscope, as on a GY-521 board.
///
/// It publishes `imu:<name>:data` with `ax`, `ay` and `az` in m/s², up to 16 g, and `gx`, `gy` and
/// `gz` in rad/s, up to 2000°/s. They are neither filtered nor calibrated. Each is a reading too, and
/// an input on the mock, where the board lies still and face up at first.
#[biped_module("modules.sensor.imu.mpu6050.MPU6050")]
pub struct MPU6050(I2c);

impl Module for MPU6050 {
    type Config = Mpu6050Config;

    fn new(config: Mpu6050Config, setup: &mut Setup<Self>) -> Result<Self> {
        setup.only_senses();
        let [mut own, i2c] = repeat(model::attach(setup.i2c(&config.bus, config.address)?, setup));
        let mut chip = setup.driver(move |cx| {
            own.check_register(0x75, &config.who_am_i, "for a clone, put that in `who_am_i`")?;
            let mut chip = Mpu6050::new(own, config.address.number().into()).or_fault()?;
            // The driver only sets bits, so no other ranges are sure to replace an earlier run's.
            chip.set_accel_full_scale(G16).and(chip.set_gyro_full_scale(Deg2000)).or_fault()?;
            // The gyroscope's time to settle.
            cx.clock().delay(Duration::from_millis(30));
            Ok(chip)
        });
        let readings = Motion::FIELDS.map(|(name, unit)| setup.reading::<f64>(name, unit));
        let data = setup.publisher(&format!("imu:{}:data", config.name));
        setup.every(config.every.0, move |Self(i2c), _| {
            let (a, g) = chip.motion6().or_fault()?;
            // After a reset the sample is zeros, or on another scale.
            i2c.check_register(GyroConfig as u8, &[0x18], "it has lost power; check its supply")?;
            let [ax, ay, az] = [a.x(), a.y(), a.z()].map(|a| G16.scale_value(a) as f64 * Motion::G);
            let [gx, gy, gz] = <[f32; 3]>::from(g.scaled(Deg2000)).map(|g| g.to_radians().into());
            zip(&readings, [ax, ay, az, gx, gy, gz]).for_each(|(it, value)| it.set(value));
            data.publish(Motion { ax, ay, az, gx, gy, gz });
            Ok(())
        });
        Ok(Self(i2c))
    }
}
