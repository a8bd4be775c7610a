# A 400 V feeder at noon. All of its PV would take the far end past 1.05 pu and overload a cable.
# The figures are made up.
#   pushsum simulate feeder                     the cheapest dispatch, by the model
#   pushsum plant feeder --report feeder.html   live, on a plant that is not quite that model
unit: kW
edges: ring
grid:
  model: ac
  kv: 0.4                        # so r and x are in ohms
  voltage: [0.95, 1.05]
  slack: [source]
  slack_voltage: 1.02
  lines:                         # a limit is in kVA
    - {from: source, to: station, r: 0.004, x: 0.016, limit: 400}   # the transformer
    - {from: station, to: village, r: 0.016, x: 0.008, limit: 210}
    - {from: village, to: farm, r: 0.024, x: 0.012, limit: 170}
    - {from: station, to: school, r: 0.030, x: 0.010, limit: 120}
  loads:
    village: {p: 25, q: 8}
    farm: {p: 10, q: 3}
    school: {p: 40, q: 12}
agents:
  mains:
    bus: source
    mains: true
    cost: {buy: 0.30, sell: 0.08}
    p_min: -400
    p_max: 400
    q_min: -300
    q_max: 300
    line: [station, village]     # where its `flow` is metered
    device:
      modbus: {host: 127.0.0.1, port: 5040}
      output: {register: 0, type: float32}
      q_output: {register: 2, type: float32}
      flow: {register: 4, type: float32}
  roofs:
    bus: village
    cost: {b: 0}
    p_max: 90
    q_min: -30
    q_max: 30
    s_max: 95
    fallback: 90                 # once its cap is lifted, it gives all it has
    device:
      sunspec: {host: 127.0.0.1, port: 5041, revert: 3}
      q_setpoint: true
      voltage: {nominal: 230.94}   # volts to neutral
  barn:
    bus: farm
    cost: {b: 0}
    p_max: 160
    q_min: -55
    q_max: 55
    s_max: 170
    fallback: 40                 # what the feeder can always take
    line: [village, farm]
    device:
      modbus: {host: 127.0.0.1, port: 5042}
      setpoint: {register: 0, type: float32}
      q_setpoint: {register: 2, type: float32}
      heartbeat: {register: 4, type: uint16}
      output: {register: 10, type: float32}
      q_output: {register: 12, type: float32}
      available: {register: 14, type: float32}
      voltage: {register: 16, type: uint16, scale: 0.0001}
      flow: {register: 18, type: float32}

plant:   # only `pushsum plant` acts on this
  duration: 30
  impedance: 1.2                 # its cables are longer than the file says
  profile: feeder_sun.csv
  power_noise: 0.3
  voltage_noise: 0.0005
  delay: 0.1
  units:
    roofs: {model: 123}
