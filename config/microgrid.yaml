# A microgrid whose machines speak Modbus and SunSpec. The figures are made up.
#   pushsum plant microgrid --report microgrid.html
# docs/how-to/testbeds.md explains `device`, and docs/how-to/plant.md explains `plant`.
unit: kW
method: price-search
islands: false   # all share one bus
agents:
  diesel:
    cost: {a: 0.0004, b: 0.24, c: 6}
    p_min: 20
    p_max: 250
    ramp: 60
    balancing: true   # it forms the grid, so it gives whatever the others leave
    device:
      modbus: {host: 127.0.0.1, port: 5020}
      setpoint: {register: 100, type: float32}
      heartbeat: {register: 102, type: uint16}
      output: {register: 200, type: float32}
  chp:
    cost: {a: 0.0005, b: 0.1, c: 4}
    p_min: 40
    p_max: 120
    ramp: 40
    device:
      modbus: {host: 127.0.0.1, port: 5021}
      setpoint: {register: 0, type: uint16, scale: 0.1}
      heartbeat: {register: 1, type: uint16}
      output: {register: 0, type: int16, scale: 0.1, table: input}
  pv:
    cost: {b: 0}
    p_max: 80
    fallback: 80   # once its cap is lifted, it gives all it has
    device: {sunspec: {host: 127.0.0.1, port: 5022, revert: 3}}
  battery:
    cost: {a: 0.001, b: 0.26}   # b is what stored energy is worth
    p_min: -60
    p_max: 60
    device: {sunspec: {host: 127.0.0.1, port: 5023, revert: 3}}
  village:
    load: 180
    device:
      modbus: {host: 127.0.0.1, port: 5024, unit_id: 1}
      load: {register: 10, type: float32, word_order: little, table: input}
  workshop:
    load: 60
    device:
      modbus: {host: 127.0.0.1, port: 5024, unit_id: 2}
      load: {register: 10, type: int32, scale: 0.001, table: input}   # it counts watts
edges: exponential

plant:   # only `pushsum plant` acts on this
  duration: 40
  losses: 0.03   # that no meter sees
  profile: microgrid_loads.csv
  trips:
    - {agent: chp, at: 17, until: 25}
  units:
    diesel: {lag: 0.4}
    pv: {model: 123, lag: 0.1}
    battery: {lag: 0.1}
