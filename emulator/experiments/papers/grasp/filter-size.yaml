# Figures 3 (d) and 4 (d): the number of counters in a filter.
title: GRASP by the size of its filters
scenario:
  duration: 1005s
  topology:
    random: {nodes: 80, area: [1500m, 300m], connected_at: 150m}
  sinks: [1]
  radio: wifi
  mac: {retries: 4}
  air: {range: 150m}
  protocol: {name: grasp}
  traffic:
    - {from: sink, to: random, model: rnd, every: 4s, size: 64B, stop: 1000s}
    - {from: all, to: sink, model: probabilistic, every: 4s, size: 64B, stop: 1000s}
measure: measures.py:from_the_sink
seeds: 10
quick:
  seeds: 2
  set: {duration: 65s, traffic.0.stop: 60s}
vary:
  protocol.filter_size: [37, 131, 421]
plots:
  - {x: protocol.filter_size, y: delivery}
  - {x: protocol.filter_size, y: overhead, marks: [{x: 421, y: 3.89}]}
