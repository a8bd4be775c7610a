# An island's day: which diesels should run, and when? The figures are made up.
unit: kW
horizon: {periods: 24, minutes: 60}
forecast: day_ahead.csv
reserve: 10%
edges: exponential
islands: false
agents:
  big:
    cost: {b: 0.24, c: 9}
    p_min: 60
    p_max: 240
    commitment: {start_cost: 15, min_up: 3h, min_down: 1h, start_time: 20s, running: true}
  small:
    cost: {b: 0.27, c: 3}
    p_min: 25
    p_max: 90
    commitment: {start_cost: 5, min_up: 2h, min_down: 1h, start_time: 10s}
  pv: {cost: {b: 0}, p_max: {column: sun}, reserve: false}
  battery:
    cost: {b: 0}
    p_min: -60
    p_max: 60
    storage: {capacity: 200, least: 20, initial: 100, charge_efficiency: 0.95, discharge_efficiency: 0.95}
  village: {load: {column: load}}
  pumps: {load: 40, shed: {value: 0.35, min_off: 1h}}
