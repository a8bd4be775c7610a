# A microgrid with no load meter, which loses the mains and gets it back. The figures are made up.
#   pushsum plant islanding --report islanding.html
# docs/how-to/testbeds.md explains `device`, and docs/how-to/plant.md explains `plant`.
unit: kW
method: price-search
frequency: {nominal: 50}
agents:
  mains:
    cost: {b: 0.18}
    p_min: -50   # the limits of export and import
    p_max: 140
    mains: true
    device:
      modbus: {host: 127.0.0.1, port: 5030}
      setpoint: {register: 0, type: float32}
      output: {register: 10, type: float32}
      connected: {register: 12, type: uint16}
  diesel:
    cost: {a: 0.0004, b: 0.24, c: 6}
    p_min: 20
    p_max: 200
    fallback: 80
    balancing: true
    droop: 0.04
    device:
      modbus: {host: 127.0.0.1, port: 5031}
      setpoint: {register: 100, type: float32}
      heartbeat: {register: 102, type: uint16}
      output: {register: 200, type: float32}
      frequency: {register: 202, type: float32}
      connected: {register: 204, type: uint16}
      manual: {register: 205, type: uint16}
  battery:
    cost: {a: 0.001, b: 0.3}   # b is what stored energy is worth
    p_min: -80
    p_max: 80
    storage: {capacity: 160, least: 16, initial: 100}
    balancing: true
    droop: 0.02
    device: {sunspec: {host: 127.0.0.1, port: 5032, revert: 3}}
  pv:
    cost: {b: 0}
    p_max: 80
    fallback: 80   # once its cap is lifted, it gives all it has
    device: {sunspec: {host: 127.0.0.1, port: 5033, revert: 3}}
  pumps:   # a flexible load: it is cut back once power costs more than b
    cost: {b: 1}
    p_min: -50
    p_max: 0
    fallback: -50
    device:
      modbus: {host: 127.0.0.1, port: 5034}
      setpoint: {register: 0, type: int16, scale: 0.1}
      heartbeat: {register: 1, type: uint16}
      output: {register: 0, type: int16, scale: 0.1, table: input}
edges: exponential

plant:   # only `pushsum plant` acts on this
  duration: 40
  power_noise: 0.5
  frequency_noise: 0.003
  delay: 0.1
  breakers:
    - {agent: mains, at: 8, until: 30}
  unmetered:
    - {load: 240}
    - {load: 95, at: 18}   # more than the island can carry with the pumps at full
  units:
    diesel: {lag: 0.4, inertia: 2}
    battery: {lag: 0.1, inertia: 1}
    pv: {model: 123, lag: 0.1}
    pumps: {lag: 0.1}
