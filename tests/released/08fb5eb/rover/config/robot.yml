wheels:
  enabled: true
  path: modules.actuators.motor.Motor
  instances:
    - {name: left, forward: 5, backward: 6, enable: 12, ramp: 300ms}
    - {name: right, forward: 20, backward: 21, enable: 13, ramp: 300ms, invert: true}

power:
  enabled: true
  path: modules.gpio.output.Output
  config: {name: power, pin: 26}

button:
  enabled: true
  path: modules.gpio.input.Input
  config: {name: button, pin: 17, bias: pull_up, invert: true}

ranger:
  enabled: true
  path: modules.sensor.ultrasonic.Ultrasonic
  config: {name: front, trigger: 23, echo: 24, every: 100ms}

adc:
  enabled: true
  path: modules.sensor.ads1115.Ads1115
  on_failure: stop   # no driving with a battery that cannot be seen
  config:
    every: 200ms
    channels:
      - {name: battery, input: 0, scale: 3}   # two cells, through 20 kΩ and 10 kΩ

buzzer:
  enabled: true
  path: modules.output.buzzer.Buzzer
  config: {pin: 27}

rules:
  enabled: true
  path: modules.logic.rule.Rule
  instances:
    - name: on_and_off
      when: input:button:on
      do: [{publish: "output:power:toggle"}]

    # A motor stops unless it is told again within half a second, so a dead ranger stops the rover.
    - name: drive
      when: distance:front
      if: {meters: {above: 0.3}}
      do:
        - {publish: "motor:left", with: &ahead {speed: {field: meters, from: [0.3, 1.5], to: [0.3, 0.8]}}}
        - {publish: "motor:right", with: *ahead}

    - name: stop
      when: distance:front
      if: {meters: {below: 0.3}}
      do:
        - {publish: "motor:left", with: {speed: 0}}
        - {publish: "motor:right", with: {speed: 0}}

    - name: battery_cut_off
      when: voltage:battery
      if: &flat {volts: {below: 6.6}}
      do: [{publish: "output:power", with: {on: false}}]

    - name: battery_alarm
      when: voltage:battery
      if: *flat
      cooldown: 10s
      do: [{publish: play, with: {song: "low:d=8,o=5,b=160:g,e,c"}}]
