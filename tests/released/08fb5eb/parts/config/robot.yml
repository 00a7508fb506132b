pca: {enabled: true, path: modules.actuators.pca9685.Pca9685, config: {stagger: 20ms}}
pins: {enabled: true, path: modules.actuators.gpio_board.GpioBoard}
servos:
  enabled: true
  path: modules.actuators.servo.Servo
  instances:
    - {name: pan, board: pca, pin: 0, start: 20, speed: 200}
    - {name: tilt, board: pca, pin: 1, on_exit: hold}
    - {name: jaw, board: pins, pin: 18, start: 40}
motors:
  enabled: true
  path: modules.actuators.motor.Motor
  instances:
    - {name: belt, board: pca, pin: 4}
    - {name: wheel, forward: 5, backward: 6, enable: 12, ramp: 100ms}
heater: {enabled: true, path: modules.gpio.output.Output, config: {name: heater, pin: 22, invert: true, max_on: 300ms}}
button: {enabled: true, path: modules.gpio.input.Input, config: {name: stop, pin: 17}}
ranger: {enabled: true, path: modules.sensor.ultrasonic.Ultrasonic, config: {name: front, trigger: 23, echo: 24, every: 400ms}}
mux: {enabled: true, path: modules.network.tca9548a.Tca9548a}
imu: {enabled: true, path: modules.sensor.imu.mpu6050.MPU6050, config: {name: body, bus: "mux:3", every: 400ms}}
adc: {enabled: true, path: modules.sensor.ads1115.Ads1115, config: {every: 400ms, channels: [{name: battery, input: 0, scale: 3}]}}
pad: {enabled: true, path: modules.xbox_controller.XboxController}
rules:
  enabled: true
  path: modules.logic.rule.Rule
  instances:
    - {name: stop, when: "input:stop:on", do: [{publish: "servo:tilt:mv", with: {percentage: 5}}, {publish: "robot:halt"}]}
