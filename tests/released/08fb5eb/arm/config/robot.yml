joints:
  enabled: true
  path: modules.actuators.bus_servo.servo.Servo
  config: {port: /dev/ttyACM0}
  instances:
    - {name: shoulder, id: 1, range: [1000, 3000], start: 2000, speed: 1500}
    - {name: elbow, id: 2, range: [500, 3500], start: 1200}
    - {name: grip, id: 3, model: SC09, range: [200, 800]}
